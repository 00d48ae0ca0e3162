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
from ce_blocks.radios.hardware._pps import align_time
from ce_blocks.radios.hardware._turns import open_in_turn
from ce_blocks.radios.hardware.device import DIRECTIONS, Device, Direction
from ce_blocks.radios.hardware.models import MODELS
from ce_blocks.radios.hardware.soapy_device import SoapyDevice
from ce_blocks.radios.hardware.uhd_device import UhdDevice
from ce_blocks.radios.settings import RadioSettings

Note = Callable[[str, str], None]
"""Called with the name of a step and what it found."""


class _Unchecked(str):
    """The text of a note that says why its step could not be checked."""


LEAD_S = 0.15
"""How far ahead a timed command is set, so that it reaches every device in time."""

_LOCK_S = {"ref_locked": 10.0, "lo_locked": 1.0}
_GAIN_STEP_DB = 1.0
_BANDWIDTH_ERROR = 0.25
_X410_ANTENNAS = {"TX/RX": "TX/RX0", "RX2": "RX1"}
"""The X410 accepts the usual antenna names, and reports them back under its own."""


@contextmanager
def blamed(name: str, step: str) -> Iterator[None]:
    """Turn a driver's exception into one that names the device and the step."""
    try:
        yield
    except LinkError:
        raise
    except (RuntimeError, KeyError, IndexError, ValueError, OSError) as error:
        one_line = " ".join(str(error).split())
        raise LinkError(f"device {name!r}, {step}: {one_line}") from error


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
    """Make the devices of one radio ready to stream, or raise a ``LinkError`` that says which step failed.

    ``note`` gets each step that has passed, and what it found. Without ``needs``, tuning must be within 1 ppm.
    """
    settings = devices[0].settings
    for device in devices:
        with blamed(device.name, "setting its clocks"):
            _set_clocks(device)
    if settings.clock_source is not None or settings.time_source is not None:
        note("reference", _reference_lock(devices))
    for device in devices:
        with blamed(device.name, "setting rate, antennas and gains"):
            _set_channels(device, rate_hz)
    if settings.time_source is not None:
        with blamed(devices[0].name, "setting the time by PPS"):
            align_time(devices)
        note("PPS", "an edge was seen, and every board counts from it")
    timed = _tune(devices, frequency_hz, rate_hz)
    lock = _oscillator_lock(devices)
    reached: dict[Direction, list[float]] = {"tx": [], "rx": []}
    for device in devices:
        with blamed(device.name, "tuning"):
            for direction in DIRECTIONS:
                reached[direction] += device.get_channels(direction, "frequency")
                _expect_channels(device, direction, "shift", wanted=0, tolerance=1)
                # The gain is set again, as its range depends on the band, and a bladeRF takes none without streams.
                gain = _set_gain(device, direction)
                _expect_channels(device, direction, "gain", wanted=gain, tolerance=_GAIN_STEP_DB)
    gains = f"TX gain {settings.tx_gain_db:g} dB, RX gain {settings.rx_gain_db:g} dB"
    note("settings", f"{rate_hz / 1e6:g} MS/s, {gains}, read back")
    error_hz = tuning_error_hz(frequency_hz, reached, needs or Needs())
    manner = ", by a timed command" if timed else ""
    note("tuning", f"{frequency_hz / 1e6:g} MHz{manner}, read back {error_hz:.0f} Hz off")
    note("LO lock", lock)


def _set_clocks(device: Device) -> None:
    settings = device.settings
    count = device.channel_count()
    if max(device.channels) >= count:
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
        source = devices[0].settings.clock_source
        if not source:
            reported = devices[0].clock_sources()
            source = reported[0] if reported else "internal"
    if source == "internal":  # a B210 then switches its PLL off
        return _Unchecked("it runs on its own oscillator")
    return _wait_for_lock(devices, "ref_locked", f"check the {source} 10 MHz and its level")


def _set_channels(device: Device, rate_hz: float) -> None:
    bandwidth_hz = device.settings.bandwidth_hz
    device.disable_agc()
    for direction in DIRECTIONS:
        if antenna := getattr(device.settings, f"{direction}_antenna"):
            _set_antenna(device, direction, antenna)
        device.put_channels(direction, "rate", rate_hz)
        _expect_channels(device, direction, "rate", wanted=rate_hz, tolerance=1e-6 * rate_hz)
        if bandwidth_hz is not None:
            device.put_channels(direction, "bandwidth", bandwidth_hz)
            tolerance = _BANDWIDTH_ERROR * bandwidth_hz
            _expect_channels(device, direction, "bandwidth", wanted=bandwidth_hz, tolerance=tolerance)
        _set_gain(device, direction)
    device.rate = device.get_channels("rx", "rate")[0]
    device.open_streams()


def _set_antenna(device: Device, direction: Direction, antenna: str) -> None:
    device.put_channels(direction, "antenna", antenna)
    readings = device.get_channels(direction, "antenna")
    renamed = all(reading == _X410_ANTENNAS.get(antenna) for reading in readings)
    if not renamed:
        _expect(device, f"{direction} antenna", wanted=antenna, readings=readings, tolerance=0)


def _set_gain(device: Device, direction: Direction) -> float:
    gain = getattr(device.settings, f"{direction}_gain_db")
    device.put_channels(direction, "gain", gain)
    return gain


def _tune(devices: Sequence[Device], frequency_hz: float, rate_hz: float) -> bool:
    """Tune the devices, at one moment if they can. Return True if every one took it as a timed command."""
    settings = devices[0].settings
    tick = None
    if settings.timestamps and MODELS[settings.model].timed_tuning:
        with blamed(devices[0].name, "reading its time"):
            tick = devices[0].now() + round(LEAD_S * rate_hz)
    timed = []
    for device in devices:
        with blamed(device.name, "tuning"):
            timed.append(device.tune(frequency_hz, tick))
    if tick is not None:
        time.sleep(LEAD_S)
    return all(timed)


def _oscillator_lock(devices: Sequence[Device]) -> str:
    if not devices[0].settings.check_lo_lock:
        return _Unchecked("check_lo_lock is false")
    advice = "try another frequency, check the reference, or if the sensor is at fault set check_lo_lock = false"
    return _wait_for_lock(devices, "lo_locked", advice)


def _expect_channels(device: Device, direction: Direction, setting: str, wanted: float, tolerance: float) -> None:
    name = "digital shift" if setting == "shift" else setting
    readings = device.get_channels(direction, setting)
    _expect(device, f"{direction} {name}", wanted=wanted, readings=readings, tolerance=tolerance)


def _expect(device: Device, setting: str, wanted: Any, readings: list[Any], tolerance: float) -> None:
    """Raise a ``LinkError`` unless each reading is the wanted text, or within ``tolerance`` of the wanted number."""
    for reading in readings:
        if reading == wanted or (not isinstance(reading, str) and abs(reading - wanted) <= tolerance):
            continue
        reason = f"device {device.name!r} was asked for {setting} {_shown(wanted)}, and has {_shown(reading)}"
        if setting.endswith("rate"):
            reason += ": choose a symbol rate whose sample rate divides the master clock"
        raise LinkError(reason)


def _shown(value: str | float) -> str:
    return repr(value) if isinstance(value, str) else f"{value:.10g}"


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
