"""APSK with any number of rings: the paper's problem P1, for given numbers of points on the rings.

For a distance d, each ring lies as far out as it can. It is turned from the ring outside it by pi / lcm of their
counts, which is best, and stays d inside the ring beyond that one, whatever their turns. A greater d pushes every
ring inward, so bisection finds the d at which a ring gets too crowded, or the last one meets the hole.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths.jit import helper, kernel, sink, source


def fit(counts: Sequence[int], ratio: float) -> tuple[float, NDArray[np.float64]]:
    """The minimum distance, and each ring's radius, for ``counts`` points from the outer ring inward.

    >>> distance, radii = fit([17, 10, 5], 0.0)
    >>> round(distance, 4), radii.round(3).tolist()
    (0.3606, [1.0, 0.64, 0.307])
    """
    radii = np.ones(len(counts))
    distance = _fit(np.array(counts, np.int64), ratio, radii)
    return distance, radii


def points(counts: Sequence[int], ratio: float) -> NDArray[np.complex128]:
    """The unlabelled points: outer ring first, each ring anticlockwise."""
    turns = accumulate((math.pi / math.lcm(*pair) for pair in pairwise(counts)), initial=0.0)
    _, radii = fit(counts, ratio)
    rings = zip(radii, counts, turns, strict=True)
    return np.concatenate([radius * ring(count, turn) for radius, count, turn in rings])


def ring(count: int, turn: float = 0.0) -> NDArray[np.complex128]:
    """``count`` points spread evenly round the unit circle, anticlockwise from the angle ``turn``, in radians."""
    return np.exp(1j * (2 * np.pi * np.arange(count) / count + turn))


def name(counts: Sequence[int], inner_radius: float | None) -> str:
    radius = "r/R" if inner_radius is None else f"{inner_radius:.4f}"
    return f"{'+'.join(map(str, counts))} APSK, inner radius {radius}"


@helper
def next_radius(beyond: float, outside: float, outside_count: int, count: int, distance: float) -> float:
    """The greatest radius for a ring of ``count`` points, or -1 if they would be closer than ``distance`` there.

    The next ring out has the radius ``outside``, and the one after that has the radius ``beyond``.
    """
    turn = math.pi * math.gcd(outside_count, count) / (outside_count * count)
    across = math.sqrt(max(distance**2 - (outside * math.sin(turn)) ** 2, 0.0))
    radius = min(outside * math.cos(turn) - across, beyond - distance)
    return radius if count == 1 or 2 * radius * math.sin(math.pi / count) >= distance else -1.0


@helper
def _place(counts: np.ndarray, distance: float, ratio: float, radii: np.ndarray) -> bool:
    """Fill in the ``radii`` of the inner rings for this ``distance``. Returns whether they all fit the annulus."""
    for k in range(1, counts.size):
        beyond = radii[k - 2] if k > 1 else np.inf
        radii[k] = next_radius(beyond, radii[k - 1], counts[k - 1], counts[k], distance)
        if radii[k] < ratio:
            return False
    return True


@kernel((source("int64"), "float64", sink("float64")))
def _fit(counts: np.ndarray, ratio: float, radii: np.ndarray) -> float:
    low = 0.0
    high = 2 * math.sin(math.pi / counts[0])
    for _ in range(60):
        middle = (low + high) / 2
        if _place(counts, middle, ratio, radii):
            low = middle
        else:
            high = middle
    _place(counts, low, ratio, radii)
    return low
