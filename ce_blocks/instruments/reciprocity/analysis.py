"""From the meter's rows to each antenna's mismatch, drift and skew, the room's motion, and a verdict.

Each sounding is compared with the uplink at the same moment on the air, so a moving room is not taken for a fault. The
soundings are fitted in short windows. A window's mismatch is the c that takes its uplinks to its downlinks, and its
residual the one that is still needed after the array's own calibration. Both include the measurement's noise.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ce_blocks.errors import LinkError
from ce_blocks.flowgraphs.reciprocity import _layout
from ce_blocks.instruments.reciprocity._agreement import (
    Windows,
    agreement,
    for_each_frame,
    scatter,
    uplink_at_soundings,
)
from ce_blocks.instruments.reciprocity._evm import evm_floor_db
from ce_blocks.instruments.reciprocity._measurements import Measurements
from ce_blocks.instruments.reciprocity._room import room_figures
from ce_blocks.instruments.reciprocity._verdict import judge
from ce_blocks.maths import calibration
from ce_blocks.profiles import Profile

_WINDOW = 24
_LEAST_WINDOWS = 3


@dataclass(frozen=True)
class Analysis:
    """``report`` is fit for JSON. The traces are (windows, M), relative to the reference antenna; NaN if dead."""

    report: dict[str, Any]
    seconds: np.ndarray
    traces: dict[str, np.ndarray]
    _measured: Measurements | None = None


def analyse(rows: list[dict[str, Any]], profile: Profile) -> Analysis:
    if len(rows) < _LEAST_WINDOWS * _WINDOW:
        raise LinkError(f"only {len(rows)} soundings got through, and the test needs {_LEAST_WINDOWS * _WINDOW}")
    whole = Measurements.of(rows, profile)
    dead = _dead_sides(whole, profile.limits.dead_db)
    live = np.array([m for m, sides in enumerate(dead) if not sides] or [0])
    measured = whole.of_antennas(live)
    ready = np.flatnonzero(whole.predicted.any(axis=1))
    windows = np.array_split(ready, max(ready.size // _WINDOW, 1))
    if len(windows) < _LEAST_WINDOWS:
        raise LinkError(f"only {ready.size} soundings came after the calibration: run more frames")

    uplink, continuous = uplink_at_soundings(measured, windows, _layout(profile).sounding_lag)
    # With feedback there are no coefficients, and what the array believed is the fed-back channel.
    calibrated = np.where(np.isnan(measured.coefficients), measured.predicted, measured.coefficients * uplink)
    believed = {"before": uplink, "after": calibrated}
    fits = {stage: _fits(h, measured.downlink, windows) for stage, h in believed.items()}
    seconds = np.array([measured.seconds[window].mean() for window in windows])
    traces = _traces(fits)
    figures = _figures(measured, windows, seconds, traces)

    antennas = [{"antenna": m, "dead": sides or None} | dict.fromkeys(figures) for m, sides in enumerate(dead)]
    for place, m in enumerate(live):
        antennas[m] |= {name: float(values[place]) for name, values in figures.items()}
    report: dict[str, Any] = {"reference_antenna": int(live[0]), "antennas": antennas, "soundings": len(rows)}
    for stage, h in believed.items():
        errors = for_each_frame(fits[stage], windows)
        report[f"evm_floor_{stage}_db"] = evm_floor_db(h[ready], h[ready] * errors, profile)
    spread = np.concatenate([calibration.residual(c, np.ones_like(c))[1] for c in fits["after"]])
    report["residual_rms_deg"] = float(np.sqrt(np.mean(spread**2)))
    report |= agreement(measured, uplink, figures)
    report["scatter_deg"], culprit = scatter(
        measured, uplink, windows, fits=fits["before"], noise_share=report["noise_share"]
    )
    report["unsteady_antenna"] = None if culprit is None else int(live[culprit])
    report["room"] = room_figures(measured, continuous, profile)

    wide = {name: np.full((len(windows), len(antennas)), np.nan) for name in traces}
    for name, trace in traces.items():
        wide[name][:, live] = trace
    return Analysis(report=judge(report, profile) | report, seconds=seconds, traces=wide, _measured=measured)


def _dead_sides(measured: Measurements, dead_db: float) -> list[str]:
    """For each antenna: "receive", "transmit", both or neither."""
    weak = {}
    for side, h in (("receive", measured.uplink), ("transmit", measured.downlink)):
        power = np.mean(np.abs(h) ** 2, axis=0)
        weak[side] = power <= power.max() * 10 ** (-dead_db / 10)
    return [" and ".join(side for side in weak if weak[side][m]) for m in range(measured.uplink.shape[1])]


def _fits(uplink: np.ndarray, downlink: np.ndarray, windows: Windows) -> np.ndarray:
    pairs = np.stack([uplink, downlink], axis=1)
    return np.array([calibration.fit_pairs(pairs[window]) for window in windows])


def _traces(fits: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    before, after = (fits[stage] / fits[stage][:, :1] for stage in ("before", "after"))
    return {
        "before_db": 20 * np.log10(np.abs(before)),
        "before_deg": np.degrees(np.unwrap(np.angle(before), axis=0)),
        "after_db": 20 * np.log10(np.abs(after)),
        "after_deg": np.degrees(np.angle(after)),
    }


def _figures(
    measured: Measurements, windows: Windows, seconds: np.ndarray, traces: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """A window counts by how well it measures an antenna, so that a fade is not taken for a fault."""
    variances = np.array([_variances(measured, window) for window in windows])
    variances = variances + variances[:, :1]

    def mean(values: np.ndarray) -> np.ndarray:
        return np.average(values, axis=0, weights=1 / variances)

    figures = {
        "mismatch_db": mean(traces["before_db"]),
        "mismatch_deg": (mean(traces["before_deg"]) + 180) % 360 - 180,
        "residual_db": np.sqrt(mean(traces["after_db"] ** 2)),
        "residual_deg": np.sqrt(mean(traces["after_deg"] ** 2)),
        "noise_deg": np.degrees(np.sqrt(mean(variances) / 2)),
    }
    figures["noise_deg"][0] = 0
    for unit in ("db", "deg"):
        slopes, errors = _slope(seconds, traces[f"before_{unit}"], 1 / variances)
        figures |= {f"drift_{unit}_per_s": slopes, f"drift_error_{unit}_per_s": errors}
    figures["rx_skew_symbols"] = _skews(measured.uplink_delay, np.abs(measured.uplink) ** 2)
    figures["tx_skew_symbols"] = _skews(measured.downlink_delay, np.abs(measured.downlink) ** 2)
    return figures


def _variances(measured: Measurements, window: np.ndarray) -> np.ndarray:
    """What noise alone adds to each antenna's fit in this window, relative to its size."""
    directions = (measured.uplink, measured.uplink_noise), (measured.downlink, measured.downlink_noise)
    shares = [
        np.nan_to_num(noise[window]).mean() / (np.sum(np.abs(h[window]) ** 2, axis=0) + 1e-300)
        for h, noise in directions
    ]
    return shares[0] + shares[1] + 1e-12


def _slope(seconds: np.ndarray, values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's slope by weighted least squares, and its standard error."""
    weights = weights / weights.sum(axis=0)
    times = seconds[:, np.newaxis] - seconds @ weights
    spread = (weights * times**2).sum(axis=0)
    slopes = (weights * times * values).sum(axis=0) / spread
    left = values - (weights * values).sum(axis=0) - times * slopes
    return slopes, np.sqrt((weights * left**2).sum(axis=0) / (seconds.size - 2) / spread)


def _skews(delays: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each antenna's delay from the first's.

    Every frame has a common delay of its own, and faded paths count little.
    """
    delays, skews = delays.clip(-1, 1), np.zeros(delays.shape[1])
    for _ in range(30):
        common = np.average(delays - skews, axis=1, weights=weights + 1e-300)
        skews = np.average(delays - common[:, None], axis=0, weights=weights + 1e-300)
    return skews - skews[0]
