"""Merge trees of graphs whose nodes have heights and whose edges have levels.

Of two nodes, the higher is the elder, and among equals the one with the lower point. Where two pieces meet, the
younger dies.
"""

from __future__ import annotations

import numba
import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.intrinsics import prefetch
from sphere_ec.kernels.options import index, inlined, kernel


@inlined
def _root(parents: Array, turns: Array, node: int) -> tuple[int, int]:
    """A node's root, and the axes round which the way there winds an odd number of times."""
    node, winding = index(node), numba.uint8(0)
    while parents[node] != node:
        parent = parents[node]
        turns[node] ^= turns[parent]
        winding = numba.uint8(winding ^ turns[node])
        parents[node] = parents[parent]
        node = index(parents[node])
    return node, winding


@inlined
def _widen(basis: Array, winding: int) -> bool:
    """Add a winding to a basis modulo 2, which is kept by leading bit. Returns whether it was new."""
    for bit in range(len(basis) - 1, -1, -1):
        if winding >> bit & 1:
            if not basis[bit]:
                basis[bit] = winding
                return True
            winding = numba.uint8(winding ^ basis[bit])
    return False


@kernel
def merge(
    heights: Array, points: Array, deaths: Array, unsettled: Array, levels: Array, edges: Array, order: Array
) -> tuple:
    """Follow the level down, and write the level at which each node dies into `deaths`.

    A row of `edges` holds two nodes, and a bit for each periodic axis round which it winds; `order` is that of their
    `levels`, ascending. A piece with an `unsettled` node may reach beyond this graph, so its death is put off.

    Returns each node's elder, or itself; the edges that make the deaths that are put off; and the edges at which some
    loop first winds in a new way.
    """
    parents, turns = np.empty(len(heights), np.uint32), np.empty(len(heights), np.uint8)
    for node in range(len(parents)):
        parents[node], turns[node] = node, 0
    later, wound, basis = np.empty(len(heights), np.uint32), np.empty(3, np.uint32), np.empty(3, np.uint8)
    basis[0] = basis[1] = basis[2] = n_later = n_wound = 0
    for k in range(len(order) - 1, -1, -1):
        edge = index(order[k])
        prefetch(edges, 3 * order[max(k - 8, 0)])
        elder, first_winding = _root(parents, turns, edges[edge, 0])
        younger, second_winding = _root(parents, turns, edges[edge, 1])
        winding = numba.uint8(first_winding ^ second_winding ^ edges[edge, 2])
        if elder == younger:
            if winding and _widen(basis, winding):
                wound[n_wound] = edge
                n_wound += 1
            continue
        tied = heights[younger] == heights[elder]
        if (heights[younger] > heights[elder]) | (tied & (points[younger] < points[elder])):
            elder, younger = younger, elder
        parents[younger], turns[younger] = elder, winding
        if unsettled[younger]:
            unsettled[elder] = True
            # The edge now joins the pieces' roots, since the nodes between may have died.
            later[n_later], edges[edge, 0], edges[edge, 1] = edge, elder, younger
            n_later += 1
        else:
            deaths[younger] = levels[edge]
    return parents, later[:n_later], wound[:n_wound]


@kernel
def contract(heights: Array, ends: Array, levels: Array) -> tuple:
    """Shrink each basin of a graph to its top. NaN marks what is absent; with no `levels`, an edge has its lower end's.

    Returns the tops, each node's basin (-1 if it is absent), and the levels and edges between basins.
    """
    size = len(heights)
    above, basins = np.empty(size, np.uint32), np.empty(size, np.int32)
    for node in range(size):
        above[node], basins[node] = node, -1
    for edge in range(len(ends)):
        one, other = index(ends[edge, 0]), index(ends[edge, 1])
        rises = (heights[other] > heights[one]) | ((heights[other] == heights[one]) & (other < one))
        low = other + (one - other) * index(rises)
        high, known = one + other - low, index(above[low])
        steeper = (heights[high] > heights[known]) | ((known == low) & (heights[high] == heights[low]))
        if len(levels):
            steeper &= levels[edge] == heights[low]
        above[low] = known + (high - known) * index(steeper)

    tops, count = np.empty(size, np.int32), 0
    for node in range(index(size)):
        above[node] = above[above[above[node]]]
        if above[node] == node and heights[node] == heights[node]:
            tops[count], basins[node] = node, count
            count += 1
    for node in range(index(size)):
        top = above[above[node]]
        while above[top] != top:
            above[top] = above[above[top]]
            top = above[top]
        above[node], basins[node] = top, basins[top]

    found_levels, found, end = np.empty(len(ends) + 1), np.empty((len(ends) + 1, 3), np.int32), index(0)
    for edge in range(len(ends)):
        one, other = index(ends[edge, 0]), index(ends[edge, 1])
        level = levels[edge] if len(levels) else min(heights[one], heights[other])
        found_levels[end], found[end, 0], found[end, 1], found[end, 2] = level, basins[one], basins[other], 0
        end += index((basins[one] != basins[other]) & (basins[one] >= 0) & (basins[other] >= 0) & (level == level))
    return tops[:count], basins, found_levels[:end], found[:end]


@kernel
def stitch(seams: Array, rim_nodes: Array, rim_heights: Array, outside: int, levels: Array, edges: Array) -> int:
    """Count the edges that seams make between tiles, and unless `levels` is empty, write them down.

    Of a run of edges between the same two nodes, only the highest is kept.

    A row of `seams` joins a run of rim points to another: (first, other first or -1 for the outside, length, winding).
    `outside` is that node, or -1 if there is none.
    """
    count, last = -1, (-1, -1, -1)
    for seam in range(len(seams)):
        first, second, winding = seams[seam, 0], seams[seam, 1], seams[seam, 3]
        for k in range(seams[seam, 2]):
            one, other, level = rim_nodes[index(first + k)], outside, rim_heights[index(first + k)]
            if second >= 0:
                other, level = rim_nodes[index(second + k)], min(level, rim_heights[index(second + k)])
            if one < 0 or other < 0:
                continue
            if one != last[0] or other != last[1] or winding != last[2]:
                count, last = count + 1, (one, other, winding)
                if len(levels):
                    levels[count], edges[count, 0], edges[count, 1], edges[count, 2] = level, one, other, winding
            elif len(levels):
                levels[count] = max(levels[count], level)
    return count + 1
