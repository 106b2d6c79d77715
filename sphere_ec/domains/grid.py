"""Regular grids."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import MAX_POINTS, Array, as_count, as_flag, as_option, as_reals, frozen, require_memory, shown
from sphere_ec.domains.base import Domain, Smoother, SurfacePiece
from sphere_ec.domains.smoothing import filter_smoother
from sphere_ec.domains.stencils import (
    Cell,
    cell_types,
    freudenthal_table,
    grid_template,
    jumps_by_cells,
    offsets,
    star_steps,
)
from sphere_ec.domains.triangulation import Patch, is_whole, measure
from sphere_ec.errors import InputError
from sphere_ec.threads import spans

if TYPE_CHECKING:
    from sphere_ec.kernels.tally import Sink

# For each connectivity, in the kernel's order, the highest dimension: cells per point grow as 3^D or as D!.
MAX_DIM = {"cubical": 8, "simplicial": 6, "full": 8}


def _per_axis(value: Any, name: str, dim: int) -> list[Any]:
    if not isinstance(value, list | tuple) and getattr(value, "ndim", 0) == 0:
        return [value] * dim
    if len(value) != dim:
        raise InputError(f"{name} has {len(value)} values, but the grid has {dim} axes: pass 1 or {dim}")
    return list(value)


def _even_part(length: int, most: int) -> int:
    """The length of the fewest equal parts that are no longer than `most`."""
    return -(-length // -(-length // most))


class Grid(Domain):
    """A regular grid of any dimension.

    Parameters
    ----------
    shape : int or tuple of int
    mask : array of that shape, optional
        True where data are kept.
    connectivity : {"cubical", "simplicial", "full"}
        4, 6 or 8 neighbours in 2D; 6, 14 or 26 in 3D. "simplicial" is Freudenthal's triangulation, with the
        diagonal along which all indices rise. "full" has no `cells`.
    spacing : float or one for each axis, optional
        The distance between points; 1 by default.
    periodic : bool or one for each axis
        Whether the last point is joined to the first.

    Examples
    --------
    >>> sec.Grid((20, 30)).euler_characteristic, sec.Grid((20, 30), periodic=True).euler_characteristic
    (1, 0)
    """

    def __init__(
        self,
        shape: Any,
        *,
        mask: object = None,
        connectivity: str = "cubical",
        spacing: Any = None,
        periodic: Any = False,
    ) -> None:
        lengths = shape if isinstance(shape, list | tuple) or getattr(shape, "ndim", 0) == 1 else [shape]
        self._connectivity = as_option(connectivity, "connectivity", MAX_DIM)
        dim = len(lengths)
        if not 1 <= dim <= MAX_DIM[connectivity]:
            raise InputError(
                f"shape is {shown(shape)}, but a {connectivity} grid needs from 1 to {MAX_DIM[connectivity]} axes"
            )
        shape = tuple(as_count(length, "a length in shape") for length in lengths)
        if math.prod(shape) > MAX_POINTS:
            raise InputError(f"shape {shape} has {math.prod(shape):,} points, past the limit of {MAX_POINTS:,}")
        steps = as_reals(_per_axis(1.0 if spacing is None else spacing, "spacing", dim), "spacing")
        if steps.ndim != 1 or not ((steps > 1e-30) & (steps < 1e30)).all():
            raise InputError(f"spacing is {shown(spacing)}, but it must be a positive length for each axis")
        self._spacing = tuple(steps.tolist())
        self._periodic = tuple(as_flag(flag, "periodic") for flag in _per_axis(periodic, "periodic", dim))
        if any(wraps and length < 3 for wraps, length in zip(self._periodic, shape, strict=True)):
            raise InputError(f"shape is {shape}, but a periodic axis needs at least 3 points")
        super().__init__(shape, dim, mask)

    @property
    def connectivity(self) -> str:
        """One of "cubical", "simplicial" and "full"."""
        return self._connectivity

    @property
    def spacing(self) -> tuple[float, ...]:
        """The distance between points along each axis."""
        return self._spacing

    @property
    def periodic(self) -> tuple[bool, ...]:
        """Whether each axis wraps round."""
        return self._periodic

    def _parameters(self) -> dict[str, Any]:
        settings: dict[str, Any] = {"shape": self._shape, "connectivity": self._connectivity}
        if set(self._spacing) != {1.0}:
            settings["spacing"] = tuple(float(f"{step:.6g}") for step in self._spacing)
        return settings | ({"periodic": self._periodic} if any(self._periodic) else {})

    def _fingerprint(self) -> list[Array]:
        affine = [] if self._origin.affine is None else [self._origin.affine]
        return [*super()._fingerprint(), np.array(self._spacing), *affine]

    @property
    def _is_simplicial(self) -> bool:
        return self._connectivity == "simplicial"

    @property
    def _has_cells(self) -> bool:
        return self._connectivity != "full" or self._dim == 1

    @cached_property
    def _axes(self) -> Array:
        """The table of three axes that the kernel takes, with tiles that fit the cache."""
        padding = 3 - self._dim
        a, b, c = (1,) * padding + self._shape
        row = _even_part(c, (2**15, 2**12, 2**8)[self._dim - 1])
        rows = _even_part(b, max(8, (2**15 if padding else 2**12) // row))
        tile = _even_part(a, max(8, 2**16 // (row * rows))), rows, row
        halo, periodic = [0] * padding + [1] * self._dim, [0] * padding + list(self._periodic)
        return frozen(np.array([(a, b, c), tile, halo, periodic], np.int64))

    @cached_property
    def _tiling(self) -> tuple[int, int]:
        if self._dim > 3:
            return 1, self._size
        shape, tile = self._axes[:2]
        return int(np.prod(-(-shape // tile))), int(np.prod(tile))

    def _padded(self, values: Array, absent: float) -> Array:
        """Flat values in the grid's shape, `absent` outside the mask and past each axis that does not wrap."""
        inside = np.where(self.mask, values.reshape(self._shape), absent)
        return np.pad(inside, [(0, int(not wraps)) for wraps in self._periodic], constant_values=absent)

    def _sweep(self, fields: Array, first: int, last: int, sink: Sink) -> None:
        if self._dim > 3:
            unpadded = tuple(map(slice, self._shape))
            found = [jumps_by_cells(self._padded(f, np.nan), self._connectivity) for f in fields[first:last]]
            jumps = np.stack([jump[unpadded].ravel() for jump in found])
            kernels.tally.sweep_given(fields, first, jumps, self._kept, sink)
            return
        kind = list(MAX_DIM).index(self._connectivity)
        table = freudenthal_table() if self._is_simplicial and self._dim == 3 else frozen(np.empty(0, np.int8))
        kernels.grid.sweep(fields, first, last, self._axes, kind, table, self._kept, sink)

    @cached_property
    def _indices(self) -> Array:
        """Flat indices, -1 outside the mask, with one layer more on each axis: the first again, or -1."""
        indices = self._padded(np.arange(self._size, dtype=np.int32), -1)
        return np.pad(indices, [(0, int(wraps)) for wraps in self._periodic], mode="wrap")

    def _corners(self, cell: Cell, first: int, last: int) -> Array:
        """The corners of a cell at each point inside the mask, for a range of the first axis."""
        low, high = np.array([first] + [0] * (self._dim - 1)), np.array([last, *self._shape[1:]])
        views = [self._indices[tuple(map(slice, low + at, high + at))] for at in offsets(cell, self._dim)]
        corners = np.stack(views, axis=-1).reshape(-1, len(cell))
        return corners[corners[:, 0] >= 0] if self._kept.size else corners

    def _whole(self, cell: Cell) -> Array:
        corners = self._corners(cell, 0, self._shape[0])
        return corners[is_whole(corners)]

    def _cells(self, k: int) -> Array:
        types = cell_types(self._dim, k, self._is_simplicial)
        require_memory(8 * self._size * len(types) * len(types[0]), f"listing the cells of {self!r}")
        return np.concatenate([self._whole(cell) for cell in types])

    def _star(self, points: Array, k: int) -> tuple[Array, Array]:
        distinct, places = star_steps(self._dim, k, self._is_simplicial)
        require_memory(24 * len(points) * places.size, f"the cells round {len(points):,} points")
        # Index -1 and the length both fall on the padding, which is absent or else wraps round.
        reached = [
            (at[:, np.newaxis] + distinct[:, axis]) % (self._shape[axis] + (not self._periodic[axis]))
            for axis, at in enumerate(np.unravel_index(points, self._shape))
        ]
        others = self._indices[tuple(reached)][:, places].reshape(-1, places.shape[1])
        inside = is_whole(others)
        return np.repeat(points, len(places))[inside], others[inside]

    def _patches(self) -> Iterator[Patch]:
        template, cube = grid_template(self._dim, self._is_simplicial), tuple(range(2**self._dim))
        for first, last in spans(self._shape[0], self._size // self._shape[0] * 4**self._dim):
            yield Patch(template, partial(self._corners, cube, first, last))

    def _filtration(self, field: Array) -> Any:
        if self._is_simplicial:
            return super()._filtration(field)
        import gudhi

        values = np.where(self.mask, -field.reshape(self._shape).astype(np.float64), np.inf)
        given = {"top_dimensional_cells" if self._connectivity == "full" else "vertices": values}
        cubes = gudhi.PeriodicCubicalComplex(**given, periodic_dimensions=list(self._periodic))
        cubes.compute_persistence(homology_coeff_field=2)
        return cubes

    @property
    def _has_geometry(self) -> bool:
        return True

    @property
    def _unit(self) -> str | None:
        return self._origin.unit or ("px" if set(self._spacing) == {1.0} else None)

    @property
    def _n_axes(self) -> int:
        return self._dim

    def _squared_lengths(self, steps: Array) -> Callable[[Array], Array]:
        return lambda pairs: (offsets(pairs[:, 0] ^ pairs[:, 1], self._dim) * steps**2).sum(axis=1)

    def _stationary_lkc(self, rates: Array) -> Array:
        steps = rates * self._spacing
        if self._is_simplicial:
            if self._dim > 3:
                raise InputError("lengths on a simplicial grid stop at 3 dimensions: use connectivity='cubical'")
            sums = measure(self._patches(), self._squared_lengths(steps))
            return np.r_[self.euler_characteristic, sums[: self._dim]]
        # An open box of dimension k adds (-1)^(k - d) times the sum of the products of d of its sides.
        lkc = np.zeros(self._dim + 1)
        for span, count in self._box_counts.items():
            sides = steps[offsets((span,), self._dim)[0] == 1]
            for d in range(len(sides) + 1):
                lkc[d] += (-1) ** (len(sides) - d) * count * sum(map(math.prod, combinations(sides, d)))
        return lkc

    @cached_property
    def _box_counts(self) -> dict[int, int]:
        """How many boxes inside the mask span each set of axes."""
        cubes = [cube for k in range(self._dim + 1) for cube in cell_types(self._dim, k, False)]
        return {cube[-1]: len(self._whole(cube)) for cube in cubes}

    def _intrinsic_volumes(self) -> Array:
        return self._stationary_lkc(np.ones(self._dim))

    def _cell_shares(self) -> Array:
        squares = self._squared_lengths(np.array(self._spacing))
        return measure(self._patches(), squares, size=self._size)[self._dim - 1]

    def _point_sizes(self) -> Array:
        return np.broadcast_to(math.prod(self._spacing), self._size)

    def _axis_edges(self) -> Iterator[tuple[int, Array, Array]]:
        for axis, step in enumerate(self._spacing):
            edges = self._whole((0, 1 << self._dim - 1 - axis))
            yield axis, edges, np.broadcast_to(step, len(edges))

    def _placed(self, triangle: Cell) -> tuple[Array, Array]:
        cells = self._whole(triangle) if self._is_simplicial else self._whole((0, 1, 2, 3))[:, triangle]
        return cells, np.broadcast_to(offsets(triangle, 2) * self._spacing, (len(cells), 3, 2))

    def _surface(self) -> Iterator[SurfacePiece]:
        return (partial(self._placed, triangle) for triangle in cell_types(2, 2, True))

    def _check_kernel(self, fwhm: Array) -> None:
        if (points := (fwhm / self._spacing).max()) > 100 * max(self._shape):
            raise InputError(f"fwhm is {points:g} points, far more than the grid's {self._shape}: check its unit")

    def _smoother(self, fwhm: Array) -> Smoother:
        return filter_smoother(self.mask, self._periodic, fwhm / self._spacing)

    def _positions(self, points: Array) -> dict[str, Array]:
        indices = np.array(np.unravel_index(points, self._shape))
        names = "ijk" if self._dim <= 3 else [f"i{axis}" for axis in range(self._dim)]
        columns = {"index": points} | dict(zip(names, indices, strict=False))
        if (affine := self._origin.affine) is not None:
            voxels = np.zeros((3, len(points)))
            voxels[list(self._origin.header.get("axes", range(self._dim)))] = indices
            return columns | dict(zip("xyz", affine[:3, :3] @ voxels + affine[:3, 3:], strict=True))
        if self._dim <= 3 and set(self._spacing) != {1.0}:
            return columns | dict(zip("xyz", (indices.T * self._spacing).T, strict=False))
        return columns
