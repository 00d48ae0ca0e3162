"""The search for how many points go on each ring.

For a distance d, dynamic programming over (points placed, points on the last ring) keeps the way that leaves the
last ring furthest out, since that leaves the most room inside. Bisection on d then fits each r/R of a grid.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ce_blocks.maths import rings
from ce_blocks.maths.jit import kernel, sink
from ce_blocks.maths.rings import next_radius
from ce_blocks.maths.tables import labelling
from ce_blocks.maths.tables.envelope import improvements

_GRID = np.arange(0, 1, 0.002).tolist()


def best_counts(size: int, ratio: float) -> tuple[int, ...]:
    """The best number of points for each ring, from the outside in."""
    low = 2 * math.sin(math.pi / size)
    high = 2.0
    best = (size,)
    counts = np.zeros(size, np.int64)
    for _ in range(28):
        middle = (low + high) / 2
        used = _arrange(middle, ratio, counts)
        if used:
            low = middle
            best = tuple(counts[used - 1 :: -1].tolist())
        else:
            high = middle
    return best


def search(size: int) -> Iterator[tuple[float, float, tuple[int, ...], list[int]]]:
    """The rows of the table for one size: start, stop, the count on each ring, and the points' labels."""
    candidates = {best_counts(size, ratio) for ratio in _GRID} if size > 4 else set()
    found = [counts for counts in candidates if len(counts) > 2]
    # A layout's distance starts to fall when r/R reaches its inner ring.
    kinks = {counts: _best_inner_radius(counts) for counts in found}
    layouts = sorted(found, key=lambda counts: (-kinks[counts], counts))
    distances = [partial(_distance, counts) for counts in layouts]
    for start, stop, index in improvements(size, base="two-ring", distances=distances, kinks=kinks.values()):
        points = rings.points(layouts[index], (start + stop) / 2)
        yield start, stop, layouts[index], labelling.quick_search(points).tolist()


def _distance(counts: tuple[int, ...], ratio: float) -> float:
    distance, _ = rings.fit(counts, ratio)
    return distance


def _best_inner_radius(counts: tuple[int, ...]) -> float:
    _, radii = rings.fit(counts, ratio=0.0)
    return float(radii[-1])


@kernel(("float64", "float64", sink("int64")))
def _arrange(distance: float, ratio: float, counts: np.ndarray) -> int:
    """Write the counts from the inside out, and return the number of rings; 0 if the points do not fit."""
    size = counts.size
    most = min(size, int(math.pi / math.asin(distance / 2)))
    # Each table is indexed by the points placed so far, and by how many of them are on the last ring. They hold that
    # ring's radius, and the radius and the count of the ring outside it.
    radius = np.full((size + 1, most + 1), -1.0)
    outside_radius = np.full((size + 1, most + 1), np.inf)
    outside_count = np.zeros((size + 1, most + 1), np.int64)
    for count in range(min(3, most), most + 1):
        radius[count, count] = 1.0
    for placed in range(size):
        for last in range(1, most + 1):
            here = radius[placed, last]
            if here < 0 or here < ratio:
                continue
            for count in range(1, min(last + 2, most, size - placed) + 1):
                inner = next_radius(outside_radius[placed, last], here, last, count, distance)
                if inner > radius[placed + count, count]:
                    radius[placed + count, count] = inner
                    outside_radius[placed + count, count] = here
                    outside_count[placed + count, count] = last
    placed = size
    last = radius[size].argmax()
    used = 0
    if radius[size, last] < ratio:
        return 0
    while placed:
        counts[used] = last
        next_count = outside_count[placed, last]
        placed -= last
        last = next_count
        used += 1
    return used
