"""Maximum-likelihood detection: hard decisions and bit log-likelihood ratios.

Both rank points by Re(y conj(p)) - |p|^2 / 2, which orders them as -|y - p|^2 does.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.maths import checks
from ce_blocks.maths.constellation import Constellation, check_constellation
from ce_blocks.maths.jit import helper, kernel, sink, source

_BLOCK = 256
_GROUP = 8
_CELLS = 256
_REACH = 1.4
_UNSURE = 256
_WORTH_A_GRID = 32768
"""Symbols in one call.

A grid takes up to 10 ms to make, so no frame of a running link is long enough to ask for one.
"""

_SINGLE_ROUNDING = 1e-6
"""Bounds the relative error of the difference of two single-precision scores."""


def demap(symbols: ArrayLike, constellation: Constellation) -> NDArray[np.uint8]:
    """The label of the nearest point to each of ``symbols`` (in units of R), in the same shape.

    The search covers every point. It runs in single precision, and repeats in double precision for
    the few symbols that lie too near a boundary for that to be certain. A long input is first looked up in a grid.

    >>> demap([0.9 + 0.2j, -0.1], Constellation([1, -1])).tolist()
    [0, 1]
    """
    points = check_constellation(constellation).points
    given = checks.numeric("symbols", symbols)
    single = given.dtype == np.complex64
    flat = np.ascontiguousarray(given, np.complex64 if single else np.complex128).reshape(-1)
    labels = np.empty(flat.size, np.uint8)
    parts = flat.view(np.float32 if single else np.float64)
    if flat.size > _WORTH_A_GRID and 1e-15 < (reach := _REACH * np.abs(points).max()) < 1e15:
        bad = _nearest_by_grid(parts, points, _grid(constellation, reach), reach, labels)
    else:
        bad = _nearest(parts, points, labels)
    if bad >= 0:
        raise checks.not_finite("symbols", flat.item(bad), bad)
    return labels.reshape(given.shape)


@lru_cache(maxsize=32)
def _grid(constellation: Constellation, reach: float) -> NDArray[np.uint16]:
    """The label of each cell that lies within one decision region. Those are convex, so its corners tell.

    The corners are moved out by more than a symbol's cell can be misjudged by. The cells at the edge stand for all
    beyond.
    """
    middles = np.arange(_CELLS) * (2 * reach / _CELLS) - reach
    half = 1.001 * reach / _CELLS
    corners = np.empty((4, _CELLS**2), np.uint8)
    for labels, corner in zip(corners, half * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]), strict=True):
        _nearest((1j * middles[:, None] + middles + corner).view(np.float64).reshape(-1), constellation.points, labels)
    cells = np.where((corners == corners[0]).all(axis=0), corners[0], np.uint16(_UNSURE)).reshape(_CELLS, _CELLS)
    cells[[0, -1]] = cells[:, [0, -1]] = _UNSURE
    return cells.astype(np.uint16).reshape(-1)


def demap_each(symbols: NDArray[np.complex128], tables: NDArray[np.complex128], rows: np.ndarray) -> NDArray[np.uint8]:
    """``demap`` for a batch in which ``symbols[i]`` has the points ``tables[rows[i]]``. Sort by row for speed."""
    labels = np.empty(symbols.size, np.uint8)
    bad = _nearest_in_runs(symbols.view(np.float64), tables, rows, labels)
    if bad >= 0:
        raise checks.not_finite("symbols", symbols.item(bad), bad)
    return labels


def bit_llrs(symbols: ArrayLike, constellation: Constellation, noise_variance: float) -> NDArray[np.float64]:
    """Exact log(P(bit = 0) / P(bit = 1)), shape ``symbols.shape + (bits_per_symbol,)``, highest bit first.

    ``noise_variance`` is that of the complex noise on ``symbols``, both axes together.

    >>> bit_llrs([0.5], Constellation([1, -1]), noise_variance=1.0).round(9).tolist()
    [[2.0]]
    """
    width = check_constellation(constellation).bits_per_symbol
    given = checks.finite("symbols", symbols)
    llrs = np.empty((given.size, width))
    _llrs(given.reshape(-1), constellation.points, 2 / checks.positive("noise_variance", noise_variance), llrs)
    if not np.isfinite(llrs).all():
        raise ValueError(
            f"noise_variance must be large enough for these symbols' LLRs to be finite, got {noise_variance}"
        )
    return llrs.reshape((*given.shape, width))


@helper
def _score(y: complex, point: complex) -> float:
    return y.real * point.real + y.imag * point.imag - (point.real**2 + point.imag**2) / 2


@kernel(*((source(name), source("complex128"), sink("uint8")) for name in ("float32", "float64")))
def _nearest(parts: np.ndarray, points: np.ndarray, labels: np.ndarray) -> int:
    """Returns the index of the first symbol that is not finite, or -1."""
    # Padding points score minus infinity.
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
            # The bound overflows before any score does. That is unsure, and so is NaN.
            bound = (peak + peak) * (abs(real[i]) + abs(imag[i]) + peak)
            unsure[i] = not best[i] - second[i] > np.float32(_SINGLE_ROUNDING / 2) * bound
            any_unsure |= unsure[i]
        for i in range(out.size if any_unsure else 0):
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
def _step(part: float, scale: float) -> float:
    """The cell's number along one axis. Whatever is beyond the grid, and NaN, goes to the edge."""
    step = np.float32(part) * scale + np.float32(_CELLS / 2)
    step = step if step > np.float32(0) else np.float32(0)
    return np.rint(step if step < np.float32(_CELLS - 1) else np.float32(_CELLS - 1))


@kernel(
    *(
        (source(name), source("complex128"), source("uint16"), "float64", sink("uint8"))
        for name in ("float32", "float64")
    )
)
def _nearest_by_grid(parts: np.ndarray, points: np.ndarray, grid: np.ndarray, reach: float, labels: np.ndarray) -> int:
    """As ``_nearest``, which it calls only for the symbols whose cell has a boundary in it."""
    size = 8 * _BLOCK
    scale = np.float32(_CELLS / 2 / reach)
    cells = np.empty(size, np.uint32)
    places = np.empty(size + 1, np.uint32)
    found = np.empty(size, np.uint16)
    hard = np.empty(2 * size, parts.dtype)
    decided = np.empty(size, np.uint8)
    unsure = np.empty(size, np.uint8)
    eights = unsure.view(np.uint64)
    for start in range(0, labels.size, size):
        block = parts[2 * start : 2 * (start + size)]
        out = labels[start : start + size]
        count = np.uint64(0)
        # Each loop does one thing, so that all but the look-up vectorise.
        for i in range(out.size):
            cells[i] = np.int32(_step(block[2 * i], scale) + np.float32(_CELLS) * _step(block[2 * i + 1], scale))
        for i in range(out.size):
            found[i] = grid[cells[i]]
        for i in range(out.size):
            out[i] = found[i]
        for i in range(size):
            unsure[i] = found[i] >> 8
        unsure[out.size :] = 0
        for first in range(0, size, 8):
            if eights[first >> 3]:
                for i in range(np.uint64(first), np.uint64(first + 8)):
                    places[count] = i
                    count += np.uint64(unsure[i])
        for k in range(count):
            hard[2 * k] = block[2 * places[k]]
            hard[2 * k + 1] = block[2 * places[k] + 1]
        bad = _nearest(hard[: 2 * np.int64(count)], points, decided[:count])
        if bad >= 0:
            return int(start + np.int64(places[bad]))
        for k in range(count):
            out[places[k]] = decided[k]
    return -1


@kernel((source("float64"), source("complex128", 2), source("uint16"), sink("uint8")))
def _nearest_in_runs(parts: np.ndarray, tables: np.ndarray, rows: np.ndarray, labels: np.ndarray) -> int:
    start = 0
    for stop in range(1, rows.size + 1):
        if stop == rows.size or rows[stop] != rows[start]:
            bad = _nearest(parts[2 * start : 2 * stop], tables[rows[start]], labels[start:stop])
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
def _llrs(symbols: np.ndarray, points: np.ndarray, scale: float, llrs: np.ndarray) -> None:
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
