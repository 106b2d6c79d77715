"""The lengths of a regular grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import combinations, product
from typing import TYPE_CHECKING, Any

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array
from sphere_ec.domains.cells.grid import GridCells
from sphere_ec.domains.geometry.base import Geometry
from sphere_ec.domains.geometry.ladder import Ladder, row_bands
from sphere_ec.domains.origin import Origin
from sphere_ec.domains.stencils import offsets
from sphere_ec.domains.triangulation import measure
from sphere_ec.errors import InputError
from sphere_ec.threads import spans

if TYPE_CHECKING:
    from sphere_ec.plots.pictures import Line, Picture


class GridGeometry(Geometry):
    """Axes at right angles, each with a spacing of its own."""

    def __init__(self, cells: GridCells, spacing: tuple[float, ...]) -> None:
        self.cells, self.spacing, self.n_axes = cells, spacing, cells.dim
        self.unit = "px" if set(spacing) == {1.0} else None

    def _squared_lengths(self, steps: Array) -> Callable[[Array], Array]:
        return lambda pairs: (offsets(pairs[:, 0] ^ pairs[:, 1], self.cells.dim) * steps**2).sum(axis=1)

    def stationary_lkc(self, rates: Array) -> Array:
        steps = rates * self.spacing
        if self.cells.is_simplicial:
            if self.cells.dim > 3:
                raise InputError("lengths on a simplicial grid stop at 3 dimensions: use connectivity='cubical'")
            sums = measure(self.cells.patches(), self._squared_lengths(steps))
            return np.r_[self.cells.euler_characteristic, sums[: self.cells.dim]]
        # An open box of dimension k adds (-1)^(k - d) times the sum of the products of d of its sides.
        lkc = np.zeros(self.cells.dim + 1)
        for span, count in self._box_counts.items():
            sides = steps[offsets((span,), self.cells.dim)[0] == 1]
            for d in range(len(sides) + 1):
                lkc[d] += (-1) ** (len(sides) - d) * count * sum(map(math.prod, combinations(sides, d)))
        return lkc

    @cached_property
    def _box_counts(self) -> dict[int, int]:
        """How many boxes inside the mask span each set of axes."""
        counts = {}

        def count(span: int, whole: Array, first_axis: int) -> None:
            counts[span] = int(np.count_nonzero(whole))
            for axis in range(first_axis, self.cells.dim):
                longer = whole & np.roll(whole, -1, axis)
                if not self.cells.periodic[axis]:
                    np.moveaxis(longer, axis, 0)[-1] = False
                count(span | 1 << self.cells.dim - 1 - axis, longer, axis + 1)

        count(0, self.cells.mask, 0)
        # In order of dimension, which settles how the sums over them are rounded.
        return {span: counts[span] for span in sorted(counts, key=lambda span: (span.bit_count(), span))}

    def intrinsic_volumes(self) -> Array:
        return self.stationary_lkc(np.ones(self.cells.dim))

    def cell_shares(self) -> Array:
        squares = self._squared_lengths(np.array(self.spacing))
        return measure(self.cells.patches(), squares, size=self.cells.size)[self.cells.dim - 1]

    def point_sizes(self) -> Array:
        return np.broadcast_to(math.prod(self.spacing), self.cells.size)

    def axis_edges(self) -> Iterator[tuple[int, Array, Array]]:
        for axis, step in enumerate(self.spacing):
            edges = self.cells.whole((0, 1 << self.cells.dim - 1 - axis))
            yield axis, edges, np.broadcast_to(step, len(edges))

    def level_sums(self, field: Array, ladder: Ladder) -> Array:
        shape, wraps = self.cells.shape, tuple(map(int, self.cells.periodic))
        source = ladder.source(field, self.cells.kept)

        def add_rows(rows: tuple[int, int], ladder: Any, sums: Array) -> None:
            layout = 0, 0, *shape, *wraps, int(self.cells.is_simplicial)
            steps, spaced = (*self.spacing, math.prod(self.spacing) / 2), np.empty(0, np.int64)
            kernels.strips.sweep(source, layout, spaced, steps, (*rows, shape[1]), ladder, kernels.strips.room(), sums)

        def add_blocks(corners: Array, ladder: Any, sums: Array) -> None:
            kernels.voxels.sweep(source, shape, wraps, self.spacing, corners, ladder, kernels.voxels.room(), sums)

        if self.cells.dim == 2:
            return ladder.summed(2, add_rows, row_bands(*shape))
        block = kernels.voxels.BLOCK
        corners = np.array(list(product(*map(range, (0, 0, 0), shape, block))))
        runs = spans(len(corners), 8 * math.prod(block))
        return ladder.summed(3, add_blocks, (corners[first:last] for first, last in runs))

    def positions(self, points: Array, origin: Origin) -> dict[str, Array]:
        dim, indices = self.cells.dim, np.array(np.unravel_index(points, self.cells.shape))
        columns = dict(zip("ijk" if dim <= 3 else [f"i{axis}" for axis in range(dim)], indices, strict=False))
        if origin.affine is not None:
            voxels = np.zeros((3, len(points)))
            voxels[list(origin.header.get("axes", range(dim)))] = indices
            return columns | dict(zip("xyz", origin.affine[:3, :3] @ voxels + origin.affine[:3, 3:], strict=True))
        if dim <= 3 and set(self.spacing) != {1.0}:
            return columns | dict(zip("xyz", (indices.T * self.spacing).T, strict=False))
        return columns

    def picture(self, origin: Origin, interest: Array | None) -> Picture | Line | None:
        from sphere_ec.plots import pictures

        if self.cells.dim == 1:
            return pictures.Line(self.spacing[0])
        if self.cells.dim == 2:
            points = np.arange(self.cells.size).reshape(self.cells.shape)
            return pictures.Picture(points, aspect=self.spacing[0] / self.spacing[1])
        if self.cells.dim == 3:
            return pictures.montage(self.cells.mask, self.spacing, origin.affine, interest)
        return None
