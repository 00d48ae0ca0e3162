"""The delay through a radio, from a window in which an overflow has left zeros."""

import numpy as np
import pytest

from ce_blocks.radios.hardware import _leak

DELAY = 37


def window(leak, seed):
    burst = _leak.burst(channels=1, amplitude=leak)[0]
    heard = np.pad(burst, (_leak.REACH + DELAY, _leak.REACH - DELAY))
    return heard + np.random.default_rng(seed).normal(scale=2e-3, size=(heard.size, 2)) @ [1, 1j]


@pytest.mark.parametrize(("leak", "whole"), [(0.015, DELAY), (0, None)])
def test_lost_samples_never_give_a_wrong_delay(leak, whole):
    assert _leak.delay(window(leak, seed=0)) == whole
    for kept in range(20, 6000, 200):
        for lost in (slice(kept, None), slice(None, -kept), slice(kept // 2, -kept // 2)):
            heard = window(leak, seed=kept)
            heard[lost] = 0
            assert _leak.delay(heard) in (whole, None)


def test_a_receiver_whose_noise_rounds_to_zero_still_finds_the_burst():
    assert _leak.delay(np.round(window(leak=1, seed=0), 1)) == DELAY
