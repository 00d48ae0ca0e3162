"""Framer: bytes in, the labels of one downlink burst per slot out."""

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from ce_blocks.air import payload, sounding
from ce_blocks.air._burst import burst_labels
from ce_blocks.air.control import FRAME_MODULUS, Header, Report, quantise_power
from ce_blocks.air.layout import LEAD_IN_SYMBOLS, FrameLayout
from ce_blocks.air.pulses import PULSES
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import BurstEnd, BurstStart, ChannelEstimate, Selection, Slot, Sounding, Tick
from ce_blocks.errors import LinkError
from ce_blocks.link._beacons import BeaconPolicy
from ce_blocks.link._delivery import Delivery, Turn
from ce_blocks.link._diagnosis import StallDiagnosis
from ce_blocks.link._statistics import PeriodCounts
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

        self._delivery = Delivery(reliable, answer_delay_frames, alone)
        self._beacons = BeaconPolicy()
        self._stall = StallDiagnosis()
        self._counts = PeriodCounts()

        self._waiting: deque[Item] = deque()  # tags that cannot be answered until more data has come
        self._slot: Slot | None = None
        self._sounding = 0
        self._level = 0

    def wanted(self) -> tuple[str, ...]:
        return ("data",) if self._waiting else ("in",)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if port == "in":
            self._waiting.append(item)
        elif isinstance(item, np.ndarray) and item.dtype == np.uint8:
            self._delivery.sender.write(item.tobytes())
        else:
            raise ValueError(f"data must come as uint8 arrays, got {getattr(item, 'dtype', type(item).__name__)}")
        return self._advance()

    def end_of(self, port: str) -> Iterable[Item]:
        if port == "data":
            self._delivery.sender.close()
        elif self.reliable and not self._waiting and not self.done:
            raise LinkError("the uplink ended before all data was acknowledged")
        return self._advance()

    def status(self) -> dict[str, Any]:
        return {
            "frames_sent": self._delivery.frames,
            "frame_periods": self._counts.periods,
            "periods_without_uplink": self._counts.without_uplink,
            "silent_periods": self._counts.silent,
            "calibration_periods": self._counts.calibrating,
            "restarts": self._delivery.restarts,
            "beacons": self._counts.beacons,
            "bits_per_symbol": self._counts.mean_bits_per_symbol,
            "retransmissions": self._delivery.sender.retransmissions,
        }

    def _advance(self) -> list[Item]:
        items: list[Item] = []
        while self._waiting and not self.done and not self._lacks_data(self._waiting[0]):
            items += self._answer(self._waiting.popleft())
        return items

    def _lacks_data(self, item: Item) -> bool:
        return isinstance(item, Selection) and not self._delivery.sender.can_fill(self._capacity(item))

    def _capacity(self, selection: Selection) -> int:
        return 0 if selection.silent else self.layout.data_capacity(selection.constellation.bits_per_symbol)

    def _answer(self, item: Item) -> list[Item]:
        if isinstance(item, Selection):
            items = self._fill_slot(item)
            self._slot = None
            self._sounding = 0
            return items
        if isinstance(item, Slot):
            self._slot = item
            return []
        if isinstance(item, Sounding):
            self._sounding = item.number
            return []
        if isinstance(item, Tick):
            self._counts.note_missing_uplink()
            self._end_period(progress=self.alone)
        elif isinstance(item, ChannelEstimate):
            self._level = _level_of(item.h) if item.usable else 0
        return [item]

    def _fill_slot(self, selection: Selection) -> list[Item]:
        if self._slot is None:
            raise ValueError("a Selection came without a Slot before it, so its burst has no time")
        report = self._slot.report
        self._note_slot(report, selection)
        turn = self._take_turn(report, self._capacity(selection))
        self.done = turn.finished
        self._end_period(turn.progress)

        if turn.segment is not None:
            labels = payload.pack(turn.segment, turn.frame % FRAME_MODULUS, selection._bits_per_symbol)
            self._stall.note_payload(selection.constellation, symbols=labels.size, level=self._level)
        elif selection.silent and not self.done and self._beacons.wants_beacon(sounding_due=self._sounding > 0):
            labels = np.empty(0, np.uint8)
            self._counts.beacons += 1
        else:
            return [Tick(self._slot.time + self.layout.frame_samples - self.layout.downlink_offset)]
        start = BurstStart(time=self._slot.time, frame=turn.frame, transfer=self._delivery.transfer)
        return _burst(self.layout, selection, start, labels, level=self._level, sounding_number=self._sounding)

    def _note_slot(self, report: Report | None, selection: Selection) -> None:
        calibrating = selection.silent and not self._level
        self._beacons.note_slot(report, selection.silent)
        self._stall.note_slot(report, selection.silent, calibrating, self._delivery.transfer)
        self._counts.note_slot(selection._bits_per_symbol, calibrating, self._beacons.noise_reported)

    def _take_turn(self, report: Report | None, capacity: int) -> Turn:
        if self.reliable:
            return self._delivery.take_reliably(report, capacity, self.max_frames)
        return self._delivery.take_once(capacity, self.max_frames)

    def _end_period(self, progress: bool) -> None:
        if progress:
            self._stall = StallDiagnosis()
            self._beacons.note_progress()
        else:
            self._stall.count_period(patience=self.patience + self._delay_allowance)


def _level_of(h: np.ndarray, power: float = 1.0) -> int:
    """The header's code for R^2."""
    _, outer = annulus(h, power)
    return quantise_power(min(outer, 1e20) ** 2)


def _burst(
    layout: FrameLayout,
    selection: Selection,
    start: BurstStart,
    payload_labels: np.ndarray,
    level: int,
    sounding_number: int = 0,
) -> list[Item]:
    """The items of one burst. With no payload, it is a beacon."""
    header = Header(
        frame=start.frame % FRAME_MODULUS,
        family=FAMILIES.index(selection.family),
        bits_per_symbol=selection._bits_per_symbol,
        ratio_code=selection.ratio_code,
        length=payload_labels.size,
        level=level,
        sounding=sounding_number,
        sounding_scale=sounding.scale(layout.sounded_antennas),
        pulse=PULSES.index(layout.pulse),
        transfer=start.transfer,
    )
    labels = burst_labels(header, payload_labels)
    if not sounding_number:
        return [selection, start, labels, BurstEnd()]
    lead_in, body = np.split(labels, [LEAD_IN_SYMBOLS])
    return [selection, start, lead_in, Sounding(sounding_number), body, BurstEnd()]
