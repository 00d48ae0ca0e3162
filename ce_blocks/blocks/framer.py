"""Builds the array's downlink bursts from the user's bytes, and resends the bytes that were lost."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ce_blocks.air._message import Message
from ce_blocks.air.control import AIR_VERSION, Report
from ce_blocks.air.layout import FrameLayout
from ce_blocks.blocks._burst_items import burst_items, level_of
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.coding_tags import LdpcRate, PayloadFormat
from ce_blocks.blocks.tags import BurstStart, ChannelEstimate, Selection, Slot, Sounding, Tick
from ce_blocks.blocks.wideband_tags import DelaySpread
from ce_blocks.errors import LinkError
from ce_blocks.link._beacons import BeaconPolicy
from ce_blocks.link._delivery import Delivery, Turn
from ce_blocks.link._diagnosis import StallDiagnosis
from ce_blocks.link._packing import Packer
from ce_blocks.link._statistics import AirTime, PeriodCounts
from ce_blocks.maths import Constellation, checks


class Framer(Block):
    """In: a ``Slot``, a ``ChannelEstimate`` and a ``Selection`` for each frame, and bytes (n,), uint8, on ``data``.

    Out: the estimate and the selection, then ``BurstStart``, labels (n,), uint16, and ``BurstEnd``. With N
    constellation points, the labels N and N + 1 stand for ``REFERENCE_POINTS``, the two BPSK points of the preamble,
    header and pilots. A frame with nothing to send gives only a ``Tick``. So does a frame whose selection is
    ``silent``, unless a ``Sounding`` is due or the terminal needs a beacon, a burst with no payload, to measure its
    noise.

    With ``reliable``, data is resent until the terminal acknowledges it, and the block fails if that takes more than
    ``max_frames`` bursts. Otherwise data is sent once, and the stream ends after ``max_frames`` bursts.

    The block also fails after ``patience`` frames in a row without progress, plus twice ``answer_delay_frames``, the
    array's latency. The latency counts twice because the first acknowledgement takes one answer to calibrate and one
    for the data. Set ``alone`` if the terminal is a separate program. The framer then waits for the terminal without
    limit, and sends the stream again from its start if the terminal restarts.

    ``code`` is "none", a code rate such as "3/4", or "auto". An ``LdpcRate`` tag before a selection sets that frame's
    rate. With "auto", a frame without that tag is not coded. If you give the frame period in seconds as ``frame_s``,
    ``status()`` includes the goodput.
    """

    inputs = ("in", "data")
    _live = False
    _takes_parts = True

    def __init__(
        self,
        layout: FrameLayout,
        reliable: bool = True,
        max_frames: int | None = None,
        patience: int = 1000,
        answer_delay_frames: int = 0,
        alone: bool = False,
        code: str = "none",
        frame_s: float | None = None,
    ) -> None:
        self.layout = layout
        self.reliable = reliable
        self.max_frames = None if max_frames is None else checks.integer("max_frames", max_frames, 1)
        self.patience = checks.integer("patience", patience, 1)
        self.alone = alone
        self._delay_allowance = 2 * answer_delay_frames

        self._packer = Packer(layout, code, live=self._live)
        self._delivery = self._new_delivery(answer_delay_frames)
        self._beacons = BeaconPolicy()
        self._stall = StallDiagnosis()
        self._multipath: DelaySpread | None = None
        self._counts = PeriodCounts()
        self._air_time = AirTime(frame_s)

        self._waiting: deque[Item] = deque()  # tags that cannot be answered until more data has come
        self._slot: Slot | None = None
        self._sounding = 0
        self._level = 0
        self._threshold_db: float | None = None

    def wanted(self) -> tuple[str, ...]:
        if self._waiting:
            return ("data",)
        # With a radio waiting, the next burst's data is fetched ahead of its pilot. A label holds a byte at most.
        runs_low = self._packer.in_parts and self._delivery.waits_for_data(self.layout.payload_symbols)
        return ("data", "in") if runs_low else ("in",)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if port != "in":
            self._delivery.write(self._bytes_of(item))
            return self._advance()
        if not self._waiting and not self.done and (items := self._answer(item)) is not None:
            return items
        self._waiting.append(item)
        return []

    def end_of(self, port: str) -> Iterable[Item]:
        if port == "data":
            self._delivery.close()
        elif self.reliable and not self._waiting and not self.done:
            raise LinkError("the uplink ended before all data was acknowledged")
        return self._advance()

    def status(self) -> dict[str, Any]:
        counts: dict[str, Any] = {
            "frames_sent": self._delivery.frames,
            "frame_periods": self._counts.periods,
            "periods_without_uplink": self._counts.without_uplink,
            "silent_periods": self._counts.silent,
            "calibration_periods": self._counts.calibrating,
            "beacons": self._counts.beacons,
            "bits_per_symbol": self._counts.mean_bits_per_symbol,
        }
        if self._multipath is not None:
            counts["multipath"] = vars(self._multipath)
        goodput = self._air_time.status(self._delivery.acknowledged_bytes) if self.reliable else {}
        return counts | self._delivery.status() | self._packer.rates.status() | goodput

    def _cut_long_bursts(self) -> None:
        self._packer.in_parts = True

    def _new_delivery(self, answer_delay_frames: int) -> Delivery:
        return Delivery(self.reliable, answer_delay_frames, self.alone, version=self._packer.version)

    def _bytes_of(self, item: Item) -> bytes:
        if not (isinstance(item, np.ndarray) and item.dtype == np.uint8):
            raise ValueError(f"data must come as uint8 arrays, got {getattr(item, 'dtype', type(item).__name__)}")
        return item.tobytes()

    def _advance(self) -> list[Item]:
        items: list[Item] = []
        while self._waiting and not self.done and (answer := self._answer(self._waiting[0])) is not None:
            self._waiting.popleft()
            items += answer
        return items

    def _opening(self) -> Message:
        return self._delivery.opening()

    def _answer(self, item: Item) -> list[Item] | None:
        """None if the item has to wait for more data."""
        if isinstance(item, Selection):
            constellation = None if item.silent else item.constellation
            capacity = 0 if constellation is None else self._packer.capacity(item._bits_per_symbol, self._opening())
            if self._delivery.waits_for_data(capacity):
                return None
            items = self._fill_slot(item, constellation, capacity)
            self._slot = None
            self._sounding = 0
            self._threshold_db = None
            self._packer.use_own_rate()
            return items
        if isinstance(item, Slot):
            self._slot = item
            return []
        if isinstance(item, Sounding):
            self._sounding = item.number
            return []
        if isinstance(item, LdpcRate):
            self._packer.use_rate(item.numerator, item.denominator)
            self._threshold_db = item.threshold_db
            return []
        if isinstance(item, DelaySpread):
            self._multipath = item
            self._stall.multipath = item
            return []
        if isinstance(item, Tick):
            self._counts.note_missing_uplink()
            self._end_period(progress=self.alone)
        elif isinstance(item, ChannelEstimate):
            self._level = level_of(item.h) if item.usable else 0
        return [item]

    def _fill_slot(self, selection: Selection, constellation: Constellation | None, capacity: int) -> list[Item]:
        if self._slot is None:
            raise ValueError("a Selection came without a Slot before it, so its burst has no time")
        report = self._slot.report
        self._note_slot(report, selection)
        turn = self._take_turn(report, capacity)
        self.done = turn.finished
        self._end_period(turn.progress)

        if constellation is not None and self._delivery.frames > turn.frame:
            labels = self._packer.labels(self._opening(), turn.segments, turn.frame, selection._bits_per_symbol)
            self._stall.note_payload(constellation, symbols=labels.size, level=self._level)
        elif not self.done and self._wants_beacon(selection):
            selection = replace(selection, size=1)
            labels = np.empty(0, np.uint8)
            self._counts.beacons += 1
        else:
            return [Tick(self._slot.time + self.layout.frame_samples - self.layout.downlink_offset)]
        return burst_items(
            self.layout,
            selection,
            start=BurstStart(time=self._slot.time, frame=turn.frame, transfer=self._delivery.transfer),
            payload_labels=labels,
            level=self._level,
            sounding_number=self._sounding,
            payload_format=self._payload_format(beacon=selection.silent),
        )

    def _wants_beacon(self, selection: Selection) -> bool:
        """In air format 3, every slot without a payload has one. That keeps a weak or an idle link locked."""
        if self._packer.version > AIR_VERSION:
            return True
        return selection.silent and self._beacons.wants_beacon(sounding_due=self._sounding > 0)

    def _payload_format(self, beacon: bool) -> PayloadFormat | None:
        if self._packer.version == AIR_VERSION:
            return None
        rate_code = 0 if beacon else self._packer.rate_code
        return PayloadFormat(rate_code, header_copies=self.layout.control_copies)

    def _note_slot(self, report: Report | None, selection: Selection) -> None:
        silent = selection.silent
        calibrating = silent and not self._level
        self._air_time.note_other_end()
        self._beacons.note_slot(report, silent)
        self._stall.note_slot(report, silent, calibrating, self._delivery.transfer)
        if self._threshold_db is not None:
            self._stall.note_threshold(self._threshold_db, level=self._level, ratio=selection.ratio)
        bits_per_symbol = selection._bits_per_symbol * self._packer.rate_as_float
        self._counts.note_slot(bits_per_symbol, calibrating, self._beacons.noise_reported)

    def _take_turn(self, report: Report | None, capacity: int) -> Turn:
        if self.reliable:
            return self._delivery.take_reliably(report, capacity, self.max_frames)
        return self._delivery.take_once(capacity, self.max_frames)

    def _end_period(self, progress: bool) -> None:
        self._air_time.note_period()
        if progress:
            self._stall.start_again()
            self._beacons.note_progress()
        else:
            self._stall.count_period(patience=self.patience + self._delay_allowance)
