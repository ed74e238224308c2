"""Eight floats that compiled code holds in vector registers, which numba does not offer itself.

Its loops vectorise only over memory, and the engine's are too short for that to pay. Wherever
a function here takes lanes, a plain number stands for eight copies of itself. No value is ever NaN.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8  # a cache line

_DOUBLE, _WORD = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


register_model(Lanes)(_LanesModel)
_LANES = Lanes()


def _operation(result: Any, emit: Callable[..., Any], *kinds: Any) -> Any:
    """An intrinsic's signature and code. `emit` gets the builder, and each argument as lanes."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def widened(value: Any, kind: Any) -> Any:
            if kind == _LANES:
                return value
            number = context.cast(builder, value, kind, types.float64)
            one = builder.insert_element(_VECTOR(ir.Undefined), number, _WORD(0))
            return _shuffled(builder, one, [0] * LANES)

        return emit(builder, *map(widened, values, kinds))

    return result(*kinds), generate


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_WORD, len(order))(order))


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, vectors)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        while half := vector.type.count // 2:
            low, high = (_shuffled(builder, vector, [*range(k, k + half)]) for k in (0, half))
            vector = combine(builder, low, high)
        return builder.extract_element(vector, _WORD(0))

    return emit


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Of eight entries of the first argument, from the index that is the second."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    entries = ir.VectorType(context.get_data_type(signature.args[0].dtype), LANES)
    return builder.bitcast(builder.gep(data, [values[1]]), entries.as_pointer())


def _load(_typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entries = builder.load(_address(context, builder, signature, values), align=4)
        return entries if array.dtype == types.float64 else builder.sitofp(entries, _VECTOR)

    return _LANES(array, types.int64), generate


def _store(_typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(array, types.int64, lanes), generate


def _prefetch(_typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _WORD, _WORD, _WORD])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(function, [address, _WORD(0), _WORD(3), _WORD(1)])

    return types.void(array, types.int64), generate


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return _call(builder, "fmuladd", a, b, c)


def _magnitude(builder: Any, a: Any) -> Any:
    return _call(builder, "fabs", a)


def _where_equal(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("==", a, b), then, otherwise)


def _at_most(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<=", a, b), ir.IntType(LANES))
    return builder.zext(bits, ir.IntType(64))


def _first_bit(_typing: Any, bits: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.int64(types.int64), generate


load = intrinsic(_load)  # (array, index): eight floats or 32-bit integers from there on
store = intrinsic(_store)  # (array, index, lanes)
prefetch = intrinsic(_prefetch)  # (array, index): asks for an entry, which need not exist
first_bit = intrinsic(_first_bit)  # the place of the lowest 1 in a whole number

numbers = intrinsic(lambda _: _operation(_LANES, lambda _: _VECTOR([*map(float, range(LANES))])))
copies = intrinsic(lambda _, a: _operation(_LANES, lambda _, lanes: lanes, a))
plus = intrinsic(lambda _, a, b: _operation(_LANES, ir.IRBuilder.fadd, a, b))
minus = intrinsic(lambda _, a, b: _operation(_LANES, ir.IRBuilder.fsub, a, b))
times = intrinsic(lambda _, a, b: _operation(_LANES, ir.IRBuilder.fmul, a, b))
multiply_add = intrinsic(lambda _, a, b, c: _operation(_LANES, _multiply_add, a, b, c))
magnitude = intrinsic(lambda _, a: _operation(_LANES, _magnitude, a))
larger = intrinsic(lambda _, a, b: _operation(_LANES, _larger, a, b))
smaller = intrinsic(lambda _, a, b: _operation(_LANES, _smaller, a, b))
# c where a equals b, and d elsewhere
where_equal = intrinsic(lambda _, a, b, c, d: _operation(_LANES, _where_equal, a, b, c, d))
# a whole number with bit k set if a ≤ b in lane k
at_most = intrinsic(lambda _, a, b: _operation(types.int64, _at_most, a, b))
greatest = intrinsic(lambda _, a: _operation(types.float64, _reduction(_larger), a))
least = intrinsic(lambda _, a: _operation(types.float64, _reduction(_smaller), a))
total = intrinsic(lambda _, a: _operation(types.float64, _reduction(ir.IRBuilder.fadd), a))
