"""Uplink receiver: the array's received samples in; each frame's pilot, report and transmit time out.

It hunts until it has read one report, and then looks only near where the next is due. A faded
uplink does not skip the frame: the array answers on time, with whatever estimate the pilot gives.
"""

from collections import deque
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from ce_blocks.air import sounding, tracking
from ce_blocks.air._demodulation import demodulate, usable_noise
from ce_blocks.air._word_code import added_copies
from ce_blocks.air._words import ReportV3
from ce_blocks.air.control import Report
from ce_blocks.air.equaliser import Equaliser
from ce_blocks.air.layout import ACK_DELAY_FRAMES, FrameLayout
from ce_blocks.air.sequences import UPLINK_PILOT, bpsk
from ce_blocks.blocks.base import Item
from ce_blocks.blocks.burst_search import CARRIER_RANGE, BurstSearch
from ce_blocks.blocks.coding_tags import UplinkPayload
from ce_blocks.blocks.tags import Coupling, Feedback, SelfSounding, Slot, Tag, Tick
from ce_blocks.maths import checks

_TRACKING_SYMBOLS = 2
_MOST_TRACKING_SYMBOLS = 16
_COAST_FRAMES = 32
"""Frames without a report after which the array falls silent and hunts again."""

_TONE_LEAD_FRAMES = ACK_DELAY_FRAMES + 2
"""A tone is ordered this far ahead, which is further than any radio has received."""


class UplinkReceiver(BurstSearch):
    """In: samples (M, n). Out, for each frame: a ``Slot``, any ``Feedback``, and the pilot symbols (M, L).

    If the burst has a payload, an ``UplinkPayload`` comes before the pilot.

    The slot lies ``answer_delay_frames`` after the pilot's own frame, to give a host time to fill it.
    While it hunts, it gives a ``Tick`` a frame. If the layout has ``self_sounding``, it also orders one antenna's
    tone each frame with a ``SelfSounding``, and gives a ``Coupling`` when it has heard it.
    """

    def __init__(
        self, antennas: int, layout: FrameLayout, carrier_range: float = CARRIER_RANGE, answer_delay_frames: int = 0
    ) -> None:
        super().__init__(antennas=antennas, pattern_bits=UPLINK_PILOT, layout=layout, carrier_range=carrier_range)
        self._tone = sounding.tone(self._step) * np.float32(antennas**-0.5)
        self._tones_ordered = 0
        self._places = np.arange(layout._pilot_and_report_symbols, dtype=np.int64)
        self._equaliser = Equaliser()
        self._delay = checks.integer("answer_delay_frames", answer_delay_frames, 0) * layout.frame_samples
        self._counts = {"locks": 0, "reports": 0, "missed_reports": 0, "missed_feedback": 0}

    def status(self) -> dict[str, Any]:
        return self._counts | {"carrier_offset": self._carrier.offset}

    def _receive(self) -> Iterator[Item | None]:
        position = 0
        while True:
            position = yield from self._hunt(position)
            self._counts["locks"] += 1
            position = yield from self._track(position)

    def _hunt(self, position: int) -> Generator[Item | None, None, int]:
        next_tick = position + self.layout.frame_samples
        while True:
            position, offset = yield from self._search(position, hunting=True)
            if offset is not None:
                _, report, _ = yield from self._read(position, offset)
                if report is not None:
                    return position
                position += self._step
            if position >= next_tick:
                yield Tick(position)
                next_tick += self.layout.frame_samples

    def _track(self, position: int) -> Generator[Item | None, None, int]:
        misses = 0
        tones: deque[SelfSounding] = deque()
        while misses < _COAST_FRAMES:
            pilot, report, extras = yield from self._read(position, self._carrier.offset or 0.0)
            misses = misses + 1 if report is None else 0
            self._counts["missed_reports" if report is None else "reports"] += 1
            if self.layout.self_sounding and not misses:
                tones.append(self._order_tone(position))
                yield tones[-1]
            time = position + self._delay + self.layout.downlink_offset
            yield Slot._carrying(time, report)
            yield from (*extras, pilot)
            position += self.layout.frame_samples
            while tones and tones[0].time < position:
                coupling = yield from self._hear_tone(tones.popleft())
                yield coupling
            position = yield from self._next_pilot(position, misses)
        return position

    def _next_pilot(self, expected: int, misses: int) -> Generator[None, None, int]:
        """Where the pilot fits best. The clocks drift apart while the terminal is not heard, so the search widens."""
        reach = min(_TRACKING_SYMBOLS * (1 + misses), _MOST_TRACKING_SYMBOLS) * self._step
        self._forget_before(expected - reach)
        explained, _ = yield from self._fit(expected - reach, 2 * reach + 1, hunting=False)
        return expected - reach + int(explained.argmax()) if explained.any() else expected

    def _hear_tone(self, tone: SelfSounding) -> Generator[None, None, Coupling]:
        heard = yield from self._samples(tone.time, tone.time + tone.samples.size)
        with np.errstate(all="ignore"):
            return Coupling(tone.antenna, gains=sounding.hear_tone(heard, self._step))

    def _order_tone(self, position: int) -> SelfSounding:
        time = position + self._delay + _TONE_LEAD_FRAMES * self.layout.frame_samples + self.layout.tone_offset
        self._tones_ordered += 1
        return SelfSounding(time, antenna=(self._tones_ordered - 1) % self.antennas, samples=self._tone)

    def _read(self, start: int, offset: float) -> Generator[None, None, tuple[np.ndarray, Report | None, list[Tag]]]:
        """The pilot at each antenna, and all that follows it, for which the antennas are combined."""
        window = yield from self._window(start, self.layout._uplink_burst_symbols)
        state = np.array([self._margin, 0.0, 0.0])
        pilot = tracking.symbols_by_antenna(
            window, self._bank, state, offset, samples_per_symbol=self._step, count=UPLINK_PILOT.size
        )
        with np.errstate(all="ignore"):
            weights = (pilot @ self._pattern).conj()
            weights /= np.abs(weights).max()
        if not np.isfinite(weights).all():  # a missed report and an empty estimate, like any other lost uplink
            return np.zeros_like(pilot), None, []
        tracker = tracking.Tracker(
            samples=window, weights=weights, start=self._margin, offset=offset, samples_per_symbol=self._step
        )
        if (report := self._read_word(Report, tracker, self.layout.control_copies)) is None:
            return pilot, None, []
        lead_in = np.concatenate([UPLINK_PILOT, *[report.encode()] * self.layout.control_copies])
        known = bpsk(lead_in)
        variance = tracker.fit(self._bank, self._places, known, known.size)
        self._carrier.update(tracker.offset, variance)
        tracker.offset = self._carrier.offset or 0.0
        timed = tracker.symbols_by_antenna(self._bank, UPLINK_PILOT.size)
        if np.isfinite(timed.view(np.float32)).all():
            pilot = timed
        feedback = self._read_feedback(tracker, known) if report.feedback else []
        return pilot, report, [*feedback, *self._read_payload(tracker, report, lead_in)]

    def _read_payload(self, tracker: tracking.Tracker, report: Report, lead_in: np.ndarray) -> list[UplinkPayload]:
        if not (isinstance(report, ReportV3) and report.uplink_step and self.layout.uplink_symbols):
            return []
        body = lead_in.size + (self.layout._feedback_symbols if report.feedback else 0)
        heard = demodulate(tracker, self._bank, self._equaliser, lead_in, body, self.layout.uplink_symbols)
        symbols = heard.payload if heard.finite else np.zeros_like(heard.payload)
        return [UplinkPayload(report.uplink_step, symbols, noise_variance=usable_noise(heard.noise))]

    def _read_feedback(self, tracker: tracking.Tracker, known: np.ndarray) -> list[Feedback]:
        word = None
        if self.layout.feedback.symbols:
            symbols = tracker.symbols(self._bank, 0, known.size + self.layout._feedback_symbols)
            with np.errstate(all="ignore"):
                gain = symbols[: known.size] @ known
                soft = added_copies((symbols[known.size :] / gain).real, self.layout.feedback.symbols)
                word = self.layout.feedback.decode(soft)
        if word is None:
            self._counts["missed_feedback"] += 1
            return []
        number, first, h = word
        return [Feedback(number, first, h)]
