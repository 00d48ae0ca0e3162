"""The carrier offset across bursts, in cycles a symbol."""

import math

import numpy as np

_WANDER = 2e-5**2
"""The variance that the offset is taken to gain from one burst to the next."""

_FFT_SIZE = 8192


class CarrierMemory:
    """A Kalman filter on the bursts' own measurements, so that a weak burst can be read with a strong one's offset."""

    def __init__(self) -> None:
        self.offset: float | None = None
        self._variance = math.inf

    def update(self, offset: float, variance: float) -> None:
        if not variance < math.inf:
            return
        prior = self._variance + _WANDER
        if self.offset is None or (offset - self.offset) ** 2 > 25 * (prior + variance):
            self.offset = offset
            self._variance = variance
        else:
            share = prior / (prior + variance)
            self.offset = self.offset + share * (offset - self.offset)
            self._variance = share * variance


def blind_offset(symbols: np.ndarray, reach: float) -> float:
    """The offset of BPSK ``symbols``, within +-``reach``. Squaring takes the data away and doubles the turn."""
    bins = np.arange(-round(2 * reach * _FFT_SIZE), round(2 * reach * _FFT_SIZE) + 1)
    return float(bins[np.abs(np.fft.fft(symbols.astype(np.complex128) ** 2, _FFT_SIZE)[bins]).argmax()] / _FFT_SIZE / 2)
