"""The autocorrelations of a linear model's errors, at every point."""

from __future__ import annotations

import math

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.models.contrasts import Contrast
from sphere_ec.models.covariances import continued, expected_products, lag_patterns, predictors, unbiased_weights
from sphere_ec.models.residuals import Residuals
from sphere_ec.models.roughness import some_points, typical_step
from sphere_ec.theory.fields import FisherF
from sphere_ec.threads import spans, thread_map

# Worsley's correction takes the errors to be uncorrelated beyond the order. A design that absorbs slow drifts then
# leaves the estimate too low, so it is repeated with this many further lags of the fitted autoregression.
_FURTHER_LAGS, _ROUNDS = 16, 4
# Neighbours are averaged over this many times the data's own kernel, and over a sigma of one edge at least.
_SMOOTHING, _MOST_STEPS = 1.5, 200
# The share that a point's own estimate keeps, since real autocorrelation changes from one voxel to the next.
_OWN_SHARE = 0.7
# The least share of the tested effect's sum of squares that is counted as noise. All of it is, if the autoregression
# leaves out the second share of the effect's variance; but less and less beyond this uncorrected p.
_LEAST_DOUBT, _WORST_MISFIT, _BEYOND_DOUBT = 0.3, 0.08, 1e-6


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


def _misfit(axes: Array, short: Array, long: Array) -> float:
    """The share by which the effect's variance exceeds that under the autocorrelations `short`, if `long` are true."""
    size = 4 * axes.shape[1]
    assumed, true = (abs(scipy.fft.rfft(predictors(found)[-1], size)) ** -2.0 for found in (short, long))
    weights = (abs(scipy.fft.rfft(axes, size)) ** 2).sum(axis=0) / assumed
    return float(np.average(true / assumed, weights=weights)) - 1


def _doubtful(tested: Array, df: int, misfit: float) -> Array:
    """The part of each point's tested coefficients, (axes, points), that is counted as noise.

    A false positive is noise that happens to look like the regressor. Fitting it away lowers the autocorrelation just
    where that must be known. Real scans have more slow noise than the model allows, and for slow blocks that would
    triple the error rate.
    """
    limit = FisherF(len(tested), df)._quantile(_BEYOND_DOUBT) * len(tested) / df
    doubt = np.sqrt(np.clip(misfit / _WORST_MISFIT, _LEAST_DOUBT, 1))
    return np.nan_to_num(doubt * tested * limit / np.maximum((tested**2).sum(axis=0), limit))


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


def autocorrelations(residuals: Residuals, contrast: Contrast, tested: Array, order: int) -> Array:
    """At lags 1 to `order`, (order, points): lightly smoothed where the domain has a geometry, and NaN outside it."""
    domain, design, unit = residuals.domain, residuals.design, residuals.unit
    axes, n = contrast.axes @ design.basis, unit.shape[1]
    patterns = lag_patterns(n, range(min(order + _FURTHER_LAGS, n - 1) + 1))
    full = expected_products(design.basis, patterns)
    null = expected_products(scipy.linalg.null_space(contrast.axes).T @ design.basis, patterns)

    pooled = lagged_products(unit[some_points(domain, 1024)], order + 1).mean(axis=1, keepdims=True)
    short, long = solved(pooled[:order], full)[:, 0], solved(pooled, full)[:, 0]
    kept = _doubtful(tested, design.df, _misfit(axes, short, long))

    def estimate(span: tuple[int, int]) -> Array:
        added = kept[:, slice(*span)]
        rows = unit[slice(*span)] + (added.T @ axes).astype(unit.dtype)
        return solved(lagged_products(rows, order) / (1 + (added**2).sum(axis=0)), null)

    found = np.hstack(thread_map(estimate, spans(len(unit), n)))
    if domain._geometry is not None:
        own_sigma = 1 / max(math.sqrt(2) * typical_step(residuals), 1e-3)
        around = _diffused(found, domain, max(1.0, _SMOOTHING * own_sigma))
        found = _OWN_SHARE * found + (1 - _OWN_SHARE) * around
    return np.where(domain.mask.ravel(), found, np.nan)
