"""Air format 4: the turned words, the tones, and bursts that are clean from end to end."""

import numpy as np
import pytest

from ce_blocks import blocks, decode_bursts, encode_burst
from ce_blocks.air import _tones, _turned, _uplink, pulses, shaping, sounding
from ce_blocks.air import waveform_figures as figures
from ce_blocks.air.layout import FrameLayout
from ce_blocks.air.sequences import REFERENCE_POINTS

LAYOUT = FrameLayout(512, 8, "shaped", sounded_antennas=4)
H = np.array([0.9, 0.6j, -0.5 + 0.5j, 0.4])
SIGNS = np.random.default_rng(0).choice([-1.0, 1.0], 300)


def aclr_db(burst):
    """With silence round it, so that its edges count."""
    return figures.aclr_db(*figures.spectrum(np.pad(burst, ((0, 0), (512, 512))), 8))


def framed(estimate, size, number):
    framer = blocks.Framer(LAYOUT, reliable=False)
    framer.work(np.random.default_rng(1).integers(256, size=1000, dtype=np.uint8), "data")
    tags = [
        blocks.Slot(0),
        *([blocks.Sounding(number)] if number else []),
        estimate,
        blocks.Selection("two-ring", size, 0),
    ]
    labels = [out for tag in tags for out in framer.work(tag)]
    return blocks.PhasePrecoder(extra_points=REFERENCE_POINTS).run(labels)


def samples_of(items):
    return np.concatenate([item for item in items if isinstance(item, np.ndarray)], axis=1)


def heard(signal):
    return blocks.Synchroniser(FrameLayout(samples_per_symbol=8)).run([np.pad(signal, 400).astype(np.complex64)])


@pytest.mark.parametrize("step", [4, 5, 8])
def test_a_word_s_phase_is_the_integral_of_the_manual_s_raised_cosines(step):
    signs = SIGNS[:40]
    fine = np.arange(-2, 42, 1e-3)
    rate = np.zeros(fine.size)
    for k in range(1, signs.size):
        x = (fine - k + 0.5) / 2.25
        rate += signs[k] * signs[k - 1] * np.pi / 2 * (np.abs(x) < 0.5) * (1 + np.cos(2 * np.pi * x)) / 2.25
    times = (np.arange(40 * step) - pulses.centre(step)) / step
    phase = np.interp(times, fine, rate.cumsum() * 1e-3)
    np.testing.assert_allclose(_turned.word_waveform(signs, step), signs[0] * np.exp(1j * phase), atol=2e-3)


def test_the_format_s_numbers():
    assert (_tones.frequencies(4, 1) * 128).tolist() == [47, 46, 45, 44]
    assert (_tones.frequencies(4, 8) * 128).tolist() == [-47, -46, -45, -44]
    assert LAYOUT.frame_samples - FrameLayout(512, 8, "glide", sounded_antennas=4).frame_samples == 8 * (16 + 48)


@pytest.mark.parametrize("antennas", [2, 3, 32, 33, 200])
@pytest.mark.parametrize("number", [1, 6, 255])
def test_tones_measure_each_antenna_through_its_taps(antennas, number):
    rng = np.random.default_rng(antennas)
    taps = rng.normal(size=(antennas, 40, 2)) @ [1, 1j]
    length = sounding.length(antennas)
    sent = _tones.waveform(antennas, number, range(-18, length + 9), 4)
    signal = sum(np.convolve(row, path)[: row.size] for row, path in zip(sent, taps, strict=True))
    symbols = figures.received_symbols(signal, pulses.receive_filter("shaped", 4), 4)[18 : 18 + length]
    tones = _tones.frequencies(antennas, number)
    truth = (taps * np.exp(-2j * np.pi * np.outer(tones, np.arange(40) / 4))).sum(axis=1)
    np.testing.assert_allclose(_tones.estimate(symbols, antennas, number), truth, rtol=0.01)
    assert 0 < np.abs(tones).min() <= np.abs(tones).max() < 0.5


@pytest.mark.parametrize("size", [0, 4, 8, 16])
def test_the_uplink_is_clean_with_any_payload(size):
    points = np.exp(2j * np.pi * np.arange(size) / max(size, 1))
    payload = np.random.default_rng(size).choice(points, 512 if size else 0)
    burst = _uplink.waveform(LAYOUT, SIGNS, payload)
    assert burst.shape == (1, 8 * (300 + payload.size))
    np.testing.assert_allclose(np.abs(burst), 1, rtol=1e-6)
    assert aclr_db(burst) > (28 if size else 32)
    assert aclr_db(_uplink.waveform(FrameLayout(512, 8), SIGNS, payload)) < 15


@pytest.mark.parametrize(
    ("usable", "size", "number", "least_db"), [(False, 1, 3, 32), (True, 1, 3, 28), (True, 1, 0, 28), (True, 16, 4, 28)]
)
def test_beacons_and_soundings_are_clean_and_can_be_read(usable, size, number, least_db):
    estimate = blocks.ChannelEstimate(H if usable else np.exp(1j * np.arange(4)), usable=usable)
    burst = samples_of(blocks.PulseShaper(LAYOUT).run(framed(estimate, size, number)))
    np.testing.assert_allclose(np.abs(burst), 0.5, rtol=1e-6)
    assert aclr_db(burst) > least_db
    assert figures.papr_db(figures.after_dac(burst)[:, 128:-128]) < 0.3
    soundings = [item for item in heard(H @ burst) if isinstance(item, blocks.SoundedTones)]
    assert len(soundings) == min(number, 1)
    for item in soundings:
        paths = _tones.estimate(item.symbols, 4, number) / H
        np.testing.assert_allclose(paths / paths[0], 1, atol=0.01)


def test_the_first_and_last_symbols_of_a_payload_are_as_good_as_the_rest():
    precoded = framed(blocks.ChannelEstimate(H), 16, 4)
    (payload,) = (item for item in heard(H @ samples_of(blocks.PulseShaper(LAYOUT).run(precoded))) if np.ndim(item))
    points = blocks.Selection("two-ring", 16, 0).constellation.points
    errors = np.abs(payload[:, np.newaxis] - points).min(axis=1)
    assert max(errors[:4].max(), errors[-4:].max()) < 0.1
    assert 10 * np.log10(np.mean(errors**2)) < -28


def test_a_pulse_block_that_does_not_turn_its_bursts_is_still_understood():
    """One that was written for the first release passes the ``TurnedBurst`` tag on, and does nothing about it."""
    symbols = samples_of(framed(blocks.ChannelEstimate(H), 16, 3))
    items = heard(H @ shaping.shape(symbols, H, 8, 1.85, keep=range(316, 444)))
    assert [type(item) for item in items if isinstance(item, blocks.Sounded)] == [blocks.Sounded]
    assert [
        item
        for item in blocks.Deframer(reliable=False).run(blocks.MLDemapper().run(items))
        if isinstance(item, blocks.Verdict)
    ] == [blocks.Verdict(0, intact=True)]


@pytest.mark.parametrize("offset", [-0.24, -0.13, 0.0, 0.12, 0.24])
@pytest.mark.parametrize("pulse", ["hold", "shaped"])
def test_a_turn_is_not_taken_for_a_carrier_offset(pulse, offset):
    signal = H @ encode_burst(b"turned or not", H, pulse=pulse, samples_per_symbol=8)
    assert decode_bursts(signal * np.exp(2j * np.pi * offset / 8 * np.arange(signal.size))) == [b"turned or not"]
