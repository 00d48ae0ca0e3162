"""Finds the terminal's bursts in the array's received samples, and works out when the array must answer each.

It searches all the samples until it has read one of the terminal's reports, and then looks only near where the next
burst is due. If one uplink burst fades, the array still answers on time, with whatever estimate that pilot gives.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ce_blocks.air import _taps, _uplink
from ce_blocks.air._tap_fit import TapFit
from ce_blocks.air._turned import TURN
from ce_blocks.air.control import Report
from ce_blocks.air.layout import ACK_DELAY_FRAMES, FrameLayout
from ce_blocks.air.sequences import UPLINK_PILOT, bpsk
from ce_blocks.blocks._self_soundings import SelfSoundings
from ce_blocks.blocks._uplink_reader import UplinkReader
from ce_blocks.blocks.base import Item
from ce_blocks.blocks.burst_search import CARRIER_RANGE, BurstSearch
from ce_blocks.blocks.tags import Coupling, SelfSounding, Slot, Tick
from ce_blocks.blocks.wideband_tags import DelaySpread, UplinkTaps
from ce_blocks.maths import checks

_TRACKING_SYMBOLS = 2
_MOST_TRACKING_SYMBOLS = 16
_COAST_FRAMES = 32
"""Frames without a report after which the array falls silent and hunts again."""

_TONE_LEAD_FRAMES = ACK_DELAY_FRAMES + 2
"""A tone is ordered this far ahead, which is further than any radio has received."""


class UplinkReceiver(BurstSearch):
    """In: samples (M, n). Out, for each frame: a ``Slot``, any ``Feedback``, and the received pilot symbols (M, 64).

    The ``Slot`` holds the terminal's report, and the time at which the answer must start. That time lies
    ``answer_delay_frames`` frames after the pilot's own frame, so that a host can compute the answer. Until it has
    found the terminal, the block gives only a ``Tick`` for each frame.

    If the burst has a payload, an ``UplinkPayload`` comes before the pilot. If the channel is not flat, a
    ``DelaySpread`` comes before the slot, and with the ``shaped`` pulse an ``UplinkTaps`` comes before the pilot.
    ``taps_always`` gives the taps with the other pulses too, for measurement only, so they are marked as not
    ``usable``.

    The layout's ``self_sounding`` is for internal calibration. In each frame, the block then gives a ``SelfSounding``,
    which makes one antenna send a tone, and later a ``Coupling`` with what the other antennas heard.

    ``carrier_range`` is the largest carrier frequency offset to search for, in cycles a symbol.
    """

    def __init__(
        self,
        antennas: int,
        layout: FrameLayout,
        carrier_range: float = CARRIER_RANGE,
        answer_delay_frames: int = 0,
        taps_always: bool = False,
    ) -> None:
        super().__init__(
            antennas=antennas,
            pattern_bits=UPLINK_PILOT,
            layout=layout,
            carrier_range=carrier_range,
            turns=(TURN if layout._turned else 0.0,),
        )
        self._reader = UplinkReader(layout, self._carrier, read_word=self._read_word)
        self.taps_always = taps_always
        self._arrival = 0.0
        self._tones = SelfSoundings(antennas, layout)
        self._tones_ordered = 0
        self._delay = checks.integer("answer_delay_frames", answer_delay_frames, 0) * layout.frame_samples
        self._counts = {"locks": 0, "reports": 0, "missed_reports": 0}

    def before_start(self) -> None:
        """Have a twin receive a made-up frame. The first in a process takes the time of many, and a terminal waits."""
        signs = bpsk(np.concatenate([UPLINK_PILOT, *[Report().encode()] * self.layout.control_copies]))
        burst = _uplink.waveform(self.layout, signs)
        frame = np.zeros((self.antennas, self.layout.downlink_offset + 2 * self._margin), np.complex64)
        frame[:, self._margin : self._margin + burst.size] = burst
        UplinkReceiver(self.antennas, self.layout, taps_always=self.taps_always).run([frame])

    def status(self) -> dict[str, Any]:
        return self._counts | {"missed_feedback": self._reader.missed_feedback, "carrier_offset": self._carrier.offset}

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
                window = yield from self._window(position, self.layout._uplink_burst_symbols)
                reading = self._reader.read(window, offset - self._turn, hunting=True, taps_wanted=self._taps_wanted)
                if reading.report is not None:
                    return position
                position += self._step
            if position >= next_tick:
                yield Tick(position)
                next_tick += self.layout.frame_samples

    def _track(self, position: int) -> Generator[Item | None, None, int]:
        misses = 0
        tones: deque[tuple[int, SelfSounding]] = deque()
        while misses < _COAST_FRAMES:
            window = yield from self._window(position, self.layout._uplink_burst_symbols)
            offset = self._carrier.offset or 0.0
            pilot, report, extras, fit = self._reader.read(window, offset, hunting=False, taps_wanted=self._taps_wanted)
            misses = misses + 1 if report is None else 0
            self._counts["missed_reports" if report is None else "reports"] += 1
            if self.layout.self_sounding and not misses:
                number, tone = self._order_tone(position)
                tones.append((number, tone))
                yield tone
            time = position + self._delay + self.layout.downlink_offset
            if (multipath := self._reader.multipath.measured) is not None:
                yield replace(DelaySpread(**vars(multipath)), held_back_by="" if self.layout._turned else "pulse")
            yield Slot._carrying(time, report)
            yield from extras
            if fit is not None and self._taps_wanted:
                yield self._taps_tag(fit, position)
            yield pilot
            position += self.layout.frame_samples
            while tones and tones[0][1].time < position:
                coupling = yield from self._hear_tone(*tones.popleft())
                yield coupling
            position = yield from self._next_pilot(position, misses)
        return position

    def _next_pilot(self, expected: int, misses: int) -> Generator[None, None, int]:
        """Where the pilot fits best. The clocks drift apart while the terminal is not heard, so the search widens."""
        reach = min(_TRACKING_SYMBOLS * (1 + misses), _MOST_TRACKING_SYMBOLS) * self._step
        self._forget_before(expected - reach)
        explained, _ = yield from self._fit(expected - reach, 2 * reach + 1, hunting=False)
        if not explained.size:  # the samples have ended
            return expected
        best = int(explained.argmax())
        return expected - reach + best if explained.item(best) else expected

    def _hear_tone(self, number: int, tone: SelfSounding) -> Generator[None, None, Coupling]:
        heard = yield from self._samples(tone.time, tone.time + tone.samples.size)
        return self._tones.coupling(number, heard)

    def _order_tone(self, position: int) -> tuple[int, SelfSounding]:
        time = position + self._delay + _TONE_LEAD_FRAMES * self.layout.frame_samples + self.layout.tone_offset
        number = self._tones_ordered
        self._tones_ordered += 1
        return number, SelfSounding(time, antenna=self._tones.antenna(number), samples=self._tones.samples(number))

    @property
    def _taps_wanted(self) -> bool:
        return self.layout._turned or self.taps_always

    def _taps_tag(self, fit: TapFit, position: int) -> UplinkTaps:
        arrival = position / self._step + fit.delay
        frame_symbols = self.layout.frame_samples / self._step
        slip = math.remainder(arrival - self._arrival, frame_symbols)
        self._arrival = arrival
        # The uplink came on the terminal's carrier, and the answer goes out on the array's.
        taps = fit.taps * np.exp(2j * np.pi * (self._carrier.offset or 0.0) * _taps.DELAYS)
        return UplinkTaps(taps, fit.noise, slip=slip, path_noise=fit.path_noise, usable=self.layout._turned)
