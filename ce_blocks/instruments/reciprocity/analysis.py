"""From the meter's rows to each antenna's mismatch, drift and skew, the room's motion, and a verdict.

Each sounding is compared with the uplink at the same moment on the air, so a moving room is not taken for a fault.

The soundings are fitted in short windows, twice over. The fit "before" calibration finds the coefficients (c) that take
the window's uplinks to its downlinks, which are the mismatch. The fit "after" finds those that are still needed on top
of the array's own calibration, which are the residual. Both include the measurement's noise.

The ``shaped`` pulse sounds another part of the band in each frame, so the shape across the band is fitted first.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ce_blocks.errors import LinkError
from ce_blocks.instruments.reciprocity._agreement import (
    agreement,
    for_each_frame,
    moves_within_a_frame,
    scatter,
    window_fits,
)
from ce_blocks.instruments.reciprocity._antenna_figures import antenna_figures, cautious_drift_errors, with_skew_left
from ce_blocks.instruments.reciprocity._band import Band, band_figures, curves, fit_band, flattened
from ce_blocks.instruments.reciprocity._evm import evm_floor_db
from ce_blocks.instruments.reciprocity._measurements import PLACES, Measurements
from ce_blocks.instruments.reciprocity._room import room_figures
from ce_blocks.instruments.reciprocity._skew import room_spread, skews
from ce_blocks.instruments.reciprocity._timing import retimed, rough_delays
from ce_blocks.instruments.reciprocity._verdict import judge
from ce_blocks.maths import calibration
from ce_blocks.profiles import Profile

_WINDOW = 24
_LEAST_WINDOWS = 3
_SETTLING_SOUNDINGS = 64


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


class _Stage(NamedTuple):
    """Before or after calibration. The true channel is ``believed``, times its fit to ``downlink``, times ``shape``."""

    believed: np.ndarray
    downlink: np.ndarray
    shape: np.ndarray


def analyse(rows: list[dict[str, Any]], profile: Profile) -> Analysis:
    """Judge an array by a run of the reciprocity flowgraph, against the limits in ``profile``.

    ``rows`` is that entry in the result of the block ``reciprocity``. Too few of them raise ``LinkError``.
    """
    if len(rows) < _LEAST_WINDOWS * _WINDOW:
        raise LinkError(f"only {len(rows)} soundings got through, and the test needs {_LEAST_WINDOWS * _WINDOW}")
    whole = Measurements.of(rows, profile)
    dead = _dead_sides(whole, profile.limits.dead_db)
    live = np.array([antenna for antenna, sides in enumerate(dead) if not sides] or [0])
    measured = whole.of_antennas(live)
    ready, settled = _calibrated_frames(whole)
    windows = np.array_split(ready, max(ready.size // _WINDOW, 1))
    if len(windows) < _LEAST_WINDOWS:
        raise LinkError(f"only {ready.size} soundings came after the calibration: run more frames")

    measured = retimed(measured, windows)
    band = Band.of_delays(rough_delays(measured, windows))
    continuous = moves_within_a_frame(measured, flattened(measured, band), windows)
    lag = measured.layout.sounding_lag if continuous else None
    spread = room_spread(measured)
    band = fit_band(measured, windows, start=band, lag=lag, spread=spread.whole)
    # From here on, the two directions are at the sounded frequencies, and the chains' shape is taken off the downlink.
    uplink = measured.sounded_uplink(lag)
    flat = replace(measured, uplink=measured.sounded_uplink(), downlink=flattened(measured, band))

    stages = _stages(measured, band, uplink, flat.downlink)
    fits = {name: window_fits(stage.believed, stage.downlink, windows) for name, stage in stages.items()}
    seconds = np.array([measured.seconds[window].mean() for window in windows])
    traces = _traces(fits)
    figures = antenna_figures(flat, windows, seconds, traces) | band_figures(band)
    figures |= skews(measured, band.delays - band.delays[0], spread, limit=profile.limits.skew_symbols)
    if measured.tones is not None:
        figures |= cautious_drift_errors(figures, seconds, variances=1 / np.sum(1 / band.variances, axis=0))
    if measured.tones is not None and not measured.fed_back:
        figures = with_skew_left(figures, skews=band.delays - measured.chain_delays[ready])

    report: dict[str, Any] = {
        "pulse": measured.layout.pulse,
        "reference_antenna": int(live[0]),
        "antennas": _antenna_rows(dead, live, figures, curves(band, figures)),
        "band_hz": (PLACES * profile.link.symbol_rate_hz).tolist(),
        "soundings": len(rows),
        "settled": settled,
    }
    for name, stage in stages.items():
        h = stage.believed[ready]
        errors = for_each_frame(fits[name], windows) * stage.shape[ready]
        report[f"evm_floor_{name}_db"] = evm_floor_db(
            believed=h, actual=h * errors, profile=profile, shaped=measured.tones is not None
        )
    report["residual_rms_deg"] = _rms_degrees(fits["after"])
    report |= agreement(flat, uplink, figures)
    report["scatter_deg"], culprit = scatter(
        flat, uplink, windows, fits=fits["before"], noise_share=report["noise_share"]
    )
    report["unsteady_antenna"] = None if culprit is None else int(live[culprit])
    report["room"] = room_figures(measured, continuous, spread=spread.whole, profile=profile)

    all_traces = {name: np.full((len(windows), len(dead)), np.nan) for name in traces}
    for name, trace in traces.items():
        all_traces[name][:, live] = trace
    return Analysis(report=judge(report, profile) | report, seconds=seconds, traces=all_traces, _measured=measured)


def _calibrated_frames(measured: Measurements) -> tuple[np.ndarray, bool]:
    """Those in which the array had a channel to precode for, and whether its calibration had settled in them all.

    It starts to send before it has pinned down any skew. So if it found one, the first frames are left out, as far as
    the run can spare them.
    """
    ready = np.flatnonzero(measured.predicted.any(axis=1))
    settling = _SETTLING_SOUNDINGS * measured.layout.feedback.parts if measured.chain_delays.any() else 0
    spare = max(min(ready.size // 2, ready.size - _LEAST_WINDOWS * _WINDOW), 0)
    return ready[min(settling, spare) :], settling <= spare


def _stages(measured: Measurements, band: Band, uplink: np.ndarray, flat_downlink: np.ndarray) -> dict[str, _Stage]:
    flat = np.ones(uplink.shape)
    shape = flat if measured.tones is None else band.shape(measured.tones)[measured.places]
    before = _Stage(uplink, flat_downlink, shape)
    if measured.fed_back:
        return {"before": before, "after": _Stage(measured.predicted, measured.downlink, flat)}
    shape_left = shape * np.exp(2j * np.pi * measured.frequencies * measured.chain_delays)
    return {"before": before, "after": _Stage(measured.coefficients * uplink, flat_downlink, shape_left)}


def _antenna_rows(
    dead: list[str], live: np.ndarray, figures: dict[str, np.ndarray], band: dict[str, np.ndarray]
) -> list[dict[str, Any]]:
    """A row for every antenna. ``figures`` and ``band`` cover only the ``live`` ones, and are None for the rest."""
    unknown = dict.fromkeys([*figures, "band"])
    rows: list[dict[str, Any]] = [
        {"antenna": antenna, "dead": sides or None} | unknown for antenna, sides in enumerate(dead)
    ]
    for column, antenna in enumerate(live):
        known = {name: float(values[column]) for name, values in figures.items() if not np.isnan(values[column])}
        rows[antenna] |= known | {"band": {name: curve[:, column].tolist() for name, curve in band.items()}}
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

    def is_weak(power: np.ndarray) -> np.ndarray:
        return power <= power.max() * 10 ** (-dead_db / 10)

    weak = {}
    sides = {
        "receive": (measured.sounded_uplink(), measured.uplink_leaks),
        "transmit": (measured.downlink, measured.downlink_leaks),
    }
    has_multipath = room_spread(measured).whole > 0
    for side, (h, leaks) in sides.items():
        weak[side] = is_weak(np.mean(np.abs(h) ** 2, axis=0))
        if has_multipath and leaks is not None:  # the power may be in the other paths
            weak[side] &= is_weak(np.sum(np.abs(leaks) ** 2, axis=(0, 2)))
    antennas = range(measured.uplink.shape[1])
    return [" and ".join(side for side in weak if weak[side][antenna]) for antenna in antennas]


def _traces(fits: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    before = fits["before"] / fits["before"][:, :1]
    after = fits["after"] / fits["after"][:, :1]
    return {
        "before_db": 20 * np.log10(np.abs(before)),
        "before_deg": np.degrees(np.unwrap(np.angle(before), axis=0)),
        "after_db": 20 * np.log10(np.abs(after)),
        "after_deg": np.degrees(np.angle(after)),
    }
