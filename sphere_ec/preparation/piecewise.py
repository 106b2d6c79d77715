"""Smoothing of a domain that is made of parts, so that nothing passes from one to another."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.base import Part


def piecewise_smoother(
    parts: Sequence[Part], smoothers: Sequence[Callable[[Array], Array]]
) -> Callable[[Array], Array]:
    """A smoother of the whole domain, from that of each part's own domain."""

    def smooth(fields: Array) -> Array:
        result = np.full_like(fields, np.nan)
        for part, smoother in zip(parts, smoothers, strict=True):
            own = np.zeros((len(fields), part.domain._size), fields.dtype)
            own[:, part.places] = fields[:, part.points]
            result[:, part.points] = smoother(own)[:, part.places]
        return result

    return smooth
