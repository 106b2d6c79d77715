"""Smoothing of fields, on any domain that has lengths."""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array, as_reals, shown
from sphere_ec.domains.base import Domain, Smoother
from sphere_ec.domains.fields import Fields, check_fields, drop_missing
from sphere_ec.errors import InputError
from sphere_ec.threads import spans, thread_map


def as_fwhm(fwhm: object, domain: Domain, *, name: str = "fwhm", allow_zero: bool = False) -> Array:
    """A width for each of the domain's axes."""
    widths = as_reals(fwhm, name)
    if widths.shape not in ((), (1,), (domain._n_axes,)):
        wanted = "one number" + (f" or {domain._n_axes}" if domain._n_axes > 1 else "")
        raise InputError(f"{name} has shape {widths.shape}, but {domain!r} takes {wanted}")
    if not (((widths > 1e-30) & (widths < 1e30)) | (allow_zero & (widths == 0))).all():
        raise InputError(f"{name} is {shown(fwhm)}, but it must be a positive length")
    return np.broadcast_to(widths, domain._n_axes)


def check_smoothing(domain: Domain, fwhm: object) -> Array:
    """The widths of a kernel that can be applied on this domain."""
    domain._require_geometry("smoothing")
    widths = as_fwhm(fwhm, domain, allow_zero=True)
    if widths.any():
        domain._check_kernel(widths)
    return widths


def smoother(domain: Domain, widths: Array) -> Smoother:
    """The domain's smoother for checked widths."""
    return domain._smoother(widths) if widths.any() else np.asarray


def smoothed(fields: Fields, blur: Smoother) -> Array:
    """Complete fields after `blur`: flat, of the same type, and NaN outside the domain."""
    kept, result = fields.domain.mask.ravel(), np.empty_like(fields.values)

    def run(span: tuple[int, int]) -> None:
        rows = slice(*span)
        result[rows] = np.where(kept, blur(np.where(kept, fields.values[rows], np.float64(0))), np.nan)

    thread_map(run, spans(len(fields), fields.domain._size))
    return result


def smooth(fields: object, domain: Domain, fwhm: object) -> Array:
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
