"""Removing a receiver's DC offset on the host.

A device's own loop does it in a few milliseconds. That notches the signal, and the leak of the radio's own burst leaves
an error in the loop just as the other end's burst arrives. This one is slow, and learns mostly from the quiet moments.
"""

import math

import numpy as np
from numpy.typing import NDArray

_MEMORY_S = 0.2
_BLOCK = 64
_MOST_BLOCKS = 16
_LEAST_POWER = 1e-8


class DcRemover:
    """Keeps a weighted mean of each channel's samples, which forgets over ``_MEMORY_S``."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._offsets = np.zeros((channels, 1), np.complex64)
        self._weights = np.zeros((channels, 1))
        self._memory = _MEMORY_S * rate_hz

    def remove(self, samples: NDArray[np.complex64]) -> None:
        """Subtract the offsets from ``samples``, shape (channels, n), in place, and learn from what is left."""
        samples -= self._offsets
        self._weights *= math.exp(-samples.shape[1] / self._memory)
        count = min(samples.shape[1] // _BLOCK, _MOST_BLOCKS)
        if not count:
            return
        blocks = samples[:, : count * _BLOCK].reshape(-1, count, _BLOCK)
        # The stronger a block is, the less its mean says about the offset.
        weights = 1 / ((blocks.real**2 + blocks.imag**2).mean(axis=2) + _LEAST_POWER)
        self._weights += weights.sum(axis=1, keepdims=True)
        self._offsets += (weights * blocks.mean(axis=2)).sum(axis=1, keepdims=True) / self._weights
