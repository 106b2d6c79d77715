"""What the cells of every domain provide."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from sphere_ec.checks import Array, frozen
from sphere_ec.domains.sweep import sweep
from sphere_ec.domains.triangulation import Patch

if TYPE_CHECKING:
    from sphere_ec.kernels.tally import Sink


class Cells(ABC):
    """The cells inside a mask. `kept` is that mask as kernels take it: flat, and empty where all is kept."""

    # How many jobs of a sweep the kernel does together.
    jobs_at_once: ClassVar[int] = 1
    # False where cells are not sets of the points, so that `of_dimension`, `star` and `patches` do not apply.
    listed = True
    # Whether neighbours have indices that are near one another.
    well_ordered = True

    def __init__(self, shape: tuple[int, ...], dim: int, kept: Array) -> None:
        self.shape, self.dim, self.kept, self.size = shape, dim, kept, math.prod(shape)

    @property
    def tiling(self) -> tuple[int, int]:
        """Into how many jobs a sweep cuts one field, and the most points in one."""
        return 1, self.size

    @abstractmethod
    def sweep(self, fields: Array, first: int, last: int, sink: Sink) -> None:
        """Find the jumps for the jobs from `first` up to `last`, and tally them."""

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
        return int(sweep(frozen(np.zeros((1, self.size), np.float32)), self).powers[0, 0])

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

    def filtration(self, field: Array) -> Any:
        """A gudhi complex filtered by minus the flat `field`, in which masked cells never appear."""
        import gudhi

        tree = gudhi.SimplexTree()
        for k in range(self.dim + 1):
            cells = self.of_dimension(k) if k else np.flatnonzero(self.mask)[:, np.newaxis]
            # A copy, since gudhi 3.13 passes over the values of an array that has a stride of 0.
            tree.insert_batch(cells.T.copy(), -field[cells].min(axis=1).astype(np.float64))
        tree.compute_persistence(homology_coeff_field=2, persistence_dim_max=True)
        return tree
