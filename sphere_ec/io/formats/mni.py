"""The polygon objects of the MNI's tools, such as CIVET. They end in .obj, but are not Wavefront's."""

from __future__ import annotations

import re
import struct
from dataclasses import replace

import numpy as np

from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, Options, Surface
from sphere_ec.io.cursor import Cursor
from sphere_ec.io.files import File
from sphere_ec.io.polyhedra import by_length, elements

NAME = "an MNI surface"

# A letter, five numbers that describe the material, and the number of vertices.
_HEADER = re.compile(rb"\s*P(\s+[-+.\deE]+){5}\s+-?\d+\s")


def _byte_order(file: File) -> str | None:
    """Of a binary file: the one in which its shares of light lie from 0 to 1, and its vertices fit."""
    for order in "<>" if file.head[:1] == b"p" and len(file.head) >= 25 else "":
        *shares, _, opacity, count = struct.unpack(f"{order}5fi", file.head[1:25])
        if all(0 <= share <= 1 for share in (*shares, opacity)) and 0 < count < 2**24:
            return order
    return None


def recognises(file: File) -> bool:
    return bool(_HEADER.match(file.head) or _byte_order(file))


def load_surface(file: File) -> Surface:
    content, order = file.content(), _byte_order(file)
    cursor = Cursor(content, order, 1 if order else content.index(b"P") + 1)
    real = np.float32 if order else np.float64
    cursor.numbers(5, real)
    n_vertices = int(cursor.numbers(1, np.int32)[0])
    if n_vertices < 0:
        raise InputError("it is an MNI surface in the compressed form, which lists no faces: save it uncompressed")
    vertices, _normals = cursor.numbers(6 * n_vertices, real).reshape(2, -1, 3)
    n_faces, colouring = cursor.numbers(2, np.int32).tolist()
    cursor.numbers(4 * (1, n_faces, n_vertices)[colouring], np.uint8 if order else real)
    ends = cursor.numbers(n_faces, np.int32)
    corners = cursor.numbers(ends[-1] if n_faces else 0, np.int32)
    return replace(elements(vertices, list(by_length("polygon", corners, ends)), NAME), unit="mm")


def load(file: File, options: Options) -> Data:
    raise InputError("it is an MNI surface, with no values: pass it as the mesh (--mesh)")
