"""What VTK's two kinds of file share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import InputError
from sphere_ec.io.polyhedra import Block, by_length

# By VTK's numbers. A name that ends in 0 is of a cell of any order, whose corners come first.
_KINDS = {
    0: "vertex", 1: "vertex", 2: "vertex", 3: "line", 4: "polyline", 5: "triangle", 6: "strip", 7: "polygon",
    8: "quad", 9: "quad", 10: "tetra", 11: "hexahedron", 12: "hexahedron", 13: "wedge", 14: "pyramid",
    21: "line3", 22: "triangle6", 23: "quad8", 24: "tetra10", 25: "hexahedron20", 26: "wedge15", 27: "pyramid13",
    28: "quad9", 29: "hexahedron27", 32: "wedge18", 42: "polyhedron",
    68: "line0", 69: "triangle0", 70: "quad0", 71: "tetra0", 72: "hexahedron0", 73: "wedge0",
}  # fmt: skip
# Pixels and voxels list their corners row by row, and not round each face.
_ROUND = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}
_LENGTHS = {3: 2, 5: 3, 8: 4, 9: 4, 10: 4, 11: 8, 12: 8, 13: 6, 14: 5, 21: 3, 22: 6, 24: 10}


@dataclass
class Dataset:
    """Points, cells, and named arrays of shape (points, components)."""

    points: Array
    blocks: list[Block] = field(default_factory=list)
    arrays: list[tuple[str, Array]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def typed_blocks(connectivity: Array, ends: Array, types: Array) -> Iterator[Block]:
    """The cells of an unstructured grid."""
    if len(types) != len(ends):
        raise InputError(f"it has {len(ends):,} cells, but the types of {len(types):,}: save it again")
    lengths = np.diff(ends, prepend=0)
    for length, (_, cells) in zip(np.unique(lengths), by_length("", connectivity, ends), strict=True):
        codes = types[lengths == length]
        for code in np.unique(codes).tolist():
            if _LENGTHS.get(code, length) != length:
                raise InputError(f"it has a {_KINDS[code]} of {length} vertices, so it is damaged: save it again")
            yield _KINDS.get(code, f"number {code} in VTK"), cells[codes == code][:, _ROUND.get(code, slice(None))]
