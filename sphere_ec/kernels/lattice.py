"""Draws for the expected Euler characteristic of a t or F field on the lattice itself.

At a point, a random frame orthogonal to its unit residual gives each neighbour a crossing: the neighbour is
higher exactly while the point's own height is below it. Heights are tangents: t / sqrt(df) or
sqrt(F dfn / df).
"""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.options import index, kernel, summing_helper


@kernel
def place_cells(slots: Array, sign: int, others: Array, ends: Array, cells: Array) -> None:
    """Write each row of `others` where its point's cells now end: its sign, its length, and its vertices."""
    for c in range(len(slots)):
        at = ends[index(slots[c])]
        cells[at], cells[at + 1] = sign, others.shape[1]
        for k in range(others.shape[1]):
            cells[index(at + 2 + k)] = others[c, k]
        ends[index(slots[c])] = at + 2 + others.shape[1]


@kernel
def list_neighbours(bounds: Array, cells: Array, place: Array, neighbour_bounds: Array, neighbours: Array) -> None:
    """List each point's neighbours, and turn the vertices of its cells into places in that list.

    `place` is room for a number at every point of the domain, and starts as -1.
    """
    end = 0
    for point in range(len(bounds) - 1):
        at, first = bounds[point], end
        while at < bounds[point + 1]:
            for k in range(index(at + 2), index(at + 2 + cells[at + 1])):
                vertex = index(cells[k])
                if place[vertex] < first:
                    place[vertex], neighbours[end] = end, vertex
                    end += 1
                cells[k] = place[vertex] - first
            at += 2 + cells[at + 1]
        neighbour_bounds[point + 1] = end


@summing_helper
def _null_residual(unit: Array, tested: Array, point: int, out: Array) -> None:
    """The unit residual of the model without the tested effect: the full model's, and the effect beside it."""
    n, norm = index(unit.shape[1]), 0.0
    for k in range(n):
        out[k] = unit[point, k]
    for k in range(index(len(tested))):
        out[n + k] = tested[k, point]
    for k in range(index(len(out))):
        norm += out[k] * out[k]
    scale = 1.0 / np.sqrt(norm)
    for k in range(index(len(out))):
        out[k] *= scale


@summing_helper
def _project(vectors: Array, count: int, frames: Array, first: int, out: Array) -> None:
    """out[j, i, r] = vectors[j] . (axis i of frame first + r), with the frames along the vector lanes."""
    start = index(first)
    for j in range(count):
        for i in range(frames.shape[0]):
            for r in range(index(out.shape[2])):
                out[j, i, r] = 0.0
            for k in range(frames.shape[1]):
                value = vectors[j, k]
                for r in range(index(out.shape[2])):
                    out[j, i, r] += value * frames[i, k, start + r]


@summing_helper
def _crossings(along: Array, count: int, gaps: Array, is_f: bool, work: Array, out: Array) -> None:
    """Row `count` of `along` is the centre's own, and the others those of the steps to its neighbours."""
    axes, lanes = along.shape[1], index(along.shape[2])
    centre, stretch, overlap, lead, rest = along[count], work[0], work[1], work[2], work[3]
    for r in range(lanes):
        stretch[r] = 1.0
    for i in range(axes):
        for r in range(lanes):
            stretch[r] -= centre[i, r] * centre[i, r]
    for r in range(lanes):
        # Taking the centre out of the frame shortens it in one direction, which this factor restores.
        root = np.sqrt(stretch[r] if stretch[r] > 1e-24 else 1e-24)
        stretch[r] = 1.0 / (root * (1.0 + root))
    for j in range(count):
        gap = gaps[j]  # 1 - correlation
        for r in range(lanes):
            overlap[r] = rest[r] = 0.0
        for i in range(axes):
            for r in range(lanes):
                overlap[r] += (along[j, i, r] + gap * centre[i, r]) * centre[i, r]
        for i in range(axes - 1, -1, -1):
            for r in range(lanes):
                lead[r] = along[j, i, r] + (gap + stretch[r] * overlap[r]) * centre[i, r]
                rest[r] += lead[r] * lead[r] if i else 0.0
        for r in range(lanes):
            if is_f:
                room, half = gap * (2.0 - gap) - rest[r], (1.0 - gap) * lead[r]
                room = room if room > 1e-150 else 1e-150
                out[j, r] = (half + np.sqrt(half * half + room * (lead[r] * lead[r] + rest[r]))) / room
            else:
                out[j, r] = lead[r] / gap


def room_to_draw(most: int, n_fields: int, axes: int, lanes: int) -> tuple[Array, ...]:
    """The arrays that one thread's `draw` works in, where a point has at `most` so many neighbours."""
    shapes = (most + 1, n_fields + axes), most, (most + 1, axes, lanes), (most, lanes), (4, lanes), lanes
    return tuple(np.empty(shape) for shape in shapes)


@kernel
def draw(
    unit: Array, tested: Array, is_f: bool, points: Array, stars: tuple[Array, ...], slots: Array,
    frames: Array, scale: float, room: tuple[Array, ...], histogram: Array,
) -> None:  # fmt: skip
    """At each of points[slots], take a frame for each lane, and add each cell's sign at its lowest crossing.

    Node j of the histogram lies where crossing / (scale + crossing) is j / (nodes - 1); weight is shared
    between the two nearest. `frames` is (axes, fields + axes, frames), each frame orthonormal.
    """
    neighbour_bounds, neighbours, cell_bounds, cells = stars
    vectors, gaps, along, nodes, work, lowest = room
    lanes, last = len(lowest), len(histogram) - 1
    for turn in range(len(slots)):
        slot = slots[turn]
        first, count = neighbour_bounds[slot], neighbour_bounds[slot + 1] - neighbour_bounds[slot]
        _null_residual(unit, tested, points[slot], vectors[count])
        for j in range(count):
            _null_residual(unit, tested, neighbours[first + j], vectors[j])
            gap = 0.0
            for k in range(index(vectors.shape[1])):
                vectors[j, k] -= vectors[count, k]
                gap += 0.5 * vectors[j, k] * vectors[j, k]
            gaps[j] = gap
        _project(vectors, count + 1, frames, turn * lanes % frames.shape[2], along)
        _crossings(along, count, gaps, is_f, work, nodes)
        for j in range(count):
            # A neighbour with the same residuals (or for F, opposite ones) is tied at every height.
            tied = gaps[j] < 1e-26 or (is_f and gaps[j] > 2.0 - 1e-14)
            fixed = last if neighbours[first + j] > points[slot] else 0.0
            for r in range(index(lanes)):
                crossing = nodes[j, r] if nodes[j, r] > 0.0 else 0.0
                nodes[j, r] = fixed if tied else last * (1.0 - scale / (scale + crossing))
        at = cell_bounds[slot]
        while at < cell_bounds[slot + 1]:
            sign = cells[at]
            for r in range(index(lanes)):
                lowest[r] = last
            for k in range(at + 2, at + 2 + cells[at + 1]):
                j = index(cells[k])
                for r in range(index(lanes)):
                    lowest[r] = nodes[j, r] if nodes[j, r] < lowest[r] else lowest[r]
            for r in range(index(lanes)):
                if lowest[r] > 0.0:
                    node = np.int64(lowest[r]) - (lowest[r] >= last)
                    histogram[index(node)] += sign * (node + 1 - lowest[r])
                    histogram[index(node + 1)] += sign * (lowest[r] - node)
            at += 2 + cells[at + 1]
