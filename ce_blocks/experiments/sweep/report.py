"""A sweep's results as a plot."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ce_blocks.experiments.sweep._grid import Grid
from ce_blocks.experiments.sweep._points import Point
from ce_blocks.experiments.sweep._styles import Place, styles
from ce_blocks.experiments.sweep.settings import SweepSettings
from ce_blocks.instruments.drawing import COLOURS, panels

AXIS_LABELS = {
    "snr_db": "SNR, dB",
    "training_snr_db": "Training SNR, dB",
    "ser": "Symbol error rate",
    "ber": "Bit error rate",
    "bits_per_symbol": "Mean rate, bit/s/Hz",
    "goodput": "Goodput, bits a payload symbol",
    "bler": "Block error rate",
}
_LEGEND_ROWS = 20


class _Line(NamedTuple):
    place: Place
    label: str
    points: list[Point]


def sweep_figure(settings: SweepSettings, points: Sequence[Point]) -> Figure:
    """Against the SNR, or against the training SNR if that has more values."""
    return _grid_figure(Grid((settings,)), points)


def _grid_figure(grid: Grid, points: Sequence[Point]) -> Figure:
    settings = grid.shared
    across = "snr_db"
    other = "training_snr_db"
    if len(settings.training_snr_db) > len(settings.snr_db):
        across, other = other, across
    lines = list(_lines(grid, points, other))
    line_styles = styles([line.place for line in lines])
    quantities = _quantities(grid)
    figure = panels(f"{grid.title}, {settings.channel}; 95% intervals shaded", len(quantities))
    for axes, quantity in zip(figure.axes, quantities, strict=True):
        for line, style in zip(lines, line_styles, strict=True):
            if line.points:  # an interrupted sweep may not have reached it
                draw_curve(axes, points=line.points, across=across, quantity=quantity, label=line.label, **style)
        if settings.code != "none" and axes.get_yscale() == "log":
            # Rate control keeps the error rates nearly level, and an axis that fitted them would magnify chance.
            axes.set_ylim(min(axes.get_ylim()[0], 1e-3), 1.2)
    if grid.varied:
        _legend_beside(figure)
    else:
        figure.axes[0].legend(fontsize=8)
    return figure


def _lines(grid: Grid, points: Sequence[Point], other: str) -> Iterator[_Line]:
    """``other`` names the SNR that holds along a line."""
    for settings, own_points in grid.split(points):
        for family, level_db in product(settings.families, getattr(settings, other) or [None]):
            label = grid.label(settings, family)
            if level_db is not None:
                label += f", {AXIS_LABELS[other].removesuffix(', dB')} {level_db:g} dB"
            on_line = [point for point in own_points if point.family == family and getattr(point, other) == level_db]
            yield _Line(Place(family, settings.antennas, settings.size, level_db), label, on_line)


def _legend_beside(figure: Figure) -> None:
    """The figure grows by the legend's width, so that no number of curves hides or squeezes the panels."""
    axes = figure.axes[-1]
    handles, _ = axes.get_legend_handles_labels()
    columns = math.ceil(len(handles) / _LEGEND_ROWS)
    legend = axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), ncols=columns, fontsize=8, handlelength=4)
    figure.set_figwidth(figure.get_figwidth() + legend.get_window_extent().width / figure.dpi)


def _quantities(grid: Grid) -> tuple[str, ...]:
    if grid.shared.code != "none":
        return "goodput", "bler", "ser"
    sizes = grid.values("size")
    if sizes == ["auto"]:
        return "bits_per_symbol", "ser"
    return ("bits_per_symbol", "ser", "ber") if "auto" in sizes else ("ser", "ber")


def draw_curve(axes: Axes, points: Sequence[Point], across: str, quantity: str, **style: Any) -> None:
    """A line in its interval. Where no error was seen, an open triangle marks the interval's top."""
    names = across, quantity, f"{quantity}_low", f"{quantity}_high"
    table = np.array([[getattr(point, name) for name in names] for point in points], np.float64)
    x, y, low, high = table[np.argsort(table[:, 0])].T
    style = {"color": COLOURS[points[0].family], "label": points[0].family, "marker": "."} | style
    if quantity not in ("bits_per_symbol", "goodput"):
        axes.plot(x[y == 0], high[y == 0], "v", color=style["color"], fillstyle="none")
        if np.isfinite(high).any():
            axes.set_yscale("log")
        seen = y > 0
        y, low, high = (np.where(seen, values, np.nan) for values in (y, low, high))
    axes.plot(x, y, linewidth=1.3, **style)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.18, linewidth=0)
    axes.set(xlabel=AXIS_LABELS[across], ylabel=AXIS_LABELS[quantity])
