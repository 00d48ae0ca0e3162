"""The host's DC removal, without a device."""

import numpy as np
import pytest

from ce_blocks.radios.hardware._dc import DcRemover

RATE_HZ = 4e6


@pytest.mark.slow
@pytest.mark.parametrize("chunk", [333, 4000])
def test_a_changed_offset_is_followed_through_bursts_a_hundred_times_stronger(chunk):
    rng = np.random.default_rng(0)
    count = round(1.5 * RATE_HZ)
    symbols = np.exp(2j * np.pi * rng.random(count // 4)).repeat(4)
    signal = (symbols * np.where(np.arange(count) % 18_000 < 1_200, 0.005, 0.5)).astype(np.complex64)
    offsets = np.where(np.arange(count) < 0.1 * RATE_HZ, 0.02, 0.021 + 0.001j).astype(np.complex64)
    samples = (signal + offsets)[np.newaxis]
    remover = DcRemover(1, RATE_HZ)
    for start in range(0, count, chunk):
        remover.remove(samples[:, start : start + chunk])
    assert np.abs(samples[0] - signal)[-400_000:].max() < 0.005 * 10 ** (-35 / 20)
