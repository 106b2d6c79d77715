"""VTK's polygonal data and unstructured grids, in legacy and XML files, and meshio's own meshes.

meshio writes them, and reads legacy structured grids. The rest is parsed here: meshio reads no polygonal data, which
is what surfaces are saved as, and it drops strips, and the cells of all pieces but the last.
"""

from __future__ import annotations

import math
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from sphere_ec.domains.geometry.mesh import MeshGeometry
from sphere_ec.domains.mesh import Mesh
from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, Maps, Options
from sphere_ec.io.files import File
from sphere_ec.io.formats.vtk import legacy, markup
from sphere_ec.io.formats.vtk.cells import Dataset
from sphere_ec.io.polyhedra import Elements, elements, point_data
from sphere_ec.memory import require_memory

NAME = "VTK"
SUFFIXES = (".vtu", ".vtk")

_LEGACY = re.compile(rb"\s*# vtk DataFile", re.IGNORECASE)
# Of a structured grid, while its six tetrahedra and their faces are listed.
_BYTES_A_POINT = 2000


def recognises(file: File) -> bool:
    return bool(_LEGACY.match(file.head) or re.match(rb"(?s)[^<]{0,9}(<[?!].*?>\s*)*<VTKFile", file.head))


def _of_meshio(mesh: Any) -> Dataset:
    arrays = [(name, np.reshape(values, (len(values), -1))) for name, values in mesh.point_data.items()]
    return Dataset(mesh.points, [(block.type, np.asarray(block.data)) for block in mesh.cells], arrays)


def _dataset(file: File) -> Dataset:
    if not _LEGACY.match(file.head):
        return markup.read(file.content())
    if not (found := re.search(rb"(?is)\nDATASET\s+(STRUCTURED|RECTILINEAR)_", file.head)):
        return legacy.read(file.content())
    import meshio

    content = file.content()
    if lengths := re.compile(rb"(?i)DIMENSIONS\s+(\d+)\s+(\d+)\s+(\d+)").search(content, found.end()):
        require_memory(_BYTES_A_POINT * math.prod(map(int, lengths.groups())), "the cells of its grid")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "grid.vtk").write_bytes(content)
        return _of_meshio(meshio.vtk.read(Path(folder, "grid.vtk")))


def _mesh(dataset: Dataset) -> Elements:
    return elements(dataset.points, dataset.blocks, NAME, dataset.notes)


def load_surface(file: File) -> Elements:
    return _mesh(_dataset(file))


def load(file: File, options: Options) -> Data:
    dataset = _dataset(file)
    return point_data(_mesh(dataset), dataset.arrays, options)


def surface_of(source: Any) -> Elements | None:
    return _mesh(_of_meshio(source)) if hasattr(source, "cells_dict") and hasattr(source, "point_sets") else None


def save(stream: Any, maps: Maps) -> None:
    import meshio

    geometry = maps.domain._geometry
    if not isinstance(geometry, MeshGeometry):
        raise InputError(
            f"VTK holds a mesh with its vertices, but the domain is {maps.domain!r}: choose another format"
        )
    # A mesh's faces keep the sense in which they were given, so that they are lit from the right side.
    simplices = {2: maps.domain.faces} if isinstance(maps.domain, Mesh) else geometry.elements
    cells = [(("line", "triangle", "tetra")[dim - 1], rows) for dim, rows in simplices.items()]
    title = re.sub(r"\W+", "_", maps.intent.title).strip("_") or "value"
    arrays = {title + f"_{k}" * (len(maps.values) > 1): values for k, values in enumerate(maps.values)}
    mesh = meshio.Mesh(np.pad(geometry.vertices, [(0, 0), (0, 3 - geometry.vertices.shape[1])]), cells, arrays)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"maps{maps.ending}")
        meshio.write(path, mesh, "vtu" if maps.ending == ".vtu" else "vtk42")
        with path.open("rb") as written:
            shutil.copyfileobj(written, stream)
