"""The FFT between the rows of a grid and a band, 16 lanes at a time. ``grids`` explains the terms."""

import math

import numba
import numpy as np

from ce_blocks.air._solver.grids import PAIR, TURNED_STAGES, Grid
from ce_blocks.air._solver.instructions import LANES
from ce_blocks.air._solver.lanes import conjugate, load, store, times_i, unzipped, zipped
from ce_blocks.maths.jit import kernel, sink

PLANES = sink("float32", 3)
GRID = numba.types.NamedTuple([sink("int64", 2), sink("complex64"), PLANES, PLANES], Grid)

_SIN_THIRD = math.sin(2 * math.pi / 3)
_COS_FIFTH = math.cos(2 * math.pi / 5)
_SIN_FIFTH = math.sin(2 * math.pi / 5)
_COS_TWO_FIFTHS = math.cos(4 * math.pi / 5)
_SIN_TWO_FIFTHS = math.sin(4 * math.pi / 5)


@kernel((PLANES, sink("int64", 2), sink("complex64"), "int64"))
def _along_vectors(row: np.ndarray, passes: np.ndarray, roots: np.ndarray, sign: int) -> None:
    """An FFT in each lane, in place. ``sign`` is that of its exponent: -1 forwards, and 1 for the inverse."""
    count = passes.shape[0] // 2
    first = count if sign > 0 else 0
    for index in range(first, first + count):
        radix = passes[index, 0]
        span = passes[index, 1]
        root = np.uint32(passes[index, 2])
        at = 0
        end = span
        while at < row.shape[2]:
            a = load(row, 0, at)
            b = load(row, 0, at + span) * roots[root]
            if radix == 4:
                c = load(row, 0, at + 2 * span) * roots[root + 1]
                d = load(row, 0, at + 3 * span) * roots[root + 2]
                turned = times_i(b - d) * sign
                store(row, 0, at, (a + c) + (b + d))
                store(row, 0, at + span, (a - c) + turned)
                store(row, 0, at + 2 * span, (a + c) - (b + d))
                store(row, 0, at + 3 * span, (a - c) - turned)
            elif radix == 2:
                store(row, 0, at, a + b)
                store(row, 0, at + span, a - b)
            elif radix == 3:
                c = load(row, 0, at + 2 * span) * roots[root + 1]
                middle = a - (b + c) * 0.5
                turned = times_i(b - c) * (sign * _SIN_THIRD)
                store(row, 0, at, a + (b + c))
                store(row, 0, at + span, middle + turned)
                store(row, 0, at + 2 * span, middle - turned)
            else:
                c = load(row, 0, at + 2 * span) * roots[root + 1]
                d = load(row, 0, at + 3 * span) * roots[root + 2]
                e = load(row, 0, at + 4 * span) * roots[root + 3]
                store(row, 0, at, a + (b + e) + (c + d))
                middle = a + (b + e) * _COS_FIFTH + (c + d) * _COS_TWO_FIFTHS
                turned = times_i((b - e) * (sign * _SIN_FIFTH) + (c - d) * (sign * _SIN_TWO_FIFTHS))
                store(row, 0, at + span, middle + turned)
                store(row, 0, at + 4 * span, middle - turned)
                middle = a + (b + e) * _COS_TWO_FIFTHS + (c + d) * _COS_FIFTH
                turned = times_i((b - e) * (sign * _SIN_TWO_FIFTHS) - (c - d) * (sign * _SIN_FIFTH))
                store(row, 0, at + 2 * span, middle + turned)
                store(row, 0, at + 3 * span, middle - turned)
            root = np.uint32(root + radix - 1)
            at += LANES
            if at == end:
                at += (radix - 1) * span
                end = at + span


@kernel((PLANES, GRID, "int64", PLANES, "int64"))
def analyse(row: np.ndarray, grid: Grid, instant: int, bands: np.ndarray, band: int) -> None:
    """Add the share of one instant's ``row`` to a band. The first instant starts the band afresh. Spoils ``row``.

    The stages across the lanes are split over two loops, as the processor cannot overlap the iterations of a longer
    one.
    """
    passes, roots, twiddles, turns = grid
    _along_vectors(row, passes, roots, -1)
    for at in range(0, row.shape[2], PAIR):
        a = load(row, 0, at) * load(twiddles, instant, at)
        b = load(row, 0, at + LANES) * load(twiddles, instant, at + LANES)
        a, b = zipped(a, b)
        a, b = zipped(a + b, (a - b) * load(turns, 0, 0))
        store(row, 0, at, a + b)
        store(row, 0, at + LANES, (a - b) * load(turns, 1, 0))
    for at in range(0, row.shape[2], PAIR):
        a, b = zipped(load(row, 0, at), load(row, 0, at + LANES))
        a, b = zipped(a + b, (a - b) * load(turns, 2, 0))
        for side in range(2):
            turn = TURNED_STAGES + 2 * instant + side
            low = (a + b) * load(turns, turn, 0)
            high = (a - b) * load(turns, turn, LANES)
            if instant:
                low = low + load(bands, 2 * band + side, at)
                high = high + load(bands, 2 * band + side, at + LANES)
            store(bands, 2 * band + side, at, low)
            store(bands, 2 * band + side, at + LANES, high)


@kernel((PLANES, "int64", GRID, "int64", PLANES))
def synthesise(bands: np.ndarray, band: int, grid: Grid, instant: int, row: np.ndarray) -> None:
    """Fill ``row`` with a band's samples at one instant, times the length, over the number of instants."""
    passes, roots, twiddles, turns = grid
    turn = TURNED_STAGES + 2 * instant
    for at in range(0, row.shape[2], PAIR):
        a = load(bands, 2 * band, at) * conjugate(load(turns, turn, 0))
        a = a + load(bands, 2 * band + 1, at) * conjugate(load(turns, turn + 1, 0))
        b = load(bands, 2 * band, at + LANES) * conjugate(load(turns, turn, LANES))
        b = b + load(bands, 2 * band + 1, at + LANES) * conjugate(load(turns, turn + 1, LANES))
        a, b = unzipped(a + b, a - b)
        b = b * conjugate(load(turns, 2, 0))
        store(row, 0, at, a + b)
        store(row, 0, at + LANES, a - b)
    for at in range(0, row.shape[2], PAIR):
        a, b = unzipped(load(row, 0, at), load(row, 0, at + LANES))
        b = b * conjugate(load(turns, 1, 0))
        a, b = unzipped(a + b, a - b)
        b = b * conjugate(load(turns, 0, 0))
        a, b = unzipped(a + b, a - b)
        store(row, 0, at, a * conjugate(load(twiddles, instant, at)))
        store(row, 0, at + LANES, b * conjugate(load(twiddles, instant, at + LANES)))
    _along_vectors(row, passes, roots, 1)
