"""One frame's taps on the time axis of the frames before it, so that they can be compared and predicted.

Taps count from the strongest, which changes as a room moves, and the two ends' clocks drift apart. The receiver knows
how far its count slipped. The drift is steady, so it is learnt slowly, and the room's own motion is not taken for it.
"""

import numpy as np

from ce_blocks.air import _taps, pulses
from ce_blocks.maths.calibration import Complex

_MEMORY = 256
_MOST_DRIFT = 0.5
"""In symbols a frame."""

_WEIGHTS = pulses._root_raised_cosine_gain(_taps.FREQUENCIES) ** 2 + 1e-3
"""The band's edges matter least and are measured worst, and must not be taken for noise on the rest."""


class TapTiming:
    def __init__(self) -> None:
        self._delay = 0.0
        self._drift = 0.0
        self._comparisons = 0
        self._last: Complex | None = None

    def steady(self, taps: Complex, slip: float, heard: bool) -> Complex:
        """The weighted response, shape (M, 64). Call it once a frame. ``slip`` is as in an ``UplinkTaps`` tag."""
        self._delay += slip - self._drift
        response = _taps.response(taps)
        if heard and self._last is not None:
            late = _taps.lateness(response * self._factors(), self._last)
            self._comparisons = min(self._comparisons + 1, _MEMORY)
            correction = min(max(late, -_MOST_DRIFT), _MOST_DRIFT) / self._comparisons
            self._drift += correction
            self._delay -= correction
        steadied = response * self._factors()
        self._last = steadied if heard else None
        return steadied

    def restored(self, steadied: Complex) -> Complex:
        """Taps again, on the time axis of the newest frame."""
        return _taps.of_response(steadied / self._factors())

    def _factors(self) -> Complex:
        return _WEIGHTS * np.exp(-2j * np.pi * self._delay * _taps.FREQUENCIES)
