"""AFNI's datasets: a .HEAD of attributes beside a .BRIK of sub-bricks."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sphere_ec.checks import MAX_POINTS, Array
from sphere_ec.domains.origin import Origin
from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, Options, choose, chosen
from sphere_ec.io.files import File, companions
from sphere_ec.io.formats.volumes import bucket_note

NAME = "an AFNI dataset"

_TYPES = {0: "u1", 1: "i2", 2: "i4", 3: "f4", 4: "f8"}
# NIfTI's codes for the views +orig, +acpc and +tlrc.
_SPACES = {0: 1, 1: 2, 2: 3}


def recognises(file: File) -> bool:
    return bool(re.match(rb"\s*type\s*=\s*(string|integer|float)-attribute", file.head))


def _attributes(file: File) -> dict[str, Any]:
    from nibabel.brikhead import parse_AFNI_header

    text = file.content(2**26).decode("latin-1").replace("\r\n", "\n")
    blocks = re.split(r"(?m)^(?=\s*type\s*=\s*\w+-attribute)", text)
    # nibabel splits at blank lines, and takes the values from the fourth line of each block.
    tidy = [re.sub(r"\n\s*\n", "\n", block.strip()) for block in blocks if block.strip()]
    return dict(parse_AFNI_header(io.StringIO("\n\n".join(tidy))))


def _affine(attributes: Mapping[str, Any]) -> Array:
    """AFNI's coordinates grow to the left and to the back, which is the reverse of NIfTI's."""
    affine = np.eye(4)
    if "IJK_TO_DICOM_REAL" in attributes:
        affine[:3] = np.reshape(attributes["IJK_TO_DICOM_REAL"], (3, 4))
    else:
        affine[:3] = 0
        for axis, code in enumerate(attributes["ORIENT_SPECIFIC"]):
            affine[code // 2, [axis, 3]] = attributes["DELTA"][axis], attributes["ORIGIN"][axis]
    return np.diag([-1.0, -1, 1, 1]) @ affine


def _labels(attributes: Mapping[str, Any], count: int) -> list[str]:
    labels = str(attributes.get("BRICK_LABS", "")).split("~")
    return labels if len(labels) == count else [""] * count


def _data(values: Array, attributes: Mapping[str, Any], options: Options) -> Data:
    """From the sub-bricks that were chosen."""
    labels = _labels(attributes, attributes["DATASET_RANK"][1])
    view = np.atleast_1d(attributes.get("SCENE_DATA", 1))[0]
    code = 4 if str(attributes.get("TEMPLATE_SPACE", "")).startswith("MNI") else _SPACES.get(view, 2)
    column = None if options.column is None else labels[choose(labels, options.column)] or None
    header = {
        "space": values.shape[1:],
        "codes": (code, 0),
        "sides_guessed": False,
        "is_series": "TAXIS_NUMS" in attributes,
    }
    origin = Origin(".nii", "mm", _affine(attributes), header=header, column=column)
    is_bucket = len(values) > 1 and ("BRICK_STATAUX" in attributes or "BRICK_STATSYM" in attributes)
    return Data("volume", values, origin, notes=(bucket_note(labels),) if is_bucket else ())


def _bricks(brik: File, attributes: Mapping[str, Any], column: int | str | None) -> Array:
    space, count = attributes["DATASET_DIMENSIONS"][:3], attributes["DATASET_RANK"][1]
    if min(*space, count) < 1 or math.prod(space) > MAX_POINTS:
        raise InputError(f"its header gives the shape {(*space, count)}, but 1 to {MAX_POINTS:,} points are needed")
    brik.require(math.prod(space) * count)
    codes = np.resize(attributes.get("BRICK_TYPES", 1), count).tolist()
    if not set(codes) <= set(_TYPES):
        raise InputError("it holds complex values or colours, but real numbers are needed: convert it with 3dcalc")
    order = {"LSB_FIRST": "<", "MSB_FIRST": ">"}.get(attributes.get("BYTEORDER_STRING", ""), "=")
    types = [np.dtype(order + _TYPES[code]) for code in codes]
    factors = np.resize(attributes.get("BRICK_FLOAT_FACS", 0.0), count)
    starts = np.cumsum([0, *(math.prod(space) * dtype.itemsize for dtype in types)]).tolist()
    brik.require(starts[-1])
    wanted = range(count) if column is None else [choose(_labels(attributes, count), column)]
    values = np.empty((len(wanted), *space[::-1]), np.result_type(np.float32, *set(types)))
    with brik.opened() as stream:
        for brick, k in zip(values, wanted, strict=True):
            stream.seek(starts[k])
            brick[...] = np.frombuffer(stream.read(starts[k + 1] - starts[k]), types[k]).reshape(brick.shape)
            brick *= factors[k] or 1
    return values.transpose(0, 3, 2, 1)


def load(file: File, options: Options) -> Data:
    pair = companions(file.path)
    if len(pair) < 2:
        raise InputError("it is an AFNI header, so it must be named .HEAD, beside its .BRIK")
    if not pair[1].exists():
        raise InputError(
            f"it is an AFNI header whose values, {pair[1]}, do not exist: copy them too, and unpack any .bz2 or .Z"
        )
    attributes = _attributes(file)
    data = _data(_bricks(File.at(pair[1]), attributes, options.column), attributes, options)
    return replace(data, origin=replace(data.origin, suffix=".nii.gz" if pair[1].suffix == ".gz" else ".nii"))


def convert(source: Any, options: Options) -> Data | None:
    if type(source).__name__ != "AFNIImage":
        return None
    attributes, values = source.header.info, np.moveaxis(np.asanyarray(source.dataobj), -1, 0)
    return _data(chosen(values, _labels(attributes, len(values)), options.column), attributes, options)
