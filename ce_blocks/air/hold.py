"""The ``hold`` pulse, which keeps each symbol's sample for the whole symbol, and its receiver."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from ce_blocks.maths.jit import kernel, sink, source

_FALSE_ALARM = 1e-6


def shape(symbols: NDArray[np.complex64], samples_per_symbol: int) -> NDArray[np.complex64]:
    """Symbols (M, n) to samples (M, n * samples_per_symbol)."""
    samples = np.empty((symbols.shape[0], symbols.shape[1] * samples_per_symbol), np.complex64)
    _repeat(np.ascontiguousarray(symbols, np.complex64).view(np.uint64), samples_per_symbol, samples.view(np.uint64))
    return samples


def matched_filter(samples: NDArray[np.complex64], samples_per_symbol: int) -> NDArray[np.complex64]:
    """The mean of each whole symbol in ``samples``, shape (M, n), which start on a symbol."""
    symbols = np.empty((samples.shape[0], samples.shape[1] // samples_per_symbol), np.complex64)
    _average(np.ascontiguousarray(samples, np.complex64), samples_per_symbol, symbols)
    return symbols


def correlate(
    samples: NDArray[np.complex64], pattern: NDArray[np.float32], samples_per_symbol: int
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """How well the BPSK ``pattern`` fits ``samples``, shape (M, n), at each start where it has room.

    Returns the energy that the pattern explains and the energy that is there, after the matched filter,
    summed over antennas, in an arbitrary common unit. Their ratio lies in 0..1 whatever the gain and phase.
    """
    starts = max(samples.shape[1] - pattern.size * samples_per_symbol + 1, 0)
    explained, present = np.zeros(starts, np.float32), np.zeros(starts, np.float32)
    if starts:
        parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        _correlate(parts, pattern, samples_per_symbol, explained, present)
    return explained, present


def detection_threshold(antennas: int, pattern_symbols: int) -> float:
    """The share of explained energy that noise alone passes at one start in a million."""
    return float(betaincinv(antennas, antennas * (pattern_symbols - 1), 1 - _FALSE_ALARM))


@kernel((source("uint64", 2), "int64", sink("uint64", 2)))
def _repeat(symbols: np.ndarray, times: int, samples: np.ndarray) -> None:
    for m in range(symbols.shape[0]):
        for k in range(times):
            row, out = symbols[m], samples[m, k::times]
            for i in range(row.size):
                out[i] = row[i]


@kernel((source("complex64", 2), "int64", sink("complex64", 2)))
def _average(samples: np.ndarray, span: int, symbols: np.ndarray) -> None:
    weight = np.float32(1 / span)
    symbols[:] = 0
    for m in range(symbols.shape[0]):
        for k in range(span):
            row, out = samples[m, k::span], symbols[m]
            for i in range(out.size):
                out[i] += complex(row[i].real * weight, row[i].imag * weight)


@kernel((source("float32", 2), source("float32"), "int64", sink("float32"), sink("float32")))
def _correlate(parts: np.ndarray, pattern: np.ndarray, span: int, explained: np.ndarray, present: np.ndarray) -> None:
    # Real and imaginary parts stay interleaved: the pattern is real, so both take the same arithmetic.
    filtered = np.empty(parts.shape[1] - 2 * (span - 1), np.float32)
    total, energy = np.empty(2 * explained.size, np.float32), np.empty(2 * explained.size, np.float32)
    for m in range(parts.shape[0]):
        filtered[:], total[:], energy[:] = 0, 0, 0
        for k in range(span):
            shifted = parts[m, 2 * k :]
            for i in range(filtered.size):
                filtered[i] += shifted[i]
        for k in range(pattern.size):
            tap, window = pattern[k], filtered[2 * k * span :]
            for i in range(total.size):
                total[i] += tap * window[i]
                energy[i] += window[i] * window[i]
        for i in range(explained.size):
            explained[i] += (total[2 * i] * total[2 * i] + total[2 * i + 1] * total[2 * i + 1]) / np.float32(
                pattern.size
            )
            present[i] += energy[2 * i] + energy[2 * i + 1]
