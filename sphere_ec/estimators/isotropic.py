"""The classical estimator, which assumes the same smoothness everywhere."""

from __future__ import annotations

from functools import partial

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import check_fields
from sphere_ec.estimators.design import as_design
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.estimators.residuals import fit_model, jackknife
from sphere_ec.theory.curvatures import RATE_AT_UNIT_FWHM


def _rates(unit: Array, domain: Domain) -> Array:
    """The mean speed of the unit residuals along each axis; 0 along one that has no edges.

    Unlike the mean of its square, this needs no correction for the degrees of freedom.
    """
    moved, length = np.zeros(domain._n_axes), np.zeros(domain._n_axes)
    for axis, edges, lengths in domain._axis_edges():
        moved[axis] += kernels.points.distances(unit, frozen(edges)).sum()
        length[axis] += lengths.sum()
    return moved / np.where(length > 0, length, np.inf)


def _lkc(unit: Array, domain: Domain) -> Array:
    return domain._stationary_lkc(_rates(unit, domain))


def isotropic(fields: object, domain: Domain, *, design: object = None) -> LKCEstimate:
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
    domain._require_geometry("isotropic")
    domain._require_cells("isotropic")
    residuals, _ = fit_model(checked, as_design(design, len(checked)), domain.dim + 1)
    domain, rates = residuals.domain, _rates(residuals.unit, residuals.domain)
    with np.errstate(divide="ignore"):
        fwhm = RATE_AT_UNIT_FWHM / rates
    error = partial(jackknife, residuals, _lkc, 2)
    return LKCEstimate(domain._stationary_lkc(rates), len(checked), "isotropic", domain, error, fwhm=fwhm)
