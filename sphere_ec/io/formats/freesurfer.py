"""FreeSurfer's surfaces, curvature files, labels and annotations."""

from __future__ import annotations

import struct

import numpy as np

from sphere_ec.domains.origin import Origin
from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, Options, Surface, chosen
from sphere_ec.io.files import File
from sphere_ec.io.formats.annotations import read_annotation

NAME = "a FreeSurfer file"

_TRIANGLES, _CURVATURE = b"\xff\xff\xfe", b"\xff\xff\xff"


def _is_label(file: File) -> bool:
    return file.head.startswith((b"#!ascii label", b"#label")) or file.suffix == ".label"


def _is_annotation(file: File) -> bool:
    """A vertex count, then pairs of a vertex's number and its colour."""
    in_order = [file.head[at : at + 4] for at in (4, 12, 20)] == [struct.pack(">i", k) for k in range(3)]
    return in_order or (file.suffix == ".annot" and file.head[:1] == b"\0")


def recognises(file: File) -> bool:
    return file.head.startswith((_TRIANGLES, _CURVATURE)) or _is_label(file) or _is_annotation(file)


def _require_plain(file: File) -> None:
    if file.compressed:
        raise InputError("it is a FreeSurfer file in gzip, which FreeSurfer's readers do not take: unpack it")


def load_surface(file: File) -> Surface:
    from nibabel import freesurfer

    _require_plain(file)
    if not file.head.startswith(_TRIANGLES):
        raise InputError("it holds values or labels, not triangles: pass a surface such as lh.white as the mesh")
    start = file.head.index(b"\n", file.head.index(b"\n") + 1) + 1
    file.require(start + 8 + 12 * sum(struct.unpack_from(">II", file.head, start)))
    vertices, faces = freesurfer.read_geometry(file.path)
    return Surface(vertices, faces, unit="mm")


def load(file: File, options: Options) -> Data:
    from nibabel import freesurfer

    _require_plain(file)
    if file.head.startswith(_TRIANGLES):
        raise InputError("it is a surface, with no values: pass it as the mesh (--mesh)")
    if file.head.startswith(_CURVATURE):
        file.require(15 + 4 * struct.unpack_from(">I", file.head, 3)[0])
        values = freesurfer.read_morph_data(file.path)[np.newaxis]
        return Data("surface", chosen(values, None, options.column), Origin(".mgh"))
    if _is_label(file):
        lines = file.content().rstrip().splitlines()
        if len(lines) < 3 or int(lines[1]) != len(lines) - 2 or len(lines[-1].split()) != 5:
            raise InputError("it does not list as many vertices as it promises, so it is empty or cut short")
        indices = np.atleast_1d(freesurfer.read_label(file.path))
        return Data("surface", np.ones((1, len(indices)), np.float32), Origin(".mgh"), indices=indices)
    labels, regions = read_annotation(file.content())
    return Data("surface", labels[np.newaxis], Origin(".mgh"), regions=regions)
