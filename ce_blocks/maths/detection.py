"""Maximum-likelihood detection: hard decisions and bit log-likelihood ratios."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.maths import _detection_kernels as kernels
from ce_blocks.maths import checks
from ce_blocks.maths._detection_grid import look_up
from ce_blocks.maths._detection_tiles import nearest_by_tile
from ce_blocks.maths._jit import only_if
from ce_blocks.maths.constellation import Constellation, check_constellation

_WORTH_A_GRID = 32768
"""A call with more symbols than this uses a grid.

A grid takes up to 10 ms to make, so no frame of a running link is long enough to ask for one.
"""

_WORTH_TILES = {128: 4096, 256: 1024}
"""For each size that gains from tiles, the fewest symbols that do."""

_TILED_BATCH = 16384
"""Symbols are sorted into tiles this many at a time, so that they stay in the processor's cache."""


def demap(symbols: ArrayLike, constellation: Constellation) -> NDArray[np.uint8]:
    """The label of the nearest point to each of ``symbols`` (in units of R), in the same shape.

    The search covers every point that could be the nearest. It runs in single precision, and repeats in double
    precision for the few symbols that lie too near a boundary for that to be certain. A long input is first looked up
    in a grid.

    >>> demap([0.9 + 0.2j, -0.1], Constellation([1, -1])).tolist()
    [0, 1]
    """
    points = check_constellation(constellation).points
    given = checks.numeric("symbols", symbols)
    flat = np.ascontiguousarray(given, np.complex64 if given.dtype == np.complex64 else np.complex128).reshape(-1)
    shaped_labels = np.empty(given.shape, np.uint8)
    labels = shaped_labels.ravel()
    if flat.size > _WORTH_A_GRID:
        unsure = look_up(flat, constellation, labels)
        searched = np.empty(unsure.size, np.uint8)
        finite = _search(flat.take(unsure), points, searched)
        labels[unsure] = searched
    else:
        finite = _search(flat, points, labels)
    if not finite:
        bad = int(np.isfinite(flat).argmin())
        raise checks.not_finite("symbols", flat.item(bad), bad)
    return shaped_labels


def _search(symbols: np.ndarray, points: NDArray[np.complex128], labels: NDArray[np.uint8]) -> bool:
    """Fill in ``labels``. Returns False if a symbol is not finite."""
    if symbols.size < _WORTH_TILES.get(points.size, np.inf):
        return kernels.nearest(symbols.view(symbols.real.dtype), points, labels) < 0
    return _search_by_tile(symbols, points, labels)


@only_if("_demaps_in_bulk")
def _search_by_tile(symbols: np.ndarray, points: NDArray[np.complex128], labels: NDArray[np.uint8]) -> bool:
    for start in range(0, symbols.size, _TILED_BATCH):
        batch = symbols[start : start + _TILED_BATCH].astype(np.complex128, copy=False)
        side = round(0.7 * batch.size**0.25)  # more tiles have fewer rivals, but each must list its own
        if not nearest_by_tile(batch.view(np.float64), points, side, labels[start : start + _TILED_BATCH]):
            return False
    return True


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
