"""The runs behind the tables and figures."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ce_blocks.experiments.designs import region_rows, share_below
from ce_blocks.experiments.paper.published import TABLES
from ce_blocks.experiments.sweep import Point, SweepSettings, run_sweep
from ce_blocks.maths import checks, regions
from ce_blocks.simulator.channels import RayleighChannel

ANTENNAS = (2, 4)
FAMILY_SIZES = (16, 64, 256)
QAM_16_RATIO = 1 / 3
_PAPER_DRAWS = 10**7


@dataclass(frozen=True)
class Results:
    """``sweeps`` are by name, such as "fixed-rate-m2", and ``qam_infeasible`` is P(r/R > 1/3) by M."""

    tables: dict[int, list[dict[str, Any]]]
    qam_infeasible: dict[int, float]
    sweeps: dict[str, list[Point]]

    def curve(self, sweep: str, family: str) -> list[Point]:
        return [point for point in self.sweeps[sweep] if point.family == family]

    def gain_db(self, sweep: str, family: str, over: str, quantity: str, level: float) -> float | None:
        """How much less SNR ``family`` needs than ``over`` to reach ``level``; None if one of them never does."""
        needed_db = crossing(self.curve(sweep, family), quantity, level)
        other_db = crossing(self.curve(sweep, over), quantity, level)
        return None if needed_db is None or other_db is None else other_db - needed_db


@dataclass(frozen=True)
class Plan:
    """``draws`` is the number of channels behind the tables' probabilities, and ``sweeps`` are by name."""

    draws: int
    seed: int
    sweeps: dict[str, SweepSettings]


def plan(effort: float = 1.0, seed: int = 0, workers: int | None = None) -> Plan:
    """``effort`` scales every number of trials."""
    checks.number("effort", effort, 0.001, 1000)

    def scaled(settings: SweepSettings) -> SweepSettings:
        errors = None if settings.errors is None else math.ceil(effort * settings.errors)
        return replace(settings, trials=math.ceil(effort * settings.trials), errors=errors, seed=seed, workers=workers)

    return Plan(
        draws=math.ceil(effort * _PAPER_DRAWS),
        seed=seed,
        sweeps={name: scaled(sweep) for name, sweep in _sweeps().items()},
    )


def measure(runs: Plan, progress: Callable[[str, float], None]) -> Results:
    tables, infeasible = _region_tables(runs.draws, runs.seed)
    costs = {name: _cost(settings) for name, settings in runs.sweeps.items()}
    sweeps: dict[str, list[Point]] = {}

    def report(name: str, family: str, share: float) -> None:
        done = sum(costs[finished] for finished in sweeps) + share * costs[name]
        progress(f"{name}, {family}", done / sum(costs.values()))

    for name, settings in runs.sweeps.items():
        sweeps[name] = run_sweep(settings, partial(report, name))
    return Results(tables, qam_infeasible=infeasible, sweeps=sweeps)


def crossing(curve: Sequence[Point], quantity: str, level: float, across: str = "snr_db") -> float | None:
    """The first value of ``across`` at which ``quantity`` passes ``level``. Error rates interpolate as logarithms."""
    scale: Callable[[float], float] = float if quantity == "bits_per_symbol" else math.log
    # Each point's place, and its height above the level. A point with no errors has no logarithm, and is left out.
    known = [
        (getattr(point, across), scale(getattr(point, quantity)) - scale(level))
        for point in curve
        if getattr(point, quantity)
    ]
    for (x0, y0), (x1, y1) in pairwise(known):
        if y0 * y1 <= 0 and y0 != y1:
            return x0 + (x1 - x0) * y0 / (y0 - y1)
    return None


def _cost(settings: SweepSettings) -> int:
    """A sweep's share of the progress bar: its trials, over all its curves."""
    curves = len(settings.families) * max(len(settings.training_snr_db), 1)
    return settings.trials * curves


def _sweeps() -> dict[str, SweepSettings]:
    two_region = _fixed_rate(
        antennas=2, size=64, families=("two-ring", "two-region"), snr_db=range(10, 51, 2), trials=4 * 10**6
    )
    sweeps = {"two-region-n64": two_region}
    for antennas in ANTENNAS:
        sweeps |= _papers_sweeps(antennas)
        for size in FAMILY_SIZES:
            sweeps[f"families-m{antennas}-n{size}"] = _fixed_rate(
                antennas,
                size=size,
                families=("two-ring", "qam-psk", "rings", "packed"),
                snr_db=range(10, 63, 2) if antennas == 2 else range(10, 47, 2),
                trials=2 * 10**6,
            )
    return sweeps


def _papers_sweeps(antennas: int) -> dict[str, SweepSettings]:
    trials = 4 * 10**6 if antennas == 2 else 15 * 10**6
    fixed_rate = _fixed_rate(
        antennas,
        size=16,
        families=("two-ring", "two-region", "qam-psk", "qam", "psk"),
        snr_db=range(0, 41, 2) if antennas == 2 else range(29),
        trials=trials,
    )
    perfect = _fixed_rate(antennas, size=16, families=("two-ring", "two-region", "egt"), snr_db=[20], trials=trials)
    imperfect = replace(perfect, training_snr_db=tuple(range(0, 41, 4)), trials=10**6)
    variable_rate = SweepSettings(
        antennas=antennas,
        size="auto",
        families=("two-ring", "qam", "rings", "packed"),
        snr_db=tuple(range(46)),
        trials=1 << 17,
    )
    return {
        f"fixed-rate-m{antennas}": fixed_rate,
        f"perfect-csit-m{antennas}": perfect,
        f"imperfect-csit-m{antennas}": imperfect,
        f"variable-rate-m{antennas}": variable_rate,
    }


def _fixed_rate(
    antennas: int, size: int, families: tuple[str, ...], snr_db: Sequence[int], trials: int
) -> SweepSettings:
    return SweepSettings(
        antennas=antennas,
        size=size,
        families=families,
        snr_db=tuple(snr_db),
        trials=trials,
        errors=200_000,
        deep_fades=True,
    )


def _region_tables(draws: int, seed: int) -> tuple[dict[int, list[dict[str, Any]]], dict[int, float]]:
    """The table of regions for each size, and for each M the share of channels that 16-QAM does not fit."""
    edges = [QAM_16_RATIO, *(region.start for size in TABLES for region in regions(size))]
    below = {}
    for antennas in ANTENNAS:
        shares = share_below(RayleighChannel(antennas), ratios=edges, draws=draws, seed=seed)
        below[antennas] = dict(zip(edges, shares.tolist(), strict=True))
    tables = {size: _region_table(size, below) for size in TABLES}
    qam_infeasible = {antennas: 1 - below[antennas][QAM_16_RATIO] for antennas in ANTENNAS}
    return tables, qam_infeasible


def _region_table(size: int, below: dict[int, dict[float, float]]) -> list[dict[str, Any]]:
    """``below[antennas][ratio]`` is the share of channels whose r/R is less than ``ratio``."""
    rows = region_rows(size, "two-ring")
    for region, row in zip(regions(size), rows, strict=True):
        row["inner_radius"] = region.inner_radius
        row["inner_points"] = region.inner_points
        row["offset"] = region.offset / np.pi
        for antennas, shares in below.items():
            row[f"probability_m{antennas}"] = shares.get(region.stop, 1.0) - shares[region.start]
    return rows
