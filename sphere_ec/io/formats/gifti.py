"""GIFTI surfaces, values and labels."""

from __future__ import annotations

from typing import Any

import numpy as np

from sphere_ec.checks import as_array
from sphere_ec.domains.origin import Origin
from sphere_ec.errors import InputError
from sphere_ec.io.content import LEFT, RIGHT, Data, Maps, Options, Surface, choose, chosen, in_single_precision
from sphere_ec.io.files import File
from sphere_ec.io.formats.volumes import bucket_note

NAME = "GIFTI"
SUFFIXES = (".gii",)

_LABEL, _POINTSET, _TRIANGLE, _NODE_INDEX = 1002, 1008, 1009, 2002
_STRUCTURE, _SIDES = "AnatomicalStructurePrimary", {"CortexLeft": LEFT, "CortexRight": RIGHT}


def recognises(file: File) -> bool:
    return b"<GIFTI" in file.head or (file.head.startswith(b"<?xml") and file.suffix == ".gii")


def _image(file: File) -> Any:
    import nibabel

    with file.opened() as stream:
        return nibabel.GiftiImage.from_file_map({"image": nibabel.FileHolder(fileobj=stream)}, mmap=False)


def _side(image: Any) -> str | None:
    structures = [part.meta.get(_STRUCTURE) for part in (image, *image.darrays)]
    return next((_SIDES[structure] for structure in structures if structure in _SIDES), None)


def surface_of(source: Any) -> Surface | None:
    if not hasattr(source, "darrays"):
        return None
    vertices, faces = ([a.data for a in source.darrays if a.intent == intent] for intent in (_POINTSET, _TRIANGLE))
    return Surface(vertices[0], faces[0], _side(source), "mm") if vertices and faces else None


def load_surface(file: File) -> Surface:
    if (surface := surface_of(_image(file))) is None:
        raise InputError("it has no vertices and triangles, so it is no surface: pass a .surf.gii file as the mesh")
    return surface


def _regions(image: Any) -> dict[int, str] | None:
    """nibabel gives a label with an empty name no such attribute."""
    return {label.key: getattr(label, "label", None) or "" for label in image.labeltable.labels} or None


def convert(source: Any, options: Options) -> Data | None:
    if not hasattr(source, "darrays"):
        return None
    arrays = [array for array in source.darrays if array.intent not in (_POINTSET, _TRIANGLE, _NODE_INDEX)]
    if not arrays:
        raise InputError("it has no values, at most a surface: pass a surface as the mesh (--mesh)")
    if len(lengths := {len(array.data) for array in arrays}) > 1:
        raise InputError(f"its arrays have the lengths {sorted(lengths)}, but all must have one value for each vertex")
    maps = [as_array(array.data, "its array").reshape(len(array.data), -1).T for array in arrays]
    names = [array.meta.get("Name", "") for array, rows in zip(arrays, maps, strict=True) for _ in rows]
    # A statistic beside an estimate, say. NIfTI's codes for statistics run from 2 to 24.
    intents = {array.intent for array in arrays}
    is_bucket = options.column is None and len(intents) > 1 and any(2 <= intent <= 24 for intent in intents)
    surface = surface_of(source)
    column = None if options.column is None else names[choose(names, options.column)] or None
    return Data(
        "surface",
        chosen(np.concatenate(maps), names, options.column),
        Origin(".func.gii", parts=((_side(source), lengths.pop()),), column=column),
        indices=next((array.data for array in source.darrays if array.intent == _NODE_INDEX), None),
        regions=_regions(source) if arrays[0].intent == _LABEL else None,
        surfaces=(surface,) if surface else (),
        notes=(bucket_note(names),) if is_bucket else (),
    )


def load(file: File, options: Options) -> Data | None:
    return convert(_image(file), options)


def save(stream: Any, maps: Maps) -> None:
    from nibabel import gifti

    domain, intent = maps.domain, maps.intent
    if len(domain.shape) > 1 or hasattr(domain, "nside"):
        raise InputError(f"GIFTI holds values at vertices, but the domain is {domain!r}: choose another format")
    sides = [side for side, _ in domain._origin.parts]
    meta = [(_STRUCTURE, structure) for structure, side in _SIDES.items() if sides == [side]]
    described = {f"intent_p{k + 1}": f"{df:g}" for k, df in enumerate(intent.df)}
    described |= {"Name": intent.title} if intent.title else {}
    # GIFTI's labels are integers with a table, and have no NaN for what lies outside the domain.
    code = 0 if intent.code == _LABEL else intent.code
    arrays = [gifti.GiftiDataArray(field, code, meta=described) for field in in_single_precision(maps.values)]
    stream.write(gifti.GiftiImage(meta=gifti.GiftiMetaData(dict(meta)), darrays=arrays).to_bytes())
