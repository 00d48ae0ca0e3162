"""What a profile asks of a device that it cannot do."""

import re
from collections.abc import Iterator

from ce_blocks.profiles.model import Link, Profile
from ce_blocks.radios.hardware.models import MODELS
from ce_blocks.radios.settings import RadioSettings
from ce_blocks.radios.zeromq import is_local
from ce_blocks.settings import suggestion

FREQUENCY_UNSET = (
    "link.frequency_hz is not set. Choose a frequency that you may transmit on; nothing is sent until then"
)


def refusals(profile: Profile, ends: tuple[str, ...]) -> Iterator[str]:
    """A reason for each thing that keeps these ends, "array" and "terminal", from running.

    An unset frequency is not among them, so that a profile can be checked before its frequency is chosen.
    """
    for end in ends:
        yield from _of_end(profile, end)
    yield from _of_both_ends(profile, ends)


def check_uplink_payload(profile: Profile) -> None:
    if not profile.link.layout.uplink_symbols:
        raise ValueError(
            "datagrams from the terminal to the array need a payload on the uplink: "
            "give both ends the same link.uplink_share, such as 0.25"
        )


def _of_end(profile: Profile, end: str) -> Iterator[str]:
    link = profile.link
    radio = getattr(profile, end)
    if radio is None:
        yield f"the profile has no [{end}] table"
        return
    wanted = link.antennas if end == "array" else 1
    if radio.antennas != wanted:
        yield f"{end} has {radio.antennas} antennas over its devices and channels, and the link needs {wanted}"
    reasons = _of_zmq_radio(profile, radio) if radio.driver == "zmq" else _of_device(link, radio, end)
    for reason in reasons:
        yield f"{end}: {reason}"


def _of_both_ends(profile: Profile, ends: tuple[str, ...]) -> Iterator[str]:
    """Reciprocity needs one port at each end, so this looks at both radios even if only one is to run here."""
    link = profile.link
    real = {end: getattr(profile, end) for end in ("array", "terminal") if profile.radiates((end,))}
    needs_reciprocity = link.antennas > 1 and link.calibration != "feedback"
    for end, radio in real.items():
        if needs_reciprocity and not radio.shares_port and not radio.external_switch:
            if port_names := MODELS[radio.model].shared_port:
                advice = f"set rx_antenna and tx_antenna to {port_names[0]!r}"
            else:
                advice = "fit a switch and set external_switch"
            yield (
                f"{end}: it transmits and receives on different ports, so the two directions are different channels: "
                f'{advice}, or set link.calibration = "feedback"'
            )
    if len(ends) == len(real) == 2 and set(real["array"].devices) & set(real["terminal"].devices):
        yield "the array and the terminal name the same device, and each needs its own"


def _of_zmq_radio(profile: Profile, radio: RadioSettings) -> Iterator[str]:
    exposed = [endpoint for endpoint in radio.tx_endpoints if not is_local(endpoint)]
    if exposed and not profile.runtime.insecure:
        yield f"anyone who can reach {exposed[0]} could use it. Set runtime.insecure = true to allow that"
    if profile.link.calibration == "internal":
        yield "the antennas of a zmq radio cannot hear one another, which internal calibration needs"


def _of_device(link: Link, radio: RadioSettings, end: str) -> Iterator[str]:
    yield from _of_boards(radio)
    yield from _of_ranges(link, radio)
    yield from _of_ports(radio)
    yield from _of_timing(radio, end)
    if end == "array" and link.calibration == "internal" and len(radio.channels) > 1:
        yield (
            "internal calibration needs one antenna to transmit while the rest receive, and a device switches all its "
            'channels together: use one channel of each device, or link.calibration = "terminal"'
        )


def _joined_boards(radio: RadioSettings) -> int:
    """The most boards that one device string joins. UHD numbers them, as in "addr0=...,addr1=..."."""
    counts = [len(re.findall(r"(?:^|,)\s*(?:addr|serial|resource|name)\d+=", device)) for device in radio.devices]
    return max(*counts, 1)


def _of_boards(radio: RadioSettings) -> Iterator[str]:
    name = radio.model
    model = MODELS[name]
    boards = _joined_boards(radio)
    if radio.driver not in model.drivers:
        yield f"a {name} takes the {' or '.join(model.drivers)} driver"
    if boards > 1 and not model.joins_boards:
        yield f"UHD cannot join several of {name}: give each its own entry in devices"
    if boards > 1 and radio.driver != "uhd":
        yield 'SoapySDR sets the clocks of the first of several joined boards alone: set driver = "uhd"'
    if max(radio.channels) >= boards * model.channels:
        yield f"a {name} has {model.channels} channels, counted from 0, and channels asks for {max(radio.channels)}"


def _of_ranges(link: Link, radio: RadioSettings) -> Iterator[str]:
    name = radio.model
    model = MODELS[name]
    values = {"tx_gain_db": radio.tx_gain_db, "rx_gain_db": radio.rx_gain_db, "frequency_hz": link.frequency_hz}
    for key, value in values.items():
        low, high = getattr(model, key)
        if value is not None and not low <= value <= high:
            yield f"a {name} takes a {key} from {low:g} to {high:g}, got {value:g}"
    if link.sample_rate_hz > model.most_rate_hz:
        yield (
            f"a {name} streams up to {model.most_rate_hz / 1e6:g} MS/s, "
            f"and the link needs {link.sample_rate_hz / 1e6:g}"
        )
    if radio.master_clock_hz:
        ratio = radio.master_clock_hz / link.sample_rate_hz
        if abs(ratio - round(ratio)) > 1e-6:
            nearest = radio.master_clock_hz / max(round(ratio), 1) / link.layout.samples_per_symbol
            yield f"the sample rate must divide master_clock_hz: the nearest link.symbol_rate_hz is {nearest:.10g}"


def _of_ports(radio: RadioSettings) -> Iterator[str]:
    name = radio.model
    model = MODELS[name]
    for side in ("tx", "rx"):
        port = getattr(radio, f"{side}_antenna")
        ports = getattr(model, f"{side}_antennas")
        if port is not None and ports is not None and port not in ports:
            yield f"a {name} has the {side}_antenna {' or '.join(ports)}, got {port!r}{suggestion(port, ports)}"


def _of_timing(radio: RadioSettings, end: str) -> Iterator[str]:
    name = radio.model
    model = MODELS[name]
    if radio.timestamps and len(radio.channels) > model.timed_channels:
        yield (
            f"a {name} has no timestamps on {len(radio.channels)} channel(s): it can be a terminal, "
            "with timestamps = false"
        )
    if not radio.timestamps and end == "array":
        yield "the array needs timestamps, to answer on time"
    if not radio.timestamps and (radio.shares_port or radio.external_switch):
        yield "without timestamps it transmits all the time, so it must receive on a port of its own"
    if radio.time_source is not None and not model.takes_pps:
        yield f"a {name} has no PPS input, so it takes no time_source"
    several_boards = _joined_boards(radio) > 1 or len(radio.devices) > 1
    runs_free = radio.clock_source in (None, "internal") or radio.time_source in (None, "internal")
    if several_boards and runs_free:
        yield (
            "several boards are coherent only on one reference and one PPS: "
            "set clock_source and time_source to external"
        )
