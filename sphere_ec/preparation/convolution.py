"""Gaussian smoothing that takes nothing from outside the mask and keeps a constant field constant."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.domains.widths import FWHM_PER_SIGMA


def _normalised(blur: Callable[[Array], Array], mask: Array) -> Callable[[Array], Array]:
    """Divide by the blurred mask. The mean is kept aside, so that a large offset costs no precision."""
    kept = mask.ravel()
    weight = np.where(kept, blur(kept.astype(np.float64)), 1.0)

    def smooth(field: Array) -> Array:
        mean = field.sum() / np.count_nonzero(kept)
        return blur(np.where(kept, field - mean, 0.0)) / weight + mean

    return lambda fields: np.stack([smooth(field) for field in fields])


def filter_smoother(mask: Array, periodic: tuple[bool, ...], fwhm: Array) -> Callable[[Array], Array]:
    """On a grid, with `fwhm` in points along each axis."""
    modes = ["wrap" if wraps else "constant" for wraps in periodic]
    return _normalised(
        lambda field: scipy.ndimage.gaussian_filter(
            field.reshape(mask.shape), fwhm / FWHM_PER_SIGMA, mode=modes
        ).ravel(),
        mask,
    )


def harmonic_smoother(nside: int, nest: bool, mask: Array, fwhm: float) -> Callable[[Array], Array]:
    """On the sphere, with `fwhm` in radians."""
    import healpy

    # Past this multipole the beam is below 1e-9.
    lmax = min(3 * nside - 1, math.ceil(6.5 * FWHM_PER_SIGMA / fwhm))

    def blur(field: Array) -> Array:
        rings = healpy.reorder(field, n2r=True) if nest else field
        blurred = healpy.smoothing(rings, fwhm=fwhm, lmax=lmax)
        return healpy.reorder(blurred, r2n=True) if nest else blurred

    return _normalised(blur, mask)
