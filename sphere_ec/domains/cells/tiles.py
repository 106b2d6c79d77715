"""Spheres and grids cut into tiles that fit the cache, inside each of which the points form a plain lattice."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, product

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.indices import spread_bits

# The most points along each axis of a tile, by dimension.
TILE_SHAPES = {1: (2**16,), 2: (128, 512), 3: (40, 48, 64)}
# The side of a tile of a NESTED sphere, whose pixels are contiguous only in squares.
NESTED_SIDE = 256
OUTSIDE = -1


@dataclass(frozen=True)
class Tiles:
    """Where each tile's points lie in its buffer, which has a margin of one all round, and how tiles are joined.

    Attributes
    ----------
    box : tuple of int
        The buffer's shape, with two axes or three.
    runs : list of (n, 3) arrays
        For each tile, rows of (flat index, position in the buffer, length), by ascending position.
    spread : array
        If it is not empty, the k-th point of a run is spread[k] beyond the first, rather than k.
    rim, rim_starts : arrays
        The positions of the points that have a seam, tile after tile, and where each tile's begin.
    seams : (n, 4) array
        Runs of edges between points of the rim: (first, other first or OUTSIDE, length, a bit for the axis if they
        wrap round it).
    outside_windings : tuple of int
        The bit of each axis round which the outside itself winds, if the grid is seen as part of a torus.
    """

    box: tuple[int, ...]
    runs: list[Array]
    spread: Array
    rim: Array
    rim_starts: Array
    seams: Array
    outside_windings: tuple[int, ...] = ()


def _gathered(rims: list[Array]) -> tuple[Array, Array]:
    return frozen(np.concatenate(rims, dtype=np.int32)), frozen(np.cumsum([0, *map(len, rims)]))


def _cuts(length: int, most: int) -> list[int]:
    """The ends of the fewest parts of nearly equal length that are no longer than `most`."""
    parts = max(1, -(-length // most))
    return [length * part // parts for part in range(parts + 1)]


def _stretched(shape: tuple[int, ...], most: tuple[int, ...]) -> list[int]:
    """A tile's greatest lengths, where the room that short axes leave goes to the long ones."""
    sides, spare = list(most), 1.0
    for turn, axis in enumerate(sorted(range(len(shape)), key=lambda axis: shape[axis] / most[axis])):
        share = max(2, round(most[axis] * spare ** (1 / (len(shape) - turn))))
        sides[axis] = min(share, shape[axis] + 1)
        spare *= (most[axis] + 2) / (sides[axis] + 2)  # The margin takes room too.
    return sides


def _grid_runs(shape: tuple[int, ...], ranges: list[Array], positions: Array) -> Array:
    """The runs of a box of a grid. An index equal to the length of its axis wraps round."""
    sources = np.ravel_multi_index(np.ix_(*ranges[:-1], ranges[-1][:1]), shape, mode="wrap").ravel()
    targets, length = positions[..., 0].ravel(), len(ranges[-1])
    if ranges[-1][-1] < shape[-1]:
        return np.column_stack([sources, targets, np.full_like(sources, length)])
    inside = sources, targets, np.full_like(sources, length - 1)
    wrapped = sources - ranges[-1][0], targets + length - 1, np.ones_like(sources)
    return np.column_stack([*inside, *wrapped]).reshape(-1, 3)


@lru_cache(maxsize=8)
def grid_tiles(shape: tuple[int, ...], periodic: tuple[bool, ...], most: tuple[int, ...]) -> Tiles:
    """Boxes that share their faces, so that a seam only joins a point to itself, whatever the connectivity."""
    dim, sides = len(shape), _stretched(shape, most)
    cuts = [_cuts(length - 1 + wraps, side - 1) for length, wraps, side in zip(shape, periodic, sides, strict=True)]
    box = tuple(int(np.diff(ends).max()) + 3 for ends in cuts)
    layout = np.arange(math.prod(box)).reshape(box)
    if dim == 1:
        box, layout = (3, *box), layout + box[0]

    runs, rims, faces, end = [], [], {}, 0
    for tile in product(*(range(len(ends) - 1) for ends in cuts)):
        ranges = [np.arange(ends[k], ends[k + 1] + 1) for ends, k in zip(cuts, tile, strict=True)]
        positions = layout[tuple(slice(1, 1 + len(along)) for along in ranges)]
        runs.append(frozen(_grid_runs(shape, ranges, positions).astype(np.int64)))
        walls = {(axis, side): positions.take([side], axis).ravel() for axis in range(dim) for side in (0, -1)}
        for (axis, side), face in walls.items():
            faces[tile, axis, side] = end, len(face)
            end += len(face)
        rims.append(np.concatenate(list(walls.values()), dtype=np.int32))

    seams = []
    for (tile, axis, side), (first, length) in faces.items():
        last = tile[axis] == len(cuts[axis]) - 2
        if side == 0 and tile[axis] == 0 and not periodic[axis]:
            seams.append((first, OUTSIDE, length, 0))
        elif side == -1:
            following = (*tile[:axis], 0 if last else tile[axis] + 1, *tile[axis + 1 :])
            other = OUTSIDE if last and not periodic[axis] else faces[following, axis, 0][0]
            seams.append((first, other, length, last << axis))
    windings = tuple(1 << axis for axis in range(dim) if not all(periodic[:axis] + periodic[axis + 1 :]))
    spread = frozen(np.empty(0, np.uint32))
    return Tiles(box, runs, spread, *_gathered(rims), frozen(np.array(seams, np.int32)), windings)


def _ring_strips(nside: int) -> Iterator[tuple[Array, Array, Array]]:
    """The belt and each quarter of each cap, as rows: their first pixels, first columns and lengths.

    The columns are such that the pixel in column c has the neighbours c and c + 1 in the next row.
    """
    rings = np.arange(2 * nside + 1)
    yield 2 * nside * (nside - 1) + 4 * nside * rings, rings // 2, np.full_like(rings, 4 * nside)
    sizes = np.arange(1, nside)
    for part in range(4 if nside > 1 else 0):
        yield 2 * sizes * (sizes - 1) + part * sizes, np.zeros_like(sizes), sizes
        yield (12 * nside**2 - 2 * sizes * (sizes + 1) + part * sizes)[::-1], sizes - 1, sizes[::-1]


def _ring_runs(nside: int, n_rows: int, n_columns: int) -> Iterator[Array]:
    for pixels, columns, lengths in _ring_strips(nside):
        for top, bottom in pairwise(_cuts(len(pixels), n_rows)):
            first, low, high = pixels[top:bottom], columns[top:bottom], (columns + lengths)[top:bottom]
            for left, right in pairwise(low.min() + np.array(_cuts(high.max() - low.min(), n_columns))):
                start, stop = np.maximum(low, left), np.minimum(high, right)
                rows = np.flatnonzero(start < stop)
                targets = (1 + rows - rows[0]) * (n_columns + 2) + 1 + start[rows] - left
                yield np.column_stack([(first + start - low)[rows], targets, (stop - start)[rows]])


def _nested_runs(nside: int, side: int, spread: Array) -> Iterator[Array]:
    """Squares, with y falling down the rows, so that the diagonal is the one along which both indices rise."""
    sources, targets = 2 * spread[::-1].astype(np.int64), np.arange(1, side + 1) * (side + 2) + 1
    for first in range(0, 12 * nside**2, side**2):
        yield np.column_stack([first + sources, targets, np.full(side, side)])


def _rim_of(runs: Array, row: int) -> tuple[Array, Array]:
    """The run, and the place along it, of each point of a tile that lacks one of its six neighbours there."""
    starts, stops = runs[:, 1], runs[:, 1] + runs[:, 2]
    low, high = stops.copy(), stops.copy()
    low[1:-1] = np.max([starts[1:-1] + 1, starts[:-2] + row + 1, starts[2:] - row], axis=0)
    high[1:-1] = np.min([stops[1:-1] - 1, stops[:-2] + row, stops[2:] - row - 1], axis=0)
    low = np.minimum(low, stops)
    high = np.maximum(high, low)
    firsts, counts = np.r_[np.zeros_like(starts), high - starts], np.r_[low - starts, stops - high]
    along = np.arange(counts.sum()) + np.repeat(firsts - np.cumsum(counts) + counts, counts)
    return np.repeat(np.tile(np.arange(len(runs)), 2), counts), along


def _sphere_seams(pixels: Array, rim: Array, rim_starts: Array, row: int, around: Callable[[Array], Array]) -> Array:
    """The edges between the `pixels` of the rim that are no steps within a tile."""
    order = np.argsort(pixels).astype(np.int32)
    ascending, seams = pixels[order], []
    for first, last in pairwise(rim_starts):
        table = around(pixels[first:last])
        places = np.minimum(np.searchsorted(ascending, table.astype(np.int32)), len(order) - 1)
        ours, slots = np.nonzero((ascending[places] == table) & (order[places] > np.arange(first, last)[:, np.newaxis]))
        one, other = first + ours, order[places[ours, slots]]
        apart = abs(rim[one] - rim[other])
        seam = (other >= last) | ((apart != 1) & (apart != row) & (apart != row + 1))
        one, other = one[seam], other[seam]
        seams.append(np.column_stack([one, other, np.ones_like(one), np.zeros_like(one)]).astype(np.int32))
    return np.concatenate(seams)


def neighbour_table(nside: int, nest: bool, pixels: Array) -> Array:
    """A row of six neighbours for each pixel, with -1 in place of any that it lacks."""
    if nest:
        import healpy

        pixels = healpy.nest2ring(nside, pixels)
    links = kernels.sphere.links(nside, pixels.astype(np.int64))
    present = links[:, 1:] >= 0
    table = np.where(present, links[:, 1:], 0)
    return np.where(present, healpy.ring2nest(nside, table) if nest else table, -1)


@lru_cache(maxsize=16)
def sphere_tiles(nside: int, nest: bool, most: tuple[int, ...]) -> Tiles:
    """Pieces of the sphere that are triangulated as a simplicial grid is. Every other edge is a seam."""
    n_rows, n_columns = min(most[0], nside if nest else 2 * nside + 1), min(most[1], nside if nest else 5 * nside)
    along = np.arange(n_columns if nest else 0, dtype=np.uint32)
    spread = spread_bits(along)
    found = _nested_runs(nside, n_columns, spread) if nest else _ring_runs(nside, n_rows, n_columns)
    runs, rims, pixels = [frozen(tile.astype(np.int64)) for tile in found], [], []
    for tile in runs:
        which, along = _rim_of(tile, n_columns + 2)
        rims.append(tile[which, 1] + along)
        pixels.append(tile[which, 0] + (spread[along] if nest else along))
    rim, rim_starts = _gathered(rims)
    seams = _sphere_seams(
        np.concatenate(pixels, dtype=np.int32),
        rim,
        rim_starts,
        n_columns + 2,
        lambda at: neighbour_table(nside, nest, at),
    )
    return Tiles((n_rows + 2, n_columns + 2), runs, frozen(spread), rim, rim_starts, frozen(seams))
