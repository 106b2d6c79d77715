"""The Gaussian kinematic formula, and the thresholds that follow from it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_number, as_reals
from sphere_ec.errors import InputError
from sphere_ec.theory.fields import GAUSSIAN, FieldType, as_field_type

MAX_DIM = 15


def as_lkc(lkc: object, name: str = "lkc") -> Array:
    """A vector [L0, ..., LD]."""
    vector = as_reals(lkc, name)
    if vector.ndim != 1 or not 1 <= len(vector) <= MAX_DIM + 1:
        raise InputError(
            f"{name} has shape {vector.shape}, but it must be a vector for dimensions 0 to D, with D <= {MAX_DIM}"
        )
    if abs(vector).max() > 1e100:
        raise InputError(f"{name} holds {abs(vector).max():g}, which no domain has: check its units")
    return vector


def densities(u: object, dim: int, field: object) -> Array:
    """The EC densities of dimensions 0 to `dim` at unchecked levels, on a new first axis."""
    return as_field_type(field)._densities(as_reals(u, "u", finite=False), dim)


def expected_ec(u: ArrayLike, lkc: ArrayLike, *, field: FieldType = GAUSSIAN) -> Any:
    """The expected Euler characteristic of the set where a field is at least `u`.

    Parameters
    ----------
    u : float or array
    lkc : array of shape (D + 1,)
        [L0, ..., LD].
    field : Gaussian, StudentT, ChiSquared, FisherF or Hotelling

    Returns
    -------
    float, or an array of the shape of `u`.

    Examples
    --------
    >>> sec.expected_ec([0, 3], [1, 13.86, 48.02]).round(3)
    array([2.706, 0.127])
    """
    lkc = as_lkc(lkc)
    return np.tensordot(lkc, densities(u, len(lkc) - 1, field), 1)[()]


def expected_measures(levels: Array, dim: int, rate: float, field: FieldType) -> Array:
    """For each unit of an isotropic field's domain: the size of the excursion set, then the measures of its boundary.

    Those are the length in 2D, and the area and the integrated mean curvature in 3D. `rate` is the standard deviation
    of the derivative of a Gaussian component. By Crofton's formula each is a multiple of the EC of a line or a plane.
    """
    multiples = [1, np.pi * rate] if dim == 2 else [1, 4 * rate, 2 * np.pi * rate**2]
    return np.array(multiples)[:, np.newaxis] * field._densities(levels, dim - 1)


@functools.lru_cache(maxsize=64)
def search_levels(field: FieldType) -> Array:
    """Ascending levels, evenly spaced in their Gaussian equivalents, out to a tail of 1e-89."""
    return field._quantile(scipy.special.ndtr(-np.arange(-8, 20, 0.04)))


def last_crossing(curve: Callable[[Array], Array], alpha: float, low: float, high: float) -> float:
    """The level from which, up to `high`, a curve is at most alpha. It is `low` or `high` if there is none between.

    Unlike a root finder's, the answer is never on the wrong side, and scipy.optimize is slow to import.
    """
    while True:
        levels = np.linspace(low, high, 129)
        above = np.flatnonzero(curve(levels) > alpha)
        if not len(above) or above[-1] == len(levels) - 1:
            return float(high if len(above) else low)
        low, high = levels[above[-1] : above[-1] + 2]
        if high - low <= 1e-12 * max(1, abs(high)):
            return float(high)


def threshold(lkc: ArrayLike, alpha: float = 0.05, *, field: FieldType = GAUSSIAN) -> float:
    """The highest level at which the expected Euler characteristic is `alpha`.

    A small `alpha` is the family-wise error rate of a one-sided test; 1 gives one false cluster on average.

    Raises
    ------
    InputError
        If there is no such level, as for a t field with no more degrees of freedom than dimensions.

    Examples
    --------
    >>> round(sec.threshold([1, 13.5, 261.3, 650.7]), 2)
    4.21
    """
    lkc, alpha, field = as_lkc(lkc), as_number(alpha, "alpha", above=0), as_field_type(field)
    levels = search_levels(field)
    above = np.flatnonzero(expected_ec(levels, lkc, field=field) >= alpha)
    if not len(above):
        raise InputError(
            f"there is no threshold: the expected EC never reaches alpha = {alpha:g} with the LKCs "
            f"{np.round(lkc, 3).tolist()}; use a smaller alpha"
        )
    if above[-1] == len(levels) - 1:
        raise InputError(
            f"there is no threshold: the expected EC of {field!r} in {len(lkc) - 1} dimensions never falls to "
            f"alpha = {alpha:g}; it needs more degrees of freedom, or a larger alpha"
        )
    low, high = levels[above[-1] : above[-1] + 2]
    return last_crossing(lambda u: expected_ec(u, lkc, field=field), alpha, low, high)
