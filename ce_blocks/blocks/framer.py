"""Framer: bytes in, the labels of one downlink burst per slot out."""

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from ce_blocks.air import payload
from ce_blocks.air.control import FRAME_MODULUS, LEVEL_SCALE, Header
from ce_blocks.air.layout import LEAD_IN_SYMBOLS, FrameLayout
from ce_blocks.air.sequences import PREAMBLE
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.retransmission import Sender
from ce_blocks.blocks.tags import BurstEnd, BurstStart, ChannelEstimate, Selection, Slot, Tick
from ce_blocks.errors import LinkError
from ce_blocks.maths import FAMILIES, annulus, checks

_BEACON_PERIODS = 32
"""After this many silent frames in a row, a beacon lets the terminal measure its noise again."""


class Framer(Block):
    """In: ``Slot``, ``ChannelEstimate`` and ``Selection`` for each frame; bytes (n,), uint8, on ``data``.

    Out: the estimate and selection, then ``BurstStart``, labels (n,), uint16, and ``BurstEnd``. Labels
    N and N + 1 stand for the air format's ``REFERENCE_POINTS``. A slot with nothing to send gives a ``Tick``.
    So does a silent selection, unless the terminal needs a beacon to measure its noise on.

    With ``reliable``, data is resent until it is acknowledged, and needing more than ``max_frames`` bursts
    is a failure. Without, it is sent once, and ``max_frames`` ends the stream. ``patience`` frames in a row
    without progress are a failure either way.
    """

    inputs = ("in", "data")

    def __init__(
        self, layout: FrameLayout, reliable: bool = True, max_frames: int | None = None, patience: int = 1000
    ) -> None:
        self.layout = layout
        self.reliable = reliable
        self.max_frames = None if max_frames is None else checks.integer("max_frames", max_frames, 1)
        self.patience = checks.integer("patience", patience, 1)
        self._sender = Sender()
        self._waiting: deque[Item] = deque()
        self._slot: Slot | None = None
        self._level = 0
        self._noise_reported = False
        self._frames = self._periods = self._periods_without_uplink = 0
        self._silent_periods = self._beacons = self._rated_periods = self._rate_sum = 0
        self._stall = _Stall()

    def wanted(self) -> tuple[str, ...]:
        return ("data",) if self._waiting else ("in",)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if port == "in":
            self._waiting.append(item)
        elif isinstance(item, np.ndarray) and item.dtype == np.uint8:
            self._sender.write(item.tobytes())
        else:
            raise ValueError(f"data must come as uint8 arrays, got {getattr(item, 'dtype', type(item).__name__)}")
        return self._advance()

    def end_of(self, port: str) -> Iterable[Item]:
        if port == "data":
            self._sender.close()
        elif self.reliable and not self._waiting and not self.done:
            raise LinkError("the uplink ended before all data was acknowledged")
        return self._advance()

    def status(self) -> dict[str, Any]:
        return {
            "frames_sent": self._frames,
            "frame_periods": self._periods,
            "periods_without_uplink": self._periods_without_uplink,
            "silent_periods": self._silent_periods,
            "beacons": self._beacons,
            "bits_per_symbol": self._rate_sum / self._rated_periods if self._rated_periods else None,
            "retransmissions": self._sender.retransmissions,
        }

    def _advance(self) -> list[Item]:
        items: list[Item] = []
        while self._waiting and not self.done:
            item = self._waiting[0]
            if isinstance(item, Selection):
                capacity = 0 if item.silent else self.layout.data_capacity(item.constellation.bits_per_symbol)
                if not self._sender.can_fill(capacity):
                    break
                items += self._fill_slot(item, capacity)
            elif isinstance(item, Slot):
                self._slot = item
            else:
                items.append(item)
                if isinstance(item, Tick):
                    self._periods_without_uplink += 1
                    self._count_period(progress=False)
                elif isinstance(item, ChannelEstimate):
                    self._level = LEVEL_SCALE.code(min(annulus(item.h)[1], 1e20) ** 2)
            self._waiting.popleft()
        return items

    def _fill_slot(self, selection: Selection, capacity: int) -> list[Item]:
        slot, self._slot = self._slot, None
        if slot is None:
            raise ValueError("a Selection came without a Slot before it, so its burst has no time")
        self._noise_reported |= bool(slot.noise)
        self._stall.note(slot, selection)
        segment = self._take_reliably(slot, capacity) if self.reliable else self._take_once(capacity)
        if not selection.silent or self._noise_reported:
            self._rated_periods += 1
            self._rate_sum += selection.size.bit_length() - 1
            self._silent_periods += selection.silent
        beacon = selection.silent and not self.done and (not self._noise_reported or self._stall.wants_beacon())
        if segment is None and not beacon:
            return [Tick(slot.time + self.layout.frame_samples - self.layout.downlink_offset)]
        frame = self._frames
        self._frames, self._beacons = frame + (not beacon), self._beacons + beacon
        labels = _burst_labels(segment, frame, selection, self._level)
        return [selection, BurstStart(slot.time, frame), labels, BurstEnd()]

    def _take_reliably(self, slot: Slot, capacity: int) -> payload.Segment | None:
        before = self._sender.acknowledged_bytes
        self._sender.hear(slot.report)
        self.done = self._sender.complete
        segment = self._sender.take(self._frames, capacity) if capacity else None
        if segment is not None and self._frames == self.max_frames:
            raise LinkError(f"the data was not all delivered within the limit of {self.max_frames} frames")
        self._count_period(progress=self._sender.acknowledged_bytes > before)
        return segment

    def _take_once(self, capacity: int) -> payload.Segment | None:
        segment = self._sender.take_new(capacity) if capacity else None
        self.done = self._sender.complete or (segment is not None and self._frames + 1 == self.max_frames)
        self._count_period(progress=segment is not None)
        return segment

    def _count_period(self, progress: bool) -> None:
        self._periods += 1
        self._stall.periods += 1
        if progress:
            self._stall = _Stall()
        elif self._stall.periods >= self.patience:
            raise LinkError(f"no progress in {self.patience} frames: {self._stall.reason()}")


class _Stall:
    """What the array has heard since the link last made progress."""

    def __init__(self) -> None:
        self.periods = 0
        self._reports = self._silent = self._chosen = 0
        self._noise_known = False
        self._headers_read = 0
        self._newest: int | None = None

    def wants_beacon(self) -> bool:
        return self._silent > 0 and self._silent % _BEACON_PERIODS == 0

    def note(self, slot: Slot, selection: Selection) -> None:
        self._silent = self._silent + 1 if selection.silent else 0
        self._chosen += not selection.silent
        self._reports += slot.has_report
        self._noise_known |= bool(slot.noise)
        if slot.heard:
            self._headers_read += slot.newest != self._newest
            self._newest = slot.newest

    def reason(self) -> str:
        if 2 * self._reports < self.periods:
            return (
                f"the array hears the terminal in only {self._reports} of them; "
                "the SNR is too low, or the channel is dead"
            )
        if not self._chosen and self._noise_known:
            return "no size meets the target SER; it needs a higher SNR, a higher target or smaller sizes"
        if self._headers_read <= 1:
            return "the array hears the terminal, but the terminal finds no burst"
        return (
            "bursts arrive, but every payload fails its checksum; "
            "it needs a higher SNR, a smaller constellation or a shorter payload"
        )


def _burst_labels(segment: payload.Segment | None, frame: int, selection: Selection, level: int) -> np.ndarray:
    """With no segment, a beacon."""
    number, width = frame % FRAME_MODULUS, selection.size.bit_length() - 1
    labels = np.empty(0, np.uint8) if segment is None else payload.pack(segment, number, width)
    header = Header(number, FAMILIES.index(selection.family), width, selection.ratio_code, labels.size, level)
    data, pilots = payload.positions(labels.size)
    burst = np.full(LEAD_IN_SYMBOLS + data.size + pilots.size, selection.size, np.uint16)
    burst[:LEAD_IN_SYMBOLS] += np.concatenate([PREAMBLE, header.encode()])
    body = burst[LEAD_IN_SYMBOLS:]
    body[pilots] += payload.PILOTS[: pilots.size]
    body[data] = labels
    return burst
