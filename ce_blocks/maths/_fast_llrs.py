"""Bit log-likelihood ratios in single precision, fast enough to feed a decoder.

Every point counts, as in ``bit_llrs``. The speed comes from putting symbols in the vector lanes, and from building
powers and logarithms of two out of a float's own bits. Points are ranked by the score Re(y conj(p)) - |p|^2 / 2.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.maths import checks
from ce_blocks.maths.constellation import Constellation, check_constellation
from ce_blocks.maths.detection import bit_llrs
from ce_blocks.maths.jit import helper, kernel, sink, source

LIMIT = 64.0
"""No LLR is larger than this. Single precision cannot hold the ratio of two likelihoods much further apart."""

_BLOCK = 128
_GROUP = 8
_GROUP_BITS = 3
"""Symbols are taken ``_BLOCK`` at a time, and points ``_GROUP`` at a time."""

# The working memory is in flat arrays with rows of _BLOCK numbers, so the compiler can see that rows do not overlap.
_REAL = 0
_IMAG = _BLOCK
_TOP = 2 * _BLOCK
_SUMS = 3 * _BLOCK
"""From here on, each bit has two rows, lowest bit first: the likelihood of a 0, and of a 1."""

_RANGE = 1e9
"""Single precision serves for amplitudes under this, and for constellations whose peak is over its inverse."""


def fast_llrs(symbols: ArrayLike, constellation: Constellation, noise_variance: float) -> NDArray[np.float32]:
    """``bit_llrs`` in single precision, to about 0.01 and limited to +-64, for a small part of the time.

    The shape is ``symbols.shape + (bits_per_symbol,)``, highest bit first, and a positive value stands for a 0.

    >>> [round(llr, 2) for llr in fast_llrs([0.5, -40], Constellation([1, -1]), noise_variance=1.0)[:, 0].tolist()]
    [2.0, -64.0]
    """
    width = check_constellation(constellation).bits_per_symbol
    given = checks.numeric("symbols", symbols)
    scale = 2 / checks.positive("noise_variance", noise_variance)
    with np.errstate(over="ignore"):
        parts = np.ascontiguousarray(given, np.complex64).reshape(-1).view(np.float32)
    llrs = np.empty((given.size, width), np.float32)
    if not _fill(parts, constellation.points, scale, llrs):
        # The exact path copes with extreme values, and names a symbol that is not finite.
        llrs[:] = bit_llrs(given.reshape(-1), constellation, noise_variance).clip(-LIMIT, LIMIT)
    return llrs.reshape((*given.shape, width))


@helper
def _power_of_two(exponent: np.float32) -> np.float32:
    """2^exponent to 0.3%, for an exponent of 0 or less. It stops at 2^-110, clear of the slow subnormal numbers."""
    exponent = exponent if exponent > np.float32(-110) else np.float32(-110)
    fraction = exponent - np.floor(exponent)
    bent = exponent + fraction * (np.float32(0.34) * fraction - np.float32(0.34))
    return np.int32(bent * np.float32(2**23) + np.float32(127 * 2**23)).view(np.float32)


@helper
def _logarithm(value: np.float32) -> np.float32:
    """The natural logarithm of a positive number, to 0.001."""
    straight = np.float32(np.float32(value).view(np.int32)) * np.float32(2.0**-23) - np.float32(127)
    fraction = straight - np.floor(straight)
    bend = fraction * (np.float32(1) - fraction) * (np.float32(0.4229) - np.float32(0.1592) * fraction)
    return (straight + bend) * np.float32(math.log(2))


@helper
def _aligned_zeros(size: int) -> np.ndarray:
    """A vector that straddles two cache lines takes twice as long to store."""
    spare = np.zeros(size + 16, np.float32)
    start = -(np.int64(spare.ctypes.data) // 4) % 16
    return spare[start : start + size]


@helper
def _score(real: np.float32, imag: np.float32, point: tuple[np.float32, ...]) -> np.float32:
    return real * point[0] + (imag * point[1] + point[2])


@helper
def _score_four(work: np.ndarray, scores: np.ndarray, table: np.ndarray) -> None:
    """Fill in a row of ``scores`` for each of the table's first four points, and keep each symbol's top score."""
    # Tuples stay in registers, where an array would be read again after each store.
    point0 = (table[0], table[1], table[2])
    point1 = (table[3], table[4], table[5])
    point2 = (table[6], table[7], table[8])
    point3 = (table[9], table[10], table[11])
    for i in range(_BLOCK):
        real = work[_REAL + i]
        imag = work[_IMAG + i]
        score0 = _score(real, imag, point0)
        score1 = _score(real, imag, point1)
        score2 = _score(real, imag, point2)
        score3 = _score(real, imag, point3)
        scores[i] = score0
        scores[_BLOCK + i] = score1
        scores[2 * _BLOCK + i] = score2
        scores[3 * _BLOCK + i] = score3
        work[_TOP + i] = max(max(max(score0, score1), max(score2, score3)), work[_TOP + i])


@helper
def _weigh_group(work: np.ndarray, scores: np.ndarray, gain: np.float32) -> None:
    """Add the group's likelihoods to the sums of the three lowest bits. Their total replaces the first row."""
    for i in range(_BLOCK):
        top = work[_TOP + i]
        w0 = _power_of_two(gain * (scores[i] - top))
        w1 = _power_of_two(gain * (scores[_BLOCK + i] - top))
        w2 = _power_of_two(gain * (scores[2 * _BLOCK + i] - top))
        w3 = _power_of_two(gain * (scores[3 * _BLOCK + i] - top))
        w4 = _power_of_two(gain * (scores[4 * _BLOCK + i] - top))
        w5 = _power_of_two(gain * (scores[5 * _BLOCK + i] - top))
        w6 = _power_of_two(gain * (scores[6 * _BLOCK + i] - top))
        w7 = _power_of_two(gain * (scores[7 * _BLOCK + i] - top))
        first_half = (w0 + w1) + (w2 + w3)
        second_half = (w4 + w5) + (w6 + w7)
        work[_SUMS + i] += (w0 + w2) + (w4 + w6)
        work[_SUMS + _BLOCK + i] += (w1 + w3) + (w5 + w7)
        work[_SUMS + 2 * _BLOCK + i] += (w0 + w1) + (w4 + w5)
        work[_SUMS + 3 * _BLOCK + i] += (w2 + w3) + (w6 + w7)
        work[_SUMS + 4 * _BLOCK + i] += first_half
        work[_SUMS + 5 * _BLOCK + i] += second_half
        scores[i] = first_half + second_half


@kernel((source("float32"), source("complex128"), "float64", sink("float32", 2)))
def _fill(parts: np.ndarray, points: np.ndarray, scale: float, llrs: np.ndarray) -> bool:
    """Fill in ``llrs``, or return False if single precision cannot. ``scale`` is 2 over the noise variance.

    ``parts`` holds the real and the imaginary part of each symbol in turn.
    """
    # A point has its two parts and its score at y = 0. Those that only fill up a group score minus infinity.
    rows = max(points.size, _GROUP)
    table = np.empty(3 * rows, np.float32)
    peak = 0.0
    for k in range(rows):
        point = points[k] if k < points.size else 0j
        power = point.real**2 + point.imag**2
        peak = max(peak, power)
        table[3 * k] = point.real
        table[3 * k + 1] = point.imag
        table[3 * k + 2] = -power / 2 if k < points.size else -np.inf
    in_range = _RANGE**-2 < peak < _RANGE**2
    for i in range(parts.size):
        in_range &= abs(parts[i]) < np.float32(_RANGE)
    if not in_range or not 1e-36 < scale < 1e36:
        return False

    gain = np.float32(scale / math.log(2))
    width = llrs.shape[1]
    work = _aligned_zeros(_SUMS + 16 * _BLOCK)
    all_scores = _aligned_zeros(rows * _BLOCK)
    for start in range(0, llrs.shape[0], _BLOCK):
        block = parts[2 * start : 2 * (start + _BLOCK)]
        out = llrs[start : start + _BLOCK]
        for i in range(out.shape[0]):
            work[_REAL + i] = block[2 * i]
            work[_IMAG + i] = block[2 * i + 1]
        for i in range(_BLOCK):
            work[_TOP + i] = -np.inf
        for i in range(2 * max(width, _GROUP_BITS) * _BLOCK):
            work[_SUMS + i] = 0
        for first in range(0, rows, 4):
            _score_four(work, all_scores[first * _BLOCK :], table[3 * first :])
        for first in range(0, rows, _GROUP):
            scores = all_scores[first * _BLOCK :]
            _weigh_group(work, scores, gain)
            # The points of a group agree in all the higher bits.
            for bit in range(_GROUP_BITS, width):
                sums = work[_SUMS + (2 * bit + (first >> bit & 1)) * _BLOCK :]
                for i in range(_BLOCK):
                    sums[i] += scores[i]
        for bit in range(width):
            sums = work[_SUMS + 2 * bit * _BLOCK :]
            for i in range(_BLOCK):
                llr = _logarithm(sums[i] / sums[_BLOCK + i])
                llr = llr if llr < np.float32(LIMIT) else np.float32(LIMIT)
                sums[i] = llr if llr > np.float32(-LIMIT) else np.float32(-LIMIT)
            for i in range(out.shape[0]):
                out[i, width - 1 - bit] = sums[i]
    return True
