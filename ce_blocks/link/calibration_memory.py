"""The measurements that a calibration rests on, and when to forget them."""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy.special import fdtri

from ce_blocks.maths.calibration import Complex

_CAPACITY = 64
_RECENT = 8
_DRIFT_FALSE_ALARM = 1e-6
_SURPRISE = 12.0


class CalibrationMemory:
    """``coefficients`` is fitted to the last 64 measurements, once there are ``needed``.

    Drift shows when the recent measurements and the older ones, fitted apart, leave clearly less unexplained than one
    fit of all does: Chow's F-test. The older ones are then dropped. ``settled`` is False while more measurements would
    help.
    """

    def __init__(
        self,
        fit: Callable[[Complex], Complex],
        misfit: Callable[[Complex, Complex], np.ndarray],
        freedom: int,
        needed: int,
        coefficients: Complex | None = None,
    ) -> None:
        """``freedom`` is the number of complex values in one measurement that the fit has to explain."""
        self.coefficients = coefficients
        self.measurements = 0
        self.recalibrations = 0
        self._fit = fit
        self._misfit = misfit
        self._freedom = freedom
        self._needed = needed
        self._kept: deque[Complex] = deque(maxlen=_CAPACITY)
        self._doubt = 0

    @property
    def settled(self) -> bool:
        return len(self._kept) >= 2 * self._needed and not self._doubt

    def add(self, measurement: Complex) -> None:
        self._kept.append(measurement)
        self.measurements += 1
        self._doubt = max(self._doubt - 1, 0)
        if len(self._kept) < self._needed:
            return
        kept = np.array(self._kept)
        self.coefficients = self._fit(kept)
        if len(kept) >= 2 * _RECENT and self._drifted(kept, self.coefficients):
            self.recalibrations += 1
            kept = kept[-_RECENT // 2 :]
            self._kept = deque(kept, self._kept.maxlen)
            self.coefficients = self._fit(kept)

    def _drifted(self, kept: Complex, together: Complex) -> bool:
        older = kept[:-_RECENT]
        recent = kept[-_RECENT:]
        before = self._fit(older)
        now = self._fit(recent)
        misfits = self._misfit(kept, before)
        left = self._misfit(recent, now).sum()
        if misfits[-1] > _SURPRISE * misfits[-2 * _RECENT : -_RECENT].mean():
            self._doubt = 2 * _RECENT
        fitted = before.size - 1
        spare = _RECENT * self._freedom - fitted
        # Set against one fit of all, so that an antenna which was in a fade, and was poorly fitted, is not drift.
        gained = self._misfit(kept, together).sum() - misfits[:-_RECENT].sum() - left
        significant = gained * spare > fdtri(2 * fitted, 2 * spare, 1 - _DRIFT_FALSE_ALARM) * left * fitted
        # Drift too small to matter, 0.6 degree, is left to the plain average.
        large = abs(np.vdot(before, now)) < (1 - 5e-5) * np.linalg.norm(before) * np.linalg.norm(now)
        return bool(significant and large)
