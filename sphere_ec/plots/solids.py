"""Tetrahedral meshes and graphs laid flat: which vertex shows at each pixel of a picture."""

from __future__ import annotations

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array
from sphere_ec.plots.pictures import Picture, tiled

_SLICES, _PIXELS = 8, 280

# With the corners in rising order and one, two or three of them below a plane: the edges that it cuts, in a cycle.
_CUT_EDGES = np.array(
    [[(0, 1), (0, 2), (0, 3), (0, 3)], [(0, 2), (0, 3), (1, 3), (1, 2)], [(0, 3), (1, 3), (2, 3), (2, 3)]]
)


def _cut(points: Array, tetrahedra: Array, height: float, shape: tuple[int, int]) -> Picture:
    """One level plane through `points`, which are in pixels. Each tetrahedron's corners rise."""
    below = np.count_nonzero(points[tetrahedra, 2] < height, axis=1)
    crossed = (below > 0) & (below < 4)
    if not crossed.any():
        return Picture(np.full(shape, -1))
    edges = np.take_along_axis(tetrahedra[crossed], _CUT_EDGES[below[crossed] - 1].reshape(-1, 8), axis=1)
    start, end = edges.reshape(-1, 2).T
    along = (height - points[start, 2]) / (points[end, 2] - points[start, 2])
    corners = points[start] + along[:, np.newaxis] * (points[end] - points[start])
    faces = np.arange(len(corners)).reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    seen, weights = kernels.raster.paint(corners, np.ascontiguousarray(faces, np.int64), *shape)
    nearest = faces[seen, weights.argmax(axis=2)]
    return Picture(np.where(seen < 0, -1, np.where(along < 0.5, start, end)[nearest]))


def slices(vertices: Array, tetrahedra: Array, interest: Array | None) -> Picture:
    """A cut through each of some slabs along z: at its vertex of greatest `interest`, or else in its middle."""
    used = np.unique(tetrahedra)
    low, high = vertices[used].min(axis=0), vertices[used].max(axis=0)
    scale = _PIXELS / ((high - low)[:2].max() or 1)
    points = (vertices - [low[0], high[1], 0]) * [scale, -scale, 1]
    width, height = points[used, :2].max(axis=0).astype(int) + 2
    rising = np.take_along_axis(tetrahedra, vertices[tetrahedra, 2].argsort(axis=1), axis=1)
    bounds = np.linspace(low[2], high[2], _SLICES + 1)
    levels = (bounds[:-1] + bounds[1:]) / 2
    if interest is not None:
        notable = used[interest[used] > 0]
        notable = notable[interest[notable].argsort()]
        levels[np.searchsorted(bounds[1:-1], vertices[notable, 2])] = vertices[notable, 2]
    lowest = low[2] + 1e-6 * (high[2] - low[2])  # The floor itself has nothing below it to cut.
    tiles = [_cut(points, rising, max(level, lowest), (height, width)) for level in levels]
    return tiled(tiles, [f"z = {level:.3g}" for level in levels], 4, note="slices; x rises to the right, and y upwards")


def wires(vertices: Array, edges: Array) -> Picture:
    """A graph, seen along the axis on which it is thinnest. Each half of an edge shows its own end."""
    shown = np.sort(np.argsort(-np.ptp(vertices, axis=0), kind="stable")[:2])
    points = vertices[:, shown] * [1, -1]
    points = (points - points.min(axis=0)) * (2 * _PIXELS / (np.ptp(points, axis=0).max() or 1))
    start, end = edges.T
    steps = abs(points[end] - points[start]).max(axis=1).astype(int) + 2
    edge = np.repeat(np.arange(len(edges)), steps)
    along = (np.arange(len(edge)) - (np.cumsum(steps) - steps)[edge]) / (steps[edge] - 1)
    columns, rows = (points[start[edge]] + along[:, np.newaxis] * (points[end] - points[start])[edge]).astype(int).T
    picture = np.full(points.max(axis=0).astype(int)[::-1] + 5, -1)
    for down, across in np.ndindex(4, 4):
        picture[rows + down, columns + across] = np.where(along < 0.5, start[edge], end[edge])
    return Picture(picture, note=f"{'xyz'[shown[0]]} rises to the right, and {'xyz'[shown[1]]} upwards")
