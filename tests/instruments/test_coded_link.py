"""The coded link through simulated RF."""

import random
from fractions import Fraction

import numpy as np
import pytest

from ce_blocks import blocks, simulate
from ce_blocks.flowgraphs import loopback
from ce_blocks.instruments.decode import decode
from ce_blocks.instruments.loopback import run_link
from ce_blocks.link._ladder import Ladder
from ce_blocks.profiles import Job, Profile
from ce_blocks.recordings.reader import opened
from ce_blocks.recordings.taps import recorded

ADAPTIVE = {"code": "auto", "size": "auto", "family": "rings", "sizes": [2**bits for bits in range(1, 9)]}
TYPICAL = {"preset": "typical"}
DATA = random.Random(0).randbytes(20_000)


def run(job, change=lambda graph: None, in_process=True, **keys):
    graph = loopback.build(Profile.of(**keys), job)
    change(graph)
    return run_link(graph, job, in_process=in_process)


def loss(summary):
    return 1 - summary["frames_intact"] / summary["frames_sent"]


@pytest.mark.slow
@pytest.mark.parametrize(("snr_db", "least", "bound"), [(0, 1.0, 2.01), (10, 3.1, 4.43), (20, 5.4, 7.13)])
def test_the_link_delivers_most_of_the_bound(snr_db, least, bound):
    """With the frames of the first calibration left out, as this file is short."""
    job = Job(random_bytes=round(300 * 256 * least))
    summary = run(job, snr_db=snr_db, impairments=TYPICAL, **ADAPTIVE).summary
    periods = summary["frame_periods"] - summary["calibration_periods"]
    assert least < 8 * summary["bytes_delivered"] / (periods * 2048) < bound
    assert loss(summary) < 0.06
    assert summary["ser"] > 0.01, "it is the raw rate"
    assert sum(use["frames"] for use in summary["rates"]) == summary["frames_received"]


def test_goodput_counts_all_the_air_time():
    summary = run(Job(frames=200), code="1/2", snr_db=30).summary
    assert summary["bytes_delivered"] == 200 * (2048 * 4 // 2 // 8 - 14)
    air_s = summary["frame_periods"] * 3220e-6
    assert summary["goodput_bits_per_s"] == pytest.approx(8 * summary["bytes_delivered"] / air_s, rel=0.01)
    assert summary["rates"] == [{"size": 16, "code_rate": "1/2", "frames": 200}]
    assert (summary["code_blocks"], summary["code_block_errors"]) == (200, 0)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "rate"), [(2, "1/3"), (4, "1/4"), (4, "1/2")])
def test_the_control_words_hold_where_the_lowest_rate_begins_to_fail(tmp_path, size, rate):
    np.save(tmp_path / "h.npy", np.ones((1, 1), complex))
    (threshold_db,) = Ladder("two-ring", [size], [Fraction(rate)], 2048, 0).thresholds_db(1023)
    keys = {
        "antennas": 1,
        "size": size,
        "code": rate,
        "least_bits_per_symbol": 0.33,
        "channel": str(tmp_path / "h.npy"),
    }
    result = run(Job(frames=300), snr_db=threshold_db - 0.3, impairments={"carrier_ppm": 10}, **keys)
    summary = result.summary
    payloads_lost = summary["frames_received"] - summary["frames_intact"]
    assert 10 < payloads_lost < 200
    assert summary["frames_lost"] < payloads_lost / 2
    assert result.blocks["uplink_receiver"]["missed_reports"] < payloads_lost / 2
    assert summary["periods_without_uplink"] < 20


@pytest.mark.slow
def test_a_stale_channel_costs_rate_and_not_frames():
    keys = {"snr_db": 25, "latency_s": 0.01, "prediction": False, "impairments": TYPICAL | {"doppler_hz": 8}}
    uncoded = run(Job(frames=200), **keys).summary
    coded = run(Job(frames=500), code="auto", **keys).summary
    assert loss(uncoded) > 0.4
    assert loss(coded) < 0.17
    assert coded["rate_margin_db"] > 8
    assert 1.4 < coded["bits_per_symbol"] < 3


def test_one_seed_gives_one_result_however_the_blocks_are_placed():
    def figures(processes):
        job = Job(random_bytes=30_000)
        summary = run(job, in_process=False, snr_db=8, processes=processes, **ADAPTIVE).summary
        return {key: value for key, value in summary.items() if key not in ("seconds", "symbols_per_second")}

    assert figures(1) == figures(3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"pulse": "shaped"},
        {"pulse": "glide", "calibration": "internal"},
        {"antennas": 2, "family": "qam"},
        {"payload_symbols": 128},
        {"payload_symbols": 32768, "size": 64},
        {"uplink_share": 0.5, "code": "none", "snr_db": 25},
    ],
    ids=str,
)
def test_a_file_crosses_whatever_else_is_set(keys):
    keys = {"code": "auto", "size": "auto", "snr_db": 14, "impairments": TYPICAL} | keys
    assert run(Job(random_bytes=8000), **keys).summary["bytes_delivered"] == 8000


@pytest.mark.parametrize(
    "swap",
    [
        {"demapper": blocks.MLDemapper()},
        {"selector": blocks.ConstellationSelector(16)},
        {"selector": blocks.ConstellationSelector(16), "framer": blocks.Framer(Profile().link.layout)},
    ],
    ids=" and ".join,
)
def test_the_blocks_of_an_uncoded_link_can_be_swapped_in(swap):
    summary = run(Job(random_bytes=8000), lambda graph: graph.replace(**swap), code="auto", snr_db=22).summary
    assert summary["bytes_delivered"] == 8000


def test_random_data_lasts_for_a_framer_that_does_not_use_the_code():
    swap = {"selector": blocks.ConstellationSelector(16)}
    assert run(Job(frames=30), lambda graph: graph.replace(**swap), code="auto").summary["frames_sent"] == 30


def test_the_code_corrects_a_hard_demapper_too():
    swap = {"demapper": blocks.MLDemapper()}
    summary = run(Job(frames=50), lambda graph: graph.replace(**swap), code="1/2", snr_db=12).summary
    assert summary["ser"] > 0.02
    assert loss(summary) < 0.15


@pytest.mark.parametrize(("code", "said"), [("none", "try --code auto"), ("3/4", "a lower code rate")])
def test_a_failure_says_what_to_try(code, said):
    with pytest.raises(Exception, match=f"every payload fails.*{said}"):
        run(Job(random_bytes=1000), code=code, size=256, snr_db=5, patience=60)


def test_a_link_that_no_rate_fits_says_so():
    with pytest.raises(Exception, match=r"a peak SNR of [3-6] dB, and the safest size and code rate .* need 1[3-5] dB"):
        run(Job(random_bytes=1000), code="auto", least_bits_per_symbol=3.5, size=16, snr_db=0, patience=60)


@pytest.mark.parametrize("code", ["auto", "9/10"])
def test_a_constellation_that_the_annulus_cannot_hold_is_not_blamed_on_noise(code):
    with pytest.raises(Exception, match=r"at r/R = 1\.00, too many points"):
        run(Job(random_bytes=1000), code=code, family="qam", antennas=1, snr_db=60, patience=60)


def test_losses_that_no_lower_rate_could_save_do_not_wind_the_margin_up():
    summary = run(Job(frames=500), code="auto", snr_db=-3).summary
    assert loss(summary) > 0.05
    assert summary["rate_margin_db"] < 4


def test_a_terminal_says_once_if_the_arrays_payloads_are_not_of_its_own_length(caplog):
    layout = Profile.of(uplink_share=0.25).link.layout
    for code in ("none", "1/2"):
        swap = {"synchroniser": blocks.Synchroniser(layout, checks_layout=True)}
        run(Job(frames=3), lambda graph, swap=swap: graph.replace(**swap), code=code)
    run(
        Job(frames=3),
        lambda graph: graph.replace(synchroniser=blocks.Synchroniser(layout, checks_layout=True)),
        uplink_share=0.25,
    )
    assert caplog.text.count("payloads have 2048 symbols, and this end's have room for 1536") == 2
    assert caplog.text.count("link.uplink_share") == 2


def test_the_array_says_once_if_no_uplink_payload_is_intact(caplog):
    deframer = blocks.UplinkDeframer()
    deframer.run([blocks.UplinkPayload(step=2, symbols=np.ones(256, np.complex64), noise_variance=0.01)] * 250)
    assert caplog.text.count("none of the last 100 uplink payloads was intact. The SNR of the last was 20 dB") == 1


@pytest.mark.parametrize(
    "keys", [{"snr_db": 0, **ADAPTIVE}, {"code": "2/3", "snr_db": 14}, {"uplink_share": 0.25, "snr_db": 25}], ids=str
)
def test_decode_reads_air_format_3_from_a_recording_and_from_raw_samples(tmp_path, keys):
    (tmp_path / "in").write_bytes(DATA)
    profile = Profile.of(impairments=TYPICAL, **keys)
    with open(tmp_path / "in", "rb") as source:
        graph = loopback.build(profile, job := Job(source))
        with recorded(graph, profile, str(tmp_path / "kept")):
            run_link(graph, job, in_process=True)
    (tmp_path / "raw").symlink_to(tmp_path / "kept/rx.sigmf-data")
    for name, raw_format in (("kept", None), ("raw", "cf32")):
        with opened(str(tmp_path / name), raw_format) as samples, open(tmp_path / "out", "wb") as sink:
            assert decode(samples, sink)["complete"]
        assert (tmp_path / "out").read_bytes() == DATA


def test_simulate_takes_a_code():
    result = simulate(code="auto", size="auto", snr_db=6, frames=30)
    assert result.ser == result.wrong.mean() > 0.01
    assert result.frames_intact >= 27
    assert "blocks failed" in repr(result)


class Datagrams(blocks.Block):
    inputs = ()
    endless = True

    def __init__(self, datagrams):
        self._left = [blocks.LinkDatagram(np.frombuffer(datagram, np.uint8)) for datagram in datagrams]

    def produce(self):
        given = self._left
        self._left = []
        return given

    def alarms(self):
        return []


class Kept(blocks.Block):
    def __init__(self):
        self.datagrams = []

    def work(self, item, port="in"):
        if isinstance(item, blocks.LinkDatagram):
            self.datagrams.append(item.data.tobytes())
        return ()


ECHO = {"echo_db": -20, "echo_delay_s": 1e-7}
BENCH = {"latency_s": 0.002, "impairments": TYPICAL | ECHO | {"burst_cut_samples": 18, "doppler_hz": 20}}
ROOM = BENCH | {"pulse": "shaped", "channel": "tdl-a", "latency_s": 0}


@pytest.mark.slow
@pytest.mark.parametrize(("snr_db", "least_size", "faults"), [(2, 2, {}), (20, 8, BENCH), (20, 4, ROOM)])
def test_datagrams_cross_both_ways_and_the_uplink_finds_its_rate(snr_db, least_size, faults):
    datagrams = [DATA[start : start + 400] for start in range(0, 8000, 400)]
    down = Kept()
    up = Kept()
    keys = {"snr_db": snr_db, "uplink_share": 0.3, "impairments": TYPICAL, "symbol_rate_hz": 1e7, **ADAPTIVE} | faults

    def add_uplink(graph):
        layout = Profile.of(**keys).link.layout
        graph.insert("deframer", "uplink_sender", uplink_framer=blocks.UplinkFramer(layout))
        graph.insert("uplink_receiver", "estimator", uplink_deframer=blocks.UplinkDeframer())
        graph.add("terminal", uplink_source=Datagrams(datagrams))
        graph.connect("uplink_source", "uplink_framer.data")
        graph.tap("uplink_deframer", "uplink_sink", up)

    job = Job(datagram_source=Datagrams(datagrams), datagram_sink=down, seconds=0.15)
    summary = run(job, add_uplink, **keys).summary
    assert down.datagrams == up.datagrams == datagrams
    assert least_size <= summary["uplink_size"] <= 2 * least_size
