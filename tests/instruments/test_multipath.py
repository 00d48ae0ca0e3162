"""The link through multipath and skew, from estimated channels, and what it says when it cannot cope."""

import json
import random
from pathlib import Path

import numpy as np
import pytest

from ce_blocks import blocks
from ce_blocks.air import waveform_figures
from ce_blocks.air.layout import FrameLayout
from ce_blocks.errors import BlockError
from ce_blocks.flowgraphs import loopback
from ce_blocks.instruments.calibrate import calibrate
from ce_blocks.instruments.loopback import run_link
from ce_blocks.link._shaping_aims import evm_aim_db
from ce_blocks.maths import design
from ce_blocks.profiles import Job, Profile

from ..blocks.streams import canonical, rechunk
from .links import Kept, deliver, on_air_aclrs_db, typical

MEASURED = Path(__file__).parents[3] / "shared" / "data" / "channels"
ROOM = {"channel": "tdl-a", "delay_spread_s": 1e-6}
SKEWED = [{"antenna": 1, "tx_skew_s": 4e-7}, {"antenna": 2, "rx_skew_s": 2e-7}, {"antenna": 3, "skew_s": -3e-7}]


def profile(**keys):
    return Profile.of(**{"pulse": "shaped", "snr_db": 24, "payload_symbols": 512, "impairments": typical()} | keys)


def summary_of(frames=40, change=lambda graph: None, job=None, **keys):
    job = job or Job(frames=frames)
    graph = loopback.build(profile(**keys), job)
    change(graph)
    return run_link(graph, job, in_process=True).summary


@pytest.mark.parametrize(("channel", "symbols"), [("tdl-a", 1), ("tdl-b", 2), ("tdl-c", 2)])
def test_the_terminal_sees_a_flat_channel(channel, symbols):
    summary = summary_of(channel=channel, delay_spread_s=symbols * 1e-6)
    assert summary["ser"] < 2e-3
    assert summary["evm_db"] < -20
    assert summary["delay_spread_symbols"] == pytest.approx(symbols, rel=0.2)
    assert "limited_by" not in summary


@pytest.mark.parametrize("snr_db", [8, 24, 50])
def test_a_flat_channel_is_given_no_taps(snr_db):
    kept = Kept()
    summary = summary_of(change=lambda graph: graph.tap("calibrator", "kept", kept), snr_db=snr_db)
    assert {type(item) for item in kept.items if isinstance(item, blocks.ChannelEstimate)} == {blocks.ChannelEstimate}
    assert not {"delay_spread_symbols", "chain_delays_symbols"} & summary.keys()


@pytest.mark.slow
@pytest.mark.parametrize("room", [{}, ROOM], ids=["flat", "tdl-a"])
@pytest.mark.parametrize("calibration", ["terminal", "internal"])
def test_skew_of_both_kinds_is_corrected(calibration, room):
    summary = summary_of(calibration=calibration, impairments=typical(faults=SKEWED), **room)
    assert summary["evm_db"] < -21
    np.testing.assert_allclose(summary["chain_delays_symbols"], np.array([0, 0.4, -0.2, 0]) - 0.05, atol=0.03)


@pytest.mark.parametrize("calibration", ["terminal", "internal"])
def test_a_saved_calibration_has_the_delays(tmp_path, calibration):
    keys = {"impairments": typical(faults=SKEWED), "snr_db": 30}
    saved = calibrate(profile(calibration=calibration, **keys), frames=48)
    file = tmp_path / "calibration.json"

    def evm_db(content):
        file.write_text(json.dumps(content))
        return summary_of(10, calibration="none", calibration_file=str(file), **keys)["evm_db"]

    assert evm_db(saved) < -24
    assert evm_db({key: value for key, value in saved.items() if key != "delays_s"}) > -20
    for bad in ([0, 0], "late", [0, 0, 0, 1.0], [0, 0, 0, None]):
        with pytest.raises(ValueError, match=r"calibration file .*delays_s must"):
            evm_db(saved | {"delays_s": bad})


def test_taps_are_predicted_although_the_clocks_drift_apart():
    keys = ROOM | {"latency_s": 0.01, "impairments": typical(doppler_hz=8, clock_ppm=40)}
    assert summary_of(100, **keys)["frames_intact"] > 85
    assert summary_of(30, prediction=False, **keys)["frames_intact"] < 5


def test_the_report_is_read_through_the_taps_where_one_tap_fails():
    layout = FrameLayout(512, 8, "shaped")
    sent = blocks.UplinkSender(layout).run([blocks.Tick(6 * layout.frame_samples)])
    signal = np.concatenate([np.pad(item[0], (0, layout.frame_samples - item.size)) for item in sent if np.ndim(item)])
    taps = np.kron([1.0, 0.1j, -0.95, 0.9j, 0.9], np.eye(8)[0])
    samples = np.convolve(np.pad(signal, 800), taps)[np.newaxis].astype(np.complex64)
    receiver = blocks.UplinkReceiver(1, layout)
    receiver.run([samples])
    assert receiver.status()["reports"] == 12
    one_tap = blocks.UplinkReceiver(1, layout)
    one_tap._reader.multipath.fit_is_due = lambda taps_wanted: False
    one_tap.run([samples])
    assert one_tap.status()["reports"] < 6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"pulse": "hold"}, "Use the shaped pulse"),
        ({"pulse": "glide"}, "Use the shaped pulse"),
        ({"delay_spread_s": 6e-6}, "can flatten up to 2, so use a lower symbol rate"),
        ({"calibration": "feedback", "impairments": typical(doppler_hz=0)}, "The method feedback returns one tap"),
    ],
)
def test_the_delay_spread_is_named_as_the_cause(keys, advice):
    assert advice in summary_of(10, **ROOM | keys)["limited_by"]
    with pytest.raises(BlockError, match=f"the cause is the delay spread.*{advice}"):
        summary_of(job=Job(random_bytes=100_000), patience=40, **ROOM | keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        ROOM | {"snr_db": 0},
        ROOM | {"delay_spread_s": 5e-8, "calibration": "none"},
        {"snr_db": 8, "impairments": typical(echo_db=-10)},
    ],
    ids=["noise", "no calibration", "an echo that the terminal undoes"],
)
def test_it_is_not_named_for_another_s_fault(keys):
    summary = summary_of(20, pulse="hold", **keys)
    assert summary["ser"] > 0.05
    assert "limited_by" not in summary
    with pytest.raises(BlockError, match="every payload fails its checksum"):
        summary_of(job=Job(random_bytes=100_000), patience=80, pulse="hold", **keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys", [{}, ROOM, {"size": 4}, {"calibration": "internal", "code": "auto", "size": "auto"}], ids=str
)
def test_all_that_is_on_the_air_is_clean_through_the_amplifier(tmp_path, keys):
    assert min(on_air_aclrs_db(tmp_path, profile(**keys), frames=8)) > 28


@pytest.mark.parametrize("room", [{}, ROOM], ids=["flat", "tdl-a"])
def test_256_points_work(room):
    summary = summary_of(12, size=256, family="packed", snr_db=50, impairments={}, **room)
    assert (summary["ser"], summary["evm_db"] < -37) == (0, True)


def test_the_aim_follows_the_constellation_and_the_code():
    usual, dense = (evm_aim_db("default", design(size, 0, "packed")) for size in (16, 256))
    assert usual - dense == pytest.approx(14, abs=1)  # 13.2 dB of distance, and more neighbours
    assert dense + 8 < evm_aim_db("default", design(256, 0, "packed"), threshold_db=20) < usual + 3.5
    assert evm_aim_db("fastest", design(16, 0)) > evm_aim_db("default", design(16, 0)) + 3


def test_the_constellation_allows_for_the_gain():
    h = [1.0, 0.4]
    plain, shaped = (blocks.ConstellationSelector(loss_db=loss).select(h).ratio for loss in (0, 1.85))
    assert plain == pytest.approx(0.6 / 1.4, abs=1e-3)
    assert shaped >= plain * 10 ** (1.85 / 20) - 0.02
    selection = blocks.RateSelector(FrameLayout(), 16, code="1/2", loss_db=1.85).work(blocks.ChannelEstimate(h))[-1]
    assert selection.ratio == shaped


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "antennas", "rate_hz"), [("intel5300", 3, 1e7), ("ubilocate", 4, 1e7), ("renew", 8, 2.9e6)]
)
def test_a_file_arrives_whole_over_each_measured_channel(tmp_path, name, antennas, rate_hz):
    path = MEASURED / f"{name}_wideband.npz"
    if not path.exists():
        pytest.skip("the measured channels are not part of the project")
    keys = {"channel": str(path), "antennas": antennas, "symbol_rate_hz": rate_hz, "impairments": typical()}
    summary = deliver(tmp_path, random.Random(0).randbytes(30_000), pulse="shaped", snr_db=26, **keys)
    assert summary["retransmissions"] < summary["frames_sent"] / 2


@pytest.mark.parametrize("antennas", [1, 4])
def test_the_summary_gives_the_aclr_of_what_was_sent(antennas):
    kept = Kept()
    summary = summary_of(100, change=lambda graph: graph.tap("pulse", "kept", kept), antennas=antennas)
    stream = kept.bursts()
    assert summary["aclr_db"] == pytest.approx(waveform_figures.aclr_db(*waveform_figures.spectrum(stream, 8)), abs=1.5)


def uplink_through_an_echo(pulse, frames):
    layout = FrameLayout(128, 4, pulse)
    sent = blocks.UplinkSender(layout).run([blocks.Tick((frames - 6) * layout.frame_samples)])
    signal = np.concatenate([np.pad(item[0], (0, layout.frame_samples - item.size)) for item in sent if np.ndim(item)])
    signal = np.pad(signal, 400)
    return layout, np.array([signal + 0.5j * np.roll(signal, 5), signal - 0.4 * np.roll(signal, 9)], np.complex64)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wild", [np.nan, np.inf, 3e38, 1e20, 1e-40, 0])
@pytest.mark.parametrize("pulse", ["hold", "shaped"])
def test_wild_samples_cost_only_their_own_frames(pulse, wild):
    layout, samples = uplink_through_an_echo(pulse, frames=30)
    for frame, (start, count) in enumerate([(0, 1), (100, 3), (300, 2000), (700, 1), (1190, 30), (0, 2000)] * 2):
        first = 400 + (2 * frame + 1) * layout.frame_samples + start
        samples[:, first : first + count] = wild
    items = [samples]
    for block in (blocks.UplinkReceiver(2, layout), blocks.ChannelEstimator(2), blocks.ChannelPredictor(2)):
        items = block.run(items)
    items = blocks.Calibrator(2, "none").run(items)
    assert all(slot.has_report for slot in [item for item in items if isinstance(item, blocks.Slot)][-5:])
    assert all(np.isfinite(item.h).all() for item in items if isinstance(item, blocks.ChannelEstimate))
    assert 0.5 < [item for item in items if isinstance(item, blocks.DelaySpread)][-1].spread < 1


def test_chunks_do_not_change_the_taps():
    layout, samples = uplink_through_an_echo("shaped", frames=10)
    whole = blocks.UplinkReceiver(2, layout).run([samples])
    assert sum(isinstance(item, blocks.UplinkTaps) for item in whole) == 10
    assert canonical(blocks.UplinkReceiver(2, layout).run(rechunk([samples], [1, 777, 64]))) == canonical(whole)
