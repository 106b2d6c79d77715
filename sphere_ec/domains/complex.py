"""Simplicial complexes of any dimension."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sized
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_count, shown
from sphere_ec.domains.geometry.mesh import MeshGeometry
from sphere_ec.domains.indices import as_indices, unique_rows
from sphere_ec.domains.simplicial import Simplicial, as_vertices
from sphere_ec.errors import InputError, counted, warn
from sphere_ec.memory import require_memory

MAX_DIM = 15


def _by_size(simplices: object) -> dict[int, Any]:
    if isinstance(simplices, np.ndarray) and simplices.ndim == 2:
        return {simplices.shape[1]: simplices} if len(simplices) else {}
    if not isinstance(simplices, Iterable) or getattr(simplices, "ndim", 1) == 0:
        raise InputError(f"simplices is {shown(simplices)}, but it must list the vertices of each simplex")
    groups: dict[int, list[Any]] = defaultdict(list)
    blocks: dict[int, list[Any]] = defaultdict(list)
    for simplex in simplices:
        if isinstance(simplex, np.ndarray) and simplex.ndim == 2:
            blocks[simplex.shape[1]] += [simplex] * bool(len(simplex))
        elif isinstance(simplex, Sized) and isinstance(simplex, Iterable) and getattr(simplex, "ndim", 1) == 1:
            groups[len(simplex)].append(list(simplex))
        else:
            raise InputError(f"simplices holds {shown(simplex)}, but each item must list a simplex's vertices")
    found: dict[int, Any] = dict(groups)
    for width, arrays in blocks.items():
        if arrays:
            listed = [*arrays, groups[width]] if width in groups else arrays
            found[width] = np.concatenate([_as_simplices(rows, width, None) for rows in listed])
    return found


def _as_simplices(rows: Any, width: int, n_vertices: int | None) -> Array:
    if not 1 <= width <= MAX_DIM + 1:
        raise InputError(
            f"simplices holds one of {counted(width, 'vertex', 'vertices')}, but each needs from 1 to "
            f"{MAX_DIM + 1}: a simplex of k vertices has 2^k - 1 faces. Is each simplex a row?"
        )
    if width > 6:  # Below that, shared faces make this bound far too high.
        require_memory(4 * len(rows) * width * math.comb(width, width // 2), f"the faces of {len(rows):,} simplices")
    cells = as_indices(rows, "simplices", n_vertices)
    if cells.ndim != 2:
        raise InputError("simplices is nested too deeply: each item must list a simplex's vertices")
    cells.sort(axis=1)
    if (repeats := (cells[:, 1:] == cells[:, :-1]).any(axis=1)).any():
        raise InputError(f"the simplex {cells[repeats][0].tolist()} names a vertex twice: remove the repeat")
    return cells


def _placed_size(vertices: Array, n_vertices: int | None) -> int:
    if not len(vertices):
        raise InputError("vertices is empty: pass a row of coordinates for each vertex")
    if n_vertices not in (None, len(vertices)):
        raise InputError(f"n_vertices is {n_vertices:,}, but vertices has {len(vertices):,} rows: they must agree")
    return len(vertices)


def _check_room(vertices: Array, dim: int) -> None:
    if not dim:
        raise InputError("simplices holds no edge, so vertices gives it no lengths: join them, or leave vertices out")
    if dim > vertices.shape[1]:
        raise InputError(
            f"simplices holds one of dimension {dim}, which has no size among vertices of {vertices.shape[1]} "
            "coordinates: split quads and other cells into triangles or tetrahedra, or leave vertices out"
        )


class Complex(Simplicial):
    """A simplicial complex: the simplices given, and all their faces.

    Parameters
    ----------
    simplices : iterable of sequences of int
        The vertices of each simplex, from 0. Sizes may be mixed, up to dimension 15. An item may also be an
        array with a row for each of many simplices, as in `[tetrahedra, triangles]`.
    vertices : array of shape (n_vertices, 3) or (n_vertices, 2), optional
        Coordinates, for a complex of edges, triangles and tetrahedra. They are needed only for lengths:
        smoothing, FWHM, areas, volumes and plots.
    n_vertices : int, optional
        If given, every index below it is a vertex, even one in no simplex. If not, such indices are left
        out with a warning.
    mask : array of shape (n_vertices,), optional
        True where data are kept.

    Examples
    --------
    >>> solid_with_handle = sec.Complex([[0, 1, 2, 3], [3, 4], [4, 0]])
    >>> solid_with_handle.dim, solid_with_handle.euler_characteristic
    (3, 0)
    >>> corner = sec.Complex([[0, 1, 2, 3]], vertices=[[0, 0, 0], [6, 0, 0], [0, 6, 0], [0, 0, 6]])
    >>> sec.minkowski_functionals(np.ones(4), corner, [0]).volume
    array([36.])
    """

    def __init__(
        self,
        simplices: Iterable[ArrayLike] | ArrayLike,
        *,
        vertices: ArrayLike | None = None,
        n_vertices: int | None = None,
        mask: ArrayLike | None = None,
    ) -> None:
        size = None if n_vertices is None else as_count(n_vertices, "n_vertices")
        if vertices is not None:
            self._vertices = as_vertices(vertices)
            size = _placed_size(self._vertices, size)
        given = {width - 1: _as_simplices(rows, width, size) for width, rows in _by_size(simplices).items()}
        if not given and n_vertices is None:
            raise InputError("simplices is empty: pass at least one simplex")
        if self._vertices is not None:
            _check_room(self._vertices, max(given, default=0))
        size = size or max(int(cells.max()) for cells in given.values()) + 1
        require_memory(16 * size, f"a complex of {size:,} vertices")
        distinct = {dim: unique_rows(cells, size)[0] for dim, cells in given.items()}
        super().__init__(distinct or {0: np.empty((0, 1), np.int32)}, size, mask)
        if n_vertices is None:
            used = np.zeros(size, bool)
            for cells in given.values():
                used[cells.ravel()] = True
            if unused := int(np.count_nonzero(self.mask & ~used)):
                self._set_mask(self.restrict(used).mask)
                hint = "if they are 1-based, subtract 1" if used[1:].all() else "pass n_vertices to keep them"
                warn(f"left out {counted(unused, 'index', 'indices')} that no simplex names; {hint}")

    @classmethod
    def from_gudhi(cls, tree: Any, *, mask: ArrayLike | None = None) -> Complex:
        """The complex of a `gudhi.SimplexTree`, with the same vertex numbers. Its filtration is ignored."""
        if not hasattr(tree, "get_simplices"):
            raise InputError(f"tree is of type {type(tree).__name__}, but a gudhi.SimplexTree is needed")
        return cls((simplex for simplex, _ in tree.get_simplices()), mask=mask)

    def _parameters(self) -> dict[str, Any]:
        return {"dim": self._dim}

    @cached_property
    def _geometry(self) -> MeshGeometry | None:
        return None if self._vertices is None else MeshGeometry(self._cells, self._vertices)
