import re

import numpy as np
import pytest

from ce_blocks import FAMILIES, annulus, design
from ce_blocks.errors import BlockError
from ce_blocks.experiments.sweep import SweepSettings, run_sweep
from ce_blocks.flowgraphs import loopback
from ce_blocks.instruments.loopback import run_link
from ce_blocks.profiles import Job, Profile

from .links import deliver, figures


# The ideal SER with perfect channel knowledge, 1 dB below and 1 dB above the SNR of the run.
@pytest.mark.parametrize(("antennas", "snr_db", "worse", "better"), [(2, 14, 0.118, 0.0656), (4, 14, 0.0188, 0.0058)])
def test_ser_is_within_1_db_of_the_ideal_curve(antennas, snr_db, worse, better):
    summary = figures(antennas=antennas, snr_db=snr_db, frames=2000, payload_symbols=256)
    assert better < summary["ser"] < worse
    assert summary["symbols"] == 2000 * 256
    assert summary["frames_received"] + summary["frames_lost"] == summary["frames_sent"] == 2000
    assert 0 < summary["envelope_ripple"] < 1e-6


def test_evm_on_a_fixed_channel_is_what_the_snr_predicts(tmp_path):
    h = np.array([1.0, 0.2j]) * 10 ** (-90 / 20)
    np.save(tmp_path / "h.npy", h[None])
    inner, outer = annulus(h)
    signal = outer**2 * np.mean(np.abs(design(16, inner / outer).points) ** 2) / np.mean(np.abs(h) ** 2)
    summary = figures(antennas=2, snr_db=30, frames=50, channel=str(tmp_path / "h.npy"))
    assert summary["evm_db"] == pytest.approx(-30 - 10 * np.log10(signal), abs=0.2)


def test_one_seed_gives_one_result_however_the_blocks_are_spread():
    common = {"antennas": 2, "snr_db": 6, "frames": 150}
    first = figures(**common, processes=1)
    assert first["frames_lost"] > 0
    assert figures(**common, processes=2) == first == figures(**common, processes=3, transport="tcp")
    assert figures(**common, seed=1) != first


def test_retransmission_does_not_depend_on_the_spread_either(tmp_path):
    data = np.random.default_rng(0).bytes(40000)
    one, three = (deliver(tmp_path, data, antennas=2, snr_db=18, processes=count) for count in (1, 3))
    assert one["retransmissions"] == three["retransmissions"] > 0
    assert one["symbol_errors"] == three["symbol_errors"]


@pytest.mark.parametrize("length", [0, 1, 997, 998, 1013, 2026, 65536])
def test_lengths_around_a_frame_arrive_whole(tmp_path, length):
    assert deliver(tmp_path, np.random.default_rng(length).bytes(length))["bytes_delivered"] == length


@pytest.mark.parametrize(
    ("antennas", "size", "samples_per_symbol"), [(1, 2, 1), (1, 8, 2), (3, 32, 3), (8, 128, 8), (64, 256, 4)]
)
def test_other_shapes_of_link_deliver(tmp_path, antennas, size, samples_per_symbol):
    deliver(tmp_path, bytes(5000), antennas=antennas, size=size, samples_per_symbol=samples_per_symbol, snr_db=38)


@pytest.mark.parametrize(("snr_db", "reason"), [(-30, "hears the terminal in only 0"), (5, "fails its checksum")])
def test_a_hopeless_link_says_why(tmp_path, snr_db, reason):
    with pytest.raises(BlockError, match=f"framer: no progress in 60 frames.*{reason}"):
        deliver(tmp_path, bytes(5000), snr_db=snr_db, patience=60)


def test_a_stall_blames_the_snr_only_if_the_terminal_measured_too_little(tmp_path):
    still = {"doppler_hz": 0}
    with pytest.raises(BlockError, match=r"peak SNR of \d+ dB.*Try more gain") as weak:
        deliver(tmp_path, bytes(5000), snr_db=5, patience=60, impairments=still)
    measured = figures(30, snr_db=5, impairments=still)["peak_snr_db"]
    assert int(re.search(r"peak SNR of (\d+)", str(weak.value))[1]) == pytest.approx(measured, abs=1)
    with pytest.raises(BlockError, match="noise does not explain it"):
        deliver(tmp_path, bytes(5000), snr_db=45, patience=60, latency_s=0.01, size=64)


def test_a_stall_gives_the_faults_that_the_radios_counted(tmp_path):
    profile, job = Profile.of(snr_db=-30, patience=30), Job(random_bytes=5000)
    graph = loopback.build(profile, job)
    graph.blocks["array_rx"].radio.status = lambda: {"events": {"late": 1200, "overflow": 0}}
    with pytest.raises(BlockError, match=r"no progress.*The array's radio counted 1,200 late$"):
        run_link(graph, job)


def test_patience_allows_for_the_latency(tmp_path):
    deliver(tmp_path, bytes(5000), latency_s=0.3, patience=40, payload_symbols=128, impairments={"doppler_hz": 0})


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_delivers(tmp_path, family):
    deliver(tmp_path, np.random.default_rng(0).bytes(30000), antennas=2, size=32, family=family, snr_db=28)


@pytest.mark.parametrize("family", ["two-ring", "qam", "packed"])
def test_a_file_arrives_whole_while_the_size_changes(tmp_path, family):
    data = np.random.default_rng(0).bytes(60000)
    summary = deliver(tmp_path, data, antennas=2, size="auto", family=family, snr_db=14, target_ser=5e-3)
    assert len({use["size"] for use in summary["constellations"]}) >= 4
    assert summary["silent_periods"] > 0
    assert summary["retransmissions"] > 0
    assert summary["ser"] < 5e-3


def test_the_links_rate_is_the_ideal_one():
    common = {"antennas": 2, "size": "auto"}
    (ideal,) = run_sweep(SweepSettings(**common, snr_db=(12,), trials=10**5))
    summary = figures(**common, snr_db=12, frames=1500, payload_symbols=128)
    assert summary["frames_sent"] == summary["frames_received"] == 1500
    assert summary["bits_per_symbol"] == pytest.approx(ideal.bits_per_symbol, abs=0.08)  # 0.3 dB


def test_a_link_that_must_stay_silent_says_why(tmp_path):
    with pytest.raises(BlockError, match="no size meets the target SER"):
        deliver(tmp_path, bytes(5000), size="auto", sizes=(64,), snr_db=10, patience=60)
