"""Smoothing on a mesh, as the flow of heat."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.domains.geometry.mesh import MeshGeometry
from sphere_ec.domains.triangulation import squared_sides, triangle_areas
from sphere_ec.domains.widths import FWHM_PER_SIGMA
from sphere_ec.errors import InputError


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


def diffusion_smoother(geometry: MeshGeometry, fwhm: float) -> Callable[[Array], Array]:
    """On a mesh, by letting heat flow along the surface, so that nothing leaks across a fold."""
    vertices, triangles = geometry.vertices, geometry.cells.triangles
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
