"""The hot loops of ``tracking``.

``planes`` holds one stream of samples, as ``lanes`` loads them, and ends with ``LANES`` zeros. ``offset`` is that of a
``Bank``, ``taps`` and ``slopes`` are its rows as planes, and ``state`` is a ``Tracker``'s.
"""

import cmath
from typing import Any

import numpy as np

from ce_blocks.air._solver.lanes import LANES, load, load_real, store, unzipped
from ce_blocks.maths.interpolation import PHASES
from ce_blocks.maths.jit import helper, kernel, sink, source

# Where a state keeps the first symbol's time, the clock error and the carrier's turn.
TIME = 0
CLOCK = 1
TURN = 2

MOST_CLOCK_ERROR = 1e-4

_BLOCK = 64


@kernel((source("complex64", 2), source("complex64"), "float64", sink("float32", 3)))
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
    length = min(samples.shape[1], planes.shape[2])
    for spare in range(length, planes.shape[2]):
        planes[0, 0, spare] = 0
        planes[0, 1, spare] = 0
    for m in range(samples.shape[0]):
        weight = complex(weights[m])
        parts = samples[m].view(np.float32)
        for start in range(0, length, _BLOCK):
            weight_real = np.float32(weight.real)
            weight_imag = np.float32(weight.imag)
            for i in range(min(_BLOCK, length - start)):
                n = np.uint64(start + i)  # unsigned, so that the loop has no test for a negative index
                real = parts[n + n]
                imag = parts[n + n + np.uint64(1)]
                turned_real = weight_real * cosines[i] - weight_imag * sines[i]
                turned_imag = weight_real * sines[i] + weight_imag * cosines[i]
                sum_real = planes[0, 0, n] if m else np.float32(0)
                sum_imag = planes[0, 1, n] if m else np.float32(0)
                planes[0, 0, n] = sum_real + turned_real * real - turned_imag * imag
                planes[0, 1, n] = sum_imag + turned_imag * real + turned_real * imag
            weight *= phasor


@helper
def _products(planes: np.ndarray, offset: int, taps: np.ndarray, time: float) -> Any:
    """Lanes that add up to the filter's output for a symbol that starts at ``time``."""
    first = int(time)
    phase = int((time - first) * PHASES + 0.5)
    start = min(max(first + offset, 0), planes.shape[2] - taps.shape[2])
    products = load_real(taps, phase, 0) * load(planes, 0, start)
    for tap in range(LANES, taps.shape[2], LANES):
        products = products + load_real(taps, phase, tap) * load(planes, 0, start + tap)
    return products


@kernel((source("float32", 3), "int64", source("float32", 3), source("float64"), sink("complex64")))
def filter_at(planes: np.ndarray, offset: int, taps: np.ndarray, times: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` with the filter's output for symbols that start at ``times``, in fractional samples."""
    sums = np.zeros((1, 2, _BLOCK * LANES // 2), np.float32)
    for done in range(0, out.size, _BLOCK):
        count = min(_BLOCK, out.size - done)
        # Take two symbols at once, and add neighbouring lanes in pairs until each symbol's have become one value.
        width = LANES // 2
        for k in range(0, count, 2):
            one = _products(planes, offset, taps, times[np.uint64(done + k)])
            other = _products(planes, offset, taps, times[np.uint64(done + min(k + 1, count - 1))])
            even, odd = unzipped(one, other)
            store(sums, 0, k * width, even + odd)
        while width > 1:
            width //= 2
            for place in range(0, count * width, LANES):
                even, odd = unzipped(load(sums, 0, 2 * place), load(sums, 0, 2 * place + LANES))
                store(sums, 0, place, even + odd)
        for k in range(count):
            out[np.uint64(done + k)] = complex(sums[0, 0, k], sums[0, 1, k])


@kernel((source("float32", 3), "int64", source("float32", 3), "int64", source("float64"), "int64", sink("complex64")))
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
    times = np.empty(out.size)
    for k in range(out.size):
        times[k] = state[TIME] + (first + k) * samples_per_symbol * (1 + state[CLOCK])
    filter_at(planes, offset, taps, times, out)
    # As in combine, a table holds the turns within a block.
    turns = np.empty(_BLOCK, np.complex64)
    block_turn = 1 + 0j
    step = cmath.exp(-1j * state[TURN])
    for k in range(_BLOCK):
        turns[k] = block_turn
        block_turn *= step
    phasor = cmath.exp(-1j * state[TURN] * first)
    for done in range(0, out.size, _BLOCK):
        for k in range(min(_BLOCK, out.size - done)):
            out[np.uint64(done + k)] *= np.complex64(phasor) * turns[k]
        phasor *= block_turn


@kernel(
    (source("complex64", 2), "float64", "int64", source("float32", 3), "int64", source("float64"), sink("complex64", 2))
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
    needed = min(int(state[TIME]) + (out.shape[1] + 1) * samples_per_symbol + taps.shape[2], samples.shape[1] + LANES)
    planes = np.empty((1, 2, needed), np.float32)
    unit = np.ones(1, np.complex64)
    for m in range(samples.shape[0]):
        combine(samples[m : m + 1], unit, turn, planes)
        read_symbols(planes, offset, taps, samples_per_symbol, state, 0, out[m])
