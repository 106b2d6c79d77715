"""Least squares for time series: each point is whitened by an autoregression of its own."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sphere_ec.blas import single_threaded_blas
from sphere_ec.checks import Array, frozen
from sphere_ec.models.autocorrelations import autocorrelations
from sphere_ec.models.contrasts import Contrast, as_contrast
from sphere_ec.models.covariances import predictors
from sphere_ec.models.design import Design
from sphere_ec.models.effects import Effects
from sphere_ec.models.misfit import misfit
from sphere_ec.models.residuals import Residuals
from sphere_ec.threads import thread_map

# Values in a block of points, which should stay in the cache.
_BLOCK = 2**16


@dataclass(frozen=True)
class Whitened:
    """A fit by generalised least squares. `autocorrelations` is (order, points), from lag 1.

    The design of `residuals`, to which `contrast` belongs, is whitened by the domain's mean autocorrelations.
    """

    residuals: Residuals
    contrast: Contrast
    effects: Effects
    autocorrelations: Array


def _blocks(points: Array, width: int) -> list[Array]:
    return np.array_split(points, math.ceil(len(points) / max(16, _BLOCK // width)))


def _whiten(series: Array, filters: Array) -> Array:
    """Rows of `series`, each through its own `predictors`."""
    order = filters.shape[-1] - 1
    white = series * filters[:, order, :1]
    for lag in range(1, order + 1):
        white[:, lag:] += series[:, :-lag] * filters[:, order, lag, np.newaxis]
    for k in range(order):
        white[:, k] = (series[:, k::-1] * filters[:, k, : k + 1]).sum(axis=1)
    return white


class _Solver:
    """Whitened products with the design's basis are sums of a few fixed ones, weighted by each point's filters."""

    def __init__(self, basis: Array, axes: Array, order: int) -> None:
        self.basis, self.axes, self.order = basis, axes, order
        n = basis.shape[1]
        # The basis at each lag, over the rows that the full filter reaches; and then its first rows, one by one.
        lagged = [np.pad(basis[:, order - lag : n - lag], ((0, 0), (order, 0))) for lag in range(order + 1)]
        self.lagged = np.vstack(lagged).T
        body = [(first @ second.T).ravel() for first in lagged for second in lagged]
        head = [np.outer(first, second).ravel() for first in basis.T[:order] for second in basis.T[:order]]
        self.products = np.array(body + head)

    def solve(self, errors: Array, filters: Array) -> tuple[Array, Array]:
        """What whitening adds to the coefficients of least squares, and the tested coefficients' covariances."""
        order, count, rank = self.order, len(errors), len(self.basis)
        body, head = filters[:, order], np.zeros((count, order, order))
        for k in range(order):
            head[:, k, : k + 1] = filters[:, k, k::-1]
        pairs = body[:, :, np.newaxis] * body[:, np.newaxis], np.einsum("vki,vkj->vij", head, head)
        gram = np.hstack([pair.reshape(count, -1) for pair in pairs]) @ self.products

        white = _whiten(errors, filters)
        sides = np.empty((count, rank, 1 + len(self.axes)))
        sides[:, :, 0] = np.einsum("vl,vlr->vr", body, (white @ self.lagged).reshape(count, order + 1, rank))
        sides[:, :, 0] += np.einsum("vk,vki->vi", white[:, :order], head) @ self.basis.T[:order]
        sides[:, :, 1:] = self.axes.T
        solved = np.linalg.solve(gram.reshape(count, rank, rank), sides)
        return solved[:, :, 0], np.einsum("qr,vrs->vqs", self.axes, solved[:, :, 1:])


def _mean_design(design: Design, correlations: Array) -> Design:
    filters = predictors(correlations)[np.newaxis]
    # Built from the factors, so that columns which were dependent to rounding stay dependent.
    columns = (design.axes.T * design.singular) @ _whiten(design.basis, filters)
    return Design.of(columns.T * design.scale, design.names)


def whitened_fit(residuals: Residuals, fitted: Array, contrast: Contrast, order: int) -> Whitened:
    """Refit, from the two results of `fit_model`, whose residuals are overwritten."""
    domain, design, unit = residuals.domain, residuals.design, residuals.unit.base
    assert unit is not None
    inside = np.flatnonzero(domain.mask)
    with single_threaded_blas():
        correlations, smoothed_share = autocorrelations(residuals, order)
        mean_correlations = correlations[:, inside].mean(axis=1)
        common = _mean_design(design, mean_correlations)
        solver = _Solver(design.basis, contrast.axes, order)
        coefficients, tested = np.full((2, len(contrast.axes), domain._size), np.nan)
        norms, gains = np.full((2, domain._size), np.nan)

        def refit(points: Array) -> None:
            errors, filters = unit[points].astype(np.float64), predictors(correlations[:, points].T)
            shifts, covariances = solver.solve(errors, filters)
            white = _whiten(errors - shifts @ design.basis, filters)
            norms[points] = fitted[-1, points] * np.sqrt(np.einsum("vi,vi->v", white, white))
            found = (fitted[:-1, points].T + shifts * fitted[-1, points, np.newaxis]) @ contrast.axes.T
            scores = np.linalg.solve(np.linalg.cholesky(covariances), found[..., np.newaxis])[..., 0]
            coefficients[:, points], tested[:, points] = found.T, scores.T / norms[points]
            gains[points] = np.sqrt(np.einsum("vqq->v", covariances) / len(contrast.axes))
            # Smoothness is measured between points, so their residuals must share one space. They nearly do.
            white -= white @ common.basis.T @ common.basis
            unit[points] = white / np.sqrt(np.einsum("vi,vi->v", white, white))[:, np.newaxis]

        thread_map(refit, _blocks(inside, max(unit.shape[1], design.rank**2 // 4)))
        white, white_contrast = Residuals(frozen(unit), common, domain), as_contrast(contrast.weights, common)
        factors, df = misfit(white, white_contrast, tested, mean_correlations, smoothed_share)
    widening = np.sqrt(factors)
    effects = Effects.of(coefficients, tested / widening, norms, gains * widening, design, contrast)
    return Whitened(white, white_contrast, effects.with_df(df), correlations)
