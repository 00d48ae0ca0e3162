"""Reading one uplink burst that has been found: its pilot at each antenna, its taps, and all that it carries."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import _far_taps, _uplink, tracking
from ce_blocks.air._clean_uplink import CleanUplink
from ce_blocks.air._demodulation import demodulate, usable_noise
from ce_blocks.air._pilot_weights import PilotWeights
from ce_blocks.air._tap_fit import TapFit
from ce_blocks.air._turned import TURN
from ce_blocks.air._wideband import WidebandBurst, prepare
from ce_blocks.air._word_code import added_copies, soft_values
from ce_blocks.air._words import ReportV3
from ce_blocks.air.carrier import CarrierMemory
from ce_blocks.air.control import Report
from ce_blocks.air.equaliser import Equaliser
from ce_blocks.air.layout import FrameLayout
from ce_blocks.air.sequences import UPLINK_PILOT, bpsk
from ce_blocks.blocks.coding_tags import UplinkPayload
from ce_blocks.blocks.tags import Feedback, Tag
from ce_blocks.blocks.wideband_tags import ToneFeedback
from ce_blocks.link._multipath import MultipathWatch

_PILOT = bpsk(UPLINK_PILOT)

_NEGLIGIBLE_TURNED_DB = -42.0
_NEGLIGIBLE_HELD_DB = -28.0
"""Phase noise and motion can look like taps as strong as the first, and a held pulse's side lobes like the second."""

ReadWord = Callable[[type[Report], tracking.Tracker, int], Report | None]


class Reading(NamedTuple):
    """``pilot`` has shape (M, L). ``extras`` are what followed the report. A flat channel has no ``fit``."""

    pilot: np.ndarray
    report: Report | None
    extras: list[Tag]
    fit: TapFit | None


class UplinkReader:
    """It adds the antennas with one weight each where that will do, and through their taps where it will not."""

    def __init__(self, layout: FrameLayout, carrier: CarrierMemory, read_word: ReadWord) -> None:
        self._layout = layout
        self._step = layout.samples_per_symbol
        self._carrier = carrier
        self._read_word = read_word
        self._turn = TURN if layout._turned else 0.0
        self._bank = tracking.filter_bank("shaped" if layout._turned else "hold", self._step)
        self._margin = tracking.margin(self._step)
        self._places = np.arange(layout._pilot_and_report_symbols, dtype=np.int64)
        self._clean = CleanUplink(layout, self._bank, self._turn, carrier)
        self._equaliser = Equaliser()
        self.multipath = MultipathWatch()
        self.missed_feedback = 0
        prepare(self._step)
        self._pilot_corrections = None
        if layout._turned:  # every report opens with the same bits, and they leak into the pilot's end
            opening = bpsk(np.concatenate([UPLINK_PILOT, Report().encode()]))
            self._pilot_corrections = _uplink.word_corrections(opening, self._step)[: _PILOT.size]
        unturned = _PILOT * np.exp(-2j * np.pi * self._turn * np.arange(_PILOT.size))
        self._weights = PilotWeights(self._cleaned(unturned), self._bank, self._step)

    def read(self, window: NDArray[np.complex64], offset: float, hunting: bool, taps_wanted: bool) -> Reading:
        """``window`` (M, n) holds the burst and a tracker's margins. Its carrier is about ``offset`` off."""
        if hunting:
            self.multipath.start_again()
        fit_is_due = self.multipath.fit_is_due(taps_wanted)
        weights = self._weights.of(window, offset)
        if weights is None:  # a missed report and an empty estimate, like any other lost uplink
            return Reading(np.zeros((len(window), _PILOT.size), np.complex64), report=None, extras=[], fit=None)
        if not fit_is_due and offset == self._carrier.offset and (clean := self._clean.read(window, weights, offset)):
            pilot, report, fields = clean
            extras = [] if fields is None else self._feedback_tags(self._layout.feedback._contents(fields))
            return Reading(self._finite(pilot, window, offset), report, extras, fit=None)
        return self._read_slowly(window, weights, offset, fit_is_due)

    def _read_slowly(
        self, window: NDArray[np.complex64], weights: NDArray[np.complex64], offset: float, fit_is_due: bool
    ) -> Reading:
        tracker = tracking.Tracker(window, weights, self._margin, offset, self._step, turn=self._turn)
        report = self._read_word(Report, tracker, self._layout.control_copies)
        read_plainly = report is not None
        fit = None
        if not read_plainly and (fit_is_due or self.multipath.dispersive):
            burst = WidebandBurst(window, offset, self._step)
            fit = self._fit(burst, _PILOT)
            if fit is not None and not fit.flat:
                tracker = burst.tracker(fit, self._turn)
                report = self._read_word(Report, tracker, self._layout.control_copies)
        if report is None:
            return Reading(self._rough_pilot(window, offset), report=None, extras=[], fit=self._noted(fit))
        self._clean.expect(type(report))

        # Now that the report is known too, the carrier, the timing and the taps can be measured better.
        known = bpsk(np.concatenate([UPLINK_PILOT, *[report.encode()] * self._layout.control_copies]))
        self._follow_carrier(tracker, known)
        if read_plainly:
            pilot = self._finite(tracker.symbols_by_antenna(self._bank, _PILOT.size), window, offset)
        else:
            pilot = self._rough_pilot(window, offset)
        uplink_step = self._uplink_step(report)
        if fit_is_due:
            burst = WidebandBurst(window, tracker.offset, self._step)
            fit = self._fit(burst, known)
            if fit is not None and self.multipath.far_look_is_due:
                self._look_far(burst, known)
            if fit is not None and not fit.flat and (report.feedback or uplink_step):
                tracker = burst.tracker(fit, self._turn)
        extras = self._feedback_tags(self._read_feedback(tracker, known)) if report.feedback else []
        if uplink_step:
            extras.append(self._payload(tracker, report, known))
        return Reading(pilot, report, extras, fit=self._noted(fit))

    def _finite(self, timed: np.ndarray, window: NDArray[np.complex64], offset: float) -> np.ndarray:
        """The pilot as it was read at the fitted timing, unless that has moved it on to a wild sample."""
        pilot = timed if self._pilot_corrections is None else self._cleaned(timed)
        return pilot if _is_finite(pilot) else self._rough_pilot(window, offset)

    def _rough_pilot(self, window: NDArray[np.complex64], offset: float) -> np.ndarray:
        """At the time and the offset where the burst was expected."""
        state = np.array([self._margin, 0.0, 2 * np.pi * self._turn])
        symbols = tracking.symbols_by_antenna(window, self._bank, state, offset, self._step, count=_PILOT.size)
        pilot = self._cleaned(symbols)
        return pilot if _is_finite(pilot) else np.zeros_like(pilot)

    def _uplink_step(self, report: Report) -> int:
        """That of the burst's payload, or 0 if it has none that this end has room for."""
        return report.uplink_step if isinstance(report, ReportV3) and self._layout.uplink_symbols else 0

    def _cleaned(self, pilot: np.ndarray) -> np.ndarray:
        if self._pilot_corrections is None:
            return pilot
        with np.errstate(all="ignore"):
            return pilot * self._pilot_corrections

    def _fit(self, burst: WidebandBurst, signs: np.ndarray) -> TapFit | None:
        if self._step == 1:  # the band that taps need is not there
            return None
        (known,) = _uplink.waveform(self._layout, signs)
        return burst.fit(known, _NEGLIGIBLE_TURNED_DB if self._layout._turned else _NEGLIGIBLE_HELD_DB)

    def _look_far(self, burst: WidebandBurst, signs: np.ndarray) -> None:
        (known,) = _uplink.waveform(self._layout, signs)
        if signals := burst.signals(known, _far_taps.EARLY_SYMBOLS, _far_taps.LATE_SYMBOLS):
            self.multipath.note_far(*signals)

    def _noted(self, fit: TapFit | None) -> TapFit | None:
        if fit is not None:
            self.multipath.note(fit)
        return fit if self.multipath.dispersive else None

    def _follow_carrier(self, tracker: tracking.Tracker, known: np.ndarray) -> None:
        variance = tracker.fit(tracker._word_bank, self._places, known, known.size)
        self._carrier.update(tracker.offset, variance)
        tracker.offset = self._carrier.offset or 0.0

    def _payload(self, tracker: tracking.Tracker, report: Report, known: np.ndarray) -> UplinkPayload:
        layout = self._layout
        body = known.size + (layout._feedback_symbols if report.feedback else 0)
        corrections = _uplink.word_corrections(known, self._step) if layout._turned else None
        heard = demodulate(
            tracker, tracker._word_bank, self._equaliser, known, body, layout.uplink_symbols, corrections
        )
        # The known symbols are mostly the lead-in's, which do not have the distortion of a shaped payload.
        noise = heard.noise + (10 ** (_uplink.PAYLOAD_EVM_DB / 10) if layout._turned else 0)
        symbols = heard.payload if heard.finite else np.zeros_like(heard.payload)
        return UplinkPayload(self._uplink_step(report), symbols, noise_variance=usable_noise(noise))

    def _feedback_tags(self, word: tuple[int, int, np.ndarray] | None) -> list[Tag]:
        if word is None:
            self.missed_feedback += 1
            return []
        kind = ToneFeedback if self._layout._turned else Feedback
        return [kind(*word)]

    def _read_feedback(self, tracker: tracking.Tracker, known: np.ndarray) -> tuple[int, int, np.ndarray] | None:
        form = self._layout.feedback
        if not form.symbols:
            return None
        symbols = tracker.symbols(tracker._word_bank, 0, known.size + self._layout._feedback_symbols)
        with np.errstate(all="ignore"):
            return form.decode(added_copies(soft_values(symbols, known), form.symbols))


def _is_finite(symbols: np.ndarray) -> bool:
    return 0 not in np.isfinite(symbols).tobytes()  # quicker than all()
