"""Labels to antenna streams: solve the phases for the N points once, then look them up."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.maths import checks
from ce_blocks.maths.constellation import Constellation, check_constellation
from ce_blocks.maths.jit import kernel, sink, source
from ce_blocks.maths.phases import solve
from ce_blocks.maths.reach import annuli, nearest_reachable

_LABEL_TYPES = ("uint8", "uint16", "int64")
_LABEL_DTYPES = tuple(np.dtype(name) for name in _LABEL_TYPES)
_BLOCK = 2048


def modulate(
    h: ArrayLike, constellation: Constellation, labels: ArrayLike, power: float = 1.0
) -> NDArray[np.complex64]:
    """Constant-envelope samples ``x`` with ``h @ x == R * constellation.points[labels]``.

    ``h`` has shape (M,) and ``labels`` shape (n,). The result is (M, n), complex64 and C-contiguous.
    Of a ``fixed`` constellation, such as QAM, a point in the hole arrives at the nearest place on the hole's edge.
    """
    return look_up(phase_table(h, sent_points(h, check_constellation(constellation)), power), labels)


def sent_points(h: ArrayLike, constellation: Constellation) -> NDArray[np.complex128]:
    """Where the constellation's points are to arrive, in units of R."""
    if not constellation.fixed:
        return constellation.points
    return nearest_reachable(constellation.points, annuli(checks.channel_vector(h)[np.newaxis], 1.0)[0])


def phase_table(h: ArrayLike, points: NDArray[np.complex128], power: float) -> NDArray[np.complex64]:
    """Each antenna's sample for each of ``points`` (in units of R), shape (M, N)."""
    table, outside, inner, outer = solve(h, points, power, relative=True)
    if outside >= 0:
        raise ValueError(
            f"constellation point {outside} has amplitude {abs(points[outside]):.12g}, outside this channel's "
            f"annulus of r/R = {inner / outer:.12g} to 1; design the constellation for that ratio"
        )
    return table.astype(np.complex64)


def look_up(table: NDArray[np.complex64], labels: ArrayLike) -> NDArray[np.complex64]:
    """``table[:, labels]``, C-contiguous. A label outside the table raises ``ValueError``."""
    given = checks.numeric("labels", labels)
    if given.ndim != 1 or (given.dtype.kind not in "iu" and given.size):
        raise ValueError(f"labels must be integers with shape (n,), got {given.dtype} with shape {given.shape}")
    indices = np.ascontiguousarray(given, None if given.dtype in _LABEL_DTYPES else np.int64)
    x = np.empty((table.shape[0], indices.size), np.complex64)
    # A complex64 moves as one 64-bit word.
    if not _look_up(table.view(np.uint64), indices, x.view(np.uint64)):
        index = int(np.argmax((given < 0) | (given >= table.shape[1])))
        raise ValueError(f"labels must be from 0 to {table.shape[1] - 1}, got {given[index]} at index {index}")
    return x


@kernel(*((source("uint64", 2), source(name), sink("uint64", 2)) for name in _LABEL_TYPES))
def _look_up(table: np.ndarray, labels: np.ndarray, x: np.ndarray) -> bool:
    antennas, size = table.shape
    for start in range(0, labels.size, _BLOCK):
        block = labels[start : start + _BLOCK]
        low = high = block[0]
        for i in range(block.size):
            low, high = min(low, block[i]), max(high, block[i])
        if low < 0 or high >= size:
            return False
        # Two antennas a pass halve the label loads. An odd last antenna pairs with itself.
        for m in range(0, antennas, 2):
            other = min(m + 1, antennas - 1)
            first, first_out = table[m], x[m, start : start + _BLOCK]
            second, second_out = table[other], x[other, start : start + _BLOCK]
            for i in range(block.size):
                label = np.uint64(block[i])
                first_out[i], second_out[i] = first[label], second[label]
    return True
