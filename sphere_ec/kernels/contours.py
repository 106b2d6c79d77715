"""Lengths of the level lines of a field that is linear on each triangle."""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.options import kernel


@kernel
def lengths(values: Array, corners: Array, levels: Array) -> Array:
    """Sum over triangles, with `values` (n, 3) at `corners` (n, 3, axes), for ascending `levels`."""
    found = np.zeros(len(levels))
    for t in range(len(values)):
        low, middle, high = 0, 1, 2
        if values[t, low] > values[t, middle]:
            low, middle = middle, low
        if values[t, middle] > values[t, high]:
            middle, high = high, middle
        if values[t, low] > values[t, middle]:
            low, middle = middle, low
        a, b, c = values[t, low], values[t, middle], values[t, high]
        # The level line is longest through the middle vertex, and shrinks linearly to each side.
        longest = 0.0
        for axis in range(corners.shape[2]):
            across = corners[t, low, axis] + (b - a) / (c - a) * (corners[t, high, axis] - corners[t, low, axis])
            longest += (across - corners[t, middle, axis]) ** 2
        for k in range(np.searchsorted(levels, a, "right"), np.searchsorted(levels, c, "right")):
            u = levels[k]
            found[k] += np.sqrt(longest) * ((u - a) / (b - a) if u <= b else (c - u) / (c - b))
    return found
