"""One burst, from its targets to its samples."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air._solver import efforts, grids, plans, steps, waveforms
from ce_blocks.air._solver.lanes import planes
from ce_blocks.air._solver.problem import Problem, pose
from ce_blocks.air._solver.workspace import Signal, allocate
from ce_blocks.maths import checks

_REFINING_DB = 0.6
"""The coarse waveform must beat the aim by this much, as the move to the final rate adds a little error."""

_FIRST_SOFTNESS = 0.02

_MOST_ROUNDS = 16
_COARSE_ROUND = 4
_FINE_ROUND = 3
"""A burst that misses its aim gets further rounds of this many steps, each round stiffer than the last."""

_STIFFEST = 40.0
_MOST_CARRIED = 0.6
_STIFF = 4.0
_PATIENCE = 6
_PROGRESS_DB = 0.3
"""The aim is given up as out of reach after ``_PATIENCE`` stiff rounds that gain less than this."""


class Solved(NamedTuple):
    """The samples, shape (M, n * samples_per_symbol), and the EVM at each terminal, shape (K,)."""

    samples: NDArray[np.complex64]
    evm_db: NDArray[np.float64]


def solve_burst(
    taps: np.ndarray,
    delays: np.ndarray,
    targets: np.ndarray,
    samples_per_symbol: int,
    effort: str = "default",
    evm_db: float | None = None,
    start: np.ndarray | None = None,
    keep: range = range(0),
    amplitude: float = 1.0,
) -> Solved:
    """Find samples of one amplitude that give K terminals their ``targets``, shape (K, n), in a narrow spectrum.

    ``taps`` has shape (K, M, L), and ``delays``, shape (L,), is in symbols. The targets are what the receive filter is
    to give when each antenna has amplitude 1. The samples are then scaled to ``amplitude``.

    ``evm_db`` is the aim, and by default the effort's own. The result's EVM is that about the gain that fits best, so
    targets that are too strong for the channel may come out clean but weaker.

    The symbols in ``keep`` are sent as ``glide`` sends those of ``start``, shape (M, n). The rest of ``start`` is not
    used, as the solver's own start gives a cleaner spectrum.
    """
    setting = efforts.EFFORTS[checks.one_of("effort", effort, tuple(efforts.EFFORTS))]
    aim_db = setting.evm_db if evm_db is None else checks.number("evm_db", evm_db, -100, 0)
    taps = np.ascontiguousarray(taps, np.complex128)
    delays = np.asarray(delays, np.float64)
    targets = np.ascontiguousarray(targets, np.complex128)
    _check_shapes(taps, delays, targets)
    antennas = taps.shape[1]
    count = targets.shape[1]
    keep = range(count)[keep.start : keep.stop]
    burst = _Burst(pose(taps, delays, targets, samples_per_symbol, keep), antennas, samples_per_symbol, setting, aim_db)
    if keep:
        if start is None or start.shape != (antennas, count):
            raise ValueError(f"keep needs the precoded symbols, with shape {(antennas, count)}")
        burst.pin(start, keep)
    rows = burst.solve()
    samples = np.empty((antennas, count, samples_per_symbol), np.complex64)
    waveforms.interleave(rows, amplitude, samples)
    return Solved(samples.reshape(antennas, -1), burst.evm_db)


def _check_shapes(taps: np.ndarray, delays: np.ndarray, targets: np.ndarray) -> None:
    """The kernels check no bounds."""
    if taps.ndim != 3 or not taps.size or delays.shape != taps.shape[2:]:
        raise ValueError(f"taps must have shape (K, M, L) and delays shape (L,), got {taps.shape} and {delays.shape}")
    if targets.ndim != 2 or not targets.size or len(targets) != len(taps):
        raise ValueError(f"targets must have shape ({len(taps)}, n), with n at least 1, got {targets.shape}")


class _Burst:
    """The waveform is opened up at the coarse rate, moved to the final rate, and tightened at each as far as needed."""

    def __init__(
        self, problem: Problem, antennas: int, samples_per_symbol: int, effort: efforts.Effort, aim_db: float
    ) -> None:
        users, _, self._length = problem.targets.shape
        self._problem = problem
        self._antennas = antennas
        self._samples_per_symbol = samples_per_symbol
        self._effort = efforts.adapted(effort, antennas, problem.reaches.tolist(), problem.load)
        self._aim_db = aim_db
        self._stiffer = 1.0
        self._softness = np.array([_FIRST_SOFTNESS] * users, np.float32)
        self.evm_db = np.empty(users)
        self._scratch, self._coarse, self._fine = allocate(users, antennas, self._length, samples_per_symbol)

    def pin(self, symbols: np.ndarray, keep: range) -> None:
        coarse, fine = waveforms.pin(symbols, keep, self._samples_per_symbol, self._length)
        self._coarse = self._coarse._replace(pinned=coarse)
        self._fine = self._fine._replace(pinned=fine)

    def solve(self) -> np.ndarray:
        """The final samples, as planes."""
        problem = self._problem
        opening = self._effort.opening
        waveforms.seed(
            problem.targets,
            problem.movable,
            problem.reaches,
            opening.spread,
            opening.fill,
            self._scratch,
            self._coarse.state,
        )
        miss_db = self._run(self._coarse, plans.opening(opening, self._effort.steps))
        self._tighten(self._coarse, miss_db, margin_db=_REFINING_DB, count=_COARSE_ROUND, carried=1.0)
        waveforms.refine(self._coarse.samples, self._samples_per_symbol, self._fine.state)
        miss_db = self._run(self._fine, plans.MEASURING)
        if miss_db > 0:
            self._fine = self._fine._replace(samples=planes(len(self._fine.state), self._length))
            self._stiffer *= self._effort.growth
            self._tighten(self._fine, miss_db, margin_db=0.0, count=_FINE_ROUND, carried=0.0)
        return self._fine.samples

    def _tighten(self, signal: Signal, miss_db: float, margin_db: float, count: int, carried: float) -> None:
        best_db = miss_db
        idle = 0
        for _ in range(_MOST_ROUNDS):
            if miss_db <= -margin_db or idle == _PATIENCE:
                return
            stiffer = min(self._stiffer, _STIFFEST)
            miss_db = self._run(signal, plans.tightening(count, stiffer, carried))
            self._stiffer = min(stiffer * self._effort.growth, _STIFFEST)
            # Even at the stiffest, a round must drop part of the multiplier, or that grows and undoes the progress.
            carried = min(1 / self._effort.growth, _MOST_CARRIED)
            if miss_db < best_db - _PROGRESS_DB:
                best_db = miss_db
                idle = 0
            elif stiffer >= _STIFF:
                idle += 1

    def _run(self, signal: Signal, plan: np.ndarray) -> float:
        """Take the steps, and return the dB by which the mean error, or the worst symbol's, is still too large."""
        instants = waveforms.instants(len(signal.state) // self._antennas, self._samples_per_symbol)
        aim = math.pow(10, self._aim_db / 20)
        grid = grids.grid(self._length, instants)
        mean_db, worst_db = steps.run(
            self._problem, grid, signal, self._scratch, plan, aim, self._softness, self.evm_db
        )
        return max(mean_db, worst_db - self._effort.crest_db) - self._aim_db
