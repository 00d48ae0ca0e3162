"""The SNR at which a coded frame gets through, from measurements of the real demapper and decoder.

Mutual information alone would miss by up to 2 dB, because it matters which of a label's bits carry the message. So one
table holds the SNR at which each constellation loses half of its longest code blocks, and a small fit gives the step
from there to 1% of frames of any length. Neither is part of the air format.
``python -m ce_blocks.link._thresholds`` measures them again.
"""

import json
import math
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air._carriage import Carriage
from ce_blocks.air.control import RATIOS
from ce_blocks.coding import LdpcCode

RATIO_CODES = np.arange(RATIOS.size)

GRID = {
    1: tuple(Fraction(sixtieths, 60) for sixtieths in (16, 18, 20, 23, 26, 30, 33, 36, 40, 44, 48, 51, 53, 55)),
    2: tuple(Fraction(sixtieths, 60) for sixtieths in (12, 15, 18, 21, 25, 30, 35, 40)),
}
"""The code rates at which each base graph is measured."""

LONGEST_BLOCK_BITS = {1: 8448, 2: 3824}
"""The message length at which each base graph is measured."""

MEDIANS = Path(__file__).with_name("medians.npz")
"""Each family and size has an array such as "rings 16". A row holds a ratio code, and then an SNR in hundredths of a
dB, or ``NEVER``, for each rate of each graph in ``GRID``. Codes between two rows are interpolated.
"""

NEVER = 32767

WEIGHTS = Path(__file__).with_name("weights.json")
"""The weight of each of ``Estimate.terms``."""

LOSS = 0.01


class Estimate(NamedTuple):
    """For one code, at each row of a table: the median, and the terms whose weighted sum is added to that."""

    median_db: NDArray[np.float64]
    terms: dict[str, NDArray[np.float64] | float]


def load_rows(family: str, size: int) -> NDArray[np.int16]:
    with np.load(MEDIANS, allow_pickle=False) as table:
        return table[f"{family} {size}"]


def predict_db(family: str, size: int, rates: Sequence[Fraction], symbols: int) -> NDArray[np.float64]:
    """R^2 over the noise at which 1% of frames are lost, by ratio code and rate; infinite where none is enough."""
    rows = load_rows(family, size)
    weights = json.loads(WEIGHTS.read_text())
    columns = []
    for rate in rates:
        median_db, terms = estimate(rows, Carriage.of(symbols, size, rate).code)
        thresholds_db = median_db + sum(weights[name] * term for name, term in terms.items())
        columns.append(np.interp(RATIO_CODES, rows[:, 0], thresholds_db))
    return np.column_stack(columns)


def estimate(rows: NDArray[np.int16], code: LdpcCode) -> Estimate:
    graph = code.mother_code.base_graph
    rate = code.message_bits / code.coded_bits
    median_db = _median_db(rows, graph, rate)
    # Where the SNR climbs steeply with the rate, a short block's bad luck costs more.
    works = np.isfinite(median_db)
    slope = np.zeros(len(rows))
    slope[works] = median_db[works] - _median_db(rows[works], graph, rate / (2 - rate))

    # The rest is about one code block. To lose few frames, each of many blocks must be further into its tail.
    tail = NormalDist().inv_cdf((1 - LOSS) ** (1 / code.blocks))
    message_bits = code.message_bits / code.blocks
    symbols = code.coded_bits / code.bits_per_symbol / code.blocks
    noise_spread = tail / math.sqrt(symbols)
    information_spread = tail / math.sqrt(message_bits * (1 - rate))
    shortness = message_bits**-0.5 - LONGEST_BLOCK_BITS[graph] ** -0.5
    terms: dict[str, NDArray[np.float64] | float] = {
        "constant": 1.0,
        "noise spread": noise_spread,
        "noise spread x rate": noise_spread * rate,
        "information spread": information_spread,
        "information spread x rate": information_spread * rate,
        "information spread x slope": information_spread * slope,
        "shortness": shortness,
        "shortness x slope": shortness * slope,
        "slope / symbols": slope / symbols,
        "1 / message bits": 1 / message_bits,
        "bits per symbol / message bits": code.bits_per_symbol / message_bits,
    }
    return Estimate(median_db, terms)


def _median_db(rows: NDArray[np.int16], graph: int, rate: float) -> NDArray[np.float64]:
    """Along the straight line through the two nearest rates of the grid."""
    grid = np.array(GRID[graph], float)
    lower = min(max(int(grid.searchsorted(rate)) - 1, 0), grid.size - 2)
    column = 1 + lower + (0 if graph == 1 else len(GRID[1]))
    below, above = rows[:, column : column + 2].T / 100
    share = (rate - grid[lower]) / (grid[lower + 1] - grid[lower])
    return np.where(rows[:, column + 1] == NEVER, np.inf, below + share * (above - below))
