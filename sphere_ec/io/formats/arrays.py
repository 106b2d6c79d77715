"""numpy's .npy and .npz files, never unpickled, and arrays in memory."""

from __future__ import annotations

import io
import math
import zipfile
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_array
from sphere_ec.domains.codes import UNSEEN
from sphere_ec.domains.origin import Origin
from sphere_ec.domains.values import working_dtype
from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, Maps, NoColumn, Options, choose
from sphere_ec.io.files import File
from sphere_ec.io.units import stated_unit
from sphere_ec.memory import require_memory

NAME = "a numpy file"
SUFFIXES = (".npy",)


def recognises(file: File) -> bool:
    return file.head.startswith((b"\x93NUMPY", b"PK\x03\x04")) and file.suffix != ".xlsx"


def _promised(stream: Any) -> int:
    """The bytes that an array's header and values take. The stream is put back at its start."""
    version = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects, which are never loaded: save an array of numbers")
    n_bytes = stream.tell() + math.prod(shape) * dtype.itemsize
    stream.seek(0)
    return int(n_bytes)


def _member(archive: zipfile.ZipFile, column: int | str | None) -> Array:
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    names = [member.filename.removesuffix(".npy") for member in members]
    if not members:
        raise InputError("it is a zip archive with no numpy array in it: unpack it, or save the values as .npy")
    if column is None and len(members) > 1:
        raise InputError(f"it holds the arrays {', '.join(names)}: choose one with column= (--column)")
    member = members[choose(names, column or 0)]
    with archive.open(member) as stream:
        if (n_bytes := _promised(stream)) > member.file_size:
            raise InputError(f"its array is cut short: the header promises {n_bytes:,} bytes; save it again")
        require_memory(n_bytes, "its array")
        return np.lib.format.read_array(stream, allow_pickle=False)


def load(file: File, options: Options) -> Data:
    with file.opened() as stream:
        if file.head.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(file.content()) if file.compressed else stream) as archive:
                return Data("array", as_array(_member(archive, options.column), "its array"), Origin(".npy"))
        if options.column is not None:
            raise NoColumn("a .npy file has no columns: leave out column= (--column)")
        file.require(_promised(stream))
        values = np.lib.format.read_array(stream, allow_pickle=False)
    return Data("array", as_array(values, "its array"), Origin(".npy"))


def convert(source: Any, options: Options) -> Data | None:
    if not isinstance(source, np.ndarray):
        return None
    values = as_array(source, "the array")
    if np.ma.is_masked(source):
        values = np.where(np.ma.getmaskarray(source), working_dtype(values, "the array")(np.nan), values)
    # healpy marks its masked arrays by their fill value.
    is_sky = isinstance(source, np.ma.MaskedArray) and np.isclose(source.fill_value, UNSEEN)
    unit = stated_unit(getattr(source, "unit", None))
    return Data("array", values, Origin(".npy", header={"is_sky": bool(is_sky)}, value_unit=unit))


def save(stream: Any, maps: Maps) -> None:
    np.save(stream, maps.values[0] if len(maps.values) == 1 else maps.values)
