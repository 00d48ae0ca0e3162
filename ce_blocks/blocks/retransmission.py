"""Selective-repeat delivery of a byte stream: the sender's and the receiver's bookkeeping."""

import heapq

from ce_blocks.air import payload
from ce_blocks.air.control import REPORT_SPAN, Report
from ce_blocks.air.layout import ACK_DELAY_FRAMES
from ce_blocks.air.payload import Segment
from ce_blocks.errors import LinkError


class Sender:
    """Chooses the segment for each burst. Call ``hear`` once a slot, and ``take`` if there is a burst to fill."""

    def __init__(self) -> None:
        self.closed = False
        self.acknowledged_bytes = 0
        self.retransmissions = 0
        self._unsent = bytearray()
        self._offset = 0
        self._digest = payload.new_digest()
        self._slot = 0
        self._in_flight: dict[int, tuple[int, Segment]] = {}  # by frame: the slot that it went in, and its segment
        self._lost: list[tuple[int, Segment]] = []  # a heap, by offset

    @property
    def complete(self) -> bool:
        return self.closed and not (self._unsent or self._in_flight or self._lost)

    def write(self, data: bytes) -> None:
        self._digest.update(data)
        self._unsent += data

    def close(self) -> None:
        self._unsent += self._digest.digest()
        self.closed = True

    def can_fill(self, capacity: int) -> bool:
        """Whether what ``take`` returns is settled, whatever else is written."""
        return self.closed or len(self._unsent) >= capacity

    def hear(self, report: Report | None) -> None:
        self._slot += 1
        # A later report repeats what a missed one said, until the frame drops out of its span.
        overdue = ACK_DELAY_FRAMES + (REPORT_SPAN if report is None else 0)
        for frame, (slot, segment) in list(self._in_flight.items()):
            if report is not None and report.acknowledges(frame):
                self.acknowledged_bytes += len(segment.data)
                del self._in_flight[frame]
            elif self._slot - slot >= overdue:
                heapq.heappush(self._lost, (segment.offset, segment))
                del self._in_flight[frame]

    def take_new(self, capacity: int) -> Segment | None:
        """The next unsent bytes, with no record kept of them."""
        if not self._unsent:
            return None
        data = bytes(self._unsent[:capacity])
        del self._unsent[:capacity]
        self._offset += len(data)
        return Segment(self._offset - len(data), data, self.closed and not self._unsent)

    def take(self, frame: int, capacity: int) -> Segment | None:
        """Lost bytes first, then new ones; None while only acknowledgements are awaited."""
        oldest = min((segment.offset for _, segment in self._in_flight.values()), default=self._offset)
        segment: Segment | None = None
        if self._lost:
            _, segment = heapq.heappop(self._lost)
            self.retransmissions += 1
            if len(segment.data) > capacity:
                segment, rest = segment.split(capacity)
                heapq.heappush(self._lost, (rest.offset, rest))
        elif self._offset - oldest <= payload.WINDOW_BYTES:
            segment = self.take_new(capacity)
        if segment is not None:
            self._in_flight[frame] = self._slot, segment
        return segment


class Reassembler:
    """Puts segments in order, each byte once, and checks the digest that ends the stream."""

    def __init__(self) -> None:
        self.complete = False
        self._offset = 0
        self._early: dict[int, Segment] = {}
        self._tail = b""  # the newest bytes may turn out to be the digest
        self._digest = payload.new_digest()

    def add(self, segment: Segment) -> bytes:
        """The bytes that ``segment`` lets through."""
        if segment.offset > self._offset + payload.WINDOW_BYTES:
            raise LinkError(f"a frame starts at byte {segment.offset}, but bytes from {self._offset} on never came")
        if segment.end > self._early.get(segment.offset, Segment(self._offset, b"")).end:
            self._early[segment.offset] = segment
        data, ended = self._tail, False
        while self._early and (offset := min(self._early)) <= self._offset:
            ready = self._early.pop(offset)
            data += ready.data[self._offset - offset :]
            self._offset, ended = max(self._offset, ready.end), ended or ready.last
        data, self._tail = data[: -payload.DIGEST_BYTES], data[-payload.DIGEST_BYTES :]
        self._digest.update(data)
        if ended:
            if self._tail != self._digest.digest():
                raise LinkError("the received bytes do not match the sender's digest")
            self.complete = True
        return data


class DigestTrimmer:
    """Passes on segments that are sent only once, without the digest that ends the stream.

    If the last segment is lost, any part of the digest in the one before cannot be told from data.
    """

    def __init__(self) -> None:
        self._offset = 0
        self._tail = b""

    def add(self, segment: Segment) -> bytes:
        """The bytes that ``segment`` lets through."""
        before_gap = self.flush() if segment.offset != self._offset else b""
        data, self._offset = self._tail + segment.data, segment.end
        self._tail = b"" if segment.last else data[-payload.DIGEST_BYTES :]
        return before_gap + data[: -payload.DIGEST_BYTES]

    def flush(self) -> bytes:
        """The bytes held back in case they were the digest."""
        data, self._tail = self._tail, b""
        return data
