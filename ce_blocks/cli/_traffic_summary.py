"""The lines of a run's summary on what the link carried: goodput, the code, and datagrams."""

from fractions import Fraction
from itertools import groupby
from typing import Any

from ce_blocks.link._diagnosis import CODE_HINT

_LOSS_WORTH_A_HINT = 0.1
_DATAGRAM_COUNTS = {
    "datagrams_queued": "queued",
    "datagrams_delivered": "delivered",
}
_DATAGRAM_LOSSES = {
    "datagrams_overrun": "lost before they were read",
    "datagrams_dropped": "found the queue full",
    "datagrams_too_large": "too large for the queue",
    "datagrams_abandoned": "in flight at a restart",
    "datagrams_too_large_to_write": "too large to pass on",
    "datagrams_not_written": "not taken by their destination",
}


def traffic_lines(summary: dict[str, Any]) -> dict[str, str]:
    lines = {}
    if summary.get("code_blocks"):
        errors = summary["code_block_errors"]
        blocks = summary["code_blocks"]
        lines["Block errors"] = (
            f"{errors / blocks:.2e} ({errors:,} of {blocks:,} code blocks), "
            f"after {summary['mean_iterations']:.1f} iterations on average"
        )
    if "rate_margin_db" in summary:
        lines["Rate margin"] = "{rate_margin_db:z.1f} dB, as the acknowledgements have set it".format_map(summary)
    if "goodput_bits_per_s" in summary:
        goodput = _bit_rate(summary["goodput_bits_per_s"])
        lines["Goodput"] = f"{goodput} over {summary['air_seconds']:.3g} s of air time, overhead included"
    return lines | _datagram_lines(summary) | _uplink_lines(summary)


def code_hint(summary: dict[str, Any]) -> dict[str, str]:
    """For a link with no code, if it lost many frames whose headers it read."""
    received = summary.get("frames_received", 0)
    failed = received - summary.get("frames_intact", received)
    if "rates" in summary or "limited_by" in summary or failed <= _LOSS_WORTH_A_HINT * received:
        return {}
    return {"Hint": f"{failed / received:.0%} of the frames received were not intact. {CODE_HINT}"}


def rate_rows(rates: list[dict[str, Any]]) -> list[dict[str, str]]:
    """One row for each size."""
    total = sum(use["frames"] for use in rates)
    rows = []
    for size, group in groupby(rates, key=lambda use: use["size"]):
        frames_at = {Fraction(use["code_rate"]): use["frames"] for use in group}
        frames = sum(frames_at.values())
        mean_rate = sum(rate * count for rate, count in frames_at.items()) / frames
        row = {
            "N": str(size),
            "Code rates": f"{min(frames_at)} to {max(frames_at)}" if len(frames_at) > 1 else str(min(frames_at)),
            "Bits a symbol": f"{float(mean_rate) * (size.bit_length() - 1):.2f}",
            "Frames": f"{frames:,}",
            "Share": f"{frames / total:.1%}",
        }
        rows.append(row)
    return rows


def _bit_rate(bits_per_s: float) -> str:
    for prefix, unit in (("M", 1e6), ("k", 1e3)):
        if bits_per_s >= unit:
            return f"{bits_per_s / unit:.2f} {prefix}bit/s"
    return f"{bits_per_s:.0f} bit/s"


def _datagram_lines(summary: dict[str, Any]) -> dict[str, str]:
    counts = [f"{summary[key]:,} {text}" for key, text in _DATAGRAM_COUNTS.items() if key in summary]
    if not counts:
        return {}
    losses = [f"{summary[key]:,} {text}" for key, text in _DATAGRAM_LOSSES.items() if summary.get(key)]
    return {"Datagrams": ", ".join(counts), "Datagrams lost": ", ".join(losses) or "none at this end"}


def _uplink_lines(summary: dict[str, Any]) -> dict[str, str]:
    if "uplink_frames_sent" in summary:
        text = "{uplink_frames_sent:,} payloads sent, the last as {uplink_size}-PSK at rate {uplink_code_rate}"
    elif "uplink_frames_received" in summary:
        text = "{uplink_frames_received:,} payloads received, {uplink_frames_intact:,} intact"
    else:
        return {}
    return {"Uplink": text.format_map(summary)}
