"""Dense CIFTI-2 files. Their cortical vertices are read, and their voxels on request."""

from __future__ import annotations

from typing import Any

import numpy as np

from sphere_ec.domains.base import Domain
from sphere_ec.domains.grayordinates import Grayordinates
from sphere_ec.domains.origin import Origin
from sphere_ec.domains.values import working_dtype
from sphere_ec.domains.voxels import Voxels
from sphere_ec.errors import InputError, counted
from sphere_ec.io.content import LEFT, RIGHT, Data, Maps, Options, choose, chosen
from sphere_ec.io.files import File
from sphere_ec.io.formats.volumes import header_size, require_whole

NAME = "CIFTI"
SUFFIXES = (".dscalar.nii", ".dtseries.nii")

_STRUCTURES = {LEFT: "CIFTI_STRUCTURE_CORTEX_LEFT", RIGHT: "CIFTI_STRUCTURE_CORTEX_RIGHT"}


def recognises(file: File) -> bool:
    intent = file.head[504:508]
    return header_size(file) == 540 and any(3000 <= int.from_bytes(intent, end) < 3100 for end in ("little", "big"))


def load(file: File, options: Options) -> Data | None:
    import nibabel

    with file.opened() as stream:
        image = nibabel.Cifti2Image.from_file_map({"image": nibabel.FileHolder(fileobj=stream)}, mmap=False)
        require_whole(image, file)
        return convert(image, options)


def _voxels(model: Any) -> Voxels:
    inside = model.volume_mask
    structures = np.array([name.removeprefix("CIFTI_STRUCTURE_").lower() for name in model.name[inside]])
    return Voxels(model.voxel[inside], structures, np.array(model.affine, np.float64))


def _regions(maps: Any, row: int) -> dict[int, str] | None:
    return {key: name or "" for key, (name, _) in maps.label[row].items()} if hasattr(maps, "label") else None


def _left_out(model: Any, used: int, with_voxels: bool) -> tuple[str, ...]:
    if used == len(model):
        return ()
    others = counted(len(model) - used, "voxel or other point", "voxels and other points")
    remedy = (
        "; subcortex=True (glm --subcortex) reads the voxels" if model.volume_mask.any() and not with_voxels else ""
    )
    return (f"has {others} outside the cortical surfaces, which were left out{remedy}",)


def convert(source: Any, options: Options) -> Data | None:
    if not hasattr(source, "nifti_header"):
        return None
    axes = [source.header.get_axis(k) for k in range(source.ndim)]
    is_dense = [hasattr(axis, "volume_mask") for axis in axes]
    if sorted(is_dense) != [False, True]:
        raise InputError(
            "it is parcellated or a connectome, but values at vertices are needed: use dscalar or dtseries"
        )
    maps, model = axes[::-1] if is_dense[0] else axes
    stored, names = np.asanyarray(source.dataobj), list(getattr(maps, "name", [""] * len(maps)))
    row = 0 if options.column is None else choose(names, options.column)
    stored = chosen(stored.T if is_dense[0] else stored, names, options.column)
    sides = {side: structure for side, structure in _STRUCTURES.items() if structure in model.nvertices}
    with_voxels = bool(options.subcortex and model.volume_mask.any())
    if not sides and not with_voxels:
        raise InputError("it has no cortical surface: read its voxels with subcortex=True (glm --subcortex)")
    dtype = working_dtype(stored, "its values")
    blocks, used = [], 0
    for structure in sides.values():
        columns = model.name == structure
        blocks.append(np.full((len(stored), model.nvertices[structure]), np.nan, dtype))
        blocks[-1][:, model.vertex[columns]] = stored[:, columns]
        used += int(columns.sum())
    parts = tuple((side, block.shape[1]) for side, block in zip(sides, blocks, strict=True))
    series = (maps.start, maps.step, maps.unit) if hasattr(maps, "step") else None
    header = {"model": model, "series": series, "is_series": series is not None}
    column = None if options.column is None else names[row] or None
    return Data(
        "surface",
        np.hstack(blocks) if blocks else np.empty((len(stored), 0), dtype),
        Origin(".dscalar.nii", parts=parts, header=header, column=column),
        regions=_regions(maps, row),
        notes=_left_out(model, used + with_voxels * int(model.volume_mask.sum()), with_voxels),
        subcortex=(_voxels(model), stored[:, model.volume_mask].astype(dtype)) if with_voxels else None,
    )


def _model(domain: Domain, parts: dict[str, slice]) -> Any:
    """The brain model that was read, or else one of the vertices inside the mask."""
    from nibabel.cifti2 import BrainModelAxis

    if "model" in domain._origin.header:
        return domain._origin.header["model"]
    masks = {structure: domain.mask[vertices] for structure, vertices in parts.items()}
    first, *others = (BrainModelAxis.from_mask(mask, structure) for structure, mask in masks.items() if mask.any())
    return sum(others, first)


def save(stream: Any, maps: Maps) -> None:
    from nibabel import FileHolder, cifti2

    values, domain = maps.values, maps.domain
    parts, start = {}, 0
    has_voxels = isinstance(domain, Grayordinates)
    for side, size in domain._origin.parts or [(None, 0)] * (not has_voxels):
        if side not in _STRUCTURES:
            raise InputError(
                "CIFTI must name each hemisphere, which this domain does not: read it with mesh=(left, right), or "
                "choose another format"
            )
        parts[_STRUCTURES[side]], start = slice(start, start + size), start + size
    model = _model(domain, parts)
    stored = np.full((len(values), len(model)), np.nan, values.dtype)
    for structure, vertices in parts.items():
        stored[:, model.name == structure] = values[:, vertices][:, model.vertex[model.name == structure]]
    if has_voxels:
        stored[:, model.volume_mask] = values[:, start:]
    is_series = maps.ending == ".dtseries.nii"
    if is_series:
        first, step, unit = domain._origin.header.get("series") or (0, 1, "SECOND")
        rows = cifti2.SeriesAxis(first, step, len(values), unit)
    else:
        rows = cifti2.ScalarAxis([maps.intent.title or f"map {k}" for k in range(len(values))])
    image = cifti2.Cifti2Image(stored, (rows, model))
    image.nifti_header.set_intent("ConnDenseSeries" if is_series else "ConnDenseScalar")
    image.to_file_map({"image": FileHolder(fileobj=stream)})
