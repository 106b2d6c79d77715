"""Triangles drawn into pixels, nearest on top."""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.options import kernel


@kernel
def paint(points: Array, faces: Array, height: int, width: int) -> tuple[Array, Array]:
    """For `points` as (column, row, nearness): each pixel's face or -1, and its corners' weights there."""
    seen, weights = np.full((height, width), -1, np.int64), np.zeros((height, width, 3))
    nearest = np.full((height, width), -np.inf)
    for face in range(len(faces)):
        a, b, c = points[faces[face, 0]], points[faces[face, 1]], points[faces[face, 2]]
        area = (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1])
        for row in range(max(0, int(min(a[1], b[1], c[1]))), min(height, int(max(a[1], b[1], c[1])) + 1)):
            for column in range(max(0, int(min(a[0], b[0], c[0]))), min(width, int(max(a[0], b[0], c[0])) + 1)):
                u = ((b[0] - column) * (c[1] - row) - (c[0] - column) * (b[1] - row)) / area
                v = ((c[0] - column) * (a[1] - row) - (a[0] - column) * (c[1] - row)) / area
                depth = u * a[2] + v * b[2] + (1 - u - v) * c[2]
                if u >= -1e-9 and v >= -1e-9 and u + v <= 1 + 1e-9 and depth > nearest[row, column]:
                    seen[row, column], nearest[row, column] = face, depth
                    weights[row, column, 0], weights[row, column, 1], weights[row, column, 2] = (u, v, 1 - u - v)
    return seen, weights
