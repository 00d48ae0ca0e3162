"""Checks a profile against this host and its radios, step by step, and says how to mend what fails."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ce_blocks import runtime
from ce_blocks.errors import LinkError
from ce_blocks.flowgraphs import loopback
from ce_blocks.flowgraphs.job import Job
from ce_blocks.profiles import Profile
from ce_blocks.profiles.refusals import FREQUENCY_UNSET, refusals
from ce_blocks.radios.hardware import bindings
from ce_blocks.radios.hardware.bring_up import open_device
from ce_blocks.radios.hardware.radio import HardwareRadio
from ce_blocks.radios.settings import RadioSettings

_LISTEN_S = 1.0
_MOST_LOAD = 0.7
"""Of a core. The rest is for the driver, and for catching up."""


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str


def probe(profile: Profile, transmit: bool, show: Callable[[Check], None] = lambda _: None) -> list[Check]:
    """Nothing is transmitted unless ``transmit`` is set."""
    checks: list[Check] = []

    def add(check: Check) -> None:
        checks.append(check)
        show(check)

    ends = tuple(end for end in loopback.ENDS if getattr(profile, end) is not None)
    reasons = list(refusals(profile, ends))
    add(Check("profile", not reasons, "\n".join(reasons) or "within what its radios can do"))
    for check in _host_speed(profile, ends or loopback.ENDS):
        add(check)
    for end in () if reasons else ends:
        if (settings := getattr(profile, end)).driver != "zmq":
            _check_radio(profile, settings, end, transmit and end == "array", add)
    return checks


def _host_speed(profile: Profile, ends: tuple[str, ...]) -> Iterator[Check]:
    """The profile's link is run on the simulator, and each end's busy time is set against the air time."""
    link = dict(profile.link) | {"calibration_file": None}
    simulated = Profile.of(**link, snr_db=40, impairments={"doppler_hz": 0}, processes=3)
    frames = max(min(300, 2_000_000 // (profile.link.antennas * profile.link.payload_symbols)), 10)
    graph = loopback.build(simulated, Job(frames=frames))
    run = runtime.run(graph)
    air_s = run.results["framer"]["frame_periods"] * profile.link.layout.frame_samples / profile.link.sample_rate_hz
    for end in ends:
        load = sum(run.runtime[name]["busy_seconds"] for name, home in graph.processes.items() if home == end) / air_s
        text = f"its blocks need {load:.0%} of a core"
        if load > _MOST_LOAD and not profile.radiates(ends):
            text += ", so this would not run in real time, which a simulation need not"
        elif load > _MOST_LOAD:
            rate = profile.link.symbol_rate_hz * _MOST_LOAD / load
            text += f": lower link.symbol_rate_hz to {rate:.2g}, raise link.payload_symbols, or use the hold pulse"
        yield Check(f"{end}, host speed", load <= _MOST_LOAD or not profile.radiates(ends), text)


def _check_radio(
    profile: Profile, settings: RadioSettings, end: str, transmit: bool, add: Callable[[Check], None]
) -> None:
    def passed(step: str, text: str) -> None:
        add(Check(f"{end}, {step}", True, text))

    link, step = profile.link, "driver"
    radio = HardwareRadio(settings, link.carrier_hz, link.sample_rate_hz, transmit, passed)
    try:
        passed(step, f"{bindings.load(settings.driver).__name__} loads under NumPy {np.__version__}")
        step = "bring-up"
        if link.frequency_hz is None:
            for name in settings.devices:
                passed("device", f"{name}: {open_device(name, settings).describe()}")
            raise LinkError(FREQUENCY_UNSET)
        radio.open()
        step = "streaming"
        for check in _listen(radio, link.sample_rate_hz):
            add(Check(f"{end}, {check.name}", check.passed, check.detail))
    except LinkError as error:
        add(Check(f"{end}, {step}", False, str(error)))
    finally:
        radio.close()


def _listen(radio: HardwareRadio, rate_hz: float) -> Iterator[Check]:
    count, energy, peak, first = 0, np.zeros(radio.channels), 0.0, 0.0
    while count < _LISTEN_S * rate_hz:
        if (samples := radio.receive()) is None:
            time.sleep(0.001)
            continue
        first, count = first or time.monotonic(), count + samples.shape[1]
        parts = samples.view(np.float32)
        energy, peak = energy + np.einsum("mn,mn->m", parts, parts), max(peak, float(np.abs(parts).max()))
    pace = count / (time.monotonic() - first) / rate_hz
    events = {name: number for name, number in radio.status()["events"].items() if number}
    if events:
        counted = ", ".join(f"{number} {name}" for name, number in events.items())
        yield Check("stream", False, f"{counted}: lower the sample rate, or use USB 3 or 10 GbE with larger buffers")
    else:
        yield Check("stream", True, f"{count:,} samples without a gap")
    if radio.settings.timestamps:
        good = 0.8 < pace < 1.25
        advice = "" if good else ": the driver's timestamps are wrong, or this host falls behind"
        yield Check("timestamps", good, f"they advance at {pace:.2f} of real time{advice}")
    levels = ", ".join(f"{10 * np.log10(total / count + 1e-30):.0f}" for total in energy)
    advice = ": it clips, so lower rx_gain_db" * (peak > 0.9) + ": a channel gives only zeros" * (not energy.all())
    yield Check("receive level", not advice, f"{levels} dBFS{advice}")
