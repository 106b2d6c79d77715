"""VTK's legacy files of polygonal data and unstructured grids, as text or binary, up to version 5.1."""

from __future__ import annotations

from collections.abc import Iterator
from urllib.parse import unquote

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import InputError
from sphere_ec.io.cursor import CUT_SHORT, Cursor
from sphere_ec.io.formats.vtk.cells import Dataset, typed_blocks
from sphere_ec.io.polyhedra import by_length

_TYPES = {
    "char": "i1", "signed_char": "i1", "unsigned_char": "u1", "short": "i2", "unsigned_short": "u2", "int": "i4",
    "unsigned_int": "u4", "vtkidtype": "i4", "long": "i8", "unsigned_long": "u8", "float": "f4", "double": "f8",
}  # fmt: skip
_POLYGONAL = {"VERTICES": "vertex", "LINES": "polyline", "POLYGONS": "polygon", "TRIANGLE_STRIPS": "strip"}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}


def _numbers(cursor: Cursor, count: int, kind: str) -> Array:
    name = kind.lower()
    if name not in _TYPES and not name.startswith("vtktype"):
        raise InputError(f"it has an array of the type {kind}, which cannot be read: remove it, or save as XML")
    return cursor.numbers(count, _TYPES.get(name) or name.removeprefix("vtktype"))


def _words(cursor: Cursor) -> list[str]:
    """The next line that announces something. Metadata run up to an empty line."""
    while (words := cursor.words()) == ["METADATA"]:
        while cursor.line():
            pass
    return words


def _cells(cursor: Cursor, count: int, total: int, has_offsets: bool) -> tuple[Array, Array]:
    """The vertices of all the cells, and where each cell ends."""
    if has_offsets:
        offsets = _numbers(cursor, count, _words(cursor)[1])
        return _numbers(cursor, total, _words(cursor)[1]), offsets[1:].astype(np.int64)
    # Each cell starts with its length.
    numbers = cursor.numbers(total, np.int32)
    if count and total == count * (int(numbers[0]) + 1) and (numbers[:: total // count] == numbers[0]).all():
        starts = np.arange(0, total, total // count)
    else:
        starts, listed, at = np.empty(min(count, total), np.int64), numbers.tolist(), 0
        for cell in range(count):
            starts[cell], at = at, at + 1 + listed[at]
    return np.delete(numbers, starts), np.cumsum(numbers[starts], dtype=np.int64)


def _attributes(cursor: Cursor, words: list[str], count: int) -> Iterator[tuple[str, Array]]:
    """Read past what a line announces of `count` points or cells, and yield whatever could be a field."""
    key, colour = words[0].upper(), "unsigned_char" if cursor.order else "float"
    if key == "FIELD":
        for _ in range(int(words[2])):
            if (line := _words(cursor)) != ["NULL_ARRAY"]:
                width, length = int(line[1]), int(line[2])
                yield line[0], _numbers(cursor, width * length, line[3]).reshape(length, width)
    elif key == "SCALARS":
        width, before = int(words[3]) if len(words) > 3 else 1, cursor.position
        if cursor.words()[:1] != ["LOOKUP_TABLE"]:
            cursor.position = before
        yield words[1], _numbers(cursor, count * width, words[2]).reshape(count, width)
    elif key in _COMPONENTS:
        values = _numbers(cursor, count * _COMPONENTS[key], words[2]).reshape(count, _COMPONENTS[key])
        if key.startswith(("VECTORS", "TENSORS")):
            yield words[1], values
    elif key == "TEXTURE_COORDINATES":
        _numbers(cursor, count * int(words[2]), words[3])
    elif key in ("COLOR_SCALARS", "LOOKUP_TABLE"):
        _numbers(cursor, int(words[2]) * (4 if key == "LOOKUP_TABLE" else count), colour)
    else:
        raise InputError(f"it has {words[0][:30]!r} where a part of a VTK file should start: save it again")


def read(content: bytes) -> Dataset:
    """The whole of a file."""
    cursor = Cursor(content)
    has_offsets = float(cursor.words()[-1]) >= 5
    cursor.line()
    cursor.order = ">" if cursor.line().upper() == "BINARY" else None
    dataset, owner, count, untyped = Dataset(np.empty((0, 3))), "", 0, None
    while words := _words(cursor):
        key = words[0].upper()
        if key == "POINTS":
            dataset.points = _numbers(cursor, 3 * int(words[1]), words[2]).reshape(-1, 3)
        elif key in _POLYGONAL:
            dataset.blocks += by_length(_POLYGONAL[key], *_cells(cursor, int(words[1]), int(words[2]), has_offsets))
        elif key == "CELLS":
            untyped = _cells(cursor, int(words[1]), int(words[2]), has_offsets)
        elif key == "CELL_TYPES" and untyped:
            dataset.blocks += typed_blocks(*untyped, cursor.numbers(int(words[1]), np.int32))
            untyped = None
        elif key in ("POINT_DATA", "CELL_DATA"):
            owner, count = key, int(words[1])
        elif key != "DATASET":
            found = [(unquote(name), values) for name, values in _attributes(cursor, words, count)]
            dataset.arrays += found if owner == "POINT_DATA" else []
    if untyped:
        raise InputError(CUT_SHORT)
    return dataset
