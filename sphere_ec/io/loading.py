"""One file or object, or a left and a right one, as values that are not yet on a domain."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sphere_ec.checks import shown
from sphere_ec.domains.base import Domain
from sphere_ec.domains.complex import Complex
from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, NoColumn, Options
from sphere_ec.io.files import blaming
from sphere_ec.io.fitting import onto
from sphere_ec.io.formats import FORMATS, identify, nilearn
from sphere_ec.io.formats.columns import component_of


def is_readable(source: object) -> bool:
    """Whether it is a path, or an image of nibabel's or nilearn's."""
    is_image = hasattr(source, "dataobj") or hasattr(source, "darrays") or nilearn.is_image(source)
    return is_image or isinstance(source, str | os.PathLike)


def _named(data: Data, name: str, options: Options) -> Data:
    if options.column is None or data.origin.column is not None:
        return replace(data, name=name)
    return replace(data, name=name, origin=replace(data.origin, column=str(options.column)))


def load(source: Any, options: Options, name: str = "the data") -> Data:
    """The values of a path or an object. `name` is for one that has no path."""
    if isinstance(source, str | os.PathLike):
        form, file = identify(source)
        with blaming(source, form.NAME):
            return _named(form.load(file, options), os.fspath(source), options)
    name = getattr(source, "get_filename", lambda: None)() or name
    for form in FORMATS:
        with blaming(name, form.NAME):
            if hasattr(form, "convert") and (data := form.convert(source, options)):
                return _named(data, name, options)
    raise InputError(f"{name} is {shown(source)}: pass a path, an array, or an image of nibabel's or nilearn's")


def _is_one_map(data: Data, size: int | None) -> bool:
    if data.kind == "array":
        return data.values.size == size or data.values.squeeze().ndim == 1
    return len(data.values) == 1 and data.origin.header.get("n_maps", 1) <= 1


def load_like(source: Any, options: Options, name: str = "the data", size: int | None = None) -> Data:
    """As `load`, for a later file, which need not have the column if it holds one map (of `size` points)."""
    try:
        return load(source, options, name)
    except NoColumn:
        asked = component_of(options.column) if isinstance(options.column, str) else None
        lacks = f"has no column {shown(options.column)}"
        with suppress(InputError):
            data = load(source, replace(options, column=None), name)
            if _is_one_map(data, size) and (asked is None or data.origin.component in (None, asked)):
                return replace(data, notes=(*data.notes, f"{lacks}, so its only map was taken"))
            alike = [title for title in data.origin.header.get("columns", ()) if asked and component_of(title) == asked]
            if len(alike) == 1:
                data = load(source, replace(options, column=alike[0]), name)
                return replace(data, notes=(*data.notes, f"{lacks}, so {alike[0]} was taken"))
        raise


def hemispheres(domain: Domain) -> list[Domain]:
    """Each surface of a joined pair as a domain of bare vertices, to fit that hemisphere's own files to."""
    halves: list[Domain] = []
    for k, part in enumerate(domain._origin.parts):
        origin = domain._origin.header["halves"][k] if "halves" in domain._origin.header else domain._origin
        halves.append(Complex([], n_vertices=part[1]))
        halves[-1]._origin = replace(origin, parts=(part,))
    return halves


def is_one_hemisphere(data: Data, domain: Domain) -> bool:
    """Whether the values cover one of the domain's two surfaces."""
    sizes = {size for _, size in domain._origin.parts} - {domain._size}
    lengths = set(data.values.shape) if data.kind == "array" else {math.prod(data.values.shape[1:])}
    return bool(sizes) and domain._size not in lengths and (bool(sizes & lengths) or data.indices is not None)


def side_by_side(pair: Sequence[Data], domain: Domain, samples: str | None = None) -> Data:
    """The values of a left and a right file, end to end."""
    if len(pair) != 2 or len(domain._origin.parts) != 2:
        raise InputError(
            f"{pair[0].name} is one of {len(pair)} files for one field, which needs a left and a right mesh"
        )
    left, right = (onto(data, half, samples) for data, half in zip(pair, hemispheres(domain), strict=True))
    if len(left) != len(right):
        raise InputError(f"{pair[0].name} has {len(left)} maps, but {pair[1].name} has {len(right)}: they must agree")
    header = {
        "split": True,
        "halves": [data.origin for data in pair],
        "is_series": pair[0].origin.header.get("is_series"),
    }
    origin = replace(pair[0].origin, parts=domain._origin.parts, affine=None, header=header)
    notes, warnings = tuple(dict.fromkeys(pair[0].notes + pair[1].notes)), pair[0].warnings + pair[1].warnings
    return Data("surface", np.hstack([left, right]), origin, pair[0].name, notes=notes, warnings=warnings)
