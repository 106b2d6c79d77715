"""Meshes from files and from other libraries' objects."""

from __future__ import annotations

import copy
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sphere_ec.checks import as_array, shown
from sphere_ec.domains.base import Domain
from sphere_ec.domains.complex import Complex
from sphere_ec.domains.indices import as_indices
from sphere_ec.domains.mesh import Mesh
from sphere_ec.domains.origin import Origin
from sphere_ec.errors import InputError, warn
from sphere_ec.io.content import LEFT, RIGHT, Surface
from sphere_ec.io.files import blaming, naming
from sphere_ec.io.formats import FORMATS, identify, nilearn
from sphere_ec.io.hemispheres import side_in_name


def _surface(source: Any) -> Surface:
    if isinstance(source, str | os.PathLike):
        form, file = identify(source)
        with blaming(file.path, form.NAME):
            if not hasattr(form, "load_surface"):
                raise InputError(f"it looks like {form.NAME}, but a mesh is GIFTI, FreeSurfer, OBJ, PLY, STL or OFF")
            surface = form.load_surface(file)
            as_indices(surface.faces, "its list of faces", len(surface.vertices))
        for note in surface.notes:
            warn(f"{file.path} {note}")
        return replace(surface, side=surface.side or side_in_name(file.path.name))
    for form in FORMATS:
        if hasattr(form, "surface_of") and (surface := form.surface_of(source)):
            return surface
    raise InputError(f"the mesh is {shown(source)}: pass a path, a (left, right) pair, or a trimesh or nilearn mesh")


def joined(surfaces: Sequence[Surface]) -> Mesh:
    """One mesh of one surface, or of a left and a right one, in that order."""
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
    faces = [
        as_indices(s.faces, "faces", size) + sum(sizes[:k])
        for k, (s, size) in enumerate(zip(surfaces, sizes, strict=True))
    ]
    mesh = Mesh(np.concatenate(faces), vertices=np.concatenate(vertices))
    mesh._origin = Origin(unit=surfaces[0].unit, parts=tuple(zip(sides, sizes, strict=True)))
    return mesh


def read_mesh(path: Any) -> Mesh:
    """Read a triangle mesh, keeping the file's own vertex numbers. Only STL, which has none, is welded.

    Parameters
    ----------
    path : path, (left, right) pair, or a trimesh, nibabel or nilearn mesh
        GIFTI, FreeSurfer, OBJ, PLY, STL or OFF. A pair becomes one mesh, with the left's vertices first.

    Examples
    --------
    >>> import trimesh
    >>> _ = trimesh.creation.torus(2, 1).export("ring.stl")
    >>> sec.read_mesh("ring.stl").euler_characteristic
    0
    """
    if isinstance(path, Mesh):
        return copy.copy(path)
    sources = list(path) if isinstance(path, list | tuple) and not hasattr(path, "faces") else [path]
    if len(sources) not in (1, 2):
        raise InputError(f"got {len(sources)} meshes, but one is needed, or a left and a right")
    surfaces = nilearn.hemispheres_of(path) or [_surface(source) for source in sources]
    with naming(" and ".join(str(s) for s in sources if isinstance(s, str | os.PathLike))):
        return joined(surfaces)


def as_surface_domain(mesh: Any) -> Domain:
    """What `read` takes as its mesh: anything that `read_mesh` does, or a Complex."""
    return copy.copy(mesh) if isinstance(mesh, Complex) else read_mesh(mesh)
