"""A table of labels over the plane, which settles most symbols of a long input with one look-up."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths._detection_kernels import nearest
from ce_blocks.maths._jit import only_if
from ce_blocks.maths.constellation import Constellation
from ce_blocks.maths.jit import helper, kernel, sink, source

_REACH = 1.4
"""The grid reaches this many times the constellation's peak amplitude from the origin, along each axis."""

_SIDE = 256
"""The number of cells along each axis."""

_UNSURE = 256
"""A grid holds this in place of a label where a cell needs a search. No label has this bit set."""

_BLOCK = 2048


@only_if("_demaps_in_bulk")
def look_up(symbols: np.ndarray, constellation: Constellation, labels: NDArray[np.uint8]) -> NDArray[np.intp]:
    """Fill in the ``labels`` that the grid settles. Returns the places of the other ``symbols``."""
    reach = _REACH * np.abs(constellation.points).max()
    if not 1e-15 < reach < 1e15:  # single precision cannot span it
        return np.arange(symbols.size)
    places = np.empty(symbols.size + 1, np.int64)
    count = _look_up(symbols.view(symbols.real.dtype), _grid(constellation, reach), reach, labels, places)
    return places[:count]


@lru_cache(maxsize=32)
def _grid(constellation: Constellation, reach: float) -> NDArray[np.uint16]:
    """The label of each cell of a square grid, or ``UNSURE`` for a cell that a decision boundary may cross.

    Decision regions are convex, so a cell lies within one if its four corners do. The corners are first moved outward,
    by more than rounding can misplace a symbol. The cells at the edge are unsure, because they stand for everything
    beyond.
    """
    levels = np.arange(_SIDE) * (2 * reach / _SIDE) - reach
    middles = 1j * levels[:, None] + levels
    half_width = 1.001 * reach / _SIDE
    corners = half_width * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    corner_labels = np.empty((4, _SIDE**2), np.uint8)
    for labels, corner in zip(corner_labels, corners, strict=True):
        parts = (middles + corner).view(np.float64).reshape(-1)
        nearest(parts, constellation.points, labels)
    agreed = (corner_labels == corner_labels[0]).all(axis=0)
    cells = np.where(agreed, corner_labels[0], np.uint16(_UNSURE)).reshape(_SIDE, _SIDE)
    cells[[0, -1], :] = _UNSURE
    cells[:, [0, -1]] = _UNSURE
    return cells.astype(np.uint16).reshape(-1)


@helper
def _cell_along_axis(part: float, scale: float) -> float:
    """The cell's number along one axis. Whatever is beyond the grid, and NaN, goes to the edge."""
    cell = np.float32(part) * scale + np.float32(_SIDE / 2)
    cell = cell if cell > np.float32(0) else np.float32(0)
    return np.rint(cell if cell < np.float32(_SIDE - 1) else np.float32(_SIDE - 1))


@kernel(*((source(name), source("uint16"), "float64", sink("uint8"), sink("int64")) for name in ("float32", "float64")))
def _look_up(parts: np.ndarray, grid: np.ndarray, reach: float, labels: np.ndarray, places: np.ndarray) -> int:
    """Returns the number of unsure symbols, which it lists in ``places``. ``parts`` are as for ``nearest``."""
    scale = np.float32(_SIDE / 2 / reach)
    cells = np.empty(_BLOCK, np.uint32)
    found = np.empty(_BLOCK, np.uint16)
    unsure = np.empty(_BLOCK, np.uint8)
    unsure_by_eight = unsure.view(np.uint64)
    count = np.uint64(0)
    for start in range(0, labels.size, _BLOCK):
        block = parts[2 * start : 2 * (start + _BLOCK)]
        out = labels[start : start + _BLOCK]
        # Each loop does one thing, so that all but the look-up vectorise.
        for i in range(out.size):
            cells[i] = np.int32(
                _cell_along_axis(block[2 * i], scale) + np.float32(_SIDE) * _cell_along_axis(block[2 * i + 1], scale)
            )
        for i in range(out.size):
            found[i] = grid[cells[i]]
        for i in range(out.size):
            out[i] = found[i]
        for i in range(_BLOCK):
            unsure[i] = found[i] >> 8 if i < out.size else 0
        # List the unsure symbols. Most groups of eight have none, and within a group, counting avoids a branch.
        for first in range(0, _BLOCK, 8):
            if unsure_by_eight[first >> 3]:
                for i in range(np.uint64(first), np.uint64(first + 8)):
                    places[count] = start + np.int64(i)
                    count += np.uint64(unsure[i])
    return np.int64(count)  # type: ignore[return-value]
