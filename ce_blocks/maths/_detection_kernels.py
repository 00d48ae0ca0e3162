"""The detector's hot loops.

They rank points p by the score Re(y conj(p)) - |p|^2 / 2, which orders them as -|y - p|^2 does for a symbol y.
An argument called ``parts`` holds the real and the imaginary part of each symbol in turn.
"""

import math

import numpy as np

from ce_blocks.maths.jit import helper, kernel, sink, source

_BLOCK = 256
_GROUP = 8
"""Symbols are taken ``_BLOCK`` at a time, and points ``_GROUP`` at a time."""

_LANES = 16
"""A block is filled up to a multiple of this, as the few symbols left over from whole vectors would take longer."""

# The working memory is one flat array with rows of _BLOCK numbers, so the compiler can see that they do not overlap.
_REAL = 0
_IMAG = _BLOCK
_BEST = 2 * _BLOCK
_SECOND = 3 * _BLOCK
_CHOICE = 4 * _BLOCK

_SINGLE_ROUNDING = 1e-6
"""A bound on the relative error of the difference of two single-precision scores."""


@helper
def _score(y: complex, point: complex) -> float:
    return y.real * point.real + y.imag * point.imag - (point.real**2 + point.imag**2) / 2


@helper
def _is_unsure(work: np.ndarray, i: int, peak: np.float32) -> bool:
    # The bound overflows before any score does. An overflow counts as unsure, and so does NaN.
    bound = (peak + peak) * (abs(work[_REAL + i]) + abs(work[_IMAG + i]) + peak)
    return not work[_BEST + i] - work[_SECOND + i] > np.float32(_SINGLE_ROUNDING / 2) * bound


@kernel(*((source(name), source("complex128"), sink("uint8")) for name in ("float32", "float64")))
def nearest(parts: np.ndarray, points: np.ndarray, labels: np.ndarray) -> int:
    """Fill in each symbol's label. Returns the index of the first symbol that is not finite, or -1."""
    # A row holds a point's two parts and its score at y = 0. Rows that only fill up a group score minus infinity.
    rows = points.size + -points.size % _GROUP
    table = np.empty(3 * rows, np.float32)
    peak_power = 1e-24  # this floor covers points so small that single precision drops their digits
    for k in range(rows):
        point = points[k] if k < points.size else 0j
        peak_power = max(peak_power, point.real**2 + point.imag**2)
        table[3 * k] = point.real
        table[3 * k + 1] = point.imag
        table[3 * k + 2] = _score(0j, point) if k < points.size else -np.inf
    peak = np.float32(math.sqrt(peak_power))

    work = np.empty(5 * _BLOCK, np.float32)
    for start in range(0, labels.size, _BLOCK):
        block = parts[2 * start : 2 * (start + _BLOCK)]
        out = labels[start : start + _BLOCK]
        filled = min(out.size + -out.size % _LANES, _BLOCK)
        for i in range(filled):
            work[_REAL + i] = 0
            work[_IMAG + i] = 0
            work[_BEST + i] = -np.inf
            work[_SECOND + i] = -np.inf
            work[_CHOICE + i] = 0
        for i in range(out.size):
            work[_REAL + i] = block[2 * i]
            work[_IMAG + i] = block[2 * i + 1]
        # The loop over symbols vectorises; the short loop over points inside it unrolls into registers.
        for first in range(0, rows, _GROUP):
            group = table[3 * first :]
            for i in range(filled):
                top = work[_BEST + i]
                runner_up = work[_SECOND + i]
                label = work[_CHOICE + i]
                for k in range(_GROUP):
                    score = work[_REAL + i] * group[3 * k] + (work[_IMAG + i] * group[3 * k + 1] + group[3 * k + 2])
                    label = np.float32(first + k) if score > top else label
                    lower = score if score < top else top
                    runner_up = lower if lower > runner_up else runner_up
                    top = score if score > top else top
                work[_BEST + i] = top
                work[_SECOND + i] = runner_up
                work[_CHOICE + i] = label
        any_unsure = False
        for i in range(out.size):
            out[i] = np.int32(work[_CHOICE + i])
            any_unsure |= _is_unsure(work, i, peak)
        if not any_unsure:
            continue
        # Decide the close calls again, in double precision.
        for i in range(out.size):
            if _is_unsure(work, i, peak):
                y = complex(np.float64(block[2 * i]), np.float64(block[2 * i + 1]))
                if not (math.isfinite(y.real) and math.isfinite(y.imag)):
                    return start + i
                highest = -np.inf
                for k in range(points.size):
                    if _score(y, points[k]) > highest:
                        highest = _score(y, points[k])
                        out[i] = k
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
