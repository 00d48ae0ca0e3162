"""The estimator, selector, precoder and demapper on plain arrays, and what every block does with bad input."""

import numpy as np
import pytest

from ce_blocks import ChannelEstimator, ConstellationSelector, MLDemapper, PhasePrecoder, annulus, blocks, design

from .streams import LAYOUT, H, noise


@pytest.mark.parametrize("beta", [1, 1e-9])
@pytest.mark.parametrize(("method", "known_gain"), [("ls", False), ("mmse", False), ("mmse", True)])
@pytest.mark.parametrize("snr", [0.1, 10])
def test_estimation_error_matches_theory(beta, method, known_gain, snr):
    pilot, variance = np.exp(1j * np.arange(8) ** 2), beta / snr
    h = beta**0.5 * noise(0, 4, 2000)
    received = np.kron(h, pilot) + variance**0.5 * noise(1, 4, 16000)
    estimates = ChannelEstimator(4, method, pilot, beta if known_gain else None).process(received)
    error = np.mean(abs(np.array([estimate.h for estimate in estimates]).T - h) ** 2)
    theory = variance / 8 if method == "ls" else 1 / (1 / beta + 8 / variance)
    assert error / theory == pytest.approx(1, rel=0.04)
    assert np.mean([estimate.noise_variance for estimate in estimates]) / variance == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("h", [*noise(2, 6, 2), 3e-5 * noise(3, 4), [1j], [1, 0], [1, 1]])
@pytest.mark.parametrize("size", [2, 16, 256])
def test_labels_come_back(h, size):
    selection, (inner, outer) = ConstellationSelector(size).select(h), annulus(h, 2.0)
    assert 0 <= selection.ratio - inner / outer < 1e-3
    precoder = PhasePrecoder(power=2.0)
    precoder.configure(h, selection.constellation)
    x = precoder.process(np.arange(size))
    np.testing.assert_allclose(abs(x), (2 / len(h)) ** 0.5, rtol=1e-6)
    demapper = MLDemapper(selection.constellation)
    assert demapper.process(h @ x / outer).tolist() == list(range(size))
    assert demapper.llrs(h @ x / outer, 0.1).shape == (size, size.bit_length() - 1)


def test_a_silent_uplink_still_gives_a_constant_envelope():
    tags = ConstellationSelector().run(ChannelEstimator(2).run([np.zeros((2, 64))]))
    assert tags[1].ratio == 1
    np.testing.assert_allclose(abs(PhasePrecoder().run([*tags, np.arange(16)])[-1]), 0.5**0.5, rtol=1e-6)


START, END = blocks.BurstStart(0, 0), blocks.BurstEnd()
BAD = {
    "antennas must": lambda: ChannelEstimator(0),
    "method must": lambda: ChannelEstimator(2, "zf"),
    "pilot must": lambda: ChannelEstimator(2, pilot=[0, 0]),
    "path_gain must": lambda: ChannelEstimator(2, path_gain=0),
    "symbols must have shape .2, n": lambda: ChannelEstimator(2).process(np.ones((64, 2))),
    "symbols must be finite": lambda: ChannelEstimator(1).process([np.nan]),
    "size must": lambda: ConstellationSelector(12),
    "family must": lambda: ConstellationSelector(16, "star"),
    "channels must": lambda: ConstellationSelector().process(H),
    "h must be finite": lambda: ConstellationSelector().select([1, np.inf]),
    "power must": lambda: PhasePrecoder(-1),
    "labels came before": lambda: PhasePrecoder().process([0]),
    "annulus": lambda: PhasePrecoder().configure([1, 0.01], design(16, 0)),
    "labels must": lambda: PhasePrecoder().run([*ConstellationSelector().run([H[None]]), np.array([16])]),
    "symbols came before": lambda: MLDemapper().process([0]),
    "constellation must": lambda: MLDemapper([1, -1]),
    "symbols must have shape .M, n": lambda: blocks.PulseShaper(LAYOUT).work(np.ones(4)),
    "samples must": lambda: blocks.Synchroniser(LAYOUT).work(np.ones((2, 4))),
    "got a Tick": lambda: blocks.UplinkReceiver(2, LAYOUT).work(blocks.Tick(0)),
    "uint8": lambda: blocks.Framer(LAYOUT).work(np.ones(4), "data"),
    "patience must": lambda: blocks.Framer(LAYOUT, patience=0),
    "length must": lambda: blocks.RandomSource(-1),
    "outside a burst": lambda: blocks.Deframer().work(np.ones(4, np.uint8)),
    "before the BurstEnd": lambda: blocks.Deframer().run([START, START]),
    "is empty": lambda: blocks.Deframer().run([START, END]),
    "without a Selection": lambda: blocks.Deframer().run([START, np.ones(4, np.uint8), END]),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_named(message):
    with pytest.raises(ValueError, match=message):
        BAD[message]()
