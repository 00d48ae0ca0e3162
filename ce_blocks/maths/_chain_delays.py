"""Each antenna's transmit delay over its receive delay, from calibrations that were measured at several frequencies.

    c[m](f) = c[m] exp(-2j pi f delays[m])

Frequencies are in symbol rates, and delays in symbols. A delay that is common to the antennas does not matter, as the
terminal finds each burst's timing.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtri

from ce_blocks.maths.calibration import Complex, fit_pairs, misfit_of_pairs

Reals = NDArray[np.float64]

_SEARCHED = np.linspace(-2.5, 2.5, 101)
_FALSE_ALARM = 1e-4
_NEGLIGIBLE = 0.005
_STEPS = 4
_TINY = 1e-300


def fit_delays(pairs: Complex, frequencies: Reals) -> Reals:
    """The delays, shape (M,), for ``pairs`` as ``fit_pairs`` takes them, measured at ``frequencies``, shape (K, M).

    They are all 0 unless they explain clearly more than noise would.
    """
    count, _, antennas = pairs.shape
    spare = 2 * (count - 1) - 1
    if spare < 3:
        return np.zeros(antennas)
    delays = _rough_delays(pairs, frequencies)
    for _ in range(_STEPS):
        delays += _step(without_delays(pairs, frequencies, delays), frequencies)
        delays -= delays.mean()
    before = _misfit(pairs)
    after = _misfit(without_delays(pairs, frequencies, delays))
    # Strong frames count for more, so the measurements are worth fewer than their number.
    critical = 2 * fdtri(antennas - 1, spare * (antennas - 1), 1 - _FALSE_ALARM)
    if (before - after) * spare > critical * after and np.abs(delays).max() > _NEGLIGIBLE:
        return delays
    return np.zeros(antennas)


def without_delays(pairs: Complex, frequencies: Reals, delays: Reals) -> Complex:
    undone = pairs.copy()
    undone[:, 1] *= np.exp(2j * np.pi * frequencies * delays)
    return undone


def _misfit(pairs: Complex) -> float:
    return float(misfit_of_pairs(pairs, fit_pairs(pairs)).sum())


def _rough_delays(pairs: Complex, frequencies: Reals) -> Reals:
    """Each antenna against the strongest, which removes each pair's common factor."""
    products = pairs[:, 0].conj() * pairs[:, 1]
    products /= np.linalg.norm(products, axis=1, keepdims=True) + _TINY
    strongest = np.abs(products).sum(axis=0).argmax()
    relative = products * products[:, strongest, np.newaxis].conj()
    # The tones of one measurement are close enough for this search to take their mean.
    matches = np.abs(np.exp(2j * np.pi * np.outer(_SEARCHED, frequencies.mean(axis=1))) @ relative)
    # Few frequencies leave several peaks alike, and then the least delay is the likeliest.
    delays = _SEARCHED[(matches * (1 - 0.02 * np.abs(_SEARCHED))[:, np.newaxis]).argmax(axis=0)]
    return np.where(matches.any(axis=0), delays, 0.0)


def _step(pairs: Complex, frequencies: Reals) -> Reals:
    """For each antenna, the slope of the line through the phases that a flat calibration leaves."""
    uplink = pairs[:, 0] * fit_pairs(pairs)
    products = uplink.conj() * pairs[:, 1]
    products *= np.exp(-1j * np.angle(products.sum(axis=1, keepdims=True)))
    weights = np.abs(uplink) ** 2 + _TINY
    centred = frequencies - np.average(frequencies, axis=0, weights=weights)
    slopes = (weights * centred * np.angle(products)).sum(axis=0) / ((weights * centred**2).sum(axis=0) + _TINY)
    return (-slopes / (2 * np.pi)).clip(-0.5, 0.5)
