"""Smoothing of fields, on any domain that has lengths."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain, geometry_of
from sphere_ec.domains.describing import parts_of
from sphere_ec.domains.fields import check_fields, drop_missing
from sphere_ec.domains.geometry.mesh import MeshGeometry
from sphere_ec.domains.grid import Grid
from sphere_ec.domains.sphere import Sphere
from sphere_ec.hints import FilePath
from sphere_ec.preparation.convolution import filter_smoother
from sphere_ec.preparation.diffusion import diffusion_smoother
from sphere_ec.preparation.piecewise import piecewise_smoother
from sphere_ec.preparation.recipes import Recipe, Scale, check_smoothing
from sphere_ec.preparation.skies import SkyPipeline

# Takes all the flat fields, (n, size), in their own precision and with anything outside the mask, and leaves them as
# they are. It does its own threading, and returns a new array of that type with NaN outside the mask.
Smoother = Callable[[Array], Array]


def smoother(domain: Domain, widths: Array) -> Smoother:
    """A function that smooths complete fields within the mask, by checked widths."""
    if not widths.any():
        return lambda fields: np.where(domain.mask.ravel(), fields, fields.dtype.type(np.nan))
    if isinstance(domain, Sphere):
        return SkyPipeline(domain, Recipe((Scale(widths),))).first_scale
    if isinstance(domain, Grid):
        return filter_smoother(domain.mask, domain.periodic, widths / domain.spacing)
    if parts := parts_of(domain):
        axes = [geometry_of(part.domain, "smoothing").n_axes for part in parts]
        each = [smoother(part.domain, np.full(n_axes, widths[0])) for part, n_axes in zip(parts, axes, strict=True)]
        return piecewise_smoother(parts, each)
    assert isinstance(domain._geometry, MeshGeometry)
    return diffusion_smoother(domain._geometry, float(widths[0]))


def smooth(fields: ArrayLike, domain: Domain, fwhm: ArrayLike | FilePath) -> Array:
    """Smooth with a Gaussian kernel, using only values inside the mask.

    Spheres are smoothed in harmonic space, grids by convolution, and meshes by diffusion along the surface.

    Parameters
    ----------
    fields : array of shape domain.shape or (n, *domain.shape)
    domain : Sphere, Grid, or Mesh or Complex with vertices
    fwhm : float, or one for each axis of a grid
        In radians on a sphere, and otherwise in the unit of the spacing or the vertices. A sphere also takes any
        window b_l from l = 0, as an array or a file. One that does not average, such as a needlet band, is applied
        with the masked pixels set to the mean of the rest.

    Returns
    -------
    array of the same shape, NaN outside the domain.

    Examples
    --------
    >>> sec.smooth([0, 0, 0, 8, 0, 0, 0], sec.Grid(7), 2).round(1)
    array([0. , 0.2, 1.9, 3.8, 1.9, 0.2, 0. ])
    """
    checked = drop_missing(check_fields(fields, domain))
    return checked.shaped(smoother(checked.domain, check_smoothing(domain, fwhm))(checked.values))
