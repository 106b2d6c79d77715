"""Jumps on grids of one to three dimensions.

A tile is copied into a flat buffer with a halo one point wide, so that each stencil is one long loop.
Among equal values, the neighbour at the greater offset counts as higher.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.hexagons import NO, YES, hexagons
from sphere_ec.kernels.options import helper, index, inlined, kernel, summing_helper
from sphere_ec.kernels.tally import Sink, load, tally

Row = tuple[Any, ...]


@inlined
def _earlier(f: Array, at: int, v: float, yes: float, no: float) -> Row:
    """Flags for three points along a row, all before the centre: `yes` for those that are higher."""
    one = index(1)
    return yes if f[at - one] > v else no, yes if f[at] > v else no, yes if f[at + one] > v else no


@inlined
def _later(f: Array, at: int, v: float, yes: float, no: float) -> Row:
    one = index(1)
    return yes if f[at - one] >= v else no, yes if f[at] >= v else no, yes if f[at + one] >= v else no


@inlined
def _own(f: Array, at: int, v: float, yes: float, no: float) -> Row:
    one = index(1)
    return yes if f[at - one] > v else no, YES, yes if f[at + one] >= v else no


@inlined
def _both(a: Row, b: Row) -> Row:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inlined
def _line(row: Row) -> float:
    """The EC of the middle point and its two edges, counting those whose vertices are all flagged."""
    return row[1] * (YES - row[0] - row[2])


@inlined
def _plane(before: Row, row: Row, after: Row) -> float:
    return _line(row) - _line(_both(row, before)) - _line(_both(row, after))


@summing_helper
def _cubical_1d(f: Array, start: int, stop: int, jumps: Array) -> None:
    for i in range(index(start), index(stop)):
        jumps[i] = np.int32(_line(_own(f, i, f[i], YES, NO)))


@summing_helper
def _cubical_2d(f: Array, start: int, stop: int, row: int, yes: float, jumps: Array) -> None:
    """With `yes` 0, pixels are closed squares (8 neighbours), and own the faces that no higher one has."""
    row, no = index(row), YES - yes
    for i in range(index(start), index(stop)):
        v = f[i]
        jump = _plane(_earlier(f, i - row, v, yes, no), _own(f, i, v, yes, no), _later(f, i + row, v, yes, no))
        jumps[i] = np.int32(jump)


@summing_helper
def _cubical_3d(f: Array, start: int, stop: int, row: int, plane: int, yes: float, jumps: Array) -> None:
    row, plane, no = index(row), index(plane), YES - yes
    for i in range(index(start), index(stop)):
        v, low, high = f[i], i - plane, i + plane
        a, b, c = _earlier(f, i - row, v, yes, no), _own(f, i, v, yes, no), _later(f, i + row, v, yes, no)
        below = _plane(
            _both(a, _earlier(f, low - row, v, yes, no)),
            _both(b, _earlier(f, low, v, yes, no)),
            _both(c, _earlier(f, low + row, v, yes, no)),
        )
        above = _plane(
            _both(a, _later(f, high - row, v, yes, no)),
            _both(b, _later(f, high, v, yes, no)),
            _both(c, _later(f, high + row, v, yes, no)),
        )
        jumps[i] = np.int32((yes - no) * (_plane(a, b, c) - below - above))


@inlined
def _pair(f: Array, at: int, offset: int, value: float) -> int:
    return (f[at + offset] >= value) | (f[at - offset] > value) << 7


@helper
def _simplicial_3d(
    f: Array, start: int, stop: int, row: int, plane: int, table: Array, codes: Array, jumps: Array
) -> None:
    """Bit k - 1 of a code is the neighbour at the offset whose binary digits are k; bit k + 6, its opposite."""
    x, y, z = index(plane), index(row), index(1)
    for i in range(index(start), index(stop)):
        v = f[i]
        code = _pair(f, i, z, v) | _pair(f, i, y, v) << 1 | _pair(f, i, y + z, v) << 2 | _pair(f, i, x, v) << 3
        codes[i] = code | _pair(f, i, x + z, v) << 4 | _pair(f, i, x + y, v) << 5 | _pair(f, i, x + y + z, v) << 6
    for i in range(index(start), index(stop)):
        jumps[i] = table[codes[i]]


@inlined
def _wrapped(position: int, length: int, periodic: bool) -> int:
    """A position on an axis, or -1 beyond its end."""
    if 0 <= position < length:
        return position
    return position % length if periodic else -1


@helper
def _load_tile(field: Array, mask: Array, axes: Array, low: Array, size: Array, buffer: Array) -> None:
    shape, halo, periodic = axes[0], axes[2], axes[3]
    target = 0
    for i in range(low[0] - halo[0], low[0] + size[0] + halo[0]):
        for j in range(low[1] - halo[1], low[1] + size[1] + halo[1]):
            x, y = _wrapped(i, shape[0], periodic[0]), _wrapped(j, shape[1], periodic[1])
            if x < 0 or y < 0:
                for k in range(size[2] + 2):
                    buffer[index(target + k)] = np.nan
            else:
                source = (x * shape[1] + y) * shape[2]
                load(field, mask, source + low[2], buffer, target + 1, size[2])
                for k in (0, size[2] + 1):
                    z = _wrapped(low[2] + k - 1, shape[2], periodic[2])
                    present = z >= 0 and (mask.size == 0 or mask[source + z])
                    buffer[target + k] = field[source + z] if present else np.nan
            target += size[2] + 2


@helper
def _blank_halo(buffer: Array, rows: int, row: int, plane_rows: int, halo: int) -> None:
    """Hide the halo within each plane from the tally."""
    for r in range(rows):
        buffer[r * row] = buffer[r * row + row - 1] = np.nan
        if halo and r % plane_rows in (0, plane_rows - 1):
            for k in range(row):
                buffer[index(r * row + k)] = np.nan


@kernel
def sweep(fields: Array, first: int, last: int, axes: Array, kind: int, table: Array, mask: Array, sink: Sink) -> None:
    """Tally jobs of one tile each.

    The rows of `axes` give, for three axes, the length, the tile's length, the halo (0 for an axis that
    only pads the shape) and whether it is periodic. `kind` is 0 for cubical, 1 simplicial and 2 full.
    """
    shape, tile, halo = axes[0], axes[1], axes[2]
    room, tiles = 1, 1
    for axis in range(3):
        room *= tile[axis] + 2 * halo[axis]
        tiles *= (shape[axis] + tile[axis] - 1) // tile[axis]
    buffer, jumps, codes = np.empty(room, fields.dtype), np.empty(room, np.int8), np.empty(room, np.uint16)
    low, size = np.empty(3, np.int64), np.empty(3, np.int64)
    for job in range(first, last):
        rest = job % tiles
        for axis in (2, 1, 0):
            rest, step = divmod(rest, (shape[axis] + tile[axis] - 1) // tile[axis])
            low[axis] = step * tile[axis]
            size[axis] = min(tile[axis], shape[axis] - low[axis])
        _load_tile(fields[job // tiles], mask, axes, low, size, buffer)
        row, plane_rows = size[2] + 2, size[1] + 2 * halo[1]
        plane, planes = row * plane_rows, size[0] + 2 * halo[0]
        start = halo[0] * plane + halo[1] * row + 1
        stop = planes * plane - start
        if not halo[1]:
            _cubical_1d(buffer, start, stop, jumps)
        elif not halo[0] and kind == 1:
            hexagons(buffer, start, start - row - 1, start + row, stop - start, jumps)
        elif not halo[0]:
            _cubical_2d(buffer, start, stop, row, NO if kind == 2 else YES, jumps)
        elif kind == 1:
            _simplicial_3d(buffer, start, stop, row, plane, table, codes, jumps)
        else:
            _cubical_3d(buffer, start, stop, row, plane, NO if kind == 2 else YES, jumps)
        _blank_halo(buffer, planes * plane_rows, row, plane_rows, halo[1])
        tally(sink, job // tiles, job - first, buffer, jumps, start, stop)
