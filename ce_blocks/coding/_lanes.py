"""Vectors of 32 int16 values as a type of their own in Numba kernels, on any processor.

Numba's own vectorising of loops pays only for long ones, and keeps nothing in registers from one loop to the next.
Each operation stands beside its meaning in NumPy, which is what runs under ``NUMBA_DISABLE_JIT``.

Numba's cache does not notice edits here: after one, delete the ``__pycache__`` folder beside this file.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 32
_VECTOR = ir.VectorType(ir.IntType(16), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="ce_blocks.Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: _LanesType) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


_LANES_TYPE = _LanesType()


def _compile_as(function: Callable[..., Any], result: Any, *argument_types: Any) -> Callable[[Any], None]:
    """Have kernels replace a call of ``function`` with the instructions that the decorated function emits."""

    def register(emit: Callable[..., Any]) -> None:
        @type_callable(function)
        def _typing(context: Any) -> Any:
            def typer(first: Any, second: Any = None, third: Any = None) -> Any:
                given = [kind for kind in (first, second, third) if kind is not None]
                fits = len(given) == len(argument_types) and all(map(isinstance, given, argument_types))
                return result if fits else None

            return typer

        lower_builtin(function, *argument_types)(emit)

    return register


def load(array: np.ndarray, start: int) -> np.ndarray:
    """The lanes from ``start`` on, of a flat int16 array. A kernel does not check the bounds."""
    return array[start : start + LANES].copy()


def store(array: np.ndarray, start: int, lanes: np.ndarray) -> None:
    array[start : start + LANES] = lanes


def filled(value: int) -> np.ndarray:
    return np.full(LANES, value, np.int16)


def minimum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.minimum(first, second)


def maximum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.maximum(first, second)


def with_sign(lanes: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """``lanes``, negated where ``signs`` is negative."""
    return np.where(signs < 0, -lanes, lanes)


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


@_compile_as(load, _LANES_TYPE, types.Array, types.Integer)
def _emit_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_pointer(context, builder, signature, arguments), align=2)


@_compile_as(store, types.none, types.Array, types.Integer, _LanesType)
def _emit_store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=2)
    return context.get_dummy_value()


@_compile_as(filled, _LANES_TYPE, types.Integer)
def _emit_filled(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = context.cast(builder, arguments[0], signature.args[0], types.int16)
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _emit_with_sign(builder: Any, lanes: Any, signs: Any) -> Any:
    zeros = _VECTOR(None)
    return builder.select(builder.icmp_signed("<", signs, zeros), builder.sub(zeros, lanes), lanes)


def _lane_by_lane(function: Callable[..., Any], instructions: Callable[[Any, Any, Any], Any]) -> None:
    @_compile_as(function, _LANES_TYPE, _LanesType, _LanesType)
    def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return instructions(builder, *arguments)


_lane_by_lane(operator.add, ir.IRBuilder.add)
_lane_by_lane(operator.sub, ir.IRBuilder.sub)
_lane_by_lane(operator.mul, ir.IRBuilder.mul)
_lane_by_lane(operator.xor, ir.IRBuilder.xor)
_lane_by_lane(operator.rshift, ir.IRBuilder.ashr)
_lane_by_lane(minimum, lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b))
_lane_by_lane(maximum, lambda builder, a, b: builder.select(builder.icmp_signed(">", a, b), a, b))
_lane_by_lane(with_sign, _emit_with_sign)
