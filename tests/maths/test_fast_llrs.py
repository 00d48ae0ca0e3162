"""The fast LLRs against the exact ones."""

import numpy as np
import pytest

from ce_blocks.maths import FAMILIES, Constellation, bit_llrs, demap, design, fast_llrs
from ce_blocks.maths.checks import SIZES


def received(constellation, variance, count):
    """Seeded labels, and their points with noise."""
    rng = np.random.default_rng(constellation.size)
    labels = rng.integers(0, constellation.size, count)
    return labels, constellation.points[labels] + rng.normal(0, (variance / 2) ** 0.5, (count, 2)) @ [1, 1j]


def bits_of(labels, constellation):
    return labels[:, None] >> np.arange(constellation.bits_per_symbol)[::-1] & 1


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("variance", [30, 1, 0.03, 1e-3])
def test_each_llr_is_near_the_exact_one(size, variance):
    constellation = design(size, 0.2, "rings")
    _, symbols = received(constellation, variance, count=333)
    exact = bit_llrs(symbols, constellation, variance).clip(-64, 64)
    np.testing.assert_allclose(fast_llrs(symbols, constellation, variance), exact, atol=0.01)


@pytest.mark.parametrize("variance", [1e-6, 1e-12, 1e-30, 1e-200])
def test_with_next_to_no_noise_the_llrs_are_at_the_limit_and_agree_with_hard_decisions(variance):
    constellation = design(256, 0, "rings")
    _, symbols = received(constellation, 1e-5, count=500)
    bits = bits_of(demap(symbols, constellation), constellation)
    assert np.array_equal(fast_llrs(symbols, constellation, variance), 64 - 128 * bits)


@pytest.mark.parametrize("unit", [1e-100, 1e-20, 1e-8, 1e8, 1e20, 1e100])
def test_the_unit_of_amplitude_does_not_matter(unit):
    constellation = design(16, 0)
    _, symbols = received(constellation, 0.1, count=100)
    scaled = fast_llrs(unit * symbols, Constellation(unit * constellation.points), 0.1 * unit**2)
    np.testing.assert_allclose(scaled, bit_llrs(symbols, constellation, 0.1), atol=0.01)


@pytest.mark.parametrize("shape", [(), (0,), (2, 0), (3, 5)])
@pytest.mark.parametrize("dtype", [np.int8, np.float32, np.complex64, np.complex128])
def test_any_shape_and_type_of_symbols(shape, dtype):
    symbols = np.arange(np.prod(shape)).reshape(shape).astype(dtype).T
    llrs = fast_llrs(symbols, design(8, 0), 2.0)
    assert (llrs.shape, llrs.dtype) == ((*symbols.shape, 3), np.float32)
    np.testing.assert_allclose(llrs, bit_llrs(symbols, design(8, 0), 2.0), atol=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, np.nan], design(4, 0), 1), "symbols must be finite.* at index 1"),
        (([1j * np.inf], design(4, 0), 1), "symbols must be finite"),
        ((["a"], design(4, 0), 1), "symbols must be an array of numbers"),
        (([0], [1, -1], 1), "constellation must"),
        (([0], design(4, 0), 0), "noise_variance must"),
        (([0], design(4, 0), np.nan), "noise_variance must"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        fast_llrs(*arguments)


def information(llrs, bits):
    """The generalised mutual information for each bit, for a decoder that takes the LLRs at face value."""
    return 1 - np.logaddexp(0, (2 * bits - 1) * llrs.astype(float)).mean() / np.log(2)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("size", SIZES)
def test_the_loss_of_information_is_under_a_fiftieth_of_a_decibel(family, size):
    """The same noise, 0.02 dB stronger, must cost the exact LLRs more than the fast path costs."""
    constellation = design(size, 0.3, family)
    labels, noisy = received(constellation, 1.0, count=1000)
    sent = constellation.points[labels]
    bits = bits_of(labels, constellation)

    def carried(demapper, snr_db):
        variance = 10 ** (-snr_db / 10)
        return information(demapper(sent + variance**0.5 * (noisy - sent), constellation, variance), bits)

    grid_db = np.arange(-12, 45)
    curve = np.array([carried(fast_llrs, snr_db) for snr_db in grid_db])
    for rate in (0.2, 0.6, 0.94):
        snr_db = grid_db[np.argmax(curve > rate)]
        assert carried(fast_llrs, snr_db) > carried(bit_llrs, snr_db - 0.02)
