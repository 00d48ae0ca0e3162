"""What the link asks of the burst solver: the gain that it may give up, and the EVM that it should aim for."""

import math
from functools import lru_cache

import numpy as np

from ce_blocks.air._solver import EFFORTS
from ce_blocks.maths import Constellation, design
from ce_blocks.maths.rate import PAPER_TARGET_SER, required_snr

_CODE_MARGIN_DB = 3.0
"""A coded link runs at its threshold, where any distortion costs rate, so it gets this much more room."""

_LOOSEST_DB = 8.5
_TIGHTEST_DB = -25.0
"""How far the aim may lie from the setting's own."""

_BEACON_DB = 4.5
"""A beacon lies all on the outer circle, so it needs a looser aim to be as clean as a payload. Much looser would spoil
the noise level that the terminal measures on it."""


def whole_loss_db(pulse: str, shaping_loss_db: float, effort: str) -> float:
    return shaping_loss_db + EFFORTS[effort].extra_loss_db if pulse == "shaped" else 0.0


def evm_aim_db(effort: str, constellation: Constellation, threshold_db: float | None = None) -> float:
    """A setting's own aim is for 16 points and no code. This one is as far under the noise that these can bear.

    A code needs an R^2 of ``threshold_db`` over the noise.
    """
    if threshold_db is None:
        needed_db = _uncoded_need_db(constellation)
    else:
        needed_db = threshold_db + _mean_power_db(constellation) + _CODE_MARGIN_DB
    return EFFORTS[effort].evm_db + min(max(_usual_need_db() - needed_db, _TIGHTEST_DB), _LOOSEST_DB)


def beacon_aim_db(effort: str) -> float:
    return EFFORTS[effort].evm_db + _BEACON_DB


def _uncoded_need_db(constellation: Constellation) -> float:
    snr = required_snr(constellation.size, np.array(constellation.min_distance), PAPER_TARGET_SER)
    return 10 * math.log10(snr) + _mean_power_db(constellation)


def _mean_power_db(constellation: Constellation) -> float:
    return 10 * math.log10(np.vdot(constellation.points, constellation.points).real / constellation.size)


@lru_cache(maxsize=1)
def _usual_need_db() -> float:
    return _uncoded_need_db(design(16, 0.0))
