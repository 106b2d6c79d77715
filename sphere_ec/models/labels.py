"""Labels that put the fields into blocks or groups."""

from __future__ import annotations

from typing import Any

import numpy as np

from sphere_ec.checks import Array, shown
from sphere_ec.errors import InputError, counted


def as_codes(labels: Any, name: str, n: int) -> Array:
    """A number from 0 for each field, which fields of one label share."""
    import pandas

    if isinstance(labels, str):
        raise InputError(f"{name} is {shown(labels)}, but it must hold a label for each field: pass table[{labels!r}]")
    try:
        values = np.asarray(labels, dtype=object)
    except ValueError:
        values = np.empty((0, 0))
    values = values[:, 0] if values.shape == (n, 1) else values
    if values.ndim != 1:
        raise InputError(f"{name} is {shown(labels)}, but it must be a sequence of {n} labels, one for each field")
    if len(values) != n:
        raise InputError(
            f"{name} has {counted(len(values), 'label')}, but there are {n} fields: pass one label for each field, "
            "repeating it for the fields that belong together"
        )
    try:
        codes = pandas.factorize(values)[0]
    except TypeError:
        raise InputError(f"{name} holds {shown(values[0])}, but each label must be a number or a text") from None
    missing = (codes < 0) | [isinstance(value, str) and not value.strip() for value in values]
    if np.ma.is_masked(labels):
        missing |= np.ma.getmaskarray(labels).ravel()
    if missing.any():
        raise InputError(
            f"{name} has no label for field {missing.argmax()} (from 0): give it one, which may be its own, or leave "
            "out that field and its row"
        )
    return codes


def members(codes: Array) -> list[Array]:
    """The fields of each label, in ascending order."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
