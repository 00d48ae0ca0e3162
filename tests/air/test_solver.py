"""The burst solver, judged on its samples by plain convolution with the channel and the receive filter."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from ce_blocks.air import _taps, pulses, shaping
from ce_blocks.air import waveform_figures as figures
from ce_blocks.air._solver import grids, lanes, solve_burst, transforms

from .solver_trials import NO_DELAY, Figures, Trial, aclr_db, gaussians, received, zero_forcing_targets

ROOT = Path(__file__).parents[2]


def measured(channels, aim_db=None, **settings):
    """Each figure, as an array over the channels."""
    trials = (Trial(seed, **settings) for seed in range(channels))
    aim = {} if aim_db is None else {"evm_db": aim_db}
    return Figures(*np.array([trial.figures(trial.shape(**aim)) for trial in trials]).T)


def assert_one_amplitude(samples, amplitude=1.0):
    np.testing.assert_allclose(abs(samples.astype(complex)), amplitude, rtol=2e-7)


@pytest.mark.parametrize("length", [32, 96, 160, 576, 960, 4096])
def test_the_transforms_agree_with_numpy(length):
    instants = (-0.3, 0.1, 0.4)
    grid = grids.grid(length, instants)
    frequencies = grids.frequencies(length)
    bins = np.rint(frequencies * length).astype(int)
    assert sorted(bins.ravel()) == list(range(-length, length))
    rows = gaussians(np.random.default_rng(length), 3, length)
    turns = np.exp(-2j * np.pi * np.multiply.outer(instants, frequencies))
    expected = (np.fft.fft(rows)[:, bins] * turns).mean(axis=0)
    band = lanes.planes(2, length)
    for instant, row in enumerate(rows):
        transforms.analyse(lanes.as_planes(row), grid, instant, band, 0)
    np.testing.assert_allclose(band[:, 0] + 1j * band[:, 1], expected, atol=1e-5 * length**0.5)
    row = lanes.planes(1, length)
    transforms.synthesise(band, 0, grid, 2, row)
    folded = np.zeros(length, complex)
    np.add.at(folded, bins, expected / turns[2])
    np.testing.assert_allclose((row[0, 0] + 1j * row[0, 1]) * 3 / length, np.fft.ifft(folded), atol=1e-5)


@pytest.mark.parametrize(("count", "framing"), [(512, None), (2530, "turned"), (2530, "plain")])
@pytest.mark.parametrize(
    ("effort", "least_aclr_db", "most_loss_db", "most_evm_db"),
    [("fastest", 24, 2, -23), ("default", 28, 2, -28), ("cleanest", 32, 3.5, -28)],
)
def test_each_effort_meets_its_figures(effort, least_aclr_db, most_loss_db, most_evm_db, count, framing):
    result = measured(7, effort=effort, count=count, framing=framing)
    assert np.median(result.aclr_db) > least_aclr_db + 0.4
    assert np.median(result.papr_db) < 0.3
    assert result.gain_db.min() > -most_loss_db
    assert result.evm_db.max() < most_evm_db - 0.4
    assert result.worst.max() < 1


def test_more_loss_alone_buys_a_cleaner_spectrum():
    aclrs_db = [np.median(measured(5, loss_db=loss_db).aclr_db) for loss_db in (0, 1, 1.85, 3, 6)]
    assert np.diff(aclrs_db).min() > 1


@pytest.mark.parametrize(("family", "aim_db"), [("packed", -42), ("two-ring", -49)])
def test_a_tight_aim_is_met_in_every_channel(family, aim_db):
    result = measured(12, aim_db, size=256, family=family)
    assert result.evm_db.max() < aim_db + 0.1
    assert result.worst.max() < 1


@pytest.mark.parametrize("allow_for_gain", [True, False])
@pytest.mark.parametrize("second", [0, 0.1, 0.25j, -0.6, 1])
def test_two_antennas_leave_no_symbol_astray_whatever_the_hole(second, allow_for_gain):
    result = measured(3, h=[1, second], count=1000, framing="plain", allow_for_gain=allow_for_gain)
    assert result.evm_db.max() < -28
    assert result.gain_db.min() > -2
    assert result.worst.max() < 1


def test_the_fastest_effort_leaves_no_symbol_astray_in_a_narrow_annulus():
    assert measured(8, h=[1, 0.15], count=1000, effort="fastest").worst.max() < 1


def test_the_ratio_to_design_for_keeps_the_inner_points_out_of_the_hole():
    ratios = np.linspace(0, 1, 21)
    designed = shaping._ratio_to_design_for(ratios, 1.85)
    assert np.all(np.diff(designed) >= 0)
    assert designed[[0, -1]].tolist() == [0, 1]
    np.testing.assert_allclose(shaping._ratio_to_design_for(ratios, 0), ratios)
    for ratio in (0.2, 0.5, 0.8):
        (gain_db,) = measured(1, h=[1 + ratio, 1 - ratio]).gain_db
        assert shaping._ratio_to_design_for(ratio, 1.85) * 10 ** (gain_db / 20) == pytest.approx(ratio, rel=0.015)


@pytest.mark.parametrize("room", [("a", 1), ("b", 0.3), ("c", 2)])
def test_a_room_is_flattened(room):
    result = measured(5, count=600, framing="turned", room=room)
    assert np.median(result.aclr_db) > 28
    assert result.gain_db.min() > -2
    assert result.evm_db.max() < -28
    assert result.worst.max() < 1


def test_delays_off_the_grid_are_met_and_nothing_wraps_round():
    rng = np.random.default_rng(0)
    delays = np.array([-13.37, -0.21, 0.6, 17.77])
    taps = gaussians(rng, 8, 4) * [0.3, 1, 1, 0.3]
    # With 25 symbols of silence, this count exactly fills a length that the transforms take.
    targets = 0.5 * abs(shaping._flat_equivalent(taps, delays)).sum() * np.exp(2j * np.pi * rng.random(103))
    solved = solve_burst(taps[None], delays, targets[None], 8, evm_db=-45)
    gain_db, evm_db = figures.gain_and_evm_db(received(taps, delays, solved.samples), targets)
    assert abs(gain_db) < 0.05
    assert evm_db < -44.5
    assert solved.evm_db == pytest.approx([evm_db], abs=0.5)


def test_symbols_that_a_delay_puts_out_of_reach_are_reported_and_spoil_nothing_else():
    trial = Trial(0)
    taps = 0.5 * trial.gains
    delays = np.array([4.0])
    solved = solve_burst(taps[None], delays, 0.8 * trial.sent[None], 8)
    heard = received(taps, delays, solved.samples)
    assert solved.evm_db == pytest.approx([figures.gain_and_evm_db(heard, trial.sent)[1]], abs=0.1)
    assert solved.evm_db[0] > -25
    assert figures.gain_and_evm_db(heard[4:], trial.sent[4:])[1] < -28
    assert aclr_db(solved.samples) > 26


def test_the_flat_equivalent_of_a_flat_channel_is_itself_and_a_shared_notch_lowers_it():
    h = np.array([1, 0.5j, 0, -2])
    for scale in (0, 1e-200, 1, 1e200):
        np.testing.assert_allclose(shaping._flat_equivalent(_taps.of_flat(h * scale), _taps.DELAYS), h * scale, 1e-3)
    delays = np.array([0.0, 2.0])
    apart = shaping._flat_equivalent(np.array([[1, 0.5], [1, -0.5]]), delays)
    shared = shaping._flat_equivalent(np.array([[1, 0.5], [1, 0.5]]), delays)
    np.testing.assert_allclose(abs(apart), np.hypot(1, 0.5), rtol=1e-3)
    np.testing.assert_allclose(abs(shared), np.sqrt(1 - 0.5**2), rtol=0.02)  # the harmonic mean of the power


def test_four_users_come_within_two_and_a_half_db_of_zero_forcing():
    aclrs_db = []
    for seed in range(5):
        h, targets = zero_forcing_targets(seed, users=4, antennas=32, count=512, loss_db=2.35)
        solved = solve_burst(h[:, :, None], NO_DELAY, targets, 8)
        heard = [received(paths[:, None], NO_DELAY, solved.samples) for paths in h]
        gains_db, evms_db = np.array(list(map(figures.gain_and_evm_db, heard, targets))).T
        assert gains_db.min() > -0.15
        assert evms_db.max() < -28
        np.testing.assert_allclose(solved.evm_db, evms_db, atol=0.1)
        aclrs_db.append(aclr_db(solved.samples))
    assert np.median(aclrs_db) > 28


def test_users_in_a_room_are_told_apart():
    rng = np.random.default_rng(1)
    delays = np.array([-0.7, 0, 1.2])
    taps = gaussians(rng, 3, 24, 3)
    targets = 2.5 * np.exp(2j * np.pi * rng.random((3, 200)))
    samples = solve_burst(taps, delays, targets, 8).samples
    for paths, wanted in zip(taps, targets, strict=True):
        assert figures.gain_and_evm_db(received(paths, delays, samples), wanted)[1] < -28


@pytest.mark.parametrize("difference", [0, 1e-6, 1e-2])
def test_users_who_cannot_be_told_apart_get_an_honest_evm(difference):
    h, targets = zero_forcing_targets(0, users=2, antennas=8, count=100, loss_db=4)
    h[1] = h[0] + difference * h[1]
    solved = solve_burst(h[:, :, None], NO_DELAY, targets, 8)
    assert_one_amplitude(solved.samples)
    for paths, wanted, evm_db in zip(h, targets, solved.evm_db, strict=True):
        assert evm_db > figures.gain_and_evm_db(received(paths[:, None], NO_DELAY, solved.samples), wanted)[1] - 0.1


@pytest.mark.parametrize("samples_per_symbol", [4, 7, 8, 33, 64])
@pytest.mark.parametrize("count", [1, 2, 25, 26, 200])
def test_any_length_and_rate_is_right_to_its_ends(count, samples_per_symbol):
    trial = Trial(count, count=count)
    samples = trial.shape(samples_per_symbol)
    assert samples.shape == (4, count * samples_per_symbol)
    assert_one_amplitude(samples, 0.5)
    heard = received(trial.gains, NO_DELAY, samples, samples_per_symbol) * 10 ** (1.85 / 20)
    assert abs(heard - trial.sent).max() < 0.2 * abs(trial.sent).max()


@pytest.mark.parametrize(("antennas", "count"), [(2, 33_000), (1024, 40)])
def test_long_bursts_and_large_arrays_work(antennas, count):
    trial = Trial(0, antennas, count)
    heard = received(trial.gains, NO_DELAY, trial.shape(4), 4)
    assert figures.gain_and_evm_db(heard, trial.sent)[1] < -28


@pytest.mark.parametrize("h", [[1e-290, 2e-290j, 1e-290], [1e290, 2e290j, 1e290], [1, 0, 0, 1j, 1], [0, 1, 0]])
def test_the_scale_of_a_channel_and_dead_antennas_do_not_matter(h):
    trial = Trial(0, h=np.divide(h, np.abs(h).max()), count=100)
    samples = shaping.shape(trial.symbols, np.array(h), 8, 1.85)
    assert_one_amplitude(samples, len(h) ** -0.5)
    assert trial.figures(samples).evm_db < -28


@pytest.mark.parametrize(("gain", "target"), [(0, 1), (1, 0), (0, 0), (1e-200, 1e200), (1e200, 1e-200)])
@pytest.mark.parametrize("delay", [0.0, 0.3])
def test_a_hopeless_job_still_gives_samples_of_one_amplitude(gain, target, delay):
    solved = solve_burst(np.full((1, 3, 1), gain), np.array([delay]), np.full((1, 20), target), 8)
    assert_one_amplitude(solved.samples)
    assert np.isfinite(solved.evm_db).all()


@pytest.mark.parametrize("samples_per_symbol", [4, 8])
@pytest.mark.parametrize("keep", [range(20), range(50, 83), range(180, 300), range(200)])
def test_kept_symbols_glide_and_their_neighbours_are_right(keep, samples_per_symbol):
    trial = Trial(3, count=200)
    samples = trial.shape(samples_per_symbol, keep=keep)
    glided = pulses.glide(trial.symbols[:, keep.start : keep.stop], samples_per_symbol)
    kept = samples[:, keep.start * samples_per_symbol : keep.stop * samples_per_symbol]
    np.testing.assert_allclose(kept, glided, atol=1e-6)
    errors = received(trial.gains, NO_DELAY, samples, samples_per_symbol) * 10 ** (1.85 / 20) - trial.sent
    errors[keep.start : keep.stop] = 0
    assert abs(errors).max() < 0.2 * abs(trial.sent).max()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"effort": "best"}, "effort must be one of"),
        ({"evm_db": np.nan}, "evm_db must be a number"),
        ({"h": np.ones(3)}, "h shape"),
        ({"h": np.array([1, 1, 1, np.nan])}, "must be finite"),
        ({"taps": np.ones((4, 2))}, "come with delays"),
        ({"taps": np.ones((3, 1)), "delays": NO_DELAY}, r"taps must have shape \(4, L\)"),
        ({"taps": np.ones((4, 2)), "delays": NO_DELAY}, "delays shape"),
        ({"taps": np.full((4, 1), np.nan), "delays": NO_DELAY}, "must be finite"),
        ({"taps": np.ones((4, 1)), "delays": np.array([np.inf])}, "delays must be finite"),
    ],
)
def test_bad_input_is_named(settings, cause):
    trial = Trial(0, count=10)
    with pytest.raises(ValueError, match=cause):
        shaping.shape(trial.symbols, samples_per_symbol=8, loss_db=1.85, **({"h": trial.h} | settings))


def test_threads_get_the_same_samples_as_one_alone():
    trials = [Trial(seed, count=300 + 100 * (seed % 3), room=("a", 1) if seed % 2 else None) for seed in range(12)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(Trial.shape, trials))
    for trial, samples in zip(trials, together, strict=True):
        assert np.array_equal(samples, trial.shape())


def test_the_kernels_mean_the_same_in_plain_numpy():
    script = (
        "from tests.air.solver_trials import Trial\n"
        "trial = Trial(0, count=20, room=('a', 0.3), effort='fastest')\n"
        "print(*trial.shape(4).view('float32').ravel())"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=ROOT)
    compiled = Trial(0, count=20, room=("a", 0.3), effort="fastest").shape(4)
    np.testing.assert_allclose(np.array(printed.split(), float), compiled.view(np.float32).ravel(), atol=2e-3)


@pytest.mark.parametrize("h", [[1.59, 0.17, 2.05, 1.15], [0.09, 0.05, 1.24, 1.26]])
def test_many_rounds_at_the_stiffest_do_not_undo_their_progress(h):
    for seed in range(3):
        trial = Trial(seed, count=2048, size=256, h=h)
        assert trial.figures(trial.shape(evm_db=-54)).evm_db < -50


@pytest.mark.parametrize("framing", [None, "plain"])
@pytest.mark.parametrize("size", [32, 64, 256])
def test_a_caller_of_the_first_release_gets_no_errors_with_many_points(size, framing):
    for seed in range(4):
        trial = Trial(seed, count=1000, size=size, framing=framing, allow_for_gain=False)
        assert trial.figures(shaping.shape(trial.symbols, trial.h, 8, 1.85)).errors == 0
