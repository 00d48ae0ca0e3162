"""The burst transmitter and receiver, as GNU Radio blocks and as programs."""

import json

import numpy as np
import pytest
import zmq

from ce_blocks import blocks, decode_bursts, encode_burst
from ce_blocks.interop import _pdus, pmt, streams
from ce_blocks.interop.catalogue import CATALOGUE, Settings

H = np.array([1, 0.25j])
OTHER = np.array([-0.5j, 1], np.complex64)
RANDOM = np.random.default_rng(0)
PDUS = [RANDOM.bytes(size).hex() for size in (500, 1, 1500, 37, 4000)]
AIR = {"noise_voltage": 0.03, "frequency_offset": 0.005, "epsilon": 1.00005}


@pytest.fixture
def bursts(native):
    def bursts(kind, job):
        return native(kind, job, script="gnuradio_bursts.py")

    return bursts


def pdu(data, **metadata):
    return pmt.Pair(metadata, np.frombuffer(data, np.uint8))


def transmitter(**settings):
    return CATALOGUE["burst-transmitter"].make(Settings.parse({"antennas": 2} | settings))


def samples_in(items):
    return [item for item in items if isinstance(item, np.ndarray)]


def test_every_pulse_crosses_gnuradios_channel_model_at_the_offsets_that_the_manual_gives(bursts):
    cases = []
    for pulse, samples_per_symbol in (("hold", 4), ("glide", 8), ("shaped", 8)):
        for sign in (1, -1):
            offsets = {"frequency_offset": sign * 0.25 / samples_per_symbol, "epsilon": 1 + sign * 100e-6}
            cases.append({"pulse": pulse, "air": AIR | offsets})
    assert bursts("link", {"pdus": PDUS, "cases": cases}).answer() == [PDUS] * len(cases)


def test_each_output_is_a_tagged_stream_with_no_gap_and_bad_pdus_cost_only_themselves(bursts):
    peer = bursts("tagged", {})
    silence = np.zeros(40)
    expected = [np.concatenate([np.abs(encode_burst(bytes(size), H)[0]), silence]) for size in (3000, 1)]
    first, second = map(len, expected)
    for output in peer.answer():
        np.testing.assert_allclose(output["amplitudes"], np.concatenate(expected), atol=1e-6)
        assert sorted(output["tags"]) == [
            [0, "packet_len", str(first)],
            [0, "tx_sob", "#t"],
            [0, "tx_time", "{7 0.25}"],
            [first - 1, "tx_eob", "#t"],
            [first, "packet_len", str(second)],
            [first, "tx_sob", "#t"],
            [first + second - 1, "tx_eob", "#t"],
        ]
    assert f"a PDU has 20000 bytes, and a burst of size 16 holds {blocks.BurstTransmitter().most_bytes}" in peer.log
    assert "must be a PDU of bytes" in peer.log


def test_pdus_wait_for_a_channel_without_spinning_though_their_sender_has_ended(bursts):
    peer = bursts("late_channel", {"data": PDUS[0], "comes": True})
    result = peer.answer()
    assert result["data"] == PDUS[0]
    assert result["idle_calls"] < 1000
    assert "waiting for a channel" in peer.log


def test_pdus_that_never_had_a_channel_are_counted(bursts):
    peer = bursts("late_channel", {"data": PDUS[0], "comes": False})
    assert peer.answer()["data"] == ""
    assert "stopped with 5 PDUs not sent, as no channel came" in peer.log


def test_the_transmitter_outlives_its_estimator_and_each_burst_arrives_before_the_next_is_sent(bursts):
    assert bursts("late_pdus", {"pdus": PDUS}).answer() == PDUS


def test_the_receiver_delivers_a_burst_that_ends_with_its_stream(bursts, tmp_path):
    first, last = (H @ encode_burst(data, H) for data in (b"first", b"last"))
    np.concatenate([first[3:], [np.nan], np.zeros(102), last]).astype(np.complex64).tofile(tmp_path / "samples")
    result = bursts("recording", {"path": str(tmp_path / "samples")}).answer()
    assert result["pdus"] == [b"first".hex(), b"last".hex()] * 2
    assert result["starts"] == [-3, first.size + 100] * 2
    assert result["status"] == {"frames_received": 2, "frames_intact": 2}


def test_the_programs_make_a_link_with_stock_blocks(start, block, gnuradio):
    block("burst-transmitter --in @data --control @channel --out @x0,tags --out @x1,tags --set antennas=2")
    block("burst-receiver --in @received,tags --out @delivered")
    job = {name: f"ipc://{start.scratch}/{name}" for name in ("data", "channel", "received", "delivered")}
    job |= {"antennas": [f"ipc://{start.scratch}/x{m}" for m in range(2)], "air": AIR, "pdus": PDUS}
    assert gnuradio("programs", job, script="gnuradio_bursts.py").answer() == PDUS


def test_the_programs_stop_at_their_limit_with_nothing_left_inside(block, socket):
    sender = block("burst-transmitter --in @data --out @x,tags --set antennas=2 --set silence_symbols=0 --items 2")
    source = socket(zmq.PUSH, "data")
    sink = socket(zmq.PULL, "x")
    source.send(pmt.dumps(pdu(b"early")))
    assert any(b"PDUs are waiting for a channel" in line for line in sender.stderr)
    source.send(pmt.dumps(pdu(b"late", channel=OTHER)))
    chunks = [streams.unpack(sink.recv(), np.dtype("F"), width=2, tagged=True, swap_c32=False)[0] for _ in range(2)]
    assert json.loads(sender.communicate(timeout=60)[0])["block"] == {"bursts": 2, "waiting": 0}
    heard = np.concatenate([chunk.values @ OTHER for chunk in chunks])
    receiver = block(f"burst-receiver --in @y --out @out --items {heard.size}")
    delivered = socket(zmq.PULL, "out")
    socket(zmq.PUSH, "y").send(heard)
    assert [pmt.loads(delivered.recv()).cdr.tobytes() for _ in range(2)] == [b"early", b"late"]
    assert receiver.wait(60) == 0


def test_the_receiver_program_shows_its_damaged_bursts(start, socket):
    h = np.array([1, 0.25j])
    samples = np.tile(h @ encode_burst(bytes(200), h), 2).astype(np.complex64)
    samples[2000:2200] *= -1
    place = f"ipc://{start.scratch}"
    program = start(f"block burst-receiver --in {place}/in --out {place}/out --items {samples.size}")
    socket(zmq.PULL, "out")
    socket(zmq.PUSH, "in").send(samples.tobytes())
    assert b"2 frames received, 1 frames intact" in program.communicate(timeout=120)[0]


def test_a_channel_in_a_pdu_takes_effect_with_that_pdu():
    block = transmitter(channel="1,0.25j")
    for message in (pdu(b"a"), pdu(b"b", channel=OTHER), pdu(b"c")):
        block.accept(_pdus.read_pdu(message))
    for data, h in ((b"a", H), (b"b", OTHER), (b"c", OTHER)):
        (samples,) = samples_in(block.next_burst())
        assert decode_bursts(h @ samples) == [data]
        assert abs(h @ samples[:, 0]) == pytest.approx(np.abs(h).sum() / 2**0.5)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (pmt.Pair(None, OTHER), "2 values of complex64: a channel goes to the control port"),
        ({"a": 1}, "must be a PDU of bytes"),
        (pdu(b"x", tx_time=1.5), "tx_time must be a tuple"),
        (pdu(b"x", channel=np.ones(3, np.complex64)), "3 paths, and the transmitter's antennas is 2"),
        (pdu(b"x", channel=np.zeros(2, np.complex64)), "all zeros"),
        (pdu(b"x", channel=np.ones(2, np.uint8)), "must be a complex vector"),
    ],
)
def test_a_bad_pdu_is_refused_whole(message, cause):
    block = transmitter(channel="1,0.25j")
    with pytest.raises(ValueError, match=cause):
        block.work(_pdus.read_pdu(message))
    assert block.status() == {"bursts": 0, "waiting": 0}


def test_a_selector_that_asks_for_another_constellation_is_told():
    with pytest.raises(ValueError, match="the transmitter is set to size 16 and family two-ring"):
        transmitter().work(blocks.ConstellationSelector(size=4).select(H))


def test_the_queue_has_a_limit_and_says_so(monkeypatch):
    monkeypatch.setattr(_pdus, "_MOST_WAITING", 2)
    block = transmitter()
    payload = blocks.BurstPayload(np.ones(3, np.uint8))
    assert block.run([payload, payload]) == []
    with pytest.raises(ValueError, match="2 PDUs are waiting for a channel already"):
        block.work(payload)
    assert len(samples_in(block.work(blocks.ChannelEstimate(H)))) == 2
