"""The SNR at which a coded frame gets through, from a table. The table is not part of the air format.

``python -m ce_blocks.link._thresholds`` regenerates it.
"""

from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air.control import RATIOS

RATIO_CODES = np.arange(RATIOS.size)

CURVES = Path(__file__).with_name("curves.npz")
"""Each family and size has an array such as "rings 16". A row holds a ratio code, and then the SNR at which the
constellation reaches each of ``LEVELS``, in hundredths of a dB. Codes between two rows are interpolated.
"""

LEVELS = np.arange(-1.75, 6, 0.5)
"""Values of the mutual information for each coded bit, I, as log(I / (1 - I)). The SNR is nearly straight in that."""

NEVER_DB = 300.0
"""The table holds this where a constellation never reaches a level."""


def predict_db(family: str, size: int, rates: Sequence[Fraction], payload_symbols: int) -> NDArray[np.float64]:
    """R^2 over the noise at which 1% of frames are lost, by ratio code and rate; infinite where none is enough."""
    rate = np.array(rates, float)
    coded_bits = payload_symbols * (size.bit_length() - 1)
    levels = np.log(rate / (1 - rate)) + 0.2 + 0.4 * rate**2 + 5 / np.sqrt(coded_bits * rate * (1 - rate))
    with np.load(CURVES, allow_pickle=False) as table:
        rows = table[f"{family} {size}"]
    curves = np.where(rows[:, 1:] < 100 * NEVER_DB, rows[:, 1:] / 100, np.inf)
    at_rows = np.array([np.interp(levels, LEVELS, curve) for curve in curves])
    return np.column_stack([np.interp(RATIO_CODES, rows[:, 0], column) for column in at_rows.T])
