"""What a block says of input that it cannot use, or that it doubts."""

import json
import logging

import numpy as np
import pytest
import zmq

from ce_blocks import ConstellationSelector
from ce_blocks.interop import endpoints, pmt, translation
from ce_blocks.interop.catalogue import CATALOGUE, Settings
from ce_blocks.interop.ports import Input, Output
from ce_blocks.interop.runner import Runner
from ce_blocks.interop.standalone import SteeredPrecoder, work_on

H = np.array([1, 0.25j], np.complex64)
INTERLEAVED = H.view(np.float32)


@pytest.mark.parametrize("dtype", ["uint8", "int8", "int16", "uint32", "int64"])
def test_integers_are_no_channel_in_any_message_or_tag(dtype):
    vector = np.arange(16, dtype=dtype)
    for message in (vector, pmt.Pair(None, vector), pmt.Pair("channel", vector), {"channel": vector}):
        with pytest.raises(ValueError, match=f"must be a complex vector, got 16 values of {dtype}"):
            translation.from_message(message)
    with pytest.raises(ValueError, match="must be a complex vector"):
        translation.to_tags([("channel", vector)])


def test_a_list_with_whole_numbers_is_still_a_channel():
    (estimate,) = translation.from_message({"channel": [1, -1]})
    assert estimate.h.tolist() == [1, -1]


@pytest.mark.parametrize("name", ["selector", "predictor"])
def test_a_program_refuses_bytes_and_warns_once_of_floats(block, socket, stop, name):
    process = block(f"{name} --in @in --out @out")
    source = socket(zmq.PUSH, "in")
    sink = socket(zmq.PULL, "out")
    for vector in (np.arange(16, dtype=np.uint8), INTERLEAVED, INTERLEAVED):
        source.send(pmt.dumps(pmt.Pair(None, vector)))
    assert [pmt.loads(sink.recv()).cdr.size for _ in range(2)] == [4, 4]
    ports, log = stop(process)
    assert ports["--in"]["refused"] == 1
    assert "16 values of uint8" in log
    assert log.count("--in: a channel of 4 real numbers is taken as 4 antennas") == 1


@pytest.mark.parametrize("vector", [np.ones(4, np.complex64), np.ones(3, np.float32)], ids=["complex", "odd"])
def test_what_cannot_be_interleaved_draws_no_warning(vector):
    (estimate,) = translation.from_message(vector)
    said = []
    work_on(ConstellationSelector(), estimate, "in", refuse=said.append, warn=said.append)
    assert said == []


def test_the_gnuradio_selector_refuses_bytes_and_warns_of_floats(native):
    peer = native("doubtful_channels", {})
    assert peer.answer() == [4, 4]
    assert "16 values of uint8" in peer.log
    assert peer.log.count("If they are I and Q in turn") == 1


def test_a_gnuradio_precoder_keeps_its_channel_past_a_bad_tag(native):
    labels = list(range(16))
    tags = [(0, "channel", [(1, 0), (1, 0)]), (5, "channel", [(1, 0)] * 3)]
    peer = native(
        "unframed", {"labels": labels, "tags": tags, "paths": [[(1, 0)] * 16] * 2, "power": 1, "demapper": {}}
    )
    assert peer.answer() == labels
    assert "a channel has 3 paths" in peer.log


@pytest.mark.parametrize(("size", "bits"), [(4, 2), (16, 4), (32, 5)])
def test_packed_bytes_get_the_advice_to_unpack_them(size, bits):
    precoder = SteeredPrecoder(antennas=2, selector=ConstellationSelector(size), channel=H)
    refusals = []
    work_on(precoder, np.frombuffer(b"hello", np.uint8), "in", refusals.append)
    (refusal,) = refusals
    assert f"unpack them first, as GNU Radio's Repack Bits does from 8 bits to {bits}" in str(refusal)


def test_a_block_does_not_wait_for_a_peer_that_it_has_heard(start, socket, monkeypatch, caplog):
    for name in ("_COMPLAIN_AFTER_S", "_COMPLAIN_AGAIN_S"):
        monkeypatch.setattr(endpoints, name, 0)  # so it says that it waits whenever it does
    caplog.set_level(logging.INFO, "ce_blocks")
    entry = CATALOGUE["selector"]
    port = Input("--in", entry.inputs["in"], [f"ipc://{start.scratch}/in"], antennas=2, rate_hz=1)
    output = Output("--out", entry.output, [f"ipc://{start.scratch}/out"], antennas=2, rate_hz=1)
    runner = Runner(entry.make(Settings()), {"in": port}, output, strict=False, limit=None)
    source = socket(zmq.PUSH, "in")

    def said_after(message):
        caplog.clear()
        if message is not None:
            source.send(message)
            assert port.sockets[0].socket.poll(60_000)
            runner._read("in")
        runner._wait()
        return caplog.text

    try:
        assert "--in is waiting for a PUSH" in said_after(None)
        log = said_after(b"no PMT")
        assert "refused" in log
        assert "waiting" not in log
        assert "--in is waiting for more" in said_after(pmt.dumps({"noise_variance": 0.1}))
    finally:
        port.sockets[0].close()
        output.sockets[0].close()


def test_strict_names_the_port_of_a_channel_of_bytes(block, socket):
    process = block("precoder --in @in --control @control --out @out --strict")
    socket(zmq.PUSH, "control").send(pmt.dumps(pmt.Pair(None, np.ones(4, np.uint8))))
    assert json.loads(process.communicate(timeout=60)[0])["error"].startswith("--control refused a message: a channel")
