"""Dense CIFTI-2 files. Their cortical vertices are read; their voxels are not."""

from __future__ import annotations

from typing import Any

import numpy as np

from sphere_ec.domains.base import Domain
from sphere_ec.domains.origin import Origin
from sphere_ec.domains.values import working_dtype
from sphere_ec.errors import InputError, counted
from sphere_ec.io.content import LEFT, RIGHT, Data, Maps, Options, chosen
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


def convert(source: Any, options: Options) -> Data | None:
    if not hasattr(source, "nifti_header"):
        return None
    axes = [source.header.get_axis(k) for k in range(source.ndim)]
    if [hasattr(axis, "volume_mask") for axis in axes] != [False, True]:
        raise InputError(
            "it is parcellated or a connectome, but values at vertices are needed: use dscalar or dtseries"
        )
    maps, model = axes
    stored = chosen(np.asanyarray(source.dataobj), list(getattr(maps, "name", ())), options.column)
    sides = {side: structure for side, structure in _STRUCTURES.items() if structure in model.nvertices}
    if not sides:
        raise InputError("it has no cortical surface: save its voxels as NIfTI")
    blocks, used = [], 0
    for structure in sides.values():
        columns = model.name == structure
        blocks.append(np.full((len(stored), model.nvertices[structure]), np.nan, working_dtype(stored, "its values")))
        blocks[-1][:, model.vertex[columns]] = stored[:, columns]
        used += int(columns.sum())
    parts = tuple((side, block.shape[1]) for side, block in zip(sides, blocks, strict=True))
    series = (maps.start, maps.step, maps.unit) if hasattr(maps, "step") else None
    others = counted(len(model) - used, "voxel or other point", "voxels and other points")
    return Data(
        "surface",
        np.hstack(blocks),
        Origin(".dscalar.nii", parts=parts, header={"model": model, "series": series}),
        regions={key: name for key, (name, _) in maps.label[0].items()} if hasattr(maps, "label") else None,
        notes=(f"has {others} outside the cortical surfaces, which were left out",) if used < len(model) else (),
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
    for side, size in domain._origin.parts or [(None, 0)]:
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
    is_series = maps.ending == ".dtseries.nii"
    if is_series:
        first, step, unit = domain._origin.header.get("series") or (0, 1, "SECOND")
        rows = cifti2.SeriesAxis(first, step, len(values), unit)
    else:
        rows = cifti2.ScalarAxis([maps.intent.title or f"map {k}" for k in range(len(values))])
    image = cifti2.Cifti2Image(stored, (rows, model))
    image.nifti_header.set_intent("ConnDenseSeries" if is_series else "ConnDenseScalar")
    image.to_file_map({"image": FileHolder(fileobj=stream)})
