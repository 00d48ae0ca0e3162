"""The fixed benchmarks, QAM and PSK, at peak amplitude 1."""

import math

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths.rings import ring

CROSS_SIZES = (32, 128)


def gray(rank: np.ndarray) -> NDArray[np.int64]:
    return (rank ^ (rank >> 1)).astype(np.int64)


def psk(size: int) -> tuple[NDArray[np.complex128], NDArray[np.int64]]:
    """Points, and the Gray label of each."""
    return ring(size), gray(np.arange(size))


def qam(size: int) -> tuple[NDArray[np.complex128], NDArray[np.int64]]:
    """Points, and the Gray label of each, for every size but the crosses, which have no Gray labels.

    8-QAM is the 3 x 3 grid without its centre: the paper does not draw it, and this one reproduces its gains.
    """
    if size == 2:
        return psk(size)
    if size == 8:
        anticlockwise = np.array([1, 1 + 1j, 1j, -1 + 1j, -1, -1 - 1j, -1j, 1 - 1j])
        return anticlockwise * complex(0.5**0.5), gray(np.arange(size))
    side = math.isqrt(size)
    grid = _grid(side)
    code = gray(np.arange(side))
    labels = (code[:, None] * side + code).ravel()
    return grid / np.abs(grid).max(), labels


def cross(size: int) -> NDArray[np.complex128]:
    """The unlabelled points of a square grid without its corners."""
    side = math.isqrt(size * 9 // 8)
    grid = _grid(side)
    grid = grid[np.minimum(np.abs(grid.real), np.abs(grid.imag)) < side * 2 / 3]
    return grid / np.abs(grid).max()


def _grid(side: int) -> NDArray[np.complex128]:
    levels = np.arange(1 - side, side, 2)
    return (levels[:, None] + 1j * levels).ravel()
