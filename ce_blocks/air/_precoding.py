"""One shaped burst for one user or several: choose the gains, solve, measure the result, and try again or refuse."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.air import shaping, waveform_figures
from ce_blocks.air._solver import EFFORTS, solve_burst
from ce_blocks.air._spacing import tightening_db
from ce_blocks.air._users import Users, channel_taps, named, symbol_rows
from ce_blocks.maths import annulus, checks

_LEAST_ACLR_DB = 20.0
"""For several users. One user has no such limit unless it is given, as a narrow annulus is no fault of the caller."""

_SHORTEST_JUDGED = 32
"""The spectrum of a burst with fewer symbols is mostly that of its own edges."""

_SPARE_EVM_DB = 0.5
_SPARE_ACLR_DB = 2.0
_FURTHER_LOSSES_DB = (0.0, 1.0, 2.5, 5.0)
_WORTHWHILE_DB = 1.0
"""Gain is given up only for this much more ACLR."""


class _Quality(NamedTuple):
    evm_db: float
    aclr_db: float


_QUALITIES = {"fastest": _Quality(-23, 24), "default": _Quality(-28, 28), "cleanest": _Quality(-28, 32)}


@dataclass(frozen=True, eq=False)
class PrecodedBurst:
    """``samples``, shape (M, n * samples_per_symbol), and what was measured of them.

    User k gets ``gains[k]`` times its symbols, with an error of ``evm_db[k]``, and ``delays[k]`` samples late. The
    delays are 0 in a flat channel.
    """

    samples: NDArray[np.complex64]
    gains: NDArray[np.float64]
    evm_db: NDArray[np.float64]
    aclr_db: float
    delays: NDArray[np.int64]


@dataclass(frozen=True)
class Precoding:
    """The settings of ``precode_burst``, checked."""

    samples_per_symbol: int = 8
    power: float = 1.0
    shaping: str = "default"
    loss_db: float | None = None
    evm_db: float | None = None
    least_aclr_db: float | None = None

    def __post_init__(self) -> None:
        checks.integer("samples_per_symbol", self.samples_per_symbol, 2, 64)
        checks.number("power", self.power, 1e-30, 1e30)
        checks.one_of("shaping", self.shaping, tuple(EFFORTS))
        if self.loss_db is not None:
            checks.number("loss_db", self.loss_db, 0, shaping.MOST_LOSS_DB)
        if self.evm_db is not None:
            checks.number("evm_db", self.evm_db, -60, -3)
        if self.least_aclr_db is not None:
            checks.number("least_aclr_db", self.least_aclr_db, 0, 60)

    def burst(self, h: ArrayLike, symbols: ArrayLike) -> PrecodedBurst:
        """The best attempt, if that is good enough."""
        job = Job(self, h, symbols)
        burst = job.best_attempt()
        job.check(burst)
        return burst


class Job:
    """One burst to be made. It works on channels of unit gain, symbols of peak 1 and antennas of amplitude 1."""

    def __init__(self, settings: Precoding, h: ArrayLike, symbols: ArrayLike) -> None:
        taps = channel_taps(h)
        rows = symbol_rows(symbols, users=len(taps))
        self._settings = settings
        self._count, self._antennas, _ = taps.shape
        self._users = Users(taps, int(settings.samples_per_symbol))
        peaks = np.abs(rows).max(axis=1)
        self._symbols = rows / peaks[:, None]
        self._amplitude = np.sqrt(settings.power / self._antennas)
        with np.errstate(over="ignore"):
            self._unit_gains = self._amplitude * self._users.norms / peaks
        if not np.all((self._unit_gains > 1e-300) & (self._unit_gains < 1e300)):
            raise ValueError("h, symbols and power are so far apart in scale that the gains cannot be represented")
        quality = _QUALITIES[settings.shaping]
        self._most_evm_db = quality.evm_db if settings.evm_db is None else settings.evm_db
        self._wanted_evm_db = self._most_evm_db
        if settings.evm_db is None:
            self._wanted_evm_db -= max(map(tightening_db, self._symbols))
        self._least_aclr_db = _LEAST_ACLR_DB if settings.least_aclr_db is None else settings.least_aclr_db
        self._fair_aclr_db = max(quality.aclr_db - _SPARE_ACLR_DB, self._least_aclr_db)
        has_limit = self._count > 1 or settings.least_aclr_db is not None
        self._judges_spectrum = has_limit and rows.shape[1] >= _SHORTEST_JUDGED
        self._hole = 0.0
        if self._count == 1:
            (scaled,) = self._users.taps
            flat = scaled[:, 0] if scaled.shape[1] == 1 else shaping._flat_equivalent(scaled, self._users.delays)
            inner, outer = annulus(flat, power=self._antennas)
            self._hole = inner / outer
            self._levels = np.array([outer])
        else:
            self._levels = self._users.zero_forcing_levels(self._symbols)

    def best_attempt(self) -> PrecodedBurst:
        """The first that is accurate and clean, or else the one that comes nearest."""
        first_loss_db, *other_losses_db = self._losses_db()
        best = self._attempt(first_loss_db)
        for loss_db in other_losses_db:
            if self._accurate(best) and (not self._judges_spectrum or best.aclr_db >= self._fair_aclr_db):
                break
            burst = self._attempt(loss_db)
            if not self._accurate(best):
                best = min(best, burst, key=lambda tried: tried.evm_db.max())
            elif self._accurate(burst) and burst.aclr_db >= best.aclr_db + _WORTHWHILE_DB:
                best = burst
            else:
                break
        return best

    def check(self, burst: PrecodedBurst) -> None:
        if not burst.evm_db.max() <= self._most_evm_db:
            failed = np.flatnonzero(~(burst.evm_db <= self._most_evm_db))
            raise ValueError(
                f"{named(failed)} would get an EVM of up to {burst.evm_db.max():.1f} dB, "
                f"and evm_db is {self._most_evm_db:g}: {self._advice()}"
            )
        if self._judges_spectrum and burst.aclr_db < self._least_aclr_db:
            raise ValueError(
                f"the burst would have an ACLR of {burst.aclr_db:.1f} dB, "
                f"and least_aclr_db is {self._least_aclr_db:g}: {self._advice()}"
            )

    def _accurate(self, burst: PrecodedBurst) -> bool:
        return bool(burst.evm_db.max() <= self._wanted_evm_db)

    def _losses_db(self) -> list[float]:
        """What to try, in order: dB below R for one user, and below linear zero forcing for several."""
        if self._settings.loss_db is not None:
            return [self._settings.loss_db]
        usual_db = EFFORTS[self._settings.shaping].extra_loss_db
        if self._count > 1:
            # A fit to the loss that the usual ACLR needs in Rayleigh fading. Spare antennas make room as loss does,
            # and the peaks of only two users often coincide.
            least_db = 2.3 if self._count == 2 else 1.85
            usual_db += min(least_db + 14 / max(self._antennas - self._count, 1), 4.0)
        else:
            usual_db = -20 * float(np.log10(shaping._gain(self._hole, usual_db + shaping.LOSS_DB)))
        if self._hole > np.abs(self._symbols).min() * 10 ** (-usual_db / 20):
            return [usual_db, usual_db / 2, 0.0]  # a lower gain would only push the inner symbols further in
        return [usual_db + further_db for further_db in _FURTHER_LOSSES_DB]

    def _attempt(self, loss_db: float) -> PrecodedBurst:
        settings = self._settings
        samples_per_symbol = int(settings.samples_per_symbol)
        targets = self._symbols * self._levels[:, None] * 10 ** (-loss_db / 20)
        solved = solve_burst(
            self._users.taps,
            self._users.delays,
            targets,
            samples_per_symbol,
            effort=settings.shaping,
            evm_db=self._wanted_evm_db - _SPARE_EVM_DB,
        )
        received = self._users.received(solved.samples)
        energies = np.sum(np.abs(self._symbols) ** 2, axis=1)
        gains = np.maximum(np.sum(received * self._symbols.conj(), axis=1).real / energies, 1e-12)
        errors = np.sum(np.abs(received / gains[:, None] - self._symbols) ** 2, axis=1) / energies
        with np.errstate(divide="ignore"):  # the shortest bursts may have nothing at all beside the channel
            aclr_db = waveform_figures.aclr_db(*waveform_figures.spectrum(solved.samples, samples_per_symbol))
        return PrecodedBurst(
            samples=np.ascontiguousarray(solved.samples * np.float32(self._amplitude), np.complex64),
            gains=gains * self._unit_gains,
            evm_db=10 * np.log10(errors + 1e-10),
            aclr_db=aclr_db,
            delays=self._users.lags,
        )

    def _advice(self) -> str:
        advice = []
        smallest = np.abs(self._symbols).min()
        overlaps_db = self._users.overlaps_db
        if self._count > 1 and overlaps_db.max() < 1:
            advice.append(f"{self._antennas} antennas leave {self._count} users too little room. Use more")
        elif self._count > 1:
            worst = np.flatnonzero(overlaps_db > overlaps_db.max() - 3)
            advice.append(
                f"with {self._count} users on {self._antennas} antennas, the nulls for the others cost {named(worst)} "
                f"up to {overlaps_db.max():.1f} dB. Serve fewer users at once"
            )
        elif self._hole > smallest * 10 ** (-self._losses_db()[-1] / 20):
            advice.append(
                f"the channel's r/R is {self._hole:.2f}, and the smallest symbol is {smallest:.2f} of the largest. "
                "Design the constellation for that annulus"
            )
        else:
            advice.append("use more antennas")
        if self._settings.loss_db is not None:
            advice.append("leave loss_db unset")
        return ", ".join([*advice, "or loosen that limit"])
