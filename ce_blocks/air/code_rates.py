"""The code rates that a header can name, and the bytes that a payload carries at each."""

from contextlib import suppress
from fractions import Fraction
from typing import Any, Literal

CODE_RATES = tuple(
    sorted(
        {
            rate
            for denominator in (7, 8, 9, 60)
            for rate in (Fraction(numerator, denominator) for numerator in range(1, denominator))
            if Fraction(1, 5) <= rate <= Fraction(11, 12)
        }
    )
)
"""Every seventh, eighth, ninth and sixtieth from 1/5 to 11/12. A header gives 1 + the index, or 0 for no code."""

LEAST_BITS_PER_SYMBOL = Fraction(1, 3)
"""The fewest information bits a symbol at which the control words and the acquisition still hold."""

Code = Fraction | Literal["none", "auto"]


def parse_code(value: Any) -> Code:
    """``"none"``, ``"auto"``, or the nearest of ``CODE_RATES`` to a fraction or a decimal.

    >>> parse_code("auto"), parse_code("2/3"), parse_code(0.76)
    ('auto', Fraction(2, 3), Fraction(23, 30))
    """
    if value in ("none", "auto"):
        return value
    with suppress(ValueError, ZeroDivisionError, OverflowError):
        numerator, slash, denominator = str(value).partition("/")
        asked = float(numerator) / float(denominator if slash else 1)
        nearest = min(CODE_RATES, key=lambda rate: abs(rate - asked))
        if abs(nearest - asked) < 0.01:
            return nearest
    raise ValueError(
        f"code must be none, auto or a rate from {CODE_RATES[0]} to {CODE_RATES[-1]}, such as 3/4, got {value!r}"
    )


def message_bytes(symbols: int, bits_per_symbol: int, rate: Fraction) -> int:
    """The whole bytes that a payload of this many symbols carries. A ``rate`` of 1 stands for no code.

    >>> message_bytes(2048, 4, Fraction(3, 4))
    768
    """
    return symbols * bits_per_symbol * rate.numerator // (8 * rate.denominator)
