"""MATLAB's files of versions 4 to 7.

From version 5 on they are parsed here, as SciPy's compiled reader trusts the types and sizes in a file: one wrong byte
can crash the process or take all its memory.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator._channel_files import nodes
from ce_blocks.simulator._channel_files.limits import MOST_AXES, Budget
from ce_blocks.simulator._channel_files.nodes import Cells, Leaf, Node, damage_is, printable

_FAULT = "it is not a readable .mat file"
_HEADER_BYTES = 128

# The types of elements.
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX = 14
_COMPRESSED = 15

# The classes of matrices, and their flags.
_CELL = 1
_STRUCT = 2
_OBJECT = 3
_CHAR = 4
_SPARSE = 5
_NUMERIC = range(6, 16)
_FUNCTION = 16
_OPAQUE = 17
_IS_LOGICAL = 0x200
_IS_COMPLEX = 0x800


class _Element(NamedTuple):
    type: int
    body: memoryview


def read_mat(data: bytes) -> dict[str, Node]:
    with damage_is(_FAULT):
        if 0 in data[:4]:  # later versions start with text
            return _version_4(data)
        order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
        if order is None:
            raise ValueError("it lacks MATLAB's header")
        return _Parser(order).variables(memoryview(data)[_HEADER_BYTES:])


def _version_4(data: bytes) -> dict[str, Node]:
    from scipy.io import loadmat  # slow to import, and seldom needed

    def node(value: Any) -> Node:
        if not isinstance(value, np.ndarray):
            return nodes.SPARSE
        return nodes.from_dtype(value.dtype, value.shape, lambda: value, Budget())

    with warnings.catch_warnings(action="ignore"):
        return {printable(name): node(value) for name, value in loadmat(io.BytesIO(data)).items()}


class _Parser:
    def __init__(self, byte_order: str) -> None:
        self._tag = struct.Struct(f"{byte_order}II")
        self._dtypes = {code: np.dtype(byte_order + name) for code, name in _NUMBER_TYPES.items()}
        self._budget = Budget()

    def variables(self, data: memoryview) -> dict[str, Node]:
        elements = []
        for element in self._elements(data):
            self._budget.enter(1, depth=0)
            if element.type == _COMPRESSED:
                self._budget.unpack(self._inflated_size(element))
            elements.append(element)
        named = (self._matrix(self._inflated(element), depth=1) for element in elements)
        # MATLAB keeps the insides of its objects in a matrix with no name.
        return {name: node for name, node in named if name and not name.startswith("__")}

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        start = 0
        while start < len(data):
            if start + 8 > len(data):
                raise ValueError("it is cut short")
            code, size = self._tag.unpack_from(data, start)
            if code >> 16:  # up to four bytes may share the tag
                yield _Element(code & 0xFFFF, data[start + 4 : start + 8][: code >> 16])
                start += 8
                continue
            start += 8
            if start + size > len(data):
                raise ValueError(f"it is cut short: a part of {size:,} bytes has only {len(data) - start:,}")
            yield _Element(code, data[start : start + size])
            start += size if code == _COMPRESSED else size + -size % 8

    def _inflated_size(self, element: _Element) -> int:
        # The tag comes out of the first few bytes, and zlib would copy all the rest.
        _, size = self._tag.unpack(zlib.decompressobj().decompress(element.body[:4096], 8))
        return 8 + size

    def _inflated(self, element: _Element) -> _Element:
        if element.type != _COMPRESSED:
            return element
        size = self._inflated_size(element)
        # Room for more than the padding lets zlib reach its checksum.
        data = zlib.decompressobj().decompress(element.body, size + 8)
        if len(data) == size + 8:
            raise ValueError("a compressed variable is longer than it says")
        return _next(self._elements(memoryview(data)))

    def _numbers(self, element: _Element) -> NDArray[Any]:
        if element.type not in self._dtypes:
            raise ValueError(f"it has an element of type {element.type} where numbers belong")
        return np.frombuffer(element.body, self._dtypes[element.type])

    def _matrix(self, element: _Element, depth: int) -> tuple[str, Node]:
        if element.type != _MATRIX:
            raise ValueError(f"it has an element of type {element.type} where a variable belongs")
        if not element.body:
            return "", nodes.empty((0, 0))
        parts = self._elements(element.body)
        flags, _ = self._tag.unpack(_next(parts).body)
        if flags & 0xFF == _OPAQUE:
            name = _text(_next(parts))
            _next(parts)  # the system of types, which is MCOS or java
            return name, nodes.matlab_object(_text(_next(parts)))
        lengths = self._numbers(_next(parts))
        if lengths.size > MOST_AXES or lengths.dtype.kind == "f":
            raise ValueError(f"a variable's shape is not a list of up to {MOST_AXES} whole numbers")
        shape = tuple(lengths.tolist())
        if min(shape, default=0) < 0:
            raise ValueError(f"a variable has the shape {shape}")
        name = _text(_next(parts))
        return name, self._content(flags, shape, parts, depth)

    def _content(self, flags: int, shape: tuple[int, ...], parts: Iterator[_Element], depth: int) -> Node:
        matlab_class = flags & 0xFF
        count = math.prod(shape)
        if count == 0:
            return nodes.empty(shape)
        if matlab_class in _NUMERIC:
            return self._array(flags, shape, parts)
        if matlab_class == _CELL:
            return Cells(shape, lambda: self._items(count, parts, depth), brackets="{}")
        if matlab_class == _STRUCT:
            return self._structs(shape, parts, depth)
        if matlab_class == _CHAR:
            characters = _next(parts)
            return Leaf("text", load=lambda: np.array(_text(characters)))
        if matlab_class == _OBJECT:
            return nodes.matlab_object(_text(_next(parts)))
        if matlab_class == _SPARSE:
            return nodes.SPARSE
        if matlab_class == _FUNCTION:
            return nodes.FUNCTION
        raise ValueError(f"it has a variable of the unknown class {matlab_class}")

    def _array(self, flags: int, shape: tuple[int, ...], parts: Iterator[_Element]) -> Leaf:
        real = self._numbers(_next(parts)).reshape(shape, order="F")
        if not flags & _IS_COMPLEX:
            return Leaf("logical" if flags & _IS_LOGICAL else "real", shape, lambda: real)
        imaginary = self._numbers(_next(parts)).reshape(shape, order="F")
        return Leaf("complex", shape, lambda: nodes.joined(real, imaginary))

    def _structs(self, shape: tuple[int, ...], parts: Iterator[_Element], depth: int) -> Node:
        width = int(self._numbers(_next(parts)).item())
        listed = _next(parts).body
        starts = range(0, len(listed), max(width, 1))
        self._budget.enter(len(starts), depth)
        fields = [printable(bytes(listed[start : start + width]).partition(b"\0")[0]) for start in starts]
        if not fields:
            return nodes.empty(shape)

        def load() -> list[Node]:
            items = self._items(math.prod(shape) * len(fields), parts, depth)
            firsts = range(0, len(items), len(fields))
            return [dict(zip(fields, items[first : first + len(fields)], strict=True)) for first in firsts]

        return load()[0] if math.prod(shape) == 1 else Cells(shape, load, brackets="()")

    def _items(self, count: int, parts: Iterator[_Element], depth: int) -> list[Node]:
        self._budget.enter(count, depth)
        with damage_is(_FAULT):
            return [self._matrix(_next(parts), depth + 1)[1] for _ in range(count)]


def _next(parts: Iterator[_Element]) -> _Element:
    element = next(parts, None)
    if element is None:
        raise ValueError("a variable in it is cut short")
    return element


def _text(element: _Element) -> str:
    """Good for names and ASCII, which has zero bytes between its letters if it is stored as UTF-16."""
    return printable(bytes(element.body[:1024]).replace(b"\0", b""))
