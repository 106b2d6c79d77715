"""Skies, surfaces and volumes laid flat: which points show at each pixel of a picture."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy

from sphere_ec import kernels
from sphere_ec.checks import Array

# Surfaces joined end to end: the side and the number of vertices of each.
Parts = Sequence[tuple[str | None, int]]


@dataclass(frozen=True)
class Picture:
    """Pixels, from the top left. `points` is -1 on the background."""

    points: Array
    light: Array | float = 1.0
    aspect: float = 1.0
    captions: list[tuple[float, float, str]] = field(default_factory=list)  # column, row, text
    note: str = ""


@dataclass(frozen=True)
class Line:
    """Points in a row, `step` apart."""

    step: float


def mollweide(nside: int, nest: bool) -> Picture:
    """A HEALPix sky."""
    import healpy

    projection = healpy.projector.MollweideProj(xsize=1400)
    x, y = projection.ij2xy()
    inside = ~np.ma.getmaskarray(x)
    points = np.full(inside.shape, -1)
    points[inside] = healpy.vec2pix(nside, *projection.xy2vec(np.asarray(x[inside]), np.asarray(y[inside])), nest=nest)
    return Picture(points[::-1], note="Mollweide projection; longitude rises to the left")


def tiled(tiles: list[Picture], names: list[str], columns: int, aspect: float = 1.0, note: str = "") -> Picture:
    """Pictures in rows, each under its name."""
    height, width = (max(tile.points.shape[k] for tile in tiles) for k in (0, 1))
    gap = max(2, math.ceil(0.035 * columns * width / aspect))
    step = height + gap, width + max(1, width // 25)
    shape = -(-len(tiles) // columns) * step[0], min(columns, len(tiles)) * step[1]
    points, light, captions = np.full(shape, -1), np.ones(shape), []
    for k, (tile, name) in enumerate(zip(tiles, names, strict=True)):
        (rows, across), top, left = tile.points.shape, k // columns * step[0] + gap, k % columns * step[1]
        where = (slice(top, top + rows), slice(left + (width - across) // 2, left + (width - across) // 2 + across))
        points[where], light[where] = tile.points, tile.light
        captions.append((left + width / 2, top - 0.5, name))
    return Picture(points, light, aspect, captions, note)


def _view(vertices: Array, faces: Array, towards: Array, up: Array, scale: float) -> Picture:
    """The surface seen from far along `towards`, lit from the viewer."""
    right = np.cross(up, towards)
    points = vertices @ np.array([right, -np.cross(towards, right), towards]).T * scale
    points -= points[faces].min(axis=(0, 1))
    width, height = points[faces].max(axis=(0, 1))[:2].astype(int) + 2
    seen, weights = kernels.raster.paint(points, np.ascontiguousarray(faces, np.int64), height, width)
    corners = faces[seen]
    normals = np.cross(points[faces[:, 1]] - points[faces[:, 0]], points[faces[:, 2]] - points[faces[:, 0]])
    facing = abs(normals[:, 2]) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    at_vertices = np.bincount(faces.ravel(), np.repeat(facing, 3)) / np.maximum(np.bincount(faces.ravel()), 1)
    nearest = np.take_along_axis(corners, weights.argmax(axis=2)[..., np.newaxis], 2)[..., 0]
    return Picture(
        np.where(seen < 0, -1, nearest), np.where(seen < 0, 1, 0.5 + 0.5 * (at_vertices[corners] * weights).sum(axis=2))
    )


def _hemispheres(vertices: Array, faces: Array, parts: Parts, in_mm: bool) -> dict[str, Array]:
    """The faces of each half of a brain, or of its one half; nothing for any other mesh."""
    if len(parts) == 2:
        return {"left": faces[faces[:, 0] < parts[0][1]], "right": faces[faces[:, 0] >= parts[0][1]]}
    if not in_mm or not np.ptp(vertices, axis=0).all():
        return {}
    graph = scipy.sparse.coo_array(
        (np.ones(faces.size), (faces.ravel(), np.roll(faces, 1, 1).ravel())), (len(vertices),) * 2
    )
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1][faces[:, 0]]
    if len(pieces := np.unique(labels)) == 2:
        halves = sorted((faces[labels == piece] for piece in pieces), key=lambda half: vertices[half, 0].mean())
        return dict(zip(("left", "right"), halves, strict=True))
    return {parts[0][0]: faces} if parts and parts[0][0] else {}


def surface(vertices: Array, faces: Array, parts: Parts, in_mm: bool) -> Picture:
    """A mesh from both sides. One that is in millimetres may be a brain, whose halves are shown apart."""
    vertices = np.pad(vertices, [(0, 0), (0, 3 - vertices.shape[1])])
    x, _, z = np.eye(3)
    if halves := _hemispheres(vertices, faces, parts, in_mm):
        scale = 560 / max(np.ptp(vertices[half], axis=(0, 1)).max() for half in halves.values())
        views = [
            (side, name, (1 if side == "right" else -1) * sign)
            for name, sign in (("lateral", 1), ("medial", -1))
            for side in halves
        ]
        tiles = [_view(vertices, halves[side], sign * x, z, scale) for side, _, sign in views]
        return tiled(tiles, [f"{side} {name}" for side, name, _ in views], 2)
    extent = np.ptp(vertices, axis=0)
    thinnest, middle, _ = np.eye(3)[np.argsort(extent, kind="stable")]
    scale = 560 / (extent.max() or 1)
    if not extent.min():
        return _view(vertices, faces, thinnest, np.roll(thinnest, -1), scale)
    towards, up = 0.8 * thinnest - 0.6 * middle, 0.6 * thinnest + 0.8 * middle
    return tiled([_view(vertices, faces, sign * towards, up, scale) for sign in (1, -1)], ["front", "back"], 2)


def montage(mask: Array, steps: Sequence[float], affine: Array | None, interest: Array | None) -> Picture:
    """Up to 12 slices: in each of that many slabs, the one of greatest `interest`, or else the middle one."""
    points: Array = np.arange(mask.size).reshape(mask.shape)
    spacing = np.array(steps)
    if affine is not None:
        from nibabel import orientations

        turn = orientations.io_orientation(affine)
        points, spacing = orientations.apply_orientation(points, turn), spacing[turn[:, 0].argsort()]
    occupied = np.flatnonzero(mask.ravel()[points].any(axis=(0, 1)))
    scores = np.zeros(points.shape[2]) if interest is None else interest[points].max(axis=(0, 1))
    slabs = np.array_split(occupied, min(12, len(occupied)))
    chosen = [slab[scores[slab].argmax() if scores[slab].any() else len(slab) // 2] for slab in slabs]
    tiles = [Picture(points[:, ::-1, k].T) for k in chosen]
    if affine is None:
        return tiled(tiles, [f"k = {k}" for k in chosen], 4, spacing[1] / spacing[0])
    centres = points[points.shape[0] // 2, points.shape[1] // 2, chosen]
    heights = affine[2, :3] @ np.unravel_index(centres, mask.shape) + affine[2, 3]
    names = [f"z = {z:.0f} mm".replace("-0 ", "0 ") for z in heights]
    return tiled(tiles, names, 4, spacing[1] / spacing[0], "left is on the left, by the image's affine")
