"""NIfTI-1 and 2, Analyze and MGH. FreeSurfer keeps surface data in these too, along their spatial axes."""

from __future__ import annotations

import math
import re
import struct
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from sphere_ec.checks import MAX_POINTS, Array, as_array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.grid import Grid
from sphere_ec.domains.origin import Origin
from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, Maps, Options, chosen, in_single_precision
from sphere_ec.io.files import File, companions

NAME = "a NIfTI, Analyze or MGH image"
SUFFIXES = (".nii", ".nii.gz", ".mgh", ".mgz")

# By the low three bits of xyzt_units: metres and microns.
_MILLIMETRES = {1: 1000.0, 3: 0.001}


def header_size(file: File) -> int | None:
    """348 for Analyze and NIfTI-1, and 540 for NIfTI-2, in either byte order."""
    sizes = {int.from_bytes(file.head[:4], "little"), int.from_bytes(file.head[:4], "big")} & {348, 540}
    return sizes.pop() if sizes else None


def recognises(file: File) -> bool:
    is_mgh = file.head[:4] == b"\0\0\0\1" and file.head[20:23] == b"\0\0\0"
    return is_mgh or (header_size(file) is not None and file.suffix != ".annot")


def is_single_file(file: File) -> bool:
    """Whether it is, by a sure sign, a NIfTI or MGH image with its values, whatever its name."""
    if header_size(file):
        return b"n+" in (file.head[344:346], file.head[4:6])
    lengths = struct.unpack_from(">4I", file.head, 4) if recognises(file) else (0,)
    return min(lengths) > 0 and (file.compressed or 284 + math.prod(lengths) <= file.size)


def bucket_note(labels: Sequence[str]) -> str:
    """For a file whose maps are of different kinds, such as a coefficient and its t."""
    named = f" ({', '.join(labels[:6])}{', ...' * (len(labels) > 6)})" if any(labels) else ""
    return (
        f"is a bucket of {len(labels)} maps{named}, which may be of different kinds, and each was taken as a sample: "
        "choose one with column= (--column)"
    )


def _afni_labels(image: Any, count: int) -> tuple[list[str], bool]:
    """The names that AFNI gives the maps of a NIfTI file, and whether some of them are statistics."""
    extensions = getattr(image.header, "extensions", ())
    text = b"".join(extension.content for extension in extensions if extension.get_code() == 4).decode("latin-1")
    found = re.search(r'atr_name="BRICK_LABS"\s*>\s*"([^"]*)"', text)
    labels = found[1].split("~") if found else []
    return labels if len(labels) == count else [""] * count, "BRICK_STATAUX" in text or "BRICK_STATSYM" in text


def require_whole(image: Any, file: File) -> None:
    """Refuse an image whose header promises too much, before any of it is read."""
    proxy = image.dataobj
    shape = [int(length) for length in proxy.shape]
    if min(shape, default=0) < 1 or math.prod(shape[:3]) > MAX_POINTS:
        raise InputError(f"its header gives the shape {tuple(shape)}, but 1 to {MAX_POINTS:,} points are needed")
    file.require(int(proxy.offset) + math.prod(shape) * proxy.dtype.itemsize)


def load(file: File, options: Options) -> Data:
    import nibabel

    size, files = header_size(file), {"image": file}
    magic = file.head[344:347] if size == 348 else file.head[4:7]
    kinds = {b"n+1": "Nifti1Image", b"n+2": "Nifti2Image", b"ni1": "Nifti1Pair", b"ni2": "Nifti2Pair"}
    kind = getattr(nibabel, "MGHImage" if size is None else kinds.get(magic, "Spm2AnalyzeImage"))
    if size is None:  # nibabel looks for MGH's footer at once, wherever the header says that it is.
        file.require(math.prod(struct.unpack_from(">4I", file.head, 4)))
    holders = kind.make_file_map()
    if "header" in holders:
        if len(file.head) < (size or 0) or len(pair := companions(file.path)) < 2:
            raise InputError("it is cut short, or is the header of a pair that is not named .hdr and .img")
        files = {"header": file, "image": File.at(pair[1])}
        if "mat" in holders:  # SPM keeps an Analyze image's affine beside it.
            holders["mat"].filename = str(file.path).removesuffix(".gz")[:-3] + "mat"
    with ExitStack() as stack:
        for role, part in files.items():
            holders[role].fileobj = stack.enter_context(part.opened())
        image = kind.from_file_map(holders, mmap=False)
        require_whole(image, files["image"])
        return _data(image, options, file.compressed)


def _states_sides(image: Any, codes: tuple[int, int] | None) -> bool:
    """Whether the image says which side is left. If not, nibabel takes the first axis to run from right to left."""
    if codes is not None:
        return any(codes)
    beside = image.file_map.get("mat")
    return type(image).__name__ == "MGHImage" or bool(beside and beside.filename and Path(beside.filename).exists())


def _qform(header: Any, millimetres: float) -> Array | None:
    """NIfTI's other transform, often the scanner's, if it is there and valid."""
    try:
        qform = header.get_qform(coded=True)[0]
    except Exception:  # nibabel has several errors for it, and the sform is what places the voxels.
        return None
    if qform is None or not np.isfinite(qform).all() or not np.linalg.det(qform):
        return None
    return np.diag([millimetres] * 3 + [1.0]) @ qform


def _data(image: Any, options: Options, compressed: bool) -> Data:
    values = as_array(np.asanyarray(image.dataobj), "the image")
    space = (*values.shape, 1, 1)[:3]
    if sum(length > 1 for length in values.shape[3:]) > 1:
        raise InputError(f"it has shape {values.shape}, but only one axis may follow the three of space: split it")
    is_fifth_axis = values.ndim > 4 and values.shape[3] == 1
    values = np.moveaxis(values.reshape((*space, -1), order="A" if values.flags.f_contiguous else "C"), -1, 0)
    affine = np.array(image.header.get_best_affine() if image.affine is None else image.affine, np.float64)
    header: dict[str, Any] = {"space": space}
    if hasattr(image.header, "get_xyzt_units"):
        millimetres = _MILLIMETRES.get(int(image.header["xyzt_units"]) & 7, 1.0)
        affine[:3] *= millimetres
        header["codes"] = int(image.header["sform_code"]), int(image.header["qform_code"])
        header["is_series"] = int(image.header["xyzt_units"]) & 56 in (8, 16, 24)  # Seconds, ms or microseconds.
        header["version"] = 2 if image.header.sizeof_hdr == 540 else 1
        header["qform"] = _qform(image.header, millimetres)
    header["sides_guessed"] = not _states_sides(image, header.get("codes"))
    suffixes = (".mgh", ".mgz") if type(image).__name__ == "MGHImage" else (".nii", ".nii.gz")
    labels, has_statistics = _afni_labels(image, len(values))
    values = chosen(values, labels, options.column)
    # NIfTI's fourth axis is time, and its fifth holds several values of one voxel.
    is_bucket = len(values) > 1 and (has_statistics or (is_fifth_axis and len(set(labels)) == 1))
    origin = Origin(suffixes[compressed], "mm", affine, header=header)
    return Data("volume", values, origin, notes=(bucket_note(labels),) if is_bucket else ())


def convert(source: Any, options: Options) -> Data | None:
    return _data(source, options, False) if hasattr(source, "dataobj") and hasattr(source, "affine") else None


def _geometry(domain: Domain) -> tuple[tuple[int, ...], Array]:
    """Three axes of space, and their affine."""
    origin = domain._origin
    if origin.affine is not None and math.prod(origin.header["space"]) == domain._size:
        return origin.header["space"], origin.affine
    if isinstance(domain, Grid) and domain.dim in (2, 3):
        return (*domain.shape, 1)[:3], np.diag([*domain.spacing, 1, 1][:4])
    if isinstance(domain, Grid) or hasattr(domain, "nside"):
        raise InputError(
            f"an image holds a 2D or 3D grid or a surface, but the domain is {domain!r}: use .npy or .fits"
        )
    return (domain._size, 1, 1), np.eye(4)


def _nifti(array: Array, affine: Array, maps: Maps) -> Any:
    import nibabel

    header = maps.domain._origin.header
    # FreeSurfer has ways to hold a long first axis in NIfTI-1, which nibabel follows.
    is_freesurfers = header.get("version") == 1 and array.shape[1:3] == (1, 1)
    is_long = max(array.shape[is_freesurfers:]) >= 2**15
    kind = nibabel.Nifti2Image if header.get("version") == 2 or is_long else nibabel.Nifti1Image
    image = kind(array, affine)
    image.header.set_xyzt_units("mm")
    sform_code, qform_code = header.get("codes", (2, 0))
    qform = header.get("qform") if affine is maps.domain._origin.affine else None
    image.set_qform(affine if qform is None else qform, 0 if qform is None else qform_code)
    # A transform that the input lacked stays unset, so that no guess at its sides is written down as a fact.
    is_unset = not sform_code and affine is maps.domain._origin.affine and (qform is not None or not qform_code)
    image.set_sform(affine, 0 if is_unset else sform_code or 2)
    image.header.set_intent(maps.intent.code, maps.intent.df)
    image.header["descrip"] = maps.intent.title.encode("ascii", "replace")[:79]
    return image


def save(stream: Any, maps: Maps) -> None:
    import nibabel

    space, affine = _geometry(maps.domain)
    # Vertices run along the first axis fastest.
    array = np.moveaxis(maps.values, 0, -1).reshape((*space, len(maps.values)), order="F")
    array = array[..., 0] if len(maps.values) == 1 else array
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Using large vector Freesurfer hack")  # The input used it too.
        if maps.ending in (".mgh", ".mgz"):
            image = nibabel.MGHImage(in_single_precision(array), affine)
            image.header["dof"] = round(maps.intent.df[-1]) if maps.intent.df else 0
        else:
            image = _nifti(array, affine, maps)
        image.to_file_map({"image": nibabel.FileHolder(fileobj=stream)})
