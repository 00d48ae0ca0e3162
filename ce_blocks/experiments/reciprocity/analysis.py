"""From the meter's rows to each antenna's mismatch, drift and skew, and a verdict against the limits.

The soundings are fitted in short windows. A window's mismatch is the c that takes its uplinks to its downlinks, and its
residual the one that takes the array's predictions there. Both include the noise of the measurement itself.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ce_blocks.blocks import ConstellationSelector
from ce_blocks.errors import LinkError
from ce_blocks.maths import calibration, modulate
from ce_blocks.profiles import Profile

_WINDOW = 24
_LEAST_WINDOWS = 3
_SKEWS = ("rx_skew_symbols", "tx_skew_symbols")


@dataclass(frozen=True)
class Analysis:
    """``report`` is fit for JSON. The traces are (windows, M), relative to the reference antenna; NaN if dead."""

    report: dict[str, Any]
    seconds: np.ndarray
    traces: dict[str, np.ndarray]


def analyse(rows: list[dict[str, Any]], profile: Profile) -> Analysis:
    column = {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}
    if len(rows) < _LEAST_WINDOWS * _WINDOW:
        raise LinkError(f"only {len(rows)} soundings got through, and the test needs {_LEAST_WINDOWS * _WINDOW}")
    uplink, downlink, predicted = (column[name] @ [1, 1j] for name in ("uplink", "downlink", "predicted"))
    silent = {side: _weak(h, profile.limits.dead_db) for side, h in (("receive", uplink), ("transmit", downlink))}
    live = np.flatnonzero(~(silent["receive"] | silent["transmit"]))
    live = live if live.size else np.array([0])

    ready = np.flatnonzero(predicted.any(axis=1))
    windows = np.array_split(ready, max(ready.size // _WINDOW, 1))
    if len(windows) < _LEAST_WINDOWS:
        raise LinkError(f"only {ready.size} soundings came after the calibration: run more frames")
    seconds = np.array([column["time"][window].mean() for window in windows]) / profile.link.sample_rate_hz
    fits = {
        stage: np.array([calibration.fit_pairs(np.stack([h[w], downlink[w]], axis=1)[:, :, live]) for w in windows])
        for stage, h in (("before", uplink), ("after", predicted))
    }
    traces = {}
    for stage, c in fits.items():
        traces[f"{stage}_db"] = 20 * np.log10(np.abs(c / c[:, :1]))
        traces[f"{stage}_deg"] = np.degrees(np.unwrap(np.angle(c / c[:, :1]), axis=0))
    figures = {
        "mismatch_db": traces["before_db"].mean(axis=0),
        "mismatch_deg": (traces["before_deg"].mean(axis=0) + 180) % 360 - 180,
        "residual_db": np.sqrt(np.mean(traces["after_db"] ** 2, axis=0)),
        "residual_deg": np.sqrt(np.mean(traces["after_deg"] ** 2, axis=0)),
    }
    for unit in ("db", "deg"):
        figures[f"drift_{unit}_per_s"], figures[f"drift_error_{unit}_per_s"] = _slope(seconds, traces[f"before_{unit}"])
    for side, name, h in (("rx", "uplink_delay", uplink), ("tx", "downlink_delay", downlink)):
        figures[f"{side}_skew_symbols"] = _skews(column[name][:, live], np.abs(h[:, live]) ** 2)

    antennas: list[dict[str, Any]] = [
        {"antenna": m, "dead": " and ".join(side for side in silent if silent[side][m]) or None}
        | dict.fromkeys(figures)
        for m in range(uplink.shape[1])
    ]
    for place, m in enumerate(live):
        antennas[m] |= {name: float(values[place]) for name, values in figures.items()}
    floors = {
        f"evm_floor_{stage}_db": _evm_floor_db([h[w][:, live] for w in windows], fits[stage], profile)
        for stage, h in (("before", uplink), ("after", predicted))
    }
    spread = np.concatenate([calibration.residual(c, np.ones_like(c))[1] for c in fits["after"]])
    report = {"reference_antenna": int(live[0]), "antennas": antennas, "soundings": len(rows)} | floors
    report["residual_rms_deg"] = float(np.sqrt(np.mean(spread**2)))
    failures = _failures(report, profile)
    wide = {name: np.full((len(windows), len(antennas)), np.nan) for name in traces}
    for name, trace in traces.items():
        wide[name][:, live] = trace
    return Analysis(report | {"failures": failures, "passed": not failures}, seconds, wide)


def _weak(h: np.ndarray, dead_db: float) -> np.ndarray:
    power = np.mean(np.abs(h) ** 2, axis=0)
    return power <= power.max() * 10 ** (-dead_db / 10)


def _slope(seconds: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's slope, and its standard error."""
    times = seconds - seconds.mean()
    slopes = times @ values / (times @ times)
    left = values - values.mean(axis=0) - np.outer(times, slopes)
    return slopes, np.sqrt((left**2).sum(axis=0) / (times.size - 2) / (times @ times))


def _skews(delays: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each antenna's delay from the first's.

    Every frame has a common delay of its own, and faded paths count little.
    """
    delays, skews = delays.clip(-1, 1), np.zeros(delays.shape[1])
    for _ in range(30):
        common = np.average(delays - skews, axis=1, weights=weights + 1e-300)
        skews = np.average(delays - common[:, None], axis=0, weights=weights + 1e-300)
    return skews - skews[0]


def _evm_floor_db(believed: list[np.ndarray], errors: np.ndarray, profile: Profile) -> float:
    """The EVM without noise, when the array precodes for the channels that it believes and each is off by its error."""
    link = profile.link
    size = 16 if link.size == "auto" else link.size
    selector, wrong, total = ConstellationSelector(size, link.family), 0.0, 0.0
    for channels, error in zip(believed, errors, strict=True):
        for h in channels[::4]:
            x = modulate(h, selector.select(h).constellation, np.arange(size))
            meant, got = h @ x, (h * error) @ x
            # The terminal takes its gain from the outer circle, where the antennas add in phase.
            gain = np.abs(h) @ error / np.abs(h).sum()
            wrong, total = wrong + np.sum(np.abs(got / gain - meant) ** 2), total + np.sum(np.abs(meant) ** 2)
    return float(10 * np.log10(wrong / total + 1e-15))


def _failures(report: dict[str, Any], profile: Profile) -> list[str]:
    limits, failures = profile.limits, []
    for antenna in report["antennas"]:
        if antenna["dead"]:
            failures.append("antenna {antenna} is dead on {dead}".format_map(antenna))
            continue
        for name in ("mismatch_db", "residual_db", "residual_deg", "drift_db_per_s", "drift_deg_per_s", *_SKEWS):
            limit = limits.skew_symbols if name in _SKEWS else getattr(limits, name)
            doubt = 3 * antenna.get(name.replace("drift", "drift_error"), 0) if name.startswith("drift") else 0
            if abs(antenna[name]) - doubt > limit:
                failures.append(
                    f"antenna {antenna['antenna']} has {name} {antenna[name]:.3g}, and the limit is {limit:g}"
                )
    if (floor := report["evm_floor_after_db"]) > limits.evm_floor_db:
        failures.append(f"the EVM floor after calibration is {floor:.1f} dB, and the limit is {limits.evm_floor_db:g}")
    return failures
