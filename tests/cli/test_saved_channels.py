"""A room that the reciprocity test saved, read as a user would and replayed."""

import json

import numpy as np
import pytest
from scipy.io import loadmat

from ce_blocks.maths.calibration import residual
from ce_blocks.profiles import load_profile
from ce_blocks.profiles._channels import simulated_channels
from ce_blocks.profiles.radios import simulated_air
from ce_blocks.simulator import open_channel
from ce_blocks.simulator.fading import FadingChannel

from .running import finish, names

FRAME_S = 3.22e-3
ROOM = ["simulator.latency_s=0.01", "simulator.impairments.doppler_hz=8", "simulator.snr_db=35"]


def run(start, line, changes=(), status=0):
    settings = "".join(f" --set {change}" for change in changes)
    out, err = finish(start(f"{line}{settings} --json"), status)
    return json.loads(out), err


def misdirection_db(found, truth):
    along = np.abs((found.conj() * truth).sum(axis=1)) ** 2 / (np.abs(found) ** 2).sum(axis=1)
    return 10 * np.log10(1 - along.sum() / np.sum(np.abs(truth) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["room.npz", "room.mat"])
def test_the_file_holds_the_simulators_channel_at_the_times_that_it_gives(start, tmp_path, name):
    report, _ = run(start, f"run reciprocity --frames 150 --save-channels {name}", ROOM)
    saved = loadmat(tmp_path / name, squeeze_me=True) if name.endswith("mat") else dict(np.load(tmp_path / name))
    assert saved["uplink"].shape == saved["downlink"].shape == saved["coefficients"].shape == (report["soundings"], 4)
    assert saved["uplink_taps"].shape == (report["soundings"], 4, saved["tap_delays_s"].size)
    assert np.isnan(saved["uplink_taps"]).all()  # the room is flat

    profile = load_profile("simulator", ROOM)
    air, room = simulated_air(profile, profile.link.layout), FadingChannel(4, doppler=8 * FRAME_S)
    seconds = saved["time_s"] - air.origin / profile.link.sample_rate_hz
    uplink = air.chains.rx * room.vectors(seconds / FRAME_S)
    downlink = air.chains.tx(0) * room.vectors((seconds + saved["sounding_lag_s"]) / FRAME_S)
    assert misdirection_db(saved["uplink"], uplink) < -38  # a tenth of a frame's error in time would fail
    assert misdirection_db(saved["downlink"], downlink) < -38
    assert np.isnan(saved["coefficients"][0]).all()
    assert np.abs(residual(saved["coefficients"][-1], air.chains.tx(0) / air.chains.rx)[1]).max() < 0.5


@pytest.mark.slow
def test_a_replayed_room_moves_as_it_did_whatever_the_frame_length(start, tmp_path):
    measured, _ = run(start, "run reciprocity --frames 250 --save-channels room.npz", ROOM)
    shorter = [ROOM[0], ROOM[2], "link.payload_symbols=1024"]
    replayed, err = run(start, "run reciprocity --frames 350 --channel room.npz", shorter)
    assert "the uplink serves both directions" in err
    assert replayed["room"]["doppler_hz"] == pytest.approx(measured["room"]["doppler_hz"], rel=0.1)
    link = "loopback --channel room.npz --snr-db 25 --latency-s 0.01 --frames 220"
    assert run(start, link)[0]["ser"] < 3e-3 < 0.03 < run(start, f"{link} --no-prediction")[0]["ser"]


def test_each_direction_can_be_replayed_with_the_arrays_own_mismatch(start):
    measured, _ = run(start, "run reciprocity --frames 150 --save-channels room.mat", ROOM)
    ideal = ["simulator.impairments.preset=none", "simulator.impairments.reciprocal=false", "simulator.snr_db=35"]
    replayed, _ = run(start, "run reciprocity --frames 130 --channel room.mat", ideal)
    for before, after in zip(measured["antennas"], replayed["antennas"], strict=True):
        assert after["mismatch_deg"] == pytest.approx(before["mismatch_deg"], abs=0.5)


def test_air_that_was_not_reciprocal_is_not_replayed_as_if_it_were(start):
    run(start, "run reciprocity --frames 100 --save-channels room.npz", ["simulator.impairments.reciprocal=false"], 1)
    summary, err = run(start, "loopback --channel room.npz --frames 30")
    assert (summary["ser"] > 0.1, "each direction as it was measured" in err) == (True, True)


def test_a_rooms_taps_are_saved_and_replayed(start, tmp_path):
    link = ["link.payload_symbols=128", "link.samples_per_symbol=4", "simulator.snr_db=30"]
    room = ["simulator.channel=tdl-a", "simulator.delay_spread_s=1e-6", "simulator.impairments.doppler_hz=20"]
    run(start, "run reciprocity --frames 80 --save-channels room.mat", [*link, *room, "link.pulse=shaped"])
    saved = loadmat(tmp_path / "room.mat", squeeze_me=True)
    ready = np.isfinite(saved["coefficients"][:, 0])
    turns = saved["downlink_frequency_hz"][..., np.newaxis] * saved["tap_delays_s"]
    uplink = (saved["uplink_taps"] * np.exp(-2j * np.pi * turns)).sum(axis=2)
    assert misdirection_db((saved["coefficients"] * uplink)[ready], saved["downlink"][ready]) < -20

    # The replay is measured in its turn, with hold. Amplitudes leave out each frame's common phase and delay.
    ideal = [*link, "simulator.impairments.preset=none"]
    run(start, "run reciprocity --frames 10 --channel room.mat --save-channels again.npz", ideal, status=1)
    files = (saved, np.load(tmp_path / "again.npz"))
    first, again = (np.abs(np.fft.fft(file["uplink_taps"][:16])[..., :12]).reshape(16, -1) for file in files)
    assert misdirection_db(again, first) < -20

    both_directions = load_profile(
        "simulator", [f"simulator.channel={tmp_path}/room.mat", "simulator.impairments.reciprocal=false"]
    )
    with pytest.raises(ValueError, match="only its uplink has taps"):
        simulated_channels(both_directions, both_directions.link.layout)


def test_measurements_too_few_for_a_verdict_are_saved_with_their_gaps(start, tmp_path):
    np.save(tmp_path / "h.npy", np.ones((5, 4), complex) * [[1], [1], [0], [1], [1]])
    refusal, _ = run(start, "run reciprocity --frames 20 --channel h.npy --save-channels room.npz", status=1)
    assert "soundings got through" in refusal["error"]
    saved = np.load(tmp_path / "room.npz")
    assert np.flatnonzero(np.isnan(saved["uplink"][:, 0]))[:3].tolist() == [2, 7, 12]
    np.testing.assert_allclose(np.diff(saved["time_s"]), FRAME_S, rtol=1e-3)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("run loopback --save-channels room.npz", "run reciprocity"),
        ("run reciprocity --save-channels room.csv", ".mat file"),
        ("run reciprocity --save-channels a.npz --channel a.npz", "same file"),
        ("run reciprocity --config b210 --channel room.npz", "real radios"),
    ],
)
def test_bad_usage_is_refused_before_the_run(start, tmp_path, line, reason):
    assert reason in run(start, line, status=2)[0]["error"]
    assert names(tmp_path) == []


def log(**changes):
    rows = FadingChannel(2, doppler=0.02).vectors(np.arange(50.0))
    variables = {"time_s": np.arange(50) * FRAME_S, "uplink": rows, "downlink": rows, "frame_s": FRAME_S} | changes
    return {name: value for name, value in variables.items() if value is not None}


def test_a_replay_follows_the_channel_between_its_rows_and_over_a_gap(tmp_path):
    rows = log()["uplink"] * np.exp(2j * np.pi * np.random.default_rng(0).random((50, 1)))
    rows[20] = np.nan
    np.savez(tmp_path / "room.npz", **log(uplink=rows))
    times = np.arange(0, 49, 0.3)
    replayed = open_channel(str(tmp_path / "room.npz"), 2).vectors(times)
    assert misdirection_db(replayed, FadingChannel(2, doppler=0.02).vectors(times)) < -55


@pytest.mark.parametrize("stride", [2, 3])
def test_a_thinned_file_keeps_its_speed(tmp_path, stride):
    np.savez(tmp_path / "room.npz", **{name: v[::stride] if np.ndim(v) else v for name, v in log().items()})
    profile = load_profile("simulator", ["link.antennas=2", f"simulator.channel={tmp_path}/room.npz"])
    layout, times = profile.link.layout, np.arange(0, 48, 0.3)
    replayed = simulated_channels(profile, layout)[0].vectors(times)
    pace = layout.frame_samples / profile.link.sample_rate_hz / FRAME_S
    assert misdirection_db(replayed, FadingChannel(2, doppler=0.02).vectors(pace * times)) < -45


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"version": 2}, "format version 2"),
        ({"frame_s": None}, "lacks frame_s"),
        ({"frame_s": [1, 2]}, "one number"),
        ({"frame_s": 0}, "must be positive"),
        ({"time_s": np.zeros(50)}, "must rise"),
        ({"time_s": np.arange(49)}, "each of the 49 times"),
        ({"uplink": np.ones((50, 1))}, "measured with 1 antennas"),
        ({"uplink": np.full((50, 2), np.nan)}, "no frame in it"),
        ({"uplink": np.zeros((50, 2))}, "all zero"),
        ({"downlink": np.array([{}, {}])}, "pickled"),
        ({"uplink": None, "format": "ce-blocks channels"}, "lacks uplink"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(tmp_path, changes, reason):
    np.savez(tmp_path / "room.npz", **log(**changes))
    with pytest.raises(ValueError, match=f"room.npz.*{reason}"):
        open_channel(str(tmp_path / "room.npz"), 2)


def test_run_takes_a_channel_together_with_a_key_that_only_that_channel_has(start):
    summary, _ = run(start, "run loopback --channel tdl-b --frames 3", ["simulator.delay_spread_s=1e-6"])
    assert summary["delay_spread_symbols"] > 0.5
