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
