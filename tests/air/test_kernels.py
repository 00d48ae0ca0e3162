"""The air format's kernels against plain references."""

import itertools

import numpy as np
import pytest

from ce_blocks.air import acquisition, payload, pulses, tracking
from ce_blocks.air.sequences import PREAMBLE, bpsk
from ce_blocks.coding import convolutional


def noise(seed, *shape):
    return (np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]).astype(np.complex64)


def test_encoder_has_the_standard_impulse_response():
    first, second = convolutional.encode(np.ones(1, np.uint8)).reshape(-1, 2).T
    assert ["".join(map(str, taps)) for taps in (first, second)] == [f"{0o133:b}", f"{0o171:b}"]


def test_viterbi_agrees_with_exhaustive_search():
    words = np.array(list(itertools.product((0, 1), repeat=10)), np.uint8)
    codebook = np.array([bpsk(convolutional.encode(word)) for word in words])
    for soft in np.random.default_rng(0).normal(size=(200, codebook.shape[1])):
        assert np.array_equal(convolutional.decode(soft), words[np.argmax(codebook @ soft)])


@pytest.mark.parametrize("step", [1, 3, 4])
@pytest.mark.parametrize("length", [0, 1, 203])
def test_pulse_and_matched_filter(step, length):
    x = noise(1, 3, 2 * length)[:, ::2]
    assert np.array_equal(pulses.hold(x, step), np.repeat(x, step, axis=1))
    weights, margin = np.array([1, 2j, -1], np.complex64), tracking.margin(step)
    tracker = tracking.Tracker(np.pad(x, ((0, 0), (margin, margin))), weights, margin, 0.07, step)
    turned = weights @ x * np.exp(-2j * np.pi * 0.07 * (margin + np.arange(length)) / step)
    means = turned[: length // step * step].reshape(length // step, step).mean(axis=1)
    np.testing.assert_allclose(tracker.symbols(tracking.filter_bank("hold", step), 0, means.size), means, atol=1e-5)


@pytest.mark.parametrize(("antennas", "step"), [(1, 1), (1, 4), (3, 5)])
@pytest.mark.parametrize("starts", [0, 1, 77])
@pytest.mark.parametrize("offset", [0, 0.2])
def test_correlation(antennas, step, starts, offset):
    pattern, x = bpsk(PREAMBLE), noise(2, antennas, 64 * step + starts - 1)
    windows = [x[:, t : t + 64 * step].reshape(antennas, 64, step).sum(axis=2) for t in range(starts)]
    fit = acquisition.PatternSearch(pattern, antennas, step, 0, false_alarm=1).fit(x, np.array([offset], float))
    turned = pattern * np.exp(-2j * np.pi * offset * np.arange(64)) / 64
    np.testing.assert_allclose(fit.explained, [np.sum(abs(w @ turned) ** 2) for w in windows], rtol=2e-3)


@pytest.mark.parametrize("antennas", [1, 4])
def test_false_alarms_are_as_rare_as_the_threshold_says(antennas):
    fit = acquisition.PatternSearch(bpsk(PREAMBLE), antennas, 1, 0, false_alarm=0.01).fit(
        noise(3, antennas, 100_000), np.zeros(1)
    )
    assert np.mean(fit.explained > 0) == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize("width", range(1, 9))
def test_regrouping_bits(width):
    data = np.random.default_rng(width).integers(0, 256, 101, np.uint8)
    bits = np.unpackbits(data)
    expected = np.pad(bits, (0, -bits.size % width)).reshape(-1, width) @ (1 << np.arange(width)[::-1])
    labels, back = np.empty(expected.size, np.uint8), np.empty_like(data)
    payload._regroup(data, 8, width, labels)
    payload._regroup(labels, width, 8, back)
    assert np.array_equal(labels, expected)
    assert np.array_equal(back, data)
