"""Argument checks. Each error names the argument, what was expected and what came."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

SIZES = (2, 4, 8, 16, 32, 64, 128, 256)


def integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    whole = type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
    if not whole or not low <= int(value) <= high:
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise ValueError(f"{name} must be a whole number {span}, got {value!r}")
    return int(value)


def _real(value: Any) -> float:
    """``value`` as a float. Anything but a real number gives NaN, which fails every comparison."""
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.nan


def number(name: str, value: Any, low: float, high: float) -> float:
    if not low <= _real(value) <= high:
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}, got {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if not 0 < _real(value) < math.inf:
        raise ValueError(f"{name} must be a positive, finite number, got {value!r}")
    return float(value)


def one_of(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, got {value!r}")
    return value


def constellation_size(size: Any) -> int:
    if not isinstance(size, Integral) or size not in SIZES:
        raise ValueError(f"size must be a power of two from {SIZES[0]} to {SIZES[-1]}, got {size!r}")
    return int(size)


def size_or_auto(size: Any) -> int | Literal["auto"]:
    if isinstance(size, str) and size == "auto":
        return "auto"
    if not isinstance(size, Integral) or size not in SIZES:
        raise ValueError(f"size must be a power of two from {SIZES[0]} to {SIZES[-1]}, or auto, got {size!r}")
    return int(size)


def constellation_sizes(sizes: Any) -> tuple[int, ...]:
    """``sizes`` in rising order, each once."""
    checked = {constellation_size(size) for size in sizes} if isinstance(sizes, Iterable) else None
    if not checked:
        raise ValueError(f"sizes must list at least one size, got {sizes!r}")
    return tuple(sorted(checked))


def error_rate(name: str, value: Any) -> float:
    if not 0 < _real(value) < 0.5:
        raise ValueError(f"{name} must be a number above 0 and below 0.5, got {value!r}")
    return float(value)


def numeric(name: str, values: ArrayLike) -> NDArray[Any]:
    """``values`` as an array of numbers, in its own dtype."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be an array of numbers, got rows of different lengths") from None
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must be an array of numbers, got dtype {array.dtype}")
    return array


def finite(name: str, values: ArrayLike) -> NDArray[np.complex128]:
    """``values`` as a C-contiguous complex128 array with no NaN or infinity."""
    array = np.asarray(numeric(name, values), dtype=np.complex128, order="C")
    if np.count_nonzero(np.isfinite(array)) < array.size:
        index = int(np.argmin(np.isfinite(array)))
        raise not_finite(name, array.flat[index], index)
    return array


def not_finite(name: str, value: complex, index: int) -> ValueError:
    return ValueError(f"{name} must be finite, got {value} at index {index}")


def channel_vector(h: ArrayLike) -> NDArray[np.complex128]:
    vector = finite("h", h)
    if vector.ndim != 1 or vector.size == 0:
        raise ValueError(f"h must have shape (M,) with at least one antenna, got shape {vector.shape}")
    return vector


def _channel_rows(channels: ArrayLike, for_one: str) -> NDArray[np.complex128]:
    """``channels`` with shape (n, M). The error points to ``for_one``, the method that takes a single vector."""
    rows = finite("channels", channels)
    if rows.ndim != 2 or rows.shape[1] == 0:
        raise ValueError(f"channels must have shape (n, M), got shape {rows.shape}; {for_one}() takes one vector")
    return rows


def outer_radius(outer: float) -> float:
    if not math.isfinite(outer):
        raise ValueError("h and power must give a finite outer radius, got one that overflows")
    return outer


def antenna_streams(name: str, values: ArrayLike, antennas: int) -> NDArray[Any]:
    """``values`` with shape (antennas, n). One antenna's stream may come as shape (n,)."""
    array = numeric(name, values)
    if array.ndim == 1 and antennas == 1:
        return array[np.newaxis]
    if array.ndim != 2 or array.shape[0] != antennas:
        raise ValueError(f"{name} must have shape ({antennas}, n), one row per antenna, got shape {array.shape}")
    return array


def _chain_delays(name: str, value: ArrayLike, antennas: int, symbol: float = 1.0) -> NDArray[np.float64]:
    """One delay for each antenna, in symbols. ``symbol`` is the length of one, in the units of ``value``."""
    delays = finite(name, value)
    if delays.shape != (antennas,) or delays.imag.any() or np.abs(delays).max() > 4 * symbol:
        raise ValueError(f"{name} must be {antennas} real numbers, each within 4 symbols of 0, got {value!r:.80}")
    return delays.real / symbol
