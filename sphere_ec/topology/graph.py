"""A domain's points and edges, laid out for work on many maps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.base import Domain
from sphere_ec.domains.cells.base import Cells
from sphere_ec.domains.mesh import Mesh
from sphere_ec.domains.sphere import Sphere
from sphere_ec.errors import InputError
from sphere_ec.memory import require_memory

# (E, H). E is one number, or one for each point, which must be the same throughout each connected part.
Powers = tuple["float | Array", float]

# Labels keep two bits to spare, and the places of neighbours are 32-bit.
_MOST_POINTS, _MOST_NEIGHBOURS = 2**30, 2**32 - 1


def default_extent_power(domain: Domain) -> float:
    """TFCE's E: 1 on meshes and spheres, and otherwise 0.5."""
    return 1.0 if isinstance(domain, Mesh | Sphere) else 0.5


def _neighbour_lists(cells: Cells, points: Array) -> tuple[Array, Array]:
    """Where each point's neighbours start, and those neighbours by their places in `points`."""
    places = np.empty(cells.size, np.uint32)
    places[points] = np.arange(len(points), dtype=np.uint32)
    starts = np.zeros(len(points) + 1, np.uint32)
    neighbours = np.empty(
        int(cells.degree * cells.size if not cells.well_ordered else cells.degree * len(points)) + 1, np.uint32
    )
    step, end = max(1, int(2**18 / max(cells.degree, 1))), 0
    for first in range(0, len(points), step):
        counts, others = cells.adjacent(points[first : first + step])
        starts[first + 1 : first + 1 + step] = end + np.cumsum(counts)
        neighbours[end : end + len(others)] = places[others]
        end += len(others)
    return starts, neighbours[:end]


def _nearby_order(starts: Array, neighbours: Array) -> Array:
    """An order of a graph's points in which neighbours are close."""
    size = len(starts) - 1
    links = np.ones(len(neighbours), bool), neighbours.astype(np.int64), starts.astype(np.int64)
    matrix = scipy.sparse.csr_array(links, shape=(size, size))
    return scipy.sparse.csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True)


@dataclass(frozen=True, eq=False)
class PointGraph:
    """The kept points of a domain, renumbered so that neighbours are near in memory. Maps come in that order.

    Attributes
    ----------
    points : (m,) array
        The flat index of each point in the domain.
    sizes : (m,) array
        Each point's area on a sphere or on a mesh with vertices, and otherwise 1.
    starts, neighbours : arrays
        The neighbours of point i are neighbours[starts[i] : starts[i + 1]].
    """

    points: Array
    sizes: Array
    starts: Array
    neighbours: Array

    @classmethod
    def of(cls, domain: Domain) -> PointGraph:
        """The graph of the points that a domain keeps."""
        cells, what = domain._cells, f"the graph of {domain!r}"
        remedy = "use a coarser domain, or a mask that keeps less"
        if domain.n_points > _MOST_POINTS or domain.n_points * cells.degree > _MOST_NEIGHBOURS:
            raise InputError(f"{what} has too many points or edges to number: {remedy}")
        require_memory(4 * domain._size + (24 + 4 * cells.degree) * domain.n_points, what, remedy)
        points = np.flatnonzero(domain.mask)
        starts, neighbours = _neighbour_lists(cells, points)
        if not cells.well_ordered:
            points = points[_nearby_order(starts, neighbours)]
            starts, neighbours = _neighbour_lists(cells, points)
        geometry = domain._geometry if isinstance(domain, Mesh | Sphere) else None
        sizes = geometry.point_sizes()[points] if geometry else np.ones(len(points))
        return cls(*map(frozen, (points, sizes, starts, neighbours)))

    def with_sizes(self, sizes: Array) -> PointGraph:
        """The same graph with other sizes, in its own order."""
        return replace(self, sizes=frozen(np.broadcast_to(sizes, self.points.shape).astype(np.float64)))

    def _checked(self, maps: Array) -> Array:
        if maps.shape[-1] != len(self.points):
            raise InputError(f"a map has {maps.shape[-1]:,} points, but the graph has {len(self.points):,}")
        return frozen(np.ascontiguousarray(maps, np.float32 if maps.dtype == np.float32 else np.float64))

    def enhanced(self, values: Array, signs: Sequence[int], powers: Powers) -> Array:
        """The TFCE of one map, in float64 and with the map's signs; 0 where its sign is not among `signs`."""
        values = self._checked(values)
        counted = np.flatnonzero(np.logical_or.reduce([sign * values > 0 for sign in signs]))
        entries = counted[np.argsort(abs(values[counted]))]
        del counted
        basins = _Basins(self)
        basins.keys[:] = np.arange(len(values))
        basins.keys[entries] += np.arange(1, len(entries) + 1) << 32
        np.invert(basins.keys, out=basins.keys, where=values < 0)
        levels, extent_powers = basins.find(powers[0])
        heights, enhanced = abs(values[entries]).astype(np.float64), np.zeros(len(values))
        tree = levels, basins.pairs, basins.labels
        kernels.enhancement.integrate(
            entries, heights, *tree, frozen(self.sizes), extent_powers, float(powers[1]), enhanced
        )
        return np.negative(enhanced, out=enhanced, where=(values < 0) & (enhanced > 0))

    def largest(
        self, maps: Array, signs: Sequence[int], forming_level: float | None, tfce_powers: Powers | None
    ) -> Array:
        """For each of (b, m) maps: the largest extent and mass of a cluster, their number, and the largest TFCE.

        A cluster is a piece of {sign * value >= forming_level}, and its mass the sum of size * (sign * value -
        forming_level). What is left out by None is 0. TFCE takes the values as float32. It all runs on this thread.
        """
        maps, found = self._checked(maps), np.zeros((len(maps), 4))
        starts, neighbours, sizes = frozen(self.starts), frozen(self.neighbours), frozen(self.sizes)
        if forming_level is not None:
            sides = np.array(signs, maps.dtype)
            kernels.enhancement.largest_clusters(maps, sides, float(forming_level), starts, neighbours, sizes, found)
        if tfce_powers is not None:
            basins = _Basins(self)
            for row, values in enumerate(maps):
                bits = frozen(values.astype(np.float32, copy=False).view(np.int32))
                kernels.basins.float_keys(bits, 1 in signs, -1 in signs, basins.keys)
                levels, extent_powers = basins.find(tfce_powers[0])
                entries = basins.keys[: kernels.enhancement.counted_entries(basins.keys)]
                entries.sort()
                tree = levels, basins.pairs, basins.labels
                found[row, 3] = kernels.enhancement.largest_integral(
                    entries, *tree, sizes, extent_powers, float(tfce_powers[1])
                )
        return found


class _Basins:
    """The arrays of `kernels.basins`, which serve one map after another."""

    def __init__(self, graph: PointGraph) -> None:
        size = len(graph.points)
        self.lists = frozen(graph.starts), frozen(graph.neighbours)
        self.keys, self.labels = np.empty(size, np.int64), np.empty(size, np.uint32)
        self.tops = np.empty(2 * size, np.uint32)
        self.levels, self.pairs = np.empty((2, 2**14 + size // 8), np.int64)

    def find(self, extent_power: float | Array) -> tuple[Array, Array]:
        """From the keys: the ascending levels of the passes, and each basin's E."""
        n_basins = kernels.basins.label(self.keys, *self.lists, self.labels, self.tops)
        while (n_passes := kernels.basins.passes(self.keys, *self.lists, self.labels, self.levels, self.pairs)) < 0:
            self.levels, self.pairs = np.empty((2, 4 * len(self.pairs)), np.int64)
        levels = self.levels[:n_passes]
        levels.sort()
        return levels, np.broadcast_to(extent_power, self.keys.shape)[self.tops[:n_basins]].astype(np.float64)
