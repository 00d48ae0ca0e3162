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

    Drift shows when the recent measurements, fitted alone, leave clearly less unexplained than the rest do: an F-test.
    The older ones are then dropped. ``settled`` is False while more measurements would help.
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
        self.measurements = self.recalibrations = 0
        self._fit, self._misfit, self._freedom, self._needed = fit, misfit, freedom, needed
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
        if len(kept) >= 2 * _RECENT and self._drifted(kept[:-_RECENT], kept[-_RECENT:]):
            self.recalibrations += 1
            kept = kept[-_RECENT // 2 :]
            self._kept = deque(kept, self._kept.maxlen)
        self.coefficients = self._fit(kept)

    def _drifted(self, older: Complex, recent: Complex) -> bool:
        before, now = self._fit(older), self._fit(recent)
        misfits, left = self._misfit(recent, before), self._misfit(recent, now).sum()
        if misfits[-1] > _SURPRISE * self._misfit(older[-_RECENT:], before).mean():
            self._doubt = 2 * _RECENT
        fitted = before.size - 1
        spare = _RECENT * self._freedom - fitted
        # The older fit has errors of its own. And drift too small to matter, 0.6 degree, is left to the plain average.
        gained = (misfits.sum() - left) / (1 + len(recent) / len(older))
        significant = gained * spare > fdtri(2 * fitted, 2 * spare, 1 - _DRIFT_FALSE_ALARM) * left * fitted
        return bool(
            significant and abs(np.vdot(before, now)) < (1 - 5e-5) * np.linalg.norm(before) * np.linalg.norm(now)
        )
