"""Why a link makes no progress, as far as the array can tell. Each reason gives what was counted or measured."""

import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from ce_blocks.air.control import Report, power_of
from ce_blocks.errors import LinkError
from ce_blocks.link._multipath import Multipath
from ce_blocks.maths import Constellation
from ce_blocks.maths.rate import required_snr

CODE_HINT = "Without a code, one wrong symbol loses a frame: try --code auto"

UNREACHABLE_DB = 99.0
"""The threshold of a size and code rate that no SNR is enough for."""

_MULTIPATH_MARGIN_DB = 3.0
"""The terminal's equaliser is taken to undo all that it could, so the true error is about this much larger."""

_KEPT_BURSTS = 1000
_STRONG_SHARE = 0.25
"""If this share of the bursts had the SNR that they needed, and all of them failed, noise is not the cause."""


class _Payload(NamedTuple):
    constellation: Constellation
    symbols: int
    snr: float

    @property
    def snr_for_half_intact(self) -> float:
        """By the union bound, which errs on the high side."""
        distance = np.array(self.constellation.min_distance)
        return float(required_snr(self.constellation.size, distance, 0.5 / (self.symbols + 1)))


class _Offer(NamedTuple):
    """A slot of a coded link: its SNR, and the SNR that its size and rate need, or the safest ones if it was silent."""

    snr: float
    needed_snr: float
    ratio: float


class StallDiagnosis:
    """What the array has sent and heard since the link last made progress. Start again whenever it does."""

    def __init__(self) -> None:
        self._offers: deque[_Offer] = deque(maxlen=_KEPT_BURSTS)
        self._payloads: deque[_Payload] = deque(maxlen=_KEPT_BURSTS)
        self.start_again()

    def start_again(self) -> None:
        self.periods = 0
        self.multipath: Multipath | None = None
        self._slots = 0
        self._reports = 0
        self._size_chosen = False
        self._calibrating = False
        self._noise: float | None = None
        self._headers_read = 0
        self._intact = 0
        self._other_transfers = 0
        self._newest: int | None = None
        self._offers.clear()
        self._payloads.clear()

    def note_slot(self, report: Report | None, silent: bool, calibrating: bool, transfer: int | None) -> None:
        """``transfer`` is the stream that the array is sending."""
        self._slots += 1
        self._calibrating = calibrating
        if not silent:
            self._size_chosen = True
        if report is None:
            return
        self._reports += 1
        self._noise = report.noise_variance or self._noise
        if report.heard and transfer not in (None, report.transfer):
            self._other_transfers += 1
        elif report.heard:
            self._note_verdicts(report)

    def note_payload(self, constellation: Constellation, symbols: int, level: int) -> None:
        """A payload of this many symbols has gone out, with ``level`` in its header."""
        power = power_of(level)
        if self._noise is not None and power is not None:
            self._payloads.append(_Payload(constellation, symbols, snr=power / self._noise))

    def note_threshold(self, threshold_db: float, level: int, ratio: float) -> None:
        """A slot's code needs this SNR. Its header has, or would have had, this ``level`` and this r/R."""
        power = power_of(level)
        if self._noise is not None and power is not None:
            self._offers.append(_Offer(snr=power / self._noise, needed_snr=10 ** (threshold_db / 10), ratio=ratio))

    def count_period(self, patience: int) -> None:
        """One more frame period has passed without progress. It raises ``LinkError`` once ``patience`` have."""
        self.periods += 1
        if self.periods >= patience:
            raise LinkError(f"no progress in {self.periods} frames: {self.reason()}")

    def reason(self) -> str:
        if (cause := self._multipath_cause()) is not None:
            return f"the cause is {cause}"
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
        if self._offers and _median_db([offer.needed_snr for offer in self._offers]) > UNREACHABLE_DB - 1:
            ratio = statistics.median(offer.ratio for offer in self._offers)
            return (
                f"at r/R = {ratio:.2f}, too many points of the constellation lie out of reach in the annulus's hole, "
                "and no SNR makes up for that. Use a family that adapts to r/R, such as rings, or a smaller size"
            )
        if not self._size_chosen and self._offers:
            measured_db = _median_db([offer.snr for offer in self._offers])
            needed_db = _median_db([offer.needed_snr for offer in self._offers])
            return (
                f"the terminal measures a peak SNR of {measured_db:.0f} dB, and the safest size and code rate that are "
                f"allowed need {needed_db:.0f} dB. Try more gain, a smaller size or rate, or a lower "
                "link.least_bits_per_symbol"
            )
        if not self._size_chosen and self._noise is not None:
            return f"no size meets the target SER; it needs a higher SNR, a higher target or smaller sizes. {CODE_HINT}"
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
        failure = f"bursts arrive, but every payload fails its checksum. {self._noise_or_not()}"
        return failure if self._offers else f"{failure}. {CODE_HINT}"

    def _multipath_cause(self) -> str | None:
        """It is one if it is more than the payloads can bear, and at least as strong as the noise."""
        if self.multipath is None or self._intact:
            return None
        needed = self._needed_snrs() if self._headers_read else []
        bearable_db = -_median_db(needed) - _MULTIPATH_MARGIN_DB if needed else math.inf
        return self.multipath._explains(max(bearable_db, self.multipath.noise_db))

    def _needed_snrs(self) -> list[float]:
        if self._offers:
            return [offer.needed_snr for offer in self._offers]
        return [payload.snr_for_half_intact for payload in self._payloads]

    def _note_verdicts(self, report: Report) -> None:
        """The first report may be of frames from before the stall, so only what later ones add is counted."""
        if self._newest is not None and report.newest != self._newest:
            _, intact = report._verdicts_since(self._newest)
            self._headers_read += 1
            self._intact += intact
        self._newest = report.newest

    def _noise_or_not(self) -> str:
        if not self._payloads:
            return "The terminal has reported no noise level, so the cause is not known"
        measured = [slot.snr for slot in self._offers or self._payloads]
        needed = self._needed_snrs()
        strong = np.mean(np.greater(measured, needed))
        if strong >= _STRONG_SHARE:
            return (
                f"By the terminal's measurement {strong:.0%} of them had the SNR that they needed, so noise does not "
                "explain it. The array may be precoding for the wrong channel: "
                "`ce-blocks run reciprocity` measures its calibration and how fast the room moves"
            )
        remedy = "a lower code rate" if self._offers else "a shorter payload"
        return (
            f"The terminal measures a peak SNR of {_median_db(measured):.0f} dB, distortion included, and these bursts "
            f"need about {_median_db(needed):.0f} dB. Try more gain, a smaller constellation or {remedy}. "
            "If more gain does not raise that SNR, the limit is phase noise, clipping or a moving room"
        )


def _median_db(ratios: list[float]) -> float:
    return 10 * math.log10(statistics.median(ratios))
