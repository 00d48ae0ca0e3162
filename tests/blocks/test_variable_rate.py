"""Problem P3 in the selector, and the noise level's way from the terminal to it."""

import numpy as np
import pytest
from scipy.stats import norm

from ce_blocks import ConstellationSelector, MLDemapper, PhasePrecoder, annulus, blocks, design
from ce_blocks.air.control import quantise_power

from .streams import LAYOUT, H, downlink, framed, noise, only, random_bytes


@pytest.mark.parametrize("family", ["two-ring", "qam", "packed"])
def test_the_size_is_the_largest_whose_union_bound_meets_the_target(family):
    channels = noise(0, 600, 2) * np.logspace(-1, 1.3, 600)[:, None]
    selector = ConstellationSelector("auto", family, (256, 2, 16, 8), 1e-4, noise_variance=0.03, power=2.0)
    choices = selector.process(channels)
    for h, choice in zip(channels, choices, strict=True):
        designs = [design(size, choice.ratio, family) for size in (2, 8, 16, 256)]
        outer = annulus(h, 2.0)[1]
        bounds = [(c.size - 1) * norm.sf(outer * c.min_distance / np.sqrt(2 * 0.03)) for c in designs]
        good = [
            c.size
            for c, bound in zip(designs, bounds, strict=True)
            if bound <= 1e-4 and c.inner_radius > choice.ratio - 1e-9
        ]
        assert choice.size == max(good, default=1)
    assert {choice.size for choice in choices} == {1, 2, 8, 16, 256}


def test_the_selector_is_silent_until_it_knows_the_noise():
    estimate = blocks.ChannelEstimate(H)
    loud = blocks.Slot(0, True, noise=quantise_power(0.1))
    items = [estimate, blocks.NoiseLevel(1e-5), estimate, loud, estimate, blocks.Slot(0), estimate]
    assert [choice.size for choice in only(blocks.Selection, ConstellationSelector("auto").run(items))] == [1, 64, 2, 2]


def test_a_silent_selection_passes_but_carries_no_symbols():
    tags = [blocks.ChannelEstimate(H), ConstellationSelector("auto").select(H)]
    for block in (PhasePrecoder(), MLDemapper()):
        assert block.run(tags) == tags
        with pytest.raises(ValueError, match="silent"):
            block.process([0])


@pytest.mark.parametrize("gain_db", [-70, 0, 40])
def test_the_terminal_measures_its_noise_in_the_arrays_units(gain_db):
    samples = downlink(framed([random_bytes(3000)]))
    samples = (samples + 0.2 * noise(0, samples.size)) * 10 ** (gain_db / 20)
    level = only(blocks.NoiseLevel, blocks.Synchroniser(LAYOUT).run([samples]))[-1]
    assert level.variance == pytest.approx(0.2**2 / LAYOUT.samples_per_symbol, rel=0.07)


def test_silence_is_broken_only_by_beacons():
    framer, silent = blocks.Framer(LAYOUT), ConstellationSelector("auto").select(H)
    framer.work(random_bytes(9), "data")
    bursts = []
    for period in range(70):
        slot = blocks.Slot(period * LAYOUT.frame_samples, True, noise=500 * (period >= 3))
        items = [out for tag in (slot, blocks.ChannelEstimate(H), silent) for out in framer.work(tag)]
        if only(blocks.BurstStart, items):
            bursts.append(period)
            beacon = items
    assert bursts == [0, 1, 2, 31, 63]
    assert framer.status().items() >= {"frames_sent": 0, "beacons": 5, "silent_periods": 67}.items()
    beacon[2] = blocks.BurstStart(0, 0)
    heard = blocks.Synchroniser(LAYOUT).run([downlink(beacon) + 0.1 * noise(0, LAYOUT.frame_samples)])
    assert [type(item) for item in heard if not isinstance(item, blocks.Tick)] == [blocks.NoiseLevel]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"size": "best"}, "'best'"),
        ({"sizes": (4, 6)}, "got 6"),
        ({"sizes": ()}, "sizes"),
        ({"target_ser": 0}, "target_ser"),
        ({"noise_variance": np.nan}, "noise_variance"),
    ],
)
def test_bad_settings(options, named):
    with pytest.raises(ValueError, match=named):
        ConstellationSelector(**{"size": "auto"} | options)
