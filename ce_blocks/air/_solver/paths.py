"""A channel's taps, as the gains of its paths in each bin."""

from functools import lru_cache

import numpy as np
from scipy import special

from ce_blocks.air import pulses
from ce_blocks.air._solver import grids
from ce_blocks.air._solver.instructions import LANES
from ce_blocks.air._solver.lanes import filled, planes, store
from ce_blocks.air._solver.transforms import GRID, PLANES, analyse
from ce_blocks.maths.jit import kernel, sink, source

_PROBES_A_RATE = 32
_PROBES = (np.arange(44) - 21.5) / _PROBES_A_RATE
"""Frequencies, in symbol rates, that cover the receive filter's band."""

_DEEPEST_NOTCH = 0.003

_SINC_REACH = 4
"""Taps are moved to a grid of half symbols by a windowed sinc, which reaches this many symbols each way."""

_HOPELESS = 0.92
_HOPELESS_WEIGHT = 0.02
"""A symbol that loses this share of the channel's power counts for little, so that it does not spoil the rest."""


@lru_cache(maxsize=8)
def longest(packed_delays: bytes) -> float:
    """The largest delay of either sign. The delays seldom change, and their bytes serve as a key to cache by."""
    delays = np.frombuffer(packed_delays)
    if not np.isfinite(delays).all():
        raise ValueError("the delays must be finite")
    return float(np.abs(delays).max())


def responses(taps: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Each path's gain at ``_PROBES``, through the receive filter, scaled so that the squares sum to its power."""
    return taps @ _probing(delays.tobytes())


@lru_cache(maxsize=8)
def _probing(packed_delays: bytes) -> np.ndarray:
    gains = pulses._root_raised_cosine_gain(_PROBES)
    return np.exp(-2j * np.pi * np.outer(np.frombuffer(packed_delays), _PROBES)) * gains / np.sqrt(_PROBES_A_RATE)


def flattening_cost(powers: np.ndarray) -> float:
    """How many times more power it takes to send flat symbols through these ``powers``, at ``_PROBES``, than even ones.

    Frequencies a symbol rate apart carry the same symbols, so either can fill in for the other.
    """
    folded = powers[:_PROBES_A_RATE].copy()
    folded[: powers.size - _PROBES_A_RATE] += powers[_PROBES_A_RATE:]
    mean = folded.sum() / folded.size + 1e-30
    return (1 + _DEEPEST_NOTCH) * mean * (1 / (folded + _DEEPEST_NOTCH * mean)).sum() / folded.size


def flat(taps: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """A band for each antenna and user, divided by the user's level. Each has one vector, which serves all bins."""
    bands = planes(2 * taps.size, LANES)
    _fill_flat(taps, levels, bands)
    return bands


def dispersive(taps: np.ndarray, delays: np.ndarray, levels: np.ndarray, count: int, weights: np.ndarray) -> np.ndarray:
    """As ``flat``, with every bin.

    A late path cannot bring the first of the ``count`` symbols, nor an early one the last. ``weights`` is told so.
    """
    first, spreading = _spreading(delays.tobytes())
    echoes = taps @ spreading
    length = weights.shape[2]
    bands = planes(2 * taps.shape[0] * taps.shape[1], length)
    profiles = np.zeros((len(taps), echoes.shape[2]))
    _fill_dispersive(echoes, levels, first, grids.grid(length, (0.0, 0.5)), planes(1, length), bands, profiles)
    _weigh_ends(profiles, first, count, weights)
    return bands


@lru_cache(maxsize=8)
def _spreading(packed_delays: bytes) -> tuple[int, np.ndarray]:
    """The first delay, in symbols, of a grid of half symbols, and the matrix that takes taps to that grid."""
    delays = np.frombuffer(packed_delays)
    first = int(np.floor(delays.min())) - _SINC_REACH
    gaps = np.arange(first, np.ceil(delays.max()) + _SINC_REACH, 0.5) - delays[:, None]
    window = special.i0(7.5 * np.sqrt(np.clip(1 - (gaps / _SINC_REACH) ** 2, 0, 1))) / special.i0(7.5)
    return first, np.where(np.abs(gaps) < _SINC_REACH, np.sinc(2 * gaps) * window, 0j)


@kernel((source("complex128", 3), source("float64"), PLANES))
def _fill_flat(taps: np.ndarray, levels: np.ndarray, bands: np.ndarray) -> None:
    for index in range(bands.shape[0]):
        antenna, user = divmod(index // 2, levels.size)
        store(bands, index, 0, filled(taps[user, antenna, 0] * (1 / levels[user])))


@kernel((source("complex128", 3), source("float64"), "int64", GRID, PLANES, PLANES, sink("float64", 2)))
def _fill_dispersive(
    echoes: np.ndarray,
    levels: np.ndarray,
    first: int,
    grid: grids.Grid,
    row: np.ndarray,
    bands: np.ndarray,
    profiles: np.ndarray,
) -> None:
    """``profiles`` gets each user's power at each delay of ``echoes``."""
    for band in range(bands.shape[0] // 2):
        antenna, user = divmod(band, levels.size)
        for half in range(2):
            for at in range(0, row.shape[2], LANES):
                store(row, 0, at, filled(0))
            for symbol in range(echoes.shape[2] // 2):
                # The band is a mean over the two halves, and a response is a sum.
                echo = echoes[user, antenna, 2 * symbol + half] * (2 / levels[user])
                row[0, 0, (first + symbol) % row.shape[2]] += echo.real
                row[0, 1, (first + symbol) % row.shape[2]] += echo.imag
                profiles[user, 2 * symbol + half] += echo.real * echo.real + echo.imag * echo.imag
            analyse(row, grid, half, bands, band)


@kernel((source("float64", 2), "int64", "int64", PLANES))
def _weigh_ends(profiles: np.ndarray, first: int, count: int, weights: np.ndarray) -> None:
    users, places = profiles.shape
    for user in range(users):
        for symbol in range(count):
            if first + places / 2 <= symbol < count + first:
                continue
            whole = 1e-30
            lost = 0.0
            for place in range(places):
                whole += profiles[user, place]
                if not -0.5 < symbol - first - place / 2 < count - 0.5:
                    lost += profiles[user, place]
            weights[user, 1, symbol] = lost / whole
            if lost > _HOPELESS * whole:
                weights[user, 0, symbol] *= _HOPELESS_WEIGHT
