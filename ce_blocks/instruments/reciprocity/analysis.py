"""From the meter's rows to each antenna's mismatch, drift and skew, the room's motion, and a verdict.

Each sounding is compared with the uplink at the same moment on the air, so a moving room is not taken for a fault.

The soundings are fitted in short windows, twice over. The fit "before" calibration finds the coefficients (c) that take
the window's uplinks to its downlinks, which are the mismatch. The fit "after" finds those that are still needed on top
of the array's own calibration, which are the residual. Both include the measurement's noise.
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
from ce_blocks.instruments.reciprocity._antenna_figures import antenna_figures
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
    """The result of the test. ``report`` is fit for JSON.

    ``seconds`` has the time of each window. Each of the ``traces`` has the shape (windows, M) and is relative to the
    reference antenna. A dead antenna's column is NaN.
    """

    report: dict[str, Any]
    seconds: np.ndarray
    traces: dict[str, np.ndarray]
    _measured: Measurements | None = None


def analyse(rows: list[dict[str, Any]], profile: Profile) -> Analysis:
    if len(rows) < _LEAST_WINDOWS * _WINDOW:
        raise LinkError(f"only {len(rows)} soundings got through, and the test needs {_LEAST_WINDOWS * _WINDOW}")
    whole = Measurements.of(rows, profile)
    dead = _dead_sides(whole, profile.limits.dead_db)
    live = np.array([antenna for antenna, sides in enumerate(dead) if not sides] or [0])
    measured = whole.of_antennas(live)
    ready = np.flatnonzero(whole.predicted.any(axis=1))  # the frames in which the array had a channel to precode for
    windows = np.array_split(ready, max(ready.size // _WINDOW, 1))
    if len(windows) < _LEAST_WINDOWS:
        raise LinkError(f"only {ready.size} soundings came after the calibration: run more frames")

    uplink, continuous = uplink_at_soundings(measured, windows, lag=_layout(profile).sounding_lag)
    # With feedback there are no coefficients, and what the array believed is the fed-back channel.
    calibrated = np.where(np.isnan(measured.coefficients), measured.predicted, measured.coefficients * uplink)
    believed = {"before": uplink, "after": calibrated}
    fits = {stage: _fits(h, measured.downlink, windows) for stage, h in believed.items()}
    seconds = np.array([measured.seconds[window].mean() for window in windows])
    traces = _traces(fits)
    figures = antenna_figures(measured, windows, seconds, traces)

    report: dict[str, Any] = {
        "reference_antenna": int(live[0]),
        "antennas": _antenna_rows(dead, live, figures),
        "soundings": len(rows),
    }
    for stage, h in believed.items():
        errors = for_each_frame(fits[stage], windows)
        report[f"evm_floor_{stage}_db"] = evm_floor_db(believed=h[ready], actual=h[ready] * errors, profile=profile)
    report["residual_rms_deg"] = _rms_degrees(fits["after"])
    report |= agreement(measured, uplink, figures)
    report["scatter_deg"], culprit = scatter(
        measured, uplink, windows, fits=fits["before"], noise_share=report["noise_share"]
    )
    report["unsteady_antenna"] = None if culprit is None else int(live[culprit])
    report["room"] = room_figures(measured, continuous, profile)

    all_traces = {name: np.full((len(windows), len(dead)), np.nan) for name in traces}
    for name, trace in traces.items():
        all_traces[name][:, live] = trace
    return Analysis(report=judge(report, profile) | report, seconds=seconds, traces=all_traces, _measured=measured)


def _antenna_rows(dead: list[str], live: np.ndarray, figures: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    """A row for every antenna. ``figures`` cover only the ``live`` ones, and are None for the rest."""
    rows: list[dict[str, Any]] = [
        {"antenna": antenna, "dead": sides or None} | dict.fromkeys(figures) for antenna, sides in enumerate(dead)
    ]
    for column, antenna in enumerate(live):
        rows[antenna] |= {name: float(values[column]) for name, values in figures.items()}
    return rows


def _rms_degrees(fits: np.ndarray) -> float:
    """The RMS phase of the fits, without the part that is common to the antennas."""
    phases = []
    for fit in fits:
        _, degrees = calibration.residual(fit, truth=np.ones_like(fit))
        phases.append(degrees)
    return float(np.sqrt(np.mean(np.concatenate(phases) ** 2)))


def _dead_sides(measured: Measurements, dead_db: float) -> list[str]:
    """Where each antenna is dead: "receive", "transmit", "receive and transmit", or "" if it works."""
    weak = {}
    for side, h in (("receive", measured.uplink), ("transmit", measured.downlink)):
        power = np.mean(np.abs(h) ** 2, axis=0)
        weak[side] = power <= power.max() * 10 ** (-dead_db / 10)
    antennas = range(measured.uplink.shape[1])
    return [" and ".join(side for side in weak if weak[side][antenna]) for antenna in antennas]


def _fits(uplink: np.ndarray, downlink: np.ndarray, windows: Windows) -> np.ndarray:
    pairs = np.stack([uplink, downlink], axis=1)
    return np.array([calibration.fit_pairs(pairs[window]) for window in windows])


def _traces(fits: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    before = fits["before"] / fits["before"][:, :1]
    after = fits["after"] / fits["after"][:, :1]
    return {
        "before_db": 20 * np.log10(np.abs(before)),
        "before_deg": np.degrees(np.unwrap(np.angle(before), axis=0)),
        "after_db": 20 * np.log10(np.abs(after)),
        "after_deg": np.degrees(np.angle(after)),
    }
