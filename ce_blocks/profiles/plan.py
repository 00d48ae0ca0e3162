"""What a run would do, without touching a radio."""

from collections.abc import Iterator
from typing import Any

from ce_blocks.air import payload, sounding
from ce_blocks.air.layout import GUARD_SYMBOLS
from ce_blocks.profiles.model import Link, Profile
from ce_blocks.profiles.refusals import FREQUENCY_UNSET
from ce_blocks.radios.hardware.models import MODELS
from ce_blocks.radios.settings import RadioSettings


def plan(profile: Profile, ends: tuple[str, ...]) -> dict[str, Any]:
    """What ``--dry-run`` prints for these ``ends``, "array" and "terminal": radios, frame timing and warnings."""
    link = profile.link
    layout = link.layout
    frame_s = layout.frame_samples / link.sample_rate_hz
    return {
        "radios": {end: _describe(getattr(profile, end), link.sample_rate_hz) for end in ends},
        "frequency_hz": link.frequency_hz,
        "sample_rate_hz": link.sample_rate_hz,
        "calibration": link.calibration,
        "code": link.code,
        "frame_s": frame_s,
        "timing": _timing(link),
        "answer_delay_frames": profile.answer_delay_frames,
        "estimate_age_s": profile.answer_delay_frames * frame_s + layout.downlink_offset / link.sample_rate_hz,
        "most_bits_per_s": 8 * link.most_frame_bytes / frame_s,
        "warnings": list(_warnings(profile, ends)),
    }


def _timing(link: Link) -> list[dict[str, Any]]:
    """The parts of a frame in order, each with its length and its start."""
    layout = link.layout
    parts = [
        ("uplink pilot and report", layout._pilot_and_report_symbols),
        ("feedback", layout._feedback_symbols),
        ("uplink payload and pilots", payload.length_with_pilots(layout.uplink_symbols)),
        ("guard", GUARD_SYMBOLS),
        ("idle", layout._edge_symbols),
        ("preamble and header", layout._lead_in_symbols),
        ("sounding", layout._guarded_sounding_symbols),
        ("payload and pilots", payload.length_with_pilots(layout.payload_symbols)),
        ("idle", layout._edge_symbols),
        ("guard", GUARD_SYMBOLS),
    ]
    if layout.self_sounding:
        parts.append(("tone and guard", sounding.TONE_SYMBOLS + GUARD_SYMBOLS))
    timing = []
    start = 0
    for name, symbols in parts:
        if symbols:
            timing.append({"part": name, "symbols": symbols, "start_s": start / link.symbol_rate_hz})
            start += symbols
    return timing


def _warnings(profile: Profile, ends: tuple[str, ...]) -> Iterator[str]:
    link = profile.link
    if link.frequency_hz is None and profile.radiates(ends):
        yield FREQUENCY_UNSET
    for end in ends:
        radio = getattr(profile, end)
        if radio is None:
            continue
        most_hz = MODELS[radio.model].duplex_rate_hz
        if link.sample_rate_hz > most_hz:
            yield (
                f"{end}: a {radio.model} is unlikely to carry over {most_hz / 1e6:g} MS/s each way, and does not "
                "report what it drops. Measure it with `ce-blocks probe --transmit`, or lower link.symbol_rate_hz"
            )


def _describe(radio: RadioSettings | None, rate_hz: float) -> str:
    if radio is None:
        return "simulated"
    if radio.driver == "zmq":
        return f"ZeroMQ, serving {', '.join(radio.tx_endpoints)} and asking {', '.join(radio.rx_endpoints)}"
    mbit_per_s = 32e-6 * rate_hz * radio.antennas  # 16 bits each of I and Q
    return (
        f"{radio.model} through {radio.driver}: {'; '.join(radio.devices)}, channels {list(radio.channels)}\n"
        f"TX {radio.tx_antenna or 'default port'} at {radio.tx_gain_db:g} dB, "
        f"{radio.headroom_db:g} dB below full scale; "
        f"RX {radio.rx_antenna or 'default port'} at {radio.rx_gain_db:g} dB\n"
        f"reference {radio.clock_source or 'its own'}, PPS {radio.time_source or 'none'}, "
        f"{'timed bursts' if radio.timestamps else 'no timestamps'}, "
        f"{mbit_per_s:g} Mbit/s each way"
    )
