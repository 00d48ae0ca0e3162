"""Labels to antenna streams: solve the phases for the N points once, then look them up."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.maths import checks
from ce_blocks.maths.constellation import Constellation, check_constellation
from ce_blocks.maths.jit import kernel, sink, source
from ce_blocks.maths.phases import solve
from ce_blocks.maths.reach import annuli, nearest_reachable

_LABEL_TYPES = ("uint8", "uint16", "int64")
_LABEL_DTYPES = frozenset(np.dtype(name) for name in _LABEL_TYPES)
_BLOCK = 2048


def modulate(
    h: ArrayLike, constellation: Constellation, labels: ArrayLike, power: float = 1.0
) -> NDArray[np.complex64]:
    """Constant-envelope samples ``x`` with ``h @ x == R * constellation.points[labels]``.

    ``h`` has shape (M,) and ``labels`` shape (n,). The result is (M, n), complex64 and C-contiguous.
    Of a ``fixed`` constellation, such as QAM, a point in the hole arrives at the nearest place on the hole's edge.
    """
    points = sent_points(h, check_constellation(constellation))
    return look_up(phase_table(h, points, power), labels)


def sent_points(h: ArrayLike, constellation: Constellation) -> NDArray[np.complex128]:
    """Where the constellation's points are to arrive, in units of R."""
    if not constellation.fixed:
        return constellation.points
    ratios, _ = annuli(checks.channel_vector(h)[np.newaxis], power=1.0)
    return nearest_reachable(constellation.points, ratios)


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
    if type(labels) is np.ndarray and labels.dtype in _LABEL_DTYPES and labels.ndim == 1:
        given = labels
        indices = np.ascontiguousarray(labels)
    else:
        given = checks.numeric("labels", labels)
        if given.ndim != 1 or (given.dtype.kind not in "iu" and given.size):
            raise ValueError(f"labels must be integers with shape (n,), got {given.dtype} with shape {given.shape}")
        indices = np.ascontiguousarray(given, np.int64)
    x = np.empty((table.shape[0], indices.size), np.complex64)
    # A complex64 moves as one 64-bit word.
    if not _look_up(table.view(np.uint64), indices, x.view(np.uint64)):
        index = int(np.argmax((given < 0) | (given >= table.shape[1])))
        raise ValueError(f"labels must be from 0 to {table.shape[1] - 1}, got {given[index]} at index {index}")
    return x


@kernel(*((source("uint64", 2), source(name), sink("uint64", 2)) for name in _LABEL_TYPES))
def _look_up(table: np.ndarray, labels: np.ndarray, x: np.ndarray) -> bool:
    """Fill ``x`` with ``table[:, labels]``. Returns False if a label is outside the table."""
    antennas, size = table.shape
    for start in range(0, labels.size, _BLOCK):
        block = labels[start : start + _BLOCK]
        low = block[0]
        high = block[0]
        for i in range(block.size):
            low = min(low, block[i])
            high = max(high, block[i])
        if low < 0 or high >= size:
            return False
        # Each pass serves four antennas, which share the loads of the labels. If fewer are left, the last is repeated.
        for m in range(0, antennas, 4):
            m1 = min(m + 1, antennas - 1)
            m2 = min(m + 2, antennas - 1)
            m3 = min(m + 3, antennas - 1)
            stop = start + _BLOCK
            row0 = table[m]
            row1 = table[m1]
            row2 = table[m2]
            row3 = table[m3]
            out0 = x[m, start:stop]
            out1 = x[m1, start:stop]
            out2 = x[m2, start:stop]
            out3 = x[m3, start:stop]
            for i in range(block.size // 2):
                label = np.uint64(block[2 * i])
                next_label = np.uint64(block[2 * i + 1])
                out0[2 * i] = row0[label]
                out0[2 * i + 1] = row0[next_label]
                out1[2 * i] = row1[label]
                out1[2 * i + 1] = row1[next_label]
                out2[2 * i] = row2[label]
                out2[2 * i + 1] = row2[next_label]
                out3[2 * i] = row3[label]
                out3[2 * i + 1] = row3[next_label]
            # The pairs above leave out the last label of an odd block.
            i = block.size - 1
            label = np.uint64(block[-1])
            out0[i] = row0[label]
            out1[i] = row1[label]
            out2[i] = row2[label]
            out3[i] = row3[label]
    return True
