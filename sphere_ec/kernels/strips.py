"""Areas and level lines on skies and flat grids, which are rows of points with a strip of triangles between each two.

A job is some rows of one sector. It holds three rows at a time, so nothing of the field's size is stored: as one
row is loaded, the gradients on the row before it are completed, and the strip before that is measured.

The `layout` is (nside or 0 for a grid, whether NESTED, rows, columns, whether rows wrap, whether columns wrap,
whether simplicial). Positions along a row run on past its ends, and wrap round when they are read.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.contours import (
    BIN,
    VALUE,
    Ladder,
    Source,
    add_lengths,
    bin_of,
    corner_at,
    value_at,
    weighted_gradient,
)
from sphere_ec.kernels.lanes import LANES, delayed, inlined, lane_numbers, load, spread, store, where
from sphere_ec.kernels.options import index, kernel
from sphere_ec.kernels.sphere import _quarter, _ring_start, _run

_SECTOR = 512
# Beside a sector, the triangles whose gradients it needs, and the points that those reach on a ring twice as long.
_REACH, _HALO = 4, 12
_WIDTH = _SECTOR + 2 * _HALO + 2 * LANES
_PLANE = 3 * _WIDTH
# After a corner's parts: the area of the triangles that gave its gradient, and its own share of the domain's.
_WEIGHT, _SHARE = 8, 9
_SUMMED = (3, 4, 5, _WEIGHT, _SHARE)


@inlined
def _length(layout: Any, row: int) -> int:
    return max(0, 4 * _quarter(layout[0], row)) if layout[0] else layout[3]


@inlined
def _nested_run(nside: int, ring: int, j: int) -> tuple[int, int, int]:
    """The base face of a ring's pixel j, and its x and y there. Along the ring x rises as y falls."""
    size, shift = _quarter(nside, ring), 0
    if nside <= ring <= 3 * nside:
        shift = (ring + nside) % 2
        rising = (j + nside - (ring - nside + 1) // 2) // nside
        falling = (j + nside - (3 * nside + 1 - ring) // 2) // nside
        face = falling | 4 if rising == falling else falling if falling < rising else rising + 8
    else:
        face = j // size + (8 if ring > nside else 0)
    down = ring - (2 + face // 4) * nside + 1
    across = 2 * j + 1 - shift - (2 * (face % 4) + (face // 4 != 1)) * size
    across -= 8 * nside if across >= 2 * nside else 0
    return face, (across - down) // 2, (-across - down) // 2


@inlined
def _load(source: Source, layout: Any, spaced: Array, row: int, first: int, rows: Array, at: int, stop: int) -> bool:
    """Fill rows[at:stop] from position `first` of a row, with NaN for what is absent. Returns whether any is not."""
    nside, nest, n_rows, _, rows_wrap, columns_wrap, _ = layout
    length, present = _length(layout, row), False
    if not length or not (nside or rows_wrap or 0 <= row < n_rows):
        return False
    while at < stop:
        j = first % length
        count, inside = min(stop - at, length - j), columns_wrap or j == first
        if nest:
            face, x, y = _nested_run(nside, row, j)
            count = min(count, min(nside - x, y + 1))
            for i in range(count):
                value = value_at(source, face * nside * nside + spaced[index(x + i)] + 2 * spaced[index(y - i)])
                rows[index(at + i)] = value
                present |= value == value
        else:
            start = (_ring_start(nside, row) if nside else row % n_rows * length) + j
            for i in range(count):
                value = value_at(source, start + i) if inside else np.nan
                rows[index(at + i)] = value
                present |= value == value
        at, first = at + count, first + count
    return present


@inlined
def _place(rows: Array, at: int, count: int, nside: int, row: int, first: int, steps: Any) -> None:
    """Give a row its coordinates, and clear its sums."""
    x, y, z = spread(row * steps[0]), lane_numbers() * steps[1], spread(0.0)
    cosine, sine, advance = 1.0, 0.0, LANES * steps[1]
    if nside:
        size = _quarter(nside, row)
        depth = size * size / (3 * nside * nside) if size < nside else 1 - abs(2 * nside - row) * 2 / (3 * nside)
        radius, step = math.sqrt(depth * (2 - depth)), math.pi / (2 * size)
        angle = (first + (0.0 if size == nside and (row + nside) % 2 else 0.5)) * step
        east, north, cosine, sine = radius * math.cos(angle), radius * math.sin(angle), math.cos(step), math.sin(step)
        for lane in range(LANES):
            rows[at + lane], rows[at + _PLANE + lane] = east, north
            east, north = east * cosine - north * sine, north * cosine + east * sine
        x, y, z = load(rows, at), load(rows, at + _PLANE), spread(1 - depth if row < 2 * nside else depth - 1)
        cosine, sine, advance = math.cos(LANES * step), math.sin(LANES * step), 0.0
    for i in range(at, at + count, LANES):
        store(rows, i, x)
        store(rows, i + _PLANE, y)
        store(rows, i + 2 * _PLANE, z)
        for plane in _SUMMED:
            store(rows, i + plane * _PLANE, spread(0.0))
        x, y = x * cosine - y * sine, y * cosine + x * sine + advance


@inlined
def _whole(rows: Array, a: int, apex: int, needed: int, count: int) -> Any:
    """Flags for the first `count` triangles on (a, a + 1, apex) that have those corners, and the one `needed`."""
    values = VALUE * _PLANE
    total = load(rows, values + a) + load(rows, values + a + 1) + load(rows, values + apex)
    total += load(rows, values + needed)
    return (total == total) & (lane_numbers() < count)


@inlined
def _add(rows: Array, at: int, amount: Any) -> None:
    store(rows, at, load(rows, at) + amount)


@inlined
def _add_gradients(rows: Array, a: int, apex: int, needed: int, count: int, shares: Any) -> None:
    """For a run of triangles. `shares` says how much of the domain each gives to its three corners."""
    before = spread(0.0), spread(0.0), spread(0.0), spread(0.0), spread(0.0)
    for i in range(0, count + 1, LANES):
        whole = _whole(rows, a + i, apex + i, needed + i, count - i)
        corners = corner_at(rows, a + i, _PLANE), corner_at(rows, a + i + 1, _PLANE), corner_at(rows, apex + i, _PLANE)
        x, y, z, area = weighted_gradient(corners[0], corners[1], corners[2], whole)
        counted = where(whole, 1.0, 0.0)
        # A point is the first corner of one triangle, and the second of the one before.
        _add(rows, a + i + 3 * _PLANE, x + delayed(before[0], x))
        _add(rows, a + i + 4 * _PLANE, y + delayed(before[1], y))
        _add(rows, a + i + 5 * _PLANE, z + delayed(before[2], z))
        _add(rows, a + i + _WEIGHT * _PLANE, area + delayed(before[3], area))
        _add(rows, a + i + _SHARE * _PLANE, shares[0] * counted + shares[1] * delayed(before[4], counted))
        _add(rows, apex + i + 3 * _PLANE, x)
        _add(rows, apex + i + 4 * _PLANE, y)
        _add(rows, apex + i + 5 * _PLANE, z)
        _add(rows, apex + i + _WEIGHT * _PLANE, area)
        _add(rows, apex + i + _SHARE * _PLANE, shares[2] * counted)
        before = x, y, z, area, counted


@inlined
def _finish(rows: Array, at: int, count: int, owned: int, ladder: Ladder, areas: Array) -> None:
    """Turn a row's sums into gradients, find its bins, and add the area of its `owned` points."""
    for i in range(at, at + count, LANES):
        factor = 1.0 / load(rows, i + _WEIGHT * _PLANE)
        for plane in range(3, 6):
            store(rows, i + plane * _PLANE, load(rows, i + plane * _PLANE) * factor)
    for i in range(_HALO - _REACH, count - _HALO + _REACH):
        value = rows[index(at + i + VALUE * _PLANE)]
        if value == value:
            found = bin_of(value, ladder)
            rows[index(at + i + BIN * _PLANE)] = found
            if _HALO <= i < _HALO + owned:
                areas[index(found * LANES + i % LANES)] += rows[index(at + i + _SHARE * _PLANE)]


@inlined
def _add_lengths(rows: Array, a: int, apex: int, needed: int, count: int, levels: Array, lengths: Array) -> None:
    for i in range(0, count, LANES):
        whole = _whole(rows, a + i, apex + i, needed + i, count - i)
        corners = corner_at(rows, a + i, _PLANE), corner_at(rows, a + i + 1, _PLANE), corner_at(rows, apex + i, _PLANE)
        add_lengths(corners[0], corners[1], corners[2], whole, levels, lengths)


@inlined
def _next_run(layout: Any, row: int, other: int, j: int) -> tuple[int, int, int, int]:
    """For the triangle on a row's edge from j to j + 1: the row and position of its apex, the step from there to
    another point that it needs, and how many triangles follow in step with it.

    On a sphere the row is -1 where there is no triangle.
    """
    nside, simplicial = layout[0], layout[6]
    if not nside:
        return other, j + (other > row), 0 if simplicial else row - other, _WIDTH
    size = _quarter(nside, row)
    if not _quarter(nside, other):  # The square round a pole.
        return -1 if j % 2 else row, j + 2, 0, 1
    first, count = _run(nside, row, other, j // size, j % size)
    return other, first + count - 1, 0, _WIDTH if _quarter(nside, other) == size else max(1, size - 1 - j % size)


@inlined
def _shares(area: float, step: int) -> tuple[float, float, float]:
    """What a triangle gives its corners. Half of a square gives twice as much to the one off the diagonal."""
    if step:
        return area * (3 + step) / 8, area * (3 - step) / 8, area / 4
    return area / 3, area / 3, area / 3


def room() -> tuple[Array, Array]:
    """The three rows, and for each: its sector's start and end, where position 0 would lie, and if it has points."""
    return np.zeros((_SHARE + 1) * _PLANE), np.zeros((3, 4), np.int64)


@kernel
def sweep(
    source: Source, layout: Any, spaced: Array, steps: Any, band: Any, ladder: Ladder, work: Any, sums: Array
) -> None:
    """Add a `band`, which is (first row, last row, the length of the longest), to the `sums` of `kernels.contours`.

    `spaced` holds each NESTED coordinate with its bits spread apart. `steps` is the spacing of the rows and of
    the columns of a grid, and then a triangle's area. `work` is from `room`.
    """
    (top, bottom, longest), (rows, held), nside = band, work, layout[0]
    sectors, areas, lengths = -(-longest // _SECTOR), sums[0], sums[1]
    for turn in range(sectors * (bottom - top + 3)):
        sector, row = turn // (bottom - top + 3), top - 1 + turn % (bottom - top + 3)
        length, at = _length(layout, row), row % 3 * _WIDTH
        low, high = length * sector // sectors, length * (sector + 1) // sectors
        count, values = high - low + 2 * _HALO, at + VALUE * _PLANE
        present = _load(source, layout, spaced, row, low - _HALO, rows, values, values + count)
        held[row % 3, 0], held[row % 3, 1], held[row % 3, 2], held[row % 3, 3] = low, high, at + _HALO - low, present
        if present:
            _place(rows, at, count, nside, row if nside else row - top, low - _HALO, steps)
        # The two sides of the strip above this row give gradients, and then those of the strip above that, lengths.
        for side in range(4 if row > top + 1 else 2 if row >= top else 0):
            measuring, upper = side >= 2, row - 1 - side // 2
            own, other = upper + side % 2, upper + 1 - side % 2
            low, high, origin = held[own % 3, 0], held[own % 3, 1], held[own % 3, 2]
            j, stop = (low, high) if measuring else (low - _REACH, high + _REACH)
            while j < stop and held[own % 3, 3]:
                apex_row, apex, step, count = _next_run(layout, own, other, j)
                count = min(count, stop - j)
                if (apex_row >= 0 or not nside) and held[apex_row % 3, 3]:
                    apex += held[apex_row % 3, 2]
                    if measuring:
                        _add_lengths(rows, origin + j, apex, apex + step, count, ladder[0], lengths)
                    else:
                        _add_gradients(rows, origin + j, apex, apex + step, count, _shares(steps[2], step))
                j += count
            if side == 1 and upper >= top and held[upper % 3, 3]:
                owned = held[upper % 3, 1] - held[upper % 3, 0]
                _finish(rows, upper % 3 * _WIDTH, owned + 2 * _HALO, owned * (upper < bottom), ladder, areas)
