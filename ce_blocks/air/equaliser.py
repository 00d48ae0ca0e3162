"""A zero-forcing equaliser for mild intersymbol interference, such as an echo or a filter's droop.

Each lead-in shows how much of its neighbours a symbol holds. That is averaged over bursts, and a neighbour counts only
if it stands clear of the noise, so a flat channel is left exactly as it is.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths.jit import kernel, sink, source

AHEAD = 2
BEHIND = 5
"""A symbol may hold some of the ``AHEAD`` symbols after it, and of the ``BEHIND`` symbols before it."""

_MEMORY = 0.9
"""Each new burst multiplies the weight of the earlier ones by this."""

_SIGNIFICANCE = 5.0
"""A leak counts once its power is this many times the variance of its estimate."""

_LEAKS = AHEAD + 1 + BEHIND
_FIRST_TAP_LAG = -2 * AHEAD
_TAPS = 2 * AHEAD + 1 + 3 * BEHIND
_FREQUENCIES = 64
"""The channel is inverted at this many frequencies."""


class Equaliser:
    def __init__(self) -> None:
        self._leaks = np.zeros(_LEAKS, np.complex128)
        self._precision = 0.0

    def apply(self, symbols: NDArray[np.complex64], lead_in: NDArray[np.float32]) -> NDArray[np.complex64]:
        """Learn from the known BPSK ``lead_in`` at the start of ``symbols``, and equalise them all."""
        leaks = np.empty(_LEAKS, np.complex128)
        variance = _measure(symbols, lead_in, leaks)
        if not variance < math.inf:
            return symbols
        # The floor keeps a few strong bursts from outweighing all that follow.
        precision = 1 / max(variance, 1e-6)
        self._precision = _MEMORY * self._precision + precision
        taps = np.empty(_TAPS, np.complex64)
        if not _adapt(self._leaks, leaks, precision / self._precision, _SIGNIFICANCE / self._precision, taps):
            return symbols
        out = np.zeros(symbols.size, np.complex64)
        _convolve(symbols, taps, _FIRST_TAP_LAG, out)
        return out


@kernel((source("complex64"), source("float32"), sink("complex128")), reorder_sums=True)
def _measure(symbols: np.ndarray, known: np.ndarray, leaks: np.ndarray) -> float:
    """Fill in how much of a symbol leaks in from each lag, relative to the main path, whose own entry is set to 0.

    Returns the variance of each of those estimates.
    """
    count = known.size - AHEAD - BEHIND
    error_real = np.empty(count)
    error_imag = np.empty(count)
    for k in range(count):
        error_real[k] = symbols[BEHIND + k].real
        error_imag[k] = symbols[BEHIND + k].imag
    leaks.fill(0)
    # Shifts of the lead-in are almost orthogonal, so a few passes of one fit at a time reach least squares.
    for step in range(3 * leaks.size):
        j = (AHEAD + step) % leaks.size
        shifted = known[BEHIND + AHEAD - j :]
        real = 0.0
        imag = 0.0
        for k in range(count):
            real += error_real[k] * shifted[k]
            imag += error_imag[k] * shifted[k]
        real /= count
        imag /= count
        leaks[j] += complex(real, imag)
        for k in range(count):
            error_real[k] -= real * shifted[k]
            error_imag[k] -= imag * shifted[k]
    main = leaks[AHEAD]
    noise = 0.0
    power = main.real**2 + main.imag**2
    for k in range(count):
        noise += error_real[k] ** 2 + error_imag[k] ** 2
    for j in range(leaks.size):
        leaks[j] *= main.conjugate() * (1 / power)
    leaks[AHEAD] = 0
    return noise / (power * count * count)


@kernel((sink("complex128"), source("complex128"), "float64", "float64", sink("complex64")))
def _adapt(leaks: np.ndarray, measured: np.ndarray, share: float, least_power: float, taps: np.ndarray) -> bool:
    """Move ``leaks`` a ``share`` of the way to the ``measured`` ones.

    Then fill in the ``taps`` that undo those of more than ``least_power``, or return False if there are none.
    """
    flat = True
    for j in range(leaks.size):
        leaks[j] += (measured[j] - leaks[j]) * share
        if abs(leaks[j]) ** 2 > least_power:
            flat = False
    if flat:
        return False
    roots = np.empty(_FREQUENCIES, np.complex128)
    roots[0] = 1
    for f in range(1, _FREQUENCIES):
        roots[f] = roots[f - 1] * cmath.exp(2j * math.pi / _FREQUENCIES)
    gains = np.ones(_FREQUENCIES, np.complex128)
    for j in range(leaks.size):
        if abs(leaks[j]) ** 2 > least_power:
            for f in range(_FREQUENCIES):
                gains[f] += leaks[j] * roots[f * (AHEAD - j) % _FREQUENCIES]
    for f in range(_FREQUENCIES):
        gains[f] = gains[f].conjugate() * (1 / (gains[f].real ** 2 + gains[f].imag ** 2))
    for j in range(taps.size):
        tap = 0j
        for f in range(_FREQUENCIES):
            tap += gains[f] * roots[f * (_FIRST_TAP_LAG + j) % _FREQUENCIES]
        taps[j] = tap * (1 / _FREQUENCIES)
    return True


@kernel((source("complex64"), source("complex64"), "int64", sink("complex64")))
def _convolve(symbols: np.ndarray, taps: np.ndarray, first_lag: int, out: np.ndarray) -> None:
    """Add the filtered ``symbols`` to ``out``. Taps too small to matter are skipped."""
    for j in range(taps.size):
        if abs(taps[j]) > 1e-3:
            lag = first_lag + j
            tap = taps[j]
            given = symbols[max(-lag, 0) :]
            sums = out[max(lag, 0) :]
            for k in range(symbols.size - abs(lag)):
                sums[k] += tap * given[k]
