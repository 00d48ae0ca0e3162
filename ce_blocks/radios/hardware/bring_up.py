"""Setting devices up, in the one order that works, and reading every setting back. Nothing here transmits.

A new clock source loses the time, and so may a new rate or a new streamer. So the time is set after all of those, and
the tuning, which is timed, comes last.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

from ce_blocks.errors import LinkError
from ce_blocks.radios.hardware._frequencies import Needs, tuning_error_hz
from ce_blocks.radios.hardware._turns import open_in_turn
from ce_blocks.radios.hardware.device import DIRECTIONS, Device, Direction
from ce_blocks.radios.hardware.models import MODELS
from ce_blocks.radios.hardware.soapy_device import SoapyDevice
from ce_blocks.radios.hardware.uhd_device import UhdDevice
from ce_blocks.radios.settings import RadioSettings

Note = Callable[[str, str], None]


class _Unchecked(str):
    """The text of a note that says why its step could not be checked."""


LEAD_S = 0.15
"""How far ahead a timed command is set, so that it reaches every device in time."""

_LOCK_S = {"ref_locked": 10.0, "lo_locked": 1.0}
_GAIN_STEP_DB = 1.0
_BANDWIDTH_ERROR = 0.25


@contextmanager
def blamed(name: str, step: str) -> Iterator[None]:
    """Turn a driver's exception into one that names the device and the step."""
    try:
        yield
    except (RuntimeError, KeyError, IndexError, ValueError, OSError) as error:
        if isinstance(error, LinkError):
            raise
        raise LinkError(f"device {name!r}, {step}: {' '.join(str(error).split())}") from error


def open_device(name: str, settings: RadioSettings) -> Device:
    finder = "uhd_find_devices" if settings.driver == "uhd" else "SoapySDRUtil --find"
    advice = f"check cable and power, that no other program has it, and that `{finder}` lists it"
    if missing := MODELS[settings.model].also_needs:
        advice += f"; a {settings.model} also needs {missing}"
    with blamed(name, f"opening it ({advice})"):
        kind = UhdDevice if settings.driver == "uhd" else SoapyDevice
        return open_in_turn(name, lambda: kind(name, settings))


def bring_up(
    devices: Sequence[Device], frequency_hz: float, rate_hz: float, note: Note, needs: Needs | None = None
) -> None:
    """``note`` gets each step that has passed, and what it found. Without ``needs``, tuning must be within 1 ppm."""
    settings = devices[0].settings
    for device in devices:
        with blamed(device.name, "setting its clocks"):
            _clocks(device)
    if settings.clock_source is not None or settings.time_source is not None:
        note("reference", _reference_lock(devices))
    for device in devices:
        with blamed(device.name, "setting rate, antennas and gains"):
            _channels(device, rate_hz)
    if settings.time_source is not None:
        with blamed(devices[0].name, "setting the time by PPS"):
            _align_time(devices)
        note("PPS", "an edge was seen, and every board counts from it")

    timed = settings.timestamps and MODELS[settings.model].timed_tuning
    with blamed(devices[0].name, "reading its time"):
        tick = devices[0].now() + round(LEAD_S * rate_hz) if timed else None
    for device in devices:
        with blamed(device.name, "tuning"):
            timed &= device.tune(frequency_hz, tick)
    time.sleep(LEAD_S * (tick is not None))
    lock: str = _Unchecked("check_lo_lock is false")
    if settings.check_lo_lock:
        advice = "try another frequency, check the reference, or if the sensor is at fault set check_lo_lock = false"
        lock = _wait_for_lock(devices, "lo_locked", advice)
    reached: dict[Direction, list[float]] = {"tx": [], "rx": []}
    for device in devices:
        with blamed(device.name, "tuning"):
            for direction in DIRECTIONS:
                reached[direction] += device.get_channels(direction, "frequency")
                _expect(
                    device,
                    setting=f"{direction} digital shift",
                    wanted=0,
                    readings=device.get_channels(direction, "shift"),
                    tolerance=1,
                )
                # Its range depends on the band, and a bladeRF takes none until it has streams.
                gain = _set_gain(device, direction)
                _expect(
                    device,
                    setting=f"{direction} gain",
                    wanted=gain,
                    readings=device.get_channels(direction, "gain"),
                    tolerance=_GAIN_STEP_DB,
                )
    gains = f"TX gain {settings.tx_gain_db:g} dB, RX gain {settings.rx_gain_db:g} dB"
    note("settings", f"{rate_hz / 1e6:g} MS/s, {gains}, read back")
    error_hz = tuning_error_hz(frequency_hz, reached, needs or Needs())
    manner = ", by a timed command" if timed else ""
    note("tuning", f"{frequency_hz / 1e6:g} MHz{manner}, read back {error_hz:.0f} Hz off")
    note("LO lock", lock)


def _clocks(device: Device) -> None:
    settings = device.settings
    if max(device.channels) >= (count := device.channel_count()):
        raise LinkError(
            f"device {device.name!r} has channels 0 to {count - 1}, and the profile asks for {max(device.channels)}"
        )
    if settings.timestamps and not device.has_time():
        raise LinkError(f"device {device.name!r} has no timestamps: it can be a terminal, with timestamps = false")
    for setting in ("clock_source", "time_source", "master_clock_hz"):
        if (value := getattr(settings, setting)) is not None:
            _expect(device, setting, wanted=value, readings=device.put(setting, value), tolerance=1)
    # An N310 or X410 changes its reference to suit the time source.
    if settings.clock_source is not None and (sources := device.clock_sources()):
        _expect(device, setting="clock_source", wanted=settings.clock_source, readings=sources, tolerance=0)


def _reference_lock(devices: Sequence[Device]) -> str:
    with blamed(devices[0].name, "reading its reference"):
        source = devices[0].settings.clock_source or next(iter(devices[0].clock_sources()), "internal")
    if source == "internal":  # a B210 then switches its PLL off
        return _Unchecked("it runs on its own oscillator")
    return _wait_for_lock(devices, "ref_locked", f"check the {source} 10 MHz and its level")


def _channels(device: Device, rate_hz: float) -> None:
    device.disable_agc()
    for direction in DIRECTIONS:
        wanted = {"rate": (rate_hz, 1e-6 * rate_hz)}
        if (bandwidth := device.settings.bandwidth_hz) is not None:
            wanted["bandwidth"] = (bandwidth, _BANDWIDTH_ERROR * bandwidth)
        if antenna := getattr(device.settings, f"{direction}_antenna"):
            wanted = {"antenna": (antenna, 0)} | wanted
        for setting, (value, tolerance) in wanted.items():
            device.put_channels(direction, setting, value)
            got = device.get_channels(direction, setting)
            # The X410 takes TX/RX and RX2, and reports them as TX/RX0 and RX1.
            if not (setting == "antenna" and {(value, name) for name in got} <= {("TX/RX", "TX/RX0"), ("RX2", "RX1")}):
                _expect(device, setting=f"{direction} {setting}", wanted=value, readings=got, tolerance=tolerance)
        _set_gain(device, direction)
    device.rate = device.get_channels("rx", "rate")[0]
    device.open_streams()


def _set_gain(device: Device, direction: Direction) -> float:
    gain = getattr(device.settings, f"{direction}_gain_db")
    device.put_channels(direction, "gain", gain)
    return gain


def _expect(device: Device, setting: str, wanted: Any, readings: list[Any], tolerance: float) -> None:
    for got in readings:
        if got != wanted and (isinstance(got, str) or not abs(got - wanted) <= tolerance):
            hint = ": choose a symbol rate whose sample rate divides the master clock" * setting.endswith("rate")
            shown = (repr(value) if isinstance(value, str) else f"{value:.10g}" for value in (wanted, got))
            raise LinkError("device {!r} was asked for {} {}, and has {}{}".format(device.name, setting, *shown, hint))


def _wait_for_lock(devices: Sequence[Device], sensor: Literal["ref_locked", "lo_locked"], advice: str) -> str:
    deadline = time.monotonic() + _LOCK_S[sensor]
    outcome = "locked"
    for device in devices:
        with blamed(device.name, f"reading {sensor}"):
            while (locked := device.locked(sensor)) is False:
                if time.monotonic() > deadline:
                    raise LinkError(f"device {device.name!r} does not report {sensor}: {advice}")
                time.sleep(0.05)
        if locked is None:
            outcome = _Unchecked(f"device {device.name!r} has no {sensor} sensor")
    return outcome


def _align_time(devices: Sequence[Device]) -> None:
    # Just after an edge there is almost a second to reach every board before the next.
    _next_edge(devices[0])
    for device in devices:
        device.zero_time_at_next_pps()
    _next_edge(devices[0])
    time.sleep(0.2)
    # UHD only warns if its boards disagree, so they are compared here.
    edges = [edge for device in devices for edge in device.last_pps()]
    if any(edges):
        raise LinkError(f"after the PPS edge the boards count {edges}, not all 0: check that the one PPS reaches each")


def _next_edge(device: Device) -> None:
    last = device.last_pps()[0]
    deadline = time.monotonic() + 1.5
    before = device.now()
    # An edge that sets the time may leave the last edge's count as it was, and then shows as time going back.
    while device.last_pps()[0] == last and (now := device.now()) >= before:
        if time.monotonic() > deadline:
            raise LinkError(f"device {device.name!r} sees no PPS: check the cable, or change time_source")
        before = now
        time.sleep(0.02)
