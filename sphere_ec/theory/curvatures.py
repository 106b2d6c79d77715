"""Lipschitz-Killing curvatures of stationary fields whose smoothness is known."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_reals
from sphere_ec.domains.base import Domain, as_domain, cells_of, geometry_of
from sphere_ec.domains.sphere import Sphere
from sphere_ec.domains.widths import as_fwhm
from sphere_ec.errors import InputError, warn
from sphere_ec.theory.kinematic import as_lkc

# The standard deviation of the derivative of a unit field smoothed to a FWHM of 1.
RATE_AT_UNIT_FWHM = math.sqrt(4 * math.log(2))


def lkc_from_resels(resels: ArrayLike) -> Array:
    """LKCs from resel counts [R0, ..., RD], as SPM reports them.

    Examples
    --------
    >>> sec.lkc_from_resels([1, 10, 100]).round(2)
    array([  1.  ,  16.65, 277.26])
    """
    resels = as_lkc(resels, "resels")
    return resels * RATE_AT_UNIT_FWHM ** np.arange(len(resels))


def lkc_from_fwhm(fwhm: ArrayLike, domain: Domain) -> Array:
    """The LKCs of white noise smoothed by a Gaussian kernel.

    Parameters
    ----------
    fwhm : float, or one for each axis of a grid
        In radians on a sphere, and otherwise in the unit of the spacing or the vertices.
    domain : Sphere, Grid, or Mesh or Complex with vertices

    Examples
    --------
    >>> sec.lkc_from_fwhm(5 * np.sqrt(8 * np.log(2)), sec.Grid((50, 50))).round(2)
    array([ 1.  , 13.86, 48.02])
    """
    geometry = geometry_of(as_domain(domain), "lkc_from_fwhm")
    cells_of(domain, "lkc_from_fwhm")
    return geometry.stationary_lkc(RATE_AT_UNIT_FWHM / as_fwhm(fwhm, domain))


def has_acoustic_peak(powers: Array) -> bool:
    """Whether a spectrum has the CMB's first peak, which shows in D_l but not in C_l."""
    if len(powers) < 300:
        return False
    plateau = powers[2:30].mean()
    return bool(180 < powers.argmax() < 260 and 3 * plateau < powers.max() < 12 * plateau)


def as_spectrum(cl: object, domain: object) -> Array:
    """A power spectrum C_l from l = 0, cut at the highest multipole that the sphere's pixels can hold."""
    if not isinstance(domain, Sphere):
        raise InputError(f"domain is of type {type(domain).__name__}, but a power spectrum needs a Sphere")
    spectrum = as_reals(cl, "cl")
    if spectrum.ndim != 1:
        raise InputError(f"cl has shape {spectrum.shape}, but it must be one spectrum, C_l from l = 0")
    if (spectrum < 0).any() or (spectrum > 1e60).any():
        ell = int(np.argmax((spectrum < 0) | (spectrum > 1e60)))
        raise InputError(f"cl is {spectrum[ell]:g} at l = {ell}, but a power must lie between 0 and 1e60")
    if not (spectrum[: 3 * domain.nside] > 1e-60).any():
        raise InputError(f"cl has no power up to l = {3 * domain.nside - 1}: pass a spectrum that has some")
    if has_acoustic_peak(spectrum):
        warn("cl peaks near l = 220, as D_l does; if it is D_l, multiply it by 2 pi / (l (l + 1))")
    return spectrum[: 3 * domain.nside]


def lkc_from_spectrum(cl: ArrayLike, domain: Sphere) -> Array:
    """The LKCs of an isotropic Gaussian sky.

    Parameters
    ----------
    cl : array
        C_l (not D_l) from l = 0, times the square of any beam. Multipoles above 3 nside - 1 are left out,
        as they are from a map, with a warning if they matter.
    domain : Sphere

    Examples
    --------
    >>> sec.lkc_from_spectrum([0, 0, 1], sec.Sphere(8)).round(2)
    array([ 2. ,  0. , 37.7])
    """
    spectrum = as_spectrum(cl, domain)
    whole = np.maximum(as_reals(cl, "cl"), 0)
    ell = np.arange(len(whole))
    gradient = (2 * ell + 1) * ell * (ell + 1) * whole
    if gradient[len(spectrum) :].sum() > 0.01 * gradient.sum():
        warn(f"left out the multipoles above {len(spectrum) - 1}, which nside {domain.nside} cannot hold")
    variance = (2 * ell[: len(spectrum)] + 1) @ spectrum
    return domain._geometry.stationary_lkc(np.sqrt([gradient[: len(spectrum)].sum() / (2 * variance)]))
