"""Live data over a link that loses frames and reports, and whose ends restart."""

import random
from collections import deque
from dataclasses import replace

import pytest

from ce_blocks.air._message import unpack
from ce_blocks.air.control import Report
from ce_blocks.errors import LinkError
from ce_blocks.link._live_delivery import DatagramDelivery, LiveDelivery
from ce_blocks.link._reception import Reception


class Wire:
    """Frames of random size, each of which takes three slots, as each report does."""

    def __init__(self, delivery, seed, loss=0.0):
        self.delivery = delivery
        self.loss = loss
        self.random = random.Random(seed)
        self.data = b""
        self.datagrams = []
        self._frames = deque([None] * 3)
        self._reports = deque([None] * 3)
        self.start_receiver(boot=1)

    def start_receiver(self, boot):
        self.reception = Reception(reliable=True, boot=boot)
        self._report = Report(boot=boot)

    def run(self, slots):
        for _ in range(slots):
            self._frames.append(self._send(self._reports.popleft()))
            self._receive(self._frames.popleft())
            self._reports.append(None if self.random.random() < self.loss else self._report)

    def _send(self, report):
        size = self.random.choice([24, 100, 700])
        turn = self.delivery.take_reliably(report, self.delivery.opening().room(size))
        if not turn.segments or self.random.random() < self.loss:
            return None
        message = replace(self.delivery.opening(), segments=turn.segments)
        return turn.frame, self.delivery.transfer, message.pack(size, turn.frame)

    def _receive(self, sent):
        if sent is not None:
            frame, transfer, packet = sent
            arrival = self.reception.add(unpack(packet, frame), transfer)
            self._report = self._report.after(frame, arrival.accepted, transfer)
            self.data += arrival.data
            self.datagrams += arrival.datagrams


@pytest.mark.parametrize("seed", range(5))
def test_every_byte_comes_out_without_waiting_for_the_next_and_the_digest_never_does(seed):
    wire = Wire(LiveDelivery(queue_bytes=4096), seed, loss=0.3)
    sent = b""
    for length in (1, 15, 16, 17, 3000, 2):
        piece = wire.random.randbytes(length)
        wire.delivery.write(piece)
        sent += piece
        wire.run(250)
        assert wire.data == sent
    wire.delivery.close()
    wire.run(250)
    assert (wire.data, wire.reception.complete, wire.delivery.acknowledged_bytes) == (sent, True, len(sent))


def test_a_stream_holds_its_source_back_once_its_queue_is_full():
    delivery = LiveDelivery(queue_bytes=100)
    delivery.write(bytes(99))
    assert delivery.wants_data
    delivery.write(bytes(1))
    assert not delivery.wants_data


@pytest.mark.parametrize("boot", [2, 1], ids=["another number", "the same number"])
def test_a_new_terminal_ends_a_stream_that_has_begun(boot):
    wire = Wire(LiveDelivery(queue_bytes=4096), seed=0)
    wire.delivery.write(b"line")
    wire.run(20)
    wire.start_receiver(boot)
    with pytest.raises(LinkError, match="restarted after 4 bytes"):
        wire.run(20)


def test_a_new_terminal_gets_the_whole_stream_if_none_of_it_was_acknowledged():
    wire = Wire(LiveDelivery(queue_bytes=4096), seed=0)
    wire.run(10)
    wire.delivery.write(bytes(range(250)) * 8)
    wire.run(2)
    wire.start_receiver(boot=2)
    wire.run(100)
    assert wire.data == bytes(range(250)) * 8


@pytest.mark.parametrize("seed", range(20))
def test_restarts_cost_only_datagrams_in_flight_and_none_is_damaged_or_repeated(seed):
    wire = Wire(DatagramDelivery(queue_bytes=1 << 20, alone=True), seed, loss=0.2)
    sent = []
    unacknowledged = 0
    for step in range(300):
        sent.append(step.to_bytes(2) + wire.random.randbytes(wire.random.choice([0, 5, 900])))
        wire.delivery.write(sent[-1])
        wire.run(2)
        if step in (1, 100, 103):
            wire.start_receiver(boot=step + 1)
        if step == 200:
            old = wire.delivery
            unacknowledged = old.status()["datagrams_abandoned"] + len(old._ends_in_flight) + len(old._queue._waiting)
            wire.delivery = DatagramDelivery(queue_bytes=1 << 20, alone=True)
            wire.delivery.transfer = old.transfer  # by bad luck
    wire.run(1000)
    numbers = [int.from_bytes(datagram[:2]) for datagram in wire.datagrams]
    assert wire.datagrams == [sent[number] for number in sorted(set(numbers))]
    assert numbers[-99:] == list(range(201, 300))
    assert len(sent) - len(numbers) <= unacknowledged < 150


def test_datagrams_wait_in_the_queue_while_no_report_comes():
    wire = Wire(DatagramDelivery(queue_bytes=1 << 20), seed=0)
    wire.run(10)
    wire.loss = 1
    wire.run(15)
    for number in range(50):
        wire.delivery.write(bytes([number]))
        wire.run(1)
    wire.loss = 0
    wire.start_receiver(boot=2)
    wire.run(100)
    assert wire.datagrams == [bytes([number]) for number in range(50)]


def test_what_the_queue_cannot_take_is_counted():
    delivery = DatagramDelivery(queue_bytes=1000)
    for length in (999, 600, 600, 396, 0):
        delivery.write(bytes(length))
    counts = delivery.status()
    assert [counts[f"datagrams_{kind}"] for kind in ("too_large", "queued", "dropped")] == [1, 2, 2]
