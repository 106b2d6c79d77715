"""Lengths of the level lines of a field that is known at the corners of triangles.

A line crosses just those edges whose ends lie on either side of its level, so it bounds the excursion set
whose EC is counted. Along an edge the field is taken to be a parabola, bent as the gradients at the two ends
say: a straight line would flatten every peak, and shorten the lines round it.
"""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.options import inlined, kernel


@kernel
def add_gradients(values: Array, triangles: Array, corners: Array, sums: Array) -> None:
    """Add each triangle's gradient times its area, and then its area, to the `sums` of its three points.

    `values` is (n, 3), `corners` (n, 3, axes) and `sums` (points, axes + 1).
    """
    axes = corners.shape[2]
    for t in range(len(triangles)):
        uu = uv = vv = 0.0
        for axis in range(axes):
            u, v = corners[t, 1, axis] - corners[t, 0, axis], corners[t, 2, axis] - corners[t, 0, axis]
            uu, uv, vv = uu + u * u, uv + u * v, vv + v * v
        if not uu * vv - uv * uv > 1e-12 * uu * vv:  # A flat triangle has no gradient.
            continue
        area = np.sqrt(uu * vv - uv * uv) / 2
        rise_u, rise_v = values[t, 1] - values[t, 0], values[t, 2] - values[t, 0]
        along_u, along_v = (rise_u * vv - rise_v * uv) / (4 * area), (rise_v * uu - rise_u * uv) / (4 * area)
        for point in triangles[t]:
            for axis in range(axes):
                origin = corners[t, 0, axis]
                sums[point, axis] += along_u * (corners[t, 1, axis] - origin) + along_v * (corners[t, 2, axis] - origin)
            sums[point, axes] += area


@inlined
def _bend(sums: Array, triangles: Array, corners: Array, t: int, start: int, end: int) -> float:
    """Half the second derivative along an edge of unit length."""
    a, b, axes, change = triangles[t, start], triangles[t, end], corners.shape[2], 0.0
    if not (sums[a, axes] > 0 and sums[b, axes] > 0):
        return 0.0
    for axis in range(axes):
        step = corners[t, end, axis] - corners[t, start, axis]
        change += (sums[b, axis] / sums[b, axes] - sums[a, axis] / sums[a, axes]) * step
    return change / 2


@inlined
def _crossing(low: float, high: float, bend: float, level: float) -> float:
    """Where from 0 to 1 the parabola passes a level above `low`, and not above `high`."""
    # Bent no further than stays monotone, it puts a level that equals an end's value at that end.
    share, bend = (level - low) / (high - low), min(max(bend / (high - low), -1.0), 1.0)
    return 2 * share / max(1 - bend + np.sqrt(max((1 - bend) ** 2 + 4 * bend * share, 0.0)), 1e-300)


@kernel
def lengths(values: Array, triangles: Array, corners: Array, sums: Array, levels: Array) -> Array:
    """Sum over triangles, given as for `add_gradients` and with its `sums`, for ascending `levels`."""
    found = np.zeros(len(levels))
    for t in range(len(values)):
        low, middle, high = 0, 1, 2
        if values[t, low] > values[t, middle]:
            low, middle = middle, low
        if values[t, middle] > values[t, high]:
            middle, high = high, middle
        if values[t, low] > values[t, middle]:
            low, middle = middle, low
        for k in range(np.searchsorted(levels, values[t, low], "right"), len(levels)):
            if levels[k] > values[t, high]:
                break
            # The line runs from the edge that spans all three values to one of the other two.
            start, end = (low, middle) if levels[k] <= values[t, middle] else (middle, high)
            s = _crossing(values[t, low], values[t, high], _bend(sums, triangles, corners, t, low, high), levels[k])
            r = _crossing(values[t, start], values[t, end], _bend(sums, triangles, corners, t, start, end), levels[k])
            square = 0.0
            for axis in range(corners.shape[2]):
                one = (1 - s) * corners[t, low, axis] + s * corners[t, high, axis]
                square += (one - (1 - r) * corners[t, start, axis] - r * corners[t, end, axis]) ** 2
            found[k] += np.sqrt(square)
    return found
