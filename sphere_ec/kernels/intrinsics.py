"""Vector operations that LLVM does not find by itself."""

from __future__ import annotations

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def not_above(typing: Any, rows: Any, a: Any, b: Any) -> Any:
    """For C-ordered `rows` of 8 floats: a word whose byte k in memory is 1 if rows[a, k] <= rows[b, k]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(rows)(context, builder, arguments[0]).data
        vector = ir.VectorType(context.get_data_type(rows.dtype), 8)
        start = builder.bitcast(data, vector.as_pointer())
        left, right = (builder.load(builder.gep(start, [row]), align=4) for row in arguments[1:])
        flags = builder.zext(builder.fcmp_ordered("<=", left, right), ir.VectorType(ir.IntType(8), 8))
        return builder.bitcast(flags, ir.IntType(64))

    return types.uint64(rows, a, b), generate


@intrinsic
def prefetch(typing: Any, array: Any, position: Any) -> Any:
    """Ask for array[position] to be brought into the cache. Any position is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address, word = (builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer()), ir.IntType(32))
        call = builder.module.declare_intrinsic(
            "llvm.prefetch", [address.type], ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        )
        builder.call(call, [address, word(0), word(3), word(1)])  # for reading, to keep, as data
        return context.get_dummy_value()

    return types.void(array, position), generate


@intrinsic
def nonzero_bits(typing: Any, array: Any, position: Any) -> Any:
    """For contiguous integers, with 64 from `position` on: a word whose bit k says if the k-th is not zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        vector = ir.VectorType(context.get_data_type(array.dtype), 64)
        values = builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer()), align=1)
        word = builder.bitcast(builder.icmp_signed("!=", values, vector(None)), ir.IntType(64))
        return word if sys.byteorder == "little" else builder.bitreverse(word)

    return types.uint64(array, position), generate


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The position of the lowest bit that is set, in a word that has one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.uint64(types.uint64), generate
