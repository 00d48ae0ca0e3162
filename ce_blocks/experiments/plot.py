"""Draws what the terminal received, inside the annulus that the array could reach."""

import math
from pathlib import Path
from typing import IO, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_PANEL_INCHES = 3.4
_REACH = 1.35


def image_format(path: str) -> str:
    """The format that the suffix of ``path`` asks for; PNG if it has none."""
    suffix = Path(path).suffix[1:].lower() or "png"
    if suffix not in FORMATS:
        raise ValueError(f"cannot plot to {path!r}: the suffix must be one of {', '.join(FORMATS)}")
    return suffix


def save_plot(uses: list[dict[str, Any]], scatter: dict[str, Any], title: str, file: IO[bytes], kind: str) -> None:
    """Write a panel for each of a loopback's ``summary["constellations"]``, in the image format ``kind``."""
    columns = max(1, min(len(uses), max(4, math.ceil(math.sqrt(len(uses))))))
    rows = max(1, math.ceil(len(uses) / columns))
    figure = Figure((max(5.5, _PANEL_INCHES * columns), (_PANEL_INCHES + 0.4) * rows + 0.9), layout="constrained")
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
    figure.savefig(file, format=kind, dpi=110)


def _draw_panel(axes: Axes, use: dict[str, Any], points: dict[str, Any]) -> None:
    lowest, highest = use["lowest_ratio"], use["highest_ratio"]
    axes.add_patch(Circle((0, 0), 1, facecolor="#dce9f5", edgecolor="#7d9dbb", label="reachable annulus"))
    # The hole differs from frame to frame: white is never reachable, and the paler band is in some frames.
    axes.add_patch(Circle((0, 0), highest, facecolor="#f0f5fb", edgecolor="#7d9dbb", linestyle=":"))
    axes.add_patch(Circle((0, 0), lowest, facecolor="white", edgecolor="#7d9dbb"))
    received, ideal = (np.reshape(points[key], (-1, 2)).T for key in ("received", "ideal"))
    alpha = 0.4 if received.shape[1] > 1000 else 0.8
    axes.plot(*received, ".", color="#17508a", markersize=3, markeredgewidth=0, alpha=alpha, label="received")
    axes.plot(*ideal, "+", color="#e8590c", markersize=5, label="sent")
    axes.set(xlim=(-_REACH, _REACH), ylim=(-_REACH, _REACH), xticks=(-1, 0, 1), yticks=(-1, 0, 1), aspect="equal")
    axes.set(xlabel="I / R", ylabel="Q / R")
    frames = f"{use['frames']:,} frame{'s' * (use['frames'] != 1)}"
    ser = use["symbol_errors"] / use["symbols"]
    axes.set_title(f"{use['name']}\nr/R {lowest:.2f} to {highest:.2f}, {frames}, SER {ser:.1e}", fontsize=9)
