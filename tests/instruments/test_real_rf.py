"""The whole link through impaired radios."""

import numpy as np
import pytest

from ce_blocks.errors import LinkError
from ce_blocks.experiments import amplifier
from ce_blocks.instruments.calibrate import calibrate
from ce_blocks.instruments.loopback import run_loopback
from ce_blocks.maths.calibration import residual
from ce_blocks.profiles import Job, Profile
from ce_blocks.profiles.radios import simulated_air

from .links import deliver, figures, typical

DATA = np.random.default_rng(0).bytes(12000)


def true_coefficients(**settings):
    profile = Profile.of(**settings)
    chains = simulated_air(profile, profile.link.layout).chains
    return chains.tx(0) / chains.rx


@pytest.mark.slow
# The ideal SER at 13 and 15 dB.
@pytest.mark.parametrize(("antennas", "worse", "better"), [(2, 0.118, 0.0656), (4, 0.0188, 0.0058)])
def test_typical_radios_lose_under_1_db(antennas, worse, better):
    summary = figures(1500, antennas=antennas, snr_db=14, impairments=typical(), payload_symbols=256)
    assert better < summary["ser"] < worse
    assert summary["recalibrations"] == 0


def test_without_calibration_the_same_link_fails():
    assert figures(50, impairments=typical(), calibration="none")["ser"] > 0.1


@pytest.mark.parametrize("pulse", ["hold", "glide", "shaped"])
@pytest.mark.parametrize("antennas", [2, 4])
def test_a_file_arrives_whole_with_each_pulse(tmp_path, pulse, antennas):
    summary = deliver(
        tmp_path, DATA, antennas=antennas, pulse=pulse, snr_db=25, impairments=typical(), payload_symbols=512
    )
    assert summary["envelope_ripple"] < 1e-6


@pytest.mark.parametrize(
    "settings",
    [
        {"impairments": typical(carrier_ppm=20, clock_ppm=20)},
        {"impairments": typical(carrier_ppm=-20, clock_ppm=-20), "payload_symbols": 32768},
        {"impairments": typical(carrier_ppm=-19, clock_ppm=7), "symbol_rate_hz": 2e5, "samples_per_symbol": 3},
        {"impairments": typical(echo_db=-12)},
        {"impairments": typical(rician_k_db=6, correlation=0.7, doppler_hz=2)},
        {"impairments": typical(), "calibration": "internal"},
        {"impairments": typical(), "antennas": 20},
        {"impairments": typical(reciprocal=False, doppler_hz=0.3), "calibration": "feedback"},
        {"impairments": typical(faults=[{"antenna": 0, "dead": "tx"}])},
        {"impairments": typical(faults=[{"antenna": 0, "dead": "both"}]), "calibration": "internal"},
    ],
)
def test_the_receiver_leaves_little_more_than_the_noise(settings):
    summary = figures(8 if "payload_symbols" in settings else 40, snr_db=30, **settings)
    assert summary["frames_lost"] == 0
    assert summary["evm_db"] < -25


def test_reciprocity_cannot_replace_feedback_on_another_frequency():
    assert figures(30, snr_db=30, impairments=typical(reciprocal=False))["ser"] > 0.1


def test_the_estimate_ages_with_doppler():
    slow, fast = (
        figures(60, snr_db=50, calibration="none", impairments={"doppler_hz": hz})["evm_db"] for hz in (3, 30)
    )
    assert fast - slow == pytest.approx(20, abs=4)


@pytest.mark.slow
@pytest.mark.parametrize("calibration", ["terminal", "internal"])
def test_the_link_recalibrates_when_drift_shows(calibration):
    summary = figures(
        500, snr_db=30, calibration=calibration, impairments=typical(phase_drift_deg_per_s=60), payload_symbols=512
    )
    assert summary["recalibrations"] > 0
    assert summary["evm_db"] < -25


def test_impaired_runs_do_not_depend_on_the_spread():
    common = {"impairments": typical(doppler_hz=5, echo_db=-20), "calibration": "internal", "snr_db": 12}
    assert figures(40, processes=1, **common) == figures(40, processes=3, **common)


@pytest.mark.parametrize("method", ["terminal", "internal"])
@pytest.mark.parametrize("antennas", [2, 4, 8])
def test_calibration_leaves_under_a_degree_at_20_db(method, antennas):
    settings = {"antennas": antennas, "calibration": method, "impairments": typical(), "payload_symbols": 128}
    saved = calibrate(Profile.of(**settings), 80)
    decibels, degrees = residual(np.array(saved["coefficients"]) @ [1, 1j], true_coefficients(**settings))
    assert np.sqrt(np.mean(degrees**2)) < 0.6
    assert np.abs(decibels).max() < 0.2


@pytest.mark.parametrize("method", ["terminal", "internal"])
def test_the_stated_residual_is_near_the_true_error(method):
    settings = {"calibration": method, "impairments": typical(), "payload_symbols": 128, "snr_db": 8}
    saved = calibrate(Profile.of(**settings), 200)
    degrees = residual(np.array(saved["coefficients"]) @ [1, 1j], true_coefficients(**settings))[1]
    assert 1 / 3 < saved["residual_deg"] / np.sqrt(np.mean(degrees**2)) < 3


@pytest.mark.parametrize(
    ("settings", "moved"),
    [
        ({"impairments": typical(doppler_hz=8), "latency_s": 0.01}, True),
        ({"impairments": typical(doppler_hz=0)}, False),
        ({"impairments": typical(faults=[{"antenna": 0, "dead": "both"}])}, True),
        ({"impairments": typical(faults=[{"antenna": 1, "dead": "tx"}]), "calibration": "internal"}, None),
    ],
)
def test_a_calibration_that_holds_is_accepted(settings, moved):
    saved = calibrate(Profile.of(payload_symbols=256, **settings), 100)
    assert (saved["residual_deg"] < 1, saved.get("moved")) == (True, moved)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"impairments": typical(reciprocal=False)}, "not the same channel"),
        ({"impairments": typical(reciprocal=False), "antennas": 2}, "not the same channel"),
        ({"impairments": typical(reciprocal=False, doppler_hz=0.3)}, "changes from one part"),
        ({"impairments": typical(phase_drift_deg_per_s=100), "calibration": "internal"}, "changes from one part"),
    ],
)
def test_a_calibration_that_does_not_hold_is_refused(settings, reason):
    with pytest.raises(LinkError, match=f"its residual is .*{reason}"):
        calibrate(Profile.of(**settings), 100)


@pytest.mark.parametrize(("antennas", "dead"), [(2, "rx"), (2, "tx"), (4, "rx")])
def test_a_dead_antenna_that_leaves_no_calibration_is_named(antennas, dead):
    impairments = typical(doppler_hz=8, faults=[{"antenna": 1, "dead": dead}])
    with pytest.raises(LinkError, match=r"almost no signal.*: 1\. Check"):
        calibrate(Profile.of(antennas=antennas, impairments=impairments, snr_db=30), 60)


def test_each_pulse_meets_its_figures_and_linear_wins_only_when_backed_off():
    result = amplifier.compare(amplifier.Settings(backoff_db=(-8, 8), channels=12))
    hold, glide, shaped, _ = result["waveforms"]
    assert (hold["papr_db"], hold["aclr_db"]) == pytest.approx((2.1, 14.1), abs=0.1)
    assert (glide["papr_db"] < 0.5, glide["evm_db"] < -90) == (True, True)
    assert (shaped["papr_db"] < 0.3, shaped["aclr_db"] > 27, shaped["evm_db"] < -28, shaped["gain_db"] > -2) == (
        True,
    ) * 4
    points = {(point["scheme"], point["backoff_db"]): point for point in result["points"]}
    assert points["hold", -8]["ser"] == pytest.approx(1.7e-4, rel=0.5)
    assert points["shaped", -8]["efficiency"] == pytest.approx(np.pi / 4, abs=0.01)
    assert points["shaped", -8]["ser"] < points["linear", -8]["ser"] / 30
    assert points["linear", 8]["ser"] < points["shaped", 8]["ser"]
    assert points["linear", 8]["aclr_db"] > points["shaped", 8]["aclr_db"] > points["linear", -8]["aclr_db"]


def test_the_peak_snr_is_that_of_the_calibrated_link():
    summary = run_loopback(Profile.of(antennas=64, impairments={"preset": "typical"}), Job(frames=20)).summary
    assert 0 < summary["peak_snr_db"] + summary["evm_db"] < 4


def test_taps_that_were_measured_on_the_terminals_carrier_serve_on_the_arrays():
    room = {"channel": "tdl-a", "delay_spread_s": 1e-6, "snr_db": 35, "impairments": {"carrier_ppm": 15}}
    assert figures(8, pulse="shaped", payload_symbols=256, calibration="none", **room)["evm_db"] < -23
