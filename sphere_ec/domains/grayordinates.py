"""A cortical surface and the voxels of subcortical structures, as one search region."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.base import Part
from sphere_ec.domains.geometry.grayordinates import GrayordinateGeometry
from sphere_ec.domains.grid import Grid
from sphere_ec.domains.indices import unique_rows
from sphere_ec.domains.mesh import Mesh
from sphere_ec.domains.simplicial import Simplicial
from sphere_ec.domains.voxels import Voxels
from sphere_ec.errors import InputError


def _structures(voxels: Voxels, start: int) -> list[Part]:
    """Each on a grid of its own, just large enough. Voxels are numbered from `start`."""
    parts = []
    for name in dict.fromkeys(voxels.structures.tolist()):
        members = np.flatnonzero(voxels.structures == name)
        indices = voxels.indices[members] - voxels.indices[members].min(axis=0)
        mask = np.zeros(indices.max(axis=0) + 1, bool)
        mask[tuple(indices.T)] = True
        if np.count_nonzero(mask) < len(members):
            raise InputError(f"the structure {name} lists a voxel twice: save the file again")
        grid = Grid(mask.shape, mask=mask, connectivity="simplicial", spacing=voxels.spacing)
        parts.append(Part(name, grid, start + members, np.ravel_multi_index(tuple(indices.T), mask.shape)))
    return parts


def _simplices(part: Part, dim: int) -> Array:
    points = np.zeros(part.domain._size, np.int32)
    points[part.places] = part.points
    return np.sort(points[part.domain.cells(dim)], axis=1)


class Grayordinates(Simplicial):
    """The vertices of `cortex`, and then `voxels`. No cell joins two structures, even where they touch.

    Within a structure, voxels are joined as on a grid with connectivity="simplicial".
    """

    _nouns = ("grayordinate", "grayordinates")

    def __init__(self, cortex: Mesh | None, voxels: Voxels) -> None:
        self.cortex, self.voxels = cortex, voxels
        start = 0 if cortex is None else cortex._size
        size, self._whole_parts = start + len(voxels), _structures(voxels, start)
        listed = {dim: [_simplices(part, dim) for part in self._whole_parts] for dim in (1, 2, 3)}
        if cortex is not None:
            listed[2].append(cortex._cells.simplices[2])
            self._whole_parts.insert(0, Part("cortex", cortex, np.arange(start), np.arange(start)))
        simplices = {dim: np.concatenate(rows) for dim, rows in listed.items()}
        distinct = {dim: unique_rows(rows, size)[0] for dim, rows in simplices.items() if len(rows)}
        mask = None if cortex is None else np.r_[cortex.mask, np.ones(len(voxels), bool)]
        super().__init__(distinct or {0: np.empty((0, 1), np.int32)}, size, mask)

    def _parameters(self) -> dict[str, Any]:
        return {"n_vertices": self._size - len(self.voxels), "n_voxels": len(self.voxels)}

    def _fingerprint(self) -> list[Array]:
        return [*super()._fingerprint(), self._geometry.vertices]

    def _shape_hint(self, length: int) -> str | None:
        if length == self._size - len(self.voxels):
            return "the data are of the cortex alone, so read them without subcortex"
        return None

    def _parts(self) -> list[Part]:
        parts = []
        for part in self._whole_parts:
            kept = np.zeros(part.domain._size, bool)
            kept[part.places] = self.mask[part.points]
            if kept.any():
                inside = part.domain.restrict(kept.reshape(part.domain.shape))
                parts.append(Part(part.name, inside, part.points, part.places))
        return parts

    @cached_property
    def _geometry(self) -> GrayordinateGeometry:
        surface = None if self.cortex is None else self.cortex._geometry
        return GrayordinateGeometry(self._cells, surface, self.voxels)
