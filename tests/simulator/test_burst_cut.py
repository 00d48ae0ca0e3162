"""A radio that cuts the end off each burst, and the zeros that make up for it."""

import pytest

from ce_blocks.air.layout import GUARD_SYMBOLS, FrameLayout
from ce_blocks.flowgraphs import air
from ce_blocks.instruments.loopback import run_loopback
from ce_blocks.profiles import Job, Profile, load_profile
from ce_blocks.radios._padding import burst_padding

FRAMES = 20


def frames_intact(cut, **link):
    impairments = {"burst_cut_samples": cut, "doppler_hz": 0}
    profile = Profile.of(antennas=2, snr_db=40, payload_symbols=256, impairments=impairments, **link)
    return run_loopback(profile, Job(frames=FRAMES)).summary["frames_intact"]


@pytest.mark.parametrize(
    "link", [{"samples_per_symbol": 1}, {"samples_per_symbol": 1, "calibration": "internal"}, {"pulse": "glide"}]
)
def test_the_padding_covers_the_cut_of_a_b210(link):
    assert frames_intact(18, **link) == FRAMES


@pytest.mark.parametrize(("cut", "intact"), [(64, FRAMES), (64 + 18, 0)])
def test_a_cut_longer_than_the_padding_loses_every_frame(cut, intact):
    assert frames_intact(cut) == intact


def test_the_padding_leaves_a_quarter_of_the_guard_at_every_oversampling():
    for step in range(1, 65):
        assert 18 < burst_padding(FrameLayout(samples_per_symbol=step)) <= 0.75 * GUARD_SYMBOLS * step


def test_an_air_that_knows_no_bursts_refuses_to_cut_them():
    with pytest.raises(ValueError, match="burst_cut_samples needs bursts"):
        air.build(load_profile("virtual", ["simulator.impairments.burst_cut_samples=18"]), Job())
