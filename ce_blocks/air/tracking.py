"""From a burst's samples to its symbols: timing, clock and carrier, fitted to the symbols that are known.

Times and frequencies are per symbol unless a name says otherwise. Nothing here depends on decisions.
"""

import cmath
import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air.pulses import RRC_REACH, receive_filter
from ce_blocks.maths.interpolation import PHASES, delay_taps
from ce_blocks.maths.jit import helper, kernel, sink, source

MOST_CLOCK_ERROR = 1e-4
_CLOCK_DEVIATION = 3e-5
"""The prior on the clock error, which a short burst cannot measure."""

_MOST_TIMING_ERROR = 1.0
_WANDER_SYMBOLS = 6
_INTERPOLATION_REACH = 6
_TIME, _CLOCK, _TURN = range(3)


class Bank(NamedTuple):
    """A receive filter at each fraction of a sample, and its derivative by time."""

    offset: int
    taps: NDArray[np.float32]
    slopes: NDArray[np.float32]


@cache
def filter_bank(pulse: str, samples_per_symbol: int) -> Bank:
    offset, taps = receive_filter(pulse, samples_per_symbol)
    rows = np.array([np.convolve(row, taps) for row in delay_taps(_INTERPOLATION_REACH)])
    slopes = np.gradient(rows, 1 / PHASES, axis=0)
    return Bank(
        offset=offset - _INTERPOLATION_REACH + 1, taps=rows.astype(np.float32), slopes=slopes.astype(np.float32)
    )


def margin(samples_per_symbol: int) -> int:
    """The samples on each side of a burst that its symbols may depend on, at any pulse, length and clock error."""
    return (RRC_REACH + _WANDER_SYMBOLS) * samples_per_symbol + _INTERPOLATION_REACH + 2


class Tracker:
    """One burst, whose first symbol starts near ``samples[:, start]``, ``offset`` cycles a symbol off the carrier.

    The antennas are added with ``weights``. There must be a ``margin`` of samples on both sides.
    """

    def __init__(
        self,
        samples: NDArray[np.complex64],
        weights: NDArray[np.complex64],
        start: int,
        offset: float,
        samples_per_symbol: int,
    ) -> None:
        self._planes = np.empty((2, samples.shape[1]), np.float32)
        _combine(samples, weights, -2 * math.pi * offset / samples_per_symbol, self._planes)
        self._samples = samples
        self._offset = offset
        self._step = samples_per_symbol
        self.state = np.array([start, 0.0, 0.0])
        """The first symbol's time in samples, the clock error, and the carrier's remaining turn in radians."""

    @property
    def offset(self) -> float:
        return self._offset + self.state[_TURN] / (2 * math.pi)

    @offset.setter
    def offset(self, offset: float) -> None:
        self.state[_TURN] = 2 * math.pi * (offset - self._offset)

    def fit(self, bank: Bank, places: NDArray[np.intp], known: NDArray[np.float32], lead_in: int) -> float:
        """Fit to the BPSK values ``known`` at the symbols ``places``, whose first ``lead_in`` are in one run.

        Returns the variance of ``offset``.
        """
        variance = _fit(self._planes, *bank, self._step, places, known, lead_in, self.state)
        return variance / (2 * math.pi) ** 2

    def symbols(self, bank: Bank, first: int, count: int) -> NDArray[np.complex64]:
        out = np.empty(count, np.complex64)
        _symbols(self._planes, bank.offset, bank.taps, self._step, self.state, first, out)
        return out

    def symbols_by_antenna(self, bank: Bank, count: int) -> NDArray[np.complex64]:
        """The first ``count`` symbols at each antenna alone, shape (M, count)."""
        return symbols_by_antenna(
            self._samples, bank, self.state, self._offset, samples_per_symbol=self._step, count=count
        )


def symbols_by_antenna(
    samples: NDArray[np.complex64], bank: Bank, state: np.ndarray, offset: float, samples_per_symbol: int, count: int
) -> NDArray[np.complex64]:
    out = np.empty((samples.shape[0], count), np.complex64)
    turn = -2 * math.pi * offset / samples_per_symbol
    _each_antenna(samples, turn, bank.offset, bank.taps, samples_per_symbol, state, out)
    return out


@kernel((source("complex64", 2), source("complex64"), "float64", sink("float32", 2)))
def _combine(samples: np.ndarray, weights: np.ndarray, turn: float, planes: np.ndarray) -> None:
    cosines = np.empty(64, np.float32)
    sines = np.empty(64, np.float32)
    phasor = 1 + 0j
    step = cmath.exp(1j * turn)
    for i in range(64):
        cosines[i] = phasor.real
        sines[i] = phasor.imag
        phasor = phasor * step
    planes[:] = 0
    for m in range(samples.shape[0]):
        weight = complex(weights[m])
        for start in range(0, planes.shape[1], 64):
            parts = samples[m, start : min(start + 64, planes.shape[1])].view(np.float32)
            real = planes[0, start:]
            imag = planes[1, start:]
            a = np.float32(weight.real)
            b = np.float32(weight.imag)
            for i in range(parts.size // 2):
                c = a * cosines[i] - b * sines[i]
                s = a * sines[i] + b * cosines[i]
                real[i] += c * parts[2 * i] - s * parts[2 * i + 1]
                imag[i] += s * parts[2 * i] + c * parts[2 * i + 1]
            weight *= phasor


@helper
def _filter(planes: np.ndarray, offset: int, taps: np.ndarray, time: float) -> complex:
    first = int(time)
    phase = np.uint64((time - first) * PHASES + 0.5)
    start = np.uint64(min(max(first + offset, 0), planes.shape[1] - taps.shape[1]))
    real = imag = np.float32(0)
    for k in range(np.uint64(taps.shape[1])):
        real += taps[phase, k] * planes[0, start + k]
        imag += taps[phase, k] * planes[1, start + k]
    return complex(real, imag)


@kernel(
    (source("float32", 2), "int64", source("float32", 2), "int64", source("float64"), "int64", sink("complex64")),
    reorder_sums=True,
)
def _symbols(
    planes: np.ndarray, offset: int, taps: np.ndarray, span: int, state: np.ndarray, first: int, out: np.ndarray
) -> None:
    phasor = cmath.exp(-1j * state[_TURN] * first)
    step = cmath.exp(-1j * state[_TURN])
    for k in range(out.size):
        out[k] = phasor * _filter(planes, offset, taps, state[_TIME] + (first + k) * span * (1 + state[_CLOCK]))
        phasor *= step


@kernel(
    (source("complex64", 2), "float64", "int64", source("float32", 2), "int64", source("float64"), sink("complex64", 2))
)
def _each_antenna(
    samples: np.ndarray, turn: float, offset: int, taps: np.ndarray, span: int, state: np.ndarray, out: np.ndarray
) -> None:
    needed = min(int(state[_TIME]) + (out.shape[1] + 1) * span + taps.shape[1], samples.shape[1])
    planes = np.empty((2, needed), np.float32)
    unit = np.ones(1, np.complex64)
    for m in range(samples.shape[0]):
        _combine(samples[m : m + 1], unit, turn, planes)
        _symbols(planes, offset, taps, span, state, 0, out[m])


@kernel(
    (
        source("float32", 2),
        "int64",
        source("float32", 2),
        source("float32", 2),
        "int64",
        source("int64"),
        source("float32"),
        "int64",
        sink("float64"),
    ),
    reorder_sums=True,
)
def _fit(
    planes: np.ndarray,
    offset: int,
    taps: np.ndarray,
    slopes: np.ndarray,
    span: int,
    places: np.ndarray,
    known: np.ndarray,
    lead_in: int,
    state: np.ndarray,
) -> float:
    """Gauss-Newton steps on the error at the known symbols.

    The steps take in more and more pilots, so that each line is extended only as far as it can be trusted.
    """
    values, changes = np.empty(places.size, np.complex128), np.empty(places.size, np.complex128)
    start, count, variance = state[_TIME], lead_in, math.inf
    for _ in range(12):
        gain, middle, phasor, step = 0j, 0.0, 1 + 0j, cmath.exp(-1j * state[_TURN])
        for k in range(count):
            time = state[_TIME] + places[k] * span * (1 + state[_CLOCK])
            phasor = phasor * step if 0 < k < lead_in else cmath.exp(-1j * state[_TURN] * places[k])
            values[k] = known[k] * phasor * _filter(planes, offset, taps, time)
            changes[k] = known[k] * phasor * _filter(planes, offset, slopes, time)
            gain, middle = gain + values[k], middle + places[k] / count
        if not 1e-30 < abs(gain) < 1e30:
            return math.inf
        scale, turn, spread = count / gain, 0.0, 0.0
        for k in range(count):
            values[k], changes[k] = values[k] * scale - 1, changes[k] * scale
            turn, spread = turn + (places[k] - middle) * values[k].imag, spread + (places[k] - middle) ** 2
        turn /= spread
        noise = a = b = c = u = v = 0.0
        for k in range(count):
            error, time = values[k] - 1j * turn * (places[k] - middle), places[k] * span
            power = changes[k].real ** 2 + changes[k].imag ** 2
            pull = error.real * changes[k].real + error.imag * changes[k].imag
            noise += (error.real**2 + error.imag**2) / count
            a, b, c, u, v = a + power, b + power * time, c + power * time * time, u - pull, v - pull * time
        prior = noise / (2 * _CLOCK_DEVIATION**2) + 1e-9 * c
        a, c, v = a + 1e-9, c + prior + 1e-9, v - prior * state[_CLOCK]
        shift, stretch = (u * c - v * b) / (a * c - b * b), (v * a - u * b) / (a * c - b * b)
        if not math.isfinite(shift + stretch + turn):
            return math.inf
        limit = _MOST_TIMING_ERROR * span
        state[_TIME] = min(max(state[_TIME] + shift, start - limit), start + limit)
        state[_CLOCK] = min(max(state[_CLOCK] + stretch, -MOST_CLOCK_ERROR), MOST_CLOCK_ERROR)
        state[_TURN] += turn
        variance, last = noise / (2 * spread), places[count - 1]
        # A small step was a linear one, and needs no second look.
        if max(abs(shift), abs(shift + stretch * last * span)) < 0.03 * span and abs(turn) * last < 0.4:
            if count == places.size:
                break
        elif count in (lead_in, places.size) and noise < 0.1:
            continue
        count = min(lead_in + max(16, 4 * (count - lead_in)), places.size)
    return variance
