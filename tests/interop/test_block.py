"""``ce-blocks block`` against plain sockets."""

import json

import numpy as np
import pytest
import zmq

from ce_blocks import annulus, blocks, demap, design, modulate
from ce_blocks.interop import pmt, streams
from ce_blocks.interop.catalogue import CATALOGUE, MEANINGS
from ce_blocks.interop.ports import Output, Port
from ce_blocks.runtime import wire

H = np.array([1, 0.25j])
POINTS = design(16, 0).points.astype(np.complex64)


def packed(values, offset, tags=()):
    return streams.pack(streams.Chunk(values, list(tags)), offset, swap_c32=False)


def unpacked(message):
    return streams.unpack(message, np.dtype(np.complex64), width=2, tagged=True, swap_c32=False)


def test_every_setting_has_its_help(start):
    assert {key for entry in CATALOGUE.values() for key in entry.settings} == MEANINGS.keys()
    text = start("block MLDemapper --help").communicate()[0].decode()
    assert all(word in text for word in ("--control", "complex64 stream", "uint8 stream", "outer_radius"))


def test_bad_messages_are_refused_and_either_side_may_restart(block, socket, stop):
    process = block("demapper --in @in --control @control --out @out,rep")
    assert any(b"--in is waiting for a PUSH that binds" in line for line in process.stderr)
    socket(zmq.PUSH, "control").send(POINTS.tobytes())
    assert any(b"not a PMT" in line for line in process.stderr)
    for _ in range(2):
        source = socket(zmq.PUSH, "in")
        sink = socket(zmq.REQ, "out")
        for message in (b"abc", np.full(2, np.nan, np.complex64), POINTS):
            source.send(message)
        zero = demap([0, 0], design(16, 0))
        for request, expected in ((b"\xff", zero), ((5).to_bytes(4, "little"), range(5)), (b"\xff", range(5, 16))):
            sink.send(request)
            assert list(sink.recv()) == list(expected)
        source.unbind(source.last_endpoint)
        source.close(0)
        sink.close(0)
    ports, err = stop(process)
    assert (ports["--in"]["refused"], ports["--control"]["refused"]) == (4, 1)
    assert "not whole items of 1 x complex64" in err


def test_a_gap_is_counted(block, socket):
    process = block("demapper --in @in,tags --out @out --items 32")
    source = socket(zmq.PUSH, "in")
    sink = socket(zmq.PULL, "out")
    for offset in (0, 116):
        source.send(packed(POINTS[:, None], offset))
        assert list(sink.recv()) == list(range(16))
    assert json.loads(process.communicate(timeout=60)[0])["ports"]["--in"] == {
        "items": 32,
        "gaps": 1,
        "missing_items": 100,
    }


def test_antennas_come_back_in_step_after_a_gap_and_a_restart(block, socket):
    block("pulse --in @a,tags --in @b,tags --out @out --set antennas=2 --set samples_per_symbol=1")
    for name, spans in (("a", [(0, 25), (25, 40), (0, 5)]), ("b", [(0, 10), (20, 30), (0, 5)])):
        source = socket(zmq.PUSH, name)
        for first, stop in spans:
            values = np.arange(first, stop, dtype=np.complex64)[:, None]
            source.send(packed(values, first))
    sink = socket(zmq.PULL, "out")
    expected = [*range(10), *range(20, 30), *range(5)]
    got = []
    while len(got) < len(expected):
        got += np.frombuffer(sink.recv(), np.complex64).reshape(-1, 2).tolist()
    assert got == [[value, value] for value in expected]


def test_the_offsets_show_a_wrong_vector_length(block, socket):
    process = block("estimator --in @in,tags --out @out --set antennas=2 --strict")
    source = socket(zmq.PUSH, "in")
    for offset in (0, 8):
        source.send(packed(np.ones((8, 4), np.complex64), offset))
    assert "vector length to 2" in json.loads(process.communicate(timeout=60)[0])["error"]


def test_a_bad_label_or_tag_costs_only_itself_and_tags_pass_unchanged(block, socket, stop):
    process = block("precoder --in @in,tags --out @out,tags --set antennas=2 --set channel=1,0.25j")
    kept = [(0, ("mine", 1)), (0, ("mine", 2)), (0, ("tx_eob", True)), (3, ("tx_time", (pmt.UInt64(5), 9.77e-8)))]
    tags = [*kept, (2, ("channel", "none")), (3, ("tx_eob", True))]
    labels = np.array([[1], [16], [2], [3]], np.uint8)
    sink = socket(zmq.PULL, "out")
    values = []
    seen = []
    socket(zmq.PUSH, "in").send(packed(labels, offset=0, tags=tags))
    while len(values) < 4:
        chunk, offset = unpacked(sink.recv())
        values += list(chunk.values)
        seen += [(offset + index, tag) for index, tag in chunk.tags if tag[0] in ("mine", "tx_eob", "tx_time")]
    expected = modulate(H, design(16, 614 / 1023), [1, 0, 2, 3]) * [1, 0, 1, 1]
    np.testing.assert_allclose(np.transpose(values), expected, atol=1e-6)
    assert seen == [*kept, tags[-1]]
    ports, err = stop(process)
    assert ports["--in"]["refused"] == 2
    assert "type is byte" in err


def test_a_publisher_counts_what_nobody_got(start):
    output = Output("out", Port("", "uint8"), [f"ipc://{start.scratch}/pub,pub"], antennas=1, rate_hz=1.0)
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.subscribe(b"")
        subscriber.connect(f"ipc://{start.scratch}/pub")
        assert output.sockets[0].socket.poll(30_000)
        assert output.sockets[0].room()
    assert output.sockets[0].socket.poll(30_000)
    output.write([np.ones(3, np.uint8)])
    output.flush()
    output.sockets[0].close()
    assert output.counts["dropped_messages"] == 1


def test_the_four_blocks_chain_as_programs(block, socket):
    _, outer = annulus(H)
    block("estimator --in @a0 --in @a1 --out @h --set antennas=2 --set pilot=1,-1,1i")
    block("selector --in @h --out @choice --set family=packed")
    block("precoder --in @labels --control @choice --out @x,tags --set antennas=2")
    block(f"demapper --in @y,tags --out @out --set outer_radius={outer}")
    socket(zmq.PUSH, "labels").send(bytes(range(16)))
    for m, cuts in enumerate(([1], [2])):
        pilot = socket(zmq.PUSH, f"a{m}")
        for piece in np.split(np.array(H[m] * np.array([1, -1, 1j]), np.complex64), cuts):
            pilot.send(piece)
    sent, _ = unpacked(socket(zmq.PULL, "x").recv())
    np.testing.assert_allclose(sent.values.T, modulate(H, design(16, 614 / 1023, "packed"), np.arange(16)), atol=1e-6)
    heard = (sent.values @ H[:, None]).astype(np.complex64)
    socket(zmq.PUSH, "y").send(packed(heard, offset=0, tags=sent.tags))
    assert list(socket(zmq.PULL, "out").recv()) == list(range(16))


def test_our_blocks_chain_natively_and_end_with_the_stream(block, socket):
    lines = [
        "framer --in @slots --data @bytes,native --out @labels --set reliable=false --set antennas=2",
        "precoder --in @labels,native --out @x,native --set framed=true --set antennas=2",
        "pulse --in @x,native --out @samples,tags --set antennas=2",
        "synchroniser --in @rx,native --out @y,native",
        "demapper --in @y,native --out @decided,native",
        "deframer --in @decided --out @out,messages",
    ]
    processes = [block(line) for line in lines]
    tags = [blocks.Slot(6_000_000), blocks.ChannelEstimate(H), blocks.ConstellationSelector().select(H)]
    socket(zmq.PUSH, "slots").send_multipart(wire.encode(0, tags, end=True))
    socket(zmq.PUSH, "bytes").send_multipart(wire.encode(0, [np.frombuffer(b"hello", np.uint8)], end=True))
    burst, _ = unpacked(socket(zmq.PULL, "samples").recv())
    assert {(0, ("tx_sob", True)), (0, ("tx_time", (1, 0.5))), (len(burst.values) - 1, ("tx_eob", True))} <= {
        tag for tag in burst.tags if tag[1][0].startswith("tx_")
    }
    socket(zmq.PUSH, "rx").send_multipart(wire.encode(0, [np.pad(burst.values @ H, 50)], end=True))
    assert pmt.loads(socket(zmq.PULL, "out").recv()).cdr.tobytes() == b"hello"
    assert [process.wait(60) for process in processes] == [0] * 6


def test_a_busy_port_is_named(block, socket):
    with zmq.Context() as context, context.socket(zmq.PUSH) as taken:
        port = taken.bind_to_random_port("tcp://127.0.0.1")
        process = block(f"demapper --in @in --out tcp://127.0.0.1:{port}")
        assert f"{port}: Address already in use" in json.loads(process.communicate(timeout=120)[0])["error"]


def test_the_predictor_runs_alone_on_pdus(block, socket):
    process = block("predictor --in @in --out @out --set horizon=2.5")
    source = socket(zmq.PUSH, "in")
    sink = socket(zmq.PULL, "out")
    for frame in range(60):
        source.send(pmt.dumps(np.array([1, np.exp(0.2j * frame)], np.complex64)))
        ahead = pmt.loads(sink.recv()).cdr
    assert ahead.dtype == np.complex64
    assert ahead[1] / ahead[0] == pytest.approx(np.exp(0.2j * 61.5), abs=0.02)
    source.send(pmt.dumps(np.ones(3, np.complex64)))
    assert any(b"3 paths, and those before it had 2" in line for line in process.stderr)
