"""The types of I and Q values: their names, what a file's name says of them, and their conversion to samples."""

import os
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

INT24 = np.dtype("V3")
"""Stands for the little-endian integers of three bytes that WAV files hold, for which NumPy has no type."""

# Universal Radio Hacker's names, which start with "complex", count the bits of I and Q together, as NumPy's do.
_ALIASES = {
    "cf32": ("fc32", "cfile", "complex", "complex64"),
    "cf64": ("fc64", "complex128"),
    "ci32": ("cs32", "sc32"),
    "ci24": ("cs24",),
    "ci16": ("cs16", "sc16", "c16", "complex32s"),
    "cu16": ("complex32u",),
    "ci8": ("cs8", "sc8", "c8", "complex16s"),
    "cu8": ("uc8", "complex16u"),
}
_SIGMF_NAMES = {alias: name for name, aliases in _ALIASES.items() for alias in aliases}
_GQRX = re.compile(r"gqrx_\d{6,8}_\d{6}_\d+_(\d+)_fc\b", re.IGNORECASE)
_RTL_433 = re.compile(r"_\d+(?:\.\d+)?M_(\d+(?:\.\d+)?)k\.\w+$")


def is_real(datatype: Any) -> bool:
    return str(datatype).strip().lower().startswith("r")


def part_type(datatype: Any) -> np.dtype:
    """The type of an I or a Q value, or of a real one. With no byte order, it is little-endian."""
    kind, _, order = str(datatype).strip().lower().partition("_")
    kind = _SIGMF_NAMES.get(kind, kind)
    if kind in ("ci24", "ri24") and order in ("", "le"):
        return INT24
    if not re.fullmatch(r"[rc](f32|f64|[iu](8|16|32))", kind) or order not in ("", "le", "be"):
        raise ValueError(
            f"the format must be cf32, cf64, ci32, ci16, ci8 or cu8, perhaps with _le or _be, got {datatype!r}"
        )
    byte_order = ">" if order == "be" else "<"
    bits = int(kind[2:])
    return np.dtype(f"{byte_order}{kind[1]}{bits // 8}")


def complex_part_type(datatype: Any) -> np.dtype:
    part = part_type(datatype)
    if is_real(datatype):
        raise ValueError(f"its samples are real-valued ({datatype}), and decoding needs complex IQ")
    return part


def format_name(part: np.dtype) -> str:
    """As SigMF and ``--format`` write it.

    >>> [format_name(part_type(name)) for name in ("cfile", "CS16_BE", "cu8", "cs24")]
    ['cf32_le', 'ci16_be', 'cu8', 'ci24_le']
    """
    if part == INT24:
        return "ci24_le"
    order = {"<": "_le", ">": "_be", "|": ""}[part.str[0]]
    return f"c{part.kind}{8 * part.itemsize}{order}"


def type_by_name(name: str) -> tuple[np.dtype, str] | None:
    """The type that a file's name states, and the words that say how it does."""
    suffix = os.path.splitext(name)[1]
    try:
        return complex_part_type(suffix[1:]), f"by the name {suffix}"
    except ValueError:
        if suffix.lower() == ".raw" and _GQRX.search(os.path.basename(name)):
            return part_type("cf32"), "by its gqrx name"
    return None


def rate_by_name(name: str) -> float | None:
    """The sample rate in a name as gqrx or rtl_433 writes it.

    >>> rate_by_name("gqrx_20240131_120000_915000000_2400000_fc.raw"), rate_by_name("g001_433.92M_250k.cu8")
    (2400000.0, 250000.0)
    """
    if match := _GQRX.search(os.path.basename(name)):
        return usable_rate(float(match[1]))
    if match := _RTL_433.search(name):
        return usable_rate(1e3 * float(match[1]))
    return None


def usable_rate(rate: Any) -> float | None:
    is_number = isinstance(rate, int | float) and not isinstance(rate, bool)
    return float(rate) if is_number and 0 < rate < 1e15 else None


def widened(parts: np.ndarray) -> np.ndarray:
    """The same values, in a type that NumPy can compute with."""
    if parts.dtype != INT24:
        return parts
    wide = np.zeros(parts.shape, [("low", "u1"), ("high", INT24)])
    wide["high"] = parts
    return wide.view("<i4") >> 8


def to_samples(parts: np.ndarray) -> NDArray[np.complex64]:
    """From I and Q in the shape (n, 2). Integers are scaled to +-1."""
    if parts.dtype.kind != "f":
        full_scale = 2.0 ** (8 * parts.itemsize - 1)
        middle = full_scale - 0.5 if parts.dtype.kind == "u" else 0.0
        parts = (widened(parts) - middle) / full_scale
    with np.errstate(over="ignore", invalid="ignore"):
        return np.ascontiguousarray(parts, np.float32).view(np.complex64)[:, 0]
