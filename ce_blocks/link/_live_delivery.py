"""Deliveries of data that cannot be had again, and that goes out as soon as it comes: a byte stream, or datagrams."""

import secrets
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from ce_blocks.air import _words
from ce_blocks.air._message import Address, Message
from ce_blocks.air.control import Report
from ce_blocks.air.payload import Segment
from ce_blocks.errors import LinkError
from ce_blocks.link._datagrams import DatagramQueue
from ce_blocks.link._delivery import Delivery, Turn
from ce_blocks.link.retransmission import Sender

_MOST_UNHEARD_SLOTS = 8
"""After this many slots without a report, data waits. The receiver may be gone, and with it all that is in flight."""


class LiveDelivery(Delivery):
    """A byte stream. It has room for ``queue_bytes`` that have not been sent, and then holds its source back.

    Each message is addressed to the one receiver whose reports were heard last, and names the sender's session. So
    neither a new receiver nor a new sender can mistake another stream's bytes for its own.
    """

    def __init__(self, queue_bytes: int, answer_delay_frames: int = 0, alone: bool = False) -> None:
        super().__init__(answer_delay_frames=answer_delay_frames, alone=alone, version=_words.VERSION)
        self._queue_bytes = queue_bytes
        self._first_session = self.transfer + self._transfers * secrets.randbits(22) if alone else 0
        self._unheard_slots = _MOST_UNHEARD_SLOTS

    @property
    def wants_data(self) -> bool:
        return not self.sender.can_fill(self._queue_bytes)

    @property
    def idle(self) -> bool:
        """Whether all that it has been given is acknowledged."""
        return self.sender._idle

    def waits_for_data(self, capacity: int) -> bool:
        return False

    def opening(self) -> Message:
        boot = 0 if self._last_report is None else self._last_report.boot
        return Message(address=Address(session=self._first_session + self.restarts, boot=boot))

    def take_once(self, capacity: int, max_frames: int | None = None) -> Turn:
        self._unheard_slots = 0  # no report is awaited
        return super().take_once(capacity, max_frames)

    def spend_frame(self) -> None:
        """The slot that gave no segments is to have a payload all the same."""
        self.frames += 1

    def _new_sender(self) -> Sender:
        return Sender(self._delay, live=True)

    def _fill(self, capacity: int, take: Callable[[int], Segment | None]) -> tuple[Segment, ...]:
        return super()._fill(capacity, take) if self._unheard_slots < _MOST_UNHEARD_SLOTS else ()

    def _hear(self, report: Report | None) -> bool:
        self._unheard_slots = self._unheard_slots + 1 if report is None else 0
        return super()._hear(report)

    def _is_new_receiver(self, report: Report, before: Report) -> bool:
        """A new one may draw the old one's number, but it cannot have heard anything yet."""
        return report.boot != before.boot or report.heard < before.heard

    def _restart(self) -> None:
        """If nothing was acknowledged, all of it is still here, and is resent as any loss is."""
        if self.sender.acknowledged_bytes:
            raise LinkError(
                f"the terminal was restarted after {self.sender.acknowledged_bytes:,} bytes of the stream, and the new "
                "one would have a gap: start the stream again. Datagrams go on after a restart"
            )


class DatagramDelivery(LiveDelivery):
    """Each ``write`` is one datagram. A new receiver gets those that no other can have had any part of."""

    def __init__(self, queue_bytes: int, answer_delay_frames: int = 0, alone: bool = False) -> None:
        super().__init__(queue_bytes, answer_delay_frames, alone)
        self._queue = DatagramQueue(queue_bytes)
        self._closing = False
        self._ends_in_flight: deque[int] = deque()
        self._written = 0
        self._abandoned = 0
        self._earlier_bytes = 0
        self._earlier_retransmissions = 0

    @property
    def wants_data(self) -> bool:
        """Always: a datagram that finds the queue full is dropped here, where that is counted."""
        return True

    @property
    def idle(self) -> bool:
        return super().idle and not self._queue

    @property
    def acknowledged_bytes(self) -> int:
        return self._earlier_bytes + super().acknowledged_bytes

    def write(self, data: bytes) -> None:
        self._queue.put(data)

    def close(self) -> None:
        self._closing = True

    def opening(self) -> Message:
        return replace(super().opening(), datagrams=True)

    def status(self) -> dict[str, int]:
        retransmissions = self._earlier_retransmissions + self.sender.retransmissions
        counts = {"retransmissions": retransmissions, "datagrams_abandoned": self._abandoned}
        return super().status() | self._queue.counts | counts

    def _fill(self, capacity: int, take: Callable[[int], Segment | None]) -> tuple[Segment, ...]:
        def take_with_queue(room: int) -> Segment | None:
            self._feed_sender(room)
            return take(room)

        return super()._fill(capacity, take_with_queue)

    def _feed_sender(self, room: int) -> None:
        """No sooner than need be, as a restart costs all that the sender has."""
        while self._queue and not self.sender.can_fill(room):
            record = self._queue.take()
            self.sender.write(record)
            self._written += len(record)
            self._ends_in_flight.append(self._written)
        if self._closing and not self._queue and not self.sender.closed:
            self.sender.close()

    def _hear(self, report: Report | None) -> bool:
        progress = super()._hear(report)
        while self._ends_in_flight and self._ends_in_flight[0] <= self.sender._delivered.first_gap:
            self._ends_in_flight.popleft()
        return progress

    def _restart(self) -> None:
        self._abandoned += len(self._ends_in_flight)
        self._ends_in_flight.clear()
        self._written = 0
        self._earlier_bytes += self.sender.acknowledged_bytes
        self._earlier_retransmissions += self.sender.retransmissions
        self.sender = self._new_sender()
