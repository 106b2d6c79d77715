"""One file or object, or a left and a right one, as values that are not yet on a domain."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sphere_ec.checks import shown
from sphere_ec.domains.base import Domain
from sphere_ec.domains.complex import Complex
from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, Options
from sphere_ec.io.files import blaming
from sphere_ec.io.fitting import onto
from sphere_ec.io.formats import FORMATS, identify, nilearn


def is_readable(source: object) -> bool:
    """Whether it is a path, or an image of nibabel's or nilearn's."""
    is_image = hasattr(source, "dataobj") or hasattr(source, "darrays") or nilearn.is_image(source)
    return is_image or isinstance(source, str | os.PathLike)


def load(source: Any, options: Options, name: str = "the data") -> Data:
    """The values of a path or an object. `name` is for one that has no path."""
    if isinstance(source, str | os.PathLike):
        form, file = identify(source)
        with blaming(source, form.NAME):
            return replace(form.load(file, options), name=os.fspath(source))
    name = getattr(source, "get_filename", lambda: None)() or name
    for form in FORMATS:
        with blaming(name, form.NAME):
            if hasattr(form, "convert") and (data := form.convert(source, options)):
                return replace(data, name=name)
    raise InputError(f"{name} is {shown(source)}: pass a path, an array, or an image of nibabel's or nilearn's")


def hemispheres(domain: Domain) -> list[Domain]:
    """Each surface of a joined pair as a domain of bare vertices, to fit that hemisphere's own files to."""
    halves: list[Domain] = []
    for part in domain._origin.parts:
        halves.append(Complex([], n_vertices=part[1]))
        halves[-1]._origin = replace(domain._origin, parts=(part,))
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
    origin = replace(pair[0].origin, parts=domain._origin.parts, affine=None, header={"split": True})
    return Data("surface", np.hstack([left, right]), origin, pair[0].name, notes=pair[0].notes + pair[1].notes)
