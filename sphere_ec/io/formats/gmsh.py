"""gmsh's .msh, of versions 2 and 4. Vertex k is the node with the k-th lowest tag.

meshio reads the nodes and the elements. Values are read here, because it takes them in the order of the file
whatever nodes they name, and keeps only the last time step.
"""

from __future__ import annotations

import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, Options
from sphere_ec.io.cursor import CUT_SHORT, Cursor
from sphere_ec.io.files import File
from sphere_ec.io.polyhedra import Elements, elements, point_data

NAME = "gmsh"


def recognises(file: File) -> bool:
    return bool(re.match(rb"\s*\$(MeshFormat|Comments)\s", file.head))


def _sections(content: bytes) -> Iterator[tuple[str, bytes]]:
    position, opening = 0, re.compile(rb"\$(\w+)[ \r]*\n")
    while found := opening.search(content, position):
        end = content.find(b"$End" + found[1], found.end())
        if end < 0:
            raise InputError(CUT_SHORT)
        yield found[1].decode(), content[found.end() : end]
        position = end + 4 + len(found[1])


def _tagged_rows(cursor: Cursor, count: int, width: int) -> tuple[Array, Array]:
    """Rows of a node's tag and then `width` values."""
    if cursor.order:
        rows = cursor.numbers(count, [("tag", np.int32), ("values", np.float64, (width,))])
        return rows["tag"], rows["values"]
    rows = cursor.numbers(count * (1 + width), np.float64).reshape(count, 1 + width)
    return rows[:, 0].astype(np.int64), rows[:, 1:]


class _Document:
    """A file's sections, and the tags of its nodes in the order in which they are listed."""

    def __init__(self, file: File) -> None:
        self.sections = list(_sections(file.content()))
        self.first = dict(reversed(self.sections))
        if not {"MeshFormat", "Nodes", "Elements"} <= set(self.first):
            raise InputError("it is gmsh with no nodes or no elements: save the mesh in the same file as its values")
        version, binary, size = self.first["MeshFormat"].decode("latin-1").split()[:3]
        if version == "4":  # So gmsh writes 4.0, which meshio would take for 4.1.
            version = "4.0"
            self.first["MeshFormat"] = self.first["MeshFormat"].replace(b"4", b"4.0", 1)
        self.order = "=" if binary == "1" else None
        self.tags = self._tags(version, np.dtype(f"u{size}"))

    def _tags(self, version: str, size: np.dtype) -> Array:
        cursor, tags = Cursor(self.first["Nodes"], self.order), [np.empty(0, np.int64)]
        if version.startswith("2"):
            return _tagged_rows(cursor, int(cursor.line()), 3)[0]
        for _ in range(cursor.numbers(2 if version == "4.0" else 4, size)[0]):
            if cursor.numbers(3, np.int32)[2]:
                raise InputError("its nodes have parametric coordinates: save it with Mesh.SaveParametric = 0")
            count = int(cursor.numbers(1, size)[0])
            if version == "4.0":
                tags.append(_tagged_rows(cursor, count, 3)[0])
            else:
                tags.append(cursor.numbers(count, size).astype(np.int64))
                cursor.numbers(3 * count, np.float64)
        return np.concatenate(tags)

    def mesh(self) -> Elements:
        import meshio

        # meshio is shown nothing else, as it fails on a file in which only some entities are in a physical group.
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "mesh.msh")
            with path.open("wb") as stream:
                for name in ("MeshFormat", "Nodes", "Elements"):
                    stream.writelines([f"${name}\n".encode(), self.first[name], f"$End{name}\n".encode()])
            mesh = meshio.gmsh.read(path)
        order = np.argsort(self.tags)
        if any((block.data < 0).any() for block in mesh.cells):
            raise InputError("an element names a node that it does not list: save it again")
        ranks = np.argsort(order)
        notes = ["has periodic faces, which were not joined"] * (self.first.get("Periodic", b"0").strip() != b"0")
        return elements(mesh.points[order], [(block.type, ranks[block.data]) for block in mesh.cells], NAME, notes)

    def _values(self, section: bytes) -> tuple[str, Array]:
        """NaN at the nodes that the section leaves out."""
        cursor, known = Cursor(section, self.order), np.sort(self.tags)
        strings, _, integers = ([cursor.line() for _ in range(int(cursor.line()))] for _ in range(3))
        tags, rows = _tagged_rows(cursor, int(integers[2]), int(integers[1]))
        if not np.isin(tags, known).all():
            raise InputError("it has values at a node that it does not list: save it again")
        values = np.full((len(known), rows.shape[1]), np.nan)
        values[np.searchsorted(known, tags)] = rows
        return strings[0].strip('"') if strings else "", values

    def arrays(self) -> Iterator[tuple[str, Array]]:
        """Where a name recurs, as it does for time steps, each gets its number from 0."""
        found = [self._values(section) for name, section in self.sections if name == "NodeData"]
        counts, seen = Counter(name for name, _ in found), Counter[str]()
        for name, values in found:
            yield f"{name}:{seen[name]}" if counts[name] > 1 else name, values
            seen[name] += 1


def load_surface(file: File) -> Elements:
    return _Document(file).mesh()


def load(file: File, options: Options) -> Data:
    document = _Document(file)
    return point_data(document.mesh(), list(document.arrays()), options)
