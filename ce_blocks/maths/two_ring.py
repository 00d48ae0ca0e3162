"""The optimal two-ring APSK of Zhang, Zhang and Lim, and its regions of r/R.

N1 points lie on the unit circle and N2 on a ring of radius rho, turned by an offset. Three distances
limit the design: along the outer ring, along the inner ring, and across the rings.

- Algorithm 1 picks the offset. The angles between the two rings' points are all the multiples of
  2 pi / lcm(N1, N2), so half that step is best.
- Algorithm 2 picks rho. Each N2 has one best radius. It holds until r/R passes it; after that the
  inner ring rides on the edge of the annulus, and the distance across the rings falls.
- Algorithm 3 picks N2. As r/R grows, a riding design is overtaken by the first design at its best
  radius that is as good, and in the end by PSK. Those crossings bound the regions.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths import checks, rings


@dataclass(frozen=True)
class Region:
    """A range ``start <= r/R < stop`` (the last includes 1) with one optimal layout.

    ``inner_radius`` is the paper's rho_2, or None where it equals r/R.
    """

    start: float
    stop: float
    outer_points: int
    inner_points: int
    inner_radius: float | None

    @property
    def offset(self) -> float:
        """The inner ring's turn in radians (omega_2). Every odd multiple of it is as good."""
        return _offset(self.outer_points, self.inner_points)

    @property
    def name(self) -> str:
        if self.inner_radius == 1:
            return f"{self.outer_points + self.inner_points}-PSK"
        return rings.name((self.outer_points, self.inner_points), self.inner_radius)

    def points(self, ratio: float) -> NDArray[np.complex128]:
        """The unlabelled points at r/R = ``ratio``: outer ring first, each ring anticlockwise."""
        radius = ratio if self.inner_radius is None else self.inner_radius
        return np.concatenate([rings.ring(self.outer_points), radius * rings.ring(self.inner_points, self.offset)])


def regions(size: int) -> tuple[Region, ...]:
    """The regions of r/R for two-ring APSK with ``size`` points, in rising order.

    >>> [(round(region.start, 4), region.name) for region in regions(8)]
    [(0.0, '7+1 APSK, inner radius 0.1495'), (0.1495, '7+1 APSK, inner radius r/R'), (0.2705, '8-PSK')]
    """
    return _regions(checks.constellation_size(size))


@dataclass(frozen=True)
class _Layout:
    """One split of the points between the rings, at its best inner radius."""

    inner_points: int
    radius: float
    distance: float
    cosine: float
    """The cosine of the least angle between a point of one ring and a point of the other (the paper's C_12)."""


@cache
def _regions(size: int) -> tuple[Region, ...]:
    """Algorithm 3: follow the best layout as r/R rises from 0, until it is PSK."""
    psk = _Layout(inner_points=size // 2, radius=1.0, distance=_chord(size), cosine=math.cos(2 * math.pi / size))
    # With two points or fewer on the outer ring, no inner ring beats PSK.
    splits = [_best_radius(size - inner, inner) for inner in range(1, size // 2 + 1) if size - inner > 2]
    layouts = [psk, *(layout for layout in splits if layout.distance > psk.distance)]

    table = []
    start = 0.0
    current = max(layouts, key=lambda layout: (layout.distance, layout.radius))
    while True:
        at_best_radius = Region(
            start=start,
            stop=current.radius,
            outer_points=size - current.inner_points,
            inner_points=current.inner_points,
            inner_radius=current.radius,
        )
        table.append(at_best_radius)
        if current is psk:
            return tuple(table)
        start, successor = _first_to_overtake(current, layouts)
        table.append(replace(at_best_radius, start=current.radius, stop=start, inner_radius=None))
        current = successor


def _first_to_overtake(riding: _Layout, layouts: list[_Layout]) -> tuple[float, _Layout]:
    """The least r/R at which another layout, still at its best radius, is as good as ``riding``, and that layout."""
    crossings = []
    for other in layouts:
        ratio = _radius_at(riding.cosine, other.distance)
        if riding.radius < other.radius and ratio < other.radius:
            crossings.append((ratio, other))
    return min(crossings, key=lambda crossing: crossing[0])


def _best_radius(outer_points: int, inner_points: int) -> _Layout:
    """Algorithm 2 at r/R = 0. Among radii that give the same distance, it takes the largest."""
    cosine = math.cos(_offset(outer_points, inner_points))
    outer_limited = _radius_at(cosine, _chord(outer_points))
    inner_limited = 0.0
    if inner_points > 1:
        inner_limited = 1 / (cosine + math.sqrt(cosine**2 - 1 + _chord(inner_points) ** 2))
    radius = max(outer_limited, inner_limited)
    distance = math.sqrt(1 + radius**2 - 2 * radius * cosine)
    return _Layout(inner_points=inner_points, radius=radius, distance=distance, cosine=cosine)


def _radius_at(cosine: float, distance: float) -> float:
    """The inner radius at which the distance across the rings has fallen to ``distance``; infinite if it never does."""
    square = cosine**2 - 1 + distance**2
    return cosine - math.sqrt(square) if square >= 0 else math.inf


def _offset(outer_points: int, inner_points: int) -> float:
    return math.pi / math.lcm(outer_points, inner_points)


def _chord(points: int) -> float:
    """The distance between neighbours, when this many points are spread evenly round the unit circle."""
    return 2 * math.sin(math.pi / points)
