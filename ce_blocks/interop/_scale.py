"""Tells whether received symbols still have the outer radius R, or have already been divided by it.

A flowgraph may divide by R, or have a gain control, between the precoder and the demapper. The precoder's tag crosses
those unchanged, so only the symbols can tell.
"""

import math

import numpy as np

from ce_blocks.maths import Constellation, demap

_MOST_VOTERS = 512
"""Of one chunk's symbols, so that the vote costs little beside the demapping."""

_MOST_LEAD = 2048
"""In votes. It bounds how long the answer takes to follow a flowgraph that has changed."""


class ScaleVote:
    """Each symbol votes for the scale, R or 1, at which it lies nearer to a point. Votes carry over a change of R."""

    def __init__(self) -> None:
        self._lead_of_undivided = 0

    def radius(self, symbols: np.ndarray, constellation: Constellation, expected: float) -> float:
        """``expected`` or 1, whichever fits ``symbols`` and those before them better."""
        stride = max(math.ceil(symbols.size / _MOST_VOTERS), 1)
        voters = symbols[::stride].astype(np.complex128)
        voters = voters[voters != 0]  # silence would fit a point at the origin, or else the smaller scale
        undivided = _distances(voters, constellation, expected)
        divided = _distances(voters, constellation, 1.0)
        # A symbol that is near no point at the better scale abstains.
        near = constellation.min_distance / 2
        for_undivided = np.count_nonzero((undivided < divided) & (undivided < near * expected))
        for_divided = np.count_nonzero((divided < undivided) & (divided < near))
        lead = self._lead_of_undivided + int(for_undivided - for_divided)
        self._lead_of_undivided = min(max(lead, -_MOST_LEAD), _MOST_LEAD)
        return expected if lead >= 0 else 1.0


def _distances(symbols: np.ndarray, constellation: Constellation, radius: float) -> np.ndarray:
    """From each symbol to the nearest point, when the outer circle has this ``radius``."""
    nearest = constellation.points[demap(symbols / radius, constellation)]
    return np.abs(symbols - radius * nearest)
