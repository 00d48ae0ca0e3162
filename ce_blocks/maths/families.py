"""Labelled constellations by family, size and r/R."""

import numpy as np

from ce_blocks.maths import checks, tables
from ce_blocks.maths.constellation import Constellation
from ce_blocks.maths.two_ring import region_at

FAMILIES = ("two-ring",)
"""A family's position here is its code in the air header, so new ones go at the end."""


def design(size: int, ratio: float, family: str = "two-ring") -> Constellation:
    """The family's best constellation of ``size`` points (N) that fits an annulus with r/R = ``ratio``.

    >>> c = design(16, 0.5)
    >>> c.name, round(c.min_distance, 4)
    ('12+4 APSK, inner radius 0.5176', 0.5176)
    """
    checks.one_of("family", family, FAMILIES)
    ratio = checks.number("ratio (r/R)", ratio, 0, 1)
    region = region_at(size, ratio)
    points = np.empty(size, np.complex128)
    points[tables.two_ring_labels(region)] = region.points(ratio)
    return Constellation(points, region.name)
