"""Checks of plain arguments: numbers, options, arrays and seeds."""

from __future__ import annotations

import math
import numbers
import reprlib
from collections.abc import Collection
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from sphere_ec.errors import InputError

Array: TypeAlias = "np.ndarray[Any, Any]"
Word = TypeVar("Word", bound=str)

MAX_POINTS = 2**31 - 1


def shown(value: object) -> str:
    """A value, short enough for a message."""
    if isinstance(value, np.ndarray) and value.ndim:
        return f"an array of shape {value.shape}"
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


def as_reals(value: object, name: str, *, finite: bool = True) -> Array:
    """A float64 copy of `value`, free of NaN and, unless `finite` is False, of infinities."""
    with np.errstate(over="ignore"):
        array = as_array(value, name).astype(np.float64)
    bad = ~np.isfinite(array) if finite else np.isnan(array)
    if bad.any() or np.ma.is_masked(value):
        found = array[bad][0] if bad.any() else "masked values"
        raise InputError(f"{name} holds {found}: every value must be a {'finite ' if finite else ''}number")
    return array


def as_levels(levels: object) -> Array:
    """Levels as a float64 vector, in the caller's order."""
    array = np.atleast_1d(as_reals(levels, "levels", finite=False))
    if array.ndim != 1 or not array.size:
        raise InputError(f"levels has shape {array.shape}: pass a sequence of one level or more")
    return array


def as_number(
    value: object, name: str, *, above: float = -math.inf, below: float = math.inf, closed: bool = False
) -> float:
    """A finite number between two limits, which it may equal only if `closed`."""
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
