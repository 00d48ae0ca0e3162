"""The demapper and the LLRs against plain NumPy."""

import numpy as np
import pytest
from scipy.special import logsumexp

from ce_blocks import Constellation, bit_llrs, demap, design
from ce_blocks.maths.checks import SIZES

PRECISIONS = [np.complex64, np.complex128]


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=2 * count).view(complex)


def nearest(symbols, c):
    return np.abs(symbols[..., None] - c.points).argmin(axis=-1)


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("size", SIZES)
def test_demap_picks_the_nearest_point(size, dtype):
    symbols = (noise(3001) * np.geomspace(1e-3, 1e3, 3001)).astype(dtype)
    for c in (design(size, 0), design(size, 0.7), design(size, 1), Constellation(noise(size, 1))):
        np.testing.assert_array_equal(demap(symbols, c), nearest(symbols, c))


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("size", SIZES)
def test_demap_is_exact_beside_boundaries(size, dtype):
    c, rng = design(size, 0), np.random.default_rng(size)
    first = rng.choice(c.points, 4000)
    second = c.points[np.abs(first[:, None] - c.points).argsort(axis=1)[:, 1]]
    across = rng.choice([-1, 1], 4000) * 10 ** rng.uniform(-10, -3, 4000)
    symbols = (first + (second - first) * (0.5 + across + 1j * rng.normal(size=4000))).astype(dtype)
    distance = np.abs(symbols[:, None] - c.points)
    assert (distance[np.arange(4000), demap(symbols, c)] - distance.min(axis=1)).max() < 1e-14


@pytest.mark.parametrize("scale", [1e-100, 1e-40, 1e-22, 1e-18, 1e-5, 1e5, 1e19, 1.5e19, 1e30, 1e100])
def test_demap_at_scales_beyond_single_precision(scale):
    c, symbols = Constellation(scale * noise(16, 1)), scale * noise(2000)
    np.testing.assert_array_equal(demap(symbols, c), nearest(symbols, c))


@pytest.mark.parametrize("shape", [(), (0,), (1,), (255,), (256,), (257,), (3, 0), (2, 3, 5)])
def test_shapes_are_kept(shape):
    c, symbols = design(16, 0), noise(int(np.prod(shape))).reshape(shape).T
    symbols.flags.writeable = False
    labels = demap(symbols, c)
    assert (labels.shape, labels.dtype) == (symbols.shape, np.uint8)
    np.testing.assert_array_equal(labels, nearest(symbols, c))
    assert bit_llrs(symbols, c, 1).shape == (*symbols.shape, 4)


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, complex(0, np.inf), complex(1, np.nan)])
@pytest.mark.parametrize("size", [2, 16, 64])
def test_symbols_that_are_not_finite_are_named(bad, dtype, size):
    symbols = noise(700).astype(dtype)
    symbols[600] = bad
    with pytest.raises(ValueError, match=r"symbols must be finite.*index 600"):
        demap(symbols, design(size, 0))


@pytest.mark.parametrize("variance", [1e-9, 1e-3, 0.1, 100])
@pytest.mark.parametrize("size", SIZES)
def test_llrs_match_the_definition(size, variance):
    c, symbols = design(size, 0.3), noise(200)
    metric = -(np.abs(symbols[:, None] - c.points) ** 2) / variance
    ones = np.unpackbits(np.arange(size, dtype=np.uint8)[None], axis=0)[-c.bits_per_symbol :].astype(bool)
    expected = np.transpose([logsumexp(metric[:, ~one], axis=1) - logsumexp(metric[:, one], axis=1) for one in ones])
    np.testing.assert_allclose(bit_llrs(symbols, c, variance), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize(("size", "family"), [(2, "psk"), (16, "qam"), (64, "packed"), (256, "qam"), (256, "psk")])
def test_a_long_input_gets_the_same_labels_from_the_grid(size, family, dtype):
    c, rng = design(size, 0, family), np.random.default_rng(size)
    on_boundaries = (rng.choice(c.points, 20_000) + rng.choice(c.points, 20_000)) / 2 + 1e-7 * rng.normal(size=20_000)
    symbols = np.concatenate([on_boundaries, rng.normal(size=(30_001, 2)) @ [1, 1j], [1e30, -1e30j]]).astype(dtype)
    assert np.array_equal(demap(symbols, c), np.concatenate([demap(part, c) for part in np.array_split(symbols, 4)]))
    symbols[45_678] = np.nan
    with pytest.raises(ValueError, match="index 45678"):
        demap(symbols, c)
