"""Removing a receiver's DC offset on the host.

A device's own loop does it in a few milliseconds. That notches the signal, and the leak of the radio's own burst leaves
an error in the loop just as the other end's burst arrives. This one is slow, and learns mostly from the quiet moments.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths.jit import kernel, sink

_MEMORY_S = 0.2
_BLOCK = 64
_MOST_BLOCKS = 16
_LEAST_POWER = 1e-8


class DcRemover:
    """Keeps a weighted mean of each channel's samples, which forgets over ``_MEMORY_S``."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._offsets = [0j] * channels
        self._weights = [0.0] * channels
        self._memory = _MEMORY_S * rate_hz

    def remove(self, samples: NDArray[np.complex64]) -> None:
        """Subtract the offsets from ``samples``, shape (channels, n), in place, and learn from what is left."""
        kept = math.exp(-samples.shape[1] / self._memory)
        for channel, offset in enumerate(self._offsets):
            weighted_sum, weight = _subtract_and_weigh(samples[channel], offset)
            self._weights[channel] = kept * self._weights[channel] + weight
            if weight:
                self._offsets[channel] += weighted_sum / self._weights[channel]


def prepare() -> None:
    """Load the kernel now, as a receiver that waited for it would overflow."""
    _subtract_and_weigh(np.empty(0, np.complex64), 0j)


@kernel((sink("complex64"), "complex128"), reorder_sums=True)
def _subtract_and_weigh(samples: np.ndarray, offset: complex) -> tuple[complex, float]:
    """Returns the weighted sum of the first blocks' means, and the sum of their weights."""
    narrow = np.complex64(offset)
    for i in range(samples.size):
        samples[i] -= narrow
    weighted_sum = 0j
    weights = 0.0
    for index in range(min(samples.size // _BLOCK, _MOST_BLOCKS)):
        block = samples[index * _BLOCK :]
        real = 0.0
        imag = 0.0
        energy = 0.0
        for i in range(_BLOCK):
            real += block[i].real
            imag += block[i].imag
            energy += block[i].real * block[i].real + block[i].imag * block[i].imag
        # The stronger a block is, the less its mean says about the offset.
        weight = 1 / (energy / _BLOCK + _LEAST_POWER)
        weighted_sum += complex(weight * real / _BLOCK, weight * imag / _BLOCK)
        weights += weight
    return weighted_sum, weights
