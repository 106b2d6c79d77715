"""Adler's regression of EC curves on the EC densities."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_levels, as_option
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import Fields, check_fields
from sphere_ec.errors import InputError
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.estimators.jackknife import pointwise_error
from sphere_ec.estimators.sampling import SamplingError
from sphere_ec.estimators.scaling import standardized
from sphere_ec.hints import Standardize
from sphere_ec.preparation.standardizing import MODES
from sphere_ec.theory.fields import GAUSSIAN
from sphere_ec.topology.curves import ec_table


def _regress(levels: Array, fields: Fields) -> Array:
    rho, curves = GAUSSIAN._densities(levels, fields.domain.dim), ec_table(fields, levels)[0]
    euler = np.full((len(curves), 1), fields.domain.euler_characteristic)
    return np.hstack([euler, (curves - euler * rho[0]) @ np.linalg.pinv(rho[1:])])


def lkc_regression(
    fields: ArrayLike, domain: Domain, *, levels: ArrayLike | None = None, standardize: Standardize = "none"
) -> LKCEstimate:
    """Estimate the LKCs of Gaussian fields by least squares on their EC curves, as Adler and others (2017) do.

    L0 is fixed at the domain's Euler characteristic.

    Parameters
    ----------
    fields : array of shape domain.shape or (n, *domain.shape)
    domain : Sphere, Mesh, Grid or Complex
    levels : sequence of float, optional
        Of the standardised fields; by default from -4 to 4 in steps of 0.05.
    standardize : {"none", "pooled", "each", "pointwise"}
        As for `hpe`.

    Examples
    --------
    >>> sample = sec.simulate.isotropic(200, rng=0)
    >>> np.allclose(sec.lkc_regression(sample.fields, sample.domain).lkc, sample.lkc, rtol=0.1)
    True
    """
    checked, standardize = check_fields(fields, domain), as_option(standardize, "standardize", MODES)
    unit = checked.unit if standardize == "none" else None
    u: Array = np.linspace(-4, 4, 161) if levels is None else as_levels(levels, unit)
    rho = GAUSSIAN._densities(u, domain.dim)
    scaled = rho[1:] * (2 * np.pi) ** (np.arange(2, domain.dim + 2)[:, np.newaxis] / 2)
    if domain.dim and np.linalg.matrix_rank(scaled, tol=1e-6) < domain.dim:
        raise InputError(f"levels cannot tell {domain.dim} LKCs apart: pass at least that many, between -4 and 4")
    standard, fit = standardized(checked, standardize), partial(_regress, u)
    per_field, n = fit(standard), len(standard)
    pointwise = partial(pointwise_error, partial(list, [standard]), n, fit)
    error = pointwise if standardize == "pointwise" else SamplingError.of_mean(per_field)
    return LKCEstimate(per_field.mean(axis=0), n, "regression", standard.domain, error, per_field, standardize)
