"""Eight floats that compiled code holds in vector registers, which numba does not offer itself.

Its loops vectorise only over memory, and many of ours are too short for that to pay. Lanes take
+, -, * and / as numbers do. Wherever lanes are expected, a plain number stands for eight copies of
itself. Lanes of single precision stay so, unless they meet lanes of double precision.

The eight numbers are cells in the flow, patches of a foam in space, or rows in a factorisation.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

LANES = 8  # a cache line

_WORD = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, number: Any) -> None:
        self.number = number
        super().__init__(name=f"Lanes({number})")

    def can_convert_from(self, _typing: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, Lanes | types.Float | types.Integer) else None

    def unify(self, _typing: Any, other: Any) -> Any:
        return _widest(self, other)


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Lanes) -> None:
        number = manager.lookup(kind.number).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, LANES))


register_model(Lanes)(_LanesModel)
_LANES = Lanes(types.float64)


def _widest(*kinds: Any) -> Any:
    """The type of the most precise lanes among these. None if there are none."""
    lanes = [kind for kind in kinds if isinstance(kind, Lanes)]
    return max(lanes, key=lambda kind: kind.number.bitwidth, default=None)


def _converted(context: Any, builder: Any, given: Any, wanted: Lanes, value: Any) -> Any:
    vector = context.get_value_type(wanted)
    if isinstance(given, Lanes):
        return (builder.fpext if wanted == _LANES else builder.fptrunc)(value, vector)
    number = context.cast(builder, value, given, wanted.number)
    one = builder.insert_element(vector(ir.Undefined), number, _WORD(0))
    return _shuffled(builder, one, [0] * LANES)


def _register_arithmetic(symbol: Any, emit: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        return (kind := _widest(a, b)) and kind(kind, kind)

    type_callable(symbol)(lambda _: typer)
    lower_builtin(symbol, Lanes, Lanes)(lambda _, builder, __, values: emit(builder, *values))


for _given in Lanes, types.Number:
    lower_cast(_given, Lanes)(_converted)
for _name, _code in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    for _in_place in "", "i":
        _register_arithmetic(getattr(operator, _in_place + _name), getattr(ir.IRBuilder, _code))


def _operation(result: Any, emit: Callable[..., Any], *kinds: Any) -> Any:
    """An intrinsic's signature and code. `emit` gets the builder, and each argument as lanes.

    The `result` is a type, or `Lanes` for lanes like the arguments.
    """
    kind = _widest(*kinds) or _LANES
    signature = (kind if result is Lanes else result)(*[kind] * len(kinds))
    return signature, lambda _context, builder, _signature, values: emit(builder, *values)


def _in_lanes(_typing: Any, array: Any) -> Any:
    if array.layout != "C":
        return None
    kind = types.Array(Lanes(array.dtype), array.ndim - 1, "C", aligned=False)

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        given = context.make_array(array)(context, builder, values[0])
        view = context.make_array(kind)(context, builder)
        context.populate_array(
            view,
            data=builder.bitcast(given.data, view.data.type),
            shape=cgutils.unpack_tuple(builder, given.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, given.strides)[:-1],
            itemsize=LANES * array.dtype.bitwidth // 8,
            meminfo=None,
        )
        return view._getvalue()

    return kind(array), generate


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_WORD, len(order))(order))


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    vector = vectors[0].type
    kind = ir.FunctionType(vector, [vector] * len(vectors))
    name = f"llvm.{name}.v{LANES}{vector.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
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

    return types.void(array, types.int64, _LANES), generate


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


def _root(builder: Any, a: Any) -> Any:
    return _call(builder, "sqrt", a)


def _where_equal(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("==", a, b), then, otherwise)


def _at_most(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<=", a, b), ir.IntType(LANES))
    return builder.zext(bits, ir.IntType(64))


def _first_bit(_typing: Any, bits: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.int64(types.int64), generate


# (array): a view of an argument whose last axis is LANES long, as an array of lanes without it
in_lanes = intrinsic(_in_lanes)
load = intrinsic(_load)  # (array, index): eight floats or 32-bit integers from there on
store = intrinsic(_store)  # (array, index, lanes)
prefetch = intrinsic(_prefetch)  # (array, index): asks for an entry, which need not exist
first_bit = intrinsic(_first_bit)  # the place of the lowest 1 in a whole number

numbers = intrinsic(lambda _: _operation(Lanes, lambda _: _VECTOR([*map(float, range(LANES))])))
copies = intrinsic(lambda _, a: _operation(Lanes, lambda _, lanes: lanes, a))
multiply_add = intrinsic(lambda _, a, b, c: _operation(Lanes, _multiply_add, a, b, c))
magnitude = intrinsic(lambda _, a: _operation(Lanes, _magnitude, a))
root = intrinsic(lambda _, a: _operation(Lanes, _root, a))
larger = intrinsic(lambda _, a, b: _operation(Lanes, _larger, a, b))
smaller = intrinsic(lambda _, a, b: _operation(Lanes, _smaller, a, b))
# c where a equals b, and d elsewhere
where_equal = intrinsic(lambda _, a, b, c, d: _operation(Lanes, _where_equal, a, b, c, d))
# a whole number with bit k set if a ≤ b in lane k
at_most = intrinsic(lambda _, a, b: _operation(types.int64, _at_most, a, b))
greatest = intrinsic(lambda _, a: _operation(types.float64, _reduction(_larger), a))
least = intrinsic(lambda _, a: _operation(types.float64, _reduction(_smaller), a))
total = intrinsic(lambda _, a: _operation(types.float64, _reduction(ir.IRBuilder.fadd), a))
