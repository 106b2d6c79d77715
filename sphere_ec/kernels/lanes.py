"""A vector of floats as a value in kernels, for loops that LLVM does not vectorise by itself.

A vector is one cache line: 8 doubles or 16 singles. Arithmetic and comparisons work lane by lane, with another
vector or with a number. LLVM splits it to suit the processor. Arrays must be contiguous and have one axis.
The functions here can be called only from kernels.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from sphere_ec.kernels import options

Lanes: TypeAlias = Any

LINE_BYTES = 64
# Of doubles.
LANES = 8

# Compiles a helper that allocates nothing. Counting references to its arrays would cost more than its work.
inlined = functools.partial(options.inlined, _nrt=False)

_WORD, _LONG = ir.IntType(32), ir.IntType(64)


class _Vector(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype} x {count})")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count))


_DOUBLES = _Vector(types.float64, LANES)


def _line_of(dtype: Any) -> _Vector:
    return _Vector(dtype, 8 * LINE_BYTES // dtype.bitwidth)


def _first_vector(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _Vector)), None)


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: _Vector) -> Any:
    """A vector as it is, or a number in every lane."""
    if isinstance(kind, _Vector):
        return value
    empty = context.get_value_type(vector)(ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, vector.dtype), _WORD(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_WORD, vector.count)(None))


def _define(functions: tuple[Any, ...], emit: Callable[[Any, Any, Any], Any], *, flags: bool = False) -> None:
    """Give operators of two arguments a meaning for vectors."""

    def typer(left: Any, right: Any) -> Any:
        vector = _first_vector(left, right)
        return _Vector(types.boolean, vector.count) if vector and flags else vector

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _first_vector(*signature.args)
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, value, kind, vector) for value, kind in pairs))

    for function in functions:
        type_callable(function)(lambda context: typer)
        for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(function, *kinds)(lower)


_FUSED = ("contract",)
_define((operator.add, operator.iadd), lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_define((operator.sub, operator.isub), lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_define((operator.mul, operator.imul), lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_define((operator.truediv,), lambda builder, a, b: builder.fdiv(a, b))
_define((operator.and_,), lambda builder, a, b: builder.and_(a, b))
_define((operator.lt,), lambda builder, a, b: builder.fcmp_ordered("<", a, b), flags=True)
_define((operator.gt,), lambda builder, a, b: builder.fcmp_ordered(">", a, b), flags=True)
_define((operator.eq,), lambda builder, a, b: builder.fcmp_ordered("==", a, b), flags=True)


def _address(context: Any, builder: Any, kind: Any, array: Any, position: Any, count: int = 1) -> Any:
    """Of `count` items from `position` on, which are checked where numba checks bounds."""
    parts = context.make_array(kind)(context, builder, array)
    if position.type != _LONG:
        position = builder.sext(position, _LONG)
    if context.enable_boundscheck:
        for end in (position, builder.add(position, _LONG(count - 1))):
            cgutils.do_boundscheck(context, builder, end, parts.nitems)
    address = builder.gep(parts.data, [position])
    return builder.bitcast(address, ir.VectorType(address.type.pointee, count).as_pointer()) if count > 1 else address


def _positions(builder: Any, positions: Any) -> list[Any]:
    whole = builder.fptosi(positions, ir.VectorType(_LONG, LANES))
    return [builder.extract_element(whole, _WORD(lane)) for lane in range(LANES)]


@intrinsic
def load(typing: Any, array: Any, position: Any) -> Any:
    """The vector that starts at array[position]."""
    vector = _line_of(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, arguments[0], arguments[1], vector.count), align=4)

    return vector(array, types.int64), generate


@intrinsic
def store(typing: Any, array: Any, position: Any, values: Any) -> Any:
    """Put a vector in the array, from `position` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(
            arguments[2], _address(context, builder, array, arguments[0], arguments[1], values.count), align=4
        )
        return context.get_dummy_value()

    return types.void(array, types.int64, values), generate


@intrinsic
def gather(typing: Any, array: Any, positions: Any) -> Any:
    """array[positions] as doubles. The positions are whole numbers, held as doubles."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = context.get_value_type(_DOUBLES)(ir.Undefined)
        for lane, position in enumerate(_positions(builder, arguments[1])):
            item = builder.load(_address(context, builder, array, arguments[0], position))
            found = builder.insert_element(found, context.cast(builder, item, array.dtype, types.float64), _WORD(lane))
        return found

    return _DOUBLES(array, positions), generate


@intrinsic
def add_at(typing: Any, array: Any, positions: Any, values: Any) -> Any:
    """Add doubles to array[positions], one after another, so that positions may repeat."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for lane, position in enumerate(_positions(builder, arguments[1])):
            address = _address(context, builder, array, arguments[0], position)
            value = builder.extract_element(arguments[2], _WORD(lane))
            builder.store(builder.fadd(builder.load(address), value), address)
        return context.get_dummy_value()

    return types.void(array, positions, values), generate


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """A number in every lane, as doubles."""
    return _DOUBLES(number), lambda context, builder, _, given: _spread(context, builder, given[0], number, _DOUBLES)


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """0 to 7, as doubles."""
    return _DOUBLES(), lambda context, *_: context.get_value_type(_DOUBLES)([float(lane) for lane in range(LANES)])


@intrinsic
def where(typing: Any, flags: Any, yes: Any, no: Any) -> Any:
    """In each lane, one of two vectors or numbers; or the same for each item of two tuples of vectors."""
    vector = _first_vector(yes, no) or _DOUBLES

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen, left, right = arguments
        if isinstance(yes, types.UniTuple):
            pairs = zip(cgutils.unpack_tuple(builder, left), cgutils.unpack_tuple(builder, right), strict=True)
            return context.make_tuple(builder, yes, [builder.select(chosen, *pair) for pair in pairs])
        left, right = _spread(context, builder, left, yes, vector), _spread(context, builder, right, no, vector)
        return builder.select(chosen, left, right)

    return (yes if isinstance(yes, types.UniTuple) else vector)(flags, yes, no), generate


@intrinsic
def any_of(typing: Any, flags: Any) -> Any:
    """Whether a comparison held in any lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = builder.bitcast(arguments[0], ir.IntType(flags.count))
        return builder.icmp_unsigned("!=", word, word.type(0))

    return types.boolean(flags), generate


@intrinsic
def sqrt(typing: Any, values: Any) -> Any:
    """Of doubles."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(arguments[0].type, [arguments[0].type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64"), arguments)

    return values(values), generate


@intrinsic
def delayed(typing: Any, before: Any, values: Any) -> Any:
    """The values moved up one lane, behind the last of those `before`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        order = ir.VectorType(_WORD, values.count)(list(range(values.count - 1, 2 * values.count - 1)))
        return builder.shuffle_vector(*arguments, order)

    return values(before, values), generate
