"""The carrier offset across bursts, in cycles a symbol."""

import math

import numpy as np

_WANDER = 2e-5**2
"""The variance that the offset is taken to gain from one burst to the next."""

_JUMP_DEVIATIONS = 5
"""A measurement that is this many standard deviations from the remembered offset replaces it."""

_FFT_SIZE = 8192


class CarrierMemory:
    """A Kalman filter on the bursts' own measurements, so that a weak burst can be read with a strong one's offset."""

    def __init__(self) -> None:
        self.offset: float | None = None
        self._variance = math.inf

    def update(self, offset: float, variance: float) -> None:
        """Take in one burst's measurement. One whose variance is infinite or NaN is ignored."""
        if not variance < math.inf:
            return
        prior = self._variance + _WANDER
        if self.offset is None or (offset - self.offset) ** 2 > _JUMP_DEVIATIONS**2 * (prior + variance):
            self.offset = offset
            self._variance = variance
        else:
            share = prior / (prior + variance)
            self.offset += share * (offset - self.offset)
            self._variance = share * variance


def blind_offset(symbols: np.ndarray, reach: float) -> float:
    """The offset of BPSK ``symbols``, within +-``reach``. Squaring takes the data away and doubles the turn."""
    last_bin = round(2 * reach * _FFT_SIZE)
    bins = np.arange(-last_bin, last_bin + 1)
    spectrum = np.fft.fft(symbols.astype(np.complex128) ** 2, _FFT_SIZE)
    peak = bins[np.abs(spectrum[bins]).argmax()]
    return float(peak / _FFT_SIZE / 2)
