"""Argument checks of the LDPC codec and its blocks."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.maths import checks


def bit_vector(name: str, values: ArrayLike, size: int | None = None) -> NDArray[np.uint8]:
    """``values`` as uint8 of shape (size,), or of any length if there is no ``size``."""
    if isinstance(values, np.ndarray) and values.dtype == bool:
        values = values.view(np.uint8)
    array = checks.numeric(name, values)
    if array.dtype.kind not in "iu":
        raise ValueError(f"{name} must be an array of whole numbers, got dtype {array.dtype}")
    if array.ndim != 1 or size not in (None, array.size):
        raise ValueError(f"{name} must have shape ({size or 'n'},), got shape {array.shape}")
    if np.bitwise_or.reduce(array) not in (0, 1):
        index = np.flatnonzero((array > 1) | (array < 0))[0]
        raise ValueError(f"{name} must hold only 0 and 1, got {array[index]} at index {index}")
    return array.astype(np.uint8, copy=False)


def llr_array(values: ArrayLike) -> NDArray[np.float32]:
    """``values`` as C-contiguous float32. Unsigned numbers are refused, as they are most likely bits or labels."""
    array = checks.numeric("llrs", values)
    if array.dtype.kind not in "if":
        raise ValueError(f"llrs must be signed real numbers, got dtype {array.dtype}")
    if array.dtype == np.float32:
        return np.asarray(array, order="C")
    with np.errstate(over="ignore"):
        return array.astype(np.float32, order="C")


def iteration_limit(value: Any) -> int:
    return checks.integer("iterations", value, 1, 10_000)
