"""The detector's hot loops.

They rank points p by the score Re(y conj(p)) - |p|^2 / 2, which orders them as -|y - p|^2 does for a symbol y.
An argument called ``parts`` holds the real and the imaginary part of each symbol in turn.
"""

import math

import numpy as np

from ce_blocks.maths.jit import helper, kernel, sink, source

GRID_SIDE = 256
"""The number of cells along each axis of a grid."""

UNSURE = 256
"""A grid holds this in place of a label where a cell needs the full search. No label has this bit set."""

_BLOCK = 256
_GROUP = 8
"""Symbols are taken ``_BLOCK`` at a time, and points ``_GROUP`` at a time."""

_SINGLE_ROUNDING = 1e-6
"""A bound on the relative error of the difference of two single-precision scores."""


@helper
def _score(y: complex, point: complex) -> float:
    return y.real * point.real + y.imag * point.imag - (point.real**2 + point.imag**2) / 2


@kernel(*((source(name), source("complex128"), sink("uint8")) for name in ("float32", "float64")))
def nearest(parts: np.ndarray, points: np.ndarray, labels: np.ndarray) -> int:
    """Fill in each symbol's label. Returns the index of the first symbol that is not finite, or -1."""
    # A row holds a point's two parts and its score at y = 0. Rows that only fill up a group score minus infinity.
    table = np.zeros((max(points.size, _GROUP), 3), np.float32)
    table[:, 2] = -np.inf
    for k in range(points.size):
        table[k, 0] = points[k].real
        table[k, 1] = points[k].imag
        table[k, 2] = _score(0j, points[k])
    # The floor covers points so small that single precision drops their digits.
    peak = np.float32(max(np.abs(points).max(), 1e-12))

    real = np.empty(_BLOCK, np.float32)
    imag = np.empty(_BLOCK, np.float32)
    best = np.empty(_BLOCK, np.float32)
    second = np.empty(_BLOCK, np.float32)
    choice = np.empty(_BLOCK, np.int32)
    unsure = np.empty(_BLOCK, np.uint8)
    for start in range(0, labels.size, _BLOCK):
        block = parts[2 * start : 2 * (start + _BLOCK)]
        out = labels[start : start + _BLOCK]
        for i in range(out.size):
            real[i] = block[2 * i]
            imag[i] = block[2 * i + 1]
            best[i] = -np.inf
            second[i] = -np.inf
            choice[i] = 0
        # The loop over symbols vectorises; the short loop over points inside it unrolls into registers.
        for first in range(0, table.shape[0], _GROUP):
            group = table[first : first + _GROUP].reshape(3 * _GROUP)
            for i in range(out.size):
                top = best[i]
                runner_up = second[i]
                label = choice[i]
                for k in range(_GROUP):
                    score = real[i] * group[3 * k] + (imag[i] * group[3 * k + 1] + group[3 * k + 2])
                    label = np.int32(first + k) if score > top else label
                    lower = score if score < top else top
                    runner_up = lower if lower > runner_up else runner_up
                    top = score if score > top else top
                best[i] = top
                second[i] = runner_up
                choice[i] = label
        any_unsure = np.uint8(0)
        for i in range(out.size):
            out[i] = choice[i]
            # The bound overflows before any score does. An overflow counts as unsure, and so does NaN.
            bound = (peak + peak) * (abs(real[i]) + abs(imag[i]) + peak)
            unsure[i] = not best[i] - second[i] > np.float32(_SINGLE_ROUNDING / 2) * bound
            any_unsure |= unsure[i]
        if not any_unsure:
            continue
        # Decide the close calls again, in double precision.
        for i in range(out.size):
            if unsure[i]:
                y = complex(np.float64(block[2 * i]), np.float64(block[2 * i + 1]))
                if not (math.isfinite(y.real) and math.isfinite(y.imag)):
                    return start + i
                highest = -np.inf
                for k in range(points.size):
                    if _score(y, points[k]) > highest:
                        highest = _score(y, points[k])
                        out[i] = k
    return -1


@helper
def _cell_along_axis(part: float, scale: float) -> float:
    """The cell's number along one axis. Whatever is beyond the grid, and NaN, goes to the edge."""
    cell = np.float32(part) * scale + np.float32(GRID_SIDE / 2)
    cell = cell if cell > np.float32(0) else np.float32(0)
    return np.rint(cell if cell < np.float32(GRID_SIDE - 1) else np.float32(GRID_SIDE - 1))


@kernel(
    *(
        (source(name), source("complex128"), source("uint16"), "float64", sink("uint8"))
        for name in ("float32", "float64")
    )
)
def nearest_by_grid(parts: np.ndarray, points: np.ndarray, grid: np.ndarray, reach: float, labels: np.ndarray) -> int:
    """As ``nearest``, but it looks each symbol up in ``grid``, and searches only where that is ``UNSURE``."""
    size = 8 * _BLOCK
    scale = np.float32(GRID_SIDE / 2 / reach)
    cells = np.empty(size, np.uint32)
    places = np.empty(size + 1, np.uint32)
    found = np.empty(size, np.uint16)
    unsure_parts = np.empty(2 * size, parts.dtype)
    decided = np.empty(size, np.uint8)
    unsure = np.empty(size, np.uint8)
    unsure_by_eight = unsure.view(np.uint64)
    for start in range(0, labels.size, size):
        block = parts[2 * start : 2 * (start + size)]
        out = labels[start : start + size]
        count = np.uint64(0)
        # Each loop does one thing, so that all but the look-up vectorise.
        for i in range(out.size):
            cells[i] = np.int32(
                _cell_along_axis(block[2 * i], scale)
                + np.float32(GRID_SIDE) * _cell_along_axis(block[2 * i + 1], scale)
            )
        for i in range(out.size):
            found[i] = grid[cells[i]]
        for i in range(out.size):
            out[i] = found[i]
        for i in range(size):
            unsure[i] = found[i] >> 8
        unsure[out.size :] = 0
        # List the unsure symbols. Most groups of eight have none, and within a group, counting avoids a branch.
        for first in range(0, size, 8):
            if unsure_by_eight[first >> 3]:
                for i in range(np.uint64(first), np.uint64(first + 8)):
                    places[count] = i
                    count += np.uint64(unsure[i])
        for k in range(count):
            unsure_parts[2 * k] = block[2 * places[k]]
            unsure_parts[2 * k + 1] = block[2 * places[k] + 1]
        bad = nearest(unsure_parts[: 2 * np.int64(count)], points, decided[:count])
        if bad >= 0:
            return int(start + np.int64(places[bad]))
        for k in range(count):
            out[places[k]] = decided[k]
    return -1


@kernel((source("float64"), source("complex128", 2), source("uint16"), sink("uint8")))
def nearest_in_runs(parts: np.ndarray, tables: np.ndarray, rows: np.ndarray, labels: np.ndarray) -> int:
    """Call ``nearest`` for each run of symbols that use the same row of ``tables``, and return as it does."""
    start = 0
    for stop in range(1, rows.size + 1):
        if stop == rows.size or rows[stop] != rows[start]:
            bad = nearest(parts[2 * start : 2 * stop], tables[rows[start]], labels[start:stop])
            if bad >= 0:
                return start + bad
            start = stop
    return -1


@helper
def _log_sum(scores: np.ndarray, mask: int, value: int) -> float:
    """log of the sum of exp(scores[k]) over the labels k with k & mask == value."""
    top = -np.inf
    total = 0.0
    for k in range(scores.size):
        if k & mask == value:
            top = max(top, scores[k])
    for k in range(scores.size):
        if k & mask == value:
            total += math.exp(scores[k] - top)
    return top + math.log(total)


@kernel((source("complex128"), source("complex128"), "float64", sink("float64", 2)))
def fill_llrs(symbols: np.ndarray, points: np.ndarray, scale: float, llrs: np.ndarray) -> None:
    """``scale`` turns a score into a log-likelihood: it is 2 over the noise variance."""
    scores = np.empty(points.size)
    weights = np.empty(points.size)
    for i in range(symbols.size):
        for k in range(points.size):
            scores[k] = scale * _score(symbols[i], points[k])
        top = scores.max()
        for k in range(points.size):
            weights[k] = math.exp(scores[k] - top)
        for bit in range(llrs.shape[1]):
            mask = points.size >> (bit + 1)
            zeros = 0.0
            ones = 0.0
            for k in range(points.size):
                ones += weights[k] if k & mask else 0.0
                zeros += 0.0 if k & mask else weights[k]
            if min(zeros, ones) > 1e-250:
                llrs[i, bit] = math.log(zeros / ones)
            else:  # one side underflowed, so give each its own reference
                llrs[i, bit] = _log_sum(scores, mask, 0) - _log_sum(scores, mask, mask)
