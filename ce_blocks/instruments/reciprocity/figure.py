"""The reciprocity test as a picture."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ce_blocks.air import _taps
from ce_blocks.air._tap_fit import EARLY_SYMBOLS, LATE_SYMBOLS
from ce_blocks.instruments.drawing import panels
from ce_blocks.instruments.reciprocity._measurements import PLACES, Measurements
from ce_blocks.instruments.reciprocity.analysis import Analysis
from ce_blocks.profiles.model import Limits

_MOST_NAMED = 10
_SHOWN_FRAMES = 200
_LOWEST_FLOOR_DB = -80
_LEAST_SKEW_SHOWN = 0.06
_QUANTITIES = {"db": "Amplitude", "deg": "Phase"}
_UNITS = {"db": "dB", "deg": "Degrees"}
_SKEW_COLOURS = ("#aaaaaa", "#555555", "#17508a")
_LIMIT_STYLE: dict[str, Any] = {"color": "#d5300f", "linestyle": "--", "linewidth": 1}


def reciprocity_figure(analysis: Analysis, limits: Limits) -> Figure:
    """The plots that ``ce-blocks run reciprocity --plot`` saves. ``limits`` is the profile's table of that name."""
    report = analysis.report
    verdict = f"{'PASS' if report['passed'] else 'FAIL'}: {report['verdict']}"
    figure = panels(
        f"Reciprocity, relative to antenna {report['reference_antenna']}. {verdict}",
        columns=4,
        rows=3,
        inches=(3.9, 3.0),
    )
    before, after, (skew, echoes, paths, floors) = (figure.axes[start : start + 4] for start in (0, 4, 8))
    for stage, row in (("before", before), ("after", after)):
        for unit, in_time, across in zip(("db", "deg"), row[:2], row[2:], strict=True):
            _draw_mismatch(in_time, analysis, stage=stage, unit=unit)
            _draw_band(across, report, stage=stage, unit=unit)
    if len(report["antennas"]) <= _MOST_NAMED:
        before[0].legend(title="Antenna", fontsize=8, ncols=2)
    for axes, limit in zip(after, [limits.residual_db, limits.residual_deg] * 2, strict=True):
        _draw_limits(axes, limit)

    _draw_skews(skew, report)
    if report["pulse"] != "shaped":  # which corrects skew
        _draw_limits(skew, limits.skew_symbols)
    if analysis._measured is not None:
        _draw_delay_profile(echoes, analysis._measured, report)
        _draw_paths(paths, analysis._measured, report)
    _draw_floors(floors, report, limits.evm_floor_db)
    return figure


def _draw_mismatch(axes: Axes, analysis: Analysis, stage: str, unit: str) -> None:
    traces = analysis.traces[f"{stage}_{unit}"].T
    for antenna, trace in zip(analysis.report["antennas"], traces, strict=True):
        label = f"{antenna['antenna']} (dead)" if antenna["dead"] else str(antenna["antenna"])
        axes.plot(analysis.seconds, trace, ".-", label=label)
    axes.set(title=f"{_QUANTITIES[unit]} mismatch {stage} calibration", xlabel="Time, s", ylabel=_UNITS[unit])


def _draw_band(axes: Axes, report: dict[str, Any], stage: str, unit: str) -> None:
    for antenna in report["antennas"]:
        if antenna["band"]:
            colour = f"C{antenna['antenna'] % 10}"
            axes.plot(np.array(report["band_hz"]) / 1e3, antenna["band"][f"{stage}_{unit}"], ".-", color=colour)
    title = f"{_QUANTITIES[unit]} across the band, {stage}"
    axes.set(title=title, xlabel="From the carrier, kHz", ylabel=_UNITS[unit])


def _draw_limits(axes: Axes, limit: float) -> None:
    for side in (-limit, limit):
        axes.axhline(side, **_LIMIT_STYLE)


def _draw_skews(axes: Axes, report: dict[str, Any]) -> None:
    numbers = np.arange(len(report["antennas"]))
    kinds = {"receive": "rx_skew", "transmit": "tx_skew", "transmit less receive": "skew_difference"}
    for place, (label, name) in enumerate(kinds.items()):
        skews = np.array([antenna[f"{name}_symbols"] for antenna in report["antennas"]], np.float64)
        if not np.isnan(skews).all():
            axes.bar(numbers + 0.28 * (place - 1), skews, width=0.28, label=label, color=_SKEW_COLOURS[place])
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -_LEAST_SKEW_SHOWN), max(high, _LEAST_SKEW_SHOWN))
    axes.set(title="Delay skew", xlabel="Antenna", ylabel="Symbols", xticks=numbers[:: max(numbers.size // 8, 1)])
    axes.legend(fontsize=8)


def _draw_delay_profile(axes: Axes, measured: Measurements, report: dict[str, Any]) -> None:
    """The mean power of the uplink's taps, beside what the band's width makes of a single path."""
    one_path = _taps.one_path(_taps.DELAYS) ** 2
    axes.plot(_taps.DELAYS, _below_the_peak_db(one_path), color="#888888", linewidth=1, label="one path")
    if measured.taps is None:
        axes.text(0.7, 0.5, "flat", ha="center", transform=axes.transAxes)
    else:
        power = np.mean(np.abs(measured.taps) ** 2, axis=(0, 1))
        axes.plot(_taps.DELAYS, _below_the_peak_db(power), ".-", color="#17508a", label="uplink")
    title = f"Room's delay spread: {1e9 * report['room']['delay_spread_s']:,.0f} ns"
    axes.set(title=title, xlabel="Delay, symbols", ylabel="dB", xlim=(-EARLY_SYMBOLS, LATE_SYMBOLS), ylim=(-40, 3))
    axes.legend(fontsize=8, loc="upper right")


def _below_the_peak_db(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power / (power.max() + 1e-30) + 1e-30)


def _draw_paths(axes: Axes, measured: Measurements, report: dict[str, Any]) -> None:
    """The reference antenna's path in both directions. On reciprocal air the dots lie on the line."""
    shown = np.arange(min(measured.seconds.size, _SHOWN_FRAMES))
    sounded = shown
    uplink = measured.uplink[shown, 0]
    if measured.tones is not None and measured.taps is not None:  # each place in the band fades on its own
        place = PLACES.size // 2
        sounded = shown[measured.places[shown] == place]
        uplink = measured.taps[shown, 0] @ np.exp(-2j * np.pi * measured.tones[place, 0] * _taps.DELAYS)
    up_power = np.abs(uplink) ** 2 + 1e-30
    down_power = np.abs(measured.downlink[sounded, 0]) ** 2 + 1e-30
    down_power *= up_power[sounded].sum() / (down_power.sum() + 1e-30)
    colour = f"C{report['reference_antenna'] % 10}"
    axes.plot(
        measured.seconds[shown], 10 * np.log10(up_power / up_power.mean()), color=colour, linewidth=1, label="uplink"
    )
    axes.plot(
        measured.seconds[sounded], 10 * np.log10(down_power / up_power.mean()), "k.", markersize=3, label="downlink"
    )
    doppler_hz = report["room"]["doppler_hz"]
    speed = "" if doppler_hz is None or not report["room"]["moved"] else f", {doppler_hz:.2g} Hz of Doppler"
    axes.set(title=f"Path of antenna {report['reference_antenna']}{speed}", xlabel="Time, s", ylabel="dB")
    axes.legend(fontsize=8)


def _draw_floors(axes: Axes, report: dict[str, Any], limit_db: float) -> None:
    floors = {
        "array,\nbefore": report["evm_floor_before_db"],
        "array,\nafter": report["evm_floor_after_db"],
        "motion, not\npredicted": report["room"]["evm_floor_unpredicted_db"],
        "motion,\nas run": report["room"]["evm_floor_db"],
    }
    # The floors mean nothing unless the air is reciprocal.
    known = {name: value for name, value in floors.items() if value is not None and report["reciprocal"]}
    heights = np.maximum(list(known.values()), _LOWEST_FLOOR_DB) - _LOWEST_FLOOR_DB
    bars = axes.bar(list(known), heights, width=0.5, bottom=_LOWEST_FLOOR_DB, color="#17508a")
    axes.bar_label(bars, [f"{value:.1f} dB" if value > _LOWEST_FLOOR_DB else "none" for value in known.values()])
    axes.set(title="EVM floors", ylabel="dB", ylim=(_LOWEST_FLOOR_DB, max([0, *known.values()]) + 8))
    if not known:
        axes.set_xticks([])
        axes.text(0.5, 0.5, "not measured", ha="center", transform=axes.transAxes)
    else:
        axes.plot([-0.4, 1.4], [limit_db, limit_db], label="limit", **_LIMIT_STYLE)
        axes.legend(fontsize=8)
