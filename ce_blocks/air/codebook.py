"""A family's constellation for each value that the header can give r/R, so that selecting one is a look-up."""

from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air.control import RATIOS
from ce_blocks.maths import Constellation, design
from ce_blocks.maths.phases import ROUNDING


class Codebook:
    """``by_code[ratio_code]`` is a constellation, and ``points[rows[ratio_code]]`` holds its points."""

    def __init__(self, size: int, family: str) -> None:
        self.by_code: tuple[Constellation, ...] = tuple(design(size, ratio, family) for ratio in RATIOS.tolist())
        distinct = {constellation: row for row, constellation in enumerate(dict.fromkeys(self.by_code))}
        self.rows = np.array([distinct[constellation] for constellation in self.by_code], np.uint16)
        self.points = np.array([constellation.points for constellation in distinct])
        self.fixed = self.by_code[0].fixed

    @cached_property
    def distances(self) -> NDArray[np.float64]:
        """The minimum distance by code; 0 where the constellation does not fit the annulus."""
        distances = np.array([constellation.min_distance for constellation in self.by_code])
        inner_radii = np.array([constellation.inner_radius for constellation in self.by_code])
        return np.where(inner_radii + ROUNDING >= RATIOS, distances, 0.0)


codebook = cache(Codebook)
