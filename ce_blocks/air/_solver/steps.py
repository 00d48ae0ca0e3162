"""The hot loop: steps of the alternating direction method of multipliers (ADMM).

A step has two halves. One works on each frequency apart: it damps what lies outside the channel, and adds the least
signal that corrects the error at the terminals. The other works on each sample apart, and restores its amplitude.
"""

import numpy as np

from ce_blocks.air._solver import plans
from ce_blocks.air._solver.grids import Grid
from ce_blocks.air._solver.instructions import LANES
from ce_blocks.air._solver.judging import judge
from ce_blocks.air._solver.lanes import (
    borrowed,
    conjugate,
    filled,
    inverse_root,
    load,
    load_real,
    power,
    reciprocal,
    store,
)
from ce_blocks.air._solver.problem import PENALTY, PROBLEM, Problem
from ce_blocks.air._solver.terminals import find_errors, find_pulls
from ce_blocks.air._solver.transforms import GRID, PLANES, analyse, synthesise
from ce_blocks.air._solver.workspace import SIGNAL, WORKSPACE, Signal, Workspace, divide
from ce_blocks.maths.jit import helper, kernel, sink, source


@helper
def _bin_mask(table: np.ndarray) -> int:
    """A flat channel's tables hold one vector, which this mask makes every bin read."""
    return -1 if table.shape[2] > LANES else 0


@kernel((PLANES, SIGNAL, "int64", PLANES, source("float32")))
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


@kernel((PLANES, WORKSPACE, "int64"))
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


@kernel((PLANES, WORKSPACE, "int64"))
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


@helper
def _propagate_samples(paths: np.ndarray, samples: np.ndarray, grid: Grid, work: Workspace) -> None:
    """What each terminal hears through a flat channel, where adding the antennas up first saves their transforms."""
    users = work.received.shape[0]
    instants = grid.twiddles.shape[0]
    for user in range(users):
        for instant in range(instants):
            for antenna in range(samples.shape[0] // instants):
                path = load(paths, 2 * (antenna * users + user), 0)
                for at in range(0, work.row.shape[2], LANES):
                    heard = path * load(samples, antenna * instants + instant, at)
                    if antenna:
                        heard = heard + load(work.row, 0, at)
                    store(work.row, 0, at, heard)
            analyse(work.row, grid, instant, work.heard, user)


@helper
def _set_damping(tables: np.ndarray, stiffness: float, scale: float, damping: np.ndarray) -> None:
    """The state already holds the damping that applies outside the band, so the band needs only the difference."""
    for side in range(2):
        for at in range(0, damping.shape[2], LANES):
            passed = reciprocal(load_real(tables, PENALTY + side, at) + stiffness) * stiffness
            store(damping, side, at, (passed - stiffness / (1 + stiffness)) * scale)


@kernel((PROBLEM, GRID, SIGNAL, PLANES, source("float32", 2), "float64", sink("float32"), sink("float64")))
def run(
    problem: Problem,
    grid: Grid,
    signal: Signal,
    scratch: np.ndarray,
    plan: np.ndarray,
    aim: float,
    softness: np.ndarray,
    evm_db: np.ndarray,
) -> tuple[float, float]:
    """Improve ``signal`` by the steps of ``plan``, whose last row only measures the result.

    ``aim`` is the EVM as a ratio of amplitudes. ``softness`` is how loosely each terminal's error is corrected, and
    each step sets it for the next. ``evm_db`` and the result are those of ``judge``.
    """
    problem = borrowed(problem)
    grid = borrowed(grid)
    signal = borrowed(signal)
    work = divide(borrowed(scratch), softness.size)
    instants = grid.twiddles.shape[0]
    length = work.row.shape[2]
    for index in range(plan.shape[0]):
        step = borrowed(plan)[index]
        is_last = index == plan.shape[0] - 1
        needs_bands = not is_last or problem.paths.shape[2] > LANES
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
                if needs_bands:
                    analyse(work.row, grid, instant, work.bands, antenna)
            if needs_bands:
                _propagate(problem.paths, work, antenna)
        if not needs_bands:
            _propagate_samples(problem.paths, signal.samples, grid, work)
        find_errors(problem, work, step[plans.BOOST], aim, softness)
        if not is_last:
            scale = step[plans.RELAXATION] * instants / length
            find_pulls(problem, work, scale, step[plans.SLACK] * aim, softness)
            _set_damping(problem.tables, step[plans.STIFFNESS], scale, work.damping)
    return judge(work.received, problem.targets, problem.weights, evm_db)
