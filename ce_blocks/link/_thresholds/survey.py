"""The measurements behind the tables."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air.code_rates import CODE_RATES
from ce_blocks.air.codebook import codebook
from ce_blocks.air.control import RATIOS
from ce_blocks.link._thresholds import GRID, LONGEST_BLOCK_BITS, NEVER, RATIO_CODES
from ce_blocks.link._thresholds.chain import Chain, arriving_points
from ce_blocks.maths import FAMILIES, checks, family_spans
from ce_blocks.maths.span import span_at


class Case(NamedTuple):
    family: str
    size: int
    ratio_code: int
    rate: Fraction
    symbols: int


def random_cases(count: int, seed: int) -> Iterator[Case]:
    """Cases from the whole range. Frames of over 4096 symbols are slow to measure, so they are drawn less often."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        longest = 32768 if rng.random() < 0.3 else 4096
        yield Case(
            family=FAMILIES[rng.integers(len(FAMILIES))],
            size=checks.SIZES[rng.integers(len(checks.SIZES))],
            ratio_code=int(RATIO_CODES.size * rng.random() ** 2),
            rate=CODE_RATES[rng.integers(len(CODE_RATES))],
            symbols=8 * round(16 * (longest / 128) ** rng.random()),
        )


def random_thresholds(count: int, frames: int, seed: int) -> Iterator[tuple[Case, float]]:
    """``random_cases`` with their measured thresholds, but for those whose points are displaced."""
    for index, case in enumerate(random_cases(count, seed)):
        if not is_displaced(case.family, case.size, case.ratio_code):
            chain = Chain(*case, seed=100_000 * seed + index)
            yield case, chain.threshold_db(guess_db=3 * math.log2(case.size) * float(case.rate), frames=frames)


def is_displaced(family: str, size: int, ratio_code: int) -> bool:
    return not np.allclose(arriving_points(family, size, ratio_code), codebook(size, family).by_code[ratio_code].points)


def table_rows(family: str, size: int, known: dict[bytes, list[int]]) -> NDArray[np.int16]:
    """One array of ``MEDIANS``. Families share constellations, so ``known`` keeps what has been measured."""
    rows = []
    for ratio_code, measured_at in rows_to_measure(family, size):
        key = arriving_points(family, size, measured_at).round(9).tobytes()
        if key not in known:
            medians = [median for graph in GRID for median in _medians(family, size, measured_at, graph, crc32(key))]
            known[key] = [round(100 * median) if math.isfinite(median) else NEVER for median in medians]
        rows.append([ratio_code, *known[key]])
    return np.array(rows, np.int16)


def rows_to_measure(family: str, size: int) -> Iterator[tuple[int, int]]:
    """Each row's ratio code, and the code to measure it at. Both ends of a span get a row: no jump is interpolated."""
    spans = family_spans(size, family)
    book = codebook(size, family)
    for _, group in groupby(RATIO_CODES.tolist(), key=lambda code: span_at(spans, RATIOS.item(code)).start):
        codes = list(group)
        points = np.array([arriving_points(family, size, code) for code in codes])
        moved = np.abs(points - points[0]).max(axis=1)
        # How far a point may move between rows. A displaced point nears a decision boundary, so it gets more rows.
        stride = min(book.by_code[codes[0]].min_distance / 5, 1 / 64 if book.fixed else 1 / 24)
        if moved[-1] < stride / 2:
            yield from ((code, codes[len(codes) // 2]) for code in sorted({codes[0], codes[-1]}))
            continue
        marks = np.linspace(1e-9, moved[-1], math.ceil(moved[-1] / stride) + 1)
        places = {0, *(moved.searchsorted(marks, side="right") - 1).tolist()}
        yield from ((codes[place], codes[place]) for place in sorted(places))


def _medians(family: str, size: int, ratio_code: int, graph: int, seed: int) -> list[float]:
    """The SNR at which half of a base graph's longest blocks are lost, at each of its rates in ``GRID``."""
    width = size.bit_length() - 1
    displaced = is_displaced(family, size, ratio_code)
    medians = []
    guess_db = 1.5 * width - 6
    for index, rate in enumerate(GRID[graph]):
        symbols = LONGEST_BLOCK_BITS[graph] // (width * rate)
        chain = Chain(family, size, ratio_code, rate, symbols, seed=seed + index)
        assert chain.code.mother_code.base_graph == graph
        median = chain.median_db(guess_db)
        if math.isinf(median) or (displaced and not chain.holds_above(median)):
            break
        medians.append(median)
        guess_db = median + 0.2 * width
    return medians + [math.inf] * (len(GRID[graph]) - len(medians))
