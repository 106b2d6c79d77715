"""The search for values that stand for no datum."""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.options import index, kernel


@kernel
def flag(fields: Array, start: int, stop: int, unseen: float, huge: float, missing: Array) -> int:
    """Flag the points at which any field is not finite, or is `unseen` to single precision.

    Returns how many other values are of size `huge` or more.
    """
    suspects = 0
    for k in range(len(fields)):
        field = fields[k]
        for i in range(index(start), index(stop)):
            value = field[i]
            absent = (not abs(value) < np.inf) | (abs(value - unseen) <= -1e-5 * unseen)
            missing[i] |= absent
            suspects += (abs(value) >= huge) & (not absent)
    return suspects
