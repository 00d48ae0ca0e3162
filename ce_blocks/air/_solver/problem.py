"""The channel and the targets, in the form in which the steps read them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numba
import numpy as np

from ce_blocks.air import pulses
from ce_blocks.air._solver import grids, paths
from ce_blocks.air._solver.instructions import LANES
from ce_blocks.air._solver.lanes import as_planes, conjugate, load, load_real, planes, store
from ce_blocks.air._solver.transforms import GRID, PLANES
from ce_blocks.maths.jit import kernel, sink, source

FILTER = 0
PENALTY = 2
"""The first rows, in ``Problem.tables``, of the receive filter's gain and of the penalty on each frequency."""

_PENALTY_RAMP = (0.735, 0.755)
"""The penalty rises from 0 to 1 between these frequencies, in symbol rates, which lie astride the channel's edge."""

_FLAT_FILTER = as_planes(np.full((2, LANES), np.sqrt(0.5)))
"""The squares of the filter's gains in a bin's two rows sum to 1, which is all that a flat channel's ``gram`` needs."""


class Problem(NamedTuple):
    """Each user's paths and targets are scaled to a channel of unit power. The first six fields are planes.

    ``paths`` has a band for each antenna and user. ``gram`` has a row for each pair of users: how much of a pull for
    one reaches the other. The real part of ``weights`` is how much each symbol's error counts, and its imaginary part
    is the share of the channel's power that the symbol loses by lying near an end of the burst. ``movable`` is 1 in
    the symbols whose samples the solver chooses.

    ``reaches`` is each user's R, and ``norms`` the root of its targets' energy. ``load`` is the sum over the users of
    the squared ratio of the largest target to R.
    """

    paths: np.ndarray
    gram: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    movable: np.ndarray
    tables: np.ndarray
    symbol_grid: grids.Grid
    reaches: np.ndarray
    norms: np.ndarray
    load: float


PROBLEM = numba.types.NamedTuple([*[PLANES] * 6, GRID, sink("float64"), sink("float64"), numba.float64], Problem)


def pose(taps: np.ndarray, delays: np.ndarray, targets: np.ndarray, samples_per_symbol: int, keep: range) -> Problem:
    """The burst is followed by enough silence that no echo of one end wraps round to the other."""
    users, count = targets.shape
    longest = paths.longest(delays.tobytes())
    is_flat = longest == 0 and delays.size == 1
    length = grids.fast_length(count + pulses.RRC_REACH + 1 + math.ceil(longest))
    tables = _tables(length, samples_per_symbol)
    rows = planes(2 * users + 1, length)
    rows[users:, 0, :count] = 1
    if keep:
        rows[users:, 0, keep.start : keep.stop] = 0
    wanted = rows[:users]
    weights = rows[users:-1]
    levels = np.empty(users)
    reaches = np.empty(users)
    norms = np.empty(users)
    _size_up(taps if is_flat else paths.responses(taps, delays), levels, reaches)
    demand = _fill_targets(targets, levels, reaches, wanted, norms)
    if not math.isfinite(demand + sum(levels.tolist())):
        raise ValueError("the channel and the symbols must be finite")
    bands = paths.flat(taps, levels) if is_flat else paths.dispersive(taps, delays, levels, count, weights)
    gram = planes(users * users, bands.shape[2])
    _fill_gram(bands, _FLAT_FILTER if is_flat else tables, users, gram)
    return Problem(bands, gram, wanted, weights, rows[-1:], tables, grids.grid(length, (0.0,)), reaches, norms, demand)


@lru_cache(maxsize=16)
def _tables(length: int, samples_per_symbol: int) -> np.ndarray:
    frequencies = grids.frequencies(length)
    offset, taps = pulses.receive_filter("shaped", samples_per_symbol)
    spectrum = np.fft.fft(taps, length * samples_per_symbol)[np.rint(frequencies * length).astype(np.intp)]
    lead = (offset - pulses.centre(samples_per_symbol)) / samples_per_symbol
    gains = (spectrum * np.exp(-2j * np.pi * frequencies * lead)).real
    return as_planes(np.vstack([gains, np.interp(np.abs(frequencies), _PENALTY_RAMP, (0, 1))]))


@kernel((source("complex128", 3), sink("float64"), sink("float64")))
def _size_up(responses: np.ndarray, levels: np.ndarray, reaches: np.ndarray) -> None:
    """Find the root of each user's channel's power, and its R in units of that. No square leaves a float's range."""
    users, antennas, probes = responses.shape
    for user in range(users):
        largest = 1e-300
        for antenna in range(antennas):
            for probe in range(probes):
                gain = responses[user, antenna, probe]
                largest = max(largest, abs(gain.real), abs(gain.imag))
        whole = 1e-6
        reach = 1e-3
        for antenna in range(antennas):
            path = 0.0
            for probe in range(probes):
                gain = responses[user, antenna, probe] * (1 / largest)
                path += gain.real * gain.real + gain.imag * gain.imag
            whole += path
            reach += math.sqrt(path)
        levels[user] = largest * math.sqrt(whole)
        reaches[user] = reach / math.sqrt(whole)


@kernel((source("complex128", 2), source("float64"), source("float64"), PLANES, sink("float64")))
def _fill_targets(
    targets: np.ndarray, levels: np.ndarray, reaches: np.ndarray, wanted: np.ndarray, norms: np.ndarray
) -> float:
    """Return the load. Targets far beyond R are scaled down, which keeps them in the range of float32."""
    demand = 0.0
    for user in range(levels.size):
        largest = 0.0
        for target in targets[user]:
            largest = max(largest, max(abs(target.real), abs(target.imag)))
        scale = 1 / max(levels[user], largest / (2 * reaches[user]))
        energy = 0.0
        peak = 0.0
        for symbol in range(targets.shape[1]):
            target = targets[user, symbol] * scale
            wanted[user, 0, symbol] = target.real
            wanted[user, 1, symbol] = target.imag
            square = target.real * target.real + target.imag * target.imag
            energy += square
            peak = max(peak, square)
        if not math.isfinite(energy):
            return energy
        norms[user] = math.sqrt(energy)
        demand += peak / (reaches[user] * reaches[user])
    return demand


@kernel((PLANES, PLANES, "int64", PLANES))
def _fill_gram(bands: np.ndarray, tables: np.ndarray, users: int, gram: np.ndarray) -> None:
    for first in range(0, bands.shape[0], 2 * users):
        for pair in range(gram.shape[0]):
            hearer, puller = divmod(pair, users)
            for side in range(2):
                for at in range(0, bands.shape[2], LANES):
                    through = load(bands, first + 2 * hearer + side, at)
                    along = conjugate(load(bands, first + 2 * puller + side, at))
                    gain = load_real(tables, FILTER + side, at)
                    store(gram, pair, at, load(gram, pair, at) + through * along * (gain * gain))
