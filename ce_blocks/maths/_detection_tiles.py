"""A search of a large constellation that skips the points which cannot be the nearest.

The symbols are sorted into square tiles, and each tile is searched among its own rivals. That needs no table, so a
constellation costs no more the first time. Numba's cache does not notice an edit of ``nearest``: after one, delete this
folder's ``__pycache__``.
"""

import numpy as np

from ce_blocks.maths._detection_kernels import nearest
from ce_blocks.maths.jit import helper, kernel, sink, source

_REACH = 1.2
"""The tiles cover this many times the square that holds the points. All symbols beyond it make one more tile."""


@helper
def _list_rivals(points: np.ndarray, centre: complex, half_width: float, slack: float, rivals: np.ndarray) -> int:
    """List the labels that may win somewhere in a square, in rising order, and return their number.

    The favourite is the point nearest to the ``centre``. Another's lead over it, in half the squared distance, is
    linear in the symbol, and so is greatest at a corner. A point is out if it trails there by more than ``slack``.
    """
    leads = np.empty(points.size)
    for k in range(points.size):
        apart = points[k] - centre
        leads[k] = -(apart.real * apart.real + apart.imag * apart.imag) / 2
    top = -np.inf
    favourite = 0j
    for k in range(points.size):
        if leads[k] > top:
            top = leads[k]
            favourite = points[k]
    for k in range(points.size):
        apart = points[k] - favourite
        leads[k] += half_width * (abs(apart.real) + abs(apart.imag)) - top
    count = np.uint64(0)
    for k in range(points.size):
        rivals[count] = k
        count += np.uint64(not leads[k] < -slack)  # counting avoids a branch, and NaN stays in
    return np.int64(count)  # type: ignore[return-value]


@kernel((source("float64"), source("complex128"), "int64", sink("uint8")))
def nearest_by_tile(parts: np.ndarray, points: np.ndarray, side: int, labels: np.ndarray) -> bool:
    """As ``nearest``, with ``side`` tiles along each axis. Returns False if a symbol is not finite."""
    reach = 0.0
    for point in points:
        reach = max(reach, _REACH * abs(point.real), _REACH * abs(point.imag))
    width = 2 * reach / side
    beyond = side * side
    tiles = np.empty(labels.size, np.uint32)
    for i in range(labels.size):
        column = np.floor((parts[2 * i] + reach) * (1 / width))
        row = np.floor((parts[2 * i + 1] + reach) * (1 / width))
        inside = (column >= 0) & (column < side) & (row >= 0) & (row < side)
        tiles[i] = np.int32(row * side + column if inside else beyond)

    # Sort the symbols by counting. Each tile's start moves back from its end as it is filled.
    starts = np.zeros(beyond + 2, np.int64)
    for i in range(labels.size):
        starts[tiles[i]] += 1
    for tile in range(beyond + 1):
        starts[tile + 1] += starts[tile]
    places = np.empty(labels.size, np.uint32)
    sorted_parts = np.empty(parts.size)
    for i in range(labels.size):
        place = starts[tiles[i]] - 1
        starts[tiles[i]] = place
        places[i] = place
        sorted_parts[np.uint64(2 * place)] = parts[2 * i]
        sorted_parts[np.uint64(2 * place + 1)] = parts[2 * i + 1]

    sorted_labels = np.empty(labels.size, np.uint8)
    rivals = np.empty(points.size, np.uint8)
    rival_points = np.empty(points.size, np.complex128)
    for tile in range(beyond + 1):
        out = sorted_labels[starts[tile] : starts[tile + 1]]
        if not out.size:
            continue
        centre = complex((tile % side + 0.5) * width - reach, (tile // side + 0.5) * width - reach)
        half_width = width / 2 if tile < beyond else np.inf
        count = _list_rivals(points, centre, half_width, 1e-12 * reach * reach, rivals)
        for k in range(count):
            rival_points[k] = points[rivals[k]]
        if nearest(sorted_parts[2 * starts[tile] : 2 * starts[tile + 1]], rival_points[:count], out) >= 0:
            return False
        for i in range(out.size):
            out[i] = rivals[out[i]]
    for i in range(labels.size):
        labels[i] = sorted_labels[places[i]]
    return True
