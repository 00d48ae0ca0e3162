"""Predicting a channel from its past estimates, each of which has an unknown common phase.

Every antenna's path is taken to be a Gaussian process with the same covariance over a lag of t frames:

    K(t) = (1 - moving) + moving * sinc(2 * doppler * t) + noise * [t = 0]

That is a part that stands still, a part whose Doppler spectrum is flat, and the estimates' noise. The three parameters
and the common phases are fitted together by maximum likelihood, one step a frame. The prediction is then the Wiener
filter's, for any horizon, whole or not, and with any frames missing.

Fitting the phases matters. Turning each estimate to match the one before widens the spectrum, and costs about 10 dB.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ce_blocks.maths.calibration import Complex

_MOST_ESTIMATES = 32
_OLDEST_FRAMES = 48
_LEAST_ESTIMATES = 4
"""With fewer estimates than this, the parameters cannot be told apart."""

_JUMP = 12.0
_JUMP_SHARE = 0.05
"""The channel has jumped if the prediction's error has over ``_JUMP`` times its usual power, and also over
``_JUMP_SHARE`` of the power of the step from the last estimate.

Less than that share does no harm: even when the prediction magnifies it, it stays below the stale estimate's error.
"""

_MOST_STEPS = 4

# The values that each parameter may take. Doppler is in cycles a frame.
_DOPPLERS = 0.4 * 2.0 ** (-np.arange(40) / 4)
_NOISES = 10.0 ** (1 - np.arange(33) / 4)
_MOVING = 10.0 ** (-np.arange(9) / 2)

Ages = tuple[int, ...]
"""How many frames old each estimate is."""


class _Precision(NamedTuple):
    """The inverse of the estimates' covariance, and the logarithm of that covariance's determinant."""

    matrix: np.ndarray
    log_determinant: float


class _Model(NamedTuple):
    """An index into each of the grids above."""

    doppler: int = 12
    noise: int = 18
    moving: int = 0

    def neighbours(self) -> Iterator["_Model"]:
        """The models that differ from this one by one step on one grid."""
        for step in (-1, 1):
            if 0 <= self.doppler + step < _DOPPLERS.size:
                yield _Model(doppler=self.doppler + step, noise=self.noise, moving=self.moving)
            if 0 <= self.noise + step < _NOISES.size:
                yield _Model(doppler=self.doppler, noise=self.noise + step, moving=self.moving)
            if 0 <= self.moving + step < _MOVING.size:
                yield _Model(doppler=self.doppler, noise=self.noise, moving=self.moving + step)

    def covariance(self, lags: np.ndarray) -> np.ndarray:
        """K(t) at these lags, without its noise term."""
        moving = _MOVING[self.moving]
        return 1 - moving + moving * np.sinc(2 * _DOPPLERS[self.doppler] * lags)


class ChannelHistory:
    """The recent estimates of one channel, newest first. Call ``add`` once a frame."""

    def __init__(self) -> None:
        self._model = _Model()
        self._ages: Ages = ()
        self._rows = np.empty((0, 0), np.complex128)
        self._power = 0.0

    @property
    def ready(self) -> bool:
        return len(self._ages) >= _LEAST_ESTIMATES

    def clear(self) -> None:
        self._ages = ()

    def add(self, h: Complex | None) -> bool:
        """Take this frame's estimate, or None if its pilot was missed. Returns whether the channel has jumped."""
        self._ages = tuple(age + 1 for age in self._ages if age < _OLDEST_FRAMES)
        if h is None:
            return False
        jumped = False
        if self._ages:
            expected = self.predict(0)
            h = turned_to(h, expected)
            jumped = self.ready and self._is_jump(h, energy(h - expected))
        if jumped or not self._ages:
            self._ages = (0,)
            self._rows = h[np.newaxis]
            return jumped
        self._ages = (0, *self._ages[: _MOST_ESTIMATES - 1])
        self._rows = np.concatenate([h[np.newaxis], self._rows[: len(self._ages) - 1]])
        self._fit()
        return False

    def predict(self, frames: float) -> Complex:
        """The channel this many frames after the last ``add``, up to a common phase."""
        weights, _ = _wiener_filter(self._model, self._ages, frames)
        return weights @ self._rows[: len(self._ages)]

    def _is_jump(self, h: Complex, miss: float) -> bool:
        _, variance = _wiener_filter(self._model, self._ages, 0)
        usual = self._power * variance
        step = energy(h - turned_to(self._rows[0], h))
        return miss > _JUMP * usual and miss > _JUMP_SHARE * step

    def _fit(self) -> None:
        """Improve the estimates' common phases by one step, and then the model by a few steps on its grids."""
        products = self._rows.conj() @ self._rows.T
        turns = _best_turns(products * _precision(self._model, self._ages).matrix)
        self._rows = self._rows * turns[:, np.newaxis]
        if not self.ready:
            return
        turned = (products * (turns.conj()[:, np.newaxis] * turns)).real.ravel()
        for _ in range(_MOST_STEPS):
            models, matrices, log_determinants = _candidates(self._model, self._ages)
            energies = (matrices @ turned).tolist()
            # The negative log-likelihoods, each at its best overall scale.
            costs = [len(self._ages) * math.log(e) + d for e, d in zip(energies, log_determinants, strict=True)]
            best = costs.index(min(costs))
            self._model = models[best]
            self._power = energies[best] / len(self._ages)
            if best == 0:
                break


def energy(h: Complex) -> float:
    return float(np.vdot(h, h).real)


def turned_to(h: Complex, other: Complex) -> Complex:
    """``h`` with the common phase that brings it nearest to ``other``."""
    match = complex(np.vdot(h, other))
    return h * (match / abs(match)) if match else h.copy()


def _best_turns(terms: Complex) -> Complex:
    """One Gauss-Newton step towards the unit phasors z that make z^H terms z least."""
    _, angles, failed = lapack.dposv(terms.real, terms.imag.sum(axis=1))
    return np.ones(len(terms), np.complex128) if failed else np.exp(-1j * angles)


@lru_cache(maxsize=512)
def _precision(model: _Model, ages: Ages) -> _Precision:
    times = np.array(ages)
    by_lag = model.covariance(np.arange(ages[-1] + 1))
    by_lag[0] += _NOISES[model.noise]
    covariance = by_lag[np.abs(times[:, np.newaxis] - times)]
    cholesky, _ = lapack.dpotrf(covariance)
    inverse, _ = lapack.dtrtri(cholesky)
    return _Precision(matrix=inverse @ inverse.T, log_determinant=2 * float(np.log(cholesky.diagonal()).sum()))


@lru_cache(maxsize=64)
def _candidates(model: _Model, ages: Ages) -> tuple[list[_Model], np.ndarray, list[float]]:
    """``model`` and then its neighbours, with each one's precision matrix as a row, and their log determinants."""
    models = [model, *model.neighbours()]
    precisions = [_precision(candidate, ages) for candidate in models]
    matrices = np.array([precision.matrix.ravel() for precision in precisions])
    return models, matrices, [precision.log_determinant for precision in precisions]


@lru_cache(maxsize=1024)
def _wiener_filter(model: _Model, ages: Ages, frames: float) -> tuple[np.ndarray, float]:
    """The weight of each estimate in a prediction ``frames`` ahead, and the variance of its error.

    The error is taken against a new estimate at that time, so it includes that estimate's noise.
    """
    wanted = model.covariance(np.array(ages) + frames)
    weights = _precision(model, ages).matrix @ wanted
    noise = _NOISES[model.noise]
    return weights, max(1 - weights @ wanted, 0) + noise
