"""Band-limited interpolation between samples."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

PHASES = 256
"""The table divides the time between two samples into this many steps."""

_KAISER_BETA = 5.0


@cache
def delay_taps(reach: int) -> NDArray[np.float64]:
    """A table of fractional-delay filters, shape (PHASES + 1, 2 * reach).

    Row p, times the samples from i - reach + 1 to i + reach, is the signal at time i + p / PHASES. Each row is a
    Kaiser-windowed sinc of unit gain. The first and the last row pick out one sample exactly.
    """
    times = np.arange(1 - reach, reach + 1) - np.arange(PHASES + 1)[:, None] / PHASES
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (times / reach) ** 2))
    taps = (np.sinc(times) * window).round(12)
    return taps / taps.sum(axis=1, keepdims=True)
