"""The chains' delays, from pairs that were made with known ones."""

import numpy as np
import pytest

from ce_blocks.air import _tones
from ce_blocks.maths._chain_delays import fit_delays


def measured(delays, count, noise, seed):
    rng = np.random.default_rng(seed)
    antennas = len(delays)

    def gaussians(*shape):
        return rng.normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]

    frequencies = np.array([_tones.frequencies(antennas, number + 1) for number in range(count)])
    uplink = gaussians(count, antennas)
    chains = np.exp(2j * np.pi * (rng.random(antennas) - frequencies * delays))
    downlink = uplink * chains * np.exp(2j * np.pi * rng.random((count, 1)))
    return np.stack([uplink, downlink], axis=1) + noise * gaussians(count, 2, antennas), frequencies


@pytest.mark.parametrize("delays", [[-0.2, 0.2], [0.03, -0.03, 0, 0], [1.5, -0.5, -0.7, -0.3], np.linspace(-1, 1, 16)])
def test_delays_are_found_from_eight_soundings(delays):
    for seed in range(5):
        np.testing.assert_allclose(fit_delays(*measured(delays, 8, 0.005, seed)), delays, atol=0.01)


@pytest.mark.parametrize("antennas", [2, 4, 16])
@pytest.mark.parametrize("count", [1, 2, 3, 8, 64])
def test_chains_with_none_get_none(count, antennas):
    assert not any(fit_delays(*measured(np.zeros(antennas), count, 0.1, seed)).any() for seed in range(20))


def test_a_dead_antenna_does_not_upset_the_others():
    pairs, frequencies = measured([0.3, 0.0, 0.0, -0.3], 16, 0.01, seed=0)
    pairs[:, :, 1] = 0
    found = fit_delays(pairs, frequencies)
    np.testing.assert_allclose(found[[0, 3]] - found[2], [0.3, -0.3], atol=0.02)
