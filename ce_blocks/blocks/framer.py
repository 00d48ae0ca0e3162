"""Framer: bytes in, the labels of one downlink burst per slot out."""

import secrets
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from ce_blocks.air import payload
from ce_blocks.air.control import FRAME_MODULUS, TRANSFER_BITS, Header, quantise_power
from ce_blocks.air.layout import LEAD_IN_SYMBOLS, FrameLayout
from ce_blocks.air.pulses import PULSES
from ce_blocks.air.sequences import PREAMBLE
from ce_blocks.air.sounding import scale as sounding_scale
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.stall import Stall
from ce_blocks.blocks.tags import BurstEnd, BurstStart, ChannelEstimate, Selection, Slot, Sounding, Tick
from ce_blocks.errors import LinkError
from ce_blocks.link.retransmission import Sender
from ce_blocks.maths import FAMILIES, annulus, checks


class Framer(Block):
    """In: ``Slot``, ``ChannelEstimate`` and ``Selection`` for each frame; bytes (n,), uint8, on ``data``.

    Out: the estimate and selection, then ``BurstStart``, labels (n,), uint16, and ``BurstEnd``. Labels
    N and N + 1 stand for the air format's ``REFERENCE_POINTS``. A slot with nothing to send gives a ``Tick``.
    So does a silent selection, unless the terminal needs a beacon to measure its noise on, or a ``Sounding`` is due.

    With ``reliable``, data is resent until it is acknowledged, and needing more than ``max_frames`` bursts
    is a failure. Without, it is sent once, and ``max_frames`` ends the stream. ``patience`` frames in a row
    without progress are a failure either way. The first acknowledgement takes two answers, one to calibrate and one
    for the data, so twice ``answer_delay_frames`` come on top.

    An array that runs ``alone`` waits for the terminal without limit, and sends the stream anew if that is restarted.
    """

    inputs = ("in", "data")

    def __init__(
        self,
        layout: FrameLayout,
        reliable: bool = True,
        max_frames: int | None = None,
        patience: int = 1000,
        answer_delay_frames: int = 0,
        alone: bool = False,
    ) -> None:
        self.layout = layout
        self.reliable = reliable
        self.max_frames = None if max_frames is None else checks.integer("max_frames", max_frames, 1)
        self.patience = checks.integer("patience", patience, 1)
        self.alone = alone
        self._delay_allowance = 2 * answer_delay_frames
        self._sender = Sender(answer_delay_frames, rewindable=alone and reliable)
        self._transfer = secrets.randbits(TRANSFER_BITS) if alone else 0
        self._boot: int | None = None
        self._waiting: deque[Item] = deque()
        self._slot: Slot | None = None
        self._restarts = 0
        self._level = 0
        self._sounding = 0
        self._calibration_periods = 0
        self._noise_reported = False
        self._frames = 0
        self._periods = 0
        self._periods_without_uplink = 0
        self._silent_periods = 0
        self._beacons = 0
        self._rated_periods = 0
        self._rate_sum = 0
        self._stall = Stall()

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
            "calibration_periods": self._calibration_periods,
            "restarts": self._restarts,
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
            elif isinstance(item, Sounding):
                self._sounding = item.number
            else:
                items.append(item)
                if isinstance(item, Tick):
                    self._periods_without_uplink += 1
                    self._count_period(progress=self.alone)
                elif isinstance(item, ChannelEstimate):
                    self._level = quantise_power(min(annulus(item.h)[1], 1e20) ** 2) if item.usable else 0
            self._waiting.popleft()
        return items

    def _fill_slot(self, selection: Selection, capacity: int) -> list[Item]:
        slot = self._slot
        self._slot = None
        if slot is None:
            raise ValueError("a Selection came without a Slot before it, so its burst has no time")
        self._noise_reported |= bool(slot.noise)
        sounding = self._sounding
        self._sounding = 0
        calibrating = selection.silent and not self._level
        self._stall.note(slot, selection, calibrating, self._transfer)
        segment = self._take_reliably(slot, capacity) if self.reliable else self._take_once(capacity)
        if calibrating:
            self._calibration_periods += 1
        elif not selection.silent or self._noise_reported:
            self._rated_periods += 1
            self._rate_sum += selection.size.bit_length() - 1
            self._silent_periods += selection.silent
        needed = sounding or not self._noise_reported or self._stall.wants_beacon()
        beacon = bool(selection.silent and not self.done and needed)
        if segment is None and not beacon:
            return [Tick(slot.time + self.layout.frame_samples - self.layout.downlink_offset)]
        burst = self._burst(slot.time, selection, segment, sounding)
        self._frames = self._frames + (not beacon)
        self._beacons = self._beacons + beacon
        return burst

    def _burst(self, time: int, selection: Selection, segment: payload.Segment | None, sounding: int) -> list[Item]:
        """With no segment, a beacon."""
        number = self._frames % FRAME_MODULUS
        width = selection.size.bit_length() - 1
        data = np.empty(0, np.uint8) if segment is None else payload.pack(segment, number, width)
        choice = FAMILIES.index(selection.family), width, selection.ratio_code
        if segment is not None:
            self._stall._note_burst(selection, data.size, self._level)
        form = sounding_scale(self.layout.sounded_antennas), PULSES.index(self.layout.pulse)
        labels = _burst_labels(Header(number, *choice, data.size, self._level, sounding, *form, self._transfer), data)
        parts = [labels[:LEAD_IN_SYMBOLS], Sounding(sounding), labels[LEAD_IN_SYMBOLS:]] if sounding else [labels]
        return [selection, BurstStart(time, frame=self._frames, transfer=self._transfer), *parts, BurstEnd()]

    def _take_reliably(self, slot: Slot, capacity: int) -> payload.Segment | None:
        before = self._sender.acknowledged_bytes
        if (report := slot.report) is not None:
            if self.alone and self._boot not in (None, report.boot):
                self._sender.rewind()
                self._transfer = (self._transfer + 1) % (1 << TRANSFER_BITS)
                self._restarts = self._restarts + 1
            self._boot = report.boot
        self._sender.hear(report if report is not None and report.transfer == self._transfer else None)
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
            self._stall = Stall()
        elif self._stall.periods >= self.patience + self._delay_allowance:
            raise LinkError(f"no progress in {self._stall.periods} frames: {self._stall.reason()}")


def _burst_labels(header: Header, labels: np.ndarray) -> np.ndarray:
    data, pilots = payload.positions(labels.size)
    burst = np.full(LEAD_IN_SYMBOLS + data.size + pilots.size, 1 << header.bits_per_symbol, np.uint16)
    burst[:LEAD_IN_SYMBOLS] += np.concatenate([PREAMBLE, header.encode()])
    body = burst[LEAD_IN_SYMBOLS:]
    body[pilots] += payload.PILOTS[: pilots.size]
    body[data] = labels
    return burst
