"""What a file holds, in terms that every format shares."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator._channel_files.clues import part_pairs
from ce_blocks.simulator._channel_files.limits import MOST_NAME_LENGTH, Budget, Refusal

Kind = Literal["complex", "real", "logical", "text", "empty", "unreadable", "other"]
"""What is unreadable may hide the channel. Nothing else that lacks numbers can."""

Load = Callable[[], NDArray[Any]]

_KINDS: dict[str, Kind] = {"c": "complex", "f": "real", "i": "real", "u": "real", "b": "logical"}


def _nothing() -> NDArray[Any]:
    return np.array("")


@dataclass(eq=False)
class Leaf:
    """An array, which is loaded only if it is needed, or something else that the ``remark`` describes."""

    kind: Kind
    shape: tuple[int, ...] = ()
    load: Load = _nothing
    remark: str = ""
    load_part: Callable[[tuple[slice, ...]], NDArray[Any]] | None = None
    """For a format that can give a slice of each axis without reading the rest."""

    @cached_property
    def values(self) -> NDArray[Any]:
        return self.load()

    def part(self, shape: tuple[int, ...], places: tuple[slice, ...]) -> NDArray[Any]:
        """Slices of the array as it is in ``shape``, which differs from its own only in axes of length 1."""
        lengths = tuple(place.stop - place.start for place in places)
        if self.load_part is None or lengths == shape:
            return self.values.reshape(shape)[places]
        long_places = (place for place, length in zip(places, shape, strict=True) if length != 1)
        own_places = tuple(slice(0, 1) if length == 1 else next(long_places) for length in self.shape)
        return self.load_part(own_places).reshape(lengths)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("complex", "real")

    @property
    def long_shape(self) -> tuple[int, ...]:
        """The shape without its axes of length 1."""
        return tuple(length for length in self.shape if length != 1)

    def __str__(self) -> str:
        if self.is_numeric:
            what = f"{shape_in_words(self.shape)} {self.kind}" if self.long_shape else f"one {self.kind} number"
            return f"{what}, {self.remark}" if self.remark else what
        return self.remark or self.kind


@dataclass(eq=False)
class Cells:
    """A cell array or a struct array, whose items are read only if they are needed. ``brackets`` go round an index."""

    shape: tuple[int, ...]
    load: Callable[[], list["Node"]]
    brackets: Literal["{}", "()"]

    @cached_property
    def items(self) -> list["Node"]:
        """In MATLAB's order."""
        return self.load()


Node = Leaf | Cells | dict[str, "Node"]

SPARSE = Leaf("unreadable", remark="a sparse matrix, which cannot be read: save full() of it")
PICKLED = Leaf("unreadable", remark="pickled objects, which are never loaded: save a complex array")
FUNCTION = Leaf("other", remark="a function handle")


def shape_in_words(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) or "1"


def printable(name: str | bytes) -> str:
    """A name from a file, made fit for a terminal."""
    name = name[:MOST_NAME_LENGTH]
    text = name.decode(errors="backslashreplace") if isinstance(name, bytes) else name
    return text if text.isprintable() else ascii(text)[1:-1]


def empty(shape: tuple[int, ...]) -> Leaf:
    return Leaf("empty", remark=f"empty, with shape {shape}")


def matlab_object(class_name: str) -> Leaf:
    if class_name in ("string", "datetime", "duration", "categorical"):
        return Leaf("other", remark=f"a MATLAB {class_name}")
    advice = "table2array() of it" if class_name in ("table", "timetable") else "its numbers as an array"
    return Leaf("unreadable", remark=f"a MATLAB {class_name} object, which cannot be read: save {advice}")


def from_dtype(dtype: np.dtype[Any], shape: tuple[int, ...], load: Load, budget: Budget, depth: int = 0) -> Node:
    """An array of NumPy or HDF5. One with named fields is a struct, unless they are a real and an imaginary part."""
    shape += dtype.shape
    dtype = dtype.base
    if math.prod(shape) == 0:
        return empty(shape)
    if dtype.names is None:
        if dtype.kind in _KINDS:
            return Leaf(_KINDS[dtype.kind], shape, load)
        return Leaf("text", load=load) if dtype.kind in "SU" else Leaf("other", remark=f"of the type {dtype}")
    pairs = part_pairs(dtype.names)
    if pairs and len(dtype.names) == 2 and all(dtype[name].kind in "iuf" for name in dtype.names):
        real, imaginary = (dtype.names[index] for index in pairs[0])
        return Leaf("complex", shape, lambda: joined(load()[real], load()[imaginary]))
    budget.enter(len(dtype.names), depth)
    return {
        printable(name): from_dtype(dtype[name], shape, partial(_field, load, name), budget, depth + 1)
        for name in dtype.names
    }


def _field(load: Load, name: str) -> NDArray[Any]:
    return load()[name]


def joined(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    """Complex numbers from their parts. A sum with 1j would turn an infinity into NaN."""
    values = np.empty_like(real, np.result_type(real.dtype, imaginary.dtype, np.complex64))
    values.real = real
    values.imag = imaginary
    return values


@contextmanager
def damage_is(fault: str) -> Iterator[None]:
    """A damaged file can make a library raise nearly anything."""
    try:
        yield
    except (Refusal, MemoryError):
        raise
    except Exception as error:
        raise Refusal(f"{fault}: {printable(str(error))}") from None
