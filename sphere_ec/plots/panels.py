"""Two pictures as one."""

from __future__ import annotations

import numpy as np

from sphere_ec.plots.pictures import Picture


def _resized(picture: Picture, height: int) -> Picture:
    """With square pixels, that many rows of them."""
    rows, columns = picture.points.shape
    down = height / rows
    across = down / picture.aspect
    where = np.ix_((np.arange(height) / down).astype(int), (np.arange(int(columns * across)) / across).astype(int))
    light = np.broadcast_to(picture.light, picture.points.shape)[where]
    captions = [(column * across, (row + 0.5) * down - 0.5, text) for column, row, text in picture.captions]
    return Picture(picture.points[where], light, 1.0, captions, picture.note)


def side_by_side(left: Picture, right: Picture) -> Picture:
    """At one height."""
    left, right = (_resized(picture, len(left.points)) for picture in (left, right))
    start = left.points.shape[1]
    captions = [*left.captions, *((start + column, row, text) for column, row, text in right.captions)]
    points, light = np.hstack([left.points, right.points]), np.hstack([left.light, right.light])
    return Picture(points, light, 1.0, captions, right.note or left.note)


def stacked(upper: Picture, lower: Picture) -> Picture:
    """One picture above another."""
    (top, left), (bottom, right) = upper.points.shape, lower.points.shape
    shape = top + bottom, max(left, right)
    points, light, captions = np.full(shape, -1), np.ones(shape), []
    for picture, row in ((upper, 0), (lower, top)):
        rows, columns = picture.points.shape
        column = (shape[1] - columns) // 2
        where = slice(row, row + rows), slice(column, column + columns)
        points[where], light[where] = picture.points, picture.light
        captions += [(x + column, y + row, text) for x, y, text in picture.captions]
    return Picture(points, light, 1.0, captions, lower.note)
