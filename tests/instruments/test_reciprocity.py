"""The reciprocity test against what the simulator was told to do."""

import copy

import numpy as np
import pytest

from ce_blocks.flowgraphs import reciprocity
from ce_blocks.instruments.loopback import run_link
from ce_blocks.instruments.reciprocity.analysis import analyse
from ce_blocks.maths import _motion
from ce_blocks.profiles import Job, Profile
from ce_blocks.simulator.fading import FadingChannel

from .links import figures, typical


def measure(**settings):
    profile, job = Profile.of(**{"payload_symbols": 1024} | settings), Job(frames=300)
    return run_link(reciprocity.build(profile, job), job, in_process=True), profile


def instrument(**settings):
    result, profile = measure(**settings)
    return analyse(result.blocks["reciprocity"]["rows"], profile).report | result.summary


def test_the_instrument_passes_a_good_array_and_predicts_the_evm_of_an_uncalibrated_one():
    settings = {"impairments": {"chain_gain_db": 1, "chain_phase_deg": 10}, "snr_db": 40}
    report = instrument(**settings)
    assert report["passed"]
    assert report["evm_floor_before_db"] == pytest.approx(figures(300, calibration="none", **settings)["evm_db"], abs=1)
    assert not instrument(calibration="none", **settings)["passed"]


def test_the_instrument_recovers_injected_faults():
    faults = [
        {"antenna": 0, "dead": "rx"},
        {"antenna": 2, "tx_gain_db": 1.5, "rx_phase_deg": 40, "skew_s": "100 ns"},
        {"antenna": 3, "phase_drift_deg_per_s": 20, "gain_drift_db_per_s": -2},
        {"antenna": 4, "dead": "tx"},
    ]
    report = instrument(antennas=5, impairments=typical(chain_gain_db=0, chain_phase_deg=0, faults=faults))
    assert [antenna["dead"] for antenna in report["antennas"]] == ["receive", None, None, None, "transmit"]
    assert (report["reference_antenna"], report["passed"]) == (1, False)
    assert "antenna 4 is dead on transmit" in report["failures"]
    _, _, skewed, drifting, _ = report["antennas"]
    assert (skewed["mismatch_db"], skewed["mismatch_deg"]) == (pytest.approx(1.5, abs=0.2), pytest.approx(-40, abs=1))
    assert [skewed["rx_skew_symbols"], skewed["tx_skew_symbols"]] == pytest.approx([0.1, 0.1], abs=0.01)
    assert drifting["drift_deg_per_s"] == pytest.approx(20, abs=2)
    assert drifting["drift_db_per_s"] == pytest.approx(-2, abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(("latency_s", "doppler_hz"), [(0.01, 1), (0, 2), (0.01, 30)])
def test_a_moving_room_is_not_held_against_a_healthy_array(latency_s, doppler_hz):
    report = instrument(latency_s=latency_s, snr_db=30, impairments=typical(doppler_hz=doppler_hz))
    assert (report["passed"], report["recalibrations"]) == (True, 0)
    assert report["residual_rms_deg"] < 0.3


@pytest.mark.slow
def test_faults_are_still_found_in_a_moving_room():
    faults = [{"antenna": 2, "phase_drift_deg_per_s": 20}, {"antenna": 3, "skew_s": "100 ns"}]
    report = instrument(latency_s=0.01, snr_db=30, impairments=typical(doppler_hz=8, faults=faults))
    assert report["antennas"][2]["drift_deg_per_s"] == pytest.approx(20, abs=1)
    assert [cause[:21] for cause in report["causes"]] == ["Antenna 2: the mismat", "Antenna 3: the signal"]


@pytest.mark.slow
def test_the_rooms_speed_and_cost_are_those_of_the_link():
    settings = {"latency_s": 0.01, "snr_db": 60, "impairments": {"doppler_hz": 10}}
    predicted, stale = instrument(**settings), instrument(prediction=False, **settings)
    assert predicted["room"]["doppler_hz"] == pytest.approx(10, rel=0.15)
    assert predicted["room"]["speed_m_per_s"] == pytest.approx(1.25, rel=0.15)
    fast = instrument(**settings | {"impairments": {"doppler_hz": 25}})  # so that the link has no other floor near it
    assert fast["room"]["evm_floor_db"] == pytest.approx(fast["evm_db"], abs=2)
    assert predicted["room"]["evm_floor_unpredicted_db"] == pytest.approx(stale["evm_db"], abs=1.5)
    assert stale["room"]["evm_floor_db"] == pytest.approx(stale["room"]["evm_floor_unpredicted_db"], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("antennas", [2, 8])
@pytest.mark.parametrize("cycles", [0.003, 0.03, 0.1])
def test_the_doppler_estimate_does_not_depend_on_noise_phases_or_gaps(antennas, cycles):
    random, frames = np.random.default_rng(0), np.arange(20_000)
    frames = frames[random.random(frames.size) < 0.8]
    rows = FadingChannel(antennas, doppler=cycles).vectors(frames.astype(float))
    rows += 0.1 * random.normal(size=(*rows.shape, 2)) @ [1, 1j]
    rows *= np.exp(2j * np.pi * random.random((frames.size, 1)))
    assert _motion.doppler(frames, rows) == pytest.approx(cycles, rel=0.08)


def test_a_still_room_is_said_to_prove_little():
    report = instrument(impairments=typical(doppler_hz=0, reciprocal=False))
    assert not report["room"]["moved"]


@pytest.mark.slow
@pytest.mark.parametrize("doppler_hz", [None, 2])
def test_air_that_is_not_reciprocal_gets_one_plain_verdict(doppler_hz):
    report = instrument(impairments=typical(reciprocal=False, doppler_hz=doppler_hz))
    assert (report["passed"], report["reciprocal"], len(report["failures"])) == (False, False, 1)
    assert "not the same channel" in report["verdict"]
    assert "different paths" in report["causes"][0]
    assert len(report["causes"]) == (2 if doppler_hz is None else 1)  # it cannot rule out a very fast room
    assert max(antenna["residual_deg"] for antenna in report["antennas"]) <= 180


def test_a_phase_that_jumps_is_not_blamed_on_the_air():
    result, profile = measure(impairments=typical(doppler_hz=4))
    rows = result.blocks["reciprocity"]["rows"]
    for row in rows[100:200]:
        row["downlink"][1] = [-part for part in row["downlink"][1]]
    assert "phases do not hold" in analyse(rows, profile).report["verdict"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"snr_db": 0, "impairments": typical(doppler_hz=4)}, "own noise"),
        ({"calibration": "none", "impairments": typical()}, "does not calibrate"),
        ({"calibration": "feedback", "impairments": typical(doppler_hz=2)}, "out of date"),
    ],
)
def test_the_cause_of_a_large_residual_is_the_right_one(settings, cause):
    report = instrument(**settings)
    (found,) = report["causes"]
    assert cause in found
    assert ("cannot judge" in report["verdict"]) == (settings.get("calibration") != "none")


@pytest.fixture(scope="module")
def healthy():
    result, profile = measure(impairments=typical(doppler_hz=4), snr_db=30)
    return result.blocks["reciprocity"]["rows"], profile


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["wobble", "dropout"])
def test_a_fault_that_is_faster_than_a_window_is_found(healthy, fault):
    rows, profile = copy.deepcopy(healthy)
    for index, row in enumerate(rows):
        change = np.exp(0.25j * np.sin(index)) if fault == "wobble" else index % 40 != 0
        path = complex(*row["downlink"][1]) * change
        row["downlink"][1] = [path.real, path.imag]
    report = analyse(rows, profile).report
    assert not report["passed"]
    assert report["causes"][-1].startswith("Antenna 1: the mismatch changes from frame to frame")


@pytest.mark.slow
@pytest.mark.parametrize(("antennas", "named"), [(4, "Antenna 0:"), (2, "Antenna 0 or 1:")])
def test_a_fault_of_the_reference_antenna_is_not_blamed_on_the_others(antennas, named):
    faults = [{"antenna": 0, "phase_drift_deg_per_s": 30}]
    (cause,) = instrument(antennas=antennas, impairments=typical(faults=faults))["causes"]
    assert cause.startswith(named)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_slow_air_that_is_not_reciprocal_is_not_taken_for_drift(seed):
    report = instrument(seed=seed, impairments=typical(reciprocal=False, doppler_hz=0.2))
    assert "not the same channel" in report["verdict"]


def test_with_one_working_antenna_the_room_is_not_measured():
    report = instrument(antennas=2, impairments=typical(doppler_hz=8, faults=[{"antenna": 1, "dead": "tx"}]))
    assert [report["room"][name] for name in ("moved", "doppler_hz", "evm_floor_db")] == [None] * 3
    assert report["failures"] == ["antenna 1 is dead on transmit"]
