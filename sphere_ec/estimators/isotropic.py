"""The classical estimator, which assumes the same smoothness everywhere."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.base import Domain, cells_of, geometry_of
from sphere_ec.domains.fields import check_fields
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.estimators.jackknife import jackknife
from sphere_ec.models.design import as_design
from sphere_ec.models.residuals import fit_model
from sphere_ec.theory.curvatures import RATE_AT_UNIT_FWHM


def _rates(unit: Array, domain: Domain) -> Array:
    """The mean speed of the unit residuals along each axis; 0 along one that has no edges.

    Unlike the mean of its square, this needs no correction for the degrees of freedom.
    """
    geometry = geometry_of(domain, "isotropic")
    moved, length = np.zeros((2, geometry.n_axes))
    for axis, edges, lengths in geometry.axis_edges():
        moved[axis] += kernels.points.distances(unit, frozen(edges)).sum()
        length[axis] += lengths.sum()
    return moved / np.where(length > 0, length, np.inf)


def _lkc(unit: Array, domain: Domain) -> Array:
    return geometry_of(domain, "isotropic").stationary_lkc(_rates(unit, domain))


def isotropic(fields: ArrayLike, domain: Domain, *, design: ArrayLike | None = None) -> LKCEstimate:
    """Estimate LKCs from one FWHM for each axis, as Kiebel and others (1999) and SPM do.

    Right only for stationary fields whose smoothness is aligned with the axes. Spheres and meshes get one
    FWHM. The parameters are those of `bhpe`, and the domain needs lengths.

    Examples
    --------
    >>> sample = sec.simulate.isotropic(200, sigma=3, rng=0)
    >>> sec.isotropic(sample.fields, sample.domain).fwhm.round()
    array([7., 7.])
    """
    checked = check_fields(fields, domain)
    geometry_of(domain, "isotropic")
    cells_of(domain, "isotropic")
    residuals, _ = fit_model(checked, as_design(design, len(checked)), domain.dim + 1)
    domain, rates = residuals.domain, _rates(residuals.unit, residuals.domain)
    with np.errstate(divide="ignore"):
        fwhm = RATE_AT_UNIT_FWHM / rates
    error = partial(jackknife, residuals, _lkc, 2)
    lkc = geometry_of(domain, "isotropic").stationary_lkc(rates)
    return LKCEstimate(lkc, len(checked), "isotropic", domain, error, fwhm=fwhm)
