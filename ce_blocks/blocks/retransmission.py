"""Selective-repeat delivery of a byte stream: the sender's and the receiver's bookkeeping."""

import heapq
import os
import tempfile

from ce_blocks.air import payload
from ce_blocks.air.control import FRAME_MODULUS, REPORT_SPAN, Report
from ce_blocks.air.layout import ACK_DELAY_FRAMES
from ce_blocks.air.payload import Segment
from ce_blocks.errors import LinkError


class _Backlog:
    """The bytes that have not been sent yet. With ``keep``, all are held in a temporary file, to be sent again."""

    def __init__(self, keep: bool) -> None:
        self.taken = self._written = 0
        self._file = tempfile.TemporaryFile(buffering=0) if keep else None  # noqa: SIM115
        self._held = bytearray()

    def __len__(self) -> int:
        return self._written - self.taken

    def add(self, data: bytes) -> None:
        self._written += len(data)
        if self._file is None:
            self._held += data
        elif self._file.write(data) < len(data):
            raise LinkError(f"there is no room in {tempfile.gettempdir()} for a copy of the input: set TMPDIR")

    def take(self, count: int) -> bytes:
        data = bytes(self._held[:count]) if self._file is None else os.pread(self._file.fileno(), count, self.taken)
        del self._held[:count]
        self.taken += len(data)
        return data


class Sender:
    """Chooses the segment for each burst. Call ``hear`` once a slot, and ``take`` if there is a burst to fill.

    ``delay_frames`` is how long a burst waits to go out. Only a ``rewindable`` sender can start again.
    """

    def __init__(self, delay_frames: int = 0, rewindable: bool = False) -> None:
        self.closed = False
        self.acknowledged_bytes = 0
        self.retransmissions = 0
        self._unsent = _Backlog(rewindable)
        self._digest = payload.new_digest()
        # A later report repeats what a missed one said, until the frame drops out of its span.
        self._slot, self._overdue = 0, ACK_DELAY_FRAMES + delay_frames + REPORT_SPAN
        self._in_flight: dict[int, tuple[int, Segment]] = {}  # by frame: the slot that it went in, and its segment
        self._lost: list[tuple[int, Segment]] = []  # a heap, by offset

    @property
    def complete(self) -> bool:
        return self.closed and not (self._unsent or self._in_flight or self._lost)

    def write(self, data: bytes) -> None:
        self._digest.update(data)
        self._unsent.add(data)

    def close(self) -> None:
        self._unsent.add(self._digest.digest())
        self.closed = True

    def rewind(self) -> None:
        self._unsent.taken, self._in_flight, self._lost = 0, {}, []

    def can_fill(self, capacity: int) -> bool:
        """Whether what ``take`` returns is settled, whatever else is written."""
        return self.closed or len(self._unsent) >= capacity

    def hear(self, report: Report | None) -> None:
        self._slot += 1
        for frame, (slot, segment) in list(self._in_flight.items()):
            passed = (
                report is not None and report.heard and (report.newest - frame) % FRAME_MODULUS < FRAME_MODULUS // 2
            )
            if report is not None and report.acknowledges(frame):
                self.acknowledged_bytes += len(segment.data)
                del self._in_flight[frame]
            elif passed or self._slot - slot >= self._overdue:
                heapq.heappush(self._lost, (segment.offset, segment))
                del self._in_flight[frame]

    def take_new(self, capacity: int) -> Segment | None:
        """The next unsent bytes, with no record kept of them."""
        if not self._unsent:
            return None
        return Segment(self._unsent.taken, self._unsent.take(capacity), self.closed and not self._unsent)

    def take(self, frame: int, capacity: int) -> Segment | None:
        """Lost bytes first, then new ones; None while only acknowledgements are awaited."""
        oldest = min((segment.offset for _, segment in self._in_flight.values()), default=self._unsent.taken)
        segment: Segment | None = None
        if self._lost:
            _, segment = heapq.heappop(self._lost)
            self.retransmissions += 1
            if len(segment.data) > capacity:
                segment, rest = segment.split(capacity)
                heapq.heappush(self._lost, (rest.offset, rest))
        elif self._unsent.taken - oldest <= payload.WINDOW_BYTES:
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

    def out_of_reach(self, segment: Segment) -> bool:
        """True of a segment that no sender gives a terminal that has been there from the start."""
        return segment.offset > self._offset + payload.WINDOW_BYTES

    def add(self, segment: Segment) -> bytes:
        """The bytes that ``segment`` lets through."""
        if self.out_of_reach(segment):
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
