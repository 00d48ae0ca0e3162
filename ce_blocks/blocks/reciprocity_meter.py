"""Reciprocity meter: each frame's uplink, its downlink, and the downlink that the array predicted, side by side."""

from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ce_blocks.air import _taps, _tones
from ce_blocks.blocks import _metering
from ce_blocks.blocks._metering import Row, packed, pairs
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import Calibration, ChannelEstimate, Slot, Sounded, Sounding, Tag
from ce_blocks.blocks.wideband_tags import DelaySpread, UplinkTaps, WidebandCalibration, WidebandEstimate

_SURELY_LOST_FRAMES = 200


class _Uplink(NamedTuple):
    slot: Slot
    pilot: np.ndarray
    taps: UplinkTaps | None


class _Answer(NamedTuple):
    sounding_number: int
    estimate: ChannelEstimate
    calibration: Calibration | None


class ReciprocityMeter(Block):
    """In: the uplink receiver's output on ``pilots``, the calibrator's on ``estimates``, the synchroniser's on
    ``soundings``.

    A row is one frame on the air: its pilot, its sounding, and the estimate that its burst was precoded with, which is
    ``answer_delay_frames`` older. ``frame_samples`` lets the meter see that the pilots broke off within that delay.
    ``tones`` says that the pulse is ``shaped``, whose soundings are tones. Otherwise it must be ``hold``.

    ``result()`` has ``rows`` for the frames that both ends saw, and ``incomplete_rows`` for the others.
    Complex values are pairs of real and imaginary parts, and taps are base64 of little-endian complex64.
    """

    inputs = ("pilots", "estimates", "soundings")

    def __init__(
        self,
        antennas: int,
        samples_per_symbol: int,
        answer_delay_frames: int = 0,
        frame_samples: int | None = None,
        tones: bool = False,
    ) -> None:
        self.antennas = antennas
        self._held = None if tones else _metering.HeldMeter(antennas, samples_per_symbol)
        self._delay = answer_delay_frames
        self._frame_samples = frame_samples
        self._slot = Slot(0)
        self._taps: UplinkTaps | None = None
        self._spread: DelaySpread | None = None
        self._number = 0
        self._calibration: Calibration | None = None
        self._uplinks: deque[_Uplink] = deque()
        self._answers: deque[_Answer] = deque()
        self._soundings: deque[Sounded] = deque()
        self._rows: list[Row] = []
        self._incomplete_rows: list[Row] = []

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if port == "pilots":
            self._note_uplink(item)
        elif port == "estimates":
            self._note_answer(item)
        elif isinstance(item, Sounded):
            self._soundings.append(item)
        while self._next_row_is_settled():
            row = self._next_row()
            if "uplink" in row and "downlink" in row:
                self._rows.append(row)
            else:
                self._incomplete_rows.append(row)
        return ()

    def status(self) -> dict[str, Any]:
        return {"soundings": len(self._rows), "soundings_missed": len(self._incomplete_rows)}

    def result(self) -> dict[str, Any]:
        return self.status() | {"rows": self._rows, "incomplete_rows": self._incomplete_rows}

    def _note_uplink(self, item: Item) -> None:
        if isinstance(item, Slot):
            self._slot = item
        elif isinstance(item, UplinkTaps):
            self._taps = item
        elif isinstance(item, DelaySpread):
            self._spread = item
        elif not isinstance(item, Tag):
            self._uplinks.append(_Uplink(self._slot, pilot=item, taps=self._taps))
            self._taps = None

    def _note_answer(self, item: Item) -> None:
        if isinstance(item, Sounding):
            self._number = item.number
        elif isinstance(item, Calibration):
            self._calibration = item
        elif isinstance(item, ChannelEstimate):
            self._answers.append(_Answer(sounding_number=self._number, estimate=item, calibration=self._calibration))

    def _next_row_is_settled(self) -> bool:
        if len(self._uplinks) <= self._delay or not self._answers:
            return False
        return bool(self._soundings) or len(self._answers) > self._delay + _SURELY_LOST_FRAMES

    def _next_row(self) -> Row:
        on_air = self._uplinks[self._delay]
        slot = self._uplinks.popleft().slot
        answer = self._answers.popleft()
        row = {"time": slot.time} | self._answer(answer)
        frames = self._delay if self._frame_samples is None else (on_air.slot.time - slot.time) / self._frame_samples
        if on_air.slot.has_report and round(frames) == self._delay:
            row |= self._uplink(on_air)
            if on_air.taps is not None and isinstance(answer.estimate, WidebandEstimate):
                row["terminal_delay"] = _terminal_delay(answer.estimate.taps, on_air.taps.taps, answer.calibration)
        if self._soundings and self._soundings[0].number == answer.sounding_number:
            heard = self._soundings.popleft()
            row |= _metering.tone_downlink(heard, self.antennas) if self._held is None else self._held.downlink(heard)
        return row

    def _answer(self, answer: _Answer) -> Row:
        estimate = answer.estimate
        predicted = estimate.h if estimate.usable else 0 * estimate.h
        if isinstance(estimate, WidebandEstimate):
            predicted = _taps.response_at(estimate.taps, _tones.frequencies(self.antennas, answer.sounding_number))
        row: Row = {"predicted": pairs(predicted)}
        if self._held is None:
            row["tones"] = answer.sounding_number
        if answer.calibration is not None:
            row["coefficients"] = pairs(answer.calibration.coefficients)
        if isinstance(answer.calibration, WidebandCalibration):
            row["chain_delays"] = answer.calibration.delays
        return row

    def _uplink(self, uplink: _Uplink) -> Row:
        if self._held is not None:
            row = self._held.uplink(uplink.pilot)
        elif uplink.taps is None:
            row = _metering.flat_uplink(uplink.pilot)
        else:
            row = _metering.wideband_uplink(uplink.taps)
        if uplink.taps is not None:
            row["uplink_taps"] = packed(uplink.taps.taps)
        if self._spread is not None:
            row["delay_spread"] = self._spread.spread
        return row


def _terminal_delay(precoded_for: np.ndarray, uplink: np.ndarray, calibration: Calibration | None) -> float:
    """How much later than the ``uplink`` taps the terminal sees the channel, in symbols.

    It takes its timing from the burst, and so counts from the taps that the burst was precoded for.
    """
    if calibration is not None:
        uplink = calibration.coefficients[:, np.newaxis] * uplink
    if isinstance(calibration, WidebandCalibration):
        uplink = _taps.delayed(uplink, calibration.delays)
    return _taps.lateness(_taps.response(precoded_for), _taps.response(uplink))
