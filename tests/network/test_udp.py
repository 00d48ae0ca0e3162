"""Every datagram here goes between sockets that the test has opened on loopback."""

import logging
import select
import socket
from contextlib import closing

import numpy as np
import pytest

from ce_blocks.blocks import LinkDatagram, Tick
from ce_blocks.network import UdpSink, UdpSource

LARGEST = 65507


def datagram(data):
    return LinkDatagram(np.frombuffer(data, np.uint8))


@pytest.fixture
def peer():
    with socket.socket(type=socket.SOCK_DGRAM) as peer:
        peer.bind(("127.0.0.1", 0))
        peer.settimeout(60)
        yield peer


@pytest.fixture
def source(peer, caplog):
    """A source that was given only a port. ``peer`` sends to it."""
    caplog.set_level(logging.INFO)
    with closing(UdpSource("0")) as source:
        source.before_start()
        host, port = caplog.messages[-1].removeprefix("taking datagrams at ").split(":")
        assert host == "127.0.0.1"
        peer.connect((host, int(port)))
        yield source


@pytest.fixture
def sink(peer):
    with closing(UdpSink(f":{peer.getsockname()[1]}")) as sink:
        sink.before_start()
        yield sink


def drain(source, sent):
    """The batches that the source gives until it has accounted for ``sent`` datagrams."""
    batches = []
    while sum(source.status().values()) < sent:
        assert select.select(source.alarms(), [], [], 60)[0]
        batches.append([tag.data.tobytes() for tag in source.produce()])
    return batches


def test_a_source_keeps_boundaries_from_empty_to_the_largest(source, peer):
    assert list(source.produce()) == []
    sent = [np.random.default_rng(size).bytes(size) for size in (0, 1, 0, 1500, LARGEST, 2)]
    for data in sent:
        peer.send(data)
    assert [data for batch in drain(source, len(sent)) for data in batch] == sent
    assert source.status() == {"datagrams_read": 6, "datagrams_overrun": 0}
    assert not source.done


def test_a_flood_comes_in_bounded_batches_and_the_rest_is_counted(source, peer):
    for _ in range(5000):
        peer.send(bytes(1000))
    batches = drain(source, 5000)
    status = source.status()
    assert max(map(len, batches)) == 64
    assert status["datagrams_read"] == sum(map(len, batches)) == 5000 - status["datagrams_overrun"] < 5000


def test_a_sink_sends_datagrams_alone_and_counts_those_too_large(sink, peer):
    items = [datagram(b""), Tick(0), np.ones(3, np.uint8), datagram(bytes(LARGEST + 1)), datagram(bytes(LARGEST))]
    assert sink.run(items) == []
    assert [len(peer.recv(1 << 17)) for _ in range(2)] == [0, LARGEST]
    assert sink.status() == {"datagrams_written": 2, "datagrams_too_large_to_write": 1, "datagrams_not_written": 0}


def test_nobody_listening_is_counted_and_costs_no_later_datagram(sink, peer):
    port = peer.getsockname()[1]
    peer.connect(("127.0.0.1", port))  # it keeps the port, but hears only itself
    sink.run([datagram(b"lost")] * 5)
    peer.connect(sink._socket.getsockname())
    sink.work(datagram(b"heard"))
    assert peer.recv(100) == b"heard"
    assert sink.status() == {"datagrams_written": 1, "datagrams_too_large_to_write": 0, "datagrams_not_written": 5}


def test_a_port_in_use_is_refused(peer):
    with pytest.raises(ValueError, match="another program has that port"):
        UdpSource(str(peer.getsockname()[1])).open()


@pytest.mark.parametrize(
    "text", ["", "host", "host:", "65536", "-1", "::1:50", "[::1]", "[]:50", "a b:50", "5e3", "1\n"]
)
def test_a_bad_address_is_refused(text):
    with pytest.raises(ValueError, match="PORT, HOST:PORT or"):
        UdpSource(text)


def test_a_port_may_be_a_number():
    with pytest.raises(ValueError, match=r"cannot send to 127\.0\.0\.1:0"):
        UdpSink(0)
