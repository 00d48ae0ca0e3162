"""The predictor against the channel that really came, and against using each estimate as it is."""

import numpy as np
import pytest
from scipy.special import j0

from ce_blocks import ChannelPredictor, blocks
from ce_blocks.simulator.fading import FadingChannel

from .streams import noise

HORIZON = 4.65
WALKING = 8 * 3.22e-3  # cycles a frame
FRAMES = np.arange(400.0)
NOISE = 10 ** (-43 / 10)  # what a pilot leaves at an SNR of 25 dB


def room(doppler, antennas=4, seed=0, k_factor=0):
    """The channel at each pilot, and when its answer is on the air."""
    channel = FadingChannel(antennas, seed, k_factor, doppler=doppler)
    return channel.vectors(FRAMES), channel.vectors(FRAMES + HORIZON)


def estimated(h, variance=NOISE):
    phases = np.exp(2j * np.pi * np.random.default_rng(1).random((len(h), 1)))
    return (h + variance**0.5 * noise(2, *h.shape)) * phases


def errors(guess, h):
    """What the best common gain leaves of each row."""
    along = np.abs((guess.conj() * h).sum(axis=1)) ** 2 / (np.abs(guess) ** 2).sum(axis=1)
    return (np.abs(h) ** 2).sum(axis=1) - along


def error_db(guess, h):
    return 10 * np.log10(errors(guess, h).mean())


def test_with_unknown_phases_it_is_within_4_db_of_the_wiener_filter_that_knows_everything():
    now, later = room(WALKING)
    ages = np.arange(32)
    wanted = j0(2 * np.pi * WALKING * (ages + HORIZON))
    covariance = j0(2 * np.pi * WALKING * (ages[:, None] - ages)) + NOISE * np.eye(32)
    theory_db = 10 * np.log10(3 * (1 - wanted @ np.linalg.solve(covariance, wanted)))  # 3 of the 4 dimensions count
    predicted = ChannelPredictor(HORIZON).process(estimated(now))
    assert theory_db - 1.5 < error_db(predicted[40:], later[40:]) < theory_db + 4


@pytest.mark.parametrize("antennas", [2, 4, 16])
@pytest.mark.parametrize("variance", [1e-6, NOISE, 1e-2])
@pytest.mark.parametrize(("doppler", "k_factor"), [(0, 0), (1e-3, 0), (WALKING, 0), (WALKING, 30), (0.2, 0), (0.6, 0)])
def test_it_is_never_worse_than_none(antennas, variance, doppler, k_factor):
    now, later = room(doppler, antennas, k_factor=k_factor)
    given = estimated(now, variance)
    assert error_db(ChannelPredictor(HORIZON).process(given), later) <= error_db(given, later) + 0.05


def test_on_a_still_channel_it_averages_the_noise_away():
    now, later = room(0)
    given = estimated(now)
    assert error_db(ChannelPredictor(HORIZON).process(given)[40:], later[40:]) < error_db(given, later) - 8


@pytest.mark.parametrize("antennas", [2, 4, 16])
def test_a_channel_that_is_new_in_each_frame_is_passed_on_as_it_is(antennas):
    given = noise(3, 600, antennas)
    assert np.array_equal(ChannelPredictor(0.65).process(given), given)


@pytest.mark.parametrize("size", [0.03, 0.3, 3])
@pytest.mark.parametrize("doppler", [0, WALKING / 8, WALKING])
def test_after_a_jump_no_frame_is_much_worse_and_the_run_of_them_is_no_worse(doppler, size):
    now, later = room(doppler)
    for h in (now, later):
        h[200:] += size * noise(4, 4)
    given, after = estimated(now), slice(200, 216)
    predicted = ChannelPredictor(HORIZON).process(given)
    ours, stale = errors(predicted[after], later[after]), errors(given[after], later[after])
    assert ours.sum() <= stale.sum()
    assert ours.max() <= 2 * stale.max()


def test_it_follows_a_room_that_starts_to_move():
    channel = FadingChannel(4, doppler=WALKING)
    now, later = (channel.vectors(np.maximum(FRAMES + ahead - 200, 0)) for ahead in (0, HORIZON))
    given = estimated(now)
    predicted = ChannelPredictor(HORIZON).process(given)
    assert error_db(predicted[200:230], later[200:230]) < error_db(given[200:230], later[200:230])
    assert error_db(predicted[230:], later[230:]) < error_db(given[230:], later[230:]) - 15


@pytest.mark.parametrize("antennas", [2, 4])
def test_a_room_that_stops_dead_is_no_longer_predicted_to_move(antennas):
    now = FadingChannel(antennas, doppler=WALKING).vectors(np.minimum(FRAMES, 200))
    given, after = estimated(now), slice(202, 232)
    assert error_db(ChannelPredictor(HORIZON).process(given)[after], now[after]) < error_db(given[after], now[after])


@pytest.mark.parametrize("kind", ["zero", "noise"])
def test_missed_pilots_are_bridged(kind):
    now, later = room(WALKING)
    given, missed = estimated(now), np.random.default_rng(0).random(FRAMES.size) < 0.25
    whole = ChannelPredictor(HORIZON).process(given)
    given[missed] = 0 if kind == "zero" else NOISE**0.5 * noise(5, missed.sum(), 4)
    predictor = ChannelPredictor(HORIZON)
    bridged = np.array([tag.h for tag in predictor.run([blocks.ChannelEstimate(h, 64 * NOISE) for h in given])])
    assert predictor.status()["missed_pilots"] == missed.sum()
    assert error_db(bridged[40:], later[40:]) < error_db(whole[40:], later[40:]) + 3


@pytest.mark.parametrize("gap", [[blocks.Tick(0)], 60 * [blocks.ChannelEstimate(np.zeros(4, complex))]])
def test_it_forgets_what_came_before_a_long_gap(gap):
    given = [blocks.ChannelEstimate(h) for h in estimated(room(WALKING)[0])[:61]]
    out = ChannelPredictor(HORIZON).run([*given[:60], *gap, given[60]])
    assert np.array_equal(out[59].measured, given[59].h)
    assert out[-1] is given[60]


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_the_units_do_not_matter(scale):
    given = estimated(room(WALKING)[0])[:60]
    plain = ChannelPredictor(HORIZON).process(given)
    np.testing.assert_allclose(ChannelPredictor(HORIZON).process(scale * given) / scale, plain, atol=1e-6)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: ChannelPredictor(-1), "horizon"),
        (lambda: ChannelPredictor(1).process([1, 2]), r"shape \(n, M\)"),
        (lambda: ChannelPredictor(1).predict([1, np.nan]), "finite"),
    ],
)
def test_bad_arguments_are_named(call, reason):
    with pytest.raises(ValueError, match=reason):
        call()
