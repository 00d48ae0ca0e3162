"""What the array knows of its multipath: whether there is any, when to look again, and how much it has measured."""

import math
import statistics
from collections import deque
from dataclasses import dataclass

import numpy as np

from ce_blocks.air import _far_taps, _taps
from ce_blocks.air._tap_fit import TapFit

_FLAT_FITS = 16
"""After this many flat fits in a row, the channel is taken to be flat."""

_QUIET_FRAMES = 32
_MEASURING_FRAMES = 256
"""Frames between fits while it is, and between fits that serve only to measure the room."""

_FIRST_MEASURED = 32
_MEASURE_EVERY = 8
_FIRST_FAR = 4
_FAR_EVERY = 64
"""The figures take in each of the first fits, and then only some, to save time. So does the look for far taps."""

_PAST_THE_LIMIT = 1.1 * _taps.MOST_SPREAD_SYMBOLS
"""With room for the measurement's own error."""

_ONE_TAP = {
    "pulse": ("This pulse has", "the shaped pulse (--pulse shaped, or link.pulse)"),
    "feedback": ("The method feedback returns", "the shaped pulse with the calibration terminal or internal"),
}
"""What can hold a link to one tap for each antenna, and what to use in its place."""


@dataclass(frozen=True)
class Multipath:
    """``spread`` is the RMS delay spread in symbols.

    ``floor_db`` is the error that it leaves if each antenna has one tap, and ``noise_db`` is the uplink's noise, both
    against R^2. ``held_back_by`` is "pulse" or "feedback" if the link does have only one, and otherwise empty.
    """

    spread: float
    floor_db: float
    noise_db: float
    held_back_by: str = ""

    def _explains(self, error_db: float) -> str | None:
        """How it accounts for an error of ``error_db`` or more at the terminal, or None if it does not."""
        measured = f"the delay spread, which the array measures as {self.spread:.2g} symbols RMS"
        culprit, remedy = _ONE_TAP.get(self.held_back_by, ("", ""))
        if self.spread > _PAST_THE_LIMIT:
            limit = f"{measured}. The shaped pulse can flatten up to {_taps.MOST_SPREAD_SYMBOLS:g}"
            return f"{limit}, so use a lower symbol rate" + (f" and {remedy}" if remedy else "")
        if not culprit or self.floor_db < error_db:
            return None
        return (
            f"{measured}, skew between antennas included. {culprit} one tap for each antenna, which leaves an error "
            f"that more power cannot mend. Use {remedy}, or a lower symbol rate"
        )


class MultipathWatch:
    """``measured`` is None for a channel that has mostly been flat of late."""

    def __init__(self) -> None:
        self.measured: Multipath | None = None
        self.dispersive = False
        self._flat_run = 0
        self._first_fits_left = _FLAT_FITS
        self._frames_since_fit = 0
        self._fits = 0
        self._far = _far_taps.DelayProfile()
        self._far_spread = 0.0
        self._recent: deque[tuple[float, float, float]] = deque(maxlen=_FIRST_MEASURED)

    @property
    def far_look_is_due(self) -> bool:
        return self._fits < _FIRST_FAR or (self.dispersive and self._fits % _FAR_EVERY == 0)

    def start_again(self) -> None:
        """The terminal was lost, and may be anywhere."""
        self._first_fits_left = _FLAT_FITS

    def fit_is_due(self, taps_wanted: bool) -> bool:
        """Call it once a frame."""
        self._frames_since_fit += 1
        if self._first_fits_left or (self.dispersive and taps_wanted):
            return True
        return self._frames_since_fit >= (_QUIET_FRAMES if taps_wanted else _MEASURING_FRAMES)

    def note(self, fit: TapFit) -> None:
        self._frames_since_fit = 0
        self._flat_run = self._flat_run + 1 if fit.flat else 0
        self.dispersive = not fit.flat or (self.dispersive and self._flat_run < _FLAT_FITS)
        self._fits += 1
        self._first_fits_left = max(self._first_fits_left - 1, 0)
        if self._fits > _FIRST_MEASURED and self._fits % _MEASURE_EVERY:
            return
        reach, leak = _taps.reach_and_leak(fit.taps)
        noise = fit.noise / (reach + 1e-300)
        self._recent.append((0.0, 0.0, noise) if fit.flat else (_taps.spread(fit.taps), leak / reach, noise))
        self.measured = self._medians()

    def note_far(self, received: np.ndarray, sent: np.ndarray) -> None:
        self._far.add(received, sent)
        self._far_spread = self._far.spread()

    def _medians(self) -> Multipath | None:
        """Medians, so that neither a burst of interference nor a change of gain outweighs the other fits."""
        spread, leak, noise = map(statistics.median, zip(*self._recent, strict=True))
        if self._far_spread > max(spread, _PAST_THE_LIMIT):
            spread = self._far_spread
        if not spread:
            return None
        return Multipath(spread, floor_db=10 * math.log10(leak + 1e-10), noise_db=10 * math.log10(noise + 1e-10))
