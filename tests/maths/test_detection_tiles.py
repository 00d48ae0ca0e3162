"""Large constellations in calls of a frame's length, where the demapper skips points, against brute force."""

import numpy as np
import pytest

from ce_blocks import Constellation, demap, design
from ce_blocks.maths import FAMILIES


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=2 * count).view(complex)


def assert_nearest(symbols, c):
    distances = np.abs(symbols[:, None] - c.points)
    chosen = distances[np.arange(symbols.size), demap(symbols, c)]
    np.testing.assert_allclose(chosen, distances.min(axis=1), rtol=1e-12)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("size", "count", "ratio"), [(256, 2048, 0), (256, 1024, 0.8), (128, 4096, 0.3)])
def test_noisy_symbols_and_far_outliers(family, size, count, ratio):
    c = design(size, ratio, family)
    symbols = np.resize(c.points, count) + noise(count) * np.geomspace(0.01, 0.5, count)
    symbols[::100] *= 1e4
    assert_nearest(symbols.astype(np.complex64), c)


@pytest.mark.parametrize("scale", [1e-100, 1e-22, 1, 1.5e19, 1e100])
def test_scattered_points_at_any_scale(scale):
    assert_nearest(scale * 1.5 * noise(2048), Constellation(scale * (noise(256, seed=1) + 2)))


@pytest.mark.parametrize("count", [1024, 4096, 16385])
def test_a_tie_goes_to_the_lowest_label(count):
    rng = np.random.default_rng(count)
    levels = np.arange(-15, 16, 2)
    c = Constellation(rng.permutation((levels[:, None] + 1j * levels).ravel()))
    symbols = rng.integers(-20, 21, (count, 2)) @ [1, 1j]
    apart = symbols[:, None] - c.points
    np.testing.assert_array_equal(demap(symbols, c), (apart.real**2 + apart.imag**2).argmin(axis=1))


@pytest.mark.parametrize("point", [0, 1j])
def test_points_that_all_coincide(point):
    assert not demap(noise(2048), Constellation(np.full(256, point))).any()


@pytest.mark.parametrize("bad", [np.nan, -np.inf, complex(0, np.inf)])
def test_the_first_symbol_that_is_not_finite_is_named(bad):
    symbols = noise(2048)
    symbols[[600, 1500]] = bad
    with pytest.raises(ValueError, match=r"symbols must be finite.*index 600"):
        demap(symbols, design(256, 0))
