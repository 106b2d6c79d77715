"""FreeSurfer's annotations: a colour for each vertex, and a table that names the colours.

Not through nibabel, which misnames the regions of a table with gaps, and gives an unlisted colour the next region.
"""

from __future__ import annotations

import io
import struct

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import InputError

UNLABELLED = -1


def _take(stream: io.BytesIO, count: int) -> bytes:
    content = stream.read(max(count, 0))
    if len(content) != count:
        raise InputError("it is an annotation that is cut short: copy or save it again")
    return content


def _integer(stream: io.BytesIO) -> int:
    return int(struct.unpack(">i", _take(stream, 4))[0])


def _text(stream: io.BytesIO) -> str:
    return _take(stream, _integer(stream)).partition(b"\0")[0].decode(errors="replace")


def _table(stream: io.BytesIO) -> dict[int, tuple[str, int]]:
    """The name and the packed colour of each region, by its number."""
    count = _integer(stream)
    is_numbered = count <= 0  # In place of a count, later files give minus their version.
    if is_numbered:
        if count != -2:
            raise InputError(f"its colour table is of version {-count}, but only 1 and 2 are known: save it again")
        _integer(stream)
    _text(stream)
    table = {}
    for position in range(_integer(stream) if is_numbered else count):
        key, name = _integer(stream) if is_numbered else position, _text(stream)
        red, green, blue, _ = struct.unpack(">4i", _take(stream, 16))
        table[key] = name, red + (green << 8) + (blue << 16)
    return table


def read_annotation(content: bytes) -> tuple[Array, dict[int, str]]:
    """Each vertex's region, or `UNLABELLED`, and the regions' names."""
    stream = io.BytesIO(content)
    size = _integer(stream)
    vertices, colours = np.frombuffer(_take(stream, 8 * size), ">i4").reshape(size, 2).T
    if stream.tell() == len(content) or not _integer(stream):
        raise InputError("it is an annotation with no colour table, or is cut short: its regions have no names")
    table = _table(stream)
    if not 0 <= vertices.min() <= vertices.max() < size:
        raise InputError(f"it names vertex {vertices.max():,}, but has {size:,}: save it again")
    # The first region of a colour takes it, as in FreeSurfer. Black is the mark for no region.
    keys = {colour: key for key, (_, colour) in reversed(table.items()) if colour}
    distinct, places = np.unique(colours, return_inverse=True)
    labels = np.full(size, UNLABELLED, np.int32)
    labels[vertices] = np.array([keys.get(colour, UNLABELLED) for colour in distinct.tolist()])[places]
    return labels, {key: name for key, (name, _) in table.items()}
