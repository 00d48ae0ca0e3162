"""Whether this host is fast enough for each end of a profile's link, and what to change if it is not."""

from collections.abc import Iterator
from typing import NamedTuple

from ce_blocks.blocks._parallel import workers_for_this_host
from ce_blocks.instruments._array_speed import ShapedArray, Speed
from ce_blocks.instruments._host_load import host_loads
from ce_blocks.profiles import Profile

_MOST_LOAD = 0.7
"""The share of the time that one end's blocks may need. The rest is for the driver, and for catching up."""

_TIMED_VALUES = 600_000
"""About how many symbols to shape, counted over all antennas."""

_MOST_VALUES_UNASKED = 1 << 17
"""With more symbols than this in a frame, over all antennas, a pulse that the profile does not use is not timed."""


class Finding(NamedTuple):
    """``advice`` is empty if the host is fast enough."""

    end: str
    text: str
    advice: str


def host_speeds(profile: Profile, ends: tuple[str, ...]) -> Iterator[Finding]:
    link = profile.link
    loads = {} if ends == ("array",) and link.pulse == "shaped" else host_loads(profile, ends)
    for end in ends:
        if end == "array" and link.pulse == "shaped":
            speed = _shaped_speed(profile)
            text = f"{_sustained(speed)}, and the profile has {_millions(link.symbol_rate_hz)}"
            text += f"; a burst takes {1e3 * speed.burst_s:.1f} ms to shape"
            yield Finding(end, text, _shaped_advice(profile, speed))
            continue
        text = f"its blocks need {loads[end]:.0%} of a core"
        if end == "array" and link.antennas * link.payload_symbols <= _MOST_VALUES_UNASKED:
            text += f" (with the shaped pulse, {_sustained(_shaped_speed(profile))})"
        yield Finding(end, text, _load_advice(profile, loads[end]))


def _shaped_speed(profile: Profile) -> Speed:
    link = profile.link
    frames = max(min(100, _TIMED_VALUES // (link.antennas * link.payload_symbols)), 8)
    if link.pulse != "shaped":
        profile = profile.with_link(samples_per_symbol=None)
    return ShapedArray(profile, frames).speed(workers_for_this_host())


def _sustained(speed: Speed) -> str:
    cores = "one core" if speed.threads == 1 else f"{speed.threads} cores"
    return f"it sustains {_millions(speed.symbol_rate_hz)} symbols a second on {cores}"


def _millions(rate_hz: float) -> str:
    return f"{rate_hz / 1e6:.3g} million"


def _load_advice(profile: Profile, load: float) -> str:
    if load <= _MOST_LOAD:
        return ""
    rate = profile.link.symbol_rate_hz * _MOST_LOAD / load
    return f"lower link.symbol_rate_hz to {rate:.2g}, raise link.payload_symbols, or use the hold pulse"


def _shaped_advice(profile: Profile, speed: Speed) -> str:
    link = profile.link
    advice = []
    safe_rate = _MOST_LOAD * speed.symbol_rate_hz
    if link.symbol_rate_hz > safe_rate:
        remedy = f"lower link.symbol_rate_hz to {safe_rate:.2g}"
        if link.shaping != "fastest":
            remedy = f'set link.shaping = "fastest", or {remedy}'
        advice.append(f"to leave {1 - _MOST_LOAD:.0%} spare, {remedy}")
    # More cores shape more bursts at once, but none of them sooner.
    allowed_s = profile.answer_delay_frames * link.layout.frame_samples / link.sample_rate_hz
    if speed.burst_s > _MOST_LOAD * allowed_s:
        advice.append(f"raise array.latency_s to {speed.burst_s / _MOST_LOAD:.2g}, or lower link.payload_symbols")
    return "; ".join(advice)
