"""The annulus, the phase solver and the modulator, judged by multiplying out ``h @ x``."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ce_blocks import annulus, demap, design, modulate, precode
from ce_blocks.maths.checks import SIZES

GAINS = {
    "rayleigh": lambda rng, m: rng.rayleigh(size=m),
    "equal": lambda rng, m: np.ones(m),
    "nearly equal": lambda rng, m: 1 + 1e-9 * rng.random(m),
    "some dead": lambda rng, m: rng.rayleigh(size=m) * (np.arange(m) % 3 == 0),
    "one alive": lambda rng, m: np.r_[np.zeros(m - 1), 1],
    "dominant": lambda rng, m: np.r_[rng.random(m - 1), 2 * m],
    "overwhelming": lambda rng, m: np.r_[rng.random(m - 1), 1e12],
    "hole just closed": lambda rng, m: np.r_[np.ones(m - 1), max(m - 1, 1)],
    "hole just open": lambda rng, m: np.r_[np.ones(m - 1), m - 1 + 1e-8],
    "wide range": lambda rng, m: 10 ** rng.uniform(-16, 0, m),
}


def rayleigh(antennas):
    return np.random.default_rng(antennas).normal(size=2 * antennas).view(complex)


def assert_reaches_everywhere(h, power=1.0):
    inner, outer = annulus(h, power)
    near = 10.0 ** -np.arange(2, 17, 2)
    radii = inner + (outer - inner) * np.r_[np.linspace(0, 1, 17), near, 1 - near]
    targets = np.r_[radii * np.exp(1j * np.arange(radii.size)), inner, -inner, outer, -1j * outer]
    x = precode(h, targets, power)
    assert (x.shape, x.dtype) == ((h.size, targets.size), np.complex128)
    assert np.abs(np.abs(x) / np.sqrt(power / h.size) - 1).max() < 1e-14
    assert np.abs(np.einsum("m,mn", h, x) - targets).max() <= 1e-12 * outer


@pytest.mark.parametrize("kind", GAINS)
@pytest.mark.parametrize("path_gain_db", [0, -90, -3000, 3000])
def test_hard_channels(kind, path_gain_db):
    rng = np.random.default_rng(0)
    for antennas in (1, 2, 3, 4, 5, 8, 63, 1023, 1024):
        gains = GAINS[kind](rng, antennas) * 10 ** (path_gain_db / 20)
        assert_reaches_everywhere(gains)
        assert_reaches_everywhere(gains * np.exp(2j * np.pi * rng.random(antennas)), power=40.0)


def test_every_array_size():
    for antennas in range(1, 1025):
        assert_reaches_everywhere(rayleigh(antennas))


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.lists(st.complex_numbers(max_magnitude=1e6), min_size=1, max_size=8), st.floats(1e-6, 1e6))
def test_any_channel(others, power):
    assert_reaches_everywhere(np.array([*others, 1e-6]), power)
    assert_reaches_everywhere(np.array([1e-6, *others]), power)


@pytest.mark.parametrize("h", [[2j], [1, -1], [3, 1j], [1, 1j, -1], [0.5, 3j, 1], [1, 0, 0.4]])
def test_annulus_matches_a_search_over_phases(h):
    turns = np.exp(2j * np.pi * np.arange(24) / 24)
    reached = np.abs(sum(np.meshgrid(*(gain * turns for gain in h)))) * np.sqrt(5 / len(h))
    assert annulus(h, power=5) == pytest.approx((reached.min(), reached.max()), abs=1e-12)


def test_a_dead_array_reaches_only_zero():
    assert annulus([0, 0]) == (0, 0)
    np.testing.assert_allclose(np.abs(precode([0, 0], 0, power=2)), [[1], [1]])
    with pytest.raises(ValueError, match=r"targets\[0\]"):
        precode([0, 0], 1e-30)


@pytest.mark.parametrize("scale", [1, 1e-9])
def test_only_rounding_may_leave_the_annulus(scale):
    h = scale * np.array([3, 1j, 0.5])
    inner, outer = annulus(h)
    targets = [inner - 5e-11 * outer, outer * (1 + 5e-11)]
    assert np.abs(h @ precode(h, targets) - targets).max() < 1e-9 * outer
    for target in (0, inner - 1e-9 * outer, outer * (1 + 1e-9), 1e308):
        with pytest.raises(ValueError, match=r"targets\[1\].*outside the annulus"):
            precode(h, [outer, target])


def test_no_targets_give_no_samples():
    assert precode([1, 1], []).shape == modulate([1, 1], design(4, 0), []).shape == (2, 0)


@pytest.mark.parametrize("antennas", [1, 2, 3, 4, 65])
@pytest.mark.parametrize("size", SIZES)
def test_modulate_is_a_look_up_that_demap_undoes(antennas, size):
    h = 10**-4.5 * rayleigh(antennas)
    inner, outer = annulus(h, 3)
    c = design(size, inner / outer)
    labels = np.random.default_rng(size).integers(size, size=4099)
    x = modulate(h, c, labels, 3)
    assert x.dtype == np.complex64
    assert x.flags.c_contiguous
    assert np.abs(x - precode(h, outer * c.points, 3)[:, labels]).max() < 2e-7
    assert np.abs(np.abs(x) / np.sqrt(3 / antennas) - 1).max() < 1e-6
    np.testing.assert_array_equal(demap(np.einsum("m,mn", h, x) / outer, c), labels)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", ">u2", "i4", "i8", "u8"])
def test_labels_of_any_integer_type(dtype):
    h, c = rayleigh(4), design(16, 1)
    labels = np.arange(16, dtype=dtype)[::-2]
    np.testing.assert_array_equal(modulate(h, c, labels), modulate(h, c, range(16))[:, labels])
    for bad in (16, -1):
        with pytest.raises(ValueError, match=r"labels must be from 0 to 15.*index 5000"):
            modulate(h, c, np.r_[np.zeros(5000, int), bad].astype(dtype))
