"""Jumps on complexes that list their simplices, each with its vertices in ascending order.

Among equal values the later vertex counts as higher. A triangle with half of each of its edges adds
nothing at its lowest and highest vertices and -1/2 at its middle one, so only edges that do not lie in
exactly two triangles need a visit. The kernels therefore count twice the jumps.
"""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.intrinsics import not_above
from sphere_ec.kernels.options import index, kernel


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


@kernel
def credit_triangles_by_eights(fields: Array, triangles: Array, doubled: Array) -> None:
    """The same, with eight fields across the vector lanes. No vertex may lie in more than 127 triangles."""
    size = fields.shape[1]
    rows, counts = np.empty((size, 8), fields.dtype), np.empty(size, np.uint64)
    each_field, bytes_of = np.uint64(0x0101010101010101), counts.view(np.int8)
    for first in range(0, len(fields), 8):
        lanes = min(8, len(fields) - first)
        for start in range(0, size, 512):
            for lane in range(8):
                field = fields[first + min(lane, lanes - 1)]
                for i in range(index(start), index(min(start + 512, size))):
                    rows[i, lane] = field[i]
        counts[:] = 0
        for t in range(len(triangles)):
            a, b, c = index(triangles[t, 0]), index(triangles[t, 1]), index(triangles[t, 2])
            ab, bc, ac = not_above(rows, a, b), not_above(rows, b, c), not_above(rows, a, c)
            at_a, at_c = ab ^ ac, (bc ^ ac) & ~(ab ^ ac)
            counts[a] += at_a
            counts[b] += each_field ^ at_a ^ at_c
            counts[c] += at_c
        for start in range(0, size, 2048):
            for lane in range(index(lanes)):
                own = doubled[first + np.int64(lane)]
                for i in range(index(start), index(min(start + 2048, size))):
                    own[i] -= bytes_of[index(8) * i + lane]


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
