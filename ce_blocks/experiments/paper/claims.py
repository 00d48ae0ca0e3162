"""Each claim of the paper beside its measurement, and the figures for the families that go beyond it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ce_blocks.experiments.paper.measure import ANTENNAS, FAMILY_SIZES, Results, crossing
from ce_blocks.experiments.paper.published import TABLES, Row

TOLERANCE_DB = 0.1
_FAMILIES = ("two-ring", "rings", "packed")
_PRINTED = 1e-4
"""The last digit of the paper's tables."""


@dataclass(frozen=True)
class Claim:
    """``paper`` is what the paper says: a number, or its words. ``agrees`` is None if they leave nothing to check."""

    claim: str
    paper: float | str
    measured: float | None
    unit: str
    agrees: bool | None


def claims(results: Results) -> list[Claim]:
    return [*_table_claims(results), *_gain_claims(results), *_verbal_claims(results)]


def rate_gains(results: Results) -> list[dict[str, Any]]:
    """Variable rate: each family's SNR gain over QAM in dB, by M and mean rate."""
    rows = []
    for antennas, rate in product(ANTENNAS, np.arange(2.5, 5.6, 0.5).tolist()):
        sweep = f"variable-rate-m{antennas}"
        row: dict[str, Any] = {"antennas": antennas, "bits_per_symbol": rate}
        for family in _FAMILIES:
            row[family] = results.gain_db(sweep, family, over="qam", quantity="bits_per_symbol", level=rate)
        rows.append(row)
    return rows


def error_rate_gains(results: Results) -> list[dict[str, Any]]:
    """Fixed rate: each family's SNR gain over ``qam-psk`` in dB, at an SER and at a BER of 1e-4."""
    rows = []
    for antennas, size, quantity in product(ANTENNAS, FAMILY_SIZES, ("ser", "ber")):
        sweep = f"families-m{antennas}-n{size}"
        row: dict[str, Any] = {"antennas": antennas, "size": size, "at": quantity}
        for family in _FAMILIES:
            row[family] = results.gain_db(sweep, family, over="qam-psk", quantity=quantity, level=1e-4)
        rows.append(row)
    return rows


def _numeric_claim(claim: str, paper: float, measured: float | None, tolerance: float, unit: str = "") -> Claim:
    agrees = measured is not None and abs(measured - paper) <= tolerance
    return Claim(claim, paper=paper, measured=measured, unit=unit, agrees=agrees)


def _design_difference(printed: Row, ours: dict[str, Any]) -> float:
    """The largest difference between a row of the paper's table and ours, leaving out the probabilities."""
    # Every odd multiple of the offset is as good as the offset itself, so the nearest one is compared.
    multiple = 2 * round((printed.offset / ours["offset"] - 1) / 2) + 1
    differences = [
        printed.start - ours["start"],
        printed.inner_points - ours["inner_points"],
        printed.offset - multiple * ours["offset"],
        (printed.inner_radius or 0) - (ours["inner_radius"] or 0),
    ]
    if printed.distance is not None:
        differences.append(printed.distance - ours["distance_at_start"])
    return max(abs(difference) for difference in differences)


def _table_claims(results: Results) -> Iterator[Claim]:
    keys = [f"probability_m{antennas}" for antennas in ANTENNAS]
    for size, table in TABLES.items():
        pairs = list(zip(table, results.tables[size], strict=True))
        worst = max(_design_difference(printed, ours) for printed, ours in pairs)
        yield _numeric_claim(f"N = {size} table: largest difference", paper=0, measured=worst, tolerance=_PRINTED)
        worst = max(abs(getattr(printed, key) - ours[key]) for printed, ours in pairs for key in keys)
        # Both sides are Monte Carlo runs of 1e7 draws, with a deviation of up to 1.6e-4 each.
        yield _numeric_claim(f"N = {size} probabilities: largest difference", paper=0, measured=worst, tolerance=1e-3)
    for antennas, paper, tolerance in ((2, 0.40, 0.005), (4, 0.003, 0.0005)):
        share = results.qam_infeasible[antennas]
        yield _numeric_claim(f"P(r/R > 1/3), M = {antennas}", paper, measured=share, tolerance=tolerance)


def _gain_claims(results: Results) -> Iterator[Claim]:
    for antennas, paper in ((2, 1.42), (4, 1.52)):
        claim = f"Gain over qam-psk at SER 1e-4, M = {antennas}"
        gain = results.gain_db(f"fixed-rate-m{antennas}", "two-ring", over="qam-psk", quantity="ser", level=1e-4)
        yield _numeric_claim(claim, paper, measured=gain, tolerance=TOLERANCE_DB, unit="dB")
    for antennas, rate, paper in ((2, 3, 1.56), (4, 3, 1.39), (4, 5, -0.72)):
        claim = f"Gain over QAM at {rate} bit/s/Hz, M = {antennas}"
        sweep = f"variable-rate-m{antennas}"
        gain = results.gain_db(sweep, "two-ring", over="qam", quantity="bits_per_symbol", level=rate)
        yield _numeric_claim(claim, paper, measured=gain, tolerance=TOLERANCE_DB, unit="dB")


def _verbal_claims(results: Results) -> Iterator[Claim]:
    for sweep, size, antennas in (("fixed-rate-m2", 16, 2), ("fixed-rate-m4", 16, 4), ("two-region-n64", 64, 2)):
        claim = f"Loss of two-region at SER 1e-4, N = {size}, M = {antennas}"
        loss = results.gain_db(sweep, "two-ring", over="two-region", quantity="ser", level=1e-4)
        negligible = loss is not None and loss <= 2 * TOLERANCE_DB
        yield Claim(claim, paper="negligible", measured=loss, unit="dB", agrees=negligible)
    for antennas in ANTENNAS:
        last = results.curve(f"fixed-rate-m{antennas}", "qam")[-1]
        claim = f"SER of fixed 16-QAM at {last.snr_db:g} dB, M = {antennas}"
        yield Claim(claim, paper="a floor", measured=last.ser, unit="", agrees=None)
    for antennas in ANTENNAS:
        claim = f"Training SNR needed, over linear 16-QAM, M = {antennas}"
        ours = _training_to_double(results, antennas, "two-ring")
        linear = _training_to_double(results, antennas, "egt")
        extra_db = None if ours is None or linear is None else ours - linear
        yield Claim(claim, paper="about 0", measured=extra_db, unit="dB", agrees=None)


def _training_to_double(results: Results, antennas: int, family: str) -> float | None:
    """The training SNR at which the SER is twice what it is when the array knows the channel perfectly."""
    (perfect,) = results.curve(f"perfect-csit-m{antennas}", family)
    if not perfect.ser:
        return None
    curve = results.curve(f"imperfect-csit-m{antennas}", family)
    return crossing(curve, quantity="ser", level=2 * perfect.ser, across="training_snr_db")
