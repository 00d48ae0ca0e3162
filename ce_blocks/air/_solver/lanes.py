"""Vectors of 16 real or complex values as types of their own in Numba kernels, on any processor.

They take ``+``, ``-`` and ``*`` with each other and with scalars. They are loaded from *planes*: float32 arrays of
shape (rows, 2, length), which hold each row's real parts and then its imaginary parts.

Each operation stands beside its meaning in NumPy, which is what runs under ``NUMBA_DISABLE_JIT``. Numba's cache does
not notice that a kernel uses code from another file: after an edit in this folder, delete its ``__pycache__``, and
that of the folder above.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from ce_blocks.air._solver.instructions import COMPLEX, LANES, REAL, Emitter, compile_as

_ALIGNMENT = 64


def planes(rows: int, length: int, make: Callable[..., np.ndarray] = np.zeros) -> np.ndarray:
    """New planes. Rows of several vectors are aligned, so that no vector straddles two cache lines."""
    if length == LANES:
        return make((rows, 2, length), np.float32)
    spare = make(rows * 2 * length + LANES, np.float32)
    return np.ndarray((rows, 2, length), np.float32, buffer=spare, offset=-spare.ctypes.data % _ALIGNMENT)


def as_planes(values: np.ndarray) -> np.ndarray:
    """The planes that hold ``values``, whose last axis is a row."""
    rows = values.reshape(-1, values.shape[-1])
    result = planes(*rows.shape)
    result[:, 0] = rows.real
    result[:, 1] = rows.imag
    return result


def load(array: np.ndarray, row: int, start: int) -> Any:
    """The lanes of a row from ``start`` on. A kernel does not check the bounds."""
    return array[row, 0, start : start + LANES] + 1j * array[row, 1, start : start + LANES]


def load_real(array: np.ndarray, row: int, start: int) -> Any:
    """As ``load``, for the real parts alone."""
    return array[row, 0, start : start + LANES].copy()


def store(array: np.ndarray, row: int, start: int, lanes: Any) -> None:
    array[row, 0, start : start + LANES] = lanes.real
    array[row, 1, start : start + LANES] = lanes.imag


def filled(value: complex) -> Any:
    return np.full(LANES, value, np.complex64)


def real(lanes: Any) -> Any:
    return lanes.real


def imag(lanes: Any) -> Any:
    return lanes.imag


def conjugate(lanes: Any) -> Any:
    return lanes.conj()


def times_i(lanes: Any) -> Any:
    return 1j * lanes


def power(lanes: Any) -> Any:
    return lanes.real**2 + lanes.imag**2


def inverse_root(lanes: Any) -> Any:
    return 1 / np.sqrt(lanes)


def reciprocal(lanes: Any) -> Any:
    return 1 / lanes


def maximum(first: Any, second: Any) -> Any:
    return np.maximum(first, second)


def total(lanes: Any) -> float:
    return lanes.sum()


def zipped(first: Any, second: Any) -> tuple[Any, Any]:
    """The lanes of the two taken in turn, as two vectors."""
    both = np.column_stack([first, second]).ravel()
    return both[:LANES], both[LANES:]


def unzipped(first: Any, second: Any) -> tuple[Any, Any]:
    """Undo ``zipped``."""
    both = np.concatenate([first, second])
    return both[0::2], both[1::2]


def borrowed(arrays: Any) -> Any:
    """An argument of a kernel, which is an array or a tuple, with no count of references to keep up.

    Numba counts them atomically at each call of another kernel, which costs more than a short row's arithmetic.
    """
    return arrays


def _wider(first: Any, second: Any) -> Any:
    """The type of a sum or a product, or None if it is not one of lanes."""
    if first not in (REAL, COMPLEX) and second not in (REAL, COMPLEX):
        return None
    if any(kind == COMPLEX or isinstance(kind, types.Complex) for kind in (first, second)):
        return COMPLEX
    return REAL


def _compile_operator(function: Callable[..., Any], emit: Callable[..., Any]) -> None:
    lanes = type(REAL)
    compile_as(function, _wider, emit, [(lanes, lanes), (lanes, types.Number), (types.Number, lanes)])


def _compile(function: Callable[..., Any], result: Any, emit: Callable[..., Any]) -> None:
    compile_as(function, lambda *_: result, emit, [(types.VarArg(types.Any),)])


_compile_operator(operator.add, Emitter.add)
_compile_operator(operator.sub, Emitter.subtract)
_compile_operator(operator.mul, Emitter.multiply)
compile_as(borrowed, lambda kind, _: kind, Emitter.borrowed, [(types.Any,)])
_compile(load, COMPLEX, Emitter.load)
_compile(load_real, REAL, Emitter.load)
_compile(store, types.none, Emitter.store)
_compile(filled, COMPLEX, Emitter.filled)
_compile(real, REAL, Emitter.real)
_compile(imag, REAL, Emitter.imag)
_compile(conjugate, COMPLEX, Emitter.conjugate)
_compile(times_i, COMPLEX, Emitter.times_i)
_compile(power, REAL, Emitter.power)
_compile(inverse_root, REAL, Emitter.inverse_root)
_compile(reciprocal, REAL, Emitter.reciprocal)
_compile(maximum, REAL, Emitter.maximum)
_compile(total, types.float32, Emitter.total)
_compile(zipped, types.UniTuple(COMPLEX, 2), Emitter.zipped)
_compile(unzipped, types.UniTuple(COMPLEX, 2), Emitter.unzipped)
