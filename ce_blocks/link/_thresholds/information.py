"""The information that a constellation gives a bit-wise decoder, against SNR."""

from collections.abc import Iterator
from functools import cache
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air.codebook import codebook
from ce_blocks.air.control import RATIOS
from ce_blocks.link._thresholds import LEVELS, NEVER_DB, RATIO_CODES
from ce_blocks.maths import Constellation, family_spans, fast_llrs
from ce_blocks.maths.reach import nearest_reachable
from ce_blocks.maths.span import span_at

_SYMBOLS = 8192
_SNRS_DB = np.arange(-12, 54, 1.5)
_TOLERANCE_DB = 0.04


def arriving_points(family: str, size: int, ratio_code: int) -> NDArray[np.complex128]:
    """Where the points arrive. Those of a fixed constellation that lie in the hole go to its edge."""
    return nearest_reachable(codebook(size, family).by_code[ratio_code].points, RATIOS[ratio_code])


@cache
def _even_noise(size: int) -> NDArray[np.complex128]:
    """Noise of unit power, shape (n, size), that covers the Gaussian far more evenly than random draws would."""
    quantiles = (np.arange(_SYMBOLS).reshape(-1, size) + 0.5) / _SYMBOLS
    rng = np.random.default_rng(size)
    turns = np.arange(len(quantiles))[:, None] * (5**0.5 - 1) / 2 + rng.random(size)
    return np.sqrt(-np.log(rng.permuted(quantiles, axis=1))) * np.exp(2j * np.pi * turns)


def information(constellation: Constellation, arriving: NDArray[np.complex128], snr_db: float) -> float:
    """The generalised mutual information for each coded bit."""
    variance = 10 ** (-snr_db / 10)
    llrs = fast_llrs(arriving + variance**0.5 * _even_noise(constellation.size), constellation, variance)
    bits = np.arange(constellation.size)[:, None] >> np.arange(constellation.bits_per_symbol)[::-1] & 1
    wrongness = llrs * (2 * bits - 1).astype(np.float32)
    return 1 - float(np.log2(1 + np.exp(wrongness)).mean())


def curve_db(constellation: Constellation, arriving: NDArray[np.complex128]) -> NDArray[np.float64]:
    """The SNR from which on the information stays above each of ``LEVELS``."""
    displaced = not np.allclose(arriving, constellation.points)
    levels = []
    for snr_db in _SNRS_DB:
        carried = np.clip(information(constellation, arriving, snr_db), 1e-6, 1 - 1e-6)
        levels.append(np.log(carried / (1 - carried)))
        if levels[-1] > LEVELS[-1] and not displaced:
            break
    held = np.minimum.accumulate(levels[::-1])[::-1]
    return np.interp(LEVELS, held, _SNRS_DB[: held.size], right=NEVER_DB)


def table_rows(family: str, size: int) -> NDArray[np.int16]:
    """The array that ``CURVES`` describes. Each span has rows of its own, so nothing is interpolated across a jump."""
    spans = family_spans(size, family)
    by_code = codebook(size, family).by_code

    @cache
    def curve_at(code: int) -> NDArray[np.float64]:
        return curve_db(by_code[code], arriving_points(family, size, code))

    def between(first: int, last: int) -> Iterator[int]:
        """The codes that straight lines need as corners."""
        middle = (first + last) // 2
        if middle == first or np.allclose(arriving_points(family, size, first), arriving_points(family, size, last)):
            return
        line = curve_at(first) + (curve_at(last) - curve_at(first)) * (middle - first) / (last - first)
        if np.abs(line - curve_at(middle)).max() > _TOLERANCE_DB:
            yield from (*between(first, middle), middle, *between(middle, last))

    corners: set[int] = set()
    for _, group in groupby(RATIO_CODES.tolist(), key=lambda code: span_at(spans, RATIOS.item(code)).start):
        codes = list(group)
        corners.update([codes[0], *between(codes[0], codes[-1]), codes[-1]])
    return np.array([[code, *np.rint(100 * curve_at(code))] for code in sorted(corners)], np.int16)
