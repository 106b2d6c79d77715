"""The autocorrelations of a linear model's errors, at every point."""

from __future__ import annotations

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.models.covariances import continued, expected_products, lag_patterns, unbiased_weights
from sphere_ec.models.residuals import Residuals
from sphere_ec.models.roughness import kernel_width
from sphere_ec.threads import spans, thread_map

# Worsley's correction takes the errors to be uncorrelated beyond the order. A design that absorbs slow drifts then
# leaves the estimate too low, so it is repeated with this many further lags of the fitted autoregression.
_FURTHER_LAGS, _ROUNDS = 16, 4
# Neighbours are averaged over this many times the data's own kernel, and over a sigma of one edge at least.
_SMOOTHING, _MOST_STEPS = 1.5, 200


def lagged_products(rows: Array, order: int) -> Array:
    """Twice each row's sum of products at the lags 1 to `order`: (order, rows)."""
    return np.array([2 * np.einsum("vi,vi->v", rows[:, lag:], rows[:, :-lag]) for lag in range(1, order + 1)], float)


def solved(products: Array, expected: Array, rounds: int = _ROUNDS) -> Array:
    """Autocorrelations from the `lagged_products` of unit residuals. With no `rounds` they are Worsley's (2002).

    `expected` has the design's `expected_products` for those lags and some further ones.
    """
    order, last = len(products), len(expected) - 1
    near = expected[: order + 1, : order + 1]
    leaks = np.linalg.pinv(near, 1e-8, hermitian=True) @ expected[: order + 1, order + 1 :]

    def ratios(covariances: Array) -> Array:
        return np.clip(covariances[1:] / np.maximum(covariances[0], 1e-6), -0.99, 0.99)

    first = covariances = unbiased_weights(near, np.vstack([np.ones(products.shape[1]), products]))
    for _ in range(rounds):
        covariances = first - covariances[0] * (leaks @ continued(ratios(covariances), last)[order:])
    return ratios(covariances)


def _diffused(values: Array, domain: Domain, sigma: float) -> tuple[Array, float]:
    """Flat maps, averaged with their neighbours until that is like a kernel of `sigma` edges; and the sigma reached.

    Going by edges, it never leaves the mask or crosses between structures, and needs no unit of length.
    """
    edges = domain._cells.of_dimension(1)
    links = scipy.sparse.csr_array((np.ones(len(edges)), edges.T), shape=(domain._size,) * 2)
    links = links + links.T + scipy.sparse.eye_array(domain._size)
    weights = 1 / links.sum(axis=1)[:, np.newaxis]
    moves = max(2 * len(edges) / (2 * len(edges) + domain.n_points), 0.1)
    smooth, steps = values.T, min(round(domain.dim * sigma**2 / moves), _MOST_STEPS)
    for _ in range(steps):
        smooth = weights * (links @ smooth)
    return smooth.T, (steps * moves / max(domain.dim, 1)) ** 0.5


def autocorrelations(residuals: Residuals, order: int) -> tuple[Array, float]:
    """At lags 1 to `order`, (order, points): lightly smoothed where the domain has a geometry, and NaN outside it.

    Also returns the share of their sampling variance that smoothing leaves (Worsley, 2005).
    """
    domain, unit = residuals.domain, residuals.unit
    n = unit.shape[1]
    patterns = lag_patterns(n, range(min(order + _FURTHER_LAGS, n - 1) + 1))
    expected = expected_products(residuals.design.basis, patterns)

    def estimate(span: tuple[int, int]) -> Array:
        # Even of unbiased covariances, the ratio is too small: for an AR(1), by this factor.
        found = solved(lagged_products(unit[slice(*span)], order), expected) * (1 + 2 / residuals.design.df)
        return np.clip(found, -0.99, 0.99)

    found, share = np.hstack(thread_map(estimate, spans(len(unit), n))), 1.0
    if domain._geometry is not None:
        own_sigma = kernel_width(residuals)
        found, sigma = _diffused(found, domain, max(1.0, _SMOOTHING * own_sigma))
        share = max((1 + 2 * (sigma / own_sigma) ** 2) ** (-domain.dim / 2), 1 / domain.n_points)
    return np.where(domain.mask.ravel(), found, np.nan), share
