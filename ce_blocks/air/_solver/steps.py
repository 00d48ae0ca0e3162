"""The hot loop: steps of the alternating direction method of multipliers (ADMM).

A step has two halves. One works on each frequency apart: it damps what lies outside the channel, and adds the least
signal that corrects the error at the terminals. The other works on each sample apart, and restores its amplitude.
"""

from typing import NamedTuple

import numba
import numpy as np

from ce_blocks.air._solver import plans
from ce_blocks.air._solver.grids import Grid
from ce_blocks.air._solver.instructions import LANES
from ce_blocks.air._solver.lanes import (
    borrowed,
    conjugate,
    filled,
    inverse_root,
    load,
    load_real,
    maximum,
    power,
    real,
    reciprocal,
    store,
    total,
)
from ce_blocks.air._solver.problem import FILTER, PENALTY, Problem
from ce_blocks.air._solver.transforms import GRID, PLANES, analyse, synthesise
from ce_blocks.maths.jit import helper, kernel, sink, source

_LEAST_SOFTNESS = 1e-3
"""This keeps the equations solvable when users cannot be told apart."""

_MOST_SOFTNESS = 100.0

_OUTLIER = 3.0
"""However soft a step is, it corrects a symbol's error down to this many times the aim."""


class Signal(NamedTuple):
    """Each antenna's waveform on one grid, as planes with a row for each antenna and instant.

    Between runs, ``state`` is the waveform before its amplitude is restored, and ``samples`` is the waveform after.
    ``pinned`` is what to send where the solver has no say, and has no rows if that is only silence.
    """

    state: np.ndarray
    samples: np.ndarray
    pinned: np.ndarray


class Workspace(NamedTuple):
    """Planes that the steps write. After a run, ``received`` holds the symbols that each terminal gets."""

    bands: np.ndarray
    heard: np.ndarray
    pulls: np.ndarray
    received: np.ndarray
    damping: np.ndarray
    change: np.ndarray
    row: np.ndarray
    equations: np.ndarray


_PROBLEM = numba.types.NamedTuple([*[PLANES] * 6, GRID, *[sink("float64")] * 2, numba.float64], Problem)
_SIGNAL = numba.types.NamedUniTuple(PLANES, 3, Signal)
_WORKSPACE = numba.types.NamedUniTuple(PLANES, 8, Workspace)


@helper
def _bin_mask(table: np.ndarray) -> int:
    """A flat channel's tables hold one vector, which this mask makes every bin read."""
    return -1 if table.shape[2] > LANES else 0


@kernel((PLANES, _SIGNAL, "int64", PLANES, source("float32")))
def _restore(row: np.ndarray, signal: Signal, index: int, movable: np.ndarray, step: np.ndarray) -> None:
    """Add ``row`` to a row of the state, and restore the amplitudes. ``row`` gets the next half's input."""
    state, samples, pinned = signal
    row_new, row_loose, row_old, state_new, state_loose, state_old = step[: plans.STIFFNESS]
    for at in range(0, row.shape[2], LANES):
        loose = load(state, index, at) + load(row, 0, at) + 1e-15  # even a zero must have a phase
        new = loose * (inverse_root(power(loose)) * load_real(movable, 0, at))
        if pinned.shape[0]:
            new = new + load(pinned, index, at)
        old = load(samples, index, at)
        store(samples, index, at, new)
        store(row, 0, at, new * row_new + loose * row_loose + old * row_old)
        store(state, index, at, new * state_new + loose * state_loose + old * state_old)


@kernel((PLANES, _WORKSPACE, "int64"))
def _find_change(paths: np.ndarray, work: Workspace, antenna: int) -> None:
    """What damping and the terminals' pulls add to one antenna's band."""
    users = work.received.shape[0]
    mask = _bin_mask(paths)
    for side in range(2):
        for user in range(users):
            for at in range(0, work.row.shape[2], LANES):
                if user:
                    change = load(work.change, side, at)
                else:
                    change = load(work.bands, 2 * antenna + side, at) * load_real(work.damping, side, at)
                path = load(paths, 2 * (antenna * users + user) + side, at & mask)
                store(work.change, side, at, change + conjugate(path) * load(work.pulls, 2 * user + side, at))


@kernel((PLANES, _WORKSPACE, "int64"))
def _propagate(paths: np.ndarray, work: Workspace, antenna: int) -> None:
    """Add one antenna's band to what each terminal hears."""
    mask = _bin_mask(paths)
    for index in range(work.heard.shape[0]):
        for at in range(0, work.row.shape[2], LANES):
            path = load(paths, antenna * work.heard.shape[0] + index, at & mask)
            heard = path * load(work.bands, 2 * antenna + index % 2, at)
            if antenna:
                heard = heard + load(work.heard, index, at)
            store(work.heard, index, at, heard)


@kernel((PLANES, _WORKSPACE, source("float32")))
def _solve_bins(gram: np.ndarray, work: Workspace, softness: np.ndarray) -> None:
    """Divide the errors' spectra by ``gram + diag(softness)``, by Gauss-Jordan elimination in each bin."""
    users = softness.size
    equations = work.equations
    mask = _bin_mask(gram)
    if users == 1:
        for at in range(0, work.row.shape[2], LANES):
            store(work.pulls, 0, at, load(work.pulls, 0, at) * reciprocal(load_real(gram, 0, at & mask) + softness[0]))
        return
    for at in range(0, work.row.shape[2], LANES):
        for i in range(users):
            for j in range(users):
                store(equations, i, j * LANES, load(gram, i * users + j, at & mask))
            store(equations, i, i * LANES, load(equations, i, i * LANES) + softness[i])
            store(equations, i, users * LANES, load(work.pulls, 2 * i, at))
        for pivot in range(users):
            scale = reciprocal(load_real(equations, pivot, pivot * LANES))
            for column in range((pivot + 1) * LANES, (users + 1) * LANES, LANES):
                share = load(equations, pivot, column) * scale
                for i in range(users):
                    store(equations, i, column, load(equations, i, column) - share * load(equations, i, pivot * LANES))
                store(equations, pivot, column, share)
        for i in range(users):
            store(work.pulls, 2 * i, at, load(equations, i, users * LANES))


@kernel((_PROBLEM, _WORKSPACE, "int64", "float32", "float32", "float32"))
def _find_error(problem: Problem, work: Workspace, user: int, boost: float, softness: float, limit: float) -> None:
    """Put a terminal's error in ``work.row``. The part of it that is a want of gain counts ``boost`` times more."""
    wanted = power(filled(0))
    got = wanted
    for at in range(0, work.row.shape[2], LANES):
        symbols = load(work.row, 0, at)
        target = load(problem.targets, user, at) * load_real(problem.weights, user, at)
        store(work.received, user, at, symbols)
        wanted = wanted + real(load(problem.targets, user, at) * conjugate(target))
        got = got + real(symbols * conjugate(target))
    gain = 1 + boost * min(max(1 - total(got) / (total(wanted) + 1e-30), -0.1), 0.1)
    for at in range(0, work.row.shape[2], LANES):
        error = load(problem.targets, user, at) * gain - load(work.row, 0, at)
        error = error * load_real(problem.weights, user, at)
        excess = 1 - inverse_root(power(error) + 1e-30) * limit
        store(work.row, 0, at, error * maximum(excess * (1 + softness), 1))


@kernel((_PROBLEM, GRID, _SIGNAL, _WORKSPACE, source("float32", 2), "float64", sink("float32")))
def run(
    problem: Problem,
    grid: Grid,
    signal: Signal,
    work: Workspace,
    plan: np.ndarray,
    aim: float,
    softness: np.ndarray,
) -> None:
    """Improve ``signal`` by the steps of ``plan``, whose last row only measures the result.

    ``aim`` is the EVM as a ratio of amplitudes. ``softness`` is how loosely each terminal's error is corrected, and
    each step sets it for the next.
    """
    problem = borrowed(problem)
    grid = borrowed(grid)
    signal = borrowed(signal)
    work = borrowed(work)
    instants = grid.twiddles.shape[0]
    length = work.row.shape[2]
    tables = problem.tables
    for index in range(plan.shape[0]):
        step = borrowed(plan)[index]
        for antenna in range(work.bands.shape[0] // 2):
            if index:
                _find_change(problem.paths, work, antenna)
            for instant in range(instants):
                if index:
                    synthesise(work.change, 0, grid, instant, work.row)
                else:
                    for at in range(0, length, LANES):
                        store(work.row, 0, at, filled(0))
                _restore(work.row, signal, antenna * instants + instant, problem.movable, step)
                analyse(work.row, grid, instant, work.bands, antenna)
            _propagate(problem.paths, work, antenna)
        for user in range(softness.size):
            for side in range(2):
                for at in range(0, length, LANES):
                    heard = load(work.heard, 2 * user + side, at) * load_real(tables, FILTER + side, at)
                    store(work.heard, 2 * user + side, at, heard * (1 / length))
            synthesise(work.heard, user, problem.symbol_grid, 0, work.row)
            limit = _OUTLIER * aim * problem.norms[user] / np.sqrt(length)
            _find_error(problem, work, user, step[plans.BOOST], softness[user], limit)
            analyse(work.row, problem.symbol_grid, 0, work.pulls, user)
        if index == plan.shape[0] - 1:
            break
        _solve_bins(problem.gram, work, softness)
        scale = step[plans.RELAXATION] * instants / length
        for user in range(softness.size):
            energy = power(filled(1e-15))
            for at in range(0, length, LANES):
                pull = load(work.pulls, 2 * user, at)
                energy = energy + power(pull)
                for side in range(2):
                    store(work.pulls, 2 * user + side, at, pull * (load_real(tables, FILTER + side, at) * scale))
            # The error that a step leaves is its softness times its pull.
            wished = step[plans.SLACK] * aim * problem.norms[user] / np.sqrt(total(energy) / length)
            softness[user] = min(max(wished, _LEAST_SOFTNESS), _MOST_SOFTNESS)
        # The state already holds the damping that applies outside the band, so the band needs only the difference.
        stiffness = step[plans.STIFFNESS]
        for side in range(2):
            for at in range(0, length, LANES):
                passed = reciprocal(load_real(tables, PENALTY + side, at) + stiffness) * stiffness
                store(work.damping, side, at, (passed - stiffness / (1 + stiffness)) * scale)
