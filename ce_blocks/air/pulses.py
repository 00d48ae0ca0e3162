"""The pulses that take one sample a symbol to several, with the envelope untouched, and each one's receive filter."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths.jit import kernel, sink, source

PULSES = ("hold", "glide", "shaped")
_USUAL_SAMPLES_PER_SYMBOL = (4, 8)
"""The default for ``hold``, and for the other pulses. A receiver that is told neither listens for both."""

_USUAL_SYMBOL_RATE_HZ = 1e6

ROLL_OFF = 0.35
RRC_REACH = 6
"""Symbols on each side of the root-raised-cosine filter's centre."""


def _usual_samples_per_symbol(pulse: str) -> int:
    for_hold, for_others = _USUAL_SAMPLES_PER_SYMBOL
    return for_hold if pulse == "hold" else for_others


class Filter(NamedTuple):
    """A receive filter, whose ``taps`` sum to 1.

    A symbol is the dot product of the taps and the samples from ``offset`` on, counted from the symbol's own first
    sample.
    """

    offset: int
    taps: NDArray[np.float64]


def hold(symbols: NDArray[np.complex64], samples_per_symbol: int) -> NDArray[np.complex64]:
    """Turn symbols (M, n) into samples (M, n * samples_per_symbol) by holding each phase for its symbol."""
    samples = np.empty((symbols.shape[0], symbols.shape[1] * samples_per_symbol), np.complex64)
    _repeat(np.ascontiguousarray(symbols, np.complex64), samples_per_symbol, samples)
    return samples


def glide(symbols: NDArray[np.complex64], samples_per_symbol: int) -> NDArray[np.complex64]:
    """As ``hold``, but each phase turns to the next, the short way round, over half a symbol."""
    return _glide(symbols, samples_per_symbol, first=0)


class _Glider:
    """``glide`` for a burst that comes in parts. It lags by a symbol, as each depends on both its neighbours."""

    def __init__(self, samples_per_symbol: int) -> None:
        self._step = samples_per_symbol
        self._kept: NDArray[np.complex64] | None = None  # the last symbol that has been given, and the one after it
        self._first = 0

    def part(self, symbols: NDArray[np.complex64], last: bool) -> NDArray[np.complex64]:
        """The first part must have two symbols or more. The ``last`` ends the burst."""
        start = 0
        if self._kept is not None:
            symbols = np.concatenate([self._kept, symbols], axis=1)
            start = self._step
        samples = _glide(symbols, self._step, self._first)
        if last:
            self._kept = None
            self._first = 0
            return samples[:, start:] if start else samples
        self._kept = symbols[:, -2:]
        self._first += symbols.shape[1] - 2
        return samples[:, start : -self._step]


def _glide(symbols: NDArray[np.complex64], samples_per_symbol: int, first: int) -> NDArray[np.complex64]:
    """``first`` is the place of these symbols in their burst."""
    samples = hold(symbols, samples_per_symbol)
    flat = _flat_part(samples_per_symbol)
    precise = symbols.astype(np.complex128)
    # Half turns are common. The nudge sends them left and right in turn, which keeps the spectrum symmetric.
    nudge = 1e-4 * (-1) ** np.arange(first, first + symbols.shape[1] - 1)
    turns = np.angle(precise[:, 1:] * precise[:, :-1].conj() * np.exp(1j * nudge)) - nudge
    moving = samples_per_symbol - len(flat)
    for k in range(moving):
        # A raised cosine eases in and out, which leaves the DAC's filter less to ring on.
        progress = np.sin(np.pi / 2 * (k + 1) / (moving + 1)) ** 2
        value = precise[:, :-1] * np.exp(1j * turns * progress)
        samples[:, flat.stop + k :: samples_per_symbol][:, : value.shape[1]] = value
    return samples


def centre(samples_per_symbol: int) -> float:
    """The symbol instant of ``glide`` and ``shaped``, in samples from the symbol's first."""
    flat = _flat_part(samples_per_symbol)
    return (flat[0] + flat[-1]) / 2


@cache
def receive_filter(pulse: str, samples_per_symbol: int) -> Filter:
    """The filter that averages the samples whose phase stands still, or for ``shaped`` a root-raised cosine."""
    if pulse != "shaped":
        used = range(samples_per_symbol) if pulse == "hold" else _flat_part(samples_per_symbol)
        return Filter(offset=used.start, taps=np.full(len(used), 1 / len(used)))
    middle = centre(samples_per_symbol)
    reach = RRC_REACH * samples_per_symbol
    places = np.arange(int(np.ceil(middle)) - reach, int(middle) + reach + 1)
    taps = root_raised_cosine((places - middle) / samples_per_symbol)
    return Filter(offset=int(places[0]), taps=taps / taps.sum())


def root_raised_cosine(symbols: NDArray[np.float64]) -> NDArray[np.float64]:
    """The impulse response at these times, which are counted in symbols from its centre."""
    t = symbols + 1e-7  # steps over the formula's three removable singularities
    wave = np.sin(np.pi * t * (1 - ROLL_OFF)) + 4 * ROLL_OFF * t * np.cos(np.pi * t * (1 + ROLL_OFF))
    return wave / (np.pi * t * (1 - (4 * ROLL_OFF * t) ** 2))


def _root_raised_cosine_gain(frequencies: np.ndarray) -> NDArray[np.float64]:
    """The filter's gain at these frequencies, which are in symbol rates."""
    return np.cos(np.pi / 2 * ((np.abs(frequencies) - 0.5) / ROLL_OFF + 0.5).clip(0, 1))


def _flat_part(samples_per_symbol: int) -> range:
    """The samples of a ``glide`` symbol during which its phase stands still."""
    moving = max(samples_per_symbol // 2 - 1, 0)
    return range(moving // 2, moving // 2 + samples_per_symbol - moving)


@kernel((source("complex64", 2), "int64", sink("complex64", 2)))
def _repeat(symbols: np.ndarray, times: int, samples: np.ndarray) -> None:
    for m in range(symbols.shape[0]):
        # A complex64 moves as one 64-bit word.
        row = symbols[m].view(np.uint64)
        out = samples[m].view(np.uint64)
        if times == 4:  # the usual case, where a fixed count makes one vector store of each symbol
            for i in range(row.size):
                for k in range(4):
                    out[4 * i + k] = row[i]
        else:
            for i in range(row.size):
                for k in range(times):
                    out[times * i + k] = row[i]
