"""What a link's settings allow of sizes and code rates, and how well its control words must then be guarded."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

from ce_blocks.air._message import LEAST_BYTES, TWO_WAY_BYTES
from ce_blocks.air._words import MOST_COPIES
from ce_blocks.air.code_rates import CODE_RATES, LEAST_BITS_PER_SYMBOL, Code

USUAL_LEAST_BITS_PER_SYMBOL = 0.5


class RatePlan:
    """``least_bits_per_symbol`` bounds what is chosen automatically. So does the room that a message needs.

    The plan comes from the settings alone, with no measured table, as both ends must get the same frame from it.

    >>> plan = RatePlan(sizes=[4], code="auto", least_bits_per_symbol=0.5, payload_symbols=2048, two_way=False)
    >>> plan.lowest, plan.control_copies
    (Fraction(1, 2), 2)
    """

    def __init__(
        self, sizes: Sequence[int], code: Code, least_bits_per_symbol: float, payload_symbols: int, two_way: bool
    ) -> None:
        self.sizes = tuple(sizes)
        self.rates = (code,) if isinstance(code, Fraction) else CODE_RATES
        steps = [(size, (size.bit_length() - 1) * rate) for size in sizes for rate in self.rates]
        most = max(bits for _, bits in steps)
        if most < LEAST_BITS_PER_SYMBOL:
            raise ValueError(
                f"N = {max(sizes)} at rate {code} carries {most} of a bit a symbol, and the header and the acquisition "
                f"hold only as far down as {LEAST_BITS_PER_SYMBOL} does: raise code or size"
            )
        least_bytes = LEAST_BYTES + TWO_WAY_BYTES if two_way else LEAST_BYTES
        filling = Fraction(8 * least_bytes, payload_symbols)
        if most < filling:
            raise ValueError(
                f"a payload of {payload_symbols} symbols would carry {int(most * payload_symbols / 8)} bytes, and it "
                f"needs {least_bytes}: raise payload_symbols, size or code"
            )
        asked = Fraction(least_bits_per_symbol).limit_denominator(100)
        floor = max(min(asked, most), LEAST_BITS_PER_SYMBOL, filling)
        allowed = [(size, bits) for size, bits in steps if bits >= floor]
        self.lowest = min(bits for _, bits in allowed)
        self.control_copies = max(_copies_for(size, bits) for size, bits in allowed)


rate_plan = lru_cache(maxsize=16)(RatePlan)


def _copies_for(size: int, bits_per_symbol: Fraction) -> int:
    """How many copies of a control word are lost less often than a payload at this step's threshold."""
    if bits_per_symbol >= 1 or size >= 16:
        return 1
    return 2 if bits_per_symbol >= Fraction(1, 2) else MOST_COPIES
