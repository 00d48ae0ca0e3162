"""A peer that dies between two antennas must not leave them out of step."""

import numpy as np
import pytest
import zmq

from ce_blocks.radios.zeromq import ZmqRadio

RAMP = np.arange(100, dtype=np.complex64)


@pytest.fixture
def radio(tmp_path_factory):
    folder = tmp_path_factory.mktemp("z")
    tx, rx = ([f"ipc://{folder}/{side}{m}" for m in range(2)] for side in "tr")
    radio = ZmqRadio(tx, rx)
    radio.open()
    yield radio, tx, rx
    radio.close()


def next_message(radio, socket):
    for _ in range(3000):
        radio.receive()
        if socket.poll(10):
            return socket.recv_multipart()
    raise AssertionError("nothing came")


def test_a_new_peer_gets_every_antenna_from_the_same_sample(radio):
    radio, tx, _ = radio
    radio.transmit(0, [RAMP, RAMP])
    for counts in ((30, 10), (5, 5)):
        with zmq.Context() as context:
            firsts = []
            for endpoint, count in zip(tx, counts, strict=True):
                with context.socket(zmq.REQ) as socket:
                    socket.connect(endpoint)
                    socket.send(count.to_bytes(4, "little"))
                    firsts.append(np.frombuffer(next_message(radio, socket)[0], np.complex64)[0])
    assert firsts == [30, 30]


def test_what_a_dead_peer_sent_on_one_antenna_alone_is_dropped(radio):
    radio, _, rx = radio
    heard, receive = [], radio.receive
    radio.receive = lambda: heard.append(receive())
    for replies in ((RAMP[:30], RAMP[:10]), (RAMP[50:], RAMP[50:])):
        with zmq.Context() as context, context.socket(zmq.ROUTER) as first, context.socket(zmq.ROUTER) as second:
            requests = []
            for socket, endpoint in zip((first, second), rx, strict=True):
                socket.bind(endpoint)
                requests.append(next_message(radio, socket))
            for socket, request, reply in zip((first, second), requests, replies, strict=True):
                socket.send_multipart([*request[:-1], reply.tobytes()])
            for socket in (first, second):
                next_message(radio, socket)
    np.testing.assert_array_equal(
        np.hstack([part for part in heard if part is not None]), [[*RAMP[:10], *RAMP[50:]]] * 2
    )
