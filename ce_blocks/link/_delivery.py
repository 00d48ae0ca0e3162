"""Retransmission, slot by slot: which bytes go into the next burst, and when the stream is finished."""

import secrets
from typing import NamedTuple

from ce_blocks.air.control import TRANSFER_BITS, Report
from ce_blocks.air.payload import Segment
from ce_blocks.errors import LinkError
from ce_blocks.link.retransmission import Sender


class Turn(NamedTuple):
    """What one slot comes to. If it has a ``segment``, that goes out as burst number ``frame``."""

    frame: int
    segment: Segment | None
    progress: bool
    finished: bool


class Delivery:
    """One stream on its way. Write its bytes to ``sender``, and take one turn for each slot.

    A ``capacity`` is the number of bytes that the slot's burst can hold, and 0 if the slot must stay silent.

    The two ends of a link may be programs that start and stop ``alone``. The ``transfer`` then starts at a random
    number, so that the terminal can tell a new array from the last one. If the stream is also ``reliable``, it starts
    again from its first byte whenever the terminal does.

    >>> delivery = Delivery()
    >>> delivery.sender.write(b"two bursts")
    >>> [delivery.take_once(capacity=6).segment.data for _ in range(2)]
    [b'two bu', b'rsts']
    """

    def __init__(self, reliable: bool = True, answer_delay_frames: int = 0, alone: bool = False) -> None:
        self._restartable = alone and reliable
        self._terminal_boot: int | None = None
        self.sender = Sender(answer_delay_frames, rewindable=self._restartable)
        self.transfer = secrets.randbits(TRANSFER_BITS) if alone else 0
        self.frames = 0
        self.restarts = 0

    def take_once(self, capacity: int, max_frames: int | None = None) -> Turn:
        """Send each byte once. The stream is finished after ``max_frames`` bursts, whatever is left of it."""
        frame = self.frames
        segment = self.sender.take_new(capacity) if capacity else None
        if segment is None:
            return Turn(frame, segment, progress=False, finished=self.sender.complete)
        self.frames += 1
        return Turn(frame, segment, progress=True, finished=self.sender.complete or self.frames == max_frames)

    def take_reliably(self, report: Report | None, capacity: int, max_frames: int | None = None) -> Turn:
        """Resend what ``report`` shows to be lost. To need more than ``max_frames`` bursts is a failure."""
        progress = self._hear(report)
        finished = self.sender.complete
        frame = self.frames
        segment = self.sender.take(frame, capacity) if capacity else None
        if segment is not None:
            if frame == max_frames:
                raise LinkError(f"the data was not all delivered within the limit of {max_frames} frames")
            self.frames += 1
        return Turn(frame, segment, progress, finished)

    def _hear(self, report: Report | None) -> bool:
        """Whether the report acknowledges any new bytes."""
        if report is not None:
            if self._restartable and self._terminal_boot not in (None, report.boot):
                self._restart()
            self._terminal_boot = report.boot
            if report.transfer != self.transfer:
                report = None
        before = self.sender.acknowledged_bytes
        self.sender.hear(report)
        return self.sender.acknowledged_bytes > before

    def _restart(self) -> None:
        self.sender.rewind()
        self.transfer = (self.transfer + 1) % (1 << TRANSFER_BITS)
        self.restarts += 1
