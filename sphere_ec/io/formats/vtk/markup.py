"""VTK's XML files of polygonal data (.vtp) and unstructured grids (.vtu), in every encoding but LZ4."""

from __future__ import annotations

import base64
import lzma
import re
import zlib
from itertools import pairwise
from typing import Any, Literal
from xml.etree import ElementTree

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import InputError
from sphere_ec.io.cursor import Cursor
from sphere_ec.io.formats.vtk.cells import Dataset, typed_blocks
from sphere_ec.io.polyhedra import by_length
from sphere_ec.memory import require_memory

_POLYGONAL = {"Lines": "polyline", "Polys": "polygon", "Strips": "strip"}
_UNPACKERS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}


def _decoded(text: bytes) -> bytes:
    """Base 64, in which a header may have been encoded apart from its data, with padding of its own."""
    return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", text.strip())))


class _Document:
    """The XML, and apart from it any appended data, which need not be text."""

    def __init__(self, content: bytes) -> None:
        head, marker, tail = content.partition(b"<AppendedData")
        self.root = ElementTree.fromstring(head + b"</VTKFile>" * bool(marker))
        tag, _, appended = tail.partition(b">")
        self.is_raw, self.appended = b"raw" in tag, appended.partition(b"_")[2].rpartition(b"</AppendedData")[0]
        offsets = {int(array.get("offset", 0)) for array in self.root.iterfind(".//*[@offset]")}
        self.ends = dict(pairwise([*sorted(offsets), len(self.appended)]))
        self.order: Literal["<", ">"] = ">" if self.root.get("byte_order") == "BigEndian" else "<"

    def _unpacked(self, packed: bytes) -> bytes:
        cursor, word = Cursor(packed, self.order), self.root.get("header_type", "UInt32").lower()
        compressor, count = self.root.get("compressor"), int(cursor.numbers(1, word)[0])
        if not compressor:
            return cursor.numbers(count, np.uint8).tobytes()
        if compressor not in _UNPACKERS:
            raise InputError(f"it is packed by {compressor}, which cannot be read: save it with zlib, or unpacked")
        block_size, _, *sizes = cursor.numbers(2 + count, word).tolist()
        require_memory(3 * count * block_size, "unpacking it")
        blocks = (cursor.numbers(size, np.uint8).tobytes() for size in sizes)
        return b"".join(_UNPACKERS[compressor]().decompress(block, block_size or 1) for block in blocks)

    def values(self, array: ElementTree.Element | None) -> Array:
        """Of a DataArray, flat."""
        if array is None:
            return np.empty(0, np.int64)
        dtype, text = np.dtype(array.get("type", "").lower()), array.text or ""
        if array.get("format", "ascii") == "ascii":
            return np.array(text.split(), np.float64).astype(dtype)
        if array.get("format") == "appended":
            start = int(array.get("offset", 0))
            stored = self.appended[start : self.ends[start]]
            packed = stored if self.is_raw else _decoded(stored)
        else:
            packed = _decoded(text.encode())
        return np.frombuffer(self._unpacked(packed), dtype.newbyteorder(self.order)).astype(dtype)

    def piece(self, piece: ElementTree.Element) -> Dataset:
        """With its own numbering."""

        def listed(parent: str, name: str) -> Array:
            return self.values(piece.find(f"{parent}/DataArray[@Name='{name}']")).astype(np.int64)

        count = int(piece.get("NumberOfPoints", 0))
        dataset = Dataset(self.values(piece.find("Points/DataArray")).reshape(count, -1))
        dataset.blocks += typed_blocks(*(listed("Cells", name) for name in ("connectivity", "offsets", "types")))
        for parent, kind in _POLYGONAL.items():
            dataset.blocks += by_length(kind, listed(parent, "connectivity"), listed(parent, "offsets"))
        for array in piece.iterfind("PointData/DataArray"):
            if array.get("type") not in ("String", "Bit"):
                width = int(array.get("NumberOfComponents") or 1)
                dataset.arrays.append((array.get("Name", ""), self.values(array).reshape(-1, width)))
        return dataset


def read(content: bytes) -> Dataset:
    """The whole of a file, with its pieces end to end."""
    document = _Document(content)
    kind = document.root.get("type")
    if kind not in ("PolyData", "UnstructuredGrid"):
        raise InputError(
            f"it is VTK of the type {kind}, which cannot be read: save it as one .vtu or .vtp file, or an image as .npy"
        )
    listed = document.root.iterfind(f"{kind}/Piece")
    pieces = [document.piece(piece) for piece in listed if int(piece.get("NumberOfPoints", 0))]
    if len(pieces) < 2:
        return pieces[0] if pieces else Dataset(np.empty((0, 3)))
    whole, start = Dataset(np.concatenate([piece.points for piece in pieces])), 0
    for piece in pieces:
        whole.blocks += [(name, cells + start) for name, cells in piece.blocks]
        start += len(piece.points)
    for name, _ in pieces[0].arrays:
        whole.arrays.append((name, np.concatenate([dict(piece.arrays)[name] for piece in pieces])))
    whole.notes.append(f"is in {len(pieces)} pieces, which were not joined where they meet: merge their points first")
    return whole
