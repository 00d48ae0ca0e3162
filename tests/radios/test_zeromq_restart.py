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


@pytest.mark.parametrize(("sent", "taken"), [(60, 20), (20, 60)])
def test_a_new_peer_is_served_from_the_time_at_which_the_old_ones_samples_ended(tmp_path_factory, sent, taken):
    folder = tmp_path_factory.mktemp("z")
    radio = ZmqRadio([f"ipc://{folder}/t"], [f"ipc://{folder}/r"])
    radio.open()
    radio.transmit(0, [RAMP])
    for given, wanted in ((RAMP[:sent], taken), (RAMP[:0], 100)):
        with zmq.Context() as context, context.socket(zmq.ROUTER) as server, context.socket(zmq.REQ) as client:
            server.bind(f"ipc://{folder}/r")
            server.send_multipart([*next_message(radio, server)[:-1], given.tobytes()])
            next_message(radio, server)
            client.connect(f"ipc://{folder}/t")
            client.send(wanted.to_bytes(4, "little"))
            served = np.frombuffer(next_message(radio, client)[0], np.complex64)
    radio.close()
    np.testing.assert_array_equal(served, np.where(RAMP.real < taken, 0, RAMP)[sent:])


CLOSING_TOGETHER = """
import os, sys, zmq
from ce_blocks.radios.zeromq import ZmqRadio
for turn in range(500):
    context = zmq.Context()
    peer = context.socket(zmq.ROUTER)
    peer.bind(f"ipc://{sys.argv[1]}/r{turn}")
    radio = ZmqRadio([f"ipc://{sys.argv[1]}/t{turn}"], [f"ipc://{sys.argv[1]}/r{turn}"])
    radio.open()
    radio.receive()
    if not peer.poll(20_000):
        break
    peer.close(linger=0)
    radio.close()
    context.term()
print(turn, flush=True)
os._exit(0)
"""


def test_a_radio_that_closes_as_its_peer_hangs_up_leaves_later_radios_working(warm_python, tmp_path_factory):
    """It has a process of its own, as the fault would stop the sockets of every later test."""
    assert warm_python.output(["-c", CLOSING_TOGETHER, str(tmp_path_factory.mktemp("z"))]) == "499\n"
