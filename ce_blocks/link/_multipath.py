"""What the array knows of its multipath: whether there is any, when to look again, and how much it has measured."""

import math
from typing import Any

from ce_blocks.air import _taps
from ce_blocks.air._tap_fit import TapFit

FIGURES = ("delay_spread_symbols", "multipath_db")

_FLAT_FITS = 16
"""After this many flat fits in a row, the channel is taken to be flat."""

_QUIET_FRAMES = 32
"""Frames between fits while it is."""

_MEASURED_FITS = 64
_MEASURE_EVERY = 8
"""The figures take in each of the first fits, and then only some, to save time."""


class MultipathWatch:
    def __init__(self) -> None:
        self.dispersive = False
        self._flat_run = 0
        self._frames_since_fit = 0
        self._fits = 0
        self._power = 0.0
        self._squared_spread = 0.0
        self._unflat = 0.0
        self._noise = 0.0

    def start_again(self) -> None:
        """The terminal was lost, and may be anywhere."""
        self._flat_run = 0

    def fit_is_due(self) -> bool:
        """Call it once a frame."""
        self._frames_since_fit += 1
        return self._flat_run < _FLAT_FITS or self._frames_since_fit >= _QUIET_FRAMES

    def note(self, fit: TapFit) -> None:
        self._frames_since_fit = 0
        self._flat_run = self._flat_run + 1 if fit.flat else 0
        self.dispersive = not fit.flat or (self.dispersive and self._flat_run < _FLAT_FITS)
        self._fits += 1
        if self._fits > _MEASURED_FITS and self._fits % _MEASURE_EVERY:
            return
        power = _taps.power(fit.taps)
        self._power += power
        self._noise += fit.noise
        if not fit.flat:
            self._squared_spread += power * _taps.spread(fit.taps) ** 2
            self._unflat += power * _taps.unflat_share(fit.taps)

    def status(self) -> dict[str, Any]:
        """Nothing, for a channel that has always been flat."""
        if not self._unflat:
            return {}
        return {
            "delay_spread_symbols": math.sqrt(self._squared_spread / self._power),
            "multipath_db": 10 * math.log10(self._unflat / self._power),
        }
