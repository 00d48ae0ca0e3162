"""Band-limited interpolation between samples."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

PHASES = 256
"""Fractions of a sample in the table."""


@cache
def delay_taps(reach: int) -> NDArray[np.float64]:
    """Row p, times the samples from i - reach + 1 to i + reach, is the signal at time i + p / PHASES.

    Each is a Kaiser-windowed sinc of unit gain. The first and the last row pick out one sample exactly.
    """
    times = np.arange(1 - reach, reach + 1) - np.arange(PHASES + 1)[:, None] / PHASES
    taps = (np.sinc(times) * np.i0(5.0 * np.sqrt(1 - (times / reach) ** 2))).round(12)
    return taps / taps.sum(axis=1, keepdims=True)
