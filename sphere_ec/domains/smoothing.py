"""Gaussian smoothing that takes nothing from outside the mask and keeps a constant field constant."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.domains.triangulation import squared_sides, triangle_areas
from sphere_ec.errors import InputError

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))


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


def _laplacian(vertices: Array, triangles: Array) -> scipy.sparse.csr_array:
    """Minus the Laplace-Beltrami operator, by cotangent weights and lumped areas."""
    squares = squared_sides(vertices, triangles).T
    # Lengthening every side a little bounds the weights of slivers, and leaves other triangles as they are.
    squares += 1e-5 * squares.mean()
    areas = triangle_areas(*squares.T)
    weights = (squares.sum(axis=1, keepdims=True) - 2 * squares) / (8 * areas[:, np.newaxis])
    ends = np.roll(triangles, 1, axis=1).ravel(), np.roll(triangles, -1, axis=1).ravel()
    half = scipy.sparse.csr_array((weights.ravel(), ends), shape=(len(vertices),) * 2)
    stiffness = scipy.sparse.diags_array((half + half.T).sum(axis=1)) - half - half.T
    mass = np.bincount(triangles.ravel(), np.repeat(areas / 3, 3), len(vertices))
    return (scipy.sparse.diags_array(1 / np.where(mass > 0, mass, 1)) @ stiffness).tocsr()


def diffusion_smoother(vertices: Array, triangles: Array, fwhm: float) -> Callable[[Array], Array]:
    """On a mesh, by letting heat flow along the surface, so that nothing leaks across a fold."""
    if not len(triangles) or not np.ptp(vertices[triangles], axis=1).any():
        raise InputError("the mesh has no triangle of any size inside its mask, so there is nothing to smooth along")
    operator = _laplacian(vertices, triangles)
    largest = abs(operator).sum(axis=1).max()
    # exp(-time * operator) as a Chebyshev series, whose length grows only as the square root of the time.
    half_range = (fwhm / FWHM_PER_SIGMA) ** 2 / 2 * largest / 2
    length = 8 + math.ceil(6.5 * math.sqrt(half_range))
    if length > 50_000:
        raise InputError(f"fwhm is {fwhm:g}, thousands of times the mesh's shortest edges: check its unit")
    coefficients = 2 * scipy.special.ive(np.arange(length), half_range)
    step = (scipy.sparse.eye_array(len(vertices)) - operator * (2 / largest)).tocsr()

    def smooth(fields: Array) -> Array:
        previous = np.ascontiguousarray(fields.T)
        current = step @ previous
        total = coefficients[0] / 2 * previous + coefficients[1] * current
        for coefficient in coefficients[2:]:
            previous, current = current, 2 * (step @ current) - previous
            total += coefficient * current
        return total.T / (coefficients.sum() - coefficients[0] / 2)

    return smooth
