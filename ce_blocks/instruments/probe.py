"""Checks a profile against this host and its radios, step by step, and says how to mend what fails."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ce_blocks.errors import LinkError
from ce_blocks.flowgraphs import loopback
from ce_blocks.instruments._host_speed import host_speeds
from ce_blocks.instruments._listening import Heard, listen
from ce_blocks.profiles import Profile
from ce_blocks.profiles.calibration_file import read_coefficients
from ce_blocks.profiles.radios import _hardware_radio, simulated_air
from ce_blocks.profiles.refusals import FREQUENCY_UNSET, refusals
from ce_blocks.radios.hardware import bindings
from ce_blocks.radios.hardware.bring_up import _Unchecked, open_device
from ce_blocks.radios.settings import RadioSettings

_LISTEN_S = 1.0
_UNTIMED_LISTEN_S = 3.0
_MOST_SHORTFALL = 0.01
"""The share of its samples by which a radio without timestamps may be slow or fast.

On a busy host, the measurement itself is off by a third of this.
"""


@dataclass(frozen=True)
class Check:
    """One line of the probe's report: what was checked, whether it passed, and what was found."""

    name: str
    passed: bool
    detail: str


@dataclass(frozen=True)
class _Report:
    """Where findings go, with ``prefix`` before their names."""

    add: Callable[[Check], None]
    add_unchecked: Callable[[str, str], None]
    prefix: str = ""

    def of(self, end: str) -> "_Report":
        return _Report(self.add, self.add_unchecked, prefix=f"{end}, ")

    def check(self, name: str, passed: bool, detail: str) -> None:
        self.add(Check(name=self.prefix + name, passed=passed, detail=detail))

    def passes(self, name: str, detail: str) -> None:
        self.check(name, passed=True, detail=detail)

    def fails(self, name: str, detail: str) -> None:
        self.check(name, passed=False, detail=detail)

    def unchecked(self, name: str, reason: str) -> None:
        self.add_unchecked(self.prefix + name, reason)

    def note(self, step: str, text: str) -> None:
        if isinstance(text, _Unchecked):
            self.unchecked(step, text)
        else:
            self.passes(step, text)


def probe(
    profile: Profile,
    transmit: bool,
    show: Callable[[Check], None] = lambda _: None,
    show_unchecked: Callable[[str, str], None] = lambda name, reason: None,
) -> list[Check]:
    """Check this host and its radios against ``profile``, as ``ce-blocks probe`` does.

    It returns the checks that were made, and gives each to ``show`` as it is made. A check that could not be made is
    not returned. Its name and the reason go to ``show_unchecked``. Nothing is transmitted unless ``transmit`` is set.
    """
    checks: list[Check] = []

    def add(check: Check) -> None:
        checks.append(check)
        show(check)

    report = _Report(add, show_unchecked)
    ends = tuple(end for end in loopback.ENDS if getattr(profile, end) is not None)
    reasons = _faults_of_profile(profile, ends)
    if reasons:
        report.fails("profile", "\n".join(reasons))
    else:
        report.passes("profile", "nothing in it is refused")
    _check_host_speed(profile, ends or loopback.ENDS, report)
    for end in ends:
        if reasons:
            report.of(end).unchecked("radio", "the profile must be mended first")
        elif getattr(profile, end).driver == "zmq":
            report.of(end).unchecked("radio", "a ZeroMQ radio has no device, and its peer is not contacted")
        else:
            _check_radio(profile, end, transmit, report=report.of(end))
    return checks


def _faults_of_profile(profile: Profile, ends: tuple[str, ...]) -> list[str]:
    """The refusals, and the error of a simulator or a calibration file that cannot be loaded."""
    reasons = list(refusals(profile, ends))
    try:
        if profile.simulated:
            simulated_air(profile, profile.link.layout)
        if profile.simulated or "array" in ends:
            read_coefficients(profile)
    except ValueError as error:
        reasons.append(str(error))
    return reasons


def _check_host_speed(profile: Profile, ends: tuple[str, ...], report: _Report) -> None:
    for end, text, advice in host_speeds(profile, ends):
        if not profile.radiates(ends):
            report.of(end).unchecked("host speed", f"a simulation need not keep to real time; on this host, {text}")
        elif advice:
            report.of(end).fails("host speed", f"without the driver, {text}: {advice}")
        else:
            report.of(end).passes("host speed", f"without the driver, {text}")


def _check_radio(profile: Profile, end: str, transmit: bool, report: _Report) -> None:
    link = profile.link
    settings = getattr(profile, end)
    if settings.model == "other":
        report.unchecked("limits", "the profile names no model, so only the device's own answers can show them")
    radio = _hardware_radio(profile, end, report.note, measures_delay=transmit and end == "array")
    step = "driver"
    try:
        binding = bindings.load(settings.driver)
        report.passes(step, f"{binding.__name__} loads under NumPy {np.__version__}")
        step = "bring-up"
        if link.frequency_hz is None:  # the devices cannot be tuned, but they can still be found
            for name in settings.devices:
                with closing(open_device(name, settings)) as device:
                    report.passes("device", f"{name}: {device.describe()}")
            raise LinkError(FREQUENCY_UNSET)
        radio.open()
        step = "streaming"
        if settings.timestamps:
            heard = listen(radio, link.sample_rate_hz, _LISTEN_S, send_zeros=False)
            _check_timed_stream(heard, report)
        else:
            heard = listen(radio, link.sample_rate_hz, _UNTIMED_LISTEN_S, send_zeros=transmit)
            _check_untimed_stream(heard, both_ways=transmit, report=report)
        _check_levels(heard, report)
        _note_untried_transmitter(settings, end, transmit, report)
    except LinkError as error:
        report.fails(step, str(error))
        report.unchecked("the later steps", f"{step} failed")
    finally:
        radio.close()


def _fail_for_events(heard: Heard, report: _Report) -> None:
    counted = ", ".join(f"{number} {name}" for name, number in heard.events.items())
    advice = "lower the sample rate, or use USB 3 or 10 GbE with larger buffers"
    report.fails("stream", f"{counted}: {advice}")


def _check_timed_stream(heard: Heard, report: _Report) -> None:
    if heard.events:
        _fail_for_events(heard, report)
    else:
        report.passes("stream", f"{heard.samples:,} samples without a gap in their timestamps")
    good = 0.8 < heard.pace < 1.25
    advice = "" if good else ": the driver's timestamps are wrong, or this host falls behind"
    report.check("timestamps", passed=good, detail=f"they advance at {heard.pace:.2f} of real time{advice}")


def _check_untimed_stream(heard: Heard, both_ways: bool, report: _Report) -> None:
    if heard.events:
        _fail_for_events(heard, report)
    else:
        report.unchecked("stream", "without timestamps, a short gap may not show")
    good = abs(heard.pace - 1) <= _MOST_SHORTFALL
    text = f"samples come at {heard.pace:.1%} of the rate by this host's clock"
    text += ", while zeros are sent" if both_ways else ", while nothing is sent"
    if not good:
        text += ": lower link.symbol_rate_hz, or enlarge the driver's buffers"
    report.check("pace", passed=good, detail=text)


def _check_levels(heard: Heard, report: _Report) -> None:
    levels = ", ".join(f"{10 * np.log10(power + 1e-30):.0f}" for power in heard.power)
    faults = []
    if heard.peak > 0.9:
        faults.append("it clips, so lower rx_gain_db")
    if not heard.power.all():
        faults.append("a channel gives only zeros")
    finding = "; ".join(faults) or "no channel clips or is empty"
    report.check("receive level", passed=not faults, detail=f"{levels} dBFS: {finding}")


def _note_untried_transmitter(settings: RadioSettings, end: str, transmit: bool, report: _Report) -> None:
    if end == "terminal":
        reason = "only a run of the link sends the terminal's bursts"
        if not settings.timestamps and not transmit:
            reason += "; --transmit would measure the pace with both directions streaming"
        report.unchecked("transmitter", reason)
    elif settings.tx_rx_delay != "measure":
        report.unchecked("TX-to-RX delay", f"the profile gives it as {settings.tx_rx_delay}, so nothing was sent")
    elif not transmit:
        report.unchecked("TX-to-RX delay", "nothing is sent without --transmit")
