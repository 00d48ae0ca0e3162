"""The whole link when the array answers late and the room moves."""

import numpy as np
import pytest

from ce_blocks.simulator.fading import FadingChannel

from .links import figures, typical

BENCH = {"latency_s": 0.01, "snr_db": 25}


def test_at_walking_speed_the_link_needs_the_predictor():
    walking = BENCH | {"impairments": typical(doppler_hz=8)}
    assert figures(300, **walking)["ser"] < 3e-3
    assert figures(300, prediction=False, **walking)["ser"] > 0.05


def test_without_latency_prediction_changes_nothing():
    moving = {"impairments": typical(doppler_hz=8)}
    assert figures(40, **moving) == figures(40, prediction=False, **moving)


@pytest.mark.slow
@pytest.mark.parametrize("doppler_hz", [0, None])
def test_prediction_does_no_harm_where_there_is_nothing_to_predict(doppler_hz):
    settings = BENCH | {"impairments": typical(doppler_hz=doppler_hz), "snr_db": 12, "payload_symbols": 512}
    assert figures(200, **settings)["ser"] <= figures(200, prediction=False, **settings)["ser"]


@pytest.mark.slow
@pytest.mark.parametrize(("latency_s", "doppler_hz"), [(0, 2), (0.01, 1), (0.01, 16)])
def test_motion_is_not_taken_for_drift(latency_s, doppler_hz):
    summary = figures(300, latency_s=latency_s, snr_db=30, impairments=typical(doppler_hz=doppler_hz))
    assert summary["recalibrations"] == 0


def test_nor_are_the_steps_of_a_file_that_holds_each_row_for_a_frame(tmp_path):
    np.save(tmp_path / "h.npy", FadingChannel(4, doppler=0.03).vectors(np.arange(400.0)))
    summary = figures(300, snr_db=35, channel=str(tmp_path / "h.npy"), impairments=typical(), payload_symbols=256)
    assert summary["recalibrations"] == 0
    assert summary["evm_db"] < -28


@pytest.mark.parametrize("doppler_hz", [None, 8])
def test_a_large_array_calibrates_rightly_from_its_first_sounding(doppler_hz):
    """At 20 dB, 64 antennas reach -35 dB. With the first sounding misread, the first frames pull that up to -21 dB."""
    summary = figures(10, antennas=64, impairments={"doppler_hz": doppler_hz, "chain_phase_deg": 180})
    assert summary["evm_db"] < -32


def test_drift_is_still_found_in_a_moving_room():
    summary = figures(300, **BENCH, impairments=typical(doppler_hz=2, phase_drift_deg_per_s=60))
    assert summary["recalibrations"] > 0
    assert summary["evm_db"] < -20


def test_soundings_are_paired_rightly_when_their_numbers_go_round_within_the_latency():
    summary = figures(20, latency_s=0.4, payload_symbols=128, impairments=typical(), antennas=2, snr_db=30)
    at_once = figures(20, payload_symbols=128, impairments=typical(), antennas=2, snr_db=30)
    assert summary["calibration_periods"] > 255
    np.testing.assert_allclose(summary["coefficients"], at_once["coefficients"], atol=0.02)


def test_latency_on_a_channel_that_is_new_in_each_frame_gets_a_warning(caplog):
    assert figures(5, **BENCH)["ser"] > 0.1
    assert "give it a doppler_hz" in caplog.text
