"""The hot loops of ``tracking``.

``planes`` holds one stream of samples, with the real parts in row 0 and the imaginary parts in row 1. ``offset``,
``taps`` and ``slopes`` are the fields of a ``Bank``, and ``state`` is a ``Tracker``'s.
"""

import cmath
import math

import numpy as np

from ce_blocks.maths.interpolation import PHASES
from ce_blocks.maths.jit import helper, kernel, sink, source

# Where a state keeps the first symbol's time, the clock error and the carrier's turn.
TIME = 0
CLOCK = 1
TURN = 2

MOST_CLOCK_ERROR = 1e-4
_CLOCK_DEVIATION = 3e-5
"""The standard deviation that the clock error is assumed to have, since a short burst cannot measure it."""

_MOST_TIMING_ERROR = 1.0
"""A fit moves the burst's start by no more than this many symbols."""

_BLOCK = 64


@kernel((source("complex64", 2), source("complex64"), "float64", sink("float32", 2)))
def combine(samples: np.ndarray, weights: np.ndarray, turn: float, planes: np.ndarray) -> None:
    """Add the antennas into ``planes`` with ``weights``, and turn the sum by ``turn`` radians a sample."""
    # A table holds the turns within a block, and the weight carries the turn from one block to the next.
    cosines = np.empty(_BLOCK, np.float32)
    sines = np.empty(_BLOCK, np.float32)
    phasor = 1 + 0j
    step = cmath.exp(1j * turn)
    for i in range(_BLOCK):
        cosines[i] = phasor.real
        sines[i] = phasor.imag
        phasor *= step
    planes[:] = 0
    for m in range(samples.shape[0]):
        weight = complex(weights[m])
        for start in range(0, planes.shape[1], _BLOCK):
            parts = samples[m, start : min(start + _BLOCK, planes.shape[1])].view(np.float32)
            real = planes[0, start:]
            imag = planes[1, start:]
            weight_real = np.float32(weight.real)
            weight_imag = np.float32(weight.imag)
            for i in range(parts.size // 2):
                turned_real = weight_real * cosines[i] - weight_imag * sines[i]
                turned_imag = weight_real * sines[i] + weight_imag * cosines[i]
                real[i] += turned_real * parts[2 * i] - turned_imag * parts[2 * i + 1]
                imag[i] += turned_imag * parts[2 * i] + turned_real * parts[2 * i + 1]
            weight *= phasor


@helper
def _filter(planes: np.ndarray, offset: int, taps: np.ndarray, time: float) -> complex:
    """The filter's output for a symbol that starts at ``time``, in samples, which need not be whole."""
    first = int(time)
    phase = np.uint64((time - first) * PHASES + 0.5)
    start = np.uint64(min(max(first + offset, 0), planes.shape[1] - taps.shape[1]))
    real = np.float32(0)
    imag = np.float32(0)
    for k in range(np.uint64(taps.shape[1])):
        real += taps[phase, k] * planes[0, start + k]
        imag += taps[phase, k] * planes[1, start + k]
    return complex(real, imag)


@kernel(
    (source("float32", 2), "int64", source("float32", 2), "int64", source("float64"), "int64", sink("complex64")),
    reorder_sums=True,
)
def read_symbols(
    planes: np.ndarray,
    offset: int,
    taps: np.ndarray,
    samples_per_symbol: int,
    state: np.ndarray,
    first: int,
    out: np.ndarray,
) -> None:
    """Fill ``out`` with the symbols from number ``first`` on, at the timing and the carrier that ``state`` gives."""
    phasor = cmath.exp(-1j * state[TURN] * first)
    step = cmath.exp(-1j * state[TURN])
    for k in range(out.size):
        time = state[TIME] + (first + k) * samples_per_symbol * (1 + state[CLOCK])
        out[k] = phasor * _filter(planes, offset, taps, time)
        phasor *= step


@kernel(
    (source("complex64", 2), "float64", "int64", source("float32", 2), "int64", source("float64"), sink("complex64", 2))
)
def read_each_antenna(
    samples: np.ndarray,
    turn: float,
    offset: int,
    taps: np.ndarray,
    samples_per_symbol: int,
    state: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill each row of ``out`` with the first symbols of one antenna, after a ``turn`` as in ``combine``."""
    needed = min(int(state[TIME]) + (out.shape[1] + 1) * samples_per_symbol + taps.shape[1], samples.shape[1])
    planes = np.empty((2, needed), np.float32)
    unit = np.ones(1, np.complex64)
    for m in range(samples.shape[0]):
        combine(samples[m : m + 1], unit, turn, planes)
        read_symbols(planes, offset, taps, samples_per_symbol, state, 0, out[m])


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
def fit(
    planes: np.ndarray,
    offset: int,
    taps: np.ndarray,
    slopes: np.ndarray,
    samples_per_symbol: int,
    places: np.ndarray,
    known: np.ndarray,
    lead_in: int,
    state: np.ndarray,
) -> float:
    """Improve ``state`` by Gauss-Newton steps on the error at the known symbols. Returns the variance of its turn.

    The steps take in more and more pilots, so that the fitted timing and phase are extended along the burst only as far
    as they can be trusted. The variance is infinite if the samples allow no fit.
    """
    values = np.empty(places.size, np.complex128)
    changes = np.empty(places.size, np.complex128)
    start = state[TIME]
    count = lead_in
    variance = math.inf
    for _ in range(12):
        # Read the known symbols, and their derivatives by time, with their BPSK signs taken off.
        gain = 0j
        middle = 0.0
        phasor = 1 + 0j
        step = cmath.exp(-1j * state[TURN])
        for k in range(count):
            time = state[TIME] + places[k] * samples_per_symbol * (1 + state[CLOCK])
            phasor = phasor * step if 0 < k < lead_in else cmath.exp(-1j * state[TURN] * places[k])
            values[k] = known[k] * phasor * _filter(planes, offset, taps, time)
            changes[k] = known[k] * phasor * _filter(planes, offset, slopes, time)
            gain += values[k]
            middle += places[k] / count
        if not 1e-30 < abs(gain) < 1e30:
            return math.inf

        # Make each value its error from 1. The slope of a line through the phase errors is the carrier's turn.
        scale = count / gain
        turn = 0.0
        spread = 0.0
        for k in range(count):
            # Both are read before either is written. In another order, the compiler rounds the last bit differently.
            value = values[k] * scale - 1
            change = changes[k] * scale
            values[k] = value
            changes[k] = change
            turn += (places[k] - middle) * values[k].imag
            spread += (places[k] - middle) ** 2
        turn /= spread

        # What error is left gives a shift in time and a stretch of the clock, by least squares:
        #     [a b] [shift  ]   [u]
        #     [b c] [stretch] = [v]
        noise = 0.0
        a = 0.0
        b = 0.0
        c = 0.0
        u = 0.0
        v = 0.0
        for k in range(count):
            error = values[k] - 1j * turn * (places[k] - middle)
            time = places[k] * samples_per_symbol
            power = changes[k].real ** 2 + changes[k].imag ** 2
            pull = error.real * changes[k].real + error.imag * changes[k].imag
            noise += (error.real**2 + error.imag**2) / count
            a += power
            b += power * time
            c += power * time * time
            u -= pull
            v -= pull * time
        # The prior draws the clock error towards 0, and the tiny terms keep the equations solvable.
        prior = noise / (2 * _CLOCK_DEVIATION**2) + 1e-9 * c
        a += 1e-9
        c = c + prior + 1e-9
        v -= prior * state[CLOCK]
        shift = (u * c - v * b) / (a * c - b * b)
        stretch = (v * a - u * b) / (a * c - b * b)
        if not math.isfinite(shift + stretch + turn):
            return math.inf

        limit = _MOST_TIMING_ERROR * samples_per_symbol
        state[TIME] = min(max(state[TIME] + shift, start - limit), start + limit)
        state[CLOCK] = min(max(state[CLOCK] + stretch, -MOST_CLOCK_ERROR), MOST_CLOCK_ERROR)
        state[TURN] += turn
        variance = noise / (2 * spread)
        last = places[count - 1]
        largest_shift = max(abs(shift), abs(shift + stretch * last * samples_per_symbol))
        # A small step stayed where the error is linear, so it need not be repeated on the same symbols.
        if largest_shift < 0.03 * samples_per_symbol and abs(turn) * last < 0.4:
            if count == places.size:
                break
        elif count in (lead_in, places.size) and noise < 0.1:
            continue
        count = min(lead_in + max(16, 4 * (count - lead_in)), places.size)
    return variance
