"""The linear model at every point of a domain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import as_count, as_option
from sphere_ec.domains.base import Domain, cells_of
from sphere_ec.domains.fields import check_fields
from sphere_ec.errors import InputError
from sphere_ec.hints import Alternative
from sphere_ec.inference.assumptions import Assumed, check_assumptions
from sphere_ec.inference.fit import GLMFit
from sphere_ec.inference.statistic_map import check_direction
from sphere_ec.models.contrasts import as_contrast
from sphere_ec.models.design import Design, as_design
from sphere_ec.models.effects import least_squares_effects
from sphere_ec.models.residuals import fit_model
from sphere_ec.models.whitening import whitened_fit

_HIGHEST_ORDER, _DF_FOR_EACH_LAG = 20, 10


def _as_order(ar: object, design: Design) -> int:
    order = as_count(ar, "ar", least=0, most=_HIGHEST_ORDER)
    if design.df < _DF_FOR_EACH_LAG * order:
        raise InputError(
            f"ar is {order}, which needs {_DF_FOR_EACH_LAG * order} residual degrees of freedom, but there are "
            f"{design.df}: lower it, or for a few repeated measures use permutation_test with groups"
        )
    return order


def glm(
    fields: ArrayLike,
    domain: Domain,
    *,
    design: ArrayLike | None = None,
    contrast: str | Sequence[str] | ArrayLike | None = None,
    alternative: Alternative = "two-sided",
    ar: int = 0,
) -> GLMFit:
    """Fit a linear model at every point, and test one contrast over the whole domain.

    The fields' errors must be Gaussian, alike from field to field, and independent unless `ar` is given. They need not
    be stationary. The result's `checks` say whether that holds well enough, and each that fails gives a `DataWarning`.

    Parameters
    ----------
    fields : array of shape (n, *domain.shape)
        At least the design's rank + domain.dim + 1 of them.
    domain : Sphere, Mesh, Grid or Complex
    design : array of shape (n, p) or DataFrame, optional
        Used as given, so include an intercept if you want one; it may be rank-deficient. By default, an
        intercept alone.
    contrast : optional for a design of one column
        A vector, a column's name, or a sum of names such as "patient - control" gives t.
        A matrix or a list of names gives F.
    alternative : {"two-sided", "greater", "less"}
        For t. F has only its upper tail.
    ar : int
        For fields that are a time series at even steps: the order of the errors' autoregression, usually 1.
        It is estimated at each point, and data and design are whitened by it.

    Examples
    --------
    >>> sample = sec.simulate.isotropic(20, sigma=2, rng=0)
    >>> sample.fields[:, 20:26, 20:26] += 2
    >>> fit = sec.glm(sample.fields, sample.domain)
    >>> fit.field
    StudentT(df=19)
    >>> bool(fit.p_values()[23, 23] < 0.05), bool(fit.p_values()[5, 5] < 0.05)
    (True, False)
    """
    checked, alternative = check_fields(fields, domain), as_option(alternative, "alternative", get_args(Alternative))
    cells_of(domain, "glm")
    model = as_design(design, len(checked))
    test = as_contrast(contrast, model)
    check_direction(test, alternative)
    order = _as_order(ar, model)
    residuals, fitted = fit_model(checked, model, domain.dim + 1)

    correlations = np.empty((0, domain._size))
    if order:
        white = whitened_fit(residuals, fitted, test, order)
        residuals, effects, correlations = white.residuals, white.effects, white.autocorrelations
        test = replace(white.contrast, label=test.label)
    else:
        effects = least_squares_effects(residuals, fitted, test)
    return GLMFit(
        statistic=effects.statistic.reshape(domain.shape),
        effect=effects.effect.reshape(domain.shape),
        _field=effects.field,
        domain=residuals.domain,
        _alternative=alternative,
        _noise=effects.noise,
        _checks=check_assumptions(residuals, test, Assumed(ar=order, alternative=alternative)),
        se=effects.se.reshape(domain.shape),
        _autocorrelations=correlations.reshape(order, *domain.shape),
        _residuals=residuals,
        _contrast=test,
        _tested=effects.tested,
    )
