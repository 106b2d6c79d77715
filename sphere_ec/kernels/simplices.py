"""Jumps on complexes that list their simplices, each with its vertices in ascending order.

Among equal values the later vertex counts as higher. A triangle with half of each of its edges adds
nothing at its lowest and highest vertices and -1/2 at its middle one, so only edges that do not lie in
exactly two triangles need a visit. The kernels therefore count twice the jumps.
"""

from __future__ import annotations

import sys

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.intrinsics import not_above, prefetch, prefetch_run, transpose_eight
from sphere_ec.kernels.options import index, kernel

_AHEAD = 64  # triangles
_LITTLE_ENDIAN = sys.byteorder == "little"


@kernel
def credit_triangles(fields: Array, triangles: Array, doubled: Array) -> None:
    """Take 1 from the middle vertex of each triangle."""
    for k in range(len(fields)):
        field, counts = fields[k], doubled[k]
        for t in range(len(triangles)):
            a, b, c = index(triangles[t, 0]), index(triangles[t, 1]), index(triangles[t, 2])
            x, y, z = field[a], field[b], field[c]
            ab, bc, ac = x <= y, y <= z, x <= z
            # Arithmetic rather than branches, which would be unpredictable.
            counts[b + (a - b) * index(ab != ac) + (c - b) * index((ab == ac) & (bc != ac))] -= 1


def credit_triangles_by_eights(fields: Array, triangles: Array, doubled: Array) -> None:
    """The same, with eight fields across the vector lanes. No vertex may lie in more than 127 triangles."""
    # numpy, unlike numba, asks for huge pages, without which a large mesh's scattered reads are slow.
    rows, counts = np.empty((fields.shape[1], 8), fields.dtype), np.empty(fields.shape[1], np.uint64)
    _credit_by_eights(fields, triangles, rows, counts, doubled)


@kernel
def _credit_by_eights(fields: Array, triangles: Array, rows: Array, counts: Array, doubled: Array) -> None:
    size, each_field = fields.shape[1], np.uint64(0x0101010101010101)
    for first in range(0, len(fields), 8):
        lanes = min(8, len(fields) - first)
        for start in range(0, size - 7, 8):
            transpose_eight(fields, first, lanes, start, rows)
        for i in range(size - size % 8, size):
            for lane in range(8):
                rows[i, lane] = fields[first + min(lane, lanes - 1), i]
        for i in range(index(size)):
            counts[i] = 0
        for t in range(len(triangles)):
            ahead = index(min(t + _AHEAD, len(triangles) - 1))
            for corner in range(3):
                prefetch(rows, 8 * np.int64(triangles[ahead, corner]))
                prefetch(counts, triangles[ahead, corner])
            a, b, c = index(triangles[t, 0]), index(triangles[t, 1]), index(triangles[t, 2])
            ab, bc, ac = not_above(rows, a, b), not_above(rows, b, c), not_above(rows, a, c)
            at_a, at_c = ab ^ ac, (bc ^ ac) & ~(ab ^ ac)
            counts[a] += at_a
            counts[b] += each_field ^ at_a ^ at_c
            counts[c] += at_c
        for start in range(0, size, 2048):
            for lane in range(lanes):
                own, shift = doubled[first + lane], index(8 * (lane if _LITTLE_ENDIAN else 7 - lane))
                for i in range(index(start), index(min(start + 2048, size))):
                    own[i] -= np.int8(counts[i] >> shift)


@kernel
def add_middle_powers(columns: Array, triangles: Array, sums: Array) -> None:
    """For fields that are `columns`, add each triangle's middle value to sums[0], and its square to sums[1]."""
    width = columns.shape[1]
    for t in range(len(triangles)):
        for corner in range(3 if t + 8 < len(triangles) else 0):
            prefetch_run(columns, triangles[t + 8, corner] * width, width)
        a, b, c = index(triangles[t, 0]), index(triangles[t, 1]), index(triangles[t, 2])
        for k in range(index(width)):
            x, y, z = columns[a, k], columns[b, k], columns[c, k]
            low, high = x if x < y else y, y if x < y else x
            capped = z if z < high else high
            middle = np.float64(capped if capped > low else low)
            sums[0, k] += middle
            sums[1, k] += middle * middle


@kernel
def credit_lowest(fields: Array, cells: Array, weights: Array, doubled: Array) -> None:
    """Add each cell's weight to its lowest vertex."""
    for k in range(len(fields)):
        field, counts = fields[k], doubled[k]
        for cell in range(len(cells)):
            lowest = index(cells[cell, 0])
            least = field[lowest]
            for corner in range(1, cells.shape[1]):
                vertex = index(cells[cell, corner])
                value = field[vertex]
                lowest = vertex if value < least else lowest
                least = value if value < least else least
            counts[lowest] += weights[cell]


@kernel
def breadth_first(triangles: Array, size: int) -> Array:
    """An order of the triangles in which those at a vertex come close together, and find its data in the cache."""
    starts = np.zeros(size + 2, np.int64)
    for t in range(len(triangles)):
        for corner in range(3):
            starts[index(triangles[t, corner] + 2)] += 1
    for vertex in range(size):
        starts[vertex + 2] += starts[vertex + 1]
    incident = np.empty(3 * len(triangles), np.uint32)
    for t in range(len(triangles)):
        for corner in range(3):
            after = index(triangles[t, corner] + 1)
            incident[starts[after]] = t
            starts[after] += 1

    order, taken = np.empty(len(triangles), np.uint32), np.zeros(len(triangles), np.bool_)
    queue, queued = np.empty(size, np.int32), np.zeros(size, np.bool_)
    n_taken = n_queued = seed = 0
    for turn in range(size):
        if turn == n_queued:  # On to the next piece of the mesh.
            while queued[seed]:
                seed += 1
            queue[n_queued], queued[seed] = seed, True
            n_queued += 1
        for at in range(starts[queue[turn]], starts[queue[turn] + 1]):
            triangle = incident[at]
            if not taken[triangle]:
                order[n_taken], taken[triangle] = triangle, True
                n_taken += 1
                for corner in range(3):
                    other = triangles[triangle, corner]
                    if not queued[other]:
                        queue[n_queued], queued[other] = other, True
                        n_queued += 1
    return order
