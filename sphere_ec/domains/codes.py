"""Huge numbers that stand for no datum: HEALPix's UNSEEN, and what arithmetic makes of it."""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import warn

UNSEEN = -1.6375e30
# A value of this size may be such a code. Work that meets one must call `find_missing`.
HUGE = 1e17

# Codes are this many times larger than any datum.
_GAP = 1e9
_LEAST_RECURRING = 4
# Other programs fill gaps with numbers at least this large, such as netCDF's 9.97e36.
_LEAST_FILL = 1e29


def _is_unseen_rescaled(sizes: Array) -> Array:
    """Whether each is UNSEEN times a power of ten, as after a change of unit."""
    powers = np.log10(sizes / -UNSEEN)
    return abs(powers - powers.round()) < 2e-6


def coded_points(field: Array, kept: Array, on_sky: bool) -> Array:
    """The flat indices, inside the mask `kept`, at which one field holds a huge code."""
    sizes = np.abs(field, where=kept & np.isfinite(field), out=np.zeros_like(field))
    points = np.flatnonzero(sizes >= HUGE)
    if not len(points):
        return points
    huge = sizes[points].astype(np.float64)
    largest_datum = float(sizes.max(where=sizes < HUGE, initial=0))
    if not largest_datum or huge.min() < _GAP * largest_datum:
        return points[:0]
    rescaled = _is_unseen_rescaled(huge)
    if on_sky and len(points) >= _LEAST_RECURRING:  # UNSEEN times a weight, say.
        return points
    others = field[points[~rescaled & (huge >= _LEAST_FILL)]]
    if len(others) >= _LEAST_RECURRING and len(np.unique(others)) == 1:
        warn(
            f"kept the value {others[0]:.5g}, which recurs and dwarfs the others: if it means no data, make it NaN or "
            "mask it"
        )
    return points[rescaled]
