"""Finite element meshes: their cells cut into simplices, and their point data as fields."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.indices import as_indices
from sphere_ec.domains.origin import Origin
from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, Options, Surface, choose

# A kind of cell by meshio's name, and a row of vertices for each.
Block = tuple[str, Array]

_FACES = {
    "pyramid": ((0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)),
    "wedge": ((0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)),
    "hexahedron": ((0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)),
}
_CORNERS = {"line": 2, "triangle": 3, "quad": 4, "tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}
# Simplices with a node in the middle of each edge, cut so that every node is a vertex.
_QUADRATIC = {
    "line3": ((0, 2), (2, 1)),
    "triangle6": ((0, 3, 5), (3, 1, 4), (5, 4, 2), (3, 4, 5)),
    "tetra10": ((0, 4, 6, 7), (4, 1, 5, 8), (6, 5, 2, 9), (7, 8, 9, 3),
                (6, 8, 4, 5), (6, 8, 5, 9), (6, 8, 9, 7), (6, 8, 7, 4)),
}  # fmt: skip
# Point data that are a program's own bookkeeping.
_BOOKKEEPING = re.compile(
    r"gmsh:|vtk[A-Z]|(normals|tcoords|texture ?coordinates|global_?(node_?)?ids?)$", re.IGNORECASE
)


@dataclass(frozen=True)
class Elements(Surface):
    """A mesh that may have `others` beside its triangles: arrays of edges and of tetrahedra."""

    others: tuple[Array, ...] = ()


def by_length(kind: str, connectivity: Array, ends: Array) -> Iterator[Block]:
    """Cells of any lengths, listed one after another, in blocks of one length."""
    lengths = np.diff(ends, prepend=0)
    if len(ends) and (lengths.min() < 0 or ends[-1] > len(connectivity)):
        raise InputError("its cells run past the list of their vertices, so it is damaged: save it again")
    for length in np.unique(lengths):
        yield kind, connectivity[ends[lengths == length, np.newaxis] + np.arange(-length, 0)]


def _fans(polygons: Array) -> Array:
    """Triangles, of shape (n, sides - 2, 3). Each starts at the lowest vertex, so cells agree on a common face."""
    sides = polygons.shape[1]
    if sides > 3:
        turns = (polygons.argmin(axis=1)[:, np.newaxis] + np.arange(sides)) % sides
        polygons = np.take_along_axis(polygons, turns, axis=1)
    return polygons[:, [(0, k, k + 1) for k in range(1, sides - 1)]]


def _cones(cells: Array, faces: Sequence[Sequence[int]]) -> Array:
    """Tetrahedra, from each cell's lowest vertex to the faces that do not hold it."""
    lowest, found = cells.min(axis=1, keepdims=True), []
    for face in faces:
        away = (cells[:, face] != lowest).all(axis=1)
        triangles = _fans(cells[away][:, face]).reshape(-1, 3)
        found.append(np.c_[np.repeat(lowest[away], len(face) - 2), triangles])
    return np.concatenate(found)


def _simplices(kind: str, cells: Array) -> Array:
    if kind in _FACES:
        return _cones(cells, _FACES[kind])
    if kind in ("quad", "polygon"):
        return _fans(cells).reshape(-1, 3)
    if kind == "strip":
        return cells[:, [(k + k % 2, k + 1 - k % 2, k + 2) for k in range(cells.shape[1] - 2)]].reshape(-1, 3)
    if kind == "polyline":
        return cells[:, list(pairwise(range(cells.shape[1])))].reshape(-1, 2)
    if kind in _QUADRATIC:
        return np.concatenate([cells[:, piece] for piece in _QUADRATIC[kind]])
    return cells


def elements(points: Array, blocks: Sequence[Block], form: str, notes: Sequence[str] = ()) -> Elements:
    """The simplices of the cells. Cells that are single points are left out. `form` names the file's format."""
    least = {"polyline": 2, "polygon": 3, "strip": 3}
    blocks = [(k, cells) for k, cells in blocks if k != "vertex" and len(cells) and cells.shape[1] >= least.get(k, 0)]
    if not blocks:
        raise InputError(f"it is {form} with no edges, faces or solid cells, so it is a point cloud or is cut short")
    by_corners = not {kind for kind, _ in blocks} <= set(_QUADRATIC)
    found: dict[int, list[Array]] = {}
    said = list(notes)
    for kind, listed in blocks:
        cells, shape = as_indices(listed, "its list of cells", len(points)), kind.rstrip("0123456789")
        if shape not in (*_CORNERS, *least):
            raise InputError(f"it has cells of the kind {kind}, which cannot be read: save it as tetrahedra")
        if shape != kind and by_corners:
            kind, cells = shape, cells[:, : _CORNERS.get(shape)]
            said.append("has cells of higher order, of which only the corners were joined")
        simplices = _simplices(kind, cells)
        if len(simplices) > len(cells) and kind not in ("strip", "polyline"):
            said.append(
                f"has cells that were split into {('edges', 'triangles', 'tetrahedra')[simplices.shape[1] - 2]}"
            )
        if kind not in ("triangle", "polygon"):  # Strips turn corners, and hexahedra taper, by repeating a vertex.
            simplices = simplices[np.diff(np.sort(simplices, axis=1), axis=1).all(axis=1)]
        found.setdefault(simplices.shape[1], []).append(simplices)
    joined = {width: np.concatenate(parts) for width, parts in found.items()}
    faces = joined.pop(3, np.empty((0, 3), np.int32))
    return Elements(points, faces, notes=tuple(dict.fromkeys(said)), others=tuple(joined.values()))


def point_data(mesh: Elements, arrays: Sequence[tuple[str, Array]], options: Options) -> Data:
    """Named arrays of shape (points, components) as fields. A component is a column of its own, `name[k]`."""
    if wrong := [name for name, values in arrays if len(values) != len(mesh.vertices)]:
        raise InputError(f"its array {wrong[0]} does not have one value for each point: save it again")
    own = [(name, values) for name, values in arrays if not _BOOKKEEPING.match(name)]
    scalars = [(name, values[:, 0]) for name, values in own if values.shape[1] == 1]
    vectors = [(name, values) for name, values in own if values.shape[1] > 1]
    columns = scalars + [(f"{name}[{k}]", part) for name, values in vectors for k, part in enumerate(values.T)]
    names, notes = [name for name, _ in columns], []
    if not columns:
        raise InputError(
            "it is a mesh with no values at its points: pass it as the mesh (--mesh), or convert values on its cells "
            "to point data"
        )
    if options.column is not None:
        scalars = [columns[choose(names, options.column)]]
    elif not scalars:
        raise InputError(f"it holds only vectors: choose a component, such as {names[0]}, with column= (--column)")
    else:
        if vectors:
            notes.append(f"also holds vectors, which were left out: choose one part as {vectors[0][0]}[0] (--column)")
        if len({re.sub(r"\d+", "", name) for name, _ in scalars}) > 1:
            listed = ", ".join(name for name, _ in scalars[:5]) + ", ..." * (len(scalars) > 5)
            notes.append(f"holds {listed}, and each was taken as a sample: choose one with column= (--column)")
    column = scalars[0][0] if len(scalars) == 1 else None
    origin = Origin(".vtu", column=column, header={"columns": names})
    return Data("surface", np.stack([values for _, values in scalars]), origin, surfaces=(mesh,), notes=tuple(notes))
