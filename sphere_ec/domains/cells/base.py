"""What the cells of every domain provide."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from sphere_ec.checks import Array, frozen
from sphere_ec.domains.cells.tiles import Tiles
from sphere_ec.domains.sweep import sweep
from sphere_ec.domains.triangulation import Patch

if TYPE_CHECKING:
    from sphere_ec.kernels.tally import Sink

# What gudhi takes for each simplex, and for each cube, with the arrays that feed it.
SIMPLEX_BYTES, CUBE_BYTES = 120, 56


class Cells(ABC):
    """The cells inside a mask. `kept` is that mask as kernels take it: flat, and empty where all is kept."""

    # How many jobs of a sweep the kernel does together.
    jobs_at_once: ClassVar[int] = 1
    # False where cells are not sets of the points, so that `of_dimension`, `star` and `patches` do not apply.
    listed = True
    # Whether neighbours have indices that are near one another.
    well_ordered = True
    # Whether there are `tiles`, and the lattice within them.
    tiled, connectivity = False, "simplicial"
    # What is known of the whole domain: that it has no boundary, and that it has no loop.
    closed = simply_connected = False

    def __init__(self, shape: tuple[int, ...], dim: int, kept: Array) -> None:
        self.shape, self.dim, self.kept, self.size = shape, dim, kept, math.prod(shape)

    @property
    def tiling(self) -> tuple[int, int]:
        """Into how many jobs a sweep cuts one field, and the most points in one."""
        return 1, self.size

    @abstractmethod
    def sweep(self, fields: Array, first: int, last: int, sink: Sink) -> None:
        """Find the jumps for the jobs from `first` up to `last`, and tally them."""

    def powers_of_combinations(self, weights: Array, columns: Array) -> Array | None:
        """A short cut to the sums of jump * value^k, (len(weights), dim + 1), for the fields `weights @ columns.T`.

        Where there is no short cut, the fields must be swept.
        """
        return None

    @abstractmethod
    def of_dimension(self, k: int) -> Array:
        """The k-cells, for k from 1 to the dimension, as rows of flat point indices."""

    @abstractmethod
    def star(self, points: Array, k: int) -> tuple[Array, Array]:
        """The k-cells at some points, given in ascending order: each cell's point, and its other vertices."""

    @abstractmethod
    def adjacent(self, points: Array) -> tuple[Array, Array]:
        """How many neighbours inside the mask each of some points has, and those neighbours, point after point."""

    @abstractmethod
    def patches(self) -> Iterator[Patch]:
        """The domain cut into simplices, a piece at a time. Called up to dimension 3."""

    @property
    @abstractmethod
    def degree(self) -> float:
        """The mean number of a point's neighbours, or a bound on it."""

    @property
    def has_dual(self) -> bool:
        """Whether the complement of a set has a merge tree: on the tiles, or on the `dual_graph`."""
        return self.tiled

    def _listed_inside(self, table: Array) -> tuple[Array, Array]:
        """The result of `adjacent`, from a row of neighbours for each point, with -1 for none."""
        inside = table >= 0
        if self.kept.size:
            inside &= self.kept[table]
        return np.count_nonzero(inside, axis=1), table[inside]

    @property
    def mask(self) -> Array:
        """True at the points that are kept, in the domain's shape."""
        return self.kept.reshape(self.shape) if self.kept.size else np.broadcast_to(True, self.shape)

    @cached_property
    def euler_characteristic(self) -> int:
        """The alternating sum of the numbers of cells."""
        return self._counted()

    def _counted(self) -> int:
        """By a sweep. Cells that can count themselves do, which spares a first run its compilation."""
        return int(sweep(frozen(np.zeros((1, self.size), np.float32)), self).powers[0, 0])

    def euler_within(self, flags: Array) -> int:
        """The Euler characteristic of a flat Boolean set of the kept points."""
        return self._with_mask(frozen(flags)).euler_characteristic if flags.any() else 0

    @cached_property
    def probes(self) -> Array:
        """A few points inside the mask, spread over it."""
        if not self.kept.size:
            return np.linspace(0, self.size, 16, endpoint=False).astype(np.int64)
        # Searched in short runs, since numpy copies the whole of a read-only array to find its first True.
        runs = np.array_split(self.kept, max(16, self.size // 2**16))
        firsts = np.cumsum([0, *map(len, runs)])
        occupied = [k for k, run in enumerate(runs) if run.any()]
        return np.array([firsts[k] + runs[k].argmax() for k in occupied[:: -(-len(occupied) // 16)]])

    @abstractmethod
    def _with_mask(self, kept: Array) -> Cells:
        """The same cells inside another mask."""

    @cached_property
    def _whole_domain(self) -> Any:
        return self._with_mask(frozen(np.empty(0, bool)))

    @property
    def unmasked(self) -> Self:
        """The cells of the whole domain."""
        return self._whole_domain if self.kept.size else self

    @property
    def edges(self) -> Array:
        """The pairs of neighbours inside the mask, which exist even where cells are not listed."""
        points = np.flatnonzero(self.mask)
        counts, others = self.adjacent(points)
        pairs = np.column_stack([np.repeat(points, counts), others])
        return pairs[pairs[:, 0] < pairs[:, 1]]

    def shell_levels(self, field: Array) -> Array:
        """If there is a dual: the least value of a flat field on each part with no boundary and no masked point."""
        return np.array([field.min()] if self.closed and not self.kept.size else [])

    @property
    @abstractmethod
    def reduction_bytes(self) -> float:
        """About how much memory `reduced` takes."""

    def reduced(self, field: Array, relative: bool) -> list[Array]:
        """The diagram of each dimension, from gudhi. Relative to the mask, that is set at infinity under a cone."""
        import gudhi

        cells, tree = self.unmasked if relative else self, gudhi.SimplexTree()
        times = np.append(np.where(self.mask.ravel(), -field.astype(np.float64), -np.inf), -np.inf)
        for k in range(self.dim + 1):
            rows = cells.of_dimension(k) if k else np.flatnonzero(cells.mask)[:, np.newaxis]
            entered = times[rows].max(axis=1)
            # Copies, since gudhi 3.13 passes over the values of an array that has a stride of 0.
            tree.insert_batch(rows.T.copy(), entered)
            if relative:
                cone = np.pad(rows[entered == -np.inf], [(0, 0), (0, 1)], constant_values=self.size)
                tree.insert_batch(cone.T.copy(), np.full(len(cone), -np.inf))
        tree.compute_persistence(homology_coeff_field=2, persistence_dim_max=True)
        diagrams = [-intervals(tree, k) for k in range(self.dim + 1)]
        return [diagram[diagram[:, 0] < np.inf] for diagram in diagrams]


class LatticeCells(Cells):
    """Cells that repeat, as those of grids and spheres do."""

    @abstractmethod
    def tiles(self) -> Tiles:
        """The whole domain cut into lattices. Called if it is `tiled`."""


def intervals(filtered: Any, k: int) -> Array:
    """The intervals of a gudhi complex that are not empty, as rows."""
    found = np.reshape(filtered.persistence_intervals_in_dimension(k), (-1, 2))
    return found[found[:, 0] < found[:, 1]]
