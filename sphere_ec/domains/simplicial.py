"""What meshes and complexes share: simplices that are listed one by one."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_reals, frozen
from sphere_ec.domains.base import Domain
from sphere_ec.domains.cells.simplicial import SimplicialCells
from sphere_ec.domains.indices import faces_of, unique_rows
from sphere_ec.errors import InputError


def as_vertices(vertices: object) -> Array:
    """Coordinates in the plane or in space, as read-only float64."""
    array = np.ascontiguousarray(as_reals(vertices, "vertices"))
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        remedy = ": pass vertices.T" if array.ndim == 2 and len(array) in (2, 3) else ""
        raise InputError(f"vertices has shape {array.shape}, but it must be (n, 3) or (n, 2){remedy}")
    if array.size and abs(array).max() > 1e30:
        raise InputError(f"vertices holds {abs(array).max():g}, which is no plausible coordinate: rescale them")
    return frozen(array)


class Simplicial(Domain):
    """A simplicial complex on the vertices 0 to size - 1."""

    _nouns = ("vertex", "vertices")
    _vertices: Array | None = None

    def __init__(self, simplices: dict[int, Array], size: int, mask: ArrayLike | None) -> None:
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

    @property
    def vertices(self) -> Array | None:
        """The coordinates, if they were given."""
        return self._vertices

    def _fingerprint(self) -> list[Array]:
        places = [] if self._vertices is None else [self._vertices]
        return [*super()._fingerprint(), *self._simplices.values(), *places]

    @cached_property
    def _cells(self) -> SimplicialCells:
        return SimplicialCells(self._simplices, self._degrees, self._size, self._kept)
