"""The pairs of size and code rate that a link may use, and the SNR that each needs."""

import math
import sys
from bisect import bisect_right
from collections.abc import Iterable
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.air.code_rates import CODE_RATES
from ce_blocks.link import _thresholds
from ce_blocks.maths import FAMILIES, checks


class Step(NamedTuple):
    size: int
    rate: Fraction

    @property
    def bits_per_symbol(self) -> Fraction:
        """The information bits that a symbol carries."""
        return (self.size.bit_length() - 1) * self.rate


class Ladder:
    """``steps`` holds each pair of ``sizes`` and ``rates`` that carries ``least_bits_per_symbol``, in rising order.

    A step's threshold is the R^2 over the noise, in dB, at which it loses about 1% of frames of ``payload_symbols``.
    It includes no margin. A ``ratio_code`` is the header's code for r/R.

    >>> ladder = Ladder("rings", [4, 16], [Fraction(1, 2), Fraction(3, 4)], 2048, least_bits_per_symbol=1)
    >>> ladder.steps[ladder.choose(ratio_code=0, snr_db=10.0)]
    Step(size=16, rate=Fraction(1, 2))
    """

    def __init__(
        self,
        family: str,
        sizes: Iterable[int],
        rates: Iterable[Fraction],
        payload_symbols: int,
        least_bits_per_symbol: Fraction | float,
    ) -> None:
        checks.one_of("family", family, FAMILIES)
        checks.integer("payload_symbols", payload_symbols, 128, 32768)
        self.steps = _steps(checks.constellation_sizes(sizes), set(rates), least_bits_per_symbol)

        thresholds = np.empty((_thresholds.RATIO_CODES.size, len(self.steps)))
        for size in {step.size for step in self.steps}:
            columns = [index for index, step in enumerate(self.steps) if step.size == size]
            its_rates = [self.steps[index].rate for index in columns]
            thresholds[:, columns] = _thresholds.predict_db(family, size, its_rates, payload_symbols)
        thresholds.flags.writeable = False
        self._thresholds = thresholds
        # The lowest threshold of each step and all those after it. It rises along a row, so it can be bisected.
        self._lowest_onward = np.minimum.accumulate(thresholds[:, ::-1], axis=1)[:, ::-1].copy()
        self._safest: list[int] = thresholds.argmin(axis=1).tolist()
        self._best_equal = _best_equals(self.steps, thresholds)

    def thresholds_db(self, ratio_code: int) -> NDArray[np.float64]:
        """The threshold of each step. It is infinite where the step cannot work."""
        return self._thresholds[_checked(ratio_code)]

    def choose(self, ratio_code: int, snr_db: float) -> int:
        """The index of the step that carries most of those whose threshold is met, or -1 if there is none.

        Of steps that carry the same, it is the one with the lowest threshold.
        """
        bounded = -math.inf if math.isnan(snr_db) else min(snr_db, sys.float_info.max)  # as in _choose
        met = bisect_right(self._lowest_onward[_checked(ratio_code)].data, bounded)
        return self._best_equal.item(ratio_code, met)

    def choose_each(self, ratio_codes: ArrayLike, snrs_db: ArrayLike) -> NDArray[np.int64]:
        """``choose`` for arrays, which are broadcast together."""
        codes, snrs = np.broadcast_arrays(ratio_codes, snrs_db)
        chosen = np.empty(codes.size, np.int64)
        order = np.argsort(codes, axis=None)
        distinct, starts = np.unique(codes.flat[order], return_index=True)
        for code, places in zip(distinct.tolist(), np.split(order, starts)[1:], strict=True):
            chosen[places] = self._choose(_checked(code), snrs.flat[places])
        return chosen.reshape(codes.shape)

    def safest(self, ratio_code: int) -> int:
        """The index of the step with the lowest threshold."""
        return self._safest[_checked(ratio_code)]

    def _choose(self, ratio_code: int, snrs_db: np.ndarray) -> np.ndarray:
        # An infinite SNR must not meet an infinite threshold, and NaN meets none.
        bounded = np.minimum(np.fmax(snrs_db, -np.inf), sys.float_info.max)
        return self._best_equal[ratio_code, self._lowest_onward[ratio_code].searchsorted(bounded, side="right")]


def _steps(sizes: tuple[int, ...], rates: set[Fraction], least_bits_per_symbol: Fraction | float) -> tuple[Step, ...]:
    if not rates or not rates <= set(CODE_RATES):
        raise ValueError(f"rates must list at least one rate, and only those that a header can name, got {rates}")
    pairs = [Step(size, rate) for size in sizes for rate in rates]
    pairs.sort(key=lambda step: (step.bits_per_symbol, step.size))
    best = pairs[-1]
    if best.bits_per_symbol < least_bits_per_symbol:
        raise ValueError(
            f"size {best.size} at code rate {best.rate} carries {best.bits_per_symbol} bit a symbol, and the least "
            f"is {least_bits_per_symbol}: use a larger size or a higher rate"
        )
    return tuple(step for step in pairs if step.bits_per_symbol >= least_bits_per_symbol)


def _best_equals(steps: tuple[Step, ...], thresholds: NDArray[np.float64]) -> NDArray[np.int16]:
    """Column 1 + i holds the step with the lowest threshold of those that carry as much as step i. Column 0 is -1."""
    best = np.full((thresholds.shape[0], 1 + len(steps)), -1, np.int16)
    start = 0
    for _, equals in groupby(steps, key=lambda step: step.bits_per_symbol):
        stop = start + len(list(equals))
        best[:, 1 + start : 1 + stop] = start + thresholds[:, start:stop].argmin(axis=1, keepdims=True)
        start = stop
    return best


def _checked(ratio_code: int) -> int:
    return checks.integer("ratio_code", ratio_code, 0, _thresholds.RATIO_CODES.size - 1)
