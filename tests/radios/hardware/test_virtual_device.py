"""The link through the real SoapySDR and uhd bindings.

The device runs in real time, so a busy host only costs frames.
"""

import os
import re
import signal

import pytest

from ...cli.running import wait_for

SHARED_CLOCK = 'clock_source = "external"\ntime_source = "external"\n'
both_drivers = pytest.mark.parametrize("driver", ["soapy", "uhd"])


@both_drivers
def test_a_file_crosses(bench, driver):
    bench.profile(driver, array_keys='tx_gain_db = 7\nbandwidth_hz = "1 MHz"')
    summary = bench.deliver()
    assert summary["radios"]["array"]["tx_rx_delay"] == 23 + 14
    assert summary["peak_snr_db"] > 30
    assert bench.log.count("TX gain 0, tuned on time") == 2


@pytest.mark.slow
@both_drivers
def test_a_file_crosses_with_faults(bench, driver):
    faults = "late_every=7,underflow_every=61,overflow_every=53"
    bench.profile(driver, [f"channels=4,{faults}"], faults.replace("7", "11"))
    summary = bench.deliver()
    for radio in summary["radios"].values():
        assert min(radio["events"][name] for name in ("late", "underflow", "overflow", "lost_samples")) > 0
    assert summary["retransmissions"] > 0
    assert summary["frames_intact"] > summary["frames_sent"] / 4


@pytest.mark.slow
@both_drivers
def test_two_devices_share_a_pps(bench, driver):
    bench.profile(driver, ["channels=2", "channels=2,first=2"], array_keys=f"channels = [0, 1]\n{SHARED_CLOCK}")
    bench.deliver()


@pytest.mark.slow
def test_internal_calibration_with_a_device_for_each_antenna(bench):
    link = 'antennas = 2\ncalibration = "internal"'
    bench.profile("soapy", ["first=0", "first=1"], link=link, array_keys=f"channels = [0]\n{SHARED_CLOCK}")
    bench.deliver()
    assert bench.run("calibrate --frames 40")["calibration_measurements"] == 20
    refusal = bench.run("run --set link.calibration_file=calibration.json --set array.rx_gain_db=12 --dry-run", 2)
    assert "rx_gain_db is 10.0 in the file and 12.0 in this run" in refusal["error"]


def test_a_terminal_without_timestamps_or_a_shared_port(bench):
    keys = 'timestamps = false\nrx_antenna = "RX2"'
    bench.profile("soapy", terminal="timestamps=0", link='calibration = "feedback"', terminal_keys=keys)
    bench.deliver()


@pytest.mark.slow
@pytest.mark.parametrize(("driver", "first"), [("soapy", "array"), ("uhd", "terminal")])
def test_separate_programs_start_in_either_order(bench, driver, first):
    bench.profile(driver)
    lines = {"array": "run array --input in", "terminal": "run terminal --output out"}
    early = bench.start(lines.pop(first))
    wait_for(early, b"waiting for")
    bench.run(*lines.values())
    bench.finish(early)
    assert bench.delivered


def test_a_link_that_never_starts_ends_on_time_and_shows_why(bench):
    bench.profile("soapy", ["channels=4,late_every=1,lo_lock=0"], array_keys="check_lo_lock = false")
    summary = bench.run("run loopback --seconds 1.5")
    assert (summary["frames_received"], summary["radios"]["array"]["events"]["late"] > 0) == (0, True)
    assert int(re.search(r"terminal: closed after (\d+)", bench.log)[1]) < 400  # its patience is 1000


def test_the_reciprocity_test_runs_on_radios(bench):
    bench.profile("uhd")
    report = bench.run("run reciprocity --frames 500 --set limits.mismatch_db=20")
    assert report["evm_floor_before_db"] > report["evm_floor_after_db"] + 10


@pytest.mark.slow
def test_on_radios_too_a_moving_room_is_predicted_and_is_not_held_against_the_array(bench):
    bench.profile("soapy", ["channels=4,sway_hz=0.5"], terminal="sway_hz=0.5")
    report = bench.run("run reciprocity --frames 500 --set limits.mismatch_db=20")
    assert report["residual_rms_deg"] < 0.5
    assert report["room"]["evm_floor_db"] < report["room"]["evm_floor_unpredicted_db"] - 6


@both_drivers
def test_a_burst_that_starts_late_keeps_the_times_of_its_other_packets(bench, driver):
    """Sent at once instead, they would run into the next burst, which the device logs as a violation."""
    bench.profile(driver)
    assert "late" in bench.scenario("a_late_burst_and_the_next")


@pytest.mark.slow
@both_drivers
def test_an_unplugged_device_ends_the_run(bench, driver):
    bench.profile(driver, ["channels=4,unplug_after=1"])
    assert "plugged in" in bench.run("run loopback --input /dev/zero", 1)["error"]
    assert "terminal: closed" in bench.log


@pytest.mark.slow
@pytest.mark.parametrize(
    ("driver", "number"), [("soapy", signal.SIGINT), ("uhd", signal.SIGKILL), ("soapy", signal.SIGTERM)]
)
def test_the_transmitters_stop_however_the_launcher_ends(bench, driver, number):
    bench.profile(driver, array_keys="tx_gain_db = 20", terminal_keys="tx_gain_db = 20")
    process = bench.start("run loopback --input /dev/zero")
    wait_for(process, b"bytes delivered")
    (os.killpg if number == signal.SIGTERM else os.kill)(process.pid, number)
    process.communicate(timeout=60)  # returns when the workers, which share its pipes, have gone too
    assert bench.log.count("TX gain 0") == 2
    assert "violation" not in bench.log


@pytest.mark.parametrize(
    ("driver", "device", "change", "reason"),
    [
        ("soapy", "channels=4", "array.rx_gain_db=70", "rx gain 70, and has 60"),
        ("soapy", "channels=4", "array.rx_gain_db=50 --set link.frequency_hz=4e8", "rx gain 50, and has 38"),
        ("uhd", "channels=4", "array.bandwidth_hz=1e8", "bandwidth 100000000, and has 20000000"),
        ("soapy", "channels=4,lo_lock=0", "link.antennas=4", "check_lo_lock = false"),
        ("uhd", "channels=4", "link.symbol_rate_hz=123000", "divides the master clock"),
        ("uhd", "channels=4", "link.frequency_hz=1e7", "frequency"),
        ("soapy", "channels=4", "array.clock_source=gpsdo", "clock_source 'gpsdo', and has 'internal'"),
        ("uhd", "channels=2", "link.antennas=4", "has channels 0 to 1"),
        ("soapy", "channels=4,timestamps=0", "link.antennas=4", "no timestamps"),
        ("uhd", "channels=4,pps=0", "array.time_source=external", "sees no PPS"),
        ("soapy", "channels=4", "array.devices=driver=cevirtual", "SoapySDRUtil --find"),
    ],
)
def test_what_the_device_does_not_do_stops_it_before_it_transmits(bench, driver, device, change, reason):
    bench.profile(driver, [device])
    assert reason in bench.run(f"run array --set {change}", 1)["error"]
    assert all("after 0 bursts" in line for line in bench.log.splitlines())
