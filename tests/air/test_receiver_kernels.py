"""The receiver's kernels against the same sums in plain NumPy."""

import numpy as np
import pytest

from ce_blocks.air import _word_code, sounding, tracking
from ce_blocks.air.control import FeedbackFormat
from ce_blocks.air.equaliser import Equaliser
from ce_blocks.air.gain import remove_gain
from ce_blocks.air.sequences import bpsk, known_bits
from ce_blocks.maths.interpolation import PHASES

SIGNS = bpsk(known_bits("a test", 1024))


def noise(seed, count):
    return np.random.default_rng(seed).normal(size=2 * count).view(complex).astype(np.complex64)


@pytest.mark.parametrize(("pulse", "step"), [("hold", 1), ("hold", 5), ("hold", 6), ("glide", 8), ("shaped", 8)])
@pytest.mark.parametrize("count", [1, 63, 64, 65, 300])
def test_symbols_are_read_at_the_fitted_timing_and_carrier(pulse, step, count):
    first = 3
    margin = tracking.margin(step)
    samples = noise(1, (first + count) * step + 2 * margin)
    bank = tracking.filter_bank(pulse, step)
    tracker = tracking.Tracker(samples[np.newaxis], np.ones(1, np.complex64), margin, offset=0, samples_per_symbol=step)
    tracker.state[:] = margin + 0.37, 1e-4, 0.3

    numbers = first + np.arange(count)
    starts, fractions = np.divmod(margin + 0.37 + numbers * step * (1 + 1e-4), 1)
    windows = samples[starts.astype(int)[:, np.newaxis] + bank.offset + np.arange(bank.taps.shape[1])]
    filtered = (windows * bank.taps[np.rint(fractions * PHASES).astype(int)]).sum(axis=1)
    np.testing.assert_allclose(tracker.symbols(bank, first, count), filtered * np.exp(-0.3j * numbers), atol=1e-5)


def test_the_equaliser_undoes_an_echo_on_each_side():
    heard = np.convolve(SIGNS, [0.1j, 1, 0, -0.2], "full")[1:-2].astype(np.complex64)
    equalised = Equaliser().apply(heard, SIGNS[:316])
    np.testing.assert_allclose(equalised[20:-20], SIGNS[20:-20], atol=0.01)


def test_the_equaliser_leaves_a_flat_channel_as_it_is():
    heard = (2j * SIGNS).astype(np.complex64)
    assert Equaliser().apply(heard, SIGNS[:316]) is heard


@pytest.mark.parametrize("lead_in", [16, 33, 300, 316])
def test_a_gain_that_drifts_is_removed(lead_in):
    places = np.r_[:lead_in, lead_in + 32 : SIGNS.size : 33]
    symbols = (SIGNS * 3 * np.exp(1j + 3e-4j * np.arange(SIGNS.size))).astype(np.complex64)
    remove_gain(symbols, places, SIGNS[places], lead_in)
    np.testing.assert_allclose(symbols, SIGNS, atol=0.02)


def test_soft_values_take_their_phase_from_the_known_symbols():
    soft = _word_code.soft_values((SIGNS * (3 - 4j)).astype(np.complex64), SIGNS[:64])
    np.testing.assert_allclose(soft, SIGNS[64:] / 64, rtol=1e-6)


@pytest.mark.parametrize("antennas", [1, 8, 9, 20])
def test_feedback_returns_each_path_to_half_a_step(antennas):
    h = noise(2, antennas).astype(complex)
    feedback = FeedbackFormat(antennas)
    paths = np.concatenate([feedback.decode(bpsk(word))[2] for word in feedback.encode(7, h)])
    assert np.abs((paths - h).view(float)).max() < 0.53 * np.abs(h.view(float)).max() / 511


@pytest.mark.parametrize("antennas", [1, 3, 16, 17, 40])
def test_a_sounding_gives_the_least_squares_paths(antennas):
    whole_rows = sounding.length(antennas) // antennas * antennas
    heard = noise(3, sounding.length(antennas))
    sent = sounding.pilots(antennas, 9)[:, :whole_rows]
    expected, *_ = np.linalg.lstsq(sent.T, heard[:whole_rows], rcond=None)
    np.testing.assert_allclose(sounding.estimate(heard, antennas, 9), expected, atol=1e-6)


def test_a_sounding_may_come_as_one_row():
    h = np.array([[1, 0.5j]])
    np.testing.assert_allclose(sounding.estimate(h @ sounding.pilots(2, 9), 2, 9), h[0], atol=1e-6)


def test_a_sounding_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match=r"symbols must have shape \(128,\)"):
        sounding.estimate(noise(3, 100), antennas=4, number=9)


def test_feedback_too_strong_for_its_level_is_clipped():
    feedback = FeedbackFormat(2)
    (word,) = feedback.encode(7, np.array([1e9, -1e9j]))
    paths = feedback.decode(bpsk(word))[2]
    np.testing.assert_allclose(paths, 10 ** (127.75 / 20) * np.array([1, -1j]))
