"""The reciprocity test as a picture."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ce_blocks.instruments.drawing import panels
from ce_blocks.instruments.reciprocity._measurements import Measurements
from ce_blocks.instruments.reciprocity.analysis import Analysis
from ce_blocks.profiles.model import Limits

_MOST_NAMED = 10
_SHOWN_FRAMES = 200
_LOWEST_FLOOR_DB = -80


def reciprocity_figure(analysis: Analysis, limits: Limits) -> Figure:
    report = analysis.report
    verdict = f"{'PASS' if report['passed'] else 'FAIL'}: {report['verdict']}"
    figure = panels(
        f"Reciprocity, relative to antenna {report['reference_antenna']}. {verdict}",
        columns=4,
        rows=2,
        inches=(3.9, 3.3),
    )
    before_db, before_deg, skew, paths, after_db, after_deg, array_floor, room_floor = figure.axes
    _draw_mismatch(before_db, analysis, stage="before", unit="db")
    _draw_mismatch(before_deg, analysis, stage="before", unit="deg")
    _draw_mismatch(after_db, analysis, stage="after", unit="db")
    _draw_mismatch(after_deg, analysis, stage="after", unit="deg")
    if len(report["antennas"]) <= _MOST_NAMED:
        before_db.legend(title="Antenna", fontsize=8, ncols=2)

    _draw_skews(skew, report)
    for axes, limit in ((after_db, limits.residual_db), (after_deg, limits.residual_deg), (skew, limits.skew_symbols)):
        _draw_limit(axes, -limit)
        _draw_limit(axes, limit)
    if analysis._measured is not None:
        _draw_paths(paths, analysis._measured, report)

    array_floors = {}
    room_floors = {}
    if report["reciprocal"]:  # the floors mean nothing otherwise
        room = report["room"]
        array_floors = {"before": report["evm_floor_before_db"], "after": report["evm_floor_after_db"]}
        room_floors = {"not predicted": room["evm_floor_unpredicted_db"], "as run": room["evm_floor_db"]}
    _draw_floors(array_floor, array_floors, title="EVM floor from the array's mismatch")
    _draw_floors(room_floor, room_floors, title="EVM floor from the room's motion")
    _draw_limit(array_floor, limits.evm_floor_db, label="limit")
    array_floor.legend(fontsize=8)
    return figure


def _draw_mismatch(axes: Axes, analysis: Analysis, stage: str, unit: str) -> None:
    traces = analysis.traces[f"{stage}_{unit}"].T
    for antenna, trace in zip(analysis.report["antennas"], traces, strict=True):
        label = f"{antenna['antenna']} (dead)" if antenna["dead"] else str(antenna["antenna"])
        axes.plot(analysis.seconds, trace, ".-", label=label)
    if unit == "db":
        axes.set(title=f"Amplitude mismatch {stage} calibration", xlabel="Time, s", ylabel="dB")
    else:
        axes.set(title=f"Phase mismatch {stage} calibration", xlabel="Time, s", ylabel="Degrees")


def _draw_limit(axes: Axes, limit: float, label: str | None = None) -> None:
    axes.axhline(limit, color="#d5300f", linestyle="--", linewidth=1, label=label)


def _draw_skews(axes: Axes, report: dict[str, Any]) -> None:
    numbers = np.arange(len(report["antennas"]))
    for shift, side, label in ((-0.2, "rx", "receive"), (0.2, "tx", "transmit")):
        skews = np.array([antenna[f"{side}_skew_symbols"] for antenna in report["antennas"]], np.float64)
        axes.bar(numbers + shift, skews, width=0.4, label=label)
    axes.set(title="Delay skew", xlabel="Antenna", ylabel="Symbols", xticks=numbers[:: max(numbers.size // 8, 1)])
    axes.legend(fontsize=8)


def _draw_paths(axes: Axes, measured: Measurements, report: dict[str, Any]) -> None:
    """The reference antenna's path in both directions. On reciprocal air the dots lie on the line."""
    seconds = measured.seconds[:_SHOWN_FRAMES]
    colour = f"C{report['reference_antenna'] % 10}"
    styles: dict[str, dict[str, Any]] = {
        "uplink": {"color": colour, "linewidth": 1},
        "downlink": {"color": "#222222", "linestyle": "", "marker": ".", "markersize": 3},
    }
    for direction, style in styles.items():
        power = np.abs(getattr(measured, direction)[:_SHOWN_FRAMES, 0]) ** 2 + 1e-300
        axes.plot(seconds, 10 * np.log10(power / power.mean()), label=direction, **style)
    doppler_hz = report["room"]["doppler_hz"]
    speed = "" if doppler_hz is None or not report["room"]["moved"] else f", {doppler_hz:.2g} Hz of Doppler"
    axes.set(title=f"Path of antenna {report['reference_antenna']}{speed}", xlabel="Time, s", ylabel="dB")
    axes.legend(fontsize=8)


def _draw_floors(axes: Axes, floors: dict[str, float | None], title: str) -> None:
    known = {name: value for name, value in floors.items() if value is not None}
    heights = np.maximum(list(known.values()), _LOWEST_FLOOR_DB) - _LOWEST_FLOOR_DB
    bars = axes.bar(list(known), heights, width=0.5, bottom=_LOWEST_FLOOR_DB, color="#17508a")
    axes.bar_label(bars, [f"{value:.1f} dB" if value > _LOWEST_FLOOR_DB else "none" for value in known.values()])
    axes.set(title=title, ylabel="dB", ylim=(_LOWEST_FLOOR_DB, max([0, *known.values()]) + 8))
    if not known:
        axes.set_xticks([])
        axes.text(0.5, 0.5, "not measured", ha="center", transform=axes.transAxes)
