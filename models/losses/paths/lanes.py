"""Vectors of 32-bit lanes, and other instructions that the compiler does not find by itself.

LLVM maps them on to whatever registers the processor has, with the same result on each.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

WIDTH = 8
_INTEGERS, _FLOATS = (ir.VectorType(kind, WIDTH) for kind in (ir.IntType(32), ir.FloatType()))


class _Lanes(types.Type):
    """Each lane holds an integer or a float; the operation says which."""


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _INTEGERS)


_LANES = _Lanes("lanes")


def _emit(code: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: code(builder, *arguments)


def _place(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _INTEGERS.as_pointer())


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """Load a vector from a contiguous array of 32-bit numbers, counted as if it were flat."""
    return _LANES(array, types.intp), lambda *it: it[1].load(_place(*it), align=4)


@intrinsic
def store(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Store a vector where `load` would read it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _place(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, lanes), generate


@intrinsic
def broadcast(_: Any, number: Any) -> Any:
    """Return a vector with one 32-bit number in every lane."""

    def code(builder: Any, value: Any) -> Any:
        zeros = ir.Constant(_INTEGERS, None)
        word = builder.bitcast(value, ir.IntType(32))
        return builder.shuffle_vector(
            builder.insert_element(zeros, word, word.type(0)), zeros, zeros
        )

    return _LANES(number), _emit(code)


@intrinsic
def hashed(_: Any, key: Any, salt: Any, multiplier: Any) -> Any:
    """Return (key XOR salt) × multiplier, modulo 2^32: a borrower's random bits in each draw."""
    return _LANES(key, salt, multiplier), _emit(lambda it, a, b, c: it.mul(it.xor(a, b), c))


@intrinsic
def minus(_: Any, first: Any, second: Any) -> Any:
    """Subtract integers lane by lane, modulo 2^32."""
    return _LANES(first, second), _emit(lambda it, a, b: it.sub(a, b))


@intrinsic
def add_if_below(_: Any, total: Any, amount: Any, value: Any, limit: Any) -> Any:
    """Add the float `amount` to `total`, in the lanes where the signed `value` is below `limit`."""

    def code(builder: Any, total: Any, amount: Any, value: Any, limit: Any) -> Any:
        kept = builder.and_(amount, builder.sext(builder.icmp_signed("<", value, limit), _INTEGERS))
        floats = (builder.bitcast(lanes, _FLOATS) for lanes in (total, kept))
        return builder.bitcast(builder.fadd(*floats), _INTEGERS)

    return _LANES(total, amount, value, limit), _emit(code)


@intrinsic
def marks_below(_: Any, value: Any, limit: Any) -> Any:
    """Return a word with a bit set for each lane where the signed `value` is below `limit`."""

    def code(builder: Any, value: Any, limit: Any) -> Any:
        bits = builder.bitcast(builder.icmp_signed("<", value, limit), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.uint64(value, limit), _emit(code)


@intrinsic
def fused(_: Any, first: Any, second: Any, added: Any) -> Any:
    """Return first × second + added, of scalars, rounded once on any processor."""
    return first(first, first, first), _emit(lambda it, a, b, c: it.fma(a, b, c))


@intrinsic
def larger(_: Any, first: Any, second: Any) -> Any:
    """Return the larger of two single-precision numbers, neither of which may be NaN.

    `max` in place compiles to a masked store, which is several times slower on AMD processors.
    """

    def code(builder: Any, first: Any, second: Any) -> Any:
        kind = ir.FunctionType(first.type, [first.type] * 2)
        function = builder.module.declare_intrinsic("llvm.maxnum", [first.type], kind)
        return builder.call(function, [first, second], fastmath=("nnan",))

    return first(first, first), _emit(code)
