"""Where the levels of a field cross triangles, eight triangles at a time.

A level crosses just those edges whose ends lie on either side of it, so it bounds the excursion set whose EC is
counted. Along an edge the field is taken to be a parabola, bent as the gradients at the two ends say: a straight
line would flatten every peak, and shorten the lines round it.

A corner is (x, y, z, the three parts of the gradient, value, bin), each in lanes. Its bin is the number of levels
that it reaches. `sums` has a row for each functional, and in it `LANES` places for each bin.
See `domains.geometry.ladder` for the `ladder` and the `source`.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.lanes import LANES, Lanes, add_at, any_of, gather, inlined, lane_numbers, load, sqrt, where
from sphere_ec.kernels.options import index, kernel

Corner: TypeAlias = Any
Triple: TypeAlias = Any
Ladder: TypeAlias = Any
Source: TypeAlias = Any

VALUE, BIN = 6, 7
_TINY = 1e-300


@kernel
def largest(field: Array, mask: Array) -> float:
    """The greatest absolute value inside the mask."""
    found = 0.0
    for i in range(len(field)):
        if abs(field[i]) > found and (mask.size == 0 or mask[i]):
            found = abs(field[i])
    return found


@inlined
def value_at(source: Source, point: int) -> float:
    """The scaled value, or NaN outside the mask."""
    singles, doubles, mask, scale = source
    value = singles[index(point)] if singles.size else doubles[index(point)]
    return value * scale if mask.size == 0 or mask[index(point)] else np.nan


@inlined
def bin_of(value: float, ladder: Ladder) -> int:
    """How many levels are at or below the value, which is not NaN."""
    levels, table, origin, density = ladder[:4]
    cell = (value - origin) * density + 1.0
    found = table[index(0.0 if cell < 0.0 else cell if cell < len(table) else len(table) - 1.0)]
    if found >= 0:
        return found
    low, high = 0, len(levels) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if levels[middle] <= value else (low, middle)
    return low


@inlined
def corner_at(planes: Array, at: int, stride: int) -> Corner:
    """Eight corners in a row, from an array with a plane for each of their parts."""
    x, y, z = load(planes, at), load(planes, at + stride), load(planes, at + 2 * stride)
    gx, gy, gz = load(planes, at + 3 * stride), load(planes, at + 4 * stride), load(planes, at + 5 * stride)
    return x, y, z, gx, gy, gz, load(planes, at + VALUE * stride), load(planes, at + BIN * stride)


@inlined
def minus(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def dot(a: Triple, b: Triple) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def times(a: Triple, factor: Lanes) -> Triple:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def moved(a: Triple, step: Triple, factor: Lanes) -> Triple:
    return a[0] + factor * step[0], a[1] + factor * step[1], a[2] + factor * step[2]


@inlined
def _at_least(a: Lanes, least: float) -> Lanes:
    return where(a > least, a, least)


@inlined
def weighted_gradient(a: Corner, b: Corner, c: Corner, counted: Lanes) -> Any:
    """A triangle's gradient times its area, and its area. Both are 0 if it is flat, or is not `counted`."""
    u, v = minus(b[:3], a[:3]), minus(c[:3], a[:3])
    uu, uv, vv = dot(u, u), dot(u, v), dot(v, v)
    gram = uu * vv - uv * uv
    counted = counted & (gram > 1e-12 * uu * vv)
    area = 0.5 * sqrt(gram)
    rise_u, rise_v, factor = b[VALUE] - a[VALUE], c[VALUE] - a[VALUE], 0.25 / area
    x, y, z = moved(times(u, (rise_u * vv - rise_v * uv) * factor), v, (rise_v * uu - rise_u * uv) * factor)
    return where(counted, x, 0.0), where(counted, y, 0.0), where(counted, z, 0.0), where(counted, area, 0.0)


@inlined
def _rising(a: Corner, b: Corner, c: Corner) -> tuple[Corner, Corner, Corner]:
    swap = a[VALUE] > b[VALUE]
    a, b = where(swap, b, a), where(swap, a, b)
    swap = b[VALUE] > c[VALUE]
    b, c = where(swap, c, b), where(swap, b, c)
    swap = a[VALUE] > b[VALUE]
    return where(swap, b, a), where(swap, a, b), c


@inlined
def _crossing(start: Corner, end: Corner, level: Lanes, scale: Lanes) -> tuple[Lanes, Lanes]:
    """Where from 0 to 1 the parabola along a rising edge passes the level, as a numerator and a denominator.

    Values are multiplied by `scale`, so that their squares neither overflow nor vanish.
    """
    rise = (end[VALUE] - start[VALUE]) * scale
    bend = dot(minus(end[3:6], start[3:6]), minus(end[:3], start[:3])) * (0.5 * scale)
    # Bent no further than stays monotone, it puts a level that equals an end's value at that end.
    upwards = bend > 0.0
    size = _at_least(where(upwards, bend, 0.0 - bend), 0.0)  # NaN, from an end with no gradient, becomes 0.
    size = where(size < rise, size, rise)
    climbed, left = (level - start[VALUE]) * scale, (end[VALUE] - level) * scale
    root = sqrt((rise - size) * (rise - size) + 4.0 * size * where(upwards, climbed, left))
    return 2.0 * climbed, _at_least(where(upwards, rise - size, rise + size) + root, 1e-150)


@inlined
def _crossings(low: Corner, high: Corner, start: Corner, end: Corner, level: Lanes, scale: Lanes) -> Any:
    """On two edges, for the price of one division."""
    top, bottom = _crossing(low, high, level, scale)
    other_top, other_bottom = _crossing(start, end, level, scale)
    inverse = 1.0 / (bottom * other_bottom)
    return top * other_bottom * inverse, other_top * bottom * inverse


@inlined
def add_lengths(a: Corner, b: Corner, c: Corner, counted: Lanes, levels: Array, lengths: Array) -> None:
    """Add the length of each level line within the triangles that are `counted`."""
    low, middle, high = _rising(a, b, c)
    k, stop = where(counted, low[BIN], 0.0), where(counted, high[BIN], 0.0)
    scale = 1.0 / _at_least(high[VALUE] - low[VALUE], _TINY)
    while any_of(k < stop):
        # The line runs from the edge that spans all three values to one of the other two.
        lower = k < middle[BIN]
        start, end = where(lower, low, middle), where(lower, middle, high)
        s, t = _crossings(low, high, start, end, gather(levels, k), scale)
        chord = moved(moved(minus(start[:3], low[:3]), minus(end[:3], start[:3]), t), minus(low[:3], high[:3]), s)
        add_at(lengths, k * LANES + lane_numbers(), where(k < stop, sqrt(dot(chord, chord)), 0.0))
        k = where(k < stop, k + 1.0, k)


@inlined
def _normal(start: Corner, end: Corner, along: Lanes, scale: Lanes) -> Triple:
    """The direction of the gradient at a place along a rising edge, of any length."""
    edge, change = minus(end[:3], start[:3]), minus(end[3:6], start[3:6])
    # In a rough field the gradients at the ends may cancel or point downhill, though the edge is known to rise.
    lacking = 0.25 * (end[VALUE] - start[VALUE]) - dot(moved(start[3:6], change, 0.5), edge)
    gradient = times(moved(start[3:6], change, along), dot(edge, edge) * scale)
    return moved(gradient, edge, _at_least(lacking, 0.0) * scale)


@inlined
def _unit(a: Triple) -> Triple:
    return times(a, 1.0 / sqrt(_at_least(dot(a, a), _TINY)))


@inlined
def _arc(cosine: Lanes) -> Lanes:
    """An angle over its sine, by a series that stays bounded."""
    turn = 1.0 - cosine
    return 1.0 + turn * (1 / 3 + turn * (2 / 15))


@inlined
def add_surfaces(a: Corner, b: Corner, c: Corner, dual: Triple, counted: Lanes, levels: Array, sums: Array) -> None:
    """Add what triangles within a solid tell of the area and the mean curvature of each level surface.

    With x on a surface and n its normal, the area is half the integral of n . (dx x dx), and the curvature half
    that of n . (dn x dx). One factor is taken along the surface's trace on the triangle, and the other is `dual`:
    the step across the triangle, on the side from which a, b and c run anticlockwise, for which it stands.
    """
    low, middle, high = _rising(a, b, c)
    k, stop = where(counted, low[BIN], 0.0), where(counted, high[BIN], 0.0)
    scale = 1.0 / _at_least(high[VALUE] - low[VALUE], _TINY)
    facing = cross(minus(b[:3], a[:3]), minus(c[:3], a[:3]))
    turned = dot(facing, cross(minus(middle[:3], low[:3]), minus(high[:3], low[:3]))) > 0.0
    dual, facing = times(dual, where(turned, 0.5, -0.5)), _unit(facing)
    while any_of(k < stop):
        lower = k < middle[BIN]
        start, end = where(lower, low, middle), where(lower, middle, high)
        s, t = _crossings(low, high, start, end, gather(levels, k), scale)
        chord = moved(moved(minus(start[:3], low[:3]), minus(end[:3], start[:3]), t), minus(low[:3], high[:3]), s)
        first, second = _unit(_normal(low, high, s, scale)), _unit(_normal(start, end, t, scale))
        # Both terms hold the sine of the angle between the two normals, where an arc would have the angle. Within
        # the triangle's plane they turn further, as a circle of latitude does.
        cosine, tilt, other_tilt = dot(first, second), dot(first, facing), dot(second, facing)
        flat = sqrt(_at_least((1.0 - tilt * tilt) * (1.0 - other_tilt * other_tilt), 1e-12))
        further = _at_least(tilt * other_tilt, 0.0) * (_arc((cosine - tilt * other_tilt) / flat) - 1.0)
        step = moved(times(dual, _arc(cosine)), facing, further * dot(dual, facing))
        places = k * LANES + lane_numbers()
        add_at(sums[1], places, where(k < stop, 0.5 * dot(step, cross(chord, moved(first, second, 1.0))), 0.0))
        add_at(sums[2], places, where(k < stop, dot(step, cross(first, second)), 0.0))
        k = where(k < stop, k + 1.0, k)
