"""The sweep against theory, independent figures, and the streaming blocks run one draw at a time."""

import numpy as np
import pytest
from scipy.stats import binomtest, norm

from ce_blocks import ConstellationSelector, MLDemapper, PhasePrecoder, annulus
from ce_blocks.experiments.sweep import SweepSettings, run_sweep
from ce_blocks.experiments.sweep.trials import Curve
from ce_blocks.simulator import open_channel


def sweep(**settings):
    return run_sweep(SweepSettings(**{"trials": 200_000} | settings))


def rayleigh_bpsk(snr_db):
    return (1 - (1 + 10 ** (-snr_db / 10)) ** -0.5) / 2


@pytest.mark.parametrize(("antennas", "ideal"), [(2, [0.240, 0.0656, 0.0110]), (4, [0.0766, 0.0058, 1.55e-4])])
def test_ser_matches_an_independent_simulation(antennas, ideal):
    points = sweep(antennas=antennas, snr_db=(10, 15, 20), trials=10**6, deep_fades=antennas == 4)
    for point, expected in zip(points, ideal, strict=True):
        assert point.ser == pytest.approx(expected, abs=point.ser_high - point.ser_low + 0.005 * expected)
        assert point.ser_high < 1.2 * point.ser_low


@pytest.mark.slow
@pytest.mark.parametrize(("deep_fades", "snr_db"), [(False, 10), (True, 10), (True, 40)])
def test_intervals_cover_the_truth_19_times_in_20(deep_fades, snr_db):
    common = {"antennas": 1, "size": 4, "snr_db": (snr_db,), "trials": 2000, "deep_fades": deep_fades, "workers": 1}
    points = [sweep(**common, seed=seed)[0] for seed in range(300)]
    truth = rayleigh_bpsk(snr_db - 10 * np.log10(2))
    assert 0.92 <= np.mean([point.ber_low <= truth <= point.ber_high for point in points]) <= 0.99


def test_the_interval_is_clopper_pearson():
    for point in sweep(snr_db=(15, 60), trials=5000):
        exact = binomtest(point.symbol_errors, 5000).proportion_ci()
        assert (point.ser_low, point.ser_high) == pytest.approx((exact.low, exact.high), abs=1e-9)


@pytest.mark.parametrize("training_snr_db", [None, 12])
@pytest.mark.parametrize(("size", "family"), [(16, "two-ring"), (16, "qam"), (64, "packed"), ("auto", "rings")])
def test_a_batch_equals_the_streaming_blocks(size, family, training_snr_db):
    curve = Curve(SweepSettings(antennas=2, size=size), open_channel("rayleigh", 2), family, training_snr_db)
    selector = ConstellationSelector(size, family, noise_variance=0.1)
    flips = []
    for h, estimate, data, noise, _ in zip(*curve.draw(0, 1500), strict=True):
        if not (choice := selector.select(estimate)).silent:
            precoder, label = PhasePrecoder(), int(data) % choice.size
            precoder.configure(estimate, choice.constellation)
            received = (h @ precoder.process([label]) + 0.1**0.5 * noise) / annulus(estimate)[1]
            flips.append((int(MLDemapper(choice.constellation).process(received)[0]) ^ label).bit_count())
    (tally,) = curve.run(0, 1500, [10])
    assert (tally.symbols, tally.symbol_errors, tally.bit_errors) == (len(flips), np.count_nonzero(flips), sum(flips))


def test_the_estimation_error_is_independent_of_the_estimate():
    draws = Curve(SweepSettings(), open_channel("rayleigh", 4), "psk", 5).draw(0, 50_000)
    error = draws.h - draws.estimate
    assert np.mean(np.abs(error) ** 2) == pytest.approx(1 / (1 + 10**0.5), rel=0.01)
    assert abs(np.mean(error * draws.estimate.conj())) < 0.003


def test_linear_equal_gain_on_a_measured_channel_matches_theory(tmp_path):
    np.save(tmp_path / "h.npy", np.array([[3e-5, 1e-5j]]))
    (point,) = sweep(antennas=2, families=("egt",), snr_db=(10,), channel=str(tmp_path / "h.npy"))
    snr = 10 * 4**2 / 2 / 5
    assert point.ser == pytest.approx(1 - (1 - 1.5 * norm.sf(np.sqrt(snr / 5))) ** 2, rel=0.02)


def test_fixed_qam_has_the_floor_that_geometry_predicts():
    """The four inner points cross a boundary when r/R > 2/3, and P(r/R <= x) = 2x / (1 + x^2) at M = 2."""
    (point,) = sweep(antennas=2, families=("qam",), snr_db=(90,))
    assert point.ser == pytest.approx((1 - 12 / 13) / 4, rel=0.05)


def test_dead_channels_are_counted_as_errors(tmp_path):
    np.save(tmp_path / "h.npy", np.array([[1, 1j], [0, 0]]))
    (point,) = sweep(antennas=2, snr_db=(40,), channel=str(tmp_path / "h.npy"))
    assert point.ser == pytest.approx(15 / 32, rel=0.02)


@pytest.mark.parametrize("size", [16, "auto"])
def test_one_seed_gives_one_result_whatever_the_workers_and_the_other_points(size):
    common = {"antennas": 2, "size": size, "errors": 30 if size == "auto" else 1000, "trials": 400_001}
    first = sweep(**common, snr_db=(5, 22, 40), workers=1)
    assert first == sweep(**common, snr_db=(5, 22, 40), workers=5)
    assert first[1:2] == sweep(**common, snr_db=(22,))
    assert first != sweep(**common, snr_db=(5, 22, 40), seed=1)
    assert first[0].trials < first[2].trials == 400_001
    assert first[0].symbol_errors >= common["errors"]


def test_variable_rate_meets_its_target_and_may_send_nothing():
    silent, *others = sweep(size="auto", snr_db=(-30, 5, 15, 60), target_ser=1e-2, sizes=(4, 16))
    assert (silent.symbols, silent.bits_per_symbol, silent.ser, silent.ber_high) == (0, 0, None, None)
    assert all(point.ser_high < 1e-2 for point in others)
    assert 0 < others[0].symbols < others[0].trials
    assert others[-1].bits_per_symbol == 4
