"""The noise that a soft demapper should assume for a coded downlink payload."""

from functools import lru_cache

from ce_blocks.air._demodulation import usable_noise
from ce_blocks.air._words import HeaderV3
from ce_blocks.air.code_rates import CODE_RATES
from ce_blocks.link._ladder import Ladder
from ce_blocks.maths import FAMILIES

_ABOVE_THRESHOLD_DB = 1.0


def assumed_noise(header: HeaderV3, measured: float) -> float:
    """The ``measured`` variance, but no less than nearly the most that the header's code can bear.

    The known symbols lie on the outer circle, where an error in the array's channel does not show. The payload does
    suffer it, and LLRs that are too sure would waste the code. To assume too much noise costs nothing, as the code then
    has strength to spare.
    """
    if not header.rate_code:
        return usable_noise(measured)
    ladder = _ladder(FAMILIES[header.family], 1 << header.bits_per_symbol, header.length)
    threshold_db = ladder.thresholds_db(header.ratio_code)[header.rate_code - 1]
    return usable_noise(max(measured, 10 ** (-(float(threshold_db) + _ABOVE_THRESHOLD_DB) / 10)))


@lru_cache(maxsize=16)
def _ladder(family: str, size: int, symbols: int) -> Ladder:
    """With one size, its steps are in the order of ``CODE_RATES``."""
    return Ladder(family, [size], CODE_RATES, symbols, least_bits_per_symbol=0)
