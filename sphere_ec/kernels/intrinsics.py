"""Vector operations that LLVM does not find by itself."""

from __future__ import annotations

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sphere_ec.kernels.options import inlined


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
def transpose_eight(typing: Any, fields: Any, first: Any, count: Any, start: Any, rows: Any) -> Any:
    """For C-ordered floats and i, k below 8: rows[start + i, k] = fields[first + min(k, count - 1), start + i]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, target = (context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 4))
        (top, n_fields, column), item, long = arguments[1:4], context.get_data_type(fields.dtype), ir.IntType(64)

        def at(array: Any, row: Any, offset: Any) -> Any:
            position = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), offset)
            return builder.bitcast(builder.gep(array.data, [position]), ir.VectorType(item, 8).as_pointer())

        last = builder.sub(n_fields, long(1))
        lanes = [builder.select(builder.icmp_signed("<", long(k), last), long(k), last) for k in range(8)]
        vectors = [builder.load(at(source, builder.add(top, lane), column), align=4) for lane in lanes]
        halves = [ir.VectorType(ir.IntType(32), 8)([low + k // 2 + k % 2 * 8 for k in range(8)]) for low in (0, 4)]
        for _ in range(3):  # Three perfect shuffles transpose eight by eight.
            vectors = [builder.shuffle_vector(vectors[k], vectors[k + 4], half) for k in range(4) for half in halves]
        for i, vector in enumerate(vectors):
            builder.store(vector, at(target, builder.add(column, long(i)), long(0)), align=4)
        return context.get_dummy_value()

    return types.void(fields, types.int64, types.int64, types.int64, rows), generate


@intrinsic
def unnest_sixteen(typing: Any, values: Any, mask: Any, source: Any, buffer: Any, target: Any, row: Any) -> Any:
    """Lay 16 floats in NESTED order as a square, in rows `row` apart. Unless it is empty, `mask` keeps some."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats, flags, out = (context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 1, 3))
        item, byte, long = context.get_data_type(values.dtype), ir.IntType(8), ir.IntType(64)

        def at(array: Any, position: Any, kind: Any, count: int) -> Any:
            return builder.bitcast(builder.gep(array.data, [position]), ir.VectorType(kind, count).as_pointer())

        def store(square: Any) -> None:
            for y, offset in enumerate((0, 2, 8, 10)):
                order = ir.VectorType(ir.IntType(32), 4)([offset + x for x in (0, 1, 4, 5)])
                place = at(out, builder.add(arguments[4], builder.mul(arguments[5], long(y))), item, 4)
                builder.store(builder.shuffle_vector(square, square, order), place, align=4)

        square = builder.load(at(floats, arguments[2], item, 16), align=4)
        with builder.if_else(builder.icmp_signed("==", flags.nitems, long(0))) as (whole, masked):
            with whole:
                store(square)
            with masked:
                kept = builder.load(at(flags, arguments[2], byte, 16), align=1)
                absent = square.type([float("nan")] * 16)
                store(builder.select(builder.icmp_unsigned("!=", kept, kept.type(None)), square, absent))
        return context.get_dummy_value()

    return types.void(values, mask, types.int64, buffer, types.int64, types.int64), generate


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


@inlined
def prefetch_run(array: Any, start: int, count: int) -> None:
    """The same for a run of floats. A `range` with a step that is not constant would cost two slow divisions."""
    position, step = start, 16 if array.itemsize == 4 else 8
    while position < start + count:
        prefetch(array, position)
        position += step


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
