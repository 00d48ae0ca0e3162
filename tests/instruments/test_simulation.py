"""``simulate``, against the command, against theory, and against its own arrays."""

import json
import os
import socket

import numpy as np
import pytest
import zmq
from matplotlib import pyplot
from scipy.stats import norm

from ce_blocks import blocks, simulate
from ce_blocks.errors import BlockError
from ce_blocks.flowgraphs import loopback


@pytest.fixture(scope="module")
def run():
    return simulate(antennas=2, snr_db=15, frames=50)


def test_it_gives_the_figures_of_the_loopback_command(run, start):
    printed = json.loads(start("loopback --antennas 2 --snr-db 15 --frames 50 --json").communicate(timeout=120)[0])
    timed = ("seconds", "symbols_per_second")
    assert {key: printed[key] for key in run.summary if key not in timed} == {
        key: value for key, value in run.summary.items() if key not in timed
    }
    assert (run.ser, run.ber, run.frames_intact) == (printed["ser"], printed["ber"], printed["frames_intact"])


def test_the_arrays_hold_every_symbol_and_bear_the_figures_out(run):
    assert run.sent.shape == run.received.shape == run.wrong.shape == (50 * 2048,)
    assert np.array_equal(run.frame, np.repeat(range(50), 2048))
    assert np.abs(run.sent).max() == pytest.approx(1)
    error_power = np.sum(np.abs(run.received - run.sent) ** 2) / np.sum(np.abs(run.sent) ** 2)
    assert 10 * np.log10(error_power) == pytest.approx(run.evm_db, abs=1e-3)

    wrong = 0
    for sent, received in zip(run.sent.reshape(50, -1), run.received.reshape(50, -1), strict=True):
        points = np.unique(sent)
        wrong += np.count_nonzero(points[np.abs(received[:, None] - points).argmin(axis=1)] != sent)
    assert wrong == run.wrong.sum() == round(run.ser * run.sent.size) > 0


def test_qpsk_on_a_fixed_channel_meets_theory(tmp_path):
    np.save(tmp_path / "h.npy", np.ones((1, 1), complex))
    run = simulate(antennas=1, size=4, family="psk", snr_db=8, channel=tmp_path / "h.npy", frames=40)
    per_axis = norm.sf(np.sqrt(10**0.8))
    assert run.ser == pytest.approx(1 - (1 - per_axis) ** 2, rel=0.15)


def test_a_lost_frame_keeps_its_place_as_nan(tmp_path):
    np.save(tmp_path / "h.npy", np.ones((5, 2), complex) * [[1], [1], [0], [1], [1]])
    run = simulate(antennas=2, snr_db=40, calibration="none", channel=tmp_path / "h.npy", frames=10)
    assert np.array_equal(np.isnan(run.received), run.wrong)
    assert np.unique(run.frame[run.wrong]).tolist() == [2, 7]
    assert (run.ser, run.frames_received) == (0.2, 8)


def test_it_opens_no_socket_and_does_not_fork(monkeypatch):
    for module, name in ((os, "fork"), (zmq, "Context"), (socket, "socket"), (socket, "socketpair")):
        monkeypatch.delattr(module, name)
    assert simulate(frames=2, impairments="typical", processes=3, transport="tcp").frames_received == 2


def test_a_flowgraph_of_ones_own_runs_in_it():
    def build(profile, job):
        graph = loopback.build(profile, job)
        graph.insert("pulse", "array_tx", gain=blocks.Gain(0.5))
        return graph

    evm_db = [simulate(frames=20, calibration="none", build=chosen).evm_db for chosen in (loopback.build, build)]
    assert evm_db[1] - evm_db[0] == pytest.approx(6.02, abs=0.3)


def test_it_prints_its_figures_and_none_of_its_arrays(run):
    assert f"SER     {run.ser:.2e} ({run.wrong.sum():,} of 102,400 symbols)" in str(run).splitlines()
    assert "bits a symbol" in repr(simulate(size="auto", frames=3))


def test_it_plots_into_pyplot_or_a_file(run, tmp_path):
    figure = run.plot()
    assert pyplot.gcf() is figure
    assert len(figure.axes) == len(run.summary["constellations"])
    pyplot.close(figure)
    run.plot(tmp_path / "points.svg")
    assert b"<svg" in (tmp_path / "points.svg").read_bytes()
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"antenas": 2}, "did you mean antennas"),
        ({"snr": 2}, "did you mean snr_db"),
        ({"doppler_hz": 5}, "write impairments={'doppler_hz': 5}"),
        ({"channel": [1, 0.25j]}, "numpy.save"),
        ({"frames": 0}, "frames must be"),
        ({"impairments": "typcal"}, "did you mean typical"),
        ({"build": lambda profile, job: None}, "must return a Flowgraph"),
    ],
)
def test_a_bad_key_is_named(keys, message):
    with pytest.raises(ValueError, match=message):
        simulate(**keys)


def test_a_link_that_cannot_run_says_why():
    with pytest.raises(BlockError, match="no size meets the target SER"):
        simulate(size="auto", snr_db=3, antennas=1, sizes=[64], patience=50)
