"""Sounding the antennas: on the downlink all at once, and within the array one at a time.

On the downlink, antenna m sends row m of a DFT, over and over, times a common pseudo-random QPSK sequence. The rows are
orthogonal and of constant envelope. The sequence changes with each sounding, so that whatever leaks from one row into
another (an IQ image, an echo, a timing error) averages out.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air.sequences import known_bytes
from ce_blocks.maths.jit import kernel, sink, source

NUMBERS = 255
"""Soundings are numbered from 1 to this, round and round."""

LEAST_SYMBOLS = 128
TONE_SYMBOLS = 128
_TONE_PERIOD = 64
"""The tone's period, in symbols.

The tone is slow, so that skew hardly turns it. Even so, DC and the tone's own image cancel over a whole period.
"""

_FEW_ANTENNAS = 16
"""For up to this many, one product with a matrix is quicker than an FFT."""

_QPSK = np.array([1, 1j, -1, -1j], np.complex64)


def scale(antennas: int) -> int:
    """A sounding has ``LEAST_SYMBOLS << scale`` symbols: four or more for each antenna."""
    return ((4 * antennas - 1) // LEAST_SYMBOLS).bit_length() if antennas else 0


def length(antennas: int) -> int:
    return LEAST_SYMBOLS << scale(antennas) if antennas else 0


def pilots(antennas: int, number: int) -> NDArray[np.complex64]:
    """Each antenna's symbols, shape (M, L), of unit amplitude."""
    return _rows(antennas) * _scrambler(antennas, number)


def estimate(symbols: np.ndarray, antennas: int, number: int) -> NDArray[np.complex128]:
    """Each antenna's path, shape (M,), from the received symbols of a sounding.

    >>> h = np.array([1, 0.5j, -2])
    >>> bool(np.allclose(estimate(h @ pilots(3, 7), 3, 7), h))
    True
    """
    scrambler = _scrambler(antennas, number)
    if np.shape(symbols) not in (scrambler.shape, (1, scrambler.size)):
        raise ValueError(f"symbols must have shape {scrambler.shape} for {antennas} antennas, got {np.shape(symbols)}")
    folded = np.zeros(antennas, np.complex128)
    _fold(np.ascontiguousarray(symbols, np.complex128).ravel(), scrambler, folded)
    return _dft(antennas).dot(folded) if antennas <= _FEW_ANTENNAS else np.fft.fft(folded)


@kernel((source("complex128"), source("complex64"), sink("complex128")))
def _fold(symbols: np.ndarray, scrambler: np.ndarray, folded: np.ndarray) -> None:
    """Descramble the whole repeats of the rows, and add them into ``folded``, scaled so that its DFT is the paths."""
    repeats = symbols.size // folded.size
    scale = 1 / (repeats * folded.size)
    for repeat in range(repeats):
        for m in range(folded.size):
            k = repeat * folded.size + m
            folded[m] += symbols[k] * scrambler[k].conjugate() * scale


def tone(samples_per_symbol: int, cycles: int = 1) -> NDArray[np.complex64]:
    """What one antenna sends for the others to hear, at unit amplitude. It makes ``cycles`` in 64 symbols."""
    turns = cycles * np.arange(TONE_SYMBOLS * samples_per_symbol) / (_TONE_PERIOD * samples_per_symbol)
    return np.exp(2j * np.pi * turns).astype(np.complex64)


def hear_tone(samples: np.ndarray, samples_per_symbol: int, cycles: int = 1) -> NDArray[np.complex128]:
    """The tone's gain at each antenna. It uses the middle half of ``samples``, so the radio's delay does not matter."""
    middle = slice(TONE_SYMBOLS * samples_per_symbol // 4, 3 * TONE_SYMBOLS * samples_per_symbol // 4)
    return (samples[:, middle] * tone(samples_per_symbol, cycles)[middle].conj()).mean(axis=1, dtype=np.complex128)


@lru_cache(maxsize=2)
def _rows(antennas: int) -> NDArray[np.complex64]:
    turns = np.outer(np.arange(antennas), np.arange(length(antennas))) % antennas
    return np.exp(2j * np.pi * np.arange(antennas) / antennas).astype(np.complex64)[turns]


@cache
def _dft(size: int) -> NDArray[np.complex128]:
    return np.fft.fft(np.eye(size))


def _scrambler(antennas: int, number: int) -> NDArray[np.complex64]:
    start = 64 * number
    return _scrambling_sequence()[start : start + length(antennas)]


@cache
def _scrambling_sequence() -> NDArray[np.complex64]:
    return _QPSK[known_bytes("sounding", 1 << 15) & 3]
