"""Every pulse has one amplitude, and its receiver gives the symbols back."""

import numpy as np
import pytest

from ce_blocks import annulus, design, modulate
from ce_blocks.air import pulses, shaping, sounding
from ce_blocks.air import waveform_figures as figures


def burst(antennas, seed=0):
    rng = np.random.default_rng(seed)
    h = rng.normal(size=(antennas, 2)) @ [1, 1j] * 1e-4
    inner, outer = annulus(h)
    c, labels = design(16, inner / outer), rng.integers(16, size=400)
    return h, modulate(h, c, labels), outer * c.points[labels]


@pytest.mark.parametrize("antennas", [1, 2, 4, 9])
@pytest.mark.parametrize("step", [4, 5, 6, 8, 16])
@pytest.mark.parametrize("pulse", pulses.PULSES)
def test_constant_envelope_and_clean_symbols(pulse, step, antennas):
    h, symbols, sent = burst(antennas, step)
    samples = shaping.shape(symbols, h, step, 1.85) if pulse == "shaped" else getattr(pulses, pulse)(symbols, step)
    assert (samples.shape, samples.dtype) == ((antennas, 400 * step), np.complex64)
    np.testing.assert_allclose(np.abs(samples), antennas**-0.5, rtol=3e-7)
    gain, evm = figures.gain_and_evm_db(
        figures.received_symbols(h @ samples, pulses.receive_filter(pulse, step), step), sent
    )
    assert (gain > -2, evm < -28) == (True, True) if pulse == "shaped" else (abs(gain) < 1e-5 and evm < -90)


def test_the_knob_trades_gain_for_spectrum():
    h, symbols, _ = burst(4)
    aclrs = [figures.aclr_db(*figures.spectrum(shaping.shape(symbols, h, 8, loss), 8)) for loss in (0, 1, 2)]
    assert (np.diff(aclrs) > 1).all()


def test_shaping_leaves_a_sounding_readable_and_survives_a_dead_channel():
    h, symbols, _ = burst(4)
    symbols[:, 100:228] = sounding.pilots(4, 9) / 2
    heard = h @ shaping.shape(symbols, h, 8, 1.85, range(100, 228))
    received = figures.received_symbols(heard, pulses.receive_filter("glide", 8), 8)
    np.testing.assert_allclose(2 * sounding.estimate(received[100:228], 4, 9), h, rtol=1e-4)
    assert np.isfinite(shaping.shape(symbols, 0 * h, 8, 1.85)).all()


def test_the_root_raised_cosine_twice_has_no_interference():
    taps = pulses.receive_filter("shaped", 8).taps
    both = np.convolve(taps, taps)[::8]
    assert np.sum(both**2) / both.max() ** 2 - 1 < 1e-4


@pytest.mark.parametrize("antennas", [2, 3, 32, 33, 200])
def test_sounding_pilots_are_orthogonal_and_of_one_amplitude(antennas):
    pilots = sounding.pilots(antennas, 255)
    whole = pilots[:, : pilots.shape[1] // antennas * antennas]
    np.testing.assert_allclose(np.abs(pilots), 1, rtol=3e-7)
    np.testing.assert_allclose(whole @ whole.conj().T / whole.shape[1], np.eye(antennas), atol=1e-6)
