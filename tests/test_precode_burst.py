"""``precode_burst`` and its block, judged by plain convolution with the channel and the receive filter."""

import numpy as np
import pytest

from ce_blocks import annulus, blocks, demap, design, precode_burst
from ce_blocks.air import _precoding, pulses, waveform_figures
from ce_blocks.runtime import Flowgraph, run

QAM = design(16, 0, "qam").points


def draw(seed, *shape, count=64, points=QAM):
    rng = np.random.default_rng(seed)
    h = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
    return h, rng.choice(points, (shape[0], count))


def errors(h, symbols, burst, samples_per_symbol=8):
    """Each user's error power at each symbol, over the mean power that it was promised."""
    offset, matched = pulses.receive_filter("shaped", samples_per_symbol)
    rows = []
    for taps, sent, gain, delay in zip(np.atleast_3d(h), symbols, burst.gains, burst.delays, strict=True):
        signal = sum(np.convolve(path, samples) for path, samples in zip(taps, burst.samples, strict=True))
        first = delay + offset + matched.size - 1
        received = np.convolve(signal, matched[::-1])[first::samples_per_symbol][: sent.size]
        rows.append(abs(received / gain - sent) ** 2 / np.mean(abs(sent) ** 2))
    return np.array(rows)


def evm_db(*arguments):
    return 10 * np.log10(errors(*arguments).mean(axis=1))


def aclr_db(burst):
    return waveform_figures.aclr_db(*waveform_figures.spectrum(burst.samples, 8))


def test_one_user_gets_the_shaped_pulse_to_the_very_ends():
    aclrs = []
    ends = []
    for seed in range(12):
        (h,), _ = draw(seed, 1, 4)
        inner, outer = annulus(h, power=3.0)
        _, symbols = draw(seed, 1, 4, count=512, points=design(16, inner / outer).points)
        burst = precode_burst(h, symbols[0], power=3.0)
        assert (burst.samples.shape, burst.samples.dtype, burst.samples.flags.c_contiguous) == ((4, 4096), "c8", True)
        np.testing.assert_allclose(abs(burst.samples), np.sqrt(3 / 4), rtol=1e-6)
        assert -2 < 20 * np.log10(burst.gains[0] / outer) <= 0
        assert evm_db(h[None], symbols, burst) < -28
        aclrs.append(aclr_db(burst))
        ends.append(errors(h[None], symbols, burst)[0, [0, -1]])
    assert np.median(aclrs) >= 28
    assert np.all(10 * np.log10(np.median(ends, axis=0)) < -28)


def test_four_users_on_32_antennas_come_close_to_zero_forcing():
    aclrs = []
    losses = []
    for seed in range(3):
        h, symbols = draw(seed, 4, 32, count=1024)
        burst = precode_burst(h, symbols)
        np.testing.assert_allclose(evm_db(h, symbols, burst), burst.evm_db, atol=0.01)
        assert burst.evm_db.max() < -28
        assert burst.aclr_db == pytest.approx(aclr_db(burst), abs=0.01)
        zero_forcing = np.sqrt(1024) / np.linalg.norm(np.linalg.pinv(h) @ symbols)
        losses.append(20 * np.log10(zero_forcing / burst.gains.min()))
        aclrs.append(burst.aclr_db)
    assert np.median(losses) < 2.5
    assert np.median(aclrs) >= 28


@pytest.mark.parametrize("paths", [[1, 1, 1], [1e-200, 1e-200, 1e-200], [1e3, 1, 1e-4]])
def test_any_scale_of_symbols_and_channels_is_served(paths):
    h, symbols = draw(0, 3, 24)
    h *= np.array(paths)[:, None]
    symbols *= np.array([[1e-9], [1], [3e7]])
    burst = precode_burst(h, symbols)
    assert evm_db(h, symbols, burst).max() < -28
    assert aclr_db(burst) > 24


@pytest.mark.parametrize(("users", "samples_per_symbol"), [(1, 8), (2, 5)])
def test_taps_are_undone_and_each_users_delay_is_given(users, samples_per_symbol):
    h, symbols = draw(1, users, 12, 40)
    h[0, :, :27] = 0
    h[1:, :, 9:] = 0
    burst = precode_burst(h, symbols, samples_per_symbol)
    np.testing.assert_allclose(burst.delays, [33, 4][:users], atol=1)
    np.testing.assert_allclose(evm_db(h, symbols, burst, samples_per_symbol), burst.evm_db, atol=0.01)
    assert burst.evm_db.max() < -28


@pytest.mark.parametrize("count", [1, 2, 7])
def test_the_shortest_bursts_work(count):
    h, symbols = draw(count, 2, 16, count=count)
    assert evm_db(h, symbols, precode_burst(h, symbols)).max() < -28


def test_the_settings_take_effect():
    h, symbols = draw(2, 2, 24, count=512)
    usual = precode_burst(h, symbols)
    assert evm_db(h, symbols, precode_burst(h, symbols, evm_db=-40)).max() < -40
    assert aclr_db(precode_burst(h, symbols, shaping="cleanest")) > aclr_db(usual) + 2
    assert evm_db(h, symbols, precode_burst(h, symbols, shaping="fastest")).max() < -23
    zero_forcing = np.sqrt(512) / np.linalg.norm(np.linalg.pinv(h) @ symbols)
    np.testing.assert_allclose(precode_burst(h, symbols, loss_db=6).gains, zero_forcing / 2, rtol=0.03)


@pytest.mark.parametrize("seed", range(8))
def test_crowded_or_similar_users_get_their_symbols_or_a_refusal(seed):
    h, symbols = draw(seed, 3, (3, 4, 6, 16)[seed % 4])
    if seed >= 4:
        h[1] = h[0] + 0.3 * h[1]
    try:
        burst = precode_burst(h, symbols)
    except ValueError as error:
        message = str(error)
    else:
        assert evm_db(h, symbols, burst).max() < -28
        assert aclr_db(burst) >= 20
        return
    assert "user" in message


def test_a_poor_solution_is_caught_whatever_the_solver_says(monkeypatch):
    """This solver is right only at a low gain, and always claims to be."""
    h, symbols = draw(3, 2, 16)
    usual = precode_burst(h, symbols)
    solve = _precoding.solve_burst
    levels = []

    def boastful(taps, delays, targets, *arguments, **settings):
        levels.append(abs(targets).max())
        spoiled = np.roll(targets, 1, axis=1) if levels[-1] > 0.8 * levels[0] else targets
        return solve(taps, delays, spoiled, *arguments, **settings)

    monkeypatch.setattr(_precoding, "solve_burst", boastful)
    burst = precode_burst(h, symbols)
    assert evm_db(h, symbols, burst).max() < -28
    assert np.all(burst.gains < 0.9 * usual.gains)
    levels.clear()
    with pytest.raises(ValueError, match=r"users 0 and 1 would get an EVM .* leave loss_db unset"):
        precode_burst(h, symbols, loss_db=3)


H, SYMBOLS = draw(4, 3, 8)
REFUSED = {
    "3 users, and its 2 antennas": {"h": H[:, :2]},
    "users 0 and 2 cannot be separated": {"h": [H[0], H[1], 2j * H[0]]},
    "users 1 and 2 cannot be separated": {"h": [H[0], H[1], H[1] + 1e-3 * H[2]]},
    "users 0, 1 and 2 cannot be separated": {"h": [H[0], H[1], H[0] - H[1]]},
    "h is zero for user 1": {"h": H * [[1], [0], [1]]},
    "all zero for user 2": {"symbols": SYMBOLS * [[1], [1], [0]]},
    "r/R is 0.98": {"h": [1, 0.01], "symbols": SYMBOLS[0], "evm_db": -60, "samples_per_symbol": 2},
    "least_aclr_db is 50": {"least_aclr_db": 50},
    "h must have shape": {"h": 1.0},
    "h must be finite": {"h": H * np.nan},
    "h must be an array of numbers": {"h": None},
    r"shape \(3, n\).*\(64, 3\)": {"symbols": SYMBOLS.T},
    r"shape \(3, n\).*\(3, 0\)": {"symbols": SYMBOLS[:, :0]},
    "symbols must be finite": {"symbols": SYMBOLS + np.inf},
    "largest value in h": {"h": H * 1e-320},
    "far apart in scale": {"h": H * 1e200, "symbols": SYMBOLS * 1e-200},
    "samples_per_symbol must": {"samples_per_symbol": 8.0},
    "power must": {"power": 0},
    "shaping must": {"shaping": "best"},
    "loss_db must": {"loss_db": -1},
    "evm_db must": {"evm_db": 28},
    "least_aclr_db must": {"least_aclr_db": -1},
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_its_cause(message):
    with pytest.raises(ValueError, match=message):
        precode_burst(**{"h": H, "symbols": SYMBOLS} | REFUSED[message])


def stream(trials):
    for frame, (h, symbols) in enumerate(trials):
        yield from (blocks.UserChannels(h), blocks.BurstStart(1000 * frame, frame), symbols[:, :9])
        yield from (blocks.UserChannels(h[::-1]), symbols[:, 9:], blocks.BurstEnd())  # it is too late for this burst


@pytest.mark.parametrize("workers", [0, 3])
def test_the_block_gives_what_the_function_does(workers):
    trials = [draw(seed, 2, 12) for seed in range(4)]
    output = blocks.BurstPrecoder(power=2.0, workers=workers).run(stream(trials))
    names = ["UserChannels", "BurstStart", "UserChannels", "UserGains", "ndarray", "BurstEnd"]
    assert [type(item).__name__ for item in output] == 4 * names
    for (h, symbols), gains, samples in zip(trials, output[3::6], output[4::6], strict=True):
        burst = precode_burst(h, symbols, power=2.0)
        assert np.array_equal(samples, burst.samples)
        assert np.array_equal(gains.gains, burst.gains)


def test_the_block_and_its_tags_work_between_processes():
    trial = draw(5, 2, 12)

    class Source(blocks.Block):
        inputs = ()

        def produce(self):
            self.done = True
            return list(stream([trial]))

    class Gains(blocks.Block):
        def work(self, item, port="in"):
            if isinstance(item, blocks.UserGains):
                self.gains = item.gains
            return ()

        def result(self):
            return {"gains": self.gains}

    graph = Flowgraph()
    graph.add("one", source=Source(), last=Gains())
    graph.add("two", precoder=blocks.BurstPrecoder(workers=2))
    graph.connect("source", "precoder", "last")
    assert run(graph).results["last"]["gains"] == precode_burst(*trial).gains.tolist()


def test_no_burst_goes_through_a_channel_that_was_replaced_by_a_bad_one():
    block = blocks.BurstPrecoder(H)
    with pytest.raises(ValueError, match="h is zero"):
        block.work(blocks.UserChannels(0 * H))
    with pytest.raises(ValueError, match="before a channel"):
        block.run([blocks.BurstStart(0, 0), SYMBOLS, blocks.BurstEnd()])


@pytest.mark.parametrize("size", [64, 256])
@pytest.mark.parametrize(("users", "antennas"), [(1, 4), (4, 32)])
def test_many_points_arrive_with_no_error_and_no_further_argument(users, antennas, size):
    qam = design(size, 0, "qam")
    for seed in range(4):
        rng = np.random.default_rng(seed)
        h = rng.normal(size=(users, antennas, 2)) @ [1, 1j]
        labels = rng.integers(size, size=(users, 200))
        burst = precode_burst(h, qam.points[labels])
        for signal, gain, sent in zip(h @ burst.samples, burst.gains, labels, strict=True):
            received = waveform_figures.received_symbols(signal, pulses.receive_filter("shaped", 8), 8)
            np.testing.assert_array_equal(demap(received / gain, qam), sent)


def test_one_user_s_spectrum_is_judged_only_if_a_limit_is_given():
    symbols = np.random.default_rng(0).choice(design(16, 1.0).points, 200)
    assert precode_burst([1.0], symbols).aclr_db < 20
    with pytest.raises(ValueError, match="least_aclr_db is 28"):
        precode_burst([1.0], symbols, least_aclr_db=28)
