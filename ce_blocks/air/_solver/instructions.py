"""The LLVM instructions behind each operation of ``lanes``."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 16
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_PAIR = ir.ArrayType(_FLOATS, 2)
_FUSE = ("contract",)


class _LanesType(types.Type):
    pass


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: _LanesType) -> None:
        super().__init__(manager, lanes_type, _PAIR)


REAL = _LanesType("ce_blocks.RealLanes")
COMPLEX = _LanesType("ce_blocks.ComplexLanes")


class _Parts(NamedTuple):
    """Lanes as two LLVM vectors. Real lanes have no ``imag``, so they cost half as much."""

    real: Any
    imag: Any = None


class Emitter:
    """Emits one call. Lanes, and the scalars beside them, reach its methods as ``_Parts``."""

    def __init__(self, context: Any, builder: Any, signature: Any) -> None:
        self._context = context
        self._builder = builder
        self._signature = signature

    def call(self, emit: Callable[..., Any], arguments: Sequence[Any]) -> Any:
        kinds = self._signature.args
        if emit is Emitter.borrowed:
            operands = [arguments[0], kinds[0]]
        elif isinstance(kinds[0], types.Array):
            operands = [self._pointers(*arguments[:3]), *map(self._unpack, arguments[3:], kinds[3:])]
        else:
            operands = list(map(self._unpack, arguments, kinds))
        result = emit(self, *operands)
        return self._pack(result) if isinstance(result, _Parts) else result

    def borrowed(self, value: Any, kind: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            members = map(self.borrowed, cgutils.unpack_tuple(self._builder, value), kind)
            return self._context.make_tuple(self._builder, kind, list(members))
        if isinstance(kind, types.Array):
            fields = self._context.make_array(kind)(self._context, self._builder, value)
            fields.meminfo = fields.meminfo.type(None)
            return fields._getvalue()
        return value

    def load(self, pointers: _Parts) -> _Parts:
        return _Parts(*(self._builder.load(pointer, align=4) for pointer in pointers))

    def store(self, pointers: _Parts, lanes: _Parts) -> Any:
        for pointer, part in zip(pointers, self.filled(lanes), strict=True):
            self._builder.store(part, pointer, align=4)
        return self._context.get_dummy_value()

    def real(self, lanes: _Parts) -> _Parts:
        return _Parts(lanes.real)

    def imag(self, lanes: _Parts) -> _Parts:
        return _Parts(lanes.imag)

    def filled(self, lanes: _Parts) -> _Parts:
        return _Parts(*(part or _FLOATS(None) for part in lanes))

    def add(self, first: _Parts, second: _Parts) -> _Parts:
        return _Parts(*map(self._plus, first, second))

    def subtract(self, first: _Parts, second: _Parts) -> _Parts:
        return self.add(first, _Parts(*map(self._negated, second)))

    def multiply(self, first: _Parts, second: _Parts) -> _Parts:
        real = self._plus(self._times(first.real, second.real), self._negated(self._times(first.imag, second.imag)))
        imag = self._plus(self._times(first.real, second.imag), self._times(first.imag, second.real))
        return _Parts(real, imag)

    def conjugate(self, lanes: _Parts) -> _Parts:
        return _Parts(lanes.real, self._negated(lanes.imag))

    def times_i(self, lanes: _Parts) -> _Parts:
        return _Parts(self._negated(lanes.imag), lanes.real)

    def power(self, lanes: _Parts) -> _Parts:
        return _Parts(self._plus(self._times(lanes.real, lanes.real), self._times(lanes.imag, lanes.imag)))

    def inverse_root(self, lanes: _Parts) -> _Parts:
        root = cgutils.get_or_insert_function(
            self._builder.module, ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.sqrt.v{LANES}f32"
        )
        return self.reciprocal(_Parts(self._builder.call(root, [lanes.real])))

    def reciprocal(self, lanes: _Parts) -> _Parts:
        return _Parts(self._builder.fdiv(_FLOATS([1.0] * LANES), lanes.real))

    def maximum(self, first: _Parts, second: _Parts) -> _Parts:
        greater = self._builder.fcmp_ordered(">", first.real, second.real)
        return _Parts(self._builder.select(greater, first.real, second.real))

    def total(self, lanes: _Parts) -> Any:
        result = None
        for lane in range(LANES):
            result = self._plus(result, self._builder.extract_element(lanes.real, ir.IntType(32)(lane)))
        return result

    def zipped(self, first: _Parts, second: _Parts) -> Any:
        return self._shuffled(first, second, [lane // 2 + lane % 2 * LANES for lane in range(2 * LANES)])

    def unzipped(self, first: _Parts, second: _Parts) -> Any:
        return self._shuffled(first, second, [*range(0, 2 * LANES, 2), *range(1, 2 * LANES, 2)])

    def _shuffled(self, first: _Parts, second: _Parts, order: list[int]) -> Any:
        halves = []
        for places in (_INTEGERS(order[:LANES]), _INTEGERS(order[LANES:])):
            real = self._builder.shuffle_vector(first.real, second.real, places)
            imag = self._builder.shuffle_vector(first.imag, second.imag, places)
            halves.append(self._pack(_Parts(real, imag)))
        return self._context.make_tuple(self._builder, self._signature.return_type, halves)

    def _plus(self, first: Any, second: Any) -> Any:
        if first is None or second is None:
            return first or second
        return self._builder.fadd(first, second, flags=_FUSE)

    def _times(self, first: Any, second: Any) -> Any:
        if first is None or second is None:
            return None
        return self._builder.fmul(first, second, flags=_FUSE)

    def _negated(self, part: Any) -> Any:
        return None if part is None else self._builder.fneg(part, flags=_FUSE)

    def _pointers(self, array: Any, row: Any, start: Any) -> _Parts:
        builder = self._builder
        fields = self._context.make_array(self._signature.args[0])(self._context, builder, array)
        length = builder.extract_value(fields.shape, 2)
        real = builder.gep(fields.data, [builder.add(builder.mul(builder.add(row, row), length), start)])
        imag = builder.gep(real, [length])
        return _Parts(builder.bitcast(real, _FLOATS.as_pointer()), builder.bitcast(imag, _FLOATS.as_pointer()))

    def _unpack(self, value: Any, kind: Any) -> _Parts:
        count = 2 if kind == COMPLEX or isinstance(kind, types.Complex) else 1
        if isinstance(kind, _LanesType):
            return _Parts(*(self._builder.extract_value(value, part) for part in range(count)))
        scalar = self._context.cast(self._builder, value, kind, types.complex64)
        return _Parts(*(self._spread(self._builder.extract_value(scalar, part)) for part in range(count)))

    def _spread(self, scalar: Any) -> Any:
        first = self._builder.insert_element(_FLOATS(None), scalar, ir.IntType(32)(0))
        return self._builder.shuffle_vector(first, first, _INTEGERS(None))

    def _pack(self, lanes: _Parts) -> Any:
        pair = _PAIR(None)
        for place, part in enumerate(self.filled(lanes)):
            pair = self._builder.insert_value(pair, part, place)
        return pair


def compile_as(
    function: Callable[..., Any], result: Callable[..., Any], emit: Callable[..., Any], overloads: Sequence[Any]
) -> None:
    """Have kernels replace a call of ``function`` with the instructions of ``emit``, a method of ``Emitter``.

    ``result`` gives the result's type from those of the arguments, and ``overloads`` lists the arguments' classes.
    """

    @type_callable(function)
    def _typing(context: Any) -> Any:
        def typer(first: Any, second: Any = None, third: Any = None, fourth: Any = None) -> Any:
            return result(first, second)

        return typer

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return Emitter(context, builder, signature).call(emit, arguments)

    for classes in overloads:
        lower_builtin(function, *classes)(lower)
