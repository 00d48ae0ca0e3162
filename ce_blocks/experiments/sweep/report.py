"""A sweep's results as a plot."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ce_blocks.experiments.sweep._points import Point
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


def sweep_figure(settings: SweepSettings, points: Sequence[Point]) -> Figure:
    """Against the SNR, or against the training SNR if that has more values."""
    across = "snr_db"
    other = "training_snr_db"
    if len(settings.training_snr_db) > len(settings.snr_db):
        across, other = other, across
    quantities = _quantities(settings)
    figure = panels(f"{settings._title}, {settings.channel}; 95% intervals shaded", len(quantities))
    for axes, quantity in zip(figure.axes, quantities, strict=True):
        for family in settings.families:
            for value, style in zip(getattr(settings, other) or [None], cycle(("-", "--", ":", "-."))):
                curve = [point for point in points if point.family == family and getattr(point, other) == value]
                label = family if value is None else f"{family}, {AXIS_LABELS[other].removesuffix(', dB')} {value:g} dB"
                if curve:  # an interrupted sweep may not have reached it
                    draw_curve(axes, points=curve, across=across, quantity=quantity, label=label, linestyle=style)
        if settings.code != "none" and axes.get_yscale() == "log":
            # Rate control keeps the error rates nearly level, and an axis that fitted them would magnify chance.
            axes.set_ylim(min(axes.get_ylim()[0], 1e-3), 1.2)
    figure.axes[0].legend(fontsize=8)
    return figure


def _quantities(settings: SweepSettings) -> tuple[str, ...]:
    if settings.code != "none":
        return "goodput", "bler", "ser"
    return ("bits_per_symbol", "ser") if settings.size == "auto" else ("ser", "ber")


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
