"""Why a link makes no progress, as far as the array can tell. Each reason gives what was counted or measured."""

import math
import statistics
from collections import deque

import numpy as np

from ce_blocks.air.control import FRAME_MODULUS, REPORT_SPAN, power_of
from ce_blocks.blocks.tags import Selection, Slot
from ce_blocks.maths.rate import required_snr

_BEACON_PERIODS = 32
"""After this many silent frames in a row, a beacon lets the terminal measure its noise again."""

_KEPT_BURSTS = 1000
_STRONG_SHARE = 0.25
"""If this share of the bursts had the SNR that they needed, and all of them failed, noise is not the cause."""


class Stall:
    """What the array has heard since the link last made progress."""

    def __init__(self) -> None:
        self.periods = 0
        self._slots = 0
        self._reports = 0
        self._silent = 0
        self._chosen = 0
        self._noise: float | None = None
        self._calibrating = False
        self._headers_read = 0
        self._intact = 0
        self._other_transfers = 0
        self._newest: int | None = None
        self._bursts: deque[tuple[Selection, int, float]] = deque(maxlen=_KEPT_BURSTS)

    def wants_beacon(self) -> bool:
        return self._silent > 0 and self._silent % _BEACON_PERIODS == 0

    def note(self, slot: Slot, selection: Selection, calibrating: bool, transfer: int | None = None) -> None:
        """``transfer`` is the stream that the array is sending."""
        self._calibrating = calibrating
        self._silent = self._silent + 1 if selection.silent else 0
        self._slots += 1
        self._chosen += not selection.silent
        self._reports += slot.has_report
        self._noise = power_of(slot.noise) or self._noise
        if slot.heard and transfer not in (None, slot.transfer):
            self._other_transfers += 1
        elif slot.heard:
            self._note_verdicts(slot)

    def _note_burst(self, selection: Selection, symbols: int, level: int) -> None:
        """A payload of this many symbols has gone out, with ``level`` in its header."""
        if self._noise is not None and (power := power_of(level)) is not None:
            self._bursts.append((selection, symbols, power / self._noise))

    def reason(self) -> str:
        if 2 * self._reports < self.periods:
            found = "It found no pilot to lock to" if not self._slots else f"It had a lock in {self._slots}"
            return (
                f"the array hears the terminal in only {self._reports} of them. {found}. "
                "Check that the terminal runs with the same [link] table, that its oscillator is within "
                "link.carrier_tolerance_ppm of the array's, and the path and gains of the uplink"
            )
        if self._calibrating:
            return (
                "the array hears the terminal, but has too few soundings back from it to calibrate. "
                "Check the path and gains of the downlink, and that link.patience leaves time for a calibration"
            )
        if not self._chosen and self._noise is not None:
            return "no size meets the target SER; it needs a higher SNR, a higher target or smaller sizes"
        if self._other_transfers and not self._headers_read:
            return (
                "the terminal reports only frames of an earlier transfer. If it has finished that one, start it again"
            )
        if not self._headers_read:
            return (
                "the array hears the terminal, but by its reports the terminal finds no burst. "
                "Check the path and gains of the downlink, and that the round trip is shorter than link.patience"
            )
        if self._intact:
            return f"the terminal reported {self._intact} frames intact, but each held only bytes that it already had"
        return f"bursts arrive, but every payload fails its checksum. {self._noise_or_not()}"

    def _note_verdicts(self, slot: Slot) -> None:
        """The first report may be of frames from before the stall, so only what later ones add is counted."""
        if self._newest is not None and (news := (slot.newest - self._newest) % FRAME_MODULUS):
            self._headers_read += 1
            self._intact += (slot.intact % (1 << min(news, REPORT_SPAN))).bit_count()
        self._newest = slot.newest

    def _noise_or_not(self) -> str:
        if not self._bursts:
            return "The terminal has reported no noise level, so the cause is not known"
        measured = [snr for _, _, snr in self._bursts]
        needed = [_snr_for_half_intact(selection, symbols) for selection, symbols, _ in self._bursts]
        if (strong := np.mean(np.greater(measured, needed))) >= _STRONG_SHARE:
            return (
                f"By the terminal's measurement {strong:.0%} of them had the SNR that they needed, so noise does not "
                "explain it. The array may be precoding for the wrong channel: "
                "`ce-blocks run reciprocity` measures its calibration and how fast the room moves"
            )
        return (
            f"The terminal measures a peak SNR of {_median_db(measured):.0f} dB, distortion included, and these bursts "
            f"need about {_median_db(needed):.0f} dB. Try more gain, a smaller constellation or a shorter payload. "
            "If more gain does not raise that SNR, the limit is phase noise, clipping or a moving room"
        )


def _snr_for_half_intact(selection: Selection, symbols: int) -> float:
    """By the union bound, which errs on the high side."""
    distance = np.array(selection.constellation.min_distance)
    return float(required_snr(selection.size, distance, 0.5 / (symbols + 1)))


def _median_db(ratios: list[float]) -> float:
    return 10 * math.log10(statistics.median(ratios))
