"""GNU Radio's serialised PMTs, as Python values.

A symbol is a str, nil is None, a vector is a list, and a uniform vector is an array. Everything is big-endian. Every
length is checked against what is there, which GNU Radio's own reader does not do.
"""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

MOST_DEPTH = 32
MOST_VALUES = 100_000
"""In one message, not counting the elements of uniform vectors."""

# The byte that starts each kind of PMT.
_TRUE = 0x00
_FALSE = 0x01
_SYMBOL = 0x02
_INT32 = 0x03
_DOUBLE = 0x04
_COMPLEX = 0x05
_NIL = 0x06
_PAIR = 0x07
_VECTOR = 0x08
_DICT = 0x09
_UNIFORM = 0x0A
_UINT64 = 0x0B
_TUPLE = 0x0C
_INT64 = 0x0D

_UNIFORM_TYPES = [
    np.dtype(f">{code}") for code in ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8", "c8", "c16")
]
_NUMBERS = {_INT32: ">i", _INT64: ">q", _UINT64: ">Q", _DOUBLE: ">d"}


class PmtError(ValueError):
    """Bytes are not a PMT."""


class UInt64(int):
    """An integer that GNU Radio holds as unsigned, as it does the seconds of a time."""


@dataclass(frozen=True)
class Pair:
    """A PDU is a pair of metadata, which is a dict or None, and an array."""

    car: Any
    cdr: Any


def dumps(value: Any, swap_c32: bool = False) -> bytes:
    """``swap_c32`` is for GNU Radio 3.10.4 and older, whose complex64 vectors have the imaginary part first.

    >>> dumps(Pair(None, np.array([1, 2, 3], np.uint8))).hex(" ")
    '07 06 0a 00 00 00 00 03 01 00 01 02 03'
    """
    if isinstance(value, np.generic):
        value = value.item()
    if value is None:
        return bytes([_NIL])
    if isinstance(value, bool):
        return bytes([_TRUE if value else _FALSE])
    if isinstance(value, str):
        text = value.encode(errors="surrogateescape")
        return struct.pack(">BH", _SYMBOL, len(text)) + text
    if isinstance(value, int | float):
        kind = _kind_of_number(value)
        return bytes([kind]) + struct.pack(_NUMBERS[kind], value)
    if isinstance(value, complex):
        return struct.pack(">Bdd", _COMPLEX, value.real, value.imag)
    if isinstance(value, Pair):
        return bytes([_PAIR]) + dumps(value.car, swap_c32) + dumps(value.cdr, swap_c32)
    if isinstance(value, dict):
        entries = [bytes([_DICT]) + dumps(Pair(key, value[key]), swap_c32) for key in reversed(value)]
        return b"".join(entries) + bytes([_NIL])
    if isinstance(value, list | tuple):
        head = struct.pack(">BI", _VECTOR if isinstance(value, list) else _TUPLE, len(value))
        return head + b"".join(dumps(element, swap_c32) for element in value)
    dtype = value.dtype.newbyteorder(">")
    body = _swapped(value, swap_c32).astype(dtype).tobytes()
    padding = b"\x01\x00"  # its length, and one byte
    return struct.pack(">BBI", _UNIFORM, _UNIFORM_TYPES.index(dtype), value.size) + padding + body


def loads(data: bytes, swap_c32: bool = False) -> Any:
    """The one PMT that ``data`` holds."""
    reader = Reader(data, position=0, swap_c32=swap_c32)
    value = reader.read()
    if reader.position < len(data):
        raise PmtError(f"{len(data) - reader.position} bytes follow its end")
    return value


class Reader:
    """Reads PMTs one after another, from ``position`` on."""

    def __init__(self, data: bytes, position: int = 0, swap_c32: bool = False) -> None:
        self.position = position
        self._data = memoryview(data)
        self._swap_c32 = swap_c32
        self._values = 0

    def unpack(self, form: str) -> tuple[Any, ...]:
        return struct.unpack(form, self._take(struct.calcsize(form)))

    def read(self, depth: int = 0) -> Any:
        self._values += 1
        if depth > MOST_DEPTH or self._values > MOST_VALUES:
            raise PmtError(f"it is nested over {MOST_DEPTH} deep, or has over {MOST_VALUES} values")
        (kind,) = self._take(1)
        if kind == _NIL:
            return None
        if kind in (_TRUE, _FALSE):
            return kind == _TRUE
        if kind in _NUMBERS:
            (number,) = self.unpack(_NUMBERS[kind])
            return UInt64(number) if kind == _UINT64 else number
        if kind == _COMPLEX:
            real, imag = self.unpack(">dd")
            return complex(real, imag)
        if kind == _SYMBOL:
            (length,) = self.unpack(">H")
            return bytes(self._take(length)).decode(errors="surrogateescape")
        if kind == _PAIR:
            return Pair(self.read(depth + 1), self.read(depth + 1))
        if kind in (_VECTOR, _TUPLE):
            (count,) = self.unpack(">I")
            elements = [self.read(depth + 1) for _ in range(count)]
            return elements if kind == _VECTOR else tuple(elements)
        if kind == _DICT:
            return self._dict(depth + 1)
        if kind == _UNIFORM:
            return self._uniform()
        raise PmtError(f"no PMT starts with the byte 0x{kind:02x}")

    def _dict(self, depth: int) -> dict[Any, Any]:
        entries = []
        kind = _DICT
        while kind == _DICT:
            entry = self.read(depth)
            if not isinstance(entry, Pair) or not isinstance(entry.car, str | int):
                raise PmtError("a dict has an entry that is not a name or number with a value")
            entries.append((entry.car, entry.cdr))
            (kind,) = self._take(1)
        if kind != _NIL:
            raise PmtError("a dict has no end")
        return dict(reversed(entries))

    def _uniform(self) -> np.ndarray:
        subtype, count, padding = self.unpack(">BIB")
        if subtype >= len(_UNIFORM_TYPES):
            raise PmtError(f"no uniform vector has the type 0x{subtype:02x}")
        self._take(padding)
        dtype = _UNIFORM_TYPES[subtype]
        values = np.frombuffer(self._take(count * dtype.itemsize), dtype).astype(dtype.newbyteorder("="))
        return _swapped(values, self._swap_c32)

    def _take(self, count: int) -> memoryview:
        if self.position + count > len(self._data):
            raise PmtError(
                f"it is cut short: {count} more bytes are due, and {len(self._data) - self.position} are left"
            )
        self.position += count
        return self._data[self.position - count : self.position]


def _kind_of_number(value: float) -> int:
    if isinstance(value, float):
        return _DOUBLE
    if isinstance(value, UInt64):
        return _UINT64
    return _INT32 if -(2**31) <= value < 2**31 else _INT64


def _swapped(values: np.ndarray, swap: bool) -> np.ndarray:
    if not swap or values.dtype != np.complex64:
        return values
    swapped = np.empty(values.size, np.complex64)
    swapped.real = values.imag.ravel()
    swapped.imag = values.real.ravel()
    return swapped
