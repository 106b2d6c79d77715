"""The search for values that stand for no datum."""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.options import index, kernel

_BLOCK = 2048


@kernel
def flag(fields: Array, start: int, stop: int, unseen: float, huge: float, missing: Array) -> bool:
    """Flag the points at which any field is not finite, or is `unseen` to single precision.

    Returns whether any other value is of size `huge` or more.
    """
    limit, has_others = fields.dtype.type(huge), False
    for k in range(len(fields)):
        field = fields[k]
        for low in range(start, stop, _BLOCK):
            first, last = index(low), index(min(low + _BLOCK, stop))
            is_ordinary = True
            for i in range(first, last):
                is_ordinary &= abs(field[i]) < limit
            if is_ordinary:
                continue
            for i in range(first, last):
                value = field[i]
                absent = (not abs(value) < np.inf) | (abs(value - unseen) <= -1e-5 * unseen)
                missing[i] |= absent
                has_others |= (abs(value) >= limit) & (not absent)
    return has_others
