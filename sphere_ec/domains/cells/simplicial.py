"""Simplices that are listed one by one, as those of meshes and complexes are."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.cells.base import SIMPLEX_BYTES, Cells
from sphere_ec.domains.indices import cells_at, faces_of
from sphere_ec.domains.triangulation import Patch, simplex_template, stored_patches, surface_template
from sphere_ec.threads import thread_count, thread_map

if TYPE_CHECKING:
    from sphere_ec.kernels.tally import Sink

# Fewer triangles than this have their data in the cache in any order.
_LEAST_REORDERED = 2**12


class SimplicialCells(Cells):
    """`simplices` holds them by dimension, whatever the mask; `degrees` counts the triangles at each edge."""

    jobs_at_once = 8
    well_ordered = False

    def __init__(self, simplices: dict[int, Array], degrees: Array, size: int, kept: Array) -> None:
        super().__init__((size,), max(simplices, default=0), kept)
        self.simplices, self._degrees = simplices, degrees

    def _inside(self, cells: Array) -> Array:
        return np.logical_and.reduce([self.kept[column] for column in cells.T])

    def of_dimension(self, k: int) -> Array:
        cells = self.simplices.get(k, frozen(np.empty((0, k + 1), np.int32)))
        return frozen(cells[self._inside(cells)]) if self.kept.size else cells

    def _counted(self) -> int:
        if not self.kept.size:
            return self.size + sum((-1) ** k * len(cells) for k, cells in self.simplices.items())
        counts = {k: np.count_nonzero(self._inside(cells)) for k, cells in self.simplices.items()}
        return int(np.count_nonzero(self.kept) + sum((-1) ** k * count for k, count in counts.items()))

    @cached_property
    def triangles(self) -> Array:
        """Those inside the mask."""
        return self.of_dimension(2)

    @cached_property
    def _nearby_triangles(self) -> Array:
        """In an order that suits the cache, for work with many values at each vertex."""
        triangles = self.triangles
        if len(triangles) < _LEAST_REORDERED:
            return triangles
        return frozen(triangles.take(kernels.simplices.breadth_first(triangles, self.size), axis=0))

    def star(self, points: Array, k: int) -> tuple[Array, Array]:
        chosen = np.zeros(self.size, bool)
        chosen[points] = True
        centres, others = cells_at(self.simplices[k], chosen)
        inside = self._inside(others) if self.kept.size else slice(None)
        return centres[inside], others[inside]

    @property
    def degree(self) -> float:
        return 2 * len(self.simplices.get(1, ())) / self.size

    @cached_property
    def _adjacency(self) -> Any:
        edges = self.of_dimension(1)
        ends = edges.ravel(), edges[:, ::-1].ravel()
        return scipy.sparse.csr_array((np.ones(edges.size, bool), ends), shape=(self.size, self.size))

    def adjacent(self, points: Array) -> tuple[Array, Array]:
        rows = self._adjacency[points]
        return np.diff(rows.indptr), rows.indices

    @cached_property
    def _odd_edges(self) -> tuple[Array, Array]:
        """The edges inside the mask that do not lie in two triangles there, and by how many they fall short."""
        edges, degrees = self.simplices.get(1, np.empty((0, 2), np.int32)), self._degrees
        if self.kept.size and self.dim:
            keys = edges[:, 0].astype(np.int64) * self.size + edges[:, 1]
            triangles = self.simplices.get(2, np.empty((0, 3), np.int32))
            lost, counts = faces_of(triangles[~self._inside(triangles)], self.size)
            degrees = degrees.copy()
            degrees[np.searchsorted(keys, lost[:, 0].astype(np.int64) * self.size + lost[:, 1])] -= counts
            degrees[~self._inside(edges)] = 2
        return frozen(edges[degrees != 2]), frozen(2 - degrees[degrees != 2])

    @cached_property
    def _weighted_cells(self) -> list[tuple[Array, Array]]:
        """All but the triangles, each with twice what it adds to the jump at its lowest vertex."""
        edges, shortfall = self._odd_edges
        higher = [self.of_dimension(k) for k in range(3, self.dim + 1)]
        signs = [frozen(np.full(len(cells), -2 * (-1) ** cells.shape[1], np.int32)) for cells in higher]
        return [(edges, frozen(-shortfall)), *zip(higher, signs, strict=True)]

    @cached_property
    def _jump_dtype(self) -> type[np.integer]:
        """A byte where it holds twice any jump, since the counts then stay in the cache."""
        bound = np.bincount(self.triangles.ravel(), minlength=self.size).astype(np.float64)
        for cells, weights in self._weighted_cells:
            bound += np.bincount(cells.ravel(), np.repeat(abs(weights), cells.shape[1]), self.size)
        return np.int8 if bound.max() < 125 else np.int32

    def sweep(self, fields: Array, first: int, last: int, sink: Sink) -> None:
        block, weighted, dtype = fields[first:last], self._weighted_cells, self._jump_dtype
        parts = thread_count() if block.size > 2**18 else 1  # Below that, waking a thread costs what it saves.
        if len(block) > 3 and dtype == np.int8:
            credit_triangles, triangles = kernels.simplices.credit_triangles_by_eights, self._nearby_triangles
        else:
            credit_triangles, triangles = kernels.simplices.credit_triangles, self.triangles

        def credit(part: int) -> Array:
            def share(array: Array) -> Array:
                return array[len(array) * part // parts : len(array) * (part + 1) // parts]

            doubled = np.full(block.shape, 0 if part else 2, dtype)
            credit_triangles(block, share(triangles), doubled)
            for cells, weights in weighted:
                kernels.simplices.credit_lowest(block, share(cells), share(weights), doubled)
            return doubled

        jumps, *others = thread_map(credit, range(parts))
        for other in others:
            jumps += other
        jumps >>= 1
        kernels.tally.sweep_given(fields, first, jumps, self.kept, sink)

    def powers_of_combinations(self, weights: Array, columns: Array) -> Array | None:
        """On a surface, each cell's term is summed where it is found, and never gathered at its vertex."""
        if self.dim != 2:
            return None
        fields, (edges, shortfall) = frozen(columns @ weights.T), self._odd_edges
        vertices, triangles = np.zeros((2, 2, len(weights)))
        kernels.simplices.add_middle_powers(fields, self._vertex_triples, vertices)
        kernels.simplices.add_middle_powers(fields, self._nearby_triangles, triangles)
        lows = np.minimum(fields[edges[:, 0]], fields[edges[:, 1]], dtype=np.float64)
        odd = np.array([shortfall @ lows, shortfall @ lows**2])
        sums = vertices - (triangles + odd) / 2
        return np.column_stack([np.full(len(weights), self.euler_characteristic), *sums])

    @cached_property
    def _vertex_triples(self) -> Array:
        """Each vertex inside the mask as a triangle, of which it is the middle."""
        return frozen(np.repeat(np.flatnonzero(self.mask).astype(np.int32), 3).reshape(-1, 3))

    def patches(self) -> Iterator[Patch]:
        edges, shortfall = self._odd_edges
        for short in np.unique(shortfall):
            yield from stored_patches(simplex_template(1, short / 2), edges[shortfall == short])
        yield from stored_patches(surface_template(), self._nearby_triangles)
        yield from stored_patches(simplex_template(3), self.of_dimension(3))

    def _with_mask(self, kept: Array) -> SimplicialCells:
        return SimplicialCells(self.simplices, self._degrees, self.size, kept)

    @property
    def edges(self) -> Array:
        return self.of_dimension(1)

    @cached_property
    def has_dual(self) -> bool:
        return self.dim == 2 and bool(self._degrees.max() <= 2)

    @cached_property
    def dual_graph(self) -> tuple[Array, Array, Array]:
        """For a surface: its triangles and their edges as columns, and the two triangles at each edge.

        An edge of the boundary has the outside, whose number follows the triangles', on its other side.
        """
        triangles = self._nearby_triangles
        edges = triangles[:, [0, 1, 0, 2, 1, 2]].reshape(-1, 2)
        keys = edges[:, 0].astype(np.int64) * self.size + edges[:, 1]
        order = np.argsort(keys, kind="stable")
        shared = np.diff(keys[order]) == 0
        # Each edge is listed with the first of its triangles, so that they keep an order that suits the cache.
        others = np.full(len(edges), len(triangles))
        others[order[:-1][shared]], others[order[1:][shared]] = order[1:][shared] // 3, -1
        listed = np.flatnonzero(others >= 0)
        sides = np.column_stack([listed // 3, others[listed]]).astype(np.int32)
        return triangles.T.astype(np.intp, order="C"), edges[listed].T.astype(np.intp, order="C"), sides

    @cached_property
    def _shells(self) -> tuple[Array, Array]:
        """The vertices of each closed surface inside the mask, surface after surface, and where each one's start."""
        triangles, _, sides = self.unmasked.dual_graph
        graph = scipy.sparse.coo_array((np.ones(len(sides), bool), sides.T), shape=(triangles.shape[1] + 1,) * 2)
        labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
        outside, labels = labels[-1], labels[:-1].astype(np.int64)
        closed = ~np.isin(labels, [outside, *np.unique(labels[~self.mask[triangles].all(axis=0)])])
        keys = np.sort(labels[closed] * self.size + triangles[:, closed], axis=None)
        surfaces, vertices = np.divmod(keys[np.diff(keys, prepend=-1) > 0], self.size)
        return vertices, np.flatnonzero(np.diff(surfaces, prepend=-1))

    def shell_levels(self, field: Array) -> Array:
        vertices, starts = self._shells
        return np.minimum.reduceat(field[vertices], starts)

    @property
    def reduction_bytes(self) -> float:
        return SIMPLEX_BYTES * (self.size + sum(map(len, self.simplices.values())))
