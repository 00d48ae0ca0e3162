"""The terminals' part in a step: their errors, and the pulls that correct them."""

import numpy as np

from ce_blocks.air._solver.instructions import LANES
from ce_blocks.air._solver.lanes import (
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
from ce_blocks.air._solver.problem import FILTER, PROBLEM, Problem
from ce_blocks.air._solver.transforms import PLANES, analyse, synthesise
from ce_blocks.air._solver.workspace import WORKSPACE, Workspace
from ce_blocks.maths.jit import kernel, sink, source

_LEAST_SOFTNESS = 1e-3
"""This keeps the equations solvable when users cannot be told apart."""

_MOST_SOFTNESS = 100.0

_MOST_BOOSTED = 0.1
"""Only this much of a want of gain is boosted, so that targets beyond reach do not run away."""

_OUTLIER = 3.0
"""However soft a step is, it corrects a symbol's error down to this many times the aim."""


@kernel((PROBLEM, WORKSPACE, "float32", "float64", source("float32")))
def find_errors(problem: Problem, work: Workspace, boost: float, aim: float, softness: np.ndarray) -> None:
    """Filter what each terminal heard to its symbols, and leave the spectrum of their error in its pull.

    The part of an error that is a want of gain counts ``boost`` times more.
    """
    row = work.row
    length = row.shape[2]
    for user in range(softness.size):
        for side in range(2):
            for at in range(0, length, LANES):
                heard = load(work.heard, 2 * user + side, at) * load_real(problem.tables, FILTER + side, at)
                store(work.heard, 2 * user + side, at, heard * (1 / length))
        synthesise(work.heard, user, problem.symbol_grid, 0, row)
        wanted = power(filled(0))
        got = wanted
        for at in range(0, length, LANES):
            target = load(problem.targets, user, at)
            weighted = conjugate(target) * load_real(problem.weights, user, at)
            store(work.received, user, at, load(row, 0, at))
            wanted = wanted + real(target * weighted)
            got = got + real(load(row, 0, at) * weighted)
        gain = 1 + boost * min(max(1 - total(got) / (total(wanted) + 1e-30), -_MOST_BOOSTED), _MOST_BOOSTED)
        limit = _OUTLIER * aim * problem.norms[user] / np.sqrt(length)
        for at in range(0, length, LANES):
            error = (load(problem.targets, user, at) * gain - load(row, 0, at)) * load_real(problem.weights, user, at)
            excess = 1 - inverse_root(power(error) + 1e-30) * limit
            store(row, 0, at, error * maximum(excess * (1 + softness[user]), 1))
        analyse(row, problem.symbol_grid, 0, work.pulls, user)


@kernel((PLANES, WORKSPACE, source("float32")))
def _solve_bins(gram: np.ndarray, work: Workspace, softness: np.ndarray) -> None:
    """Divide the errors' spectra by ``gram + diag(softness)``, by Gauss-Jordan elimination in each bin."""
    users = softness.size
    mask = -1 if gram.shape[2] > LANES else 0  # a flat channel has one vector, which every bin reads
    if users == 1:
        for at in range(0, work.row.shape[2], LANES):
            store(work.pulls, 0, at, load(work.pulls, 0, at) * reciprocal(load_real(gram, 0, at & mask) + softness[0]))
        return
    equations = np.empty((users, 2, (users + 1) * LANES), np.float32)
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


@kernel((PROBLEM, WORKSPACE, "float32", "float64", sink("float32")))
def find_pulls(problem: Problem, work: Workspace, scale: float, slack: float, softness: np.ndarray) -> None:
    """Turn the errors' spectra into pulls, times ``scale``.

    The error that a step leaves is its softness times its pull. So each ``softness`` is then set for the next step to
    leave an EVM of ``slack``, as a ratio of amplitudes.
    """
    length = work.row.shape[2]
    _solve_bins(problem.gram, work, softness)
    for user in range(softness.size):
        energy = power(filled(1e-15))
        for at in range(0, length, LANES):
            pull = load(work.pulls, 2 * user, at)
            energy = energy + power(pull)
            for side in range(2):
                store(work.pulls, 2 * user + side, at, pull * (load_real(problem.tables, FILTER + side, at) * scale))
        wished = slack * problem.norms[user] / np.sqrt(total(energy) / length)
        softness[user] = min(max(wished, _LEAST_SOFTNESS), _MOST_SOFTNESS)
