"""A channel that is not flat, as taps: shape (M, 64), half a symbol apart. Frequencies are in symbol rates.

Their FFT is the response at ``FREQUENCIES``. Only the band matters, so the response is tapered beyond it. That keeps
the taps short when they are delayed by a fraction of their spacing.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ce_blocks.maths.calibration import Complex

_COUNT = 64
_BEFORE = 24

DELAYS = (np.arange(_COUNT) - _BEFORE) / 2
"""In symbols."""

FREQUENCIES = fft.fftfreq(_COUNT, 1 / 2)

MOST_SPREAD_SYMBOLS = 2.0
"""The RMS delay spread up to which the link works."""

_BAND = 0.7
_JUDGED = np.argsort(FREQUENCIES)[_COUNT // 4 : 3 * _COUNT // 4 + 1]
"""The frequencies within half a symbol rate of the carrier, in rising order."""

_TO_RESPONSE = np.exp(-2j * np.pi * np.outer(DELAYS, FREQUENCIES))
_TO_TAPS = _TO_RESPONSE.conj().T / _COUNT
_FINE = 16


def taper(frequencies: np.ndarray) -> NDArray[np.float64]:
    """1 in the band, and 0 from one symbol rate on."""
    return np.cos(np.pi / 2 * ((np.abs(frequencies) - _BAND) / (1 - _BAND)).clip(0, 1)) ** 2


def one_path(times: np.ndarray) -> NDArray[np.float64]:
    """The taps of one path of unit gain, at these times from it. The ``taper`` makes them a raised cosine."""
    width = 1 - _BAND
    # The raised cosine's usual fraction, as a sum of sincs, which has no singularity.
    window = np.pi / 4 * (np.sinc(width * times + 0.5) + np.sinc(width * times - 0.5))
    return (1 + _BAND) / 2 * np.sinc((1 + _BAND) * times) * window


_FLAT = one_path(DELAYS).astype(np.complex128)


def of_flat(h: np.ndarray) -> Complex:
    return np.outer(h, _FLAT)


def response(taps: Complex) -> Complex:
    """At ``FREQUENCIES``, shape (M, 64)."""
    return taps @ _TO_RESPONSE


def of_response(values: Complex) -> Complex:
    return values @ _TO_TAPS


def response_at(taps: Complex, frequencies: np.ndarray) -> Complex:
    """Each antenna's response at a frequency of its own, shape (M,)."""
    return (taps * np.exp(-2j * np.pi * np.outer(frequencies, DELAYS))).sum(axis=1)


def delayed(taps: Complex, symbols: float | np.ndarray) -> Complex:
    """``taps`` later by this much, which may be one value for each antenna.

    >>> int(np.abs(delayed(of_flat([1.0]), 2.5)).argmax()), float(DELAYS[29])
    (29, 2.5)
    """
    return of_response(response(taps) * np.exp(-2j * np.pi * np.multiply.outer(symbols, FREQUENCIES)))


def lateness(values: Complex, other: Complex) -> float:
    """The delay of one response, ``other``, common to its antennas, that makes it most like the response ``values``."""
    cross = (values * other.conj()).sum(axis=0)
    padded = np.zeros(_FINE * _COUNT, np.complex128)
    padded[np.rint(FREQUENCIES * _COUNT / 2).astype(int)] = cross
    match = fft.fftshift(np.abs(fft.ifft(padded)))
    return (peak_place(match) - match.size / 2) / (2 * _FINE)


def peak_place(values: np.ndarray) -> float:
    """The index of the greatest value, refined by the parabola through it and its neighbours."""
    index = int(values[1:-1].argmax()) + 1
    before, peak, after = values[index - 1 : index + 2].tolist()
    curvature = 2 * peak - before - after
    return index + min(max((after - before) / (2 * curvature), -1), 1) if curvature > 0 else index


def spread(taps: Complex) -> float:
    """The RMS delay spread of all antennas together, in symbols, from how fast the response changes across the band."""
    values = response(taps)[:, _JUDGED]
    lower = values[:, :-1]
    upper = values[:, 1:]
    likeness = abs(np.vdot(lower, upper)) / (np.linalg.norm(lower) * np.linalg.norm(upper) + 1e-300)
    return float(np.sqrt(-2 * np.log(np.clip(likeness, 1e-9, 1))) / (2 * np.pi * FREQUENCIES[1]))


def reach_and_leak(taps: Complex) -> tuple[float, float]:
    """R^2 at unit power if each antenna is taken to have one tap, and the power that the other taps then leak.

    A filter that several antennas share does not count as a leak, since the terminal's equaliser can undo it.
    """
    values = response(taps)[:, _JUDGED] / np.sqrt(_JUDGED.size)
    antennas = len(values)
    shared = np.full(_JUDGED.size, _JUDGED.size**-0.5)
    if antennas > 1:
        shared = np.linalg.svd(values, full_matrices=False)[2][0].conj()
    main = np.abs(values @ shared)
    return float(main.sum() ** 2 / antennas), max(float(np.vdot(values, values).real - main @ main), 0) / antennas
