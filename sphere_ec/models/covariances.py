"""Covariances among the rows of a linear model, estimated from its residuals without the design's bias."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy

from sphere_ec.checks import Array


def lag_patterns(n: int, lags: Iterable[int]) -> list[Any]:
    """For each lag, the sparse matrix with a 1 for every two of `n` rows that lie so far apart."""
    patterns, rows = [], np.arange(n, dtype=np.int32)
    for lag in lags:
        columns = rows[:, np.newaxis] + np.unique([-lag, lag]).astype(np.int32)
        inside = (columns >= 0) & (columns < n)
        starts = np.r_[0, np.cumsum(inside.sum(axis=1))]
        patterns.append(scipy.sparse.csr_array((np.ones(starts[-1]), columns[inside], starts), shape=(n, n)))
    return patterns


def expected_products(basis: Array, patterns: Sequence[Any]) -> Array:
    """Entry (j, k) is the mean of e'Se for pattern j, if the errors' covariance is pattern k.

    The patterns are sparse, symmetric and disjoint. The residuals e are orthogonal to the rows of `basis`.
    """
    once = np.array([(pattern @ basis.T).ravel() for pattern in patterns])
    twice = np.array([(basis @ product.reshape(basis.T.shape)).ravel() for product in once])
    return np.diag([float(pattern.nnz) for pattern in patterns]) - 2 * once @ once.T + twice @ twice.T


def unbiased_weights(expected: Array, observed: Array) -> Array:
    """The weights of patterns in the errors' covariance, from `expected_products` (Worsley and others, 2002).

    `observed` has a row for each pattern S: e'Se, for residuals of length 1. The first pattern is the identity, with
    a weight near 1. What the design hides is left at 0.
    """
    weights = np.linalg.pinv(expected, 1e-8, hermitian=True) @ (expected[0, 0] * observed - expected[:, :1])
    weights[0] += 1
    return weights


def predictors(correlations: Array) -> Array:
    """The filters that turn a stationary series of variance 1 into white noise of variance 1 (Levinson and Durbin).

    `correlations` is (..., p), from lag 1. Row k of the result, (..., p + 1, p + 1), weighs a value and the k before
    it, latest first. Partial correlations are held within 0.99, so that any estimates give a stationary process.
    """
    order = correlations.shape[-1]
    filters = np.zeros((*correlations.shape[:-1], order + 1, order + 1))
    filters[..., 0] = 1
    variances = np.ones(filters.shape[:-1])
    for k in range(1, order + 1):
        last = filters[..., k - 1, :k]
        unexplained = (last * correlations[..., k - 1 :: -1]).sum(axis=-1)
        partial = np.clip(unexplained / variances[..., k - 1], -0.99, 0.99)
        filters[..., k, :k] = last
        filters[..., k, 1 : k + 1] -= partial[..., np.newaxis] * last[..., ::-1]
        variances[..., k] = variances[..., k - 1] * (1 - partial**2)
    return filters / np.sqrt(variances)[..., np.newaxis]


def continued(correlations: Array, last: int) -> Array:
    """An autoregression's correlations at lags 1 to `last`, from the first few; lags are on the first axis."""
    order = len(correlations)
    whitening = predictors(correlations.T)[..., order, :].T
    coefficients = np.ascontiguousarray(-whitening[:0:-1] / whitening[0])
    found = np.empty((max(last, order), *correlations.shape[1:]))
    found[:order] = correlations
    for lag in range(order, last):
        found[lag] = np.einsum("k...,k...->...", coefficients, found[lag - order : lag])
    return found
