"""Triangle meshes."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_array, frozen
from sphere_ec.domains.geometry.mesh import MeshGeometry
from sphere_ec.domains.indices import as_indices, unique_rows
from sphere_ec.domains.simplicial import Simplicial, as_vertices
from sphere_ec.errors import InputError, counted, warn
from sphere_ec.memory import require_memory


def _remedy(faces: Array) -> str:
    """For faces of the wrong shape."""
    if faces.ndim == 1 and faces.size and not faces.size % 4 and (faces[::4] == 3).all():
        return "each face seems to start with its count, as VTK's do, so pass faces.reshape(-1, 4)[:, 1:]"
    if faces.ndim != 2 or not faces.size:
        return "pass one triangle or more"
    if faces.shape[1] == 4 and (faces[:, 0] == 3).all():
        return "each row seems to start with its count, as VTK's do, so pass faces[:, 1:]"
    if len(faces) == 3:
        return "pass faces.T"
    return "split each quad in two, or give tetrahedra to Complex" if faces.shape[1] == 4 else "pass triangles"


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

    def __init__(self, faces: ArrayLike, *, vertices: ArrayLike | None = None, mask: ArrayLike | None = None) -> None:
        self._vertices = None if vertices is None else as_vertices(vertices)
        shape = as_array(faces, "faces").shape
        if len(shape) != 2 or shape[1] != 3 or not shape[0]:
            raise InputError(f"faces has shape {shape}, but it must be (n, 3): {_remedy(as_array(faces, 'faces'))}")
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
    def from_trimesh(cls, mesh: Any, *, mask: ArrayLike | None = None) -> Mesh:
        """The mesh of a `trimesh.Trimesh`, with the same vertex order."""
        if not (hasattr(mesh, "faces") and hasattr(mesh, "vertices")):
            raise InputError(f"mesh is of type {type(mesh).__name__}, but a trimesh.Trimesh is needed")
        return cls(mesh.faces, vertices=mesh.vertices, mask=mask)

    @property
    def faces(self) -> Array:
        """The faces as they were given, whatever the mask."""
        return self._faces

    def _parameters(self) -> dict[str, Any]:
        return {"n_faces": len(self._simplices[2])}

    def _shape_hint(self, length: int) -> str | None:
        if length == self._size - 1 and self._faces.min() == 1:
            return "the faces look 1-based, so subtract 1 from them"
        if length == 2 * self._size:
            return "the data look like both hemispheres, so give both meshes"
        if 2 * length == self._size:
            return "the data look like one hemisphere, so give both, or that hemisphere's mesh"
        return None

    @cached_property
    def _geometry(self) -> MeshGeometry | None:
        return None if self._vertices is None else MeshGeometry(self._cells, self._vertices, self._faces)
