"""Bringing a band of a capture to the centre, and to a whole number of samples a symbol, a piece at a time."""

import math

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths.interpolation import _low_pass_taps
from ce_blocks.maths.jit import kernel, sink, source

WIDE = 2.0
NARROW = 0.9
"""Half bands, in symbol rates. The narrow one shuts out neighbours, at the cost of the side lobes of hold and glide."""

_REACH_SYMBOLS = 6
_KAISER_BETA = 7.0
"""With these, the filter falls from its pass band to -70 dB within 0.4 symbol rates."""

_PHASES_PER_SYMBOL = 1024


class Mixer:
    """Moves ``frequency``, in cycles a sample, to 0."""

    def __init__(self, frequency: float) -> None:
        self._frequency = frequency
        self._cycles = 0.0
        self._wave = np.empty(0, np.complex64)

    def mix(self, samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
        if self._wave.size < samples.size:
            self._wave = np.exp(-2j * np.pi * self._frequency * np.arange(samples.size)).astype(np.complex64)
        mixed = samples * self._wave[: samples.size]
        mixed *= np.complex64(np.exp(-2j * np.pi * self._cycles))
        self._cycles = (self._cycles + self._frequency * samples.size) % 1
        return mixed


class Resampler:
    """From ``given`` samples a symbol, whole or not, to ``wanted``. The first output is at the first input's time.

    It keeps ``half_band`` symbol rates on each side of the centre, or all that there is.
    """

    def __init__(self, given: float, wanted: int, half_band: float) -> None:
        self._stride = given / wanted
        self._reach = math.ceil(_REACH_SYMBOLS * given)
        self._taps = _low_pass_taps(
            self._reach,
            cutoff=min(half_band / given, 0.5),
            phases=math.ceil(_PHASES_PER_SYMBOL / given),
            kaiser_beta=_KAISER_BETA,
        ).astype(np.float32)
        self._kept = np.zeros(self._reach - 1, np.complex64)
        self._time = 0.0  # of the next output, in input samples from the middle of the first window on _kept

    def resample(self, samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
        held = np.concatenate([self._kept, samples])
        windows = held.size - 2 * self._reach + 1
        count = max(math.ceil((windows - 1 - self._time) / self._stride), 0)
        out = np.empty(count, np.complex64)
        _interpolate(held.real.copy(), held.imag.copy(), self._taps, self._time, self._stride, out)
        self._time += count * self._stride
        used = math.floor(self._time)
        self._time -= used
        self._kept = held[used:]
        return out

    def flush(self) -> NDArray[np.complex64]:
        """The outputs up to the last input's time, which were waiting for what comes after it."""
        return self.resample(np.zeros(self._reach + 1, np.complex64))


@kernel(
    (source("float32"), source("float32"), source("float32", 2), "float64", "float64", sink("complex64")),
    reorder_sums=True,
)
def _interpolate(
    real: np.ndarray, imag: np.ndarray, taps: np.ndarray, first_time: float, stride: float, out: np.ndarray
) -> None:
    phases = taps.shape[0] - 1
    for k in range(out.size):
        time = first_time + k * stride
        first = int(time)
        row = taps[int((time - first) * phases + 0.5)]
        window_real = real[first:]
        window_imag = imag[first:]
        total_real = np.float32(0)
        total_imag = np.float32(0)
        for i in range(row.size):
            total_real += row[i] * window_real[i]
            total_imag += row[i] * window_imag[i]
        out[k] = complex(total_real, total_imag)
