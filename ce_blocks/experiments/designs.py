"""A constellation, or a family's regions of r/R, as rows, text and pictures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ce_blocks.instruments.drawing import COLOURS, draw_constellation, panels
from ce_blocks.maths import Constellation, design, family_spans
from ce_blocks.maths.phases import ROUNDING
from ce_blocks.maths.reach import annuli
from ce_blocks.simulator.channels import Channel
from ce_blocks.simulator.draws import Purpose, generator

_BATCH_VALUES = 1 << 19


def description(constellation: Constellation, ratio: float) -> dict[str, Any]:
    return {
        "ratio": ratio,
        "name": constellation.name,
        "feasible": constellation.inner_radius + ROUNDING >= ratio,
        "min_distance": constellation.min_distance,
        "inner_radius": constellation.inner_radius,
        "mean_power": float(np.mean(np.abs(constellation.points) ** 2)),
    }


def point_rows(constellation: Constellation) -> list[dict[str, Any]]:
    width = constellation.bits_per_symbol
    return [
        {"label": label, "bits": f"{label:0{width}b}", "real": point.real, "imag": point.imag}
        for label, point in enumerate(constellation.points.tolist())
    ]


def gnuradio_points(constellation: Constellation) -> str:
    """A Python list, by label, for the points of GNU Radio's constellation object.

    >>> gnuradio_points(Constellation([1, -0.5j]))
    '[1+0j, -0-0.5j]'
    """
    return "[" + ", ".join(f"{point.real:.9g}{point.imag:+.9g}j" for point in constellation.points) + "]"


def region_rows(size: int, family: str) -> list[dict[str, Any]]:
    """Each region, with the minimum distance at both its ends. The two differ where the inner ring follows r/R."""
    return [
        {
            "start": span.start,
            "stop": span.stop,
            "name": span.name,
            "distance_at_start": span.constellation(span.start).min_distance,
            "distance_at_stop": span.constellation(span.stop).min_distance,
        }
        for span in family_spans(size, family)
    ]


def share_below(channel: Channel, ratios: Sequence[float], draws: int, seed: int = 0) -> NDArray[np.float64]:
    """The share of ``draws`` channel vectors whose r/R is less than each of ``ratios``."""
    below = np.zeros(len(ratios), np.int64)
    batch_size = max(_BATCH_VALUES // channel.antennas, 1)
    for batch, start in enumerate(range(0, draws, batch_size)):
        rng = generator(seed, Purpose.TRIALS, batch)
        channels = channel.draw(rng, min(batch_size, draws - start))
        drawn_ratios, _ = annuli(channels, 1.0)
        below += np.searchsorted(np.sort(drawn_ratios), ratios)
    return below / draws


def constellation_figure(constellation: Constellation, ratio: float, family: str) -> Figure:
    side = 6 if constellation.size <= 64 else 9
    figure = panels(f"{family}, N = {constellation.size}", columns=1, inches=(side, side))
    draw_constellation(figure.axes[0], constellation, ratio, labels=True)
    return figure


def regions_figure(size: int, family: str) -> Figure:
    """The distance against r/R, and the constellations of five regions."""
    spans = family_spans(size, family)
    noun = "regions" if len(spans) > 1 else "region"
    figure = panels(f"{family}, N = {size}: {len(spans)} {noun}", columns=3, rows=2, inches=(3.7, 3.6))
    draw_distance(figure.axes[0], size, family)
    shown = sorted({round(quarter * (len(spans) - 1) / 4) for quarter in range(5)})
    for axes, index in zip(figure.axes[1:], shown, strict=False):
        ratio = (spans[index].start + spans[index].stop) / 2
        draw_constellation(axes, design(size, ratio, family), ratio)
    for axes in figure.axes[1 + len(shown) :]:
        axes.set_axis_off()
    return figure


def draw_distance(axes: Axes, size: int, family: str, **style: Any) -> None:
    """Plot the minimum distance against r/R. The line ends where the family stops fitting the annulus."""
    ratios = []
    distances = []
    for span in family_spans(size, family):
        for ratio in np.linspace(span.start, span.stop, 24 if span.rides else 2).tolist():
            constellation = span.constellation(ratio)
            ratios.append(min(ratio, constellation.inner_radius))
            distances.append(constellation.min_distance)
    axes.plot(ratios, distances, color=COLOURS[family], label=family, linewidth=1.3, **style)
    axes.set(xlim=(0, 1), xlabel="r/R", ylabel="Minimum distance / R")
