"""The lengths of simplices whose vertices have coordinates."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array
from sphere_ec.domains.cells.simplicial import SimplicialCells
from sphere_ec.domains.geometry.base import Geometry, SurfacePiece
from sphere_ec.domains.origin import Origin
from sphere_ec.domains.triangulation import measure, squared_sides, triangle_areas

if TYPE_CHECKING:
    from sphere_ec.plots.pictures import Picture


class MeshGeometry(Geometry):
    """Flat triangles between `vertices`. `faces` are those that are drawn."""

    def __init__(self, cells: SimplicialCells, vertices: Array, faces: Array) -> None:
        self.cells, self.vertices, self.faces = cells, vertices, faces

    def intrinsic_volumes(self) -> Array:
        return np.r_[self.cells.euler_characteristic, measure(self.cells.patches(), self.vertices)[:2]]

    def _area_shares(self, triangles: Array) -> Array:
        thirds = triangle_areas(*squared_sides(self.vertices, triangles)) / 3
        return sum((np.bincount(corner, thirds, self.cells.size) for corner in triangles.T), np.zeros(self.cells.size))

    def cell_shares(self) -> Array:
        return self._area_shares(self.cells.triangles)

    def point_sizes(self) -> Array:
        return self._area_shares(self.cells.simplices[2])

    def axis_edges(self) -> Iterator[tuple[int, Array, Array]]:
        edges = self.cells.of_dimension(1)
        yield 0, edges, kernels.points.distances(self.vertices, edges)

    def surface(self) -> Iterator[SurfacePiece]:
        yield lambda: (self.cells.triangles, self.vertices[self.cells.triangles])

    def positions(self, points: Array, origin: Origin) -> dict[str, Array]:
        return dict(zip("xyz", self.vertices[points].T, strict=False))

    def picture(self, origin: Origin, interest: Array | None) -> Picture:
        from sphere_ec.plots.pictures import surface

        return surface(self.vertices, self.faces, origin.parts, origin.unit == "mm")
