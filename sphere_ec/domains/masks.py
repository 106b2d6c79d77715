"""From what users call a mask to a Boolean array."""

from __future__ import annotations

from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_array
from sphere_ec.domains.codes import HUGE
from sphere_ec.errors import InputError, counted, warn


def _looks_like_indices(values: Array, size: int) -> bool:
    if values.ndim != 1 or values.dtype.kind == "b" or not values.size or not np.isfinite(values).all():
        return False
    whole = values.min() >= 0 and 1 < values.max() <= size and bool((values % 1 == 0).all())
    return bool(whole and len(np.unique(values)) == len(values))


def as_mask(mask: Any, shape: tuple[int, ...], name: str = "mask") -> Array:
    """A new C-ordered Boolean array of `shape` that keeps at least one point.

    Numbers above 0.5 keep their point. That is a guess, and warns, unless they take one value besides 0.
    """
    values = as_array(mask, name)
    size = int(np.prod(shape))
    if values.ndim and values.squeeze().shape == tuple(length for length in shape if length != 1):
        values = values.reshape(shape)
    if (values.shape != shape or 2 < size < 2**22) and _looks_like_indices(values, size):
        raise InputError(
            f"{name} looks like a list of {counted(values.size, 'index', 'indices')}, but it needs one True or "
            f"False for each of the {size:,} points: pass numpy.isin(numpy.arange({size}), indices)"
        )
    if values.shape != shape:
        remedy = "pass its transpose" if values.shape[::-1] == shape else "it needs one value for each point"
        raise InputError(f"{name} has shape {values.shape}, but the domain has shape {shape}: {remedy}")
    kept = np.array(values, order="C") if values.dtype.kind == "b" else np.greater(values, 0.5, order="C")
    if np.ma.is_masked(mask):
        kept &= ~np.ma.getmaskarray(mask).reshape(shape)
    if not kept.any():
        raise InputError(f"{name} keeps no point: it must be True, or above 0.5, where data are kept")
    if values.dtype.kind != "b":
        # NaN and HEALPix's UNSEEN, in any unit, are plain ways to say "not here".
        other = (values != 0) & (values != values.flat[kept.argmax()]) & (values > np.float64(-HUGE))
        if other.any():
            warn(f"{name} is not binary: kept the {counted(np.count_nonzero(kept), 'point')} above 0.5, of {size:,}")
    return kept
