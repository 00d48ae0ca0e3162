"""Wideband files, and saved rooms with taps, measured with tones through the simulated radios."""

import logging
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from ce_blocks import simulate
from ce_blocks.experiments.sweep import SweepSettings, run_sweep
from ce_blocks.profiles import Profile
from ce_blocks.profiles._channels import channel_in_words, simulated_channels
from ce_blocks.profiles.radios import simulated_air
from ce_blocks.simulator import open_channel
from ce_blocks.simulator._tdl import TdlChannel
from ce_blocks.simulator.channel_file import read_channel_file
from ce_blocks.simulator.draws import gaussians

MEASURED = Path(__file__).parents[3] / "shared" / "data" / "channels"
WIFI_HZ = 312.5e3 * np.delete(np.arange(-28, 29), [7, 21, 27, 28, 29, 35, 49])
DELAYS_S = np.array([-30e-9, 12e-9, 95e-9, 210e-9])
TAPS = gaussians(np.random.default_rng(0), (3, 3, 4)) * [0.5, 1, 0.5, 0.2]


def paths(frequency_hz, late_s=0.0):
    return TAPS @ np.exp(-2j * np.pi * np.outer(DELAYS_S + late_s, frequency_hz))


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


@pytest.fixture
def saved(tmp_path):
    def save(**variables):
        np.savez(tmp_path / "room.npz", **{name: value for name, value in variables.items() if value is not None})
        return str(tmp_path / "room.npz")

    return save


def link(path, **keys):
    return Profile.of(**{"antennas": 2, "channel": str(path), "symbol_rate_hz": 1e7, "snr_db": 200} | keys)


def channel_of(profile):
    return simulated_channels(profile, profile.link.layout)[0]


def response(profile, frames, frequency_hz):
    channel = channel_of(profile)
    delays_s = (np.arange(channel.length) - channel.lead) / profile.link.sample_rate_hz
    return channel.filters(np.array(frames, float)) @ np.exp(-2j * np.pi * np.outer(delays_s, frequency_hz))


def tones_through_the_air(profile, frame, frequency_hz):
    """The uplink's gain at each antenna and frequency, and the downlink's from equal antennas."""
    layout = profile.link.layout
    air = simulated_air(profile, layout)
    start = frame * layout.frame_samples + 1000
    tones = np.exp(2j * np.pi * np.outer(np.arange(4000), frequency_hz / profile.link.sample_rate_hz))
    air.terminal.transmit(start, tones.sum(axis=1))
    air.array.transmit(start + air.origin - air.delay, np.tile(tones.sum(axis=1), (air.array.channels, 1)))
    air.terminal.end_transmit()
    air.array.end_transmit()
    gains = []
    for radio, first in ((air.array, start + air.origin + air.delay), (air.terminal, start)):
        chunks = []
        while not radio.ended:
            chunks.append(radio.receive())
        steady = np.hstack(chunks)[:, first + 1000 : first + 3000]
        gains.append(np.linalg.lstsq(tones[1000:3000], steady.T, rcond=None)[0].T)
    return gains


def misfit_db(got, wanted):
    """The error that is left after one common turn, which is the carrier's."""
    turn = np.exp(1j * np.angle(np.vdot(wanted, got)))
    return 20 * np.log10(rms(got - turn * wanted) / rms(wanted))


@pytest.mark.parametrize("late_s", [0, 1.1e-6])
@pytest.mark.parametrize("frame", [1, 5])
def test_tones_on_and_between_the_subcarriers_get_the_rooms_response(saved, frame, late_s):
    shuffled = np.random.default_rng(1).permutation(WIFI_HZ)
    h = paths(shuffled, late_s)
    tones_hz = np.linspace(-8.75e6, 8.75e6, 85)
    uplink, downlink = tones_through_the_air(link(saved(h=1e-3 * h, frequency_hz=shuffled)), frame, tones_hz)
    wanted = paths(tones_hz, late_s)[frame % 3, :2] / rms(h[:, :2])
    assert misfit_db(uplink, wanted) < -43
    assert misfit_db(downlink[0], wanted.sum(axis=0)) < -40


@pytest.mark.parametrize(
    ("name", "antennas", "rate_hz"), [("intel5300", 3, 1e7), ("ubilocate", 4, 1e7), ("renew", 8, 3e6)]
)
def test_measured_files_are_followed_in_their_band_and_tame_beyond_it(name, antennas, rate_hz):
    path = MEASURED / f"{name}_wideband.npz"
    if not path.exists():
        pytest.skip(f"the measured channel {path.name} is not ours to ship, and is not here")
    with np.load(path) as file:
        h = file["h"] / rms(file["h"])
        frequency_hz = file["frequency_hz"]
    profile = link(path, antennas=antennas, symbol_rate_hz=rate_hz)
    inside = np.abs(frequency_hz) < 1.6 * rate_hz
    uplink, _ = tones_through_the_air(profile, 7, frequency_hz[inside])
    assert misfit_db(uplink, h[7][:, inside]) < -55
    everywhere = response(profile, range(10), np.linspace(-2, 2, 1000) * rate_hz)
    assert (np.abs(everywhere).max(axis=2) < 1.2 * np.abs(h[:10]).max(axis=2)).all()


def test_a_flat_file_is_flat_at_every_frequency(saved):
    profile = link(saved(h=np.tile([[1], [-1j]], 50)[None], frequency_hz=WIFI_HZ))
    np.testing.assert_allclose(response(profile, [0], np.linspace(-2e7, 2e7, 99))[0].T, [[1, -1j]] * 99, atol=1e-5)


@pytest.mark.parametrize(
    "frequency_hz",
    [np.append(WIFI_HZ, WIFI_HZ[10] + 1), 78125 * np.delete(np.arange(-112, 113), range(101, 124))],
    ids=["two subcarriers 1 Hz apart", "a wide gap at the carrier"],
)
def test_noise_is_not_magnified_between_uneven_subcarriers(saved, frequency_hz):
    h = paths(frequency_hz) + 0.1 * gaussians(np.random.default_rng(2), (3, 3, frequency_hz.size))
    tones_hz = np.linspace(-8e6, 8e6, 400)
    got = rms(h[:, :2]) * response(link(saved(h=h, frequency_hz=frequency_hz)), range(3), tones_hz)
    assert np.abs(got - paths(tones_hz)[:, :2]).max() < 0.35


def test_the_run_says_what_it_took_with_a_delay_spread_that_is_free_of_noise(saved, caplog):
    rng = np.random.default_rng(3)
    echoes = np.exp(-2j * np.pi * (rng.random((400, 3, 1)) + 100e-9 * WIFI_HZ))
    profile = link(saved(h=1 + echoes + 0.1 * gaussians(rng, echoes.shape), frequency_hz=WIFI_HZ))
    with caplog.at_level(logging.INFO, "ce_blocks"):
        reading = channel_of(profile)._reading.as_json()
    (message,) = caplog.messages
    assert "400 wideband snapshots, one a frame: the first 2 antennas, at 50 subcarriers from -8.75 to 8.75" in message
    for text in (message, channel_in_words(profile, reading)):
        assert int(re.search(r"spread (?:of )?(\d+) ns", text)[1]) == pytest.approx(50, abs=2)


def test_delays_that_are_too_long_to_keep_are_reported(saved, caplog):
    frequency_hz = 7.5e3 * np.arange(-1000, 1001)
    h = np.tile(1 + 0.3 * np.exp(-2j * np.pi * 30e-6 * frequency_hz), (1, 2, 1))
    channel_of(link(saved(h=h, frequency_hz=frequency_hz)))
    assert "differs from the file's by -11 dB" in caplog.text


def test_the_highest_rate_that_a_refusal_names_fits(saved):
    path = saved(h=paths(WIFI_HZ[:-4]), frequency_hz=WIFI_HZ[:-4])
    with pytest.raises(ValueError, match=r"room.npz: it covers -8.75 to 7.5 MHz.* that fits is 11110000$"):
        channel_of(link(path, symbol_rate_hz=11.12e6))
    assert simulate(antennas=2, channel=path, symbol_rate_hz=11110000, frames=2, size=2).sent.size == 4096


def test_a_mat_file_may_be_wideband_and_a_carrier_beside_a_flat_table_does_not_make_it_so(saved, tmp_path):
    savemat(tmp_path / "wide.mat", {"h": paths(WIFI_HZ), "frequency_hz": WIFI_HZ})
    wanted = response(link(saved(h=paths(WIFI_HZ), frequency_hz=WIFI_HZ)), [2], WIFI_HZ)
    np.testing.assert_allclose(response(link(tmp_path / "wide.mat"), [2], WIFI_HZ), wanted, atol=1e-6)
    savemat(tmp_path / "flat.mat", {"h": [[1, 1j]], "frequency_hz": 2.4e9})
    assert channel_of(link(tmp_path / "flat.mat")).vector(0) == pytest.approx([1, 1j])


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"frequency_hz": None}, "lacks frequency_hz"),
        ({"h": None}, "look like times, SNRs, frequencies"),
        ({"h": paths(WIFI_HZ)[0]}, r"shape \(frames, antennas, 50\).*got shape \(3, 50\)"),
        ({"h": paths(WIFI_HZ).swapaxes(1, 2)}, r"got shape \(3, 50, 3\)"),
        ({"h": paths(WIFI_HZ)[:0]}, r"empty, with shape \(0, 3, 50\)"),
        ({"h": paths(WIFI_HZ)[:, :1]}, "measured with 1 antenna,"),
        ({"h": paths(WIFI_HZ).astype(str)}, "h must hold numbers"),
        ({"h": paths(WIFI_HZ).astype(object)}, "pickled"),
        ({"h": np.where(WIFI_HZ > 0, np.nan, paths(WIFI_HZ))}, r"h\[0, 0, 25\] .* is NaN"),
        ({"h": 0 * paths(WIFI_HZ)}, "all zero"),
        ({"h": np.where(WIFI_HZ == 625e3, 0, paths(WIFI_HZ))}, "always zero at 1 of .* 625000 Hz"),
        ({"frequency_hz": WIFI_HZ + 2.4e9}, "offsets from the carrier"),
        ({"frequency_hz": WIFI_HZ / 1e6}, "it covers -8.75e-06 to"),
        ({"frequency_hz": WIFI_HZ + 0j}, "must hold real numbers"),
        ({"frequency_hz": WIFI_HZ.reshape(5, 10)}, "must be a list"),
        ({"frequency_hz": np.append(WIFI_HZ[1:], np.inf)}, "must be finite"),
        ({"frequency_hz": np.append(WIFI_HZ[1:], 625e3)}, "625000 Hz twice"),
        ({"frequency_hz": WIFI_HZ + 2e7 * np.sign(WIFI_HZ)}, "too wide to bridge"),
    ],
)
def test_a_bad_wideband_file_is_refused_with_the_cause(saved, changes, reason):
    with pytest.raises(ValueError, match=f"room.npz: .*{reason}"):
        channel_of(link(saved(**{"h": paths(WIFI_HZ), "frequency_hz": WIFI_HZ} | changes)))


def test_what_needs_a_flat_channel_or_simulated_fading_refuses_a_wideband_file(saved):
    path = saved(h=paths(WIFI_HZ), frequency_hz=WIFI_HZ)
    for attempt, reason in (
        (lambda: open_channel(path, 2), "it is wideband"),
        (lambda: read_channel_file(path, 2), "it is wideband"),
        (lambda: run_sweep(SweepSettings(antennas=2, channel=path)), "it is wideband"),
        (lambda: channel_of(link(path, impairments={"reciprocal": False})), "the same in both directions"),
        (lambda: channel_of(link(path, impairments={"doppler_hz": 5})), "cannot act on a channel file"),
        (lambda: link(path, delay_spread_s=1e-7), "cannot act on"),
    ):
        with pytest.raises(ValueError, match=reason):
            attempt()


TAP_DELAYS_S = 0.5e-6 * np.arange(-12, 28)
BAND_HZ = np.linspace(-0.65e6, 0.65e6, 27)
FRAME_S = 3e-3


def room_taps(frames, doppler=0.02, late=0.0):
    """A moving room's taps, half a microsecond apart, with a common delay in taps for each frame."""
    room = TdlChannel("tdl-b", antennas=2, delay_spread=1, doppler=doppler)
    shapes = np.sinc(np.arange(-12, 28) - room.delays[:, None] - np.reshape(late, (-1, 1, 1)))
    return room.taps(np.array(frames, float)) @ shapes


def log(taps, **changes):
    flat = np.nan_to_num(taps.sum(axis=2), nan=1)
    variables = {"time_s": np.arange(len(taps)) * FRAME_S, "uplink": flat, "downlink": flat, "frame_s": FRAME_S}
    return variables | {"uplink_taps": taps, "tap_delays_s": TAP_DELAYS_S} | changes


def over_the_band(taps):
    return taps @ np.exp(-2j * np.pi * np.outer(TAP_DELAYS_S, BAND_HZ))


def test_a_saved_rooms_taps_move_smoothly_despite_each_frames_own_phase_and_delay(saved):
    rng = np.random.default_rng(4)
    taps = room_taps(range(100), late=rng.uniform(-0.5, 0.5, 100)) * np.exp(2j * np.pi * rng.random((100, 1, 1)))
    taps[40] = np.nan
    profile = link(saved(**log(taps)), symbol_rate_hz=1e6)
    pace = profile.link.layout.frame_samples / profile.link.sample_rate_hz / FRAME_S
    times = np.arange(0, 99, 0.3)
    got = response(profile, times / pace, BAND_HZ)
    assert max(misfit_db(*pair) for pair in zip(got[1:], got[:-1], strict=True)) < -25

    # What no measurement can tell is a slow common delay.
    wanted = over_the_band(room_taps(times)) * rms(got) / rms(over_the_band(room_taps(times)))
    shifts = np.exp(2j * np.pi * np.outer(np.linspace(-0.25e-6, 0.25e-6, 201), BAND_HZ))
    best = np.abs((got.conj() * wanted).sum(axis=1) @ shifts.T).argmax(axis=1)
    errors_db = [misfit_db(*pair) for pair in zip(got, wanted * shifts[best, None], strict=True)]
    assert np.median(errors_db) < -37
    assert max(errors_db) < -30


def test_taps_that_are_new_in_each_frame_are_played_one_by_one(saved, caplog):
    taps = room_taps(range(8), doppler=None)
    taps[2] = np.nan
    with caplog.at_level(logging.INFO, "ce_blocks"):
        uplink, _ = tones_through_the_air(link(saved(**log(taps)), symbol_rate_hz=1e6), 7 + 2, BAND_HZ)
    assert re.search("the taps of 7 measured frames one by one.*1 more lack taps", caplog.text)
    wanted = over_the_band(taps[3])
    assert misfit_db(uplink / rms(uplink), wanted / rms(wanted)) < -50


@pytest.mark.parametrize("changes", [{"uplink_taps": np.full((9, 2, 40), np.nan)}, {"reciprocal": False}])
def test_a_room_without_taps_for_both_directions_is_flat(saved, changes):
    variables = log(room_taps(range(9)), **changes)
    profile = link(saved(**variables))
    assert "delay spread" not in channel_in_words(profile, channel_of(profile)._reading.as_json())
    got = channel_of(profile).vector(3)
    np.testing.assert_array_equal(got, channel_of(link(saved(**variables | {"uplink_taps": None}))).vector(3))


def test_open_channel_says_that_it_leaves_a_rooms_taps(saved, caplog):
    variables = log(room_taps(range(9)))
    with caplog.at_level(logging.INFO, "ce_blocks"):
        got = open_channel(saved(**variables), 2).vector(0)
    assert "taps are not used" in caplog.text
    assert got == pytest.approx(variables["uplink"][0] / rms(variables["uplink"]))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({}, "the highest symbol_rate_hz that fits is 1000000$"),
        ({"tap_delays_s": None}, "lacks their tap_delays_s"),
        ({"tap_delays_s": TAP_DELAYS_S[1:]}, r"must have shape \(9, 2 or more, 39\)"),
        ({"tap_delays_s": TAP_DELAYS_S[::-1]}, "even steps"),
        ({"tap_delays_s": TAP_DELAYS_S * 1e9}, "in seconds"),
        ({"tap_delays_s": TAP_DELAYS_S + 1e-3}, "within 128 symbols"),
        ({"uplink_taps": np.ones((8, 2, 40))}, r"got shape \(8, 2, 40\)"),
        ({"uplink_taps": np.zeros((9, 2, 40))}, "all zero"),
    ],
)
def test_taps_that_do_not_fit_are_refused_with_the_cause(saved, changes, reason):
    with pytest.raises(ValueError, match=f"room.npz: .*{reason}"):
        channel_of(link(saved(**log(room_taps(range(9)), **changes))))
