"""What each model's driver does that a kind device would hide. ``virtual/personalities.hpp`` has the figures."""

import pytest


@pytest.mark.slow
def test_a_full_frame_survives_the_cut_at_the_end_of_a_burst(bench):
    """The guard is shortest at one sample a symbol. The ports are shared, so padding that overran it would show."""
    bench.profile("uhd", ["model=x310"], "model=b210", link="antennas = 2", array_keys="channels = [0, 1]")
    changes = "samples_per_symbol=1 symbol_rate_hz=125e3 frequency_hz=9e8 patience=300"
    bench.deliver(" ".join(f"--set link.{change}" for change in changes.split()))


@pytest.mark.slow
def test_a_slow_opening_does_not_use_up_the_other_end_s_patience(bench):
    """The patience comes to about 5 s."""
    bench.profile("uhd", ["model=n310,addr=127.0.0.1,open_s=8"], link="patience = 400")
    bench.deliver("--set link.symbol_rate_hz=125e3")


def test_two_usb_devices_are_opened_in_turn(bench):
    bench.shipped("b210", array="open_s=2.5", terminal="open_s=0.1", slow=10)
    assert bench.scenario("open_both_at_once") == {"array": 1, "terminal": 1}


def test_a_device_that_another_program_held_for_a_moment_is_tried_again(bench):
    bench.shipped("b210", array="claimed_for=1")
    assert "b210" in bench.scenario("notes")["device"]


@pytest.mark.parametrize(
    ("name", "end", "advice"),
    [("b210", "array", "uhd_images_downloader"), ("pluto-terminal", "terminal", "SoapyPlutoSDR")],
)
def test_a_device_that_does_not_open_is_told_what_apt_leaves_out(bench, name, end, advice):
    bench.shipped(name, **{end: "claimed_for=2"})
    assert advice in bench.scenario("notes", end)["error"]


def test_an_x310_tunes_to_channels_that_its_synthesiser_misses(bench):
    bench.shipped("x310", array="open_s=0")
    errors = bench.scenario("tunings")
    assert list(errors) == ["868", "2412", "2437", "5745"]
    assert all(" Hz off" in text for text in errors.values())


@pytest.mark.parametrize(
    ("name", "options", "changes", "reason"),
    [
        ("x310", "", "link.carrier_tolerance_ppm=2", "raise link.carrier_tolerance_ppm to 4 "),
        ("x310", "second_tx_detune_hz=1", "", "tx chains are on different frequencies"),
        ("n310", "", "array.clock_source=internal array.time_source=external", "'internal', and has 'external'"),
    ],
)
def test_what_would_spoil_the_link_stops_bring_up(bench, name, options, changes, reason):
    bench.shipped(name, array=f"open_s=0,{options}".strip(","))
    assert reason in bench.scenario("notes", changes=changes.split())["error"]


@pytest.mark.parametrize(
    ("name", "change", "said"),
    [("x410", "time_source=external", "locked"), ("b210", "clock_source=internal", "it runs on its own oscillator")],
)
def test_a_lock_is_awaited_only_if_the_reference_in_use_comes_from_outside(bench, name, change, said):
    bench.shipped(name, array="open_s=0")
    assert bench.scenario("notes", changes=[f"array.{change}"])["reference"] == said


@pytest.mark.slow
def test_internal_calibration_needs_both_directions_on_one_frequency(bench):
    keys = 'channels = [0]\nclock_source = "external"\ntime_source = "external"'
    devices = ["first=0,rx_detune_hz=100", "first=1,rx_detune_hz=100"]
    bench.profile("soapy", devices, link='antennas = 2\ncalibration = "internal"', array_keys=keys)
    first, again = bench.scenario("prepare_and_open")
    assert "internal calibration" in first
    assert again == first


def test_a_lime_s_time_holds_though_it_misreports_its_rate(bench):
    """The error is a hundred times a real one's, so that what would take a minute takes a second."""
    bench.shipped("limesdr", array="rate_read_error=-9e-7", slow=2)
    changes = ["array.check_lo_lock=false", "array.tx_rx_delay=0"]
    assert bench.scenario("delay_after_a_while", changes=changes) == 23 + 14


def test_a_lime_comes_up_with_its_receive_oscillator_off_but_not_with_the_other_unlocked(bench):
    bench.shipped("limesdr")
    assert "error" not in bench.scenario("notes")
    bench.shipped("limesdr", array="lo_lock=0")
    assert "does not report lo_locked" in bench.scenario("notes")["error"]


@pytest.mark.slow
@pytest.mark.parametrize(("options", "underflows"), [("", 0), ("stall_in_burst=1,stall_s=0.15", 1)])
def test_a_lime_s_channels_stay_in_step_over_a_pause(bench, options, underflows):
    """With ``options`` the host is held up, so that the driver does run dry once."""
    bench.shipped("limesdr", array=options, slow=5)
    result = bench.scenario("skew_after_a_pause", changes=["array.check_lo_lock=false"])
    assert result == {"skew": 0, "underflow": underflows}


@pytest.mark.slow
def test_a_b210_rides_out_a_host_that_is_held_up(bench):
    bench.shipped("b210", array="read_stall_every=40,stall_s=0.01", slow=8)
    assert bench.scenario("listen")["overflow"] == 0


def test_a_bladerf_terminal_keeps_its_place_over_an_overflow(bench):
    bench.shipped("bladerf-terminal", terminal="overflow_every=20", slow=4)
    events = bench.scenario("listen", "terminal")
    assert events["lost_samples"] >= 777 * (events["overflow"] - 1) > 0  # the last gap may be yet to show


@pytest.mark.slow
@pytest.mark.parametrize("name", ["b210", "x310", "limesdr"])
def test_a_receiver_has_no_dc_after_its_own_burst(bench, name):
    """A DC loop would be charged by the leak, and with the loop off the receiver's own offset would show."""
    bench.shipped(name, array="open_s=0,leak=1", slow=5)
    assert bench.scenario("dc_after_a_burst", changes=["array.check_lo_lock=false", "link.frequency_hz=2.4e9"]) < 1e-3
