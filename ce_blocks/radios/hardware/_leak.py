"""A known burst, by whose leak from a transmitter into its own receiver the delay through a radio is measured."""

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air.sequences import bpsk, known_bits

REACH = 1024
"""How many samples early or late the radio's own burst is looked for."""

_PATTERN = np.repeat(bpsk(known_bits("delay", 1024)), 4)


def burst(channels: int, amplitude: float) -> NDArray[np.complex64]:
    """Only the first channel sends."""
    samples = np.zeros((channels, _PATTERN.size), np.complex64)
    samples[0] = _PATTERN * amplitude
    return samples


def delay(heard: NDArray[np.complex64]) -> int | None:
    """How many samples late the burst is, or None if it is not there. ``heard`` starts ``REACH`` before its time."""
    # Lost samples are zeros. Many of them would bring the median down so far that noise passed for the burst.
    if np.count_nonzero(heard) < 0.6 * heard.size:  # the burst itself fills two thirds
        return None
    correlation = np.abs(np.correlate(heard, _PATTERN.astype(np.complex64))) ** 2
    if correlation.max() > 40 * np.median(correlation):
        return int(correlation.argmax()) - REACH
    return None
