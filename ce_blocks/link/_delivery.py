"""Retransmission, slot by slot: which bytes go into the next burst, and when the stream is finished."""

import secrets
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ce_blocks.air import _words
from ce_blocks.air._message import SEGMENT_OVERHEAD_BYTES, Message
from ce_blocks.air.control import AIR_VERSION, TRANSFER_BITS, Report
from ce_blocks.air.payload import DIGEST_BYTES, Segment
from ce_blocks.errors import LinkError
from ce_blocks.link.retransmission import Sender

_BARE_MESSAGE = Message()


class Turn(NamedTuple):
    """What one slot comes to. If it has ``segments``, they go out in burst number ``frame``."""

    frame: int
    segments: tuple[Segment, ...]
    progress: bool
    finished: bool


class Delivery:
    """One stream on its way. Write its bytes, and take one turn for each slot.

    A ``capacity`` is the number of bytes that the slot's burst can hold, and 0 if the slot must stay silent. In air
    format 2 a burst holds one segment. In ``version`` 3 it holds any number, and their overhead comes out of that room.

    The two ends of a link may be programs that start and stop ``alone``. The ``transfer`` then starts at a random
    number, so that the terminal can tell a new array from the last one. If the stream is also ``reliable``, it starts
    again from its first byte whenever the terminal does.

    >>> delivery = Delivery()
    >>> delivery.write(b"two bursts")
    >>> [delivery.take_once(capacity=6).segments[0].data for _ in range(2)]
    [b'two bu', b'rsts']
    """

    def __init__(
        self, reliable: bool = True, answer_delay_frames: int = 0, alone: bool = False, version: int = AIR_VERSION
    ) -> None:
        self._restartable = alone and reliable
        self._delay = answer_delay_frames
        self._last_report: Report | None = None
        self._one_segment = version == AIR_VERSION
        self._transfers = 1 << (TRANSFER_BITS if version == AIR_VERSION else _words.TRANSFER_BITS)
        self.sender = self._new_sender()
        self.transfer = secrets.randbelow(self._transfers) if alone else 0
        self.frames = 0
        self.restarts = 0

    def write(self, data: bytes) -> None:
        self.sender.write(data)

    def close(self) -> None:
        self.sender.close()

    def waits_for_data(self, capacity: int) -> bool:
        """Whether more data could still change the next burst. Waiting for it makes a run repeatable."""
        return not self.sender.can_fill(capacity)

    def opening(self) -> Message:
        """What a message of this stream says before its segments."""
        return _BARE_MESSAGE

    def status(self) -> dict[str, int]:
        return {"restarts": self.restarts, "retransmissions": self.sender.retransmissions}

    @property
    def acknowledged_bytes(self) -> int:
        """Of the user's bytes, without the digest."""
        return self.sender.acknowledged_bytes - DIGEST_BYTES if self.sender.complete else self.sender.acknowledged_bytes

    def take_once(self, capacity: int, max_frames: int | None = None) -> Turn:
        """Send each byte once. The stream is finished after ``max_frames`` bursts, whatever is left of it."""
        frame = self.frames
        segments = self._fill(capacity, self.sender.take_new)
        if not segments:
            return Turn(frame, segments, progress=False, finished=self.sender.complete)
        self.frames += 1
        return Turn(frame, segments, progress=True, finished=self.sender.complete or self.frames == max_frames)

    def take_reliably(self, report: Report | None, capacity: int, max_frames: int | None = None) -> Turn:
        """Resend what ``report`` shows to be lost. To need more than ``max_frames`` bursts is a failure."""
        progress = self._hear(report)
        finished = self.sender.complete
        frame = self.frames
        segments = self._fill(capacity, partial(self.sender.take, frame))
        if segments:
            if frame == max_frames:
                raise LinkError(f"the data was not all delivered within the limit of {max_frames} frames")
            self.frames += 1
        return Turn(frame, segments, progress, finished)

    def _new_sender(self) -> Sender:
        return Sender(self._delay, rewindable=self._restartable)

    def _fill(self, capacity: int, take: Callable[[int], Segment | None]) -> tuple[Segment, ...]:
        if self._one_segment:
            segment = take(capacity) if capacity > 0 else None
            return () if segment is None else (segment,)
        segments = []
        while capacity > SEGMENT_OVERHEAD_BYTES and (segment := take(capacity - SEGMENT_OVERHEAD_BYTES)) is not None:
            segments.append(segment)
            capacity -= SEGMENT_OVERHEAD_BYTES + len(segment.data)
        return tuple(segments)

    def _hear(self, report: Report | None) -> bool:
        """Whether the report acknowledges any new bytes."""
        if report is not None:
            if self._last_report is not None and self._is_new_receiver(report, self._last_report):
                self._restart()
                self.transfer = (self.transfer + 1) % self._transfers
                self.restarts += 1
            self._last_report = report
            if report.transfer != self.transfer:
                report = None
        before = self.sender.acknowledged_bytes
        self.sender.hear(report)
        return self.sender.acknowledged_bytes > before

    def _is_new_receiver(self, report: Report, before: Report) -> bool:
        return self._restartable and report.boot != before.boot

    def _restart(self) -> None:
        self.sender.rewind()
