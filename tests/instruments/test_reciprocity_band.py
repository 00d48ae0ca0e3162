"""The reciprocity test across the band, against the skews and the rooms that the simulator was given."""

import copy

import numpy as np
import pytest

from ce_blocks.air import _tones
from ce_blocks.blocks._metering import packed, unpacked
from ce_blocks.flowgraphs import reciprocity
from ce_blocks.instruments.loopback import run_link
from ce_blocks.instruments.reciprocity.analysis import analyse
from ce_blocks.profiles import Job, Profile

from .links import typical

SHAPED = {"pulse": "shaped", "samples_per_symbol": 4}


def room(spread_symbols):
    return {"channel": "tdl-a", "delay_spread_s": 1e-6 * spread_symbols}


def measure(frames=100, **settings):
    profile = Profile.of(**{"payload_symbols": 128, "snr_db": 27} | settings)
    job = Job(frames=frames)
    result = run_link(reciprocity.build(profile, job), job, in_process=True)
    return result.blocks["reciprocity"]["rows"], profile, result.summary


def instrument(**settings):
    rows, profile, summary = measure(**settings)
    return summary | analyse(rows, profile).report


def column(report, name):
    return [antenna[name] for antenna in report["antennas"]]


def true_phases_deg(report, phase_deg, skew_s):
    return phase_deg - 360 * skew_s * np.array(report["band_hz"])


@pytest.fixture(scope="module")
def moving_room():
    faults = [{"antenna": 2, "tx_gain_db": 1.5, "tx_phase_deg": 40, "rx_skew_s": "300 ns"}]
    impairments = typical(chain_gain_db=0, chain_phase_deg=0, doppler_hz=30, faults=faults)
    return measure(frames=150, latency_s=0.002, impairments=impairments, **SHAPED, **room(1))[:2]


def test_a_shaped_link_corrects_a_one_way_skew_in_a_moving_room(moving_room):
    report = analyse(*moving_room).report
    assert (report["failures"], report["pulse"]) == ([], "shaped")
    assert column(report, "skew_difference_symbols") == pytest.approx([0, 0, -0.3, 0], abs=0.01)
    assert column(report, "rx_skew_symbols") == column(report, "tx_skew_symbols") == [None] * 4
    band = report["antennas"][2]["band"]
    assert band["before_deg"] == pytest.approx(true_phases_deg(report, 40, skew_s=-300e-9), abs=2)
    assert band["before_db"] == pytest.approx([1.5] * 8, abs=0.3)
    assert band["after_deg"] == pytest.approx([0] * 8, abs=2)
    assert report["room"]["delay_spread_s"] == pytest.approx(1e-6, rel=0.2)
    assert report["room"]["doppler_hz"] == pytest.approx(30, rel=0.25)


def echo_in_a_cable(frequencies):
    """A ripple of 0.6 dB and 4 degrees RMS, which makes two whole turns over the eight places."""
    return 1 + 0.1 * np.exp(-2j * np.pi * 2.5 * frequencies)


def test_a_ripple_is_measured_and_fails_a_shaped_array(moving_room):
    rows, profile = copy.deepcopy(moving_room)
    for row in rows:
        path = complex(*row["downlink"][1]) * echo_in_a_cable(_tones.frequencies(4, row["tones"])[1])
        row["downlink"][1] = [path.real, path.imag]
    report = analyse(rows, profile).report
    assert column(report, "ripple_db") == pytest.approx([0, 0.6, 0, 0], abs=0.15)
    assert column(report, "ripple_deg") == pytest.approx([0, 4, 0, 0], abs=0.8)
    assert report["causes"][0].startswith("Antenna 1: the mismatch ripples")


def test_a_skew_that_is_not_corrected_fails_and_costs_what_the_link_shows():
    faults = [{"antenna": 1, "skew_s": "200 ns"}, {"antenna": 2, "tx_skew_s": "300 ns"}]
    report = instrument(calibration="none", snr_db=40, impairments={"faults": faults}, **SHAPED)
    assert column(report, "rx_skew_symbols") == pytest.approx([0, 0.2, 0, 0], abs=0.01)
    assert column(report, "tx_skew_symbols") == pytest.approx([0, 0.2, 0.3, 0], abs=0.01)
    assert report["room"]["delay_spread_s"] == 0
    slope = true_phases_deg(report, 0, skew_s=300e-9)
    assert report["antennas"][2]["band"]["after_deg"] == pytest.approx(slope, abs=1)
    assert column(report, "residual_deg") == pytest.approx([0, 0, slope.std(), 0], abs=0.5)
    assert (report["passed"], "does not calibrate" in report["causes"][0]) == (False, True)
    assert report["evm_floor_after_db"] == pytest.approx(report["evm_db"], abs=1.5)


def test_the_terminals_timing_is_not_held_against_a_large_array():
    report = instrument(frames=75, antennas=16, calibration="none", impairments=typical(), **SHAPED, **room(1))
    assert report["unexplained_share"] < 2 * report["noise_share"]
    assert column(report, "skew_difference_symbols") == pytest.approx([0] * 16, abs=0.03)


def test_a_held_sounding_shows_the_band_too():
    faults = [{"antenna": 2, "tx_gain_db": 1.5, "tx_phase_deg": 40, "tx_skew_s": "200 ns"}]
    rows, profile, _ = measure(frames=200, impairments=typical(chain_gain_db=0, chain_phase_deg=0, faults=faults))
    report = analyse(rows, profile).report
    band = report["antennas"][2]["band"]
    assert band["before_deg"] == pytest.approx(true_phases_deg(report, 40, skew_s=200e-9), abs=2)
    assert band["before_db"] == pytest.approx([1.5] * 8, abs=0.25)
    assert band["after_deg"] == pytest.approx(true_phases_deg(report, 0, skew_s=200e-9), abs=2)
    assert max(column(report, "ripple_deg")) < 0.5

    for row in rows:  # an echo two symbols late
        leaks = unpacked(row["downlink_leaks"], antennas=4).copy()
        leaks[1, 2:] += 0.1 * leaks[1, :-2]
        row["downlink_leaks"] = packed(leaks)
    truth = 20 * np.log10(np.abs(1 + 0.1 * np.exp(-2j * np.pi * 2e-6 * np.array(report["band_hz"]))))
    rippled = analyse(rows, profile).report["antennas"][1]
    assert rippled["band"]["before_db"] == pytest.approx(truth, abs=0.15)
    assert rippled["ripple_db"] == pytest.approx(truth.std(), abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("spread", "doppler_hz"), [(1, 0), (0.5, 20), (3, None)])
def test_with_hold_a_delay_spread_is_named_and_the_array_is_not_blamed(spread, doppler_hz):
    report = instrument(impairments=typical(doppler_hz=doppler_hz), **room(spread))
    assert report["verdict"] == "this run cannot judge the array"
    assert report["reciprocal"] is not False
    assert "--set link.pulse=shaped" in report["causes"][-1]
    assert ("--set link.symbol_rate_hz=250000" in report["causes"][-1]) == (spread == 3)
    assert report["room"]["delay_spread_symbols"] == pytest.approx(spread, rel=0.25)


def test_with_hold_a_still_room_is_not_taken_for_skew():
    report = instrument(impairments=typical(doppler_hz=0), **room(0.03))  # it delays antenna 0 by a tenth of a symbol
    assert (report["passed"], column(report, "rx_skew_symbols")) == (True, [None] * 4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"faults": [{"antenna": 2, "tx_skew_s": "400 ns"}]}, "Antenna 2: the signal is early or late"),
        ({"faults": [{"antenna": 2, "phase_drift_deg_per_s": 200}]}, "Antenna 2: the mismatch drifts"),
        ({"reciprocal": False}, "Their amplitudes differ"),
    ],
)
def test_with_hold_a_little_multipath_hides_no_fault(changes, cause):
    report = instrument(frames=150, impairments=typical(doppler_hz=30, **changes), **room(0.03))
    assert report["causes"][0].startswith(cause)
