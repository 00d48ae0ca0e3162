"""Draws what the terminal received, inside the annulus that the array could reach."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ce_blocks.instruments.drawing import draw_annulus

_MOST_PANELS = 12
_PANEL_INCHES = 3.4
_REACH = 1.35


def received_points(
    uses: list[dict[str, Any]], scatter: dict[str, Any], title: str, new_figure: Callable[..., Figure] = Figure
) -> Figure:
    """A panel for each of a loopback's ``summary["constellations"]``, or for the most used if they are many."""
    if len(uses) > _MOST_PANELS:
        title += f" (the {_MOST_PANELS} most used of {len(uses)} constellations)"
        most = sorted(uses, key=lambda use: -use["frames"])[:_MOST_PANELS]
        uses = [use for use in uses if use in most]
    columns = max(1, min(len(uses), 4))
    rows = max(1, math.ceil(len(uses) / columns))
    width = max(5.5, _PANEL_INCHES * columns)
    height = (_PANEL_INCHES + 0.4) * rows + 0.9
    figure = new_figure(figsize=(width, height), layout="constrained")
    figure.suptitle(title)
    for index, use in enumerate(uses):
        _draw_panel(figure.add_subplot(rows, columns, index + 1), use, scatter[use["name"]])
    if uses:
        handles = figure.axes[0].get_legend_handles_labels()
        legend = figure.legend(*handles, loc="lower center", ncols=3, frameon=False, markerscale=1.5, fontsize=9)
        legend.set_in_layout(False)
        figure.supxlabel(" ", fontsize=16)  # keeps a strip clear for the legend, which Matplotlib 3.6 does not do
    else:
        figure.text(0.5, 0.5, "No frame was sent", ha="center")
    return figure


def _draw_panel(axes: Axes, use: dict[str, Any], points: dict[str, Any]) -> None:
    lowest = use["lowest_ratio"]
    highest = use["highest_ratio"]
    draw_annulus(axes, lowest, highest, reach=_REACH)
    received, ideal = (np.reshape(points[key], (-1, 2)).T for key in ("received", "ideal"))
    alpha = 0.4 if received.shape[1] > 1000 else 0.8
    axes.plot(*received, ".", color="#17508a", markersize=3, markeredgewidth=0, alpha=alpha, label="received")
    axes.plot(*ideal, "+", color="#e8590c", markersize=5, label="sent")
    frames = "1 frame" if use["frames"] == 1 else f"{use['frames']:,} frames"
    ser = use["symbol_errors"] / use["symbols"]
    axes.set_title(f"{use['name']}\nr/R {lowest:.2f} to {highest:.2f}, {frames}, SER {ser:.1e}", fontsize=9)
