"""The tables with which ``transforms`` goes between a signal's samples and its band.

A signal lasts ``length`` symbols and is periodic. A *grid* samples it at the same few *instants* in each symbol, and
the samples of one instant make one row. Its *band* is its spectrum within one symbol rate of the carrier, as two rows:
the bins at ``frequencies(length)``, and those one symbol rate lower. Nothing needs the bins in order, so they stay in
the order in which the FFT leaves them.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ce_blocks.air._solver.instructions import LANES
from ce_blocks.air._solver.lanes import as_planes

PAIR = 2 * LANES
"""The FFT across the lanes works on two vectors at once."""

TURNED_STAGES = 3
"""All stages of the FFT across the lanes but the last have factors to turn by."""


class Grid(NamedTuple):
    """A row's FFT runs along its vectors, is turned by ``twiddles``, runs across the lanes, and is turned again.

    ``passes`` holds the radix, the span and the first root of each pass along the vectors: the forward passes, and
    then the inverse ones. ``roots`` holds their factors in the order of use. ``turns`` starts with the factors of the
    three stages across the lanes that need any, and then has two rows for each instant, one for each row of the band.
    """

    passes: np.ndarray
    roots: np.ndarray
    twiddles: np.ndarray
    turns: np.ndarray


def fast_length(least: int) -> int:
    """The shortest length, of ``least`` or more, that the transforms take."""
    return PAIR * fft.next_fast_len(-(-least // PAIR), real=True)


@lru_cache(maxsize=24)
def grid(length: int, instants: tuple[float, ...]) -> Grid:
    """The grid whose samples fall at these ``instants``, in symbols from each symbol's own."""
    passes, roots, bins = _along_vectors(length // LANES)
    times = np.array(instants)[:, None, None]
    twiddles = _phasors(bins[:, None] * np.arange(LANES) / length) * _phasors(bins[:, None] * times / length)
    stages = [_phasors((np.arange(PAIR) % LANES >> stage + 1) / (LANES >> stage)) for stage in range(TURNED_STAGES)]
    turns = _phasors((_across_lanes() / LANES - np.arange(2)[:, None]) * times).reshape(-1, PAIR) / len(instants)
    return Grid(passes, roots, as_planes(twiddles.reshape(-1, length)), as_planes(np.vstack([stages, turns])))


def frequencies(length: int) -> np.ndarray:
    """The frequency of each bin of a band, in symbol rates, shape (2, length)."""
    _, _, bins = _along_vectors(length // LANES)
    upper = np.repeat(bins.reshape(-1, 2), LANES // 2, axis=1)
    upper = np.tile(upper, 2) / length + _across_lanes() / LANES
    return upper.ravel() - np.arange(2)[:, None]


def _across_lanes() -> np.ndarray:
    """The bin of the FFT across the lanes that each place of a pair ends up with."""
    reversed_bits = np.tile([0, 4, 2, 6, 1, 5, 3, 7], 2)
    return np.concatenate([reversed_bits, reversed_bits + LANES // 2])


@lru_cache(maxsize=8)
def _along_vectors(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The passes and roots of an FFT of ``count`` vectors, and the bin that each vector ends up with.

    Both directions decimate in time, so one kernel serves both: a butterfly turns its inputs, never its outputs.
    """
    forward = []
    inverse: list[tuple[int, int, np.ndarray]] = []
    cycles = np.zeros(1)
    span = count
    while span > 1:
        radix = next(factor for factor in (4, 2, 3, 5) if span % factor == 0)
        span //= radix
        legs = np.arange(1, radix) / radix
        forward.append((radix, span, np.outer(np.repeat(cycles, span), legs)))
        inverse.insert(0, (radix, span, np.outer(np.tile(-np.arange(span) / span, cycles.size), legs)))
        cycles = ((cycles[:, None] + np.arange(radix)) / radix).ravel()
    passes = []
    roots: list[np.ndarray] = []
    for radix, span, turns in forward + inverse:
        passes.append((radix, span * LANES, sum(part.size for part in roots)))
        roots.append(_phasors(turns).ravel())
    return np.array(passes, np.int64), np.concatenate(roots).astype(np.complex64), np.rint(cycles * count)


def _phasors(cycles: np.ndarray) -> np.ndarray:
    return np.exp(-2j * np.pi * cycles)
