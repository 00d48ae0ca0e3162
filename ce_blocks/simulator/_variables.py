"""Checked access to the variables of a channel file."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def numbers(variables: dict[str, Any], name: str, kinds: str) -> np.ndarray:
    """One variable as an array. ``kinds`` lists the letters of the NumPy dtype kinds that it may have."""
    values = np.asarray(variables[name])
    if values.dtype.kind not in kinds:
        expected = "numbers" if "c" in kinds else "real numbers"
        raise ValueError(f"{name} must hold {expected}, got dtype {values.dtype}")
    return values


def scalar(variables: dict[str, Any], name: str, default: float) -> float:
    if name not in variables:
        return default
    values = numbers(variables, name, kinds="biuf")
    if values.size != 1:
        raise ValueError(f"{name} must be one number, got shape {values.shape}")
    return float(values.item())


def vector(variables: dict[str, Any], name: str) -> NDArray[np.float64]:
    """Two or more real numbers, in a row or a column."""
    values = numbers(variables, name, kinds="iuf")
    if values.size < 2 or values.squeeze().ndim != 1:
        raise ValueError(f"{name} must be a list of two or more numbers, got shape {values.shape}")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, got {values[~np.isfinite(values)][0]}")
    return values.astype(np.float64).ravel()
