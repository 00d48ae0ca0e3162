"""``probe`` reports as passed only what it has checked."""

import json

import pytest

from ce_blocks.instruments.probe import probe
from ce_blocks.profiles import load_profile

SMALL = "--set link.payload_symbols=128"
"""It shortens the measurement of the host's speed."""


def findings(bench, options=""):
    """Whether each check passed, and the names of those not made. A busy host may fail some, so any status will do."""
    out, err = bench.start(f"probe {SMALL} {options}").communicate(timeout=300)
    assert b"Traceback" not in err
    assert "violation" not in bench.log
    report = json.loads(out)
    checks = {check["name"]: check["passed"] for check in report["checks"]}
    unchecked = {entry["name"] for entry in report["not_checked"]}
    assert report["passed"] == all(checks.values())
    assert not unchecked & checks.keys()
    return checks, unchecked


@pytest.mark.parametrize("driver", ["soapy", "uhd"])
def test_probe_passes_and_sends_nothing(bench, driver):
    bench.profile(driver, terminal_keys="check_lo_lock = false")
    checks, unchecked = findings(bench)
    steps = ("driver", "device", "settings", "tuning", "LO lock", "receive level")
    assert all(checks[f"array, {step}"] for step in steps)
    assert {"array, timestamps", "terminal, stream", "terminal, host speed"} <= checks.keys()
    assert {"array, TX-to-RX delay", "array, limits", "terminal, LO lock", "terminal, transmitter"} <= unchecked
    assert bench.log.count("closed after 0 bursts") == 2


@pytest.mark.slow
def test_an_idle_lime_passes_and_a_slow_clock_does_not(bench):
    bench.shipped("limesdr", slow=6, array="leak=0")
    checks, unchecked = findings(bench, "--transmit")
    assert checks["array, stream"]
    assert not checks["array, timestamps"]
    assert not checks["terminal, pace"]
    assert {"array, TX-to-RX delay", "terminal, stream", "terminal, LO lock"} <= unchecked


@pytest.mark.slow
@pytest.mark.parametrize(("options", "passed"), [("", True), ("--transmit", False)])
def test_a_pluto_that_drops_samples_in_silence_fails(bench, options, passed):
    """This one's bus carries its 400 kS/s one way, and not both."""
    bench.shipped("pluto-terminal", frequency="400 MHz", terminal="bus_samples_per_s=7.5e5")
    changes = "--set link.symbol_rate_hz=1e5 --set terminal.stream_args.bufflen='32768'"
    checks, _ = findings(bench, f"{changes} {options}")
    assert checks["terminal, pace"] == passed
    assert not checks.get("terminal, stream")  # it is unchecked, or failed by a fault of a busy host


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "change", "passed", "unchecked"),
    [
        ("simulator", "link.antennas=2", True, ["array, host speed", "terminal, host speed"]),
        ("simulator", "link.calibration_file=absent.json", False, ["array, host speed", "terminal, host speed"]),
        ("virtual", "link.antennas=2", True, ["array, host speed", "terminal, host speed", "array, radio"]),
    ],
)
def test_without_a_device_only_the_profile_is_checked(name, change, passed, unchecked):
    reasons = {}
    profile = load_profile(name, [change, "link.payload_symbols=128"])
    checks = probe(profile, transmit=False, show_unchecked=reasons.__setitem__)
    assert [(check.name, check.passed) for check in checks] == [("profile", passed)]
    assert set(unchecked) <= reasons.keys()
