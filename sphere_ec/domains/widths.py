"""Lengths with and without units, and the widths of Gaussian kernels."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_quantity, as_reals, shown
from sphere_ec.domains.base import Domain, geometry_of
from sphere_ec.domains.describing import unit_of
from sphere_ec.domains.grid import Grid
from sphere_ec.errors import InputError, warn

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))


def _converted(quantity: Any, unit: str, name: str) -> Any:
    if not quantity.unit.is_equivalent(unit):
        raise InputError(f"{name} is in {quantity.unit}, which cannot be converted to {unit}: give a unit that can")
    return quantity.to_value(unit)


def as_angle(value: Any, name: str) -> Any:
    """An astropy Quantity in radians. Anything without a unit is returned as it is."""
    quantity = as_quantity(value, name)
    return value if quantity is None else _converted(quantity, "rad", name)


def as_length(value: Any, domain: Domain, name: str) -> Any:
    """An astropy Quantity in the domain's unit of length. Anything without a unit is returned as it is."""
    quantity = as_quantity(value, name)
    if quantity is None:
        return value
    if isinstance(domain, Grid) and quantity.unit == "pixel":
        steps = np.array(domain.spacing)
        if quantity.shape not in ((), (1,), steps.shape):
            raise InputError(f"{name} has shape {quantity.shape}, but {domain!r} takes one number or {domain.dim}")
        return quantity.value * (steps if np.ptp(steps) else steps[0])
    unit = unit_of(domain)
    if unit in (None, "px"):
        warn(f"took the domain's unit of length, which is not stated, to be 1 {quantity.unit}, the unit of {name}")
        return quantity.value
    return _converted(quantity, unit, name)


def as_fwhm(fwhm: object, domain: Domain, *, name: str = "fwhm", allow_zero: bool = False) -> Array:
    """A width for each of the domain's axes."""
    n_axes = geometry_of(domain, name).n_axes
    widths = as_reals(as_length(fwhm, domain, name), name)
    if widths.shape not in ((), (1,), (n_axes,)):
        wanted = "one number" + (f" or {n_axes}" if n_axes > 1 else "")
        raise InputError(f"{name} has shape {widths.shape}, but {domain!r} takes {wanted}")
    if not (((widths > 1e-30) & (widths < 1e30)) | (allow_zero & (widths == 0))).all():
        raise InputError(f"{name} is {shown(fwhm)}, but it must be a positive length")
    return np.broadcast_to(widths, n_axes)
