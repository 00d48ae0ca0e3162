"""Coded sweeps against theory, the uncoded sweep, and an independent prototype's figures."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binomtest

import ce_blocks
from ce_blocks.experiments.sweep import SweepSettings, run_sweep
from ce_blocks.experiments.sweep._frames import FrameTally
from ce_blocks.experiments.sweep._points import _goodput
from ce_blocks.experiments.sweep.tally import Sum

BOUND = {0: 2.01, 5: 3.25, 10: 4.43, 15: 5.72, 20: 7.13}
PROTOTYPE = {0: 1.55, 10: 3.66, 20: 6.40}
"""Goodput at M = 4 by SNR, from separate programs. The prototype's code blocks were longer than a frame."""

SHORT = {"code": "1/2", "payload_symbols": 256, "trials": 1000}


def sweep(**settings):
    return run_sweep(SweepSettings(**settings))


@pytest.fixture
def channel(tmp_path):
    def channel(rows):
        np.save(tmp_path / "h.npy", np.array(rows, complex))
        return {"channel": str(tmp_path / "h.npy"), "antennas": len(rows[0])}

    return channel


def test_the_pictures_bound_is_right():
    script = runpy.run_path(str(Path(ce_blocks.__file__).parents[1] / "docs/plot_goodput.py"))
    assert script["bound"](tuple(BOUND)) == pytest.approx(list(BOUND.values()), abs=0.01)


def test_automatic_rates_come_near_the_prototype():
    sizes = (2, 4, 8, 16, 32, 64, 128, 256)
    for point in sweep(code="auto", size="auto", families=("rings",), sizes=sizes, snr_db=(0, 10, 20), trials=300):
        assert PROTOTYPE[point.snr_db] - 0.3 < point.goodput < BOUND[point.snr_db]
        assert point.fer < 0.03
        assert point.ser > 0.03


def test_qpsk_at_rate_one_half_fails_below_its_capacity_and_works_above(channel):
    """The capacity of QPSK is one bit a symbol at 0.19 dB."""
    below, above = sweep(**channel([[1]]), code="1/2", size=4, snr_db=(0, 2), trials=30)
    assert (below.bler, below.fer, below.goodput) == (1, 1, 0)
    assert (above.bler, above.fer, above.goodput) == (0, 0, 1)
    assert above.goodput_low < above.goodput_high == 1


@pytest.mark.parametrize(
    ("family", "training"), [("two-ring", ()), ("two-ring", (8,)), ("qam", (8,)), ("egt", ()), ("egt", (8,))]
)
def test_the_raw_error_rates_are_those_of_the_uncoded_sweep(family, training):
    common = {"antennas": 2, "families": (family,), "training_snr_db": training, "snr_db": (14,)}
    (coded,) = sweep(**common, **SHORT)
    (uncoded,) = sweep(**common, trials=100_000)
    assert coded.ser == pytest.approx(uncoded.ser, abs=coded.ser_high - coded.ser_low)
    assert coded.ber == pytest.approx(uncoded.ber, abs=coded.ber_high - coded.ber_low)
    assert coded.ser_high < 1.4 * coded.ser_low


@pytest.mark.parametrize(("code", "sent_share"), [("auto", 0.5), ("11/12", 1)])
def test_silent_and_lost_frames_count_against_goodput(channel, code, sent_share):
    (point,) = sweep(**channel([[1, 1j], [0, 0]]), code=code, payload_symbols=384, snr_db=(40,), trials=400)
    assert point.frames / point.trials == pytest.approx(sent_share, abs=0.07)
    assert point.goodput == pytest.approx(4 * 11 / 12 * (point.frames - point.frame_errors) / 400)
    assert point.goodput == pytest.approx(2 * 11 / 12, rel=0.15)
    exact = binomtest(point.frame_errors, point.frames).proportion_ci()
    assert (point.fer_low, point.fer_high) == pytest.approx((exact.low, exact.high), abs=1e-9)


def test_one_wrong_block_loses_a_long_frame(channel):
    """Each frame has four blocks, and the SNRs cross the code's threshold."""
    snrs_db = (0.6, 0.7, 0.8, 0.9, 1.0)
    points = sweep(**channel([[1]]), code="1/2", size=4, payload_symbols=32768, snr_db=snrs_db, trials=4)
    assert all(point.blocks == 16 and point.goodput == 1 - point.fer for point in points)
    assert any(point.bler < point.fer for point in points)


def test_a_fixed_rate_leaves_the_size_to_be_chosen():
    silent, middle, top = sweep(**SHORT | {"trials": 100}, size="auto", snr_db=(-30, 8, 50))
    assert (silent.frames, silent.goodput, silent.bler, silent.ser) == (0, 0, None, None)
    assert middle.goodput == pytest.approx(middle.bits_per_symbol / 2, rel=0.05)
    assert 1 < middle.goodput < top.goodput == 3


def test_a_poor_estimate_lowers_the_rate_that_is_chosen():
    poor, good = sweep(**SHORT | {"code": "auto", "trials": 200}, snr_db=(25,), training_snr_db=(3, 40))
    assert 1 < poor.goodput < good.goodput - 1
    assert good.fer < poor.fer < 0.4


def test_deep_fades_leave_the_estimates_unbiased():
    common = SHORT | {"antennas": 1, "size": 4, "snr_db": (8,), "trials": 2000}
    (plain,) = sweep(**common)
    (weighted,) = sweep(**common, deep_fades=True)
    assert weighted.frame_errors > 3 * plain.frame_errors
    assert weighted.bler_low < plain.bler < weighted.bler_high
    assert weighted.goodput_low < plain.goodput < weighted.goodput_high


def test_a_point_stops_on_lost_frames_whatever_the_workers_and_the_other_points():
    common = {"code": "3/4", "snr_db": (4, 30), "errors": 20, "trials": 130}
    lossy, clean = sweep(**common, workers=1)
    assert (lossy.trials, clean.trials) == (64, 130)
    assert lossy.frame_errors >= 20
    assert [clean] == sweep(**common | {"snr_db": (30,)}, workers=3)


@pytest.mark.parametrize(("rates", "loss"), [([3], 0.002), ([3], 0.3), ([0, 1, 2, 3], 0.01)])
def test_the_goodputs_interval_covers_the_truth(rates, loss):
    rng = np.random.default_rng(0)
    runs = rng.choice(rates, (1000, 200)) * (rng.random((1000, 200)) > loss)
    intervals = [_goodput(FrameTally(trials=200, goodput=Sum.of(run)), most=3, heaviest=1) for run in runs]
    assert np.mean([low <= np.mean(rates) * (1 - loss) <= high for _, low, high in intervals]) > 0.93
    assert max(high - low for _, low, high in intervals) < 0.5
