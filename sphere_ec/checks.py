"""Checks of plain arguments: numbers, options, arrays and seeds."""

from __future__ import annotations

import math
import numbers
import reprlib
import sys
from collections.abc import Collection
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from sphere_ec.errors import InputError, warn

Array: TypeAlias = "np.ndarray[Any, Any]"
Word = TypeVar("Word", bound=str)

MAX_POINTS = 2**31 - 1


def shown(value: object) -> str:
    """A value, short enough for a message."""
    if isinstance(value, np.ndarray) and value.ndim:
        return f"an array of shape {value.shape}"
    if isinstance(value, np.ndarray) and hasattr(value, "unit"):
        return str(value)
    return reprlib.repr(value.item() if isinstance(value, np.generic | np.ndarray) else value)


def as_array(value: object, name: str) -> Array:
    """`value` as an array of real numbers or Booleans, without a copy where it is one."""
    try:
        array = np.asarray(value)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} is not a regular array: its items must all have one shape") from error
    if array.dtype.kind == "c":
        raise InputError(f"{name} holds complex values: pass their real part or their modulus")
    if array.dtype.kind not in "biuf":
        found = f"has dtype {array.dtype}" if array.ndim else f"is {shown(value)}"
        raise InputError(f"{name} {found}, but real numbers are needed")
    return array


def as_quantity(value: object, name: str) -> Any:
    """An astropy Quantity, or a sequence of them, as one Quantity. None for what has no unit."""
    units = sys.modules.get("astropy.units")  # Until that is imported, there can be no Quantity.
    if not hasattr(units, "Quantity"):
        return None
    assert units is not None
    items = value[:64] if isinstance(value, list | tuple) else [value]
    if not any(isinstance(item, units.Quantity) for item in items):
        return None
    try:
        quantity = units.Quantity(value, copy=None)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} mixes units or shapes that do not go together: give all its items alike") from error
    return None if quantity.unit == units.dimensionless_unscaled else quantity


def in_unit(value: object, name: str, unit: Any = None) -> object:
    """`value` without any astropy unit, converted to `unit`. With none to convert to, its number stands."""
    quantity = as_quantity(value, name)
    if quantity is None:
        return value
    if quantity.unit.is_equivalent(unit or ""):
        return quantity.to_value(unit or "")
    if unit is not None:
        raise InputError(f"{name} is in {quantity.unit}, but the fields are in {unit}: give a unit that converts")
    warn(f"{name} is in {quantity.unit}, but nothing gives a unit to convert it to: took its numbers as they are")
    return quantity.value


def as_reals(value: object, name: str, *, finite: bool = True) -> Array:
    """A float64 copy of `value`, free of NaN and, unless `finite` is False, of infinities."""
    value = in_unit(value, name)
    with np.errstate(over="ignore"):
        array = as_array(value, name).astype(np.float64)
    bad = ~np.isfinite(array) if finite else np.isnan(array)
    if bad.any() or np.ma.is_masked(value):
        found = array[bad][0] if bad.any() else "masked values"
        raise InputError(f"{name} holds {found}: every value must be a {'finite ' if finite else ''}number")
    return array


def as_levels(levels: object, unit: Any = None) -> Array:
    """Levels as a float64 vector, in the caller's order and in `unit`, that of the fields."""
    array = np.atleast_1d(as_reals(in_unit(levels, "levels", unit), "levels", finite=False))
    if array.ndim != 1 or not array.size:
        raise InputError(f"levels has shape {array.shape}: pass a sequence of one level or more")
    return array


def as_number(
    value: object, name: str, *, above: float = -math.inf, below: float = math.inf, closed: bool = False
) -> float:
    """A finite number between two limits, which it may equal only if `closed`."""
    quantity = as_quantity(value, name)
    if quantity is not None and not quantity.unit.is_equivalent(""):
        raise InputError(f"{name} is {shown(value)}, but it must be a plain number: take its .to_value(unit)")
    value = in_unit(value, name)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not abs(cast(float, value)) < 1e308:
        raise InputError(f"{name} is {shown(value)}, but it must be a finite number")
    number = float(value)
    if not (above <= number <= below if closed else above < number < below):
        words = ("at least", "at most") if closed else ("above", "below")
        limits = [f"{w} {x:g}" for w, x in zip(words, (above, below), strict=True) if math.isfinite(x)]
        raise InputError(f"{name} is {number:g}, but it must be {' and '.join(limits)}")
    return number


def as_count(value: object, name: str, *, least: int = 1, most: int = MAX_POINTS) -> int:
    """A whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise InputError(f"{name} is {shown(value)}, but it must be an integer")
    if not least <= value <= most:
        raise InputError(f"{name} is {value:,}, but it must lie between {least:,} and {most:,}")
    return int(value)


def as_flag(value: object, name: str) -> bool:
    """True or False, and nothing that merely looks so."""
    if not isinstance(value, int | np.integer | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} is {shown(value)}, but it must be True or False")
    return bool(value)


def as_option(value: object, name: str, options: Collection[Word]) -> Word:
    """One of a few words."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} is {shown(value)}: choose from {', '.join(map(repr, options))}")
    return cast(Word, value)


def as_rng(rng: Any) -> np.random.Generator:
    """A generator, from anything that `numpy.random.default_rng` takes."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputError(f"rng is {shown(rng)}: pass a seed of 0 or more, a Generator or None") from error


def frozen(array: Array) -> Array:
    """A read-only view, which also spares numba a second compilation for writable arrays."""
    view = array.view()
    view.flags.writeable = False
    return view
