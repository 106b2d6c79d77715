"""The linear model at every point of a domain."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import as_option
from sphere_ec.domains.base import Domain, cells_of
from sphere_ec.domains.fields import check_fields
from sphere_ec.errors import InputError
from sphere_ec.inference.assumptions import Assumed, check_assumptions
from sphere_ec.inference.fit import GLMFit
from sphere_ec.models.contrasts import as_contrast
from sphere_ec.models.design import as_design
from sphere_ec.models.residuals import fit_model
from sphere_ec.theory.fields import FisherF, StudentT

ALTERNATIVES = ("two-sided", "greater", "less")


def glm(
    fields: ArrayLike,
    domain: Domain,
    *,
    design: ArrayLike | None = None,
    contrast: Any = None,
    alternative: str = "two-sided",
) -> GLMFit:
    """Fit a linear model at every point, and test one contrast over the whole domain.

    The fields' errors must be independent and alike from field to field. They need not be stationary.

    Parameters
    ----------
    fields : array of shape (n, *domain.shape)
        At least the design's rank + domain.dim + 1 of them.
    domain : Sphere, Mesh, Grid or Complex
    design : array of shape (n, p) or DataFrame, optional
        Used as given, so include an intercept if you want one; it may be rank-deficient. By default, an
        intercept alone.
    contrast : optional for a design of one column
        A vector or a column's name gives t. A matrix or a list of names gives F.
    alternative : {"two-sided", "greater", "less"}
        For t. F has only its upper tail.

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
    checked, alternative = check_fields(fields, domain), as_option(alternative, "alternative", ALTERNATIVES)
    cells_of(domain, "glm")
    model = as_design(design, len(checked))
    test = as_contrast(contrast, model)
    if test.is_f and alternative == "less":
        raise InputError("alternative is 'less', but F has no direction: pass a vector as the contrast, for t")
    residuals, fitted = fit_model(checked, model, domain.dim + 1)

    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        coefficients = np.where(residuals.domain.mask.ravel(), np.einsum("qr,rv->qv", test.axes, fitted[:-1]), np.nan)
        tested = coefficients / fitted[-1]
    field: StudentT | FisherF
    if test.is_f:
        field = FisherF(len(tested), model.df)
        statistic = (tested**2).mean(axis=0) * model.df
        effect = np.sqrt((coefficients**2).sum(axis=0) / len(checked))
    else:
        field = StudentT(model.df)
        statistic, effect = tested[0] * np.sqrt(model.df), coefficients[0] * test.gain
    shape = domain.shape
    noise, checks = fitted[-1] / np.sqrt(model.df), check_assumptions(residuals, test, Assumed())
    maps = statistic.reshape(shape), effect.reshape(shape)
    return GLMFit(*maps, field, residuals.domain, alternative, noise, checks, residuals, test, tested)
