"""Merge trees: the pieces of a falling level's excursion set, each born at a maximum and dying into an elder."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.cells.tiles import Tiles
from sphere_ec.domains.stencils import neighbour_steps
from sphere_ec.threads import spans, thread_map


@dataclass(frozen=True)
class Tree:
    """The maxima, in no order: their heights, their points, and the levels at which they die, or -inf.

    A plateau has one maximum. `windings` are the levels at which a loop first winds round periodic axes in a new way.
    """

    heights: Array
    points: Array
    deaths: Array
    windings: Array


def _merged(heights: Array, points: Array, deaths: Array, levels: Array, edges: Array) -> Tree:
    windings = kernels.merging.merge(heights, points, deaths, np.empty(0, bool), levels, edges)[3]
    lasting = heights > deaths
    return Tree(heights[lasting], points[lasting], deaths[lasting], windings)


def _contracted(heights: Array, ends: Array, levels: Array | None) -> tuple[Array, Array, Array, Array]:
    arrays: tuple[Array, Array] = heights.astype(np.float64, copy=False), np.ascontiguousarray(ends, np.int32)
    return kernels.merging.contract(*map(frozen, arrays), frozen(np.empty(0) if levels is None else levels))


def graph_tree(heights: Array, ends: Array, levels: Array | None = None) -> Tree:
    """The tree of a graph, with NaN for what is absent. By default an edge's level is that of its lower end."""
    tops, _, levels, edges = _contracted(heights, ends, levels)
    return _merged(heights[tops].astype(np.float64), tops, np.full(len(tops), -np.inf), levels, edges)


def graph_pieces(heights: Array, ends: Array) -> tuple[Array, Array]:
    """The nodes of a graph that have no higher neighbour, and for each node the highest one of its piece."""
    tops, basins, levels, edges = _contracted(heights, ends, None)
    nodes = heights[tops].astype(np.float64), tops, np.empty(len(tops))
    elders = kernels.merging.merge(*nodes, np.empty(0, bool), levels, edges)[2]
    while (elders[elders] != elders).any():
        elders = elders[elders]
    return tops, tops[elders[basins]]


@functools.lru_cache(maxsize=32)
def _stencil(box: tuple[int, ...], connectivity: str) -> tuple[Any, ...]:
    """What `kernels.tiles` needs to know of a lattice."""
    row, plane = box[-1], box[-1] * box[-2] if len(box) == 3 else 0
    offsets = np.add.outer(np.add.outer([-plane, 0, plane], [-row, 0, row]), [-1, 0, 1]).ravel()
    bits: Array = 13 + neighbour_steps(len(box), connectivity) @ [9, 3, 1][-len(box) :]
    flags = connectivity != "cubical", connectivity == "full"
    rule = np.uint32((1 << bits).sum()), *(np.uint32(flag * (2**32 - 1)) for flag in flags)
    # In two dimensions there are so few codes that their leaders are looked up.
    table = [0 if code & 16 else kernels.stars.leaders(np.uint32(code << 9), rule) for code in range(512)]
    return row, plane, rule, np.array(table, np.uint32), offsets, offsets[bits[bits > 13]].astype(np.uint32)


def _scratch(box: tuple[int, ...], dtype: Any) -> tuple[Array, ...]:
    """The buffer, labels, path, tops, origins and starts of `kernels.tiles.tree`."""
    size = math.prod(box)
    # A point has at most this many groups. Only the little that is used is ever touched.
    most_starts = size * 2 ** len(box)
    kinds = (size, dtype), (size, np.int32), (size, np.uint32), (size, np.uint32)
    return tuple(np.empty(*kind) for kind in (*kinds, (most_starts, np.uint32), (most_starts, np.int32)))


def tiled_tree(
    field: Array, kept: Array, tiles: Tiles, connectivity: str, *, sign: int, fill: float, outside: bool
) -> Tree:
    """The tree of sign * field, with `fill` at the masked points: NaN to leave them out, or infinity.

    With `outside`, what lies beyond the ends of a grid is one more point, numbered -1, of infinite height.
    """
    source, stencil = (frozen(field), frozen(kept), float(sign), fill), _stencil(tiles.box, connectivity)
    rim_nodes, rim_heights = np.empty(len(tiles.rim), np.int32), np.empty(len(tiles.rim))
    rims = list(map(slice, tiles.rim_starts[:-1], tiles.rim_starts[1:]))

    def grow(span: tuple[int, int]) -> list[tuple[Array, ...]]:
        scratch, found = _scratch(tiles.box, field.dtype), []
        for tile in range(*span):
            rim = tiles.rim[rims[tile]], rim_nodes[rims[tile]], rim_heights[rims[tile]]
            found.append(kernels.tiles.tree(source, tiles.runs[tile], tiles.spread, stencil, rim, scratch))
        return found

    jobs = spans(len(tiles.runs), len(field) // len(tiles.runs))
    parts = [part for found in thread_map(grow, jobs) for part in found]
    n_nodes = 0
    for rim, (heights, _, _, _, edges) in zip(rims, parts, strict=True):
        nodes = rim_nodes[rim]
        nodes += (nodes >= 0) * np.int32(n_nodes)
        edges += np.array([n_nodes, n_nodes, 0], np.int32)
        n_nodes += len(heights)
    no_nodes = np.empty(0), np.empty(0, np.int32), np.empty(0)
    parts.append((*no_nodes, *kernels.merging.stitch(tiles.seams, rim_nodes, rim_heights, n_nodes if outside else -1)))
    if outside:
        loops = np.array([(n_nodes, n_nodes, bit) for bit in tiles.outside_windings], np.int32).reshape(-1, 3)
        node = np.array([np.inf]), np.array([-1], np.int32), np.array([-np.inf])
        parts.append((*node, np.full(len(loops), np.inf), loops))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    parts.clear()
    return _merged(*columns)
