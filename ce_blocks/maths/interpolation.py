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
    return _low_pass_taps(reach, cutoff=0.5, phases=PHASES, kaiser_beta=_KAISER_BETA)


def _low_pass_taps(reach: int, cutoff: float, phases: int, kaiser_beta: float) -> NDArray[np.float64]:
    """As ``delay_taps``, in any number of ``phases``, for the signal below ``cutoff`` cycles a sample."""
    times = np.arange(1 - reach, reach + 1) - np.arange(phases + 1)[:, None] / phases
    window = np.i0(kaiser_beta * np.sqrt(1 - (times / reach) ** 2))
    taps = (np.sinc(2 * cutoff * times) * window).round(12)
    return taps / taps.sum(axis=1, keepdims=True)
