"""Smoothing of fields, on any domain that has lengths."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain, geometry_of
from sphere_ec.domains.fields import Fields, check_fields, drop_missing
from sphere_ec.domains.geometry.mesh import MeshGeometry
from sphere_ec.domains.grid import Grid
from sphere_ec.domains.sphere import Sphere
from sphere_ec.domains.widths import as_fwhm
from sphere_ec.errors import InputError, warn
from sphere_ec.preparation.convolution import filter_smoother, harmonic_smoother
from sphere_ec.preparation.diffusion import diffusion_smoother
from sphere_ec.threads import spans, thread_map

Smoother = Callable[[Array], Array]


def _check_on_sphere(fwhm: float, sphere: Sphere) -> None:
    if fwhm > np.pi:
        raise InputError(f"fwhm is {fwhm:g} radians, more than half a turn: convert it with numpy.radians")
    if (pixels := fwhm / math.sqrt(4 * np.pi / sphere._size)) < 2:
        warn(f"fwhm is only {pixels:.2g} pixels, so the cut at multipole {3 * sphere.nside - 1} smooths as well")


def check_smoothing(domain: Domain, fwhm: object) -> Array:
    """The widths of a kernel that can be applied on this domain."""
    geometry_of(domain, "smoothing")
    widths = as_fwhm(fwhm, domain, allow_zero=True)
    if isinstance(domain, Sphere) and widths.any():
        _check_on_sphere(widths[0], domain)
    if isinstance(domain, Grid) and (points := (widths / domain.spacing).max()) > 100 * max(domain.shape):
        raise InputError(f"fwhm is {points:g} points, far more than the grid's {domain.shape}: check its unit")
    return widths


def smoother(domain: Domain, widths: Array) -> Smoother:
    """A function that smooths flat float64 fields, (n, size) and 0 outside the mask, within the mask."""
    if not widths.any():
        return np.asarray
    if isinstance(domain, Sphere):
        return harmonic_smoother(domain.nside, domain.nest, domain.mask, float(widths[0]))
    if isinstance(domain, Grid):
        return filter_smoother(domain.mask, domain.periodic, widths / domain.spacing)
    assert isinstance(domain._geometry, MeshGeometry)
    return diffusion_smoother(domain._geometry, float(widths[0]))


def smoothed(fields: Fields, blur: Smoother) -> Array:
    """Complete fields after `blur`: flat, of the same type, and NaN outside the domain."""
    kept, result = fields.domain.mask.ravel(), np.empty_like(fields.values)

    def run(span: tuple[int, int]) -> None:
        rows = slice(*span)
        result[rows] = np.where(kept, blur(np.where(kept, fields.values[rows], np.float64(0))), np.nan)

    thread_map(run, spans(len(fields), fields.domain._size))
    return result


def smooth(fields: ArrayLike, domain: Domain, fwhm: ArrayLike) -> Array:
    """Smooth with a Gaussian kernel, using only values inside the mask.

    Spheres are smoothed in harmonic space, grids by convolution, and meshes by diffusion along the surface.

    Parameters
    ----------
    fields : array of shape domain.shape or (n, *domain.shape)
    domain : Sphere, Grid or Mesh with vertices
    fwhm : float, or one for each axis of a grid
        In radians on a sphere, and otherwise in the unit of the spacing or the vertices.

    Returns
    -------
    array of the same shape, NaN outside the domain.

    Examples
    --------
    >>> sec.smooth([0, 0, 0, 8, 0, 0, 0], sec.Grid(7), 2).round(1)
    array([0. , 0.2, 1.9, 3.8, 1.9, 0.2, 0. ])
    """
    checked = drop_missing(check_fields(fields, domain))
    return checked.shaped(smoothed(checked, smoother(checked.domain, check_smoothing(domain, fwhm))))
