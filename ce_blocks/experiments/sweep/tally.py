"""Sums over independent trials, and the confidence intervals that follow from them."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import betaincinv, ndtri

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2


@dataclass(frozen=True)
class Sum:
    """The sum of a value over trials, and of its square."""

    total: float = 0.0
    squares: float = 0.0

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        return cls(float(values.sum()), float((values * values).sum()))

    def __add__(self, other: "Sum") -> "Sum":
        return Sum(self.total + other.total, self.squares + other.squares)

    def proportion(self, out_of: int, largest: float) -> tuple[float | None, float | None, float | None]:
        """``total / out_of`` and its Clopper-Pearson interval. ``largest`` is the most that one trial can add.

        Errors that come in clumps, as the bits of a symbol do, or that carry weights, count as the smaller number
        of independent errors that has the same spread.

        >>> [round(value, 5) for value in Sum(10, 10).proportion(1000, 1)]
        [0.01, 0.00481, 0.01831]
        """
        if not out_of:
            return None, None, None
        clump = self.squares / self.total if self.total else largest
        share = min(self.total / out_of, 1.0)
        hits = share * out_of / clump
        misses = (1 - share) * out_of / clump
        low = float(betaincinv(hits, misses + 1, _TAIL)) if hits else 0.0
        high = float(betaincinv(hits + 1, misses, 1 - _TAIL)) if misses else 1.0
        return share, low, high

    def mean(self, count: int) -> tuple[float, float, float]:
        """The mean and its interval, by the normal approximation."""
        mean = self.total / count
        variance = max(self.squares / count - mean**2, 0.0)
        margin = -float(ndtri(_TAIL)) * math.sqrt(variance / count)
        return mean, max(mean - margin, 0.0), mean + margin


@dataclass(frozen=True)
class Tally:
    """``symbols`` counts the trials that sent something. The error sums carry any importance weights."""

    trials: int = 0
    symbols: int = 0
    symbol_errors: int = 0
    bit_errors: int = 0
    bits: Sum = Sum()
    wrong_symbols: Sum = Sum()
    wrong_bits: Sum = Sum()

    def __add__(self, other: "Tally") -> Self:
        return type(self)(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    @property
    def _stopping_errors(self) -> Sum:
        """What a sweep's ``errors`` counts."""
        return self.wrong_symbols
