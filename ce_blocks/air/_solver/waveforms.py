"""The waveform's way through the solver: its start, its move to the final sample rate, and its way out."""

from functools import lru_cache

import numpy as np

from ce_blocks.air import pulses
from ce_blocks.air._solver.instructions import LANES
from ce_blocks.air._solver.lanes import (
    as_planes,
    conjugate,
    filled,
    imag,
    inverse_root,
    load,
    load_real,
    maximum,
    power,
    real,
    reciprocal,
    store,
    times_i,
)
from ce_blocks.air._solver.transforms import PLANES
from ce_blocks.maths.jit import kernel, sink, source

COARSE = 3
"""Most steps are taken at this many samples a symbol, where they are cheaper."""

_BEND = 1.2
"""Phases are interpolated by a cubic whose departure from a straight line is this many times Lagrange's."""

_LEAST_ROOM = 0.05


@lru_cache(maxsize=16)
def instants(count: int, samples_per_symbol: int) -> tuple[float, ...]:
    """The middles of ``count`` equal parts of a symbol's samples, in symbols from the symbol's instant."""
    samples = (np.arange(count) + 0.5) * samples_per_symbol / count - 0.5
    return tuple(((samples - pulses.centre(samples_per_symbol)) / samples_per_symbol).tolist())


def pin(symbols: np.ndarray, keep: range, samples_per_symbol: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The coarse and the final planes that hold the symbols in ``keep`` as ``glide`` sends them, and zeros."""
    kept = slice(keep.start, keep.stop)
    samples = pulses.glide(np.exp(1j * np.angle(symbols[:, kept])), samples_per_symbol)
    fine = np.zeros((len(symbols), samples_per_symbol, length), np.complex64)
    fine[:, :, kept] = samples.reshape(len(symbols), -1, samples_per_symbol).transpose(0, 2, 1)
    shares = np.repeat(np.eye(COARSE), samples_per_symbol, axis=1).reshape(COARSE, -1, COARSE).sum(axis=2)
    return as_planes((shares / samples_per_symbol).astype(np.float32) @ fine), as_planes(fine)


def refine(coarse: np.ndarray, samples_per_symbol: int, fine: np.ndarray) -> None:
    """Interpolate the phases. Between complex values, a half turn would pass through 0 and come out as a jump."""
    _interpolate(coarse, _turn_weights(samples_per_symbol), fine)


@lru_cache(maxsize=8)
def _turn_weights(samples_per_symbol: int) -> np.ndarray:
    """How far each final instant turns from the nearest coarse one, as shares of the four coarse turns round that."""
    weights = np.zeros((samples_per_symbol, 4), np.float32)
    for instant, row in enumerate(weights):
        place = (2 * instant + 1) * COARSE % (2 * samples_per_symbol) / (2 * samples_per_symbol) - 0.5
        share = abs(place)
        bend = _BEND * share * (1 - share) / 6
        row[1:] = (bend * (2 - share), share + bend * (2 * share - 1), -bend * (1 + share))
        if place < 0:
            row[:] = -row[::-1]
    return weights


@kernel((PLANES, PLANES, source("float64"), "float64", "float64", PLANES, PLANES))
def seed(
    targets: np.ndarray,
    movable: np.ndarray,
    reaches: np.ndarray,
    spread: float,
    fill: float,
    room: np.ndarray,
    state: np.ndarray,
) -> None:
    """Give each antenna a tone of its own, within ``spread`` symbol rates of the carrier.

    The first step removes what the terminals would hear of the tones. What is left fills each antenna's envelope, and
    sets which way round its phase turns. So a tone shrinks by ``fill`` times the targets' power, in units of R.
    """
    length = state.shape[2]
    antennas = state.shape[0] // COARSE
    for at in range(0, length, LANES):
        left = real(filled(1))
        for user in range(targets.shape[0]):
            left = left - power(load(targets, user, at)) * (fill / (reaches[user] * reaches[user]))
        store(room, 0, at, maximum(left, _LEAST_ROOM) * load_real(movable, 0, at))
    for index in range(state.shape[0]):
        antenna = index // COARSE
        turn = 2j * np.pi * spread * (2 * antenna - antennas + 1) / max(antennas - 1, 1)
        # The square keeps the tones from starting in phase.
        value = np.exp(turn * (index % COARSE) / COARSE + 1j * np.pi * antenna * antenna / antennas)
        each_symbol = np.exp(turn)
        for lane in range(LANES):
            state[index, 0, lane] = value.real
            state[index, 1, lane] = value.imag
            value *= each_symbol
        tone = load(state, index, 0)
        each_vector = np.exp(turn * LANES)
        for at in range(0, length, LANES):
            store(state, index, at, tone * load_real(room, 0, at))
            tone = tone * each_vector


@kernel((PLANES, source("float32", 2), PLANES))
def _interpolate(coarse: np.ndarray, weights: np.ndarray, fine: np.ndarray) -> None:
    """The arctangent and the exponential are Pade approximants. The amplitudes are left to the next step."""
    length = coarse.shape[2]
    samples_per_symbol = weights.shape[0]
    # The first rows hold the turn from each coarse instant to the next, and the last holds the first instant again.
    padded = np.zeros((COARSE + 1, 2, length + 2 * LANES), np.float32)
    for antenna in range(coarse.shape[0] // COARSE):
        first = antenna * COARSE
        for at in range(0, length, LANES):
            store(padded, COARSE, at, load(coarse, first, at))
        for row in range(COARSE):
            for at in range(0, length, LANES):
                following = load(coarse, first + row + 1, at) if row < COARSE - 1 else load(padded, COARSE, at + 1)
                halfway = following * conjugate(load(coarse, first + row, at)) + 1.0001
                halfway = halfway * inverse_root(power(halfway))
                tangent = imag(halfway) * reciprocal(real(halfway) + 1)  # of a quarter of the turn
                square = tangent * tangent
                store(padded, row, LANES + at, tangent * (square * 16 + 60) * reciprocal(square * 9 + 15))
        for instant in range(samples_per_symbol):
            nearest = (2 * instant + 1) * COARSE // (2 * samples_per_symbol)
            for at in range(0, length, LANES):
                angle = real(filled(0))
                for neighbour in range(4):
                    symbols, row = divmod(nearest + neighbour - 2, COARSE)
                    angle = angle + load_real(padded, row, LANES + at + symbols) * weights[instant, neighbour]
                half = times_i(angle) * 0.5 + (1 - angle * angle * (1 / 12))
                store(fine, antenna * samples_per_symbol + instant, at, load(coarse, first + nearest, at) * half * half)


@kernel((PLANES, "float64", sink("complex64", 3)))
def interleave(rows: np.ndarray, amplitude: float, samples: np.ndarray) -> None:
    """Fill ``samples``, shape (M, n, samples a symbol). A step of Newton's method makes the amplitude exact."""
    antennas, count, samples_per_symbol = samples.shape
    exact = np.empty((samples_per_symbol, count), np.complex64)
    for antenna in range(antennas):
        for instant in range(samples_per_symbol):
            for symbol in range(count):
                in_phase = np.float64(rows[antenna * samples_per_symbol + instant, 0, symbol])
                quadrature = np.float64(rows[antenna * samples_per_symbol + instant, 1, symbol])
                scale = amplitude * (1.5 - 0.5 * (in_phase * in_phase + quadrature * quadrature))
                exact[instant, symbol] = complex(in_phase * scale, quadrature * scale)
        for symbol in range(count):
            for instant in range(samples_per_symbol):
                samples[antenna, symbol, instant] = exact[instant, symbol]
