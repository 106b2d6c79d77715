"""The lengths of a cortical surface beside subcortical voxels."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sphere_ec.checks import Array, frozen
from sphere_ec.domains.cells.simplicial import SimplicialCells
from sphere_ec.domains.geometry.mesh import MeshGeometry
from sphere_ec.domains.origin import Origin
from sphere_ec.domains.voxels import Voxels

if TYPE_CHECKING:
    from sphere_ec.plots.pictures import Picture


class GrayordinateGeometry(MeshGeometry):
    """Sizes are areas on the cortex, whose vertices come first, and volumes in the voxels."""

    def __init__(self, cells: SimplicialCells, cortex: MeshGeometry | None, voxels: Voxels) -> None:
        surface = np.empty((0, 3)) if cortex is None else cortex.vertices
        surface = np.pad(surface, [(0, 0), (0, 3 - surface.shape[1])])
        super().__init__(cells, frozen(np.concatenate([surface, voxels.coordinates])), None)
        self.cortex, self.voxels, self.n_vertices = cortex, voxels, len(surface)

    def point_sizes(self) -> Array:
        areas = np.empty(0) if self.cortex is None else self.cortex.point_sizes()
        return np.r_[areas, np.full(len(self.voxels), self.voxels.spacing.prod())]

    def positions(self, points: Array, origin: Origin) -> dict[str, Array]:
        """`vertex` counts within a hemisphere, and is -1 for a voxel."""
        names = [f"cortex_{side}" if side else "cortex" for side, _ in origin.parts]
        starts = np.cumsum([0, *(size for _, size in origin.parts)])
        is_vertex = points < self.n_vertices
        part = np.searchsorted(starts, points, side="right") - 1
        of_voxels = self.voxels.structures[np.maximum(points - self.n_vertices, 0)]
        structures = np.where(is_vertex, np.array([*names, ""])[part], of_voxels)
        columns = {"structure": structures, "vertex": np.where(is_vertex, points - starts[part], -1)}
        return columns | dict(zip("xyz", self.vertices[points].T, strict=True))

    def _slices(self, interest: Array | None) -> Picture:
        from sphere_ec.plots.pictures import montage

        corner = self.voxels.indices.min(axis=0) - 1
        indices = self.voxels.indices - corner
        points = np.full(indices.max(axis=0) + 2, -1)
        points[tuple(indices.T)] = np.arange(self.n_vertices, self.cells.size)
        affine = self.voxels.affine.copy()
        affine[:3, 3] += affine[:3, :3] @ corner
        scores = None if interest is None else np.where(points < 0, 0, interest[points]).ravel()
        picture = montage(points >= 0, self.voxels.spacing.tolist(), affine, scores)
        return replace(picture, points=np.where(picture.points < 0, -1, points.ravel()[picture.points]))

    def picture(self, origin: Origin, interest: Array | None) -> Picture:
        from sphere_ec.plots.panels import side_by_side

        slices = self._slices(interest)
        return slices if self.cortex is None else side_by_side(self.cortex.picture(origin, None), slices)
