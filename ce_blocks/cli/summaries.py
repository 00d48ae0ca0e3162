"""A run's result, for a person."""

import json
from typing import Any

from ce_blocks.cli._traffic_summary import code_hint, rate_rows, traffic_lines
from ce_blocks.cli.display import figure, show_lines, show_table
from ce_blocks.instruments.loopback import _counted_events
from ce_blocks.profiles import Profile
from ce_blocks.profiles._channels import channel_in_words

_MOST_ROWS = 16
_ANTENNAS_FOR_A_CLEAN_SPECTRUM = 4


def show_summary(profile: Profile, summary: dict[str, Any], sent_file: bool, stderr: bool) -> None:
    """Only what the flowgraph measured: one end alone counts no errors."""
    link = profile.link
    lines = _link_lines(profile, summary)
    lines |= {name: json.dumps(figures) for name, figures in summary.get("blocks", {}).items() if figures}
    if "symbols" in summary:
        lines |= _error_lines(summary)
        if "rates" in summary:
            lines["SER"] += ", before decoding"
            lines["BER"] += ", before decoding"
    if "limited_by" in summary:
        lines["Limited by"] = summary["limited_by"]
    elif "delay_spread_symbols" in summary:
        spread = summary["delay_spread_symbols"]
        lines["Multipath"] = f"{spread:.2g} symbols RMS ({1e9 * spread / link.symbol_rate_hz:,.0f} ns) on the uplink"
    if "chain_delays_symbols" in summary:
        delays = ", ".join(f"{1e9 * delay / link.symbol_rate_hz:z,.0f}" for delay in summary["chain_delays_symbols"])
        lines["Skew corrected"] = f"{delays} ns, transmit minus receive delay"
    if "envelope_ripple" in summary:
        lines["Envelope ripple"] = figure(summary["envelope_ripple"], ".1e")
    if "aclr_db" in summary:
        lines["ACLR"] = "{aclr_db:.1f} dB, in the samples that the array's radio was given".format_map(summary)
        if link.antennas < _ANTENNAS_FOR_A_CLEAN_SPECTRUM:
            lines["ACLR"] += f". A clean spectrum takes about {_ANTENNAS_FOR_A_CLEAN_SPECTRUM} antennas"
    periods = summary.get("calibration_periods", 0)
    recalibrations = summary.get("recalibrations", 0)
    if periods or recalibrations:
        calibrated_periods = summary.get("frame_periods", 0) - summary.get("periods_without_uplink", 0) - periods
        state = "ready" if calibrated_periods > 0 else "not ready"
        lines["Calibration"] = f"{link.calibration}, {state} after {periods} frames; recalibrations: {recalibrations}"
    if "predicted_frames" in summary:
        lines["Prediction"] = (
            "used in {predicted_frames:,} frames; missed pilots: {missed_pilots:,}; jumps: {channel_jumps:,}"
        ).format_map(summary)
    if silent := summary.get("periods_without_uplink"):
        lines["Outage"] = f"{silent:,} more frame periods had no burst, as the array heard no pilot"
    if "auto" in (link.size, link.code) and "silent_periods" in summary:
        rate = figure(summary["bits_per_symbol"], ".2f", " bits a symbol")
        lines["Mean rate"] = f"{rate}, with {summary['silent_periods']:,} silent frame periods"
    lines |= traffic_lines(summary)
    if sent_file:
        outcome = "Datagrams" if "Datagrams" in lines else "Delivered"
        lines.setdefault(outcome, _delivery(summary))
        if "retransmissions" in summary:
            lines[outcome] += "; retransmissions: {retransmissions:,}".format_map(summary)
    if summary.get("restarts"):
        lines["Restarts"] = "{restarts} of the other end".format_map(summary)
    show_lines(lines | _radio_lines(summary) | code_hint(summary), stderr)
    if rates := summary.get("rates"):
        show_table("Rates in use", rate_rows(rates), stderr)
    if uses := summary.get("constellations"):
        _show_uses(uses, stderr)


def _link_lines(profile: Profile, summary: dict[str, Any]) -> dict[str, str]:
    """There are none for a flowgraph that counts no frames, as it need not be this link at all."""
    kinds = [kind for kind in ("sent", "received", "intact") if f"frames_{kind}" in summary]
    if not kinds:
        return {}
    link = profile.link
    lines = {"Link": f"M = {link.antennas}, N = {link.size} {link.family}, {link.pulse} pulse"}
    if link.code != "none":
        lines["Link"] += f", code {link.code}"
    if profile.simulated:
        reading = summary.get("channel_file")
        lines["Channel"] = f"{channel_in_words(profile, reading)}, SNR {profile.simulator.snr_db:g} dB"
        if reading and reading["unused"]:
            lines["Not used"] = "; ".join(reading["unused"])
        if reading and reading["warnings"]:
            lines["Warning"] = "\n".join(reading["warnings"])
    elif summary.get("peak_snr_db") is not None:
        lines["Peak SNR"] = f"{summary['peak_snr_db']:.1f} dB, measured on the outer circle"
    lines["Frames"] = ", ".join(f"{summary[f'frames_{kind}']:,} {kind}" for kind in kinds)
    return lines


def _error_lines(summary: dict[str, Any]) -> dict[str, str]:
    return {
        "SER": _error_rate(summary["ser"], errors=summary["symbol_errors"], total=summary["symbols"], unit="symbols"),
        "BER": _error_rate(summary["ber"], errors=summary["bit_errors"], total=summary["bits"], unit="bits"),
        "EVM": figure(summary["evm_db"], ".1f", " dB"),
        "Throughput": "{symbols_per_second:,.0f} payload symbols/s over {seconds:.2f} s".format_map(summary),
    }


def _show_uses(uses: list[dict[str, Any]], stderr: bool) -> None:
    frames = sum(use["frames"] for use in uses)
    most = sorted(uses, key=lambda use: -use["frames"])[:_MOST_ROWS]
    title = "In use" if len(uses) == len(most) else f"The {len(most)} most used of {len(uses)}; --json lists them all"
    show_table(title, [_use(use, frames) for use in uses if use in most], stderr)


def _delivery(summary: dict[str, Any]) -> str:
    interrupted = "error" in summary
    if "bytes_delivered" not in summary:
        return "not all acknowledged" if interrupted else "all acknowledged"
    count = f"{summary['bytes_delivered']:,} bytes"
    if not interrupted or summary.get("output_kept"):
        return f"{count}, whole"
    if "output_kept" in summary:
        return f"{count} so far; the output is not whole, and was not written"
    return f"{count} so far"


def show_plan(plan: dict[str, Any]) -> None:
    lines = {end.capitalize(): text for end, text in plan["radios"].items()}
    carrier = "not set" if plan["frequency_hz"] is None else f"{plan['frequency_hz'] / 1e6:.10g} MHz"
    lines["Carrier"] = f"{carrier}, at {plan['sample_rate_hz'] / 1e6:g} MS/s"
    lines["Calibration"] = plan["calibration"]
    lines["Code"] = plan.get("code", "none")
    lines["Frame"] = f"{1e3 * plan['frame_s']:.3f} ms, for up to {plan['most_bits_per_s'] / 1e6:.3g} Mbit/s"
    lines["Answer"] = (
        f"{plan['answer_delay_frames']} frames after the pilot's, "
        f"when the estimate is {1e3 * plan['estimate_age_s']:.3g} ms old"
    )
    if plan["warnings"]:
        lines["Warning"] = "\n".join(plan["warnings"])
    show_lines(lines)
    rows = [
        {"Part": part["part"], "Symbols": str(part["symbols"]), "Starts, us": f"{1e6 * part['start_s']:.1f}"}
        for part in plan["timing"]
    ]
    show_table("Frame timing", rows)


def _radio_lines(summary: dict[str, Any]) -> dict[str, str]:
    return {f"{end.capitalize()} events": _counted_events(radio) or "none" for end, radio in summary["radios"].items()}


def _use(use: dict[str, Any], frames: int) -> dict[str, str]:
    return {
        "Constellation": use["name"],
        "r/R": f"{use['lowest_ratio']:.3f}-{use['highest_ratio']:.3f}",
        "Frames": f"{use['frames']:,}",
        "Share": f"{use['frames'] / frames:.1%}",
        "SER": f"{use['symbol_errors'] / use['symbols']:.2e}",
    }


def _error_rate(rate: float | None, errors: int, total: int, unit: str) -> str:
    return f"{figure(rate, '.2e')} ({errors:,} of {total:,} {unit})"
