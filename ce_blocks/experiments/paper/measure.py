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
        better, worse = (crossing(self.curve(sweep, name), quantity, level) for name in (family, over))
        return None if better is None or worse is None else worse - better


@dataclass(frozen=True)
class Plan:
    draws: int
    seed: int
    sweeps: dict[str, SweepSettings]


def plan(effort: float = 1.0, seed: int = 0, workers: int | None = None) -> Plan:
    """``effort`` scales every number of trials."""
    checks.number("effort", effort, 0.001, 1000)

    def scaled(settings: SweepSettings) -> SweepSettings:
        errors = settings.errors and math.ceil(effort * settings.errors)
        return replace(settings, trials=math.ceil(effort * settings.trials), errors=errors, seed=seed, workers=workers)

    return Plan(
        draws=math.ceil(effort * _PAPER_DRAWS),
        seed=seed,
        sweeps={name: scaled(sweep) for name, sweep in _sweeps().items()},
    )


def measure(runs: Plan, progress: Callable[[str, float], None]) -> Results:
    tables, infeasible = _region_tables(runs.draws, runs.seed)
    costs = {name: s.trials * len(s.families) * (len(s.training_snr_db) or 1) for name, s in runs.sweeps.items()}
    sweeps: dict[str, list[Point]] = {}

    def report(name: str, family: str, share: float) -> None:
        progress(f"{name}, {family}", (sum(map(costs.__getitem__, sweeps)) + share * costs[name]) / sum(costs.values()))

    for name, settings in runs.sweeps.items():
        sweeps[name] = run_sweep(settings, partial(report, name))
    return Results(tables, qam_infeasible=infeasible, sweeps=sweeps)


def crossing(curve: Sequence[Point], quantity: str, level: float, across: str = "snr_db") -> float | None:
    """The first value of ``across`` at which ``quantity`` passes ``level``. Error rates interpolate as logarithms."""
    scale: Callable[[float], float] = float if quantity == "bits_per_symbol" else math.log
    known = [(getattr(p, across), scale(getattr(p, quantity)) - scale(level)) for p in curve if getattr(p, quantity)]
    for (x0, y0), (x1, y1) in pairwise(known):
        if y0 * y1 <= 0 and y0 != y1:
            return x0 + (x1 - x0) * y0 / (y0 - y1)
    return None


def _sweeps() -> dict[str, SweepSettings]:
    def fixed(antennas: int, size: int, families: tuple[str, ...], snr_db: range, trials: int) -> SweepSettings:
        return SweepSettings(
            antennas, size, families, snr_db=tuple(snr_db), trials=trials, errors=200_000, deep_fades=True
        )

    sweeps = {"two-region-n64": fixed(2, 64, ("two-ring", "two-region"), range(10, 51, 2), 4 * 10**6)}
    for m in ANTENNAS:
        snr_db, trials = (range(0, 41, 2), 4 * 10**6) if m == 2 else (range(29), 15 * 10**6)
        sweeps[f"fixed-rate-m{m}"] = fixed(m, 16, ("two-ring", "two-region", "qam-psk", "qam", "psk"), snr_db, trials)
        perfect = sweeps[f"perfect-csit-m{m}"] = fixed(m, 16, ("two-ring", "two-region", "egt"), range(20, 21), trials)
        sweeps[f"imperfect-csit-m{m}"] = replace(perfect, training_snr_db=tuple(range(0, 41, 4)), trials=10**6)
        families = ("two-ring", "qam", "rings", "packed")
        sweeps[f"variable-rate-m{m}"] = SweepSettings(
            antennas=m, size="auto", families=families, snr_db=tuple(range(46)), trials=1 << 17
        )
        for size in FAMILY_SIZES:
            snr_db = range(10, 63, 2) if m == 2 else range(10, 47, 2)
            families = ("two-ring", "qam-psk", "rings", "packed")
            sweeps[f"families-m{m}-n{size}"] = fixed(m, size, families, snr_db, 2 * 10**6)
    return sweeps


def _region_tables(draws: int, seed: int) -> tuple[dict[int, list[dict[str, Any]]], dict[int, float]]:
    edges = [QAM_16_RATIO, *(region.start for size in TABLES for region in regions(size))]
    below = {
        m: dict(zip(edges, share_below(RayleighChannel(m), ratios=edges, draws=draws, seed=seed).tolist(), strict=True))
        for m in ANTENNAS
    }
    tables = {}
    for size in TABLES:
        tables[size] = [
            row
            | {
                "inner_radius": region.inner_radius,
                "inner_points": region.inner_points,
                "offset": region.offset / np.pi,
            }
            | {f"probability_m{m}": below[m].get(region.stop, 1.0) - below[m][region.start] for m in ANTENNAS}
            for region, row in zip(regions(size), region_rows(size, "two-ring"), strict=True)
        ]
    return tables, {m: 1 - below[m][QAM_16_RATIO] for m in ANTENNAS}
