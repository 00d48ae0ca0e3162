"""The reciprocity test's report, for a person."""

from typing import Any

from ce_blocks.cli.display import figure, show_lines, show_table
from ce_blocks.cli.summaries import _radio_lines

_NEGLIGIBLE_DB = -100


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
    working = [antenna for antenna in report["antennas"] if not antenna["dead"]]
    if report["reciprocal"] and len(working) > 1:
        lines["Phase left"] = "{residual_rms_deg:.2f} degrees RMS about the mean of the antennas".format_map(report)
        floors = "{evm_floor_before_db:.1f} dB before calibration, {evm_floor_after_db:.1f} dB after"
        lines["Array's EVM floor"] = floors.format_map(report)
    lines["Room"] = _room_speed(report["room"])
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
        "RX skew": ("rx_skew_symbols", "z.3f"),
        "TX skew": ("tx_skew_symbols", "z.3f"),
    }
    rows = [
        {"Antenna": str(antenna["antenna"])}
        | {heading: figure(antenna[key], style, absent="dead") for heading, (key, style) in columns.items()}
        for antenna in report["antennas"]
    ]
    title = "Against antenna {reference_antenna}: mismatch, RMS left after calibration, drift, and skew in symbols"
    show_table(title.format_map(report), rows, stderr)
