"""What meshes and complexes share: simplices that are listed one by one."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import MAX_POINTS, Array, as_array, frozen, require_memory
from sphere_ec.domains.base import Domain
from sphere_ec.domains.triangulation import Patch, simplex_template, stored_patches, surface_template
from sphere_ec.errors import InputError
from sphere_ec.threads import thread_count, thread_map

if TYPE_CHECKING:
    from sphere_ec.kernels.tally import Sink

# Fewer triangles than this have their data in the cache in any order.
_LEAST_REORDERED = 2**12


def as_indices(indices: object, name: str, n_vertices: int | None) -> Array:
    """Vertex indices as int32, each whole and in range."""
    array = as_array(indices, name)
    if array.dtype.kind == "b" or np.ma.is_masked(indices):
        raise InputError(f"{name} holds Booleans or masked values, but vertex indices are needed")
    if array.dtype.kind == "f" and (bad := ~np.isfinite(array) | (array != np.floor(array))).any():
        raise InputError(f"{name} holds {array[bad][0]}, but vertex indices must be whole numbers")
    low, high = int(array.min()), int(array.max())
    if low < 0:
        raise InputError(f"{name} holds the index {low}, but vertex indices start at 0")
    if n_vertices is not None and high >= n_vertices:
        one_based = low >= 1 and high == n_vertices
        remedy = "they look 1-based, so subtract 1" if one_based else f"indices must be below {n_vertices:,}"
        raise InputError(f"{name} names vertex {high:,}, but there are {n_vertices:,} vertices: {remedy}")
    if high >= MAX_POINTS:
        raise InputError(f"{name} names vertex {high:,}, past the limit of {MAX_POINTS:,} points: renumber them")
    return array.astype(np.int32, order="C")


def unique_rows(cells: Array, size: int) -> tuple[Array, Array]:
    """The distinct rows of indices below `size`, in lexical order, and how often each occurs."""
    bits, width = max(1, (size - 1).bit_length()), cells.shape[1]
    if bits * width > 63:
        ordered = cells[np.lexsort(cells.T[::-1])]
        starts = np.flatnonzero(np.r_[len(cells) > 0, (ordered[1:] != ordered[:-1]).any(axis=1)])
        return ordered[starts], np.diff(starts, append=len(cells))
    keys = cells[:, 0].astype(np.int64)
    for column in cells.T[1:]:
        keys <<= bits
        keys |= column
    keys, counts = np.unique(keys, return_counts=True)
    rows = np.empty((len(keys), width), np.int32)
    for k in range(width):
        rows[:, k] = keys >> bits * (width - 1 - k) & (1 << bits) - 1
    return rows, counts


def faces_of(cells: Array, size: int, *, inside: bool = False) -> tuple[Array, Array]:
    """The faces one dimension down of simplices with ascending vertices, and in how many each lies.

    With `inside`, faces that have a vertex of -1 are left out.
    """
    width = cells.shape[1]
    require_memory(12 * len(cells) * width**2, f"the faces of {len(cells):,} simplices of dimension {width - 1}")
    faces = np.concatenate([np.delete(cells, k, axis=1) for k in range(width)])
    return unique_rows(faces[faces[:, 0] >= 0] if inside else faces, size)


def cells_at(cells: Array, chosen: Array) -> tuple[Array, Array]:
    """For each vertex of each cell that is flagged in `chosen`: that vertex, and the cell's others."""
    parts = [np.roll(cells[chosen[cells[:, k]]], -k, axis=1) for k in range(cells.shape[1])]
    rows = np.concatenate(parts)
    return rows[:, 0], rows[:, 1:]


class Simplicial(Domain):
    """A simplicial complex on the vertices 0 to size - 1."""

    _nouns = ("vertex", "vertices")
    _jobs_at_once = 8

    def __init__(self, simplices: dict[int, Array], size: int, mask: object) -> None:
        """`simplices` holds, by dimension, distinct rows of ascending vertices. Their faces are added."""
        super().__init__((size,), max(simplices), mask)
        self._simplices: dict[int, Array] = {}
        # For each edge, the number of triangles that it lies in.
        self._degrees = np.empty(0, np.int32)
        for dim in range(self._dim, 0, -1):
            cells = simplices.get(dim, np.empty((0, dim + 1), np.int32))
            degrees = np.zeros(len(cells), np.int32)
            if dim < self._dim:
                faces, degrees = faces_of(self._simplices[dim + 1], size)
                if len(cells):
                    # Listed twice, a face is told from a simplex that was only given.
                    cells, counts = unique_rows(np.concatenate([cells, faces, faces]), size)
                    of_faces, degrees = degrees, np.zeros(len(cells), np.int32)
                    degrees[counts > 1] = of_faces
                else:
                    cells = faces
            self._simplices[dim], self._degrees = frozen(cells), degrees.astype(np.int32)

    def _fingerprint(self) -> list[Array]:
        return [*super()._fingerprint(), *self._simplices.values()]

    def _inside(self, cells: Array) -> Array:
        return np.logical_and.reduce([self._kept[column] for column in cells.T])

    def _cells(self, k: int) -> Array:
        cells = self._simplices.get(k, frozen(np.empty((0, k + 1), np.int32)))
        return frozen(cells[self._inside(cells)]) if self._kept.size else cells

    @cached_property
    def _triangles(self) -> Array:
        return self._cells(2)

    @cached_property
    def _nearby_triangles(self) -> Array:
        """In an order that suits the cache, for work with many values at each vertex."""
        triangles = self._triangles
        if len(triangles) < _LEAST_REORDERED:
            return triangles
        return frozen(triangles.take(kernels.simplices.breadth_first(triangles, self._size), axis=0))

    def _star(self, points: Array, k: int) -> tuple[Array, Array]:
        chosen = np.zeros(self._size, bool)
        chosen[points] = True
        centres, others = cells_at(self._simplices[k], chosen)
        inside = self._inside(others) if self._kept.size else slice(None)
        return centres[inside], others[inside]

    @cached_property
    def _odd_edges(self) -> tuple[Array, Array]:
        """The edges inside the mask that do not lie in two triangles there, and by how many they fall short."""
        edges, degrees = self._simplices.get(1, np.empty((0, 2), np.int32)), self._degrees
        if self._kept.size and self._dim:
            keys = edges[:, 0].astype(np.int64) * self._size + edges[:, 1]
            triangles = self._simplices.get(2, np.empty((0, 3), np.int32))
            lost, counts = faces_of(triangles[~self._inside(triangles)], self._size)
            degrees = degrees.copy()
            degrees[np.searchsorted(keys, lost[:, 0].astype(np.int64) * self._size + lost[:, 1])] -= counts
            degrees[~self._inside(edges)] = 2
        return frozen(edges[degrees != 2]), frozen(2 - degrees[degrees != 2])

    @cached_property
    def _weighted_cells(self) -> list[tuple[Array, Array]]:
        """All but the triangles, each with twice what it adds to the jump at its lowest vertex."""
        edges, shortfall = self._odd_edges
        higher = [self._cells(k) for k in range(3, self._dim + 1)]
        signs = [frozen(np.full(len(cells), -2 * (-1) ** cells.shape[1], np.int32)) for cells in higher]
        return [(edges, frozen(-shortfall)), *zip(higher, signs, strict=True)]

    @cached_property
    def _jump_dtype(self) -> type[np.integer]:
        """A byte where it holds twice any jump, since the counts then stay in the cache."""
        bound = np.bincount(self._triangles.ravel(), minlength=self._size).astype(np.float64)
        for cells, weights in self._weighted_cells:
            bound += np.bincount(cells.ravel(), np.repeat(abs(weights), cells.shape[1]), self._size)
        return np.int8 if bound.max() < 125 else np.int32

    def _sweep(self, fields: Array, first: int, last: int, sink: Sink) -> None:
        block, weighted, dtype = fields[first:last], self._weighted_cells, self._jump_dtype
        parts = thread_count() if block.size > 2**18 else 1  # Below that, waking a thread costs what it saves.
        if len(block) > 3 and dtype == np.int8:
            credit_triangles, triangles = kernels.simplices.credit_triangles_by_eights, self._nearby_triangles
        else:
            credit_triangles, triangles = kernels.simplices.credit_triangles, self._triangles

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
        kernels.tally.sweep_given(fields, first, jumps, self._kept, sink)

    def _patches(self) -> Iterator[Patch]:
        edges, shortfall = self._odd_edges
        for short in np.unique(shortfall):
            yield from stored_patches(simplex_template(1, short / 2), edges[shortfall == short])
        yield from stored_patches(surface_template(), self._nearby_triangles)
        yield from stored_patches(simplex_template(3), self._cells(3))
