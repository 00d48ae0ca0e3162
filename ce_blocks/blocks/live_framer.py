"""Builds downlink bursts from live data, a byte stream or datagrams, as soon as the data arrives."""

import logging
from collections.abc import Iterable
from dataclasses import replace

from ce_blocks.air._message import Message
from ce_blocks.air.control import Report
from ce_blocks.air.layout import FrameLayout
from ce_blocks.blocks.base import Item
from ce_blocks.blocks.coding_tags import UplinkReport
from ce_blocks.blocks.framer import Framer
from ce_blocks.blocks.tags import LinkDatagram
from ce_blocks.errors import LinkError
from ce_blocks.link._datagrams import QUEUE_BYTES
from ce_blocks.link._delivery import Turn
from ce_blocks.link._live_delivery import DatagramDelivery, LiveDelivery
from ce_blocks.maths import checks


class LiveFramer(Framer):
    """It has the inputs, outputs and arguments of ``Framer``, but never waits for data.

    A part-filled frame goes out at once, and a frame with no data has a beacon, which is a burst with no payload.

    Up to ``queue_bytes`` may wait to be sent. When that queue is full, the block stops reading a byte stream. With
    ``datagrams``, the input ``data`` takes ``LinkDatagram`` tags, and those that find no room are dropped and counted.

    After ``patience`` frames without progress, the block logs the cause and keeps trying, because the terminal may only
    be waiting for the program that reads its output. It fails only on a byte stream of which no byte has got through.

    An ``UplinkReport`` acknowledges the terminal's own payloads. Once one has come, every burst has a payload, which
    carries the latest report to the terminal. Without ``reliable``, a byte stream is sent once, to any terminal, and
    needs no uplink.
    """

    _live = True
    _takes_parts = True
    _delivery: LiveDelivery

    def __init__(
        self,
        layout: FrameLayout,
        datagrams: bool = False,
        queue_bytes: int = QUEUE_BYTES,
        max_frames: int | None = None,
        patience: int = 1000,
        answer_delay_frames: int = 0,
        alone: bool = False,
        code: str = "none",
        frame_s: float | None = None,
        reliable: bool = True,
    ) -> None:
        if datagrams and not reliable:
            raise ValueError("datagrams need reliable=True, as a lost frame would take their boundaries with it")
        self.datagrams = datagrams
        self._queue_bytes = checks.integer("queue_bytes", queue_bytes, 1)
        super().__init__(
            layout,
            reliable=reliable,
            max_frames=max_frames,
            patience=patience,
            answer_delay_frames=answer_delay_frames,
            alone=alone,
            code=code,
            frame_s=frame_s,
        )
        self._uplink_report: Report | None = None
        self._stalled = False

    def wanted(self) -> tuple[str, ...]:
        return ("data", "in") if self._delivery.wants_data else ("in",)

    def end_of(self, port: str) -> Iterable[Item]:
        if port == "in" and self.datagrams:  # they have no end of their own
            self.done = True
        elif port == "in" and not self.done and not self._delivery.sender.closed:
            acknowledged = self._delivery.acknowledged_bytes
            raise LinkError(
                f"the link stopped before the stream's input ended, with {acknowledged:,} bytes acknowledged"
            )
        return super().end_of(port)

    def _new_delivery(self, answer_delay_frames: int) -> LiveDelivery:
        kind = DatagramDelivery if self.datagrams else LiveDelivery
        return kind(self._queue_bytes, answer_delay_frames, self.alone)

    def _bytes_of(self, item: Item) -> bytes:
        return LinkDatagram._bytes_in(item) if self.datagrams else super()._bytes_of(item)

    def _opening(self) -> Message:
        if not self.reliable:
            return Message()
        return replace(super()._opening(), report=self._uplink_report)

    def _answer(self, item: Item) -> list[Item] | None:
        if isinstance(item, UplinkReport):
            self._uplink_report = item.report
            return []
        return [] if isinstance(item, LinkDatagram) else super()._answer(item)  # that one came up the link

    def _take_turn(self, report: Report | None, capacity: int) -> Turn:
        turn = super()._take_turn(report, capacity)
        if capacity and not turn.segments and not turn.finished and self._uplink_report is not None:
            self._delivery.spend_frame()
        return turn

    def _end_period(self, progress: bool) -> None:
        progress = progress or self._delivery.idle
        if progress:
            self._stalled = False
        try:
            super()._end_period(progress)
        except LinkError as error:
            if not self.datagrams and not self._delivery.acknowledged_bytes:
                raise
            if not self._stalled:
                logging.getLogger("ce_blocks").warning("%s. Still trying", error)
            self._stalled = True
