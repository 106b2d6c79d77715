"""Vector operations on the neighbours of sixteen consecutive points of a graph at once.

Such a slice of the points has columns, each of which holds one neighbour of every point, or else the point itself. A
column's `head` is its first neighbour if the others follow it in order, and otherwise ~row for its row in `table`.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16

_INT, _LONG = ir.IntType(32), ir.IntType(64)
_VECTOR, _FLAGS, _BITS = ir.VectorType(_INT, LANES), ir.VectorType(ir.IntType(1), LANES), ir.IntType(LANES)


class _Slice:
    """Writes the code for a slice, given (values, heads, table, flags, first point, first column, last)."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.builder, self.span = builder, arguments[5:7]
        arrays = [context.make_array(signature.args[k])(context, builder, arguments[k]) for k in range(4)]
        self.values, self.heads, self.table, self.flags = (array.data for array in arrays)
        self.points, self.own = self.run(builder.trunc(arguments[4], _INT)), self.load(self.values, arguments[4])

    def repeated(self, number: Any) -> Any:
        first = self.builder.insert_element(_VECTOR(None), number, _INT(0))
        return self.builder.shuffle_vector(first, first, _VECTOR(None))

    def run(self, first: Any) -> Any:
        return self.builder.add(self.repeated(first), _VECTOR(list(range(LANES))))

    def address(self, data: Any, position: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(data, [position]), _VECTOR.as_pointer())

    def load(self, data: Any, position: Any) -> Any:
        return self.builder.load(self.address(data, position), align=4)

    def columns(self) -> Any:
        return cgutils.for_range_slice(self.builder, *self.span, _LONG(1))

    def neighbours(self, column: Any) -> tuple[Any, Any]:
        """The points of a column, and their values."""
        builder = self.builder
        head = builder.load(builder.gep(self.heads, [column]))
        points, values = cgutils.alloca_once(builder, _VECTOR), cgutils.alloca_once(builder, _VECTOR)
        with builder.if_else(builder.icmp_signed(">=", head, _INT(0))) as (in_order, listed):
            with in_order:
                builder.store(self.run(head), points)
                builder.store(self.load(self.values, builder.zext(head, _LONG)), values)
            with listed:
                row, gathered = builder.mul(builder.zext(builder.not_(head), _LONG), _LONG(LANES)), _VECTOR(None)
                for lane in range(LANES):
                    # Atomic, or LLVM would take the lanes out of the vector below, which is slower than loading them.
                    place = builder.gep(self.table, [builder.add(row, _LONG(lane))])
                    point = builder.zext(builder.load_atomic(place, "unordered", 4), _LONG)
                    gathered = builder.insert_element(
                        gathered, builder.load(builder.gep(self.values, [point])), _INT(lane)
                    )
                builder.store(self.load(self.table, row), points)
                builder.store(gathered, values)
        return builder.load(points), builder.load(values)

    def flags_at(self, column: Any) -> Any:
        return self.builder.gep(self.flags, [column])


@intrinsic
def steepest(
    typing: Any, keys: Any, heads: Any, table: Any, flags: Any, point: Any, first: Any, last: Any, above: Any, sink: Any
) -> Any:
    """Flag in each column the neighbours that are higher, and put the highest in `above`, or else the point itself.

    For a negative key, lower is higher. Among equals the earlier point is higher. Magnitudes of 0 lead to `sink`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        part = _Slice(context, builder, signature, arguments)
        flip = builder.ashr(part.own, _VECTOR([31] * LANES))
        own = builder.xor(part.own, flip)
        counts = builder.icmp_signed("!=", own, _VECTOR(None))
        best, where = cgutils.alloca_once_value(builder, own), cgutils.alloca_once_value(builder, part.points)
        with part.columns() as (column, _):
            points, keys = part.neighbours(column)
            keys = builder.xor(keys, flip)
            tied = builder.and_(builder.icmp_signed("==", keys, own), builder.icmp_signed("<", points, part.points))
            higher = builder.and_(builder.or_(builder.icmp_signed(">", keys, own), tied), counts)
            builder.store(builder.bitcast(higher, _BITS), part.flags_at(column))
            steeper = builder.and_(higher, builder.icmp_signed(">=", keys, builder.load(best)))
            builder.store(builder.select(steeper, keys, builder.load(best)), best)
            builder.store(builder.select(steeper, points, builder.load(where)), where)
        found = builder.select(counts, builder.load(where), part.repeated(builder.trunc(arguments[8], _INT)))
        target = context.make_array(above)(context, builder, arguments[7]).data
        builder.store(found, part.address(target, arguments[4]), align=4)
        return context.get_dummy_value()

    return types.void(keys, heads, table, flags, types.int64, types.int64, types.int64, above, types.int64), generate


@intrinsic
def crossings(typing: Any, labels: Any, heads: Any, table: Any, flags: Any, point: Any, first: Any, last: Any) -> Any:
    """Keep flagged only the neighbours whose label differs from the point's, and from the last such neighbour's."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        part = _Slice(context, builder, signature, arguments)
        latest = cgutils.alloca_once_value(builder, part.own)
        with part.columns() as (column, _):
            found = part.neighbours(column)[1]
            new = builder.and_(*(builder.icmp_signed("!=", found, old) for old in (part.own, builder.load(latest))))
            new = builder.and_(new, builder.bitcast(builder.load(part.flags_at(column)), _FLAGS))
            builder.store(builder.bitcast(new, _BITS), part.flags_at(column))
            builder.store(builder.select(new, found, builder.load(latest)), latest)
        return context.get_dummy_value()

    return types.void(labels, heads, table, flags, types.int64, types.int64, types.int64), generate


@intrinsic
def beyond(typing: Any, values: Any, position: Any, high: Any, low: Any) -> Any:
    """For contiguous floats, with 64 from `position` on: a word whose bit k says if the k-th is >= high or <= low."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(values)(context, builder, arguments[0]).data
        vector = ir.VectorType(context.get_data_type(values.dtype), 64)
        found = builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer()), align=4)
        flags = []
        for test, limit in zip((">=", "<="), arguments[2:], strict=True):
            first = builder.insert_element(vector(None), limit, _INT(0))
            limits = builder.shuffle_vector(first, first, ir.VectorType(_INT, 64)(None))
            flags.append(builder.fcmp_ordered(test, found, limits))
        return builder.bitcast(builder.or_(*flags), _LONG)

    return types.uint64(values, types.int64, values.dtype, values.dtype), generate
