"""Each claim of the paper beside its measurement, and the figures for the families that go beyond it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ce_blocks.experiments.paper.measure import ANTENNAS, FAMILY_SIZES, Results, crossing
from ce_blocks.experiments.paper.published import TABLES

TOLERANCE_DB = 0.1
_PRINTED = 1e-4
"""The last digit of the paper's tables."""


@dataclass(frozen=True)
class Claim:
    """``paper`` is its figure, or its words. ``agrees`` is None where words leave nothing to check."""

    claim: str
    paper: float | str
    measured: float | None
    unit: str
    agrees: bool | None


def claims(results: Results) -> list[Claim]:
    return [*_table_claims(results), *_gain_claims(results), *_verbal_claims(results)]


def rate_gains(results: Results) -> list[dict[str, Any]]:
    """Variable rate: each family's SNR gain over QAM in dB, by M and mean rate."""
    return [
        {"antennas": m, "bits_per_symbol": rate}
        | {
            family: results.gain_db(f"variable-rate-m{m}", family, "qam", "bits_per_symbol", rate)
            for family in ("two-ring", "rings", "packed")
        }
        for m in ANTENNAS
        for rate in np.arange(2.5, 5.6, 0.5).tolist()
    ]


def error_rate_gains(results: Results) -> list[dict[str, Any]]:
    """Fixed rate: each family's SNR gain over ``qam-psk`` in dB, at an SER and at a BER of 1e-4."""
    return [
        {"antennas": m, "size": size, "at": quantity}
        | {
            family: results.gain_db(f"families-m{m}-n{size}", family, "qam-psk", quantity, 1e-4)
            for family in ("two-ring", "rings", "packed")
        }
        for m in ANTENNAS
        for size in FAMILY_SIZES
        for quantity in ("ser", "ber")
    ]


def _figure(claim: str, paper: float, measured: float | None, unit: str, tolerance: float) -> Claim:
    return Claim(claim, paper, measured, unit, agrees=measured is not None and abs(measured - paper) <= tolerance)


def _table_claims(results: Results) -> Iterator[Claim]:
    for size, printed in TABLES.items():
        pairs = list(zip(printed, results.tables[size], strict=True))
        gaps = []
        for theirs, ours in pairs:
            odd = 2 * round((theirs.offset / ours["offset"] - 1) / 2) + 1  # every odd multiple is as good
            gaps += [theirs.start - ours["start"], theirs.inner_points - ours["inner_points"]]
            gaps += [theirs.offset - odd * ours["offset"], (theirs.inner_radius or 0) - (ours["inner_radius"] or 0)]
            gaps += [] if theirs.distance is None else [theirs.distance - ours["distance_at_start"]]
        yield _figure(
            f"N = {size} table: largest difference", paper=0, measured=max(map(abs, gaps)), unit="", tolerance=_PRINTED
        )
        keys = [f"probability_m{m}" for m in ANTENNAS]
        worst = max(abs(getattr(theirs, key) - ours[key]) for theirs, ours in pairs for key in keys)
        # Both sides are Monte Carlo runs of 1e7 draws, with a deviation of up to 1.6e-4 each.
        yield _figure(f"N = {size} probabilities: largest difference", paper=0, measured=worst, unit="", tolerance=1e-3)
    for m, paper, tolerance in ((2, 0.40, 0.005), (4, 0.003, 0.0005)):
        yield _figure(f"P(r/R > 1/3), M = {m}", paper, measured=results.qam_infeasible[m], unit="", tolerance=tolerance)


def _gain_claims(results: Results) -> Iterator[Claim]:
    for m, paper in ((2, 1.42), (4, 1.52)):
        gain = results.gain_db(f"fixed-rate-m{m}", "two-ring", "qam-psk", "ser", 1e-4)
        yield _figure(
            f"Gain over qam-psk at SER 1e-4, M = {m}", paper, measured=gain, unit="dB", tolerance=TOLERANCE_DB
        )
    for m, rate, paper in ((2, 3, 1.56), (4, 3, 1.39), (4, 5, -0.72)):
        gain = results.gain_db(f"variable-rate-m{m}", "two-ring", "qam", "bits_per_symbol", rate)
        yield _figure(
            f"Gain over QAM at {rate} bit/s/Hz, M = {m}", paper, measured=gain, unit="dB", tolerance=TOLERANCE_DB
        )


def _verbal_claims(results: Results) -> Iterator[Claim]:
    for sweep, size, m in (("fixed-rate-m2", 16, 2), ("fixed-rate-m4", 16, 4), ("two-region-n64", 64, 2)):
        loss = results.gain_db(sweep, "two-ring", "two-region", "ser", 1e-4)
        negligible = loss is not None and loss <= 2 * TOLERANCE_DB
        yield Claim(
            claim=f"Loss of two-region at SER 1e-4, N = {size}, M = {m}",
            paper="negligible",
            measured=loss,
            unit="dB",
            agrees=negligible,
        )
    for m in ANTENNAS:
        last = results.curve(f"fixed-rate-m{m}", "qam")[-1]
        yield Claim(
            claim=f"SER of fixed 16-QAM at {last.snr_db:g} dB, M = {m}",
            paper="a floor",
            measured=last.ser,
            unit="",
            agrees=None,
        )
    for m in ANTENNAS:
        ours, linear = (_training_to_double(results, m, family) for family in ("two-ring", "egt"))
        more = None if ours is None or linear is None else ours - linear
        yield Claim(
            claim=f"Training SNR needed, over linear 16-QAM, M = {m}",
            paper="about 0",
            measured=more,
            unit="dB",
            agrees=None,
        )


def _training_to_double(results: Results, antennas: int, family: str) -> float | None:
    """The training SNR at which the SER is twice what it is with perfect CSIT."""
    (perfect,) = results.curve(f"perfect-csit-m{antennas}", family)
    curve = results.curve(f"imperfect-csit-m{antennas}", family)
    return crossing(curve, quantity="ser", level=2 * perfect.ser, across="training_snr_db") if perfect.ser else None
