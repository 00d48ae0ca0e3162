"""One frame's taps on the time axis of the frames before it, so that they can be compared and predicted.

Taps count from the strongest, which changes as a room moves, and the two ends' clocks drift apart. The receiver knows
how far its count slipped. The drift is steady, so it is learnt slowly, and the room's own motion is not taken for it.
"""

from ce_blocks.air import _taps
from ce_blocks.maths.calibration import Complex

_MEMORY = 256
_MOST_DRIFT = 0.5
"""In symbols a frame."""


class TapTiming:
    def __init__(self) -> None:
        self._delay = 0.0
        self._drift = 0.0
        self._comparisons = 0
        self._last: Complex | None = None

    def steady(self, taps: Complex, slip: float, heard: bool) -> Complex:
        """Call it once a frame. ``slip`` is as in an ``UplinkTaps`` tag."""
        self._delay += slip - self._drift
        steadied = _taps.delayed(taps, self._delay)
        if heard and self._last is not None:
            late = min(max(_taps.lateness(steadied, self._last), -_MOST_DRIFT), _MOST_DRIFT)
            self._comparisons = min(self._comparisons + 1, _MEMORY)
            self._drift += late / self._comparisons
            self._delay -= late / self._comparisons
            steadied = _taps.delayed(taps, self._delay)
        self._last = steadied if heard else None
        return steadied

    def restored(self, taps: Complex) -> Complex:
        """Steady ``taps`` on the time axis of the newest frame."""
        return _taps.delayed(taps, -self._delay)
