"""The persistent homology of one field, by the cheapest exact route.

The pieces come from the field's merge tree. By duality, the two highest dimensions come from the tree of the
complement, in which the mask and the outside are there from the start. The Euler characteristic gives what is left of
the loops. Whatever these cannot give, gudhi does.

Relative to the mask, the masked points belong instead to the excursion set, from an infinite level on.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.cells.base import Cells, LatticeCells
from sphere_ec.domains.cells.simplicial import SimplicialCells
from sphere_ec.domains.sweep import CriticalPoints, sweep
from sphere_ec.memory import memory_limit, require_memory
from sphere_ec.topology.trees import Tree, graph_tree, tiled_tree

_DUAL = {"cubical": "full", "full": "cubical", "simplicial": "simplicial"}
# Bytes for each point of a tiled domain, and for each edge of another, if the field is as rough as white noise.
_TILED_BYTES, _EDGE_BYTES = 24, 100


def count_above(values: Array, levels: Array) -> Array:
    """How many of the values are finite and at or above each level."""
    ascending = np.sort(values[np.isfinite(values)])
    return len(ascending) - np.searchsorted(ascending, levels)


def alive(diagram: Array, levels: Array) -> Array:
    """How many classes of a diagram there are at each level."""
    return count_above(diagram[:, 0], levels) - count_above(diagram[:, 1], levels)


def _lasting(births: Array) -> Array:
    """The diagram of classes that never die."""
    births = births[np.isfinite(births)]
    return np.column_stack([births, np.full(len(births), -np.inf)])


class Homology:
    """Diagrams and Betti numbers of a flat field with no missing value inside the mask, found on demand."""

    def __init__(self, field: Array, cells: Cells, relative: bool, name: str = "the domain") -> None:
        self.field, self.cells, self.dim, self._name = field, cells, cells.dim, name
        # Without a mask there is nothing to be relative to.
        self.relative = relative and bool(self.cells.kept.size)
        each = _TILED_BYTES if cells.tiled and self.dim > 1 else _EDGE_BYTES * (1 + cells.degree) / 2
        self._require(cells.size * each, "the merge trees")

    def _require(self, n_bytes: float, what: str, otherwise: str = "") -> None:
        if n_bytes >= 2**28:
            fitting = int(self.cells.size * memory_limit()[0] / n_bytes)
            remedy = f"a domain of this kind would fit with up to {fitting:,} points, counting those that are masked"
            require_memory(n_bytes, f"{what} of {self._name}", remedy + otherwise)

    def _filled(self, fill: float) -> Array:
        kept = self.cells.kept
        return np.where(kept, self.field, self.field.dtype.type(fill)) if kept.size else self.field

    @cached_property
    def pieces(self) -> Tree:
        """The merge tree of the field. Relative to the mask, its parts are among the pieces, born at infinity."""
        cells, fill = self.cells, math.inf if self.relative else math.nan
        if isinstance(cells, LatticeCells) and cells.tiled:
            return tiled_tree(
                self.field, cells.kept, cells.tiles(), cells.connectivity, sign=1, fill=fill, outside=False
            )
        return graph_tree(self._filled(fill), cells.unmasked.edges)

    @cached_property
    def _complement(self) -> Tree:
        """The merge tree of minus the field, on the dual cells."""
        cells = self.cells
        if isinstance(cells, LatticeCells) and cells.tiled:
            fill, connectivity = math.nan if self.relative else math.inf, _DUAL[cells.connectivity]
            return tiled_tree(self.field, cells.kept, cells.tiles(), connectivity, sign=-1, fill=fill, outside=True)
        depths = -self._filled(math.inf if self.relative else -math.inf)

        def deepest(corners: Array) -> Array:
            found = reduce(np.maximum, map(depths.take, corners)).astype(np.float64)
            return np.where(found == -np.inf, np.nan, found) if self.relative else found

        surface = cells.unmasked
        assert isinstance(surface, SimplicialCells)
        triangles, edges, sides = surface.dual_graph
        return graph_tree(np.append(deepest(triangles), np.inf), sides, deepest(edges))

    def _swept(self, consume: Callable[[Array, Array], Any]) -> list[Any]:
        """Hand on, in parts, the values at which the EC rises by one as the level falls, and those where it drops."""
        field, cells = (self._filled(math.inf), self.cells.unmasked) if self.relative else (self.field, self.cells)

        def split(found: CriticalPoints) -> Any:
            return consume(*kernels.curves.split(found.values, found.jumps))

        return sweep(frozen(field[np.newaxis]), cells, split).pieces

    def _euler(self, levels: Array) -> Array:
        """The alternating sum of the Betti numbers. What is there at an infinite level is the mask, and is left out."""
        return np.sum(self._swept(lambda rises, drops: count_above(rises, levels) - count_above(drops, levels)), axis=0)

    def _other_loops(self, dying: Array) -> Array:
        """The births of the loops that the trees do not pair: where the EC drops by more than the diagrams explain."""
        pieces, shells = self.diagram(0), self.diagram(2) if self.dim == 2 else np.empty((0, 2))
        rises, drops = map(np.concatenate, zip(*self._swept(lambda *parts: parts), strict=True))
        more = np.concatenate([drops, pieces[:, 0], dying[:, 1], shells[:, 0]])
        fewer = np.concatenate([rises, pieces[:, 1], dying[:, 0]])
        values, counts = np.unique(more[np.isfinite(more)], return_counts=True)
        explained, times = np.unique(fewer[np.isfinite(fewer)], return_counts=True)
        counts[np.searchsorted(values, explained)] -= times
        return np.repeat(values, counts)

    @cached_property
    def _mask_has_loops(self) -> bool:
        masked = (~self.cells.kept).astype(np.float32)
        return bool(Homology(masked, self.cells.unmasked, False).betti(np.ones(1))[1, 0])

    def by_trees(self, k: int) -> bool:
        """Whether the diagram of that dimension needs no help from gudhi."""
        if k == 0 or self.dim == 1:
            return True
        if not self.cells.has_dual or k < self.dim - 1:
            return False
        # A relative void that never dies spans a loop of the mask or of the box, and no tree sees loops.
        return not (k == 2 and self.dim == 3 and self.relative) or (
            self.cells.simply_connected and not self._mask_has_loops
        )

    @cached_property
    def _reduced(self) -> list[Array]:
        quick = [k for k in range(self.dim + 1) if self.by_trees(k)]
        betti = "Betti curves, " if self._counts_by_trees() else ""
        otherwise = f"; {betti}peaks and the diagrams of dimension {', '.join(map(str, quick))} fit as it is"
        self._require(self.cells.reduction_bytes, "gudhi's complex", otherwise)
        return self.cells.reduced(self.field, self.relative)

    def _cycles(self) -> Array:
        """The diagram of the dimension below the domain's."""
        complement = self._complement
        paired = complement.deaths > -np.inf
        diagram = -np.column_stack([complement.deaths[paired], complement.heights[paired]])
        if self.cells.tiled and not self.relative:
            births = -complement.windings
        elif self.dim == 3:
            return diagram
        elif self.cells.simply_connected:  # Then the only other loops are arcs between two parts of the mask.
            births = self.pieces.deaths[self.pieces.heights == np.inf]
        else:
            births = self._other_loops(diagram)
        return np.concatenate([diagram, _lasting(births)])

    def _shells(self) -> Array:
        """The diagram of the domain's own dimension: closed parts, once they are whole."""
        if not self.relative:
            return _lasting(self.cells.shell_levels(self.field).astype(np.float64))
        return _lasting(-self._complement.heights[self._complement.deaths == -np.inf])

    def diagram(self, k: int) -> Array:
        """Rows of (birth, death), in no order."""
        if k == 0:
            return np.column_stack([self.pieces.heights, self.pieces.deaths])[self.pieces.heights < np.inf]
        if self.dim == 1:
            return _lasting(self._other_loops(np.empty((0, 2))))
        if not self.by_trees(k):
            return self._reduced[k]
        return self._shells() if k == self.dim else self._cycles()

    def _counts_by_trees(self) -> bool:
        return all(self.by_trees(k) for k in range(2, self.dim + 1))

    def betti(self, levels: Array) -> Array:
        """The Betti numbers at some levels, a row for each dimension."""
        curves = np.zeros((self.dim + 1, len(levels)), np.int64)
        # Loops are counted by the EC, unless the others have brought their diagram with them.
        loops_known = self.dim == 2 and self.relative and self.cells.simply_connected
        for k in range(self.dim, -1, -1):
            if k != 1 or loops_known:
                curves[k] = alive(self.diagram(k), levels)
        if self.dim and not loops_known:
            curves[1] = (-1) ** np.arange(self.dim + 1) @ curves - self._euler(levels)
        return curves
