"""The search for free points, at each r/R of a grid.

Each ratio gets fresh starts, a start from the best rings, and starts from the packings of its two neighbours.
The seeds are fixed, but the search is chaotic: another machine finds other packings of about the same distance.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths import Constellation, design
from ce_blocks.maths.span import EDGE
from ce_blocks.maths.tables import STEPS, from_polar, labelling, packing
from ce_blocks.maths.tables.envelope import improvements

Points = NDArray[np.complex128]

_SOFTNESS = (0.006, 0.003, 0.012, 0.0015)
_HOPS = 400
_ROUGH = 1e-4
_WORTH_A_ROW = 1e-5
"""A packing that gains less distance than this over the next is left out."""


def search(size: int, steps: int | None = None) -> Iterator[tuple[float, float, np.ndarray]]:
    """The rows of the table for one size: start, stop, and the points by label as ``from_polar`` takes them.

    The grid of r/R has ``steps`` steps: by default 200, and 100 at the two largest sizes.
    """
    if not steps:
        steps = 200 if size <= 64 else 100
    kept: list[np.ndarray] = []
    kept_distance = 0.0
    # A packing also fits every smaller r/R, so go from the largest down, and keep only those that gain something.
    for ratio, points in reversed(_packings(size, steps).items()):
        to_beat = max(kept_distance, design(size, ratio, "rings").min_distance)
        if _distance(points) > to_beat + _WORTH_A_ROW:
            polar = _to_polar(packing.loosen(points, ratio), ratio)
            kept.insert(0, polar)
            kept_distance = _distance(from_polar(polar))
    stops = [int(row[:, 0].min()) / STEPS + EDGE for row in kept]
    distances = [partial(_until, _distance(from_polar(row)), stop) for row, stop in zip(kept, stops, strict=True)]
    kinks = stops + [stop - EDGE for stop in stops]
    for start, stop, index in improvements(size, base="rings", distances=distances, kinks=kinks):
        labels = labelling.quick_search(from_polar(kept[index]))
        yield start, stop, kept[index][np.argsort(labels)]


def _packings(size: int, steps: int) -> dict[float, Points]:
    """The best packing found at each r/R of the grid."""
    # Once two rings with equal counts are best, the annulus holds a zigzag and nothing better.
    zigzag = f"{size // 2}+{size // 2} APSK, inner radius r/R", f"{size}-PSK"
    ratios = [k / steps for k in range(steps) if design(size, k / steps, "rings").name not in zigzag]
    best = {ratio: design(size, ratio, "rings").points for ratio in ratios}
    rng = np.random.default_rng(size)

    def attempt(ratio: float, start: Points, softness: float) -> None:
        soft = packing.hop(start, ratio, hops=_HOPS, softness=softness, seed=int(rng.integers(1 << 31)))
        best[ratio] = max(best[ratio], packing.harden(soft, ratio, softness, until=_ROUGH), key=_distance)

    for ratio in ratios:
        attempt(ratio, best[ratio], _SOFTNESS[0])
        # With three antennas or more there is seldom a hole, so r/R = 0 matters most.
        effort = 120 if ratio == 0 else 6
        for run in range(math.ceil(effort * min(2, 128 / size))):
            scattered = np.sqrt(rng.uniform(ratio**2, 1, size)) * np.exp(2j * np.pi * rng.random(size))
            relaxed = packing.hop(scattered, ratio, hops=0, softness=0.05, seed=0)
            attempt(ratio, relaxed, _SOFTNESS[run % len(_SOFTNESS)])
    for softness in _SOFTNESS[::3]:
        for order in (ratios[::-1], ratios):
            for neighbour, ratio in zip(order[:1] + order, order, strict=False):
                attempt(ratio, best[neighbour], softness)
    for ratio in ratios:
        hardened = packing.harden(best[ratio], ratio, softness=_ROUGH, until=1e-7)
        best[ratio] = max(best[ratio], hardened, key=_distance)
    return best


def _to_polar(points: Points, ratio: float) -> np.ndarray:
    """Rows of radius and angle as the table stores them, with the outermost point at radius R and angle 0."""
    radius = np.clip(np.rint(np.abs(points) / np.abs(points).max() * STEPS), round(ratio * STEPS), STEPS)
    angle = np.angle(points / points[np.abs(points).argmax()])
    return np.column_stack([radius, np.rint(angle / (2 * np.pi) * STEPS) % STEPS]).astype(np.uint32)


def _distance(points: Points) -> float:
    return Constellation(points).min_distance


def _until(distance: float, stop: float, ratio: float) -> float:
    """A packing's distance as a function of r/R: it holds until the packing stops fitting."""
    return distance if ratio < stop else 0.0
