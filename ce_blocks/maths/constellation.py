"""A labelled set of receiver points."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths import checks
from ce_blocks.maths.jit import kernel, source


@dataclass(frozen=True, eq=False)
class Constellation:
    """The points that the terminal is to receive. ``points[label]`` is the point for ``label``, in units of R.

    ``name`` is only for display. A point outside the annulus is an error, unless the constellation is ``fixed``: the
    precoder then sends the nearest point that it can reach. ``design`` makes the built-in constellations, with a peak
    amplitude of 1. You can also give 2, 4, ... or 256 points of your own:

    >>> c = Constellation([1, 1j, -1j, -1], "Gray QPSK")
    >>> c.size, c.bits_per_symbol, round(c.min_distance, 4)
    (4, 2, 1.4142)
    """

    points: NDArray[np.complex128]
    name: str = "custom"
    fixed: bool = False

    def __post_init__(self) -> None:
        points = checks.finite("points", self.points).copy()
        if points.ndim != 1 or points.size not in checks.SIZES:
            raise ValueError(f"points must have shape (N,) with N one of {checks.SIZES}, got shape {points.shape}")
        points.flags.writeable = False
        object.__setattr__(self, "points", points)

    @property
    def size(self) -> int:
        """The number of points, N."""
        return self.points.size

    @property
    def bits_per_symbol(self) -> int:
        """The bits that one point carries, log2 N."""
        return self.size.bit_length() - 1

    @cached_property
    def min_distance(self) -> float:
        """The least distance between two points (the paper's d_min)."""
        return _min_distance(self.points)

    @cached_property
    def inner_radius(self) -> float:
        """The least amplitude of a point: the largest r/R at which the constellation is feasible."""
        return float(np.abs(self.points).min())


def check_constellation(value: Any) -> Constellation:
    if not isinstance(value, Constellation):
        raise ValueError(f"constellation must be a Constellation, as design() returns, got {type(value).__name__}")
    return value


@kernel((source("complex128"),))
def _min_distance(points: np.ndarray) -> float:
    least = np.inf
    for i in range(points.size):
        for j in range(i):
            step = points[i] - points[j]
            if max(abs(step.real), abs(step.imag)) < least:
                least = min(least, math.hypot(step.real, step.imag))
    return least
