"""A domain's points and edges, laid out for work on many maps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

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
from sphere_ec.threads import spans

# (E, H). E is one number, or one for each point, which must be the same throughout each connected part.
Powers = tuple["float | Array", float]

# Labels run up to twice the number of points, and columns are numbered in 32 bits.
_MOST_POINTS, _MOST_NEIGHBOURS = 2**30, 2**34


def default_extent_power(domain: Domain) -> float:
    """TFCE's E: 1 on meshes and spheres, and otherwise 0.5."""
    return 1.0 if isinstance(domain, Mesh | Sphere) else 0.5


def _nearby_order(cells: Cells) -> Array:
    """The kept points, in an order in which neighbours are close."""
    if cells.well_ordered:
        return np.flatnonzero(cells.mask)
    edges = cells.edges
    matrix = scipy.sparse.csr_array((np.ones(len(edges), bool), edges.T), shape=(cells.size,) * 2)
    order = scipy.sparse.csgraph.reverse_cuthill_mckee(matrix).astype(np.int64)
    return order[cells.mask[order]]


def _columns(cells: Cells, points: Array) -> tuple[Array, Array, Array]:
    """Where each slice's columns start, their heads, and the table: see `kernels.columns`."""
    lanes = kernels.columns.LANES
    places = np.empty(cells.size, np.uint32)
    places[points] = np.arange(len(points), dtype=np.uint32)
    step = lanes * max(1, int(2**14 / max(cells.degree, 1)))
    widths, heads, tables, n_rows = [np.zeros(1, np.int64)], [], [], 0
    for first in range(0, len(points) + 1, step):  # At least one point is added, to fill the last slice.
        counts, others = cells.adjacent(points[first : first + step])
        n_slices = min(step // lanes, len(counts) // lanes + 1)
        width = np.pad(counts, (0, n_slices * lanes - len(counts))).reshape(-1, lanes).max(axis=1)
        slices = np.arange(first, first + n_slices * lanes, dtype=np.uint32).reshape(-1, lanes)
        columns = np.repeat(slices, width, axis=0)
        own = np.arange(len(counts))
        # A point's neighbours go down its lane, from the first column of its slice.
        offsets = ((np.cumsum(width) - width)[own // lanes] - (np.cumsum(counts) - counts)) * lanes + own % lanes
        columns.ravel()[np.repeat(offsets, counts) + lanes * np.arange(len(others))] = places[others]
        listed = (np.diff(columns) != 1).any(axis=1)
        widths.append(width)
        heads.append(np.where(listed, ~(n_rows + np.cumsum(listed) - 1), columns[:, 0]).astype(np.int32))
        tables.append(columns[listed])
        n_rows += len(tables[-1])
    return np.cumsum(np.concatenate(widths)), np.concatenate(heads), np.concatenate(tables)


@dataclass(frozen=True, eq=False)
class PointGraph:
    """The kept points of a domain, renumbered so that neighbours are near in memory. Maps come in that order.

    Attributes
    ----------
    points : (m,) array
        The flat index of each point in the domain.
    sizes : (m,) array
        Each point's area on a sphere or on a mesh with vertices, and otherwise 1.
    columns : tuple of arrays
        The neighbours, as `kernels.columns` takes them.
    """

    points: Array
    sizes: Array
    columns: tuple[Array, Array, Array]

    @classmethod
    def of(cls, domain: Domain) -> PointGraph:
        """The graph of the points that a domain keeps."""
        cells, what = domain._cells, f"the graph of {domain!r}"
        remedy = "use a coarser domain, or a mask that keeps less"
        if domain.n_points > _MOST_POINTS or domain.n_points * cells.degree > _MOST_NEIGHBOURS:
            raise InputError(f"{what} has too many points or edges to number: {remedy}")
        require_memory(4 * domain._size + (24 + 8 * cells.degree) * domain.n_points, what, remedy)
        points = _nearby_order(cells)
        geometry = domain._geometry if isinstance(domain, Mesh | Sphere) else None
        sizes = geometry.point_sizes()[points] if geometry else np.ones(len(points))
        return cls(frozen(points), frozen(sizes), _columns(cells, points))

    def with_sizes(self, sizes: Array) -> PointGraph:
        """The same graph with other sizes, in its own order."""
        return replace(self, sizes=frozen(np.broadcast_to(sizes, self.points.shape).astype(np.float64)))

    @property
    def starts(self) -> Array:
        """The neighbours of point i are neighbours[starts[i] : starts[i + 1]]. Both are made anew at each use."""
        return np.cumsum(np.concatenate([[0], *(counts for counts, _ in self._lists())]))[: len(self.points) + 1]

    @property
    def neighbours(self) -> Array:
        """See `starts`."""
        return np.concatenate([others for _, others in self._lists()])

    def _lists(self) -> Iterator[tuple[Array, Array]]:
        """In parts: how many neighbours each point has, and those neighbours."""
        (starts, heads, table), lanes = self.columns, kernels.columns.LANES
        for first, last in spans(len(starts) - 1, 2**9):
            own = heads[starts[first] : starts[last]]
            columns = own[:, np.newaxis] + np.arange(lanes, dtype=np.int32)
            columns[own < 0] = table[~own[own < 0]]
            slices = np.arange((last - first) * lanes).reshape(-1, lanes)
            points = np.repeat(slices, np.diff(starts[first : last + 1]), axis=0)
            real = columns != first * lanes + points
            order = np.argsort(points[real], kind="stable")
            yield np.bincount(points[real], minlength=slices.size), columns[real][order]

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
        keys = basins.keys[: len(values)]
        keys[entries] = np.arange(1, len(entries) + 1)
        np.invert(keys, out=keys, where=values < 0)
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
        if forming_level is not None:
            graph = *map(frozen, self.columns), frozen(self.sizes)
            kernels.enhancement.largest_clusters(maps, np.array(signs, maps.dtype), float(forming_level), *graph, found)
        if tfce_powers is not None:
            basins = _Basins(self)
            found[:, 3] = [basins.largest(values, signs, tfce_powers) for values in maps]
        return found

    @cached_property
    def _distinct_sizes(self) -> Array:
        """The sizes; or only the first, if they are all the same."""
        return self.sizes[:1] if self.sizes.min() == self.sizes.max() else self.sizes


class _Basins:
    """The arrays of `kernels.basins`, which serve one map after another."""

    def __init__(self, graph: PointGraph) -> None:
        self.graph = graph
        self.starts, self.heads, self.table = map(frozen, graph.columns)
        firsts = np.arange(len(self.starts), dtype=np.uint32) * np.uint32(kernels.columns.LANES)
        self.owners, size = np.repeat(firsts[:-1], np.diff(self.starts)), int(firsts[-1])
        self.keys, self.entries = np.zeros(size, np.int32), np.empty(size, np.int64)
        self.ordered_sizes = np.empty(len(graph._distinct_sizes))
        self.labels, self.words = np.empty(2 * size, np.uint32), np.zeros(len(self.heads) // 4 + 1, np.uint64)
        self.levels, self.pairs = np.empty((2, 2**14 + size // 16), np.int64)

    def find(self, extent_power: float | Array) -> tuple[Array, Array]:
        """From the keys: the ascending levels of the passes that join pieces, and each basin's E."""
        tables, tops = (self.heads, self.table), self.entries.view(np.uint32)
        n_basins = kernels.basins.label(self.keys, self.starts, *tables, self.words.view(np.uint16), self.labels, tops)
        labelled = self.keys, self.owners, *tables, self.words, self.labels
        while (n_passes := kernels.basins.passes(*labelled, self.levels, self.pairs)) < 0:
            self.levels, self.pairs = np.empty((2, 2 * len(self.pairs)), np.int64)
        levels = self.levels[:n_passes]
        levels.sort()
        levels = levels[kernels.basins.joining(levels, self.pairs, n_basins) :]
        if np.ndim(extent_power):
            return levels, np.take(extent_power, tops[:n_basins], mode="clip").astype(np.float64)
        return levels, np.full(n_basins, extent_power, np.float64)

    def largest(self, values: Array, signs: Sequence[int], powers: Powers) -> float:
        """The largest TFCE of a map."""
        bits = frozen(values.astype(np.float32, copy=False).view(np.int32))
        kernels.basins.float_keys(bits, 1 in signs, -1 in signs, self.keys)
        levels, extent_powers = self.find(powers[0])
        if (extent_powers == 1).all():
            entries, sizes = self._between_passes(levels)
        else:
            entries, sizes = self._sorted(thin=len(signs) == 1)
        tree = levels, self.pairs, extent_powers
        return kernels.enhancement.largest_integral(entries, frozen(sizes), *tree, float(powers[1]))

    def _between_passes(self, levels: Array) -> tuple[Array, Array]:
        entries, sizes = self.entries[: len(self.graph.points)], self.graph._distinct_sizes
        kernels.entries.between_passes(self.keys, self.labels, frozen(sizes), levels, entries, self.ordered_sizes)
        return entries, self.ordered_sizes if len(sizes) > 1 else sizes

    def _sorted(self, thin: bool) -> tuple[Array, Array]:
        keys, sizes = self.keys[: len(self.graph.points)], self.graph._distinct_sizes
        # Where sizes differ, an entry must name its point until it is sorted.
        labels = self.labels if len(sizes) == 1 else self.labels[:0]
        entries = self.entries[: kernels.entries.unordered(keys, labels, thin, self.entries)]
        entries.sort()
        if len(sizes) == 1:
            return entries, sizes
        points = entries & kernels.basins.LOW
        entries += self.labels.take(points) - points
        return entries, sizes.take(points)
