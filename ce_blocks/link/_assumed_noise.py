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
    threshold_db = code_threshold_db(
        FAMILIES[header.family], 1 << header.bits_per_symbol, header.ratio_code, header.rate_code, symbols=header.length
    )
    return usable_noise(max(measured, 10 ** (-(threshold_db + _ABOVE_THRESHOLD_DB) / 10)))


def code_threshold_db(family: str, size: int, ratio_code: int, rate_code: int, symbols: int) -> float:
    """The R^2 over the noise that a coded payload of this many symbols needs. The codes are the header's."""
    return float(_ladder(family, size, symbols).thresholds_db(ratio_code)[rate_code - 1])


@lru_cache(maxsize=16)
def _ladder(family: str, size: int, symbols: int) -> Ladder:
    """With one size, its steps are in the order of ``CODE_RATES``."""
    return Ladder(family, [size], CODE_RATES, symbols, least_bits_per_symbol=0)
