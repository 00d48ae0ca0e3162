"""Models that move a burst in time. They spread it a little, so it must come with ``REACH`` zeros at each end."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ce_blocks.maths.interpolation import PHASES, delay_taps
from ce_blocks.maths.jit import kernel, sink, source

REACH = 16


def resample(samples: np.ndarray, first: float, step: float, count: int) -> np.ndarray:
    """The signal at the times ``first + step * k``, counted in its own samples. Beyond its ends it is zero."""
    out = np.empty((samples.shape[0], count), np.complex64)
    for row, result in zip(samples, out, strict=True):
        planes = np.array([row.real, row.imag], np.float32)
        _resample(planes, _taps(), first, step, result)
    return out


@dataclass(frozen=True)
class Skew:
    """Each chain is late by its own number of samples."""

    delays: np.ndarray

    def __call__(self, samples: np.ndarray, time: int) -> np.ndarray:
        rows = [
            resample(row[np.newaxis], first=-delay, step=1.0, count=row.size)
            for row, delay in zip(samples, self.delays.tolist(), strict=True)
        ]
        return np.concatenate(rows)


@dataclass(frozen=True)
class Echo:
    """A second arrival, ``delay`` samples later, from a reflector beside the terminal: alike for all antennas."""

    gain: complex
    delay: float

    def __call__(self, samples: np.ndarray, time: int) -> np.ndarray:
        delayed = resample(samples, first=-self.delay, step=1.0, count=samples.shape[1])
        return samples + np.complex64(self.gain) * delayed


@cache
def _taps() -> np.ndarray:
    return delay_taps(REACH).astype(np.float32)


@kernel((source("float32", 2), source("float32", 2), "float64", "float64", sink("complex64")), reorder_sums=True)
def _resample(planes: np.ndarray, taps: np.ndarray, first: float, step: float, out: np.ndarray) -> None:
    for i in range(out.size):
        time = first + step * i
        whole = int(np.floor(time))
        phase = np.uint64((time - whole) * PHASES + 0.5)
        start = whole - REACH + 1
        real = np.float32(0)
        imag = np.float32(0)
        for k in range(max(-start, 0), min(taps.shape[1], planes.shape[1] - start)):
            tap = taps[phase, np.uint64(k)]
            place = np.uint64(start + k)
            real += tap * planes[0, place]
            imag += tap * planes[1, place]
        out[i] = complex(real, imag)
