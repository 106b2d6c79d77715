"""Merge trees: the pieces of a falling level's excursion set, each born at a maximum and dying into an elder."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.cells.tiles import Tiles
from sphere_ec.domains.codes import HUGE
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
    # False if the values were all seen to be ordinary numbers, so that none can be missing.
    doubtful: bool = True


def ascending_order(values: Array) -> Array:
    """As numpy's argsort, of float64. Values that came from float32 have room for their index, and sort much faster."""
    bits, room = values.view(np.int64), 2**29 - 1
    if len(values) > room or np.bitwise_or.reduce(bits) & room:
        return np.argsort(values)
    keys = (bits >> 63) & (2**63 - 1 - room)
    keys ^= bits
    keys |= np.arange(len(keys))
    keys.sort()
    keys &= room
    return keys


class _Graph(NamedTuple):
    """Nodes and edges as `kernels.merging.merge` takes them."""

    heights: Array
    points: Array
    deaths: Array
    levels: Array
    edges: Array

    @classmethod
    def of(cls, heights: ArrayLike, points: ArrayLike, levels: ArrayLike, edges: ArrayLike) -> _Graph:
        """A graph in which no node has died yet."""
        nodes = np.asarray(heights, np.float64), np.asarray(points, np.int32), np.full(np.shape(heights), -np.inf)
        return cls(*nodes, np.asarray(levels, np.float64), np.asarray(edges, np.int32).reshape(-1, 3))

    def merge(self, unsettled: Array | None = None) -> tuple[Array, Array, Array]:
        """Fill in the deaths. Returns the elders, the edges that are put off and those that wind."""
        flags = np.zeros(len(self.heights), bool) if unsettled is None else unsettled
        nodes = self.heights, self.points, self.deaths, flags
        return kernels.merging.merge(*nodes, self.levels, self.edges, ascending_order(self.levels))

    def tree(self) -> Tree:
        """Merge the whole graph."""
        wound = self.merge()[2]
        lasting = self.heights > self.deaths
        return Tree(self.heights[lasting], self.points[lasting], self.deaths[lasting], self.levels[wound])


def _contracted(heights: Array, ends: Array, levels: Array) -> tuple[_Graph, Array]:
    """The graph of the basins, and each node's basin."""
    heights, ends = heights.astype(np.float64, copy=False), np.ascontiguousarray(ends, np.int32)
    tops, basins, levels, edges = kernels.merging.contract(frozen(heights), frozen(ends), frozen(levels))
    return _Graph.of(heights[tops], tops, levels, edges), basins


def graph_tree(heights: Array, ends: Array, levels: Array | None = None) -> Tree:
    """The tree of a graph, with NaN for what is absent. By default an edge's level is that of its lower end."""
    return _contracted(heights, ends, np.empty(0) if levels is None else levels)[0].tree()


def graph_pieces(heights: Array, ends: Array) -> tuple[Array, Array]:
    """The nodes of a graph that have no higher neighbour, and for each node the highest one of its piece."""
    graph, basins = _contracted(heights, ends, np.empty(0))
    elders = graph.merge()[0]
    while (elders[elders] != elders).any():
        elders = elders[elders]
    return graph.points, graph.points[elders[basins]]


@functools.lru_cache(maxsize=32)
def _lattice(box: tuple[int, ...], connectivity: str) -> tuple[Array, Array]:
    """The stencil and the table of `kernels.tiles.survey`."""
    row, plane = box[-1], box[-1] * box[-2] if len(box) == 3 else 0
    offsets = np.add.outer(np.add.outer([-plane, 0, plane], [-row, 0, row]), [-1, 0, 1]).ravel()
    bits: Array = 13 + neighbour_steps(len(box), connectivity) @ [9, 3, 1][-len(box) :]
    flags = connectivity != "cubical", connectivity == "full"
    rule = np.uint32((1 << bits).sum()), *(np.uint32(flag * (2**32 - 1)) for flag in flags)
    # In a plane there are so few codes that their leaders are looked up.
    table = np.zeros(0 if plane else 512, np.uint32)
    for code in range(0, len(table) << 9, 1 << 9):
        leaders = kernels.stars.leaders(np.uint32(code), rule)
        is_regular = leaders.bit_count() == 1 and code & kernels.stars.FACES
        table[code >> 9] = 0 if is_regular or code & kernels.stars.CENTRE else leaders
    return np.r_[offsets, rule].astype(np.int64), table


class _TiledField:
    """A field on tiles, with the node and the height at each point of their rims."""

    def __init__(self, source: tuple[Array, Array, float, float], tiles: Tiles, connectivity: str) -> None:
        self.source, self.tiles, self.lattice = source, tiles, _lattice(tiles.box, connectivity)
        self.rim_nodes, self.rim_heights = np.empty(len(tiles.rim), np.int32), np.empty(len(tiles.rim))
        self.doubtful = False

    def rim(self, first: int, last: int) -> slice:
        """The rims of a span of tiles."""
        return slice(self.tiles.rim_starts[first], self.tiles.rim_starts[last])

    def graph(self, span: tuple[int, int]) -> _Graph:
        """The nodes of a span of tiles, with the deaths that are settled there and the edges that are not."""
        tiles, size = self.tiles, math.prod(self.tiles.box)
        buffer, steps = np.empty(size, self.source[0].dtype), np.empty(size, np.int32)
        # A point has at most one group for each corner of its block. Little of this is ever touched.
        climbs = np.empty((size * 2 ** len(tiles.box), 2), np.int32)
        parts, n_nodes = [], 0
        for tile in range(*span):
            runs, rim = tiles.runs[tile], self.rim(tile, tile + 1)
            positions = tiles.rim[rim]
            if kernels.tiles.load(*self.source, HUGE, runs, tiles.spread, buffer):
                self.doubtful = True
            levels, self.rim_heights[rim] = kernels.tiles.survey(buffer, runs, *self.lattice, positions, steps, climbs)
            self.rim_nodes[rim], *part = kernels.tiles.climb(
                steps, climbs, levels, positions, runs, tiles.spread, n_nodes
            )
            parts.append(part)
            n_nodes += len(part[0])
        heights, points, unsettled, levels, edges = map(np.concatenate, zip(*parts, strict=True))
        graph = _Graph.of(heights, points, levels, edges)
        later = graph.merge(unsettled)[1]
        return graph._replace(levels=graph.levels[later], edges=graph.edges.take(later, axis=0))

    def seams(self, outside: int) -> _Graph:
        """The edges between tiles, and to the node `outside` unless that is -1."""
        rims = self.tiles.seams, self.rim_nodes, self.rim_heights, outside
        count = kernels.merging.stitch(*rims, np.empty(0), np.empty((0, 3), np.int32))
        graph = _Graph.of([], [], np.empty(count), np.empty((count, 3), np.int32))
        kernels.merging.stitch(*rims, graph.levels, graph.edges)
        return graph


def tiled_tree(
    field: Array, kept: Array, tiles: Tiles, connectivity: str, *, sign: int, fill: float, outside: bool
) -> Tree:
    """The tree of sign * field, with `fill` at the masked points: NaN to leave them out, or infinity.

    With `outside`, what lies beyond the ends of a grid is one more point, numbered -1, of infinite height.
    """
    tiled = _TiledField((frozen(field), frozen(kept), float(sign), fill), tiles, connectivity)
    jobs = spans(len(tiles.runs), len(field) // len(tiles.runs))
    graphs, n_nodes = thread_map(tiled.graph, jobs), 0
    for span, graph in zip(jobs, graphs, strict=True):
        nodes = tiled.rim_nodes[tiled.rim(*span)]
        nodes += (nodes >= 0) * np.int32(n_nodes)
        graph.edges[:, :2] += n_nodes
        n_nodes += len(graph.heights)
    graphs.append(tiled.seams(n_nodes if outside else -1))
    if outside:
        loops = [(n_nodes, n_nodes, bit) for bit in tiles.outside_windings]
        graphs.append(_Graph.of([np.inf], [-1], [np.inf] * len(loops), loops))
    whole = _Graph(*map(np.concatenate, zip(*graphs, strict=True)))
    graphs.clear()
    return replace(whole.tree(), doubtful=tiled.doubtful)
