"""MINC 1, which is netCDF, and MINC 2, which is HDF5. Their axes come in any order, and are named."""

from __future__ import annotations

import importlib.util
import io
import math
from typing import Any

import numpy as np

from sphere_ec.checks import as_array
from sphere_ec.domains.origin import Origin
from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, Options, chosen
from sphere_ec.io.files import File
from sphere_ec.memory import require_memory

NAME = "a MINC image"

_NETCDF, _HDF5 = (b"CDF\x01", b"CDF\x02"), b"\x89HDF\r\n\x1a\n"


def recognises(file: File) -> bool:
    if file.head.startswith(_NETCDF):
        return b"xspace" in file.head
    return file.head.startswith(_HDF5) and (b"minc-2.0" in file.head or file.suffix == ".mnc")


def _data(minc: Any, options: Options) -> Data:
    """From nibabel's view of the file."""
    names = list(minc._dim_names)
    space = [axis for axis, name in enumerate(names) if name.endswith("space")]
    if len(space) != 3 or len(names) > 4:
        raise InputError(f"it is MINC with the axes {', '.join(names)}, but three of space, and time, are the most")
    require_memory(8 * math.prod(minc.get_data_shape()), "its image")
    stored = as_array(minc.get_scaled_data(), "the image")
    values = np.moveaxis(stored, space, [-3, -2, -1]).reshape(-1, *(stored.shape[axis] for axis in space))
    header = {"space": values.shape[1:], "sides_guessed": False, "is_series": "time" in names}
    origin = Origin(".nii", "mm", np.array(minc.get_affine(), np.float64), header=header)
    return Data("volume", chosen(values, None, options.column), origin)


def load(file: File, options: Options) -> Data:
    from nibabel import minc1, minc2

    if file.head.startswith(_NETCDF):
        with minc1.netcdf_file(io.BytesIO(file.content())) as dataset:
            return _data(minc1.Minc1File(dataset), options)
    if not importlib.util.find_spec("h5py"):
        raise InputError(
            "it is MINC 2, which is HDF5 and needs h5py: pip install h5py, or convert it with mnc2nii or mincconvert"
        )
    import h5py

    with h5py.File(io.BytesIO(file.content()) if file.compressed else file.path, "r") as dataset:
        return _data(minc2.Minc2File(dataset), options)


def convert(source: Any, options: Options) -> Data | None:
    minc = getattr(getattr(source, "dataobj", None), "minc_file", None)
    return None if minc is None else _data(minc, options)
