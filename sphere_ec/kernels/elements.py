"""Level lines and level surfaces on triangles and tetrahedra that are listed one by one.

`corners` is flat, with the eight parts of a corner of `kernels.contours` for each vertex in turn. Simplices are
flat too.
"""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.contours import (
    BIN,
    VALUE,
    Corner,
    Ladder,
    add_lengths,
    add_surfaces,
    bin_of,
    cross,
    dot,
    minus,
    moved,
    times,
    weighted_gradient,
)
from sphere_ec.kernels.lanes import LANES, Lanes, add_at, gather, inlined, lane_numbers, where
from sphere_ec.kernels.options import index, kernel

PARTS = 8


@kernel
def bin_vertices(corners: Array, shares: Array, ladder: Ladder, sizes: Array) -> None:
    """Give each vertex that has a value its bin, and add its share of the domain there."""
    for vertex in range(len(shares)):
        value = corners[vertex * PARTS + VALUE]
        if value == value:
            found = bin_of(value, ladder)
            corners[vertex * PARTS + BIN] = found
            sizes[found * LANES + vertex % LANES] += shares[vertex]


@inlined
def _vertices(simplices: Array, width: int, first: int, corner: int) -> Lanes:
    """One corner of eight simplices. Past the last simplex, it is repeated."""
    rows, last = lane_numbers() + first, len(simplices) // width - 1
    return gather(simplices, where(rows < last, rows, last) * width + corner)


@inlined
def _corner(corners: Array, vertices: Lanes) -> Corner:
    at = vertices * PARTS
    x, y, z = gather(corners, at), gather(corners, at + 1), gather(corners, at + 2)
    gx, gy, gz = gather(corners, at + 3), gather(corners, at + 4), gather(corners, at + 5)
    return x, y, z, gx, gy, gz, gather(corners, at + VALUE), gather(corners, at + BIN)


@kernel
def surface_gradients(corners: Array, triangles: Array) -> None:
    """Give each vertex the mean gradient of its triangles, by area; NaN if they have none."""
    count, sums = len(triangles) // 3, np.zeros(len(corners) // 2)
    for first in range(0, count, LANES):
        ends = _vertices(triangles, 3, first, 0), _vertices(triangles, 3, first, 1), _vertices(triangles, 3, first, 2)
        a, b, c = _corner(corners, ends[0]), _corner(corners, ends[1]), _corner(corners, ends[2])
        terms = weighted_gradient(a, b, c, lane_numbers() < count - first)
        for vertices in ends:
            for part in range(4):
                add_at(sums, vertices * 4 + part, terms[part])
    for vertex in range(len(corners) // PARTS):
        for axis in range(3):
            corners[vertex * PARTS + 3 + axis] = sums[vertex * 4 + axis] / sums[vertex * 4 + 3]


@kernel
def add_triangles(corners: Array, triangles: Array, levels: Array, sums: Array) -> None:
    """Add the lengths of the level lines."""
    count, lengths = len(triangles) // 3, sums[1]
    for first in range(0, count, LANES):
        a, b = _corner(corners, _vertices(triangles, 3, first, 0)), _corner(corners, _vertices(triangles, 3, first, 1))
        c = _corner(corners, _vertices(triangles, 3, first, 2))
        add_lengths(a, b, c, lane_numbers() < count - first, levels, lengths)


@kernel
def solid_gradients(points: Array, edges: Array, weights: Array, inverses: Array, rounds: int) -> None:
    """Refit the gradients in rows of corners, so that the mean of those at an edge's ends gives the rise along it.

    That holds for any quadratic. Each round fits what the last left, by least squares at each
    vertex: `inverses` has the inverse of the sum, over its edges, of their weighted outer products.
    """
    pulls = np.empty((len(inverses), 3))
    for _ in range(rounds):
        pulls[:] = 0.0
        for edge in range(len(edges)):
            a, b = index(edges[edge, 0]), index(edges[edge, 1])
            misfit = points[b, VALUE] - points[a, VALUE]
            for axis in range(3):
                misfit -= (points[a, 3 + axis] + points[b, 3 + axis]) / 2 * (points[b, axis] - points[a, axis])
            for axis in range(3):
                pull = weights[edge] * misfit * (points[b, axis] - points[a, axis])
                pulls[a, axis] += pull
                pulls[b, axis] += pull
        for vertex in range(len(points)):
            for axis in range(3):
                for other in range(3):
                    points[vertex, 3 + axis] += inverses[vertex, axis, other] * pulls[vertex, other]


@kernel
def add_tetrahedra(corners: Array, tetrahedra: Array, levels: Array, sums: Array) -> None:
    """Add the areas and curvatures of the level surfaces. A face stands for the step from the centre to its own."""
    count = len(tetrahedra) // 4
    for first in range(0, count, LANES):
        a, b = (
            _corner(corners, _vertices(tetrahedra, 4, first, 0)),
            _corner(corners, _vertices(tetrahedra, 4, first, 1)),
        )
        c, d = (
            _corner(corners, _vertices(tetrahedra, 4, first, 2)),
            _corner(corners, _vertices(tetrahedra, 4, first, 3)),
        )
        for _ in range(4):
            outwards = moved(moved(minus(a[:3], d[:3]), minus(b[:3], d[:3]), 1.0), minus(c[:3], d[:3]), 1.0)
            facing = dot(outwards, cross(minus(b[:3], a[:3]), minus(c[:3], a[:3])))
            dual = times(outwards, where(facing > 0.0, 1 / 12, -1 / 12))
            add_surfaces(a, b, c, dual, lane_numbers() < count - first, levels, sums)
            a, b, c, d = b, c, d, a
