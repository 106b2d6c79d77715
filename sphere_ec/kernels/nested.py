"""HEALPix in NESTED order, a square tile at a time.

A tile of a base face is contiguous in memory, and once laid out in rows it is a plain hexagonal stencil. Only
the pixels on a face's rim have other links, and those are listed. Among equal values, the pixel that is later
by face, then row (y), then column (x) counts as higher.
"""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.hexagons import hexagons
from sphere_ec.kernels.intrinsics import unnest_sixteen
from sphere_ec.kernels.options import helper, index, inlined, kernel
from sphere_ec.kernels.tally import Sink, any_present, tally


@inlined
def _value(field: Array, mask: Array, pixel: int) -> float:
    return field[index(pixel)] if mask.size == 0 or mask[index(pixel)] else field.dtype.type(np.nan)


@helper
def _load_tile(
    face: Array, mask: Array, spread: Array, x0: int, y0: int, side: int, places: Array, buffer: Array
) -> None:
    """Put pixel (x0 + x, y0 + y) at buffer[(y + 1) * (side + 2) + x + 1], with a halo that is NaN off the face."""
    first, row, nside = spread[x0] + 2 * spread[y0], side + 2, len(spread)
    for block in range(len(places)):
        unnest_sixteen(face, mask, first + 16 * block, buffer, places[block], row)
    for y in range(-1, side + 1):
        for x in range(-1, side + 1, side + 1 if len(places) and 0 <= y < side else 1):
            inside = 0 <= x0 + x < nside and 0 <= y0 + y < nside
            buffer[(y + 1) * row + x + 1] = (
                _value(face, mask, spread[x0 + x] + 2 * spread[y0 + y]) if inside else np.nan
            )


@inlined
def _listed_jump(field: Array, mask: Array, value: float, link: Array, later: Array) -> int:
    changes, previous = 0, False
    for k in range(len(link)):
        other = _value(field, mask, link[k])
        higher = (other > value) | ((other == value) & later[k])
        changes += (k > 0) & (higher != previous)
        previous = higher
    return 1 - changes // 2


@kernel
def sweep(
    fields: Array, first: int, last: int, side: int, spread: Array, links: Array, later: Array, mask: Array, sink: Sink
) -> None:
    """Tally jobs of one tile each. `spread` holds each coordinate with its bits spread apart.

    links[face, edge, k] lists the neighbours of the k-th pixel along the edge at y = 0, y = nside - 1, x = 0 or
    x = nside - 1. They run in a cycle that ends where it began, and `later` flags those that win a tie.
    """
    nside, row = len(spread), side + 2
    across, area = nside // side, nside * nside
    places = np.empty(side * side // 16, np.int64)  # of each 4 x 4 block in the buffer
    for y in range(side // 4):
        for x in range(side // 4):
            places[spread[x] + 2 * spread[y]] = (4 * y + 1) * row + 4 * x + 1
    buffer, jumps = np.empty(row * row, fields.dtype), np.empty(row * row, np.int8)
    start, count = row + 1, side * row - 2
    for job in range(first, last):
        number, tile = divmod(job, 12 * across * across)
        face, x0, y0 = tile // (across * across), tile % across * side, tile // across % across * side
        field, low, high = fields[number], face * area, (face + 1) * area
        _load_tile(field[low:high], mask[low:high], spread, x0, y0, side, places, buffer)
        if not any_present(buffer, start, count):
            continue
        hexagons(buffer, start, start - row, start + row - 1, count, jumps)
        for edge in range(4):
            at, along = (y0, x0) if edge < 2 else (x0, y0)
            if at == (nside - side) * (edge % 2):
                inward, step = (row, 1) if edge < 2 else (1, row)
                for k in range(side):
                    i = start + (side - 1) * (edge % 2) * inward + k * step
                    jumps[i] = _listed_jump(
                        field, mask, buffer[i], links[face, edge, along + k], later[face, edge, along + k]
                    )
        for y in range(1, side + 1):  # The halo is hidden from the tally.
            buffer[y * row] = buffer[y * row + row - 1] = np.nan
        tally(sink, number, job - first, buffer, jumps, start, start + count)
