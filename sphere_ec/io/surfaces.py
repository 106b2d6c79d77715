"""Meshes from files and from other libraries' objects."""

from __future__ import annotations

import copy
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_array, shown
from sphere_ec.domains.complex import Complex
from sphere_ec.domains.indices import as_indices, faces_of, unique_rows
from sphere_ec.domains.mesh import Mesh
from sphere_ec.domains.origin import Origin
from sphere_ec.errors import InputError, warn
from sphere_ec.io.content import LEFT, RIGHT, MeshSource, Surface
from sphere_ec.io.files import blaming, naming
from sphere_ec.io.formats import FORMATS, identify, nilearn
from sphere_ec.io.hemispheres import side_in_name
from sphere_ec.io.polyhedra import Elements


def _surface(source: Any) -> Surface:
    if isinstance(source, str | os.PathLike):
        form, file = identify(source)
        with blaming(file.path, form.NAME):
            if not hasattr(form, "load_surface"):
                raise InputError(
                    f"it looks like {form.NAME}, but a mesh is GIFTI, FreeSurfer, OBJ, PLY, STL, OFF, VTK or gmsh"
                )
            surface = form.load_surface(file)
            if not isinstance(surface, Elements):
                as_indices(surface.faces, "its list of faces", len(surface.vertices))
        for note in surface.notes:
            warn(f"{file.path} {note}")
        return replace(surface, notes=(), side=surface.side or side_in_name(file.path.name))
    for form in FORMATS:
        if hasattr(form, "surface_of") and (surface := form.surface_of(source)):
            return surface
    raise InputError(
        f"the mesh is {shown(source)}: pass a path, a (left, right) pair, or a trimesh, meshio or nilearn mesh"
    )


def _beyond_triangles(surface: Surface) -> tuple[Array, ...]:
    """A mesh's edges and tetrahedra, unless all are sides of its triangles, as the outlines that meshers list are."""
    others = surface.others if isinstance(surface, Elements) else ()
    if len(others) != 1 or others[0].shape[1] != 2 or not len(surface.faces):
        return others
    size = len(surface.vertices)
    sides = faces_of(np.sort(surface.faces, axis=1), size)[0]
    return others if len(unique_rows(np.concatenate([sides, np.sort(others[0], axis=1)]), size)[0]) > len(sides) else ()


def joined(surfaces: Sequence[Surface]) -> Mesh | Complex:
    """One domain of one mesh, or of a left and a right one, in that order."""
    for note in dict.fromkeys(note for surface in surfaces for note in surface.notes):
        warn(f"the mesh {note}")
    sides = [surface.side for surface in surfaces]
    if len(sides) == 2:
        if sides[0] == RIGHT or sides[1] == LEFT:
            raise InputError(
                f"the two meshes are {sides[0] or 'unnamed'} and {sides[1] or 'unnamed'}: give the left, then the right"
            )
        sides = [LEFT, RIGHT]
    vertices = [as_array(surface.vertices, "vertices") for surface in surfaces]
    if {points.shape[1:] for points in vertices} not in ({(3,)}, {(2,)}):
        raise InputError("a mesh needs vertices of shape (n, 3)")
    sizes = [len(points) for points in vertices]
    simplices: dict[int, list[Array]] = {}
    for k, surface in enumerate(surfaces):
        others = _beyond_triangles(surface)
        for cells in (*others, surface.faces) if len(surface.faces) or not others else others:
            indices = as_indices(cells, "faces", sizes[k]) + sum(sizes[:k])
            simplices.setdefault(indices.shape[-1] if cells is not surface.faces else 3, []).append(indices)
    blocks, points = [np.concatenate(parts) for parts in simplices.values()], np.concatenate(vertices)
    mesh = Mesh(blocks[0], vertices=points) if set(simplices) == {3} else Complex(blocks, vertices=points)
    mesh._origin = Origin(unit=surfaces[0].unit, parts=tuple(zip(sides, sizes, strict=True)))
    return mesh


def read_mesh(path: MeshSource) -> Mesh | Complex:
    """Read a mesh, keeping the file's own vertex numbers. Only STL, which has none, is welded.

    Parameters
    ----------
    path : path, (left, right) pair, or a trimesh, meshio, nibabel or nilearn mesh
        GIFTI, FreeSurfer, OBJ (Wavefront's or the MNI's), PLY, STL, OFF, VTK (.vtk, .vtu, .vtp) or gmsh. A pair
        becomes one mesh, with the left's vertices first.

    Returns
    -------
    Mesh for a surface, or Complex where there are solid cells or loose edges. Other cells are split into simplices.

    Examples
    --------
    >>> import trimesh
    >>> _ = trimesh.creation.torus(2, 1).export("ring.stl")
    >>> sec.read_mesh("ring.stl").euler_characteristic
    0
    """
    if isinstance(path, Mesh | Complex):
        return copy.copy(path)
    sources: list[Any] = list(path) if isinstance(path, list | tuple) and not hasattr(path, "faces") else [path]
    if len(sources) not in (1, 2):
        raise InputError(f"got {len(sources)} meshes, but one is needed, or a left and a right")
    surfaces = nilearn.hemispheres_of(path) or [_surface(source) for source in sources]
    with naming(" and ".join(str(s) for s in sources if isinstance(s, str | os.PathLike))):
        return joined(surfaces)
