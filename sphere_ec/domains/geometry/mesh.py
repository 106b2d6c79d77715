"""The lengths of simplices whose vertices have coordinates."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.cells.simplicial import SimplicialCells
from sphere_ec.domains.geometry.base import Geometry
from sphere_ec.domains.geometry.elements import shared_out, sizes_of
from sphere_ec.domains.geometry.gradients import GradientFit
from sphere_ec.domains.geometry.ladder import Ladder
from sphere_ec.domains.indices import faces_of, unique_rows
from sphere_ec.domains.origin import Origin
from sphere_ec.domains.triangulation import measure
from sphere_ec.threads import spans

if TYPE_CHECKING:
    from sphere_ec.plots.pictures import Picture


class MeshGeometry(Geometry):
    """Straight edges, triangles and tetrahedra between `vertices`. A mesh gives its `faces` as they are drawn."""

    def __init__(self, cells: SimplicialCells, vertices: Array, faces: Array | None = None) -> None:
        self.cells, self.vertices, self._given_faces = cells, vertices, faces

    @cached_property
    def elements(self) -> dict[int, Array]:
        """The simplices that are faces of no other, by falling dimension and whatever the mask."""
        simplices, size, top = self.cells.simplices, self.cells.size, self.cells.dim
        found = {top: simplices[top]}
        if self._given_faces is not None:
            return found
        for dim in range(top - 1, 0, -1):
            faces = faces_of(simplices[dim + 1], size)[0]
            if len(faces) < len(simplices[dim]):
                rows, counts = unique_rows(np.concatenate([simplices[dim], faces]), size)
                found[dim] = rows[counts == 1]
        return found

    def elements_inside(self) -> list[Array]:
        """Those that the mask keeps whole, by falling dimension."""
        kept = self.cells.kept
        inside = [cells[kept[cells].all(axis=1)] if kept.size else cells for cells in self.elements.values()]
        return [cells for cells in inside if len(cells)]

    @cached_property
    def faces(self) -> Array:
        """The triangles that can be seen: those of surfaces, and those on the outside of solids."""
        if self._given_faces is not None:
            return self._given_faces
        faces = self.elements.get(2, np.empty((0, 3), np.int32))
        if 3 not in self.elements:
            return faces
        sides, counts = faces_of(self.elements[3], self.cells.size)
        return np.concatenate([faces, sides[counts == 1]])

    def intrinsic_volumes(self) -> Array:
        return np.r_[self.cells.euler_characteristic, measure(self.cells.patches(), self.vertices)[: self.cells.dim]]

    def _shares(self, simplices: Array) -> Array:
        return shared_out(simplices, sizes_of(self.vertices, simplices), self.cells.size)

    def cell_shares(self) -> Array:
        return self._highest[1]

    def point_sizes(self) -> Array:
        # Where dimensions are mixed, a point is measured in the highest that it lies in.
        sizes = np.zeros(self.cells.size)
        for simplices in self.elements.values():
            sizes = np.where(sizes > 0, sizes, self._shares(simplices))
        return sizes

    def axis_edges(self) -> Iterator[tuple[int, Array, Array]]:
        edges = self.cells.of_dimension(1)
        yield 0, edges, kernels.points.distances(self.vertices, edges)

    @cached_property
    def _highest(self) -> tuple[Array, Array]:
        """The highest cells inside the mask, and each vertex's share of them."""
        simplices = frozen(np.ascontiguousarray(self.cells.of_dimension(self.cells.dim)))
        return simplices, frozen(self._shares(simplices))

    @cached_property
    def _gradient_fit(self) -> GradientFit:
        return GradientFit(self.vertices, self._highest[0])

    def level_sums(self, field: Array, ladder: Ladder) -> Array:
        dim, (simplices, shares) = self.cells.dim, self._highest
        if not len(simplices):
            return np.zeros((dim, len(ladder.levels)))
        corners = np.zeros((self.cells.size, kernels.elements.PARTS))
        corners[:, : self.vertices.shape[1]] = self.vertices
        corners[:, kernels.contours.VALUE] = np.where(self.cells.mask, field, np.nan)
        corners[:, kernels.contours.VALUE] *= ladder.scale
        flat = corners.ravel()
        sizes = ladder.summed(
            dim, lambda _, ladder, sums: kernels.elements.bin_vertices(flat, shares, ladder, sums[0]), [0]
        )
        if dim == 2:
            kernels.elements.surface_gradients(flat, simplices.ravel())
        else:
            self._gradient_fit.fill(corners)
        measure_run = kernels.elements.add_triangles if dim == 2 else kernels.elements.add_tetrahedra

        def add(run: tuple[int, int], ladder: Any, sums: Array) -> None:
            measure_run(flat, simplices[slice(*run)].ravel(), ladder[0], sums)

        return sizes + ladder.summed(dim, add, spans(len(simplices), 8))

    def positions(self, points: Array, origin: Origin) -> dict[str, Array]:
        return dict(zip("xyz", self.vertices[points].T, strict=False))

    def picture(self, origin: Origin, interest: Array | None) -> Picture:
        from sphere_ec.plots import panels, pictures, solids

        if self.cells.dim == 1:
            return solids.wires(self.vertices, self.elements[1])
        in_mm = origin.unit == "mm"
        if self.cells.dim == 2:
            return pictures.surface(self.vertices, self.faces, origin.parts, in_mm)
        cuts = solids.slices(self.vertices, self.elements[3], interest)
        if 2 not in self.elements:
            return cuts
        return panels.stacked(pictures.surface(self.vertices, self.elements[2], origin.parts[:2], in_mm), cuts)
