"""Taps from an uplink burst, against the channel that the test itself applied."""

import numpy as np
import pytest

from ce_blocks.air import _far_taps, _taps, _uplink, tracking
from ce_blocks.air._tap_fit import normal_equations
from ce_blocks.air._turned import TURN
from ce_blocks.air._wideband import WidebandBurst
from ce_blocks.air.layout import FrameLayout

BAND = np.linspace(-0.5, 0.5, 41)
ROOM = np.array([-1.2, 0.0, 0.3, 0.9, 2.4, 5.1]), np.array([0.3, 1.0, 0.6, 0.5, 0.4, 0.2])


def gaussians(rng, *shape):
    return rng.normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]


class Uplink:
    """300 known symbols and 200 unknown ones, through paths at any delays, with a carrier offset."""

    def __init__(self, delays, amplitudes, snr_db, seed=0, step=8, pulse="shaped", antennas=4, scale=1.0):
        rng = np.random.default_rng(seed)
        layout = FrameLayout(samples_per_symbol=step, pulse=pulse)
        self.signs = rng.choice([-1.0, 1.0], 500)
        self.delays = np.asarray(delays)
        self.paths = scale * np.exp(2j * np.pi * rng.random((antennas, len(delays)))) * amplitudes
        margin = tracking.margin(step)
        sent = np.pad(_uplink.waveform(layout, self.signs)[0], (margin, margin + 100 * step))
        faded = np.fft.ifft(self.response(np.fft.fftfreq(sent.size, 1 / step)) * np.fft.fft(sent))[:, : -100 * step]
        faded = faded * np.exp(2j * np.pi * 0.03 / step * np.arange(faded.shape[1]))
        noise = scale * step**0.5 * 10 ** (-snr_db / 20) * gaussians(rng, *faded.shape)
        self.burst = WidebandBurst((faded + noise).astype(np.complex64), 0.03, step)
        (self.known,) = _uplink.waveform(layout, self.signs[:300])

    def response(self, frequencies):
        return self.paths @ np.exp(-2j * np.pi * np.outer(self.delays, frequencies))

    def error_db(self, fit):
        found = fit.taps @ np.exp(-2j * np.pi * np.outer(_taps.DELAYS + fit.delay, BAND))
        return 10 * np.log10(np.mean(np.abs(found - self.response(BAND)) ** 2))


def test_the_normal_equations_are_those_of_the_plain_matrix():
    rng = np.random.default_rng(0)
    received = gaussians(rng, 3, 50).astype(np.complex64)
    sent = gaussians(rng, 56).astype(np.complex64)
    matrix = np.column_stack([sent[6 - j : 56 - j] for j in range(7)]).astype(complex)
    gram, matches, energy = normal_equations(received, sent)
    np.testing.assert_allclose(gram, matrix.conj().T @ matrix, atol=1e-9)
    np.testing.assert_allclose(matches, matrix.conj().T @ received.T, atol=1e-9)
    assert energy == pytest.approx(np.sum(np.abs(received) ** 2), rel=1e-5)


@pytest.mark.parametrize("step", [4, 5, 8, 16])
@pytest.mark.parametrize("snr_db", [10, 25, 40])
def test_taps_have_a_tenth_of_the_noise_or_little_more(snr_db, step):
    uplink = Uplink(*ROOM, snr_db, step=step)
    fit = uplink.burst.fit(uplink.known, negligible_db=-42)
    assert not fit.flat
    assert uplink.error_db(fit) < -snr_db - 7
    assert 10 * np.log10(fit.noise) == pytest.approx(-snr_db, abs=1)


@pytest.mark.parametrize("snr_db", [-5, 10, 30, 70])
@pytest.mark.parametrize("antennas", [1, 4, 32])
def test_a_flat_channel_gets_one_tap_at_any_timing(antennas, snr_db):
    for seed, delay in enumerate(np.linspace(-0.9, 0.9, 7)):
        uplink = Uplink([delay], [1.0], snr_db, seed, antennas=antennas)
        fit = uplink.burst.fit(uplink.known, negligible_db=-42)
        assert fit.flat
        assert uplink.error_db(fit) < max(-snr_db - 14, -44)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_radio_s_units_do_not_matter(scale):
    uplink = Uplink(*ROOM, 25, scale=scale)
    assert uplink.error_db(uplink.burst.fit(uplink.known, -42)) - 20 * np.log10(scale) < -32


def test_the_combiner_reads_symbols_that_no_one_tap_could():
    uplink = Uplink([0.0, 1.0, 2.0, 3.0, 4.0], [1.0, 0.9, 0.9, 0.9, 0.9], 20, antennas=2)
    tracker = uplink.burst.tracker(uplink.burst.fit(uplink.known, -42), TURN)
    symbols = tracker.symbols(tracker._word_bank, 0, 500)
    assert np.abs(symbols.real[5:-10] - 0.93 * uplink.signs[5:-10]).max() < 0.35


@pytest.mark.parametrize("pulse", ["hold", "shaped"])
@pytest.mark.parametrize("gap", [0.4, 3.0, 12.0, 40.0])
def test_two_equal_paths_have_a_spread_of_half_their_gap(gap, pulse):
    uplink = Uplink([0.0, gap], [1.0, 1.0], 30, pulse=pulse, antennas=64)
    far = _far_taps.DelayProfile()
    far.add(*uplink.burst.signals(uplink.known, _far_taps.EARLY_SYMBOLS, _far_taps.LATE_SYMBOLS))
    measured = far.spread() if gap > 4 else _taps.spread(uplink.burst.fit(uplink.known, -42).taps)
    assert measured == pytest.approx(gap / 2, rel=0.12)


@pytest.mark.parametrize("antennas", [1, 4])
@pytest.mark.parametrize("snr_db", [0, 8, 16, 60])
def test_noise_is_not_taken_for_far_taps(snr_db, antennas):
    for seed in range(8):
        uplink = Uplink([0.3], [1.0], snr_db, seed, pulse="hold", antennas=antennas)
        far = _far_taps.DelayProfile()
        far.add(*uplink.burst.signals(uplink.known, _far_taps.EARLY_SYMBOLS, _far_taps.LATE_SYMBOLS))
        assert far.spread() < 1
