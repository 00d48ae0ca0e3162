"""Zeros after each burst, for radios that cut its end off.

A USRP stops its interpolators at the end of a burst, with some 18 samples still in them. Those must be zeros.
"""

import numpy as np

from ce_blocks.air.layout import GUARD_SYMBOLS, FrameLayout

_MOST_SAMPLES = 64
_SPARE_SYMBOLS = 8
"""A shared port transmits until the last zero, so this much of the guard is left for timing errors."""


def burst_padding(layout: FrameLayout) -> int:
    """How many zeros to send after each burst.

    >>> [burst_padding(FrameLayout(samples_per_symbol=step)) for step in (1, 2, 4)]
    [24, 48, 64]
    """
    return min(_MOST_SAMPLES, (GUARD_SYMBOLS - _SPARE_SYMBOLS) * layout.samples_per_symbol)


def padded(samples: np.ndarray, count: int) -> np.ndarray:
    if not count:
        return samples
    return np.concatenate([samples, np.zeros((*samples.shape[:-1], count), samples.dtype)], axis=-1)
