"""Triangle meshes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, as_array, as_reals, frozen, require_memory
from sphere_ec.domains.base import Smoother, SurfacePiece
from sphere_ec.domains.simplicial import Simplicial, as_indices, unique_rows
from sphere_ec.domains.smoothing import diffusion_smoother
from sphere_ec.domains.triangulation import measure, squared_sides, triangle_areas
from sphere_ec.errors import InputError, counted, warn


def _as_vertices(vertices: object) -> Array:
    array = np.ascontiguousarray(as_reals(vertices, "vertices"))
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        remedy = ": pass vertices.T" if array.ndim == 2 and len(array) in (2, 3) else ""
        raise InputError(f"vertices has shape {array.shape}, but it must be (n, 3) or (n, 2){remedy}")
    if array.size and abs(array).max() > 1e30:
        raise InputError(f"vertices holds {abs(array).max():g}, which is no plausible coordinate: rescale them")
    return frozen(array)


class Mesh(Simplicial):
    """A triangle mesh. It may have a boundary, several pieces, and edges or vertices that are not manifold.

    Faces that repeat another or name a vertex twice, and vertices in no face, are left out with a warning.

    Parameters
    ----------
    faces : array of shape (n_faces, 3)
        Vertex indices, from 0.
    vertices : array of shape (n_vertices, 3) or (n_vertices, 2), optional
        Coordinates, needed only for lengths: smoothing, FWHM, areas and plots.
    mask : array of shape (n_vertices,), optional
        True where data are kept.

    Examples
    --------
    >>> tetrahedron = sec.Mesh([[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]])
    >>> tetrahedron.euler_characteristic
    2
    """

    def __init__(self, faces: object, *, vertices: object = None, mask: object = None) -> None:
        self._vertices = None if vertices is None else _as_vertices(vertices)
        shape = as_array(faces, "faces").shape
        if len(shape) != 2 or shape[1] != 3 or not shape[0]:
            remedy = "pass faces.T" if len(shape) == 2 and shape[0] == 3 else "pass one triangle or more"
            remedy = "split each quad in two" if shape[1:] == (4,) and shape[0] != 3 else remedy
            raise InputError(f"faces has shape {shape}, but it must be (n, 3): {remedy}")
        self._faces = frozen(as_indices(faces, "faces", None if self._vertices is None else len(self._vertices)))
        size = int(self._faces.max()) + 1 if self._vertices is None else len(self._vertices)
        require_memory(16 * size, f"a mesh of {size:,} vertices")

        a, b, c = self._faces.T
        low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
        middle = a ^ b ^ c ^ low ^ high
        proper = (low < middle) & (middle < high)
        if not proper.any():
            raise InputError("faces holds no triangle with three distinct vertices: check the indices")
        triangles, _ = unique_rows(np.stack([low, middle, high], axis=1)[proper], size)
        super().__init__({2: triangles}, size, mask)

        used = np.zeros(size, bool)
        used[triangles.ravel()] = True
        flaws = {
            ("degenerate face",): len(proper) - np.count_nonzero(proper),
            ("repeated face",): np.count_nonzero(proper) - len(triangles),
            ("vertex in no face", "vertices in no face"): np.count_nonzero(self.mask & ~used),
        }
        if not used.all():
            self._set_mask(self.restrict(used).mask)
        if found := [counted(int(count), *noun) for noun, count in flaws.items() if count]:
            hint = "; if the faces are 1-based, subtract 1" if not used[0] and used[1:].all() else ""
            warn(f"left out of the mesh: {', '.join(found)}{hint}")

    @classmethod
    def from_trimesh(cls, mesh: Any, *, mask: object = None) -> Mesh:
        """The mesh of a `trimesh.Trimesh`, with the same vertex order."""
        if not (hasattr(mesh, "faces") and hasattr(mesh, "vertices")):
            raise InputError(f"mesh is of type {type(mesh).__name__}, but a trimesh.Trimesh is needed")
        return cls(mesh.faces, vertices=mesh.vertices, mask=mask)

    @property
    def faces(self) -> Array:
        """The faces as they were given, whatever the mask."""
        return self._faces

    @property
    def vertices(self) -> Array | None:
        """The coordinates, if they were given."""
        return self._vertices

    def _parameters(self) -> dict[str, Any]:
        return {"n_faces": len(self._simplices[2])}

    def _fingerprint(self) -> list[Array]:
        return super()._fingerprint() + ([] if self._vertices is None else [self._vertices])

    def _shape_hint(self, length: int) -> str | None:
        if length == self._size - 1 and self._faces.min() == 1:
            return "the faces look 1-based, so subtract 1 from them"
        if length == 2 * self._size:
            return "the data look like both hemispheres, so give both meshes"
        if 2 * length == self._size:
            return "the data look like one hemisphere, so give both, or that hemisphere's mesh"
        return None

    @property
    def _has_geometry(self) -> bool:
        return self._vertices is not None

    @property
    def _coordinates(self) -> Array:
        assert self._vertices is not None
        return self._vertices

    def _intrinsic_volumes(self) -> Array:
        return np.r_[self.euler_characteristic, measure(self._patches(), self._coordinates)[:2]]

    def _area_shares(self, triangles: Array) -> Array:
        thirds = triangle_areas(*squared_sides(self._coordinates, triangles)) / 3
        return sum((np.bincount(corner, thirds, self._size) for corner in triangles.T), np.zeros(self._size))

    def _cell_shares(self) -> Array:
        return self._area_shares(self._triangles)

    def _point_sizes(self) -> Array:
        return self._area_shares(self._simplices[2])

    def _axis_edges(self) -> Iterator[tuple[int, Array, Array]]:
        edges = self._cells(1)
        yield 0, edges, kernels.points.distances(self._coordinates, edges)

    def _surface(self) -> Iterator[SurfacePiece]:
        yield lambda: (self._triangles, self._coordinates[self._triangles])

    def _smoother(self, fwhm: Array) -> Smoother:
        return diffusion_smoother(self._coordinates, self._triangles, float(fwhm[0]))

    def _positions(self, points: Array) -> dict[str, Array]:
        columns = {"index": points}
        if len(self._origin.parts) > 1:
            names, sizes = zip(*self._origin.parts, strict=True)
            starts = np.cumsum([0, *sizes])
            part = np.searchsorted(starts, points, side="right") - 1
            columns |= {"hemisphere": np.array(names)[part], "vertex": points - starts[part]}
        if self._vertices is not None:
            columns |= dict(zip("xyz", self._vertices[points].T, strict=False))
        return columns
