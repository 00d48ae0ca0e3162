"""Maximum-likelihood detection: hard decisions and bit log-likelihood ratios."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.maths import _detection_kernels as kernels
from ce_blocks.maths import checks
from ce_blocks.maths.constellation import Constellation, check_constellation

_GRID_REACH = 1.4
"""The grid reaches this many times the constellation's peak amplitude from the origin, along each axis."""

_WORTH_A_GRID = 32768
"""A call with more symbols than this uses a grid.

A grid takes up to 10 ms to make, so no frame of a running link is long enough to ask for one.
"""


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
    reach = _grid_reach(points, symbol_count=flat.size)
    if reach is not None:
        bad = kernels.nearest_by_grid(parts, points, _grid(constellation, reach), reach, labels)
    else:
        bad = kernels.nearest(parts, points, labels)
    if bad >= 0:
        raise checks.not_finite("symbols", flat.item(bad), bad)
    return labels.reshape(given.shape)


def _grid_reach(points: NDArray[np.complex128], symbol_count: int) -> float | None:
    """How far a grid should reach. It is None if there are too few symbols, or single precision cannot span it."""
    if symbol_count <= _WORTH_A_GRID:
        return None
    reach = _GRID_REACH * np.abs(points).max()
    return reach if 1e-15 < reach < 1e15 else None


@lru_cache(maxsize=32)
def _grid(constellation: Constellation, reach: float) -> NDArray[np.uint16]:
    """The label of each cell of a square grid, or ``UNSURE`` for a cell that a decision boundary may cross.

    Decision regions are convex, so a cell lies within one if its four corners do. The corners are first moved outward,
    by more than rounding can misplace a symbol. The cells at the edge are unsure, because they stand for everything
    beyond.
    """
    side = kernels.GRID_SIDE
    levels = np.arange(side) * (2 * reach / side) - reach
    middles = 1j * levels[:, None] + levels
    half_width = 1.001 * reach / side
    corners = half_width * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    corner_labels = np.empty((4, side**2), np.uint8)
    for labels, corner in zip(corner_labels, corners, strict=True):
        parts = (middles + corner).view(np.float64).reshape(-1)
        kernels.nearest(parts, constellation.points, labels)
    agreed = (corner_labels == corner_labels[0]).all(axis=0)
    cells = np.where(agreed, corner_labels[0], np.uint16(kernels.UNSURE)).reshape(side, side)
    cells[[0, -1], :] = kernels.UNSURE
    cells[:, [0, -1]] = kernels.UNSURE
    return cells.astype(np.uint16).reshape(-1)


def demap_each(symbols: NDArray[np.complex128], tables: NDArray[np.complex128], rows: np.ndarray) -> NDArray[np.uint8]:
    """``demap`` for a batch in which ``symbols[i]`` has the points ``tables[rows[i]]``. Sort by row for speed."""
    labels = np.empty(symbols.size, np.uint8)
    bad = kernels.nearest_in_runs(symbols.view(np.float64), tables, rows, labels)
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
    scale = 2 / checks.positive("noise_variance", noise_variance)
    kernels.fill_llrs(given.reshape(-1), constellation.points, scale, llrs)
    if not np.isfinite(llrs).all():
        raise ValueError(
            f"noise_variance must be large enough for these symbols' LLRs to be finite, got {noise_variance}"
        )
    return llrs.reshape((*given.shape, width))
