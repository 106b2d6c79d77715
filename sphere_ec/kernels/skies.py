"""Passes over a HEALPix map on its way to and from a transform. `rings` is as in `kernels.rings`.

An empty `kept` keeps every pixel.
"""

from __future__ import annotations

import math

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.options import index, inlined, kernel, summing_kernel

_BLOCK = 128


@kernel
def reorder(source: Array, target: Array, to_nest: bool, rings: Array, spread: Array, first: int, last: int) -> None:
    """Copy some square tiles between NESTED and RING order. `spread` interleaves the bits of a tile's coordinates."""
    nside, side = (len(rings) + 1) // 4, len(spread)
    for tile in range(first, last):
        face, code = divmod(tile, (nside // side) ** 2)
        left = bottom = 0
        for bit in range(14):
            left |= (code >> 2 * bit & 1) << bit
            bottom |= (code >> 2 * bit + 1 & 1) << bit
        meridian = 2 * (face % 4) + (face // 4 != 1)
        # A diagonal of the tile is a run of pixels on one ring.
        for diagonal in range(2 * side - 1):
            ring = (face // 4 + 2) * nside - (left + bottom) * side - diagonal - 2
            start, length = rings[ring, 0], rings[ring, 1]
            origin = (meridian * (length // 4) + (left - bottom) * side - diagonal - rings[ring, 2]) >> 1
            for x in range(max(0, diagonal - side + 1), min(side, diagonal + 1)):
                along = origin + x
                ringed = index(start + along + (length if along < 0 else 0))
                nested = index(tile * side * side + (spread[index(x)] | spread[index(diagonal - x)] << 1))
                target[nested if to_nest else ringed] = source[ringed if to_nest else nested]


@inlined
def _turns(length: int, table: Array) -> None:
    """The cosines and sines of a block's longitudes, from that of its first pixel."""
    cos, sin = math.cos(2 * math.pi / length), math.sin(2 * math.pi / length)
    table[0, 0], table[1, 0] = 1.0, 0.0
    for j in range(1, min(_BLOCK, length)):
        table[0, j] = table[0, j - 1] * cos - table[1, j - 1] * sin
        table[1, j] = table[1, j - 1] * cos + table[0, j - 1] * sin


@summing_kernel
def ring_sums(sky: Array, kept: Array, rings: Array, sums: Array) -> None:
    """For each ring, the sums over its kept pixels of the value times 1, cos(longitude) and sin(longitude)."""
    table, masked = np.empty((2, _BLOCK)), kept.size > 0
    for ring in range(len(rings)):
        start, length = rings[ring, 0], rings[ring, 1]
        _turns(length, table)
        total = cosines = sines = 0.0
        for block in range(0, length, _BLOCK):
            at, along, across = index(start + block), 0.0, 0.0
            for j in range(index(min(_BLOCK, length - block))):
                value = sky[at + j] + 0.0  # In double precision.
                if masked:
                    value = value if kept[at + j] else 0.0
                total += value
                along += value * table[0, j]
                across += value * table[1, j]
            longitude = (2 * block + rings[ring, 2]) * math.pi / length
            cos, sin = math.cos(longitude), math.sin(longitude)
            cosines += along * cos - across * sin
            sines += along * sin + across * cos
        sums[ring, 0], sums[ring, 1], sums[ring, 2] = total, cosines, sines


@summing_kernel
def subtract(sky: Array, kept: Array, rings: Array, terms: Array, outside: float, result: Array) -> None:
    """Take from each ring its `terms` times 1, cos(longitude) and sin(longitude). Masked pixels become `outside`."""
    table, values, masked = np.empty((2, _BLOCK)), np.empty(_BLOCK), kept.size > 0
    for ring in range(len(rings)):
        start, length, level = rings[ring, 0], rings[ring, 1], terms[ring, 0]
        _turns(length, table)
        for block in range(0, length, _BLOCK):
            at, size, along, across = index(start + block), index(min(_BLOCK, length - block)), 0.0, 0.0
            if terms[ring, 1] or terms[ring, 2]:
                longitude = (2 * block + rings[ring, 2]) * math.pi / length
                cos, sin = math.cos(longitude), math.sin(longitude)
                along, across = terms[ring, 1] * cos + terms[ring, 2] * sin, terms[ring, 2] * cos - terms[ring, 1] * sin
            # By way of `values`, the loops are vectorised even where `result` is `sky`.
            for j in range(size):
                value = sky[at + j] - (level + along * table[0, j] + across * table[1, j])
                if masked:
                    value = value if kept[at + j] else outside
                values[j] = value
            for j in range(size):
                result[at + j] = values[j]
