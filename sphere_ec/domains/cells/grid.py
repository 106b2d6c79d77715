"""The cells of a regular grid, which repeat at every point and so are not stored."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.cells import tiles
from sphere_ec.domains.cells.base import CUBE_BYTES, SIMPLEX_BYTES, LatticeCells, intervals
from sphere_ec.domains.cells.tiles import Tiles
from sphere_ec.domains.stencils import (
    Cell,
    cell_types,
    euler_by_cells,
    freudenthal_table,
    grid_template,
    jumps_by_cells,
    neighbour_steps,
    offsets,
    star_steps,
)
from sphere_ec.domains.triangulation import Patch, is_whole
from sphere_ec.memory import require_memory
from sphere_ec.threads import spans

if TYPE_CHECKING:
    from sphere_ec.kernels.tally import Sink

# In the order of the kernel's codes.
_CONNECTIVITIES = ("cubical", "simplicial", "full")


def _even_part(length: int, most: int) -> int:
    """The length of the fewest equal parts that are no longer than `most`."""
    return -(-length // -(-length // most))


class GridCells(LatticeCells):
    """Cubes, Freudenthal's simplices, or for "full" connectivity the closed voxels round the points."""

    def __init__(self, shape: tuple[int, ...], kept: Array, connectivity: str, periodic: tuple[bool, ...]) -> None:
        super().__init__(shape, len(shape), kept)
        self.connectivity, self.periodic = connectivity, periodic
        self.is_simplicial = connectivity == "simplicial"
        self.listed = connectivity != "full" or self.dim == 1
        self.tiled, self.closed, self.simply_connected = self.dim <= 3, all(periodic), not any(periodic)

    @cached_property
    def _axes(self) -> Array:
        """The table of three axes that the kernel takes, with tiles that fit the cache."""
        padding = 3 - self.dim
        a, b, c = (1,) * padding + self.shape
        row = _even_part(c, (2**15, 2**12, 2**8)[self.dim - 1])
        rows = _even_part(b, max(8, (2**15 if padding else 2**12) // row))
        tile = _even_part(a, max(8, 2**16 // (row * rows))), rows, row
        halo, periodic = [0] * padding + [1] * self.dim, [0] * padding + list(self.periodic)
        return frozen(np.array([(a, b, c), tile, halo, periodic], np.int64))

    @cached_property
    def tiling(self) -> tuple[int, int]:
        if self.dim > 3:
            return 1, self.size
        shape, tile = self._axes[:2]
        return int(np.prod(-(-shape // tile))), int(np.prod(tile))

    def _padded(self, values: Array, absent: float) -> Array:
        """Flat values in the grid's shape, `absent` outside the mask and past each axis that does not wrap."""
        inside = np.where(self.mask, values.reshape(self.shape), absent)
        return np.pad(inside, [(0, int(not wraps)) for wraps in self.periodic], constant_values=absent)

    def sweep(self, fields: Array, first: int, last: int, sink: Sink) -> None:
        if self.dim > 3:
            padded = np.stack([self._padded(field, np.nan) for field in fields[first:last]])
            found = jumps_by_cells(padded, self.connectivity)[:, *map(slice, self.shape)]
            jumps = np.ascontiguousarray(found).reshape(len(found), -1)
            kernels.tally.sweep_given(fields, first, jumps, self.kept, sink)
            return
        kind = _CONNECTIVITIES.index(self.connectivity)
        table = freudenthal_table() if self.is_simplicial and self.dim == 3 else frozen(np.empty(0, np.int8))
        kernels.grid.sweep(fields, first, last, self._axes, kind, table, self.kept, sink)

    def _counted(self) -> int:
        if not self.kept.size:
            return int(not any(self.periodic))
        return euler_by_cells(np.pad(self.mask, [(0, int(not wraps)) for wraps in self.periodic]), self.connectivity)

    @cached_property
    def _indices(self) -> Array:
        """Flat indices, -1 outside the mask, with one layer more on each axis: the first again, or -1."""
        indices = self._padded(np.arange(self.size, dtype=np.int32), -1)
        return np.pad(indices, [(0, int(wraps)) for wraps in self.periodic], mode="wrap")

    def _corners(self, cell: Cell, first: int, last: int) -> Array:
        """The corners of a cell at each point inside the mask, for a range of the first axis."""
        low, high = np.array([first] + [0] * (self.dim - 1)), np.array([last, *self.shape[1:]])
        views = [self._indices[tuple(map(slice, low + at, high + at))] for at in offsets(cell, self.dim)]
        corners = np.stack(views, axis=-1).reshape(-1, len(cell))
        return corners[corners[:, 0] >= 0] if self.kept.size else corners

    def whole(self, cell: Cell) -> Array:
        """The corners of every cell of that type inside the mask."""
        corners = self._corners(cell, 0, self.shape[0])
        return corners[is_whole(corners)]

    def of_dimension(self, k: int) -> Array:
        types = cell_types(self.dim, k, self.is_simplicial)
        require_memory(8 * self.size * len(types) * len(types[0]), f"listing the cells of a grid of shape {self.shape}")
        return np.concatenate([self.whole(cell) for cell in types])

    def star(self, points: Array, k: int) -> tuple[Array, Array]:
        distinct, places = star_steps(self.dim, k, self.is_simplicial)
        require_memory(24 * len(points) * places.size, f"the cells round {len(points):,} points")
        # Index -1 and the length both fall on the padding, which is absent or else wraps round.
        reached = [
            (at[:, np.newaxis] + distinct[:, axis]) % (self.shape[axis] + (not self.periodic[axis]))
            for axis, at in enumerate(np.unravel_index(points, self.shape))
        ]
        others = self._indices[tuple(reached)][:, places].reshape(-1, places.shape[1])
        inside = is_whole(others)
        return np.repeat(points, len(places))[inside], others[inside]

    @property
    def degree(self) -> float:
        return len(neighbour_steps(self.dim, self.connectivity))

    def adjacent(self, points: Array) -> tuple[Array, Array]:
        steps = neighbour_steps(self.dim, self.connectivity)
        table = np.zeros((len(points), len(steps)), np.int64)
        for axis, at in enumerate(np.unravel_index(points, self.shape)):
            length = self.shape[axis]
            reached = at[:, np.newaxis] + np.arange(-1, 2)
            if self.periodic[axis]:
                reached %= length
            # A step off the grid counts for so little that no other axis can make the index positive.
            shares = np.where(
                (reached >= 0) & (reached < length), reached * math.prod(self.shape[axis + 1 :]), -(2**40)
            )
            table += shares[:, steps[:, axis] + 1]
        return self._listed_inside(np.maximum(table, -1))

    def patches(self) -> Iterator[Patch]:
        template, cube = grid_template(self.dim, self.is_simplicial), tuple(range(2**self.dim))
        for first, last in spans(self.shape[0], self.size // self.shape[0] * 4**self.dim):
            yield Patch(template, partial(self._corners, cube, first, last))

    def _with_mask(self, kept: Array) -> GridCells:
        return GridCells(self.shape, kept, self.connectivity, self.periodic)

    def tiles(self) -> Tiles:
        return tiles.grid_tiles(self.shape, self.periodic, tiles.TILE_SHAPES[self.dim])

    @property
    def reduction_bytes(self) -> float:
        if self.is_simplicial:
            return SIMPLEX_BYTES * self.size * sum(len(cell_types(self.dim, k, True)) for k in range(self.dim + 1))
        return CUBE_BYTES * math.prod(2 * length + 1 for length in self.shape)

    def _cubes(self, times: Array, closed_voxels: bool) -> list[Array]:
        """gudhi's intervals of each dimension, for the times at which the points enter."""
        import gudhi

        given = {"top_dimensional_cells" if closed_voxels else "vertices": times}
        cubes = gudhi.PeriodicCubicalComplex(**given, periodic_dimensions=list(self.periodic))
        cubes.compute_persistence(homology_coeff_field=2)
        return [intervals(cubes, k) for k in range(self.dim + 1)]

    def reduced(self, field: Array, relative: bool) -> list[Array]:
        if self.is_simplicial:
            return super().reduced(field, relative)
        values, is_full = field.reshape(self.shape).astype(np.float64), self.connectivity == "full"
        if not relative:
            return [-found for found in self._cubes(np.where(self.mask, -values, np.inf), is_full)]
        # Cubes make no cone. But by duality, a class of dimension k of the kept points below the level, with the
        # outside, is one of dimension dim - 1 - k above it; or, if it never dies, one of dimension dim - k.
        margins = [(int(not wraps),) * 2 for wraps in self.periodic]
        below = self._cubes(np.pad(np.where(self.mask, values, np.inf), margins, constant_values=-np.inf), not is_full)
        dying = [found[found[:, 1] < np.inf, ::-1] for found in below[-2::-1]] + [np.empty((0, 2))]
        lasting = [found[(found[:, 1] == np.inf) & (found[:, 0] > -np.inf)] * [1, -1] for found in below[::-1]]
        return [np.concatenate(parts) for parts in zip(dying, lasting, strict=True)]
