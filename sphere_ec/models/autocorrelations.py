"""The autocorrelations of a linear model's errors, at every point."""

from __future__ import annotations

import math

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.models.covariances import continued, expected_products, lag_patterns, unbiased_weights
from sphere_ec.models.residuals import Residuals
from sphere_ec.models.roughness import typical_step
from sphere_ec.threads import spans, thread_map

# Worsley's correction takes the errors to be uncorrelated beyond the order. A design that absorbs slow drifts then
# leaves the estimate too low, so it is repeated with this many further lags of the fitted autoregression.
_FURTHER_LAGS, _ROUNDS = 16, 4
# Neighbours are averaged over this many times the data's own kernel, and over a sigma of one edge at least.
_SMOOTHING, _MOST_STEPS = 1.5, 200
# The share that a point's own estimate keeps. Real autocorrelation changes from one voxel to the next, and smoothing
# it fully doubles the error rate for slow regressors.
_OWN_SHARE = 0.6


def own_autocorrelations(residuals: Residuals, order: int, rounds: int = _ROUNDS) -> Array:
    """At lags 1 to `order`, (order, points), from each point alone. With no `rounds` they are Worsley's (2002)."""
    unit, n = residuals.unit, residuals.unit.shape[1]
    last = min(order + _FURTHER_LAGS, n - 1)
    expected = expected_products(residuals.design.basis, lag_patterns(n, range(last + 1)))
    near = expected[: order + 1, : order + 1]
    leaks = np.linalg.pinv(near, 1e-8, hermitian=True) @ expected[: order + 1, order + 1 :]

    def ratios(covariances: Array) -> Array:
        return np.clip(covariances[1:] / np.maximum(covariances[0], 1e-6), -0.99, 0.99)

    def estimate(span: tuple[int, int]) -> Array:
        rows = unit[slice(*span)]
        products = [2 * np.einsum("vi,vi->v", rows[:, lag:], rows[:, :-lag]) for lag in range(1, order + 1)]
        first = covariances = unbiased_weights(near, np.array([np.ones(len(rows)), *products]))
        for _ in range(rounds):
            covariances = first - covariances[0] * (leaks @ continued(ratios(covariances), last)[order:])
        return ratios(covariances)

    return np.hstack(thread_map(estimate, spans(len(unit), n)))


def _diffused(values: Array, domain: Domain, sigma: float) -> Array:
    """Flat maps, averaged with their neighbours until that is like a kernel of `sigma` edges.

    Going by edges, it never leaves the mask or crosses between structures, and needs no unit of length.
    """
    edges = domain._cells.of_dimension(1)
    links = scipy.sparse.csr_array((np.ones(len(edges)), edges.T), shape=(domain._size,) * 2)
    links = links + links.T + scipy.sparse.eye_array(domain._size)
    weights = 1 / links.sum(axis=1)[:, np.newaxis]
    moves = max(2 * len(edges) / (2 * len(edges) + domain.n_points), 0.1)
    smooth = values.T
    for _ in range(min(round(domain.dim * sigma**2 / moves), _MOST_STEPS)):
        smooth = weights * (links @ smooth)
    return smooth.T


def autocorrelations(residuals: Residuals, order: int) -> Array:
    """At lags 1 to `order`, (order, points): lightly smoothed where the domain has a geometry, and NaN outside it."""
    domain, found = residuals.domain, own_autocorrelations(residuals, order)
    if domain._geometry is not None:
        own_sigma = 1 / max(math.sqrt(2) * typical_step(residuals), 1e-3)
        around = _diffused(found, domain, max(1.0, _SMOOTHING * own_sigma))
        found = _OWN_SHARE * found + (1 - _OWN_SHARE) * around
    return np.where(domain.mask.ravel(), found, np.nan)
