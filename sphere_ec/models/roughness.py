"""A quick measure of how fast residuals change from a point to the next."""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.models.residuals import Residuals


def some_points(domain: Domain, count: int) -> Array:
    """Up to `count` ascending points, one from each of as many equal runs; the same ones every time."""
    inside = np.flatnonzero(domain.mask)
    if len(inside) <= count:
        return inside
    bounds = np.arange(count + 1) * len(inside) // count
    return inside[np.random.default_rng(0).integers(bounds[:-1], bounds[1:])]


def typical_step(residuals: Residuals) -> float:
    """The mean distance between the unit residuals of neighbours: the root of 2 for white noise, or with no edges."""
    domain = residuals.domain
    if domain.dim:
        centres, others = domain._cells.star(some_points(domain, 64), 1)
        if len(centres):
            return float(np.linalg.norm(residuals.unit[centres] - residuals.unit[others[:, 0]], axis=1).mean())
    return 2**0.5


def kernel_width(residuals: Residuals) -> float:
    """The sigma, in edges, of the Gaussian kernel that would make white noise as smooth."""
    return 1 / max(2**0.5 * typical_step(residuals), 1e-3)
