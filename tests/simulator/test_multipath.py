"""The TDL channels, against direct sums and the theory of their tables."""

import math

import numpy as np
import pytest
from scipy.special import j0

from ce_blocks.profiles import Profile, load_profile
from ce_blocks.profiles._channels import simulated_channels
from ce_blocks.profiles.radios import simulated_air
from ce_blocks.simulator import open_channel
from ce_blocks.simulator._multipath import convolve, convolve_moving
from ce_blocks.simulator._tdl import TdlChannel, table
from ce_blocks.simulator.draws import gaussians

NAMES = ["tdl-a", "tdl-b", "tdl-c"]


def noise(*shape):
    return gaussians(np.random.default_rng(shape), shape).astype(np.complex64)


def room(**keys):
    """A noiseless air, its downlink's channel and its layout."""
    profile = Profile.of(**{"antennas": 3, "channel": "tdl-a", "delay_spread_s": 1e-6, "snr_db": 200} | keys)
    layout = profile.link.layout
    return simulated_air(profile, layout), simulated_channels(profile, layout)[0], layout


def heard(sender, receiver):
    sender.end_transmit()
    chunks = []
    while not receiver.ended:
        chunks.append(receiver.receive())
    return np.hstack(chunks)


def misfit_db(got, wanted):
    """The error that is left after one common turn, which is the carrier's."""
    turn = np.exp(1j * np.angle(np.vdot(wanted, got)))
    return 20 * np.log10(np.linalg.norm(got - turn * wanted) / np.linalg.norm(wanted))


def response(filters, lead, cycles):
    return filters @ np.exp(-2j * np.pi * np.outer(np.arange(filters.shape[-1]) - lead, cycles))


def pulse(times):
    """A chirp under a bell, which is narrow in time and in frequency, at any real times."""
    return np.exp(-(((times - 100) / 20) ** 2) * (1 + 8j))


@pytest.mark.parametrize("streams", [1, 3])
@pytest.mark.parametrize(("count", "length"), [(1, 40), (3000, 40), (128, 700)])
def test_the_transforms_give_a_direct_convolution(streams, count, length):
    samples = noise(streams, count)
    knots = noise(math.ceil(count / 64) + 1, 3, length)
    still = np.zeros((3, count + length - 1), complex)
    moving = np.zeros_like(still)
    for time in range(count):
        knot, past = divmod(time, 64)
        filters = knots[knot] + (knots[knot + 1] - knots[knot]) * past / 64
        still[:, time : time + length] += samples[:, time, None] * knots[0]
        moving[:, time : time + length] += samples[:, time, None] * filters
    for got, wanted in ((convolve(samples, knots[0]), still), (convolve_moving(samples, knots, 64), moving)):
        assert got.dtype == np.complex64
        np.testing.assert_allclose(got, wanted if streams == 1 else wanted.sum(axis=0, keepdims=True), atol=1e-4)


@pytest.mark.parametrize("name", NAMES)
def test_the_draws_have_the_power_spread_and_frequency_correlation_of_their_table(name):
    channel = TdlChannel(name, antennas=4, delay_spread=5.3)
    filters = channel.filters(np.arange(2000.0))
    cycles = np.array([0, 0.002, 0.02, 0.05, 0.2, 0.4])
    h = response(filters, channel.lead, cycles)
    assert np.mean(np.abs(h) ** 2, axis=(0, 1)) == pytest.approx(1, abs=0.04)
    delays, powers = table(name)
    correlation = np.mean(h * h[..., :1].conj(), axis=(0, 1))
    assert correlation == pytest.approx(powers @ np.exp(-2j * np.pi * np.outer(5.3 * delays, cycles)), abs=0.04)
    # Over a small step in frequency, the correlation falls by the square of the RMS delay spread.
    likeness = np.abs(correlation[1]) ** 2 / np.prod(np.mean(np.abs(h[..., :2]) ** 2, axis=(0, 1)))
    assert np.sqrt(1 - likeness) / (2 * np.pi * 0.002) == pytest.approx(5.3, rel=0.04)
    assert np.abs(np.mean(h[:, 0] * h[:, 1].conj(), axis=0)).max() < 0.07
    assert np.abs(np.mean(h[1:] * h[:-1].conj(), axis=(0, 1))).max() < 0.04


def test_each_tap_moves_by_clarkes_model_apart_from_the_others():
    taps = TdlChannel("tdl-b", antennas=8, delay_spread=4, doppler=0.05).taps(np.arange(2000.0))
    taps = taps / np.sqrt(table("tdl-b")[1])
    for lag in (0, 2, 5, 8, 12, 20):
        assert np.mean(taps[lag:] * taps[: 2000 - lag].conj()) == pytest.approx(j0(2 * np.pi * 0.05 * lag), abs=0.02)
    assert np.abs(np.mean(taps[..., 1:] * taps[..., :-1].conj())) < 0.02
    assert np.abs(np.mean(taps[:, 1:] * taps[:, :-1].conj())) < 0.02


def test_no_doppler_shift_stands_still():
    first, later = room(impairments={"doppler_hz": 0})[1].filters(np.array([0, 77.5]))
    assert first.any()
    np.testing.assert_array_equal(first, later)


def test_correlation_acts_on_every_tap_and_the_line_of_sight_on_the_first():
    taps = room(impairments={"correlation": 0.8, "rician_k_db": 3})[1].taps(np.arange(3000.0))
    direct = taps.mean(axis=0)
    assert np.abs(direct[:, 0]) ** 2 == pytest.approx(2 / 3, abs=0.02)
    assert np.abs(direct[:, 1:]).max() < 0.02
    scatter = (taps - direct) / np.sqrt(table("tdl-a")[1] / 3)
    for antenna in range(3):
        assert np.mean(scatter[:, 0] * scatter[:, antenna].conj(), axis=0) == pytest.approx(0.8**antenna, abs=0.08)


@pytest.mark.parametrize("doppler_hz", [None, 0, 30])
@pytest.mark.parametrize("spread_s", [0.13e-6, 12e-6])
def test_both_directions_get_each_tap_at_its_exact_delay(spread_s, doppler_hz):
    air, channel, layout = room(delay_spread_s=spread_s, impairments={"doppler_hz": doppler_hz})
    start = 2 * layout.frame_samples + 3000
    times = np.arange(700)
    late = times - 4e6 * spread_s * table("tdl-a")[0][:, None]
    taps = channel.taps((start + np.arange(200)) / layout.frame_samples)
    wanted = np.einsum(
        "lnm,ln->mn", taps[late.round().astype(int).clip(0, 199), :, np.arange(23)[:, None]], pulse(late)
    )
    burst = pulse(np.arange(200))

    air.terminal.transmit(start, burst)
    air.terminal.silent_until(start + 1000)
    assert misfit_db(heard(air.terminal, air.array)[:, start + air.origin + air.delay :][:, :700], wanted) < -70
    weights = np.array([1, 2j, -0.5])
    air.array.transmit(start + air.origin - air.delay, np.outer(weights, burst))
    air.array.silent_until(start + air.origin + 1000)
    assert misfit_db(heard(air.array, air.terminal)[0, start:][:700], weights @ wanted) < -70


def test_the_uplink_has_its_own_taps_if_the_air_is_not_reciprocal():
    profile = Profile.of(channel="tdl-c", impairments={"reciprocal": False})
    downlink, uplink = (channel.taps(np.arange(200.0)) for channel in simulated_channels(profile, profile.link.layout))
    assert abs(np.vdot(downlink, uplink)) < 0.05 * abs(np.vdot(uplink, uplink))


def through(channel, frame, burst):
    return np.array([np.convolve(burst, taps) for taps in channel.filters(np.array([frame]))[0]])[:, channel.lead :]


def test_echoes_that_run_into_the_next_frame_keep_their_own_frames_channel():
    air, channel, layout = room(delay_spread_s=10e-6)
    burst = noise(200)
    air.terminal.transmit(layout.frame_samples - 100, burst)
    got = heard(air.terminal, air.array)[:, layout.frame_samples - 100 + air.origin + air.delay :]
    parts = np.array(
        [through(channel, 0, burst * (np.arange(200) < 100)), through(channel, 1, burst * (np.arange(200) >= 100))]
    )
    assert got.shape[1] >= parts.shape[2]  # the stream does not end before the last echo
    turns, (misfit,), *_ = np.linalg.lstsq(parts.reshape(2, -1).T, got[:, : parts.shape[2]].ravel(), rcond=None)
    assert np.abs(turns) == pytest.approx(1, abs=1e-5)
    assert misfit < 1e-8


def test_an_answer_that_a_late_path_pushes_past_the_frames_end_keeps_its_channel():
    air, channel, layout = room(delay_spread_s=2e-6)
    burst = noise(400)
    starts = [layout.frame_samples - 360, layout.frame_samples + layout.downlink_offset]
    for start in starts:
        air.array.transmit(start + air.origin - air.delay, np.tile(burst, (3, 1)))
    got = heard(air.array, air.terminal)
    for frame, start in enumerate(starts):
        assert misfit_db(got[0, start:][:480], through(channel, frame, burst).sum(axis=0)[:480]) < -100


@pytest.mark.parametrize("impairments", [{}, {"preset": "typical", "doppler_hz": 9, "chain_skew_s": 3e-7}])
def test_how_often_the_receiver_asks_changes_no_sample(impairments):
    def run(eager):
        air, _, layout = room(delay_spread_s=10e-6, snr_db=20, payload_symbols=128, impairments=impairments)
        chunks = []
        for time in range(0, 3 * layout.frame_samples, 310):
            air.terminal.transmit(time, noise(300))
            if eager and (chunk := air.array.receive()) is not None:
                chunks.append(chunk)
        return np.hstack([*chunks, heard(air.terminal, air.array)])

    np.testing.assert_array_equal(run(eager=True), run(eager=False))


@pytest.mark.parametrize("doppler_hz", [None, 9])
def test_a_stream_that_is_sent_in_pieces_arrives_as_the_whole_does(doppler_hz):
    def run(size):
        air, _, layout = room(delay_spread_s=3e-6, payload_symbols=128, impairments={"doppler_hz": doppler_hz})
        stream = noise(3, 4 * layout.frame_samples)
        for time in range(0, stream.shape[1], size):
            air.array.transmit(time, stream[:, time : time + size])
        return heard(air.array, air.terminal)

    np.testing.assert_allclose(run(size=97), run(size=10**6), atol=1e-4)


def test_the_command_names_the_spread_and_its_processes_change_no_sample(start, tmp_path):
    keys = "--channel tdl-b --delay-spread-s 30e-9 --symbol-rate-hz 5e6 --doppler-hz 20 --frames 5"
    for processes in (1, 3):
        out, _ = start(f"loopback {keys} --processes {processes} --record {processes}").communicate()
        assert b"tdl-b, delay spread 30 ns (0.15 symbols), SNR 20 dB" in out
    assert (tmp_path / "1/rx.sigmf-data").read_bytes() == (tmp_path / "3/rx.sigmf-data").read_bytes()


def test_a_profiles_tdl_name_is_no_path_and_its_spread_is_the_usual_one(tmp_path):
    (tmp_path / "room.toml").write_text('[simulator]\nchannel = "tdl-c"')
    profile = load_profile(str(tmp_path / "room.toml"))
    channel, _ = simulated_channels(profile, profile.link.layout)
    assert channel.delays.max() == pytest.approx(8.6523 * 100e-9 * 4e6)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"channel": "rayleigh"}, "delay_spread_s scales .* cannot act on 'rayleigh'"),
        ({"delay_spread_s": "26 us"}, "is 26 symbols, and the simulator takes up to 25, which is 2.5e-05 s"),
        ({"delay_spread_s": -1e-9}, "delay_spread_s must be a number from 0"),
        ({"channel": "tdl-d", "delay_spread_s": None}, "no such file.*tdl-c"),
        ({"samples_per_symbol": 1}, "needs a samples_per_symbol of 2"),
        ({"calibration": "feedback"}, "drawn afresh in each: give it a doppler_hz"),
    ],
)
def test_what_cannot_be_simulated_is_refused(keys, reason):
    with pytest.raises(ValueError, match=reason):
        room(**keys)


def test_a_late_answer_over_taps_that_are_new_in_each_frame_is_warned_of(caplog):
    room(latency_s=0.01)
    assert "a late answer cannot fit it" in caplog.text


def test_open_channel_refuses_a_tdl_name():
    with pytest.raises(ValueError, match="tdl-a has multipath, and only a flat channel fits here"):
        open_channel("tdl-a", 2)
