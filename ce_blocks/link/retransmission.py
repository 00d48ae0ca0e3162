"""Selective-repeat delivery of a byte stream: the sender's and the receiver's bookkeeping."""

import heapq
import os
import tempfile
from collections import deque
from typing import NamedTuple

from ce_blocks.air import payload
from ce_blocks.air.control import FRAME_MODULUS, REPORT_SPAN, Report
from ce_blocks.air.layout import ACK_DELAY_FRAMES
from ce_blocks.air.payload import Segment
from ce_blocks.errors import LinkError
from ce_blocks.link._byte_ranges import ByteRanges


class _Backlog:
    """The bytes that have not been sent yet. With ``keep``, all are held in a temporary file, to be sent again."""

    def __init__(self, keep: bool) -> None:
        self.taken = 0
        self._written = 0
        self._file = tempfile.TemporaryFile(buffering=0) if keep else None  # noqa: SIM115
        self._held = bytearray()

    def __len__(self) -> int:
        return self._written - self.taken

    def add(self, data: bytes) -> None:
        self._written += len(data)
        if self._file is None:
            self._held += data
            return
        self._file.seek(0, os.SEEK_END)
        if self._file.write(data) < len(data):
            raise LinkError(f"there is no room in {tempfile.gettempdir()} for a copy of the input: set TMPDIR")

    def take(self, count: int) -> bytes:
        if self._file is None:
            data = bytes(memoryview(self._held)[:count])
            del self._held[:count]
        else:
            self._file.seek(self.taken)
            data = self._file.read(count)
        self.taken += len(data)
        return data


class _Sent(NamedTuple):
    frame: int
    slot: int
    segment: Segment


class Sender:
    """Chooses the segment for each burst. Call ``hear`` once a slot, and ``take`` if there is a burst to fill.

    A frame is lost when a report has passed it without acknowledging it, however late that report comes. No report
    ever passes the last frames if they are lost, so a sender with nothing else to send repeats those that are overdue.

    ``delay_frames`` is how long a burst waits to go out. Only a ``rewindable`` sender can start again. A ``live`` one
    marks the segments that the receiver may pass on to the last byte.
    """

    def __init__(self, delay_frames: int = 0, rewindable: bool = False, live: bool = False) -> None:
        self._live = live
        self.closed = False
        self.acknowledged_bytes = 0
        self.retransmissions = 0
        self._unsent = _Backlog(rewindable)
        self._digest = payload.new_digest()
        self._slot = 0
        self._last_frame = 0
        self._round_trip = ACK_DELAY_FRAMES + delay_frames  # in slots, until it has been measured
        self._in_flight: deque[_Sent] = deque()
        self._repeated: deque[_Sent] = deque(maxlen=FRAME_MODULUS)  # they were overdue, and may yet be acknowledged
        self._lost: list[tuple[int, Segment]] = []  # a heap, by offset
        self._delivered = ByteRanges()
        self._awaited_bytes = 0

    @property
    def complete(self) -> bool:
        return self.closed and self._idle

    @property
    def _idle(self) -> bool:
        """Whether all that has been written is acknowledged."""
        return not self._unsent and self._delivered.first_gap >= self._awaited_bytes

    def write(self, data: bytes) -> None:
        self._digest.update(data)
        self._unsent.add(data)

    def close(self) -> None:
        self._unsent.add(self._digest.digest())
        self.closed = True

    def rewind(self) -> None:
        self._unsent.taken = 0
        self._awaited_bytes = 0
        self._delivered = ByteRanges()
        for frames in (self._in_flight, self._repeated, self._lost):
            frames.clear()

    def can_fill(self, capacity: int) -> bool:
        """Whether what ``take`` returns is settled, whatever else is written."""
        return self.closed or len(self._unsent) >= capacity

    def hear(self, report: Report | None) -> None:
        self._slot += 1
        if report is None or not report.heard:
            return
        newest = self._last_frame - (self._last_frame - report.newest) % FRAME_MODULUS
        for frames in (self._repeated, self._in_flight):
            while frames and frames[0].frame <= newest:
                frame, slot, segment = frames.popleft()
                if frame == newest:
                    self._round_trip = self._slot - slot
                if report.acknowledges(frame):
                    self.acknowledged_bytes += self._delivered.add(segment.offset, segment.end)
                elif frames is self._in_flight:
                    self._lose(segment)

    def take_new(self, capacity: int) -> Segment | None:
        """The next unsent bytes, with no record kept of them."""
        if not self._unsent:
            return None
        offset = self._unsent.taken
        data = self._unsent.take(capacity)
        return Segment(offset, data, last=self.closed and not self._unsent, data_only=self._live and not self.closed)

    def take(self, frame: int, capacity: int) -> Segment | None:
        """Lost bytes first, then new ones; None while only acknowledgements are awaited."""
        self._last_frame = frame
        segment = self._take_lost(capacity)
        if segment is None and self._unsent.taken - self._delivered.first_gap <= payload.WINDOW_BYTES:
            segment = self.take_new(capacity)
        # A later report repeats what a missed one said, until the frame drops out of its span.
        overdue = self._slot - self._round_trip - REPORT_SPAN
        while segment is None and self._in_flight and self._in_flight[0].slot <= overdue:
            self._repeated.append(self._in_flight.popleft())
            self._lose(self._repeated[-1].segment)
            segment = self._take_lost(capacity)
        if segment is not None:
            self._in_flight.append(_Sent(frame, self._slot, segment))
            self._awaited_bytes = max(self._awaited_bytes, segment.end)
        return segment

    def _lose(self, segment: Segment) -> None:
        heapq.heappush(self._lost, (segment.offset, segment))

    def _take_lost(self, capacity: int) -> Segment | None:
        while self._lost:
            _, segment = heapq.heappop(self._lost)
            if self._delivered.covers(segment.offset, segment.end):  # an earlier copy was acknowledged after all
                continue
            self.retransmissions += 1
            if len(segment.data) > capacity:
                segment, rest = segment.split(capacity)
                self._lose(rest)
            return segment
        return None


class Reassembler:
    """Puts segments in order, each byte once, and checks the digest that ends the stream."""

    def __init__(self) -> None:
        self.complete = False
        self._offset = 0
        self._early: dict[int, Segment] = {}
        self._tail = b""  # the newest bytes may turn out to be the digest
        self._data_until = 0  # those before this offset will not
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
        if segment.data_only:
            self._data_until = max(self._data_until, segment.end)
        data = self._tail
        ended = False
        while self._early and (offset := min(self._early)) <= self._offset:
            ready = self._early.pop(offset)
            data += ready.data[self._offset - offset :]
            self._offset = max(self._offset, ready.end)
            ended = ended or ready.last
        doubtful = min(max(self._offset - self._data_until, 0), payload.DIGEST_BYTES, len(data))
        self._tail = data[len(data) - doubtful :]
        data = data[: len(data) - doubtful]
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
        data = self._tail + segment.data
        self._offset = segment.end
        if segment.data_only:
            self._tail = b""
            return before_gap + data
        self._tail = b"" if segment.last else data[-payload.DIGEST_BYTES :]
        return before_gap + data[: -payload.DIGEST_BYTES]

    def flush(self) -> bytes:
        """The bytes held back in case they were the digest."""
        data = self._tail
        self._tail = b""
        return data
