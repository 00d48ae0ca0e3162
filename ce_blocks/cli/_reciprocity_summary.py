"""The reciprocity test's report, for a person."""

from typing import Any

from ce_blocks.cli.display import figure, show_lines, show_table
from ce_blocks.cli.summaries import _radio_lines
from ce_blocks.instruments.reciprocity._spread_doubt import HARMFUL_SPREAD_SYMBOLS

_NEGLIGIBLE_DB = -100
_MOST_ACROSS_THE_BAND = 4


def show_reciprocity(report: dict[str, Any], stderr: bool) -> None:
    """The verdict comes first. If the directions are not one channel, no antenna's figures mean anything."""
    opening = {"Result": f"{'PASS' if report['passed'] else 'FAIL'}: {report['verdict']}"}
    if report["causes"]:
        opening["Likely cause"] = "\n".join(report["causes"])
    if report["failures"]:
        opening["Measured"] = "\n".join(report["failures"])
    show_lines(opening, stderr)
    lines = {"Soundings": "{soundings:,}; recalibrations: {recalibrations}".format_map(report)}
    if report["reciprocal"]:
        _show_antennas(report, stderr)
        _show_band(report, stderr)
    working = [antenna for antenna in report["antennas"] if not antenna["dead"]]
    if report["reciprocal"] and len(working) > 1:
        lines["Phase left"] = "{residual_rms_deg:.2f} degrees RMS about the mean of the antennas".format_map(report)
        floors = "{evm_floor_before_db:.1f} dB before calibration, {evm_floor_after_db:.1f} dB after"
        lines["Array's EVM floor"] = floors.format_map(report)
    lines["Room"] = _room_speed(report["room"])
    lines["Delay spread"] = _delay_spread(report)
    if report["reciprocal"] and report["room"]["evm_floor_db"] is not None:
        lines["Room's EVM floor"] = _room_cost(report["room"])
    lines["EVM"] = figure(report["evm_db"], ".1f", " dB on the running link, noise included")
    show_lines(_radio_lines(report) | lines, stderr)


def _room_speed(room: dict[str, Any]) -> str:
    if room["moved"] is None:
        return "not measured, as that takes two working antennas"
    if room["doppler_hz"] is None:
        return "the channel changes too much from one frame to the next to measure a speed"
    if not room["moved"]:
        return "still, so the test holds for this one channel only. Move the terminal while it runs to try others"
    return "{doppler_hz:.2g} Hz of Doppler, as at {speed_m_per_s:.2g} m/s".format_map(room)


def _room_cost(room: dict[str, Any]) -> str:
    cost = room["evm_floor_db"]
    unpredicted = room["evm_floor_unpredicted_db"]
    if cost < _NEGLIGIBLE_DB:
        return "none, as the channel holds from each pilot to its answer"
    if unpredicted is None:
        return f"{cost:.1f} dB, from the age of the fed-back channel"
    text = f"{cost:.1f} dB, as the payload comes {1e3 * room['payload_delay_s']:.1f} ms after its pilot"
    return text if abs(cost - unpredicted) < 0.05 else f"{text}; {unpredicted:.1f} dB without prediction"


def _show_antennas(report: dict[str, Any], stderr: bool) -> None:
    columns = {
        "dB": ("mismatch_db", "z.2f"),
        "deg": ("mismatch_deg", "z.1f"),
        "Left, dB": ("residual_db", ".2f"),
        "Left, deg": ("residual_deg", ".2f"),
        "dB/s": ("drift_db_per_s", "z.2f"),
        "deg/s": ("drift_deg_per_s", "z.2f"),
    }
    title = "Against antenna {reference_antenna}: mismatch, RMS left after calibration, and drift"
    show_table(title.format_map(report), _rows(report, columns), stderr)


def _show_band(report: dict[str, Any], stderr: bool) -> None:
    columns = {
        "RX skew": ("rx_skew_symbols", "z.3f"),
        "TX skew": ("tx_skew_symbols", "z.3f"),
        "TX - RX": ("skew_difference_symbols", "z.3f"),
        "Ripple, dB": ("ripple_db", ".2f"),
        "Ripple, deg": ("ripple_deg", ".2f"),
    }
    title = "Skew in symbols, and the RMS ripple that gain, phase and delay do not explain"
    show_table(title, _rows(report, columns), stderr)
    others = [antenna for antenna in report["antennas"] if antenna["band"]][1:]
    if not others:
        return
    worst = sorted(others, key=_departure, reverse=True)[:_MOST_ACROSS_THE_BAND]
    rows = [
        {"Antenna": f"{antenna['antenna']} {stage}, {unit}"}
        | _across(antenna["band"][f"{stage}_{unit.lower()}"], report, style)
        for antenna in others
        if antenna in worst
        for unit, style in (("dB", "z.2f"), ("deg", "z.1f"))
        for stage in ("before", "after")
    ]
    title = "Mismatch across the band before and after calibration, by kHz from the carrier"
    if len(worst) < len(others):
        title += f": the {len(worst)} least flat antennas; --json lists them all"
    show_table(title, rows, stderr)


def _across(values: list[float], report: dict[str, Any], style: str) -> dict[str, str]:
    return {f"{hz / 1e3:+.4g}": figure(value, style) for hz, value in zip(report["band_hz"], values, strict=True)}


def _departure(antenna: dict[str, Any]) -> float:
    """How far its mismatch ranges across the band, in degrees. A decibel does as much harm as 6.6 of those."""
    decibels = antenna["band"]["before_db"]
    degrees = antenna["band"]["before_deg"]
    return float(6.6 * (max(decibels) - min(decibels)) + max(degrees) - min(degrees))


def _rows(report: dict[str, Any], columns: dict[str, tuple[str, str]]) -> list[dict[str, str]]:
    rows = []
    for antenna in report["antennas"]:
        absent = "dead" if antenna["dead"] else "unknown"
        cells = {heading: figure(antenna[key], style, absent=absent) for heading, (key, style) in columns.items()}
        rows.append({"Antenna": str(antenna["antenna"])} | cells)
    return rows


def _delay_spread(report: dict[str, Any]) -> str:
    room = report["room"]
    if not room["delay_spread_symbols"]:
        return "none that could be measured"
    text = f"{room['delay_spread_symbols']:.2g} symbols RMS ({1e9 * room['delay_spread_s']:,.0f} ns)"
    if not report["reciprocal"]:
        return text
    if any(antenna["rx_skew_symbols"] is None and not antenna["dead"] for antenna in report["antennas"]):
        text += ". A receive skew cannot be told from it, but TX - RX can"
    if report["pulse"] != "shaped" and room["delay_spread_symbols"] > HARMFUL_SPREAD_SYMBOLS:
        text += ". The figures across the band are rough without the shaped pulse"
    return text
