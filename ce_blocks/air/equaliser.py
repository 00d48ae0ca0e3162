"""A zero-forcing equaliser for mild intersymbol interference, such as an echo or a filter's droop.

Each lead-in shows how much of its neighbours a symbol holds. That is averaged over bursts, and a neighbour counts only
if it stands clear of the noise, so a flat channel is left exactly as it is.
"""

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

_TAP_LAGS = np.arange(-2 * AHEAD, 3 * BEHIND + 1)
_LAGS = np.arange(-AHEAD, BEHIND + 1)


class Equaliser:
    def __init__(self) -> None:
        self._leaks = np.zeros(_LAGS.size, np.complex128)
        self._precision = 0.0

    def apply(self, symbols: NDArray[np.complex64], lead_in: NDArray[np.float32]) -> NDArray[np.complex64]:
        """Learn from the known BPSK ``lead_in`` at the start of ``symbols``, and equalise them all."""
        leaks = np.empty(_LAGS.size, np.complex128)
        variance = _measure(symbols, lead_in, leaks)
        if not variance < np.inf:
            return symbols
        # The floor keeps a few strong bursts from outweighing all that follow.
        precision = 1 / max(variance, 1e-6)
        self._precision = _MEMORY * self._precision + precision
        self._leaks += (leaks - self._leaks) * (precision / self._precision)
        clear = np.abs(self._leaks) ** 2 * self._precision > _SIGNIFICANCE
        if not clear.any():
            return symbols
        response = np.zeros(64, np.complex128)
        response[_LAGS] = self._leaks * clear
        response[0] = 1
        with np.errstate(all="ignore"):
            taps = np.fft.ifft(1 / np.fft.fft(response))[_TAP_LAGS].astype(np.complex64)
        out = np.zeros_like(symbols)
        _convolve(symbols, taps, _TAP_LAGS[0], out)
        return out


@kernel((source("complex64"), source("float32"), sink("complex128")))
def _measure(symbols: np.ndarray, known: np.ndarray, leaks: np.ndarray) -> float:
    """Fill in how much of a symbol leaks in from each lag, relative to the main path, whose own entry is set to 0.

    Returns the variance of each of those estimates.
    """
    count = known.size - AHEAD - BEHIND
    errors = np.empty(count, np.complex128)
    for k in range(count):
        errors[k] = symbols[BEHIND + k]
    leaks[:] = 0
    # Shifts of the lead-in are almost orthogonal, so a few passes of one fit at a time reach least squares.
    for step in range(3 * leaks.size):
        j = (AHEAD + step) % leaks.size
        shifted = known[BEHIND + AHEAD - j :]
        total = 0j
        for k in range(count):
            total += errors[k] * shifted[k]
        total *= 1 / count
        leaks[j] += total
        for k in range(count):
            errors[k] -= total * shifted[k]
    main = leaks[AHEAD]
    noise = 0.0
    power = main.real**2 + main.imag**2
    for k in range(count):
        noise += errors[k].real ** 2 + errors[k].imag ** 2
    for j in range(leaks.size):
        leaks[j] *= main.conjugate() * (1 / power)
    leaks[AHEAD] = 0
    return noise / (power * count * count)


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
