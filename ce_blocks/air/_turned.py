"""Air format 4, which the ``shaped`` pulse uses: symbol k of a burst is turned by k quarter turns.

A half turn is the worst case for a phase, and BPSK is full of them. Turned, its steps are all quarter turns, which one
antenna alone can make within the channel. The receiver turns each symbol back after its filter.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import pulses

TURN = 0.25
"""In cycles a symbol. After the receive filter, it looks like a carrier offset."""

PULSE_CODE = 3
"""The header's ``pulse`` in a turned burst."""

EDGE_SYMBOLS = 8
"""Idle symbols at each end of a downlink burst. The receive filter and the channel's taps reach into them."""

SPLICE_SYMBOLS = 3
RUN_OUT_SYMBOLS = 6
"""A solved part goes on this far past the symbols that it is for, before it is spliced to another waveform."""

_STEP_SYMBOLS = 2.25
"""How long a step of phase takes. Longer is cleaner, but leaves less power at the band's edges to measure them by."""

_QUARTERS = np.array([1, 1j, -1, -1j], np.complex64)


def turned(symbols: np.ndarray) -> NDArray[np.complex64]:
    """``symbols``, shape (..., n), with number k turned by k quarter turns.

    >>> (turned(np.ones(5)) + 0).tolist()
    [(1+0j), 1j, (-1+0j), -1j, (1+0j)]
    """
    return (symbols * _QUARTERS[np.arange(symbols.shape[-1]) & 3]).astype(np.complex64, copy=False)


def word_waveform(signs: np.ndarray, samples_per_symbol: int) -> NDArray[np.complex64]:
    """Turned BPSK from one antenna, at unit amplitude. ``signs``, shape (n,), are +1 and -1.

    The frequency of each step is a raised cosine, centred between its two symbols.
    """
    # A step is to the left where the sign stays, and to the right where it changes. There is none beyond the ends.
    steps = np.zeros(signs.size + 3, np.intp)
    steps[2:-2] = signs[1:] * signs[:-1]
    kinds = (steps[:-3] * 27 + steps[1:-2] * 9 + steps[2:-1] * 3 + steps[3:]) + 40
    return (_word_pieces(samples_per_symbol)[kinds] * turned(signs)[:, np.newaxis]).ravel()


def spliced(before: np.ndarray, after: np.ndarray, samples_per_symbol: int) -> NDArray[np.complex64]:
    """Two waveforms (M, n) of one amplitude as one. They overlap by ``SPLICE_SYMBOLS``, over which the phase glides."""
    overlap = SPLICE_SYMBOLS * samples_per_symbol
    leaving = before[:, -overlap:].astype(np.complex128)
    apart = np.unwrap(np.angle(after[:, :overlap] * leaving.conj()))
    apart -= 2 * np.pi * np.rint(apart[:, overlap // 2, np.newaxis] / (2 * np.pi))  # the short way round
    between = leaving * np.exp(1j * apart * _eased((np.arange(overlap) + 0.5) / overlap))
    return np.concatenate([before[:, :-overlap], between, after[:, overlap:]], axis=1, dtype=np.complex64)


@cache
def _word_pieces(samples_per_symbol: int) -> NDArray[np.complex64]:
    """The samples of a symbol at phase 0, for each of the 81 ways in which the four steps round it can go."""
    times = (np.arange(samples_per_symbol) - pulses.centre(samples_per_symbol)) / samples_per_symbol
    centres = np.array([-1.5, -0.5, 0.5, 1.5])[:, np.newaxis]
    # The two steps before the symbol are already counted in its phase.
    shares = _eased((times - centres) / _STEP_SYMBOLS + 0.5) - np.heaviside(-centres, 0)
    steps = np.indices((3, 3, 3, 3)).reshape(4, -1).T - 1
    return np.exp(0.5j * np.pi * steps @ shares).astype(np.complex64)


def _eased(progress: np.ndarray) -> np.ndarray:
    """From 0 to 1, at the pace of a raised cosine."""
    progress = progress.clip(0, 1)
    return progress - np.sin(2 * np.pi * progress) / (2 * np.pi)
