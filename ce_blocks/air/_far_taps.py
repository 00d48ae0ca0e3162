"""The delay spread of a channel whose taps may lie further out than the link can use. It serves only to say so."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from ce_blocks.air._tap_fit import PASSED_NOISE, normal_equations

EARLY_SYMBOLS = 20
LATE_SYMBOLS = 50

_DELAYS = np.arange(-2 * EARLY_SYMBOLS, 2 * LATE_SYMBOLS + 1) / 2
_RIDGE = 0.1
"""Relative to the known waveform's energy. It keeps out the frequencies that the waveform hardly has."""

_FALSE_ALARM = 1e-8
"""The chance that noise passes for one tap. A single false one, far out, would make a large spread."""


class DelayProfile:
    """The power at each delay, over all antennas and over the bursts so far."""

    def __init__(self) -> None:
        self._powers = np.zeros(_DELAYS.size)
        self._noise = 0.0
        self._noise_variance = 0.0

    def add(self, received: NDArray[np.complex64], sent: NDArray[np.complex64]) -> None:
        """As for ``fit_taps``, but ``sent`` reaches further on each side."""
        antennas, rows = received.shape
        gram, matches, energy = normal_equations(received, sent)
        matches /= np.sqrt(energy) + 1e-300  # each burst counts alike, however strong
        ridge = _RIDGE * gram[0, 0].real
        # LAPACK's zpotri would be quicker, but it crashes in OpenBLAS 0.3.21, which Debian 12 has.
        inverse = linalg.inv(gram + ridge * np.eye(_DELAYS.size), check_finite=False)
        taps = inverse @ matches
        # As inverse @ gram is the identity less ridge * inverse, no two large matrices need be multiplied.
        left = 1 - np.vdot(matches, taps).real - ridge * np.vdot(taps, taps).real
        trace = inverse.trace().real
        noise = max(left, 0) / (antennas * (PASSED_NOISE * rows - (_DELAYS.size - ridge * trace)))
        in_a_tap = noise * (trace - ridge * np.vdot(inverse, inverse).real) / _DELAYS.size
        self._powers += (np.abs(taps) ** 2).sum(axis=1)
        self._noise += antennas * in_a_tap
        # The antennas may share the error, if it is the terminal's own distortion.
        self._noise_variance += (antennas * in_a_tap) ** 2

    def spread(self) -> float:
        """RMS, in symbols. Even one path has some, the width of the band's own pulse."""
        looks = (self._noise**2 + 1e-300) / (self._noise_variance + 1e-300)
        least = self._noise * special.gammainccinv(looks, _FALSE_ALARM) / looks
        powers = np.where(self._powers > least, self._powers - self._noise, 0)
        if not powers.any():
            return 0.0
        mean = np.average(_DELAYS, weights=powers)
        return float(np.sqrt(np.average((_DELAYS - mean) ** 2, weights=powers)))
