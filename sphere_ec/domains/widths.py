"""The widths of Gaussian kernels."""

from __future__ import annotations

import math

import numpy as np

from sphere_ec.checks import Array, as_reals, shown
from sphere_ec.domains.base import Domain, geometry_of
from sphere_ec.errors import InputError

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))


def as_fwhm(fwhm: object, domain: Domain, *, name: str = "fwhm", allow_zero: bool = False) -> Array:
    """A width for each of the domain's axes."""
    widths, n_axes = as_reals(fwhm, name), geometry_of(domain, name).n_axes
    if widths.shape not in ((), (1,), (n_axes,)):
        wanted = "one number" + (f" or {n_axes}" if n_axes > 1 else "")
        raise InputError(f"{name} has shape {widths.shape}, but {domain!r} takes {wanted}")
    if not (((widths > 1e-30) & (widths < 1e30)) | (allow_zero & (widths == 0))).all():
        raise InputError(f"{name} is {shown(fwhm)}, but it must be a positive length")
    return np.broadcast_to(widths, n_axes)
