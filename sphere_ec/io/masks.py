"""Masks from files: maps, labels and atlases."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.grayordinates import Grayordinates
from sphere_ec.domains.masks import as_mask
from sphere_ec.domains.orderings import check_ordering
from sphere_ec.domains.sphere import Sphere, nside_of
from sphere_ec.errors import InputError, warn
from sphere_ec.io.content import Data, Options, has_choice
from sphere_ec.io.fitting import onto
from sphere_ec.io.loading import hemispheres, is_readable, load

_NOT_CORTEX = re.compile(r"unknown|\?+|corpus.?callosum|medial.?wall|background|^none$", re.IGNORECASE)


def _load_mask(source: Any, options: Options) -> Data:
    if options.column is not None and not is_readable(source):
        raise InputError("mask_column= (--mask-column) chooses among a file's maps, but mask is an array: leave it out")
    try:
        data = load(source, options, "mask")
    except InputError as error:
        raise InputError(str(error).replace("column= (--column)", "mask_column= (--mask-column)")) from error
    return replace(data, origin=replace(data.origin, header=data.origin.header | {"is_mask": True}))


def _is_list_of_masks(mask: Any) -> bool:
    """Of files, or of a left and a right array; and not a list of one mask's own values."""
    if not isinstance(mask, list | tuple) or not mask:
        return False
    return is_readable(mask[0]) or (len(mask) == 2 and np.ndim(mask[0]) == 1)


def load_masks(mask: Any, options: Options, column: int | str | None = None) -> list[Data]:
    """None, one, or a left and a right."""
    if mask is None and column is not None:
        raise InputError("mask_column= (--mask-column) is given, but no mask: name its file with mask= (--mask)")
    if mask is None:
        return []
    given = mask if _is_list_of_masks(mask) else [mask]
    sources = [one if is_readable(one) or np.ma.isMaskedArray(one) else as_array(one, "mask") for one in given]
    return [_load_mask(source, replace(options, column=column, samples=None, as_mask=True)) for source in sources]


def _regions_of(atlas: Data) -> Data:
    """Every named region but the medial wall. If none has a name, every listed one but 0."""
    assert atlas.regions is not None
    named = {key: name for key, name in atlas.regions.items() if name.strip() and not _NOT_CORTEX.search(name)}
    kept = list(named or (key for key, name in atlas.regions.items() if key and not name.strip()))
    labels = np.unique(np.hstack([atlas.values, atlas.subcortex[1]]) if atlas.subcortex else atlas.values)
    dropped = {atlas.regions.get(key, "").strip() or "unlabelled" for key in labels.tolist() if key not in kept}
    warn(f"kept every region of {atlas.name} but: {', '.join(sorted(dropped)) or 'none'}")
    subcortex = atlas.subcortex and (atlas.subcortex[0], np.isin(atlas.subcortex[1], kept))
    return replace(atlas, values=np.isin(atlas.values, kept), subcortex=subcortex)


def _resampled(mask: Data, domain: Sphere) -> Data:
    import healpy

    nside = nside_of(mask.values.shape[1]) or 0
    if nside & (nside - 1) or domain.nside & (domain.nside - 1):
        raise InputError(f"{mask.name} has nside {nside}, but the map has {domain.nside}: make a mask of that nside")
    order = "NESTED" if mask.nest else "RING"
    kept = as_mask(mask.values[0], mask.values.shape[1:], mask.name).astype(np.float32)
    rule = ", keeping the pixels that it covers by more than half" if nside > domain.nside else ""
    warn(f"resampled {mask.name} from nside {nside} to {domain.nside}{rule}")
    return replace(mask, values=healpy.ud_grade(kept, domain.nside, order_in=order, order_out=order)[np.newaxis] > 0.5)


def _kept(mask: Data, domain: Domain, nest: bool | None) -> Array:
    for note in mask.notes:
        warn(f"{mask.name} {note}")
    if mask.regions:
        mask = _regions_of(mask)
    if mask.kind == "sky" and isinstance(domain, Sphere) and mask.values.shape[1] != domain._size:
        mask = _resampled(mask, domain)
    is_plain = mask.kind == "array"
    if is_plain and mask.values.size != domain._size:
        return as_mask(mask.values, domain.shape, mask.name)
    values = onto(mask, domain, nest=nest)
    if len(values) > 1:
        raise InputError(
            f"{mask.name} holds {len(values)} maps, but a mask is one: choose it with mask_column= (--mask-column)"
        )
    kept = as_mask(values[0], domain.shape, mask.name)
    if is_plain and isinstance(domain, Sphere) and domain._origin.suffix == ".fits":
        check_ordering(kept, domain, mask.name)
    return kept


def _kept_grayordinates(masks: list[Data], domain: Grayordinates) -> Array:
    """A mask of the cortex alone keeps every voxel, and a volume keeps all the cortex."""
    first, kept = masks[0], np.ones(domain._size, bool)
    start = domain._size - len(domain.voxels)
    if len(masks) == 1 and (first.subcortex or first.values.size == domain._size):
        return _kept(first, domain, None)
    if len(masks) == 1 and first.kind == "volume" and 1 not in first.values.shape[1:]:
        assert first.origin.affine is not None
        values = domain.voxels.sampled(first.values[0], first.origin.affine)
        if values is None or len(first.values) > 1:
            raise InputError(f"{first.name} is not one volume on the grid of the subcortical voxels: resample it")
        kept[start:] = as_mask(values, values.shape, first.name)
        warn(f"{first.name} masks only the subcortical voxels, so the whole cortex was kept")
        return kept
    if domain.cortex is None:
        raise InputError(f"{first.name} is a mask of a surface, but the data have only voxels")
    kept[:start] = apply_masks(masks, domain.cortex).mask
    warn(f"{first.name} masks only the cortex, so all the subcortical voxels were kept")
    return kept


def apply_masks(masks: list[Data], domain: Domain, nest: bool | None = None) -> Domain:
    """The domain within one mask, or within a left and a right one. `nest` is that of a sky's plain array."""
    if not masks:
        return domain
    if isinstance(domain, Grayordinates):
        return domain.restrict(_kept_grayordinates(masks, domain))
    if len(masks) == 1:
        masked, origin = domain.restrict(_kept(masks[0], domain, nest)), masks[0].origin
        said = {"frame_of_mask": origin.frame, "mask_column": origin.column if has_choice(origin) else None}
        masked._origin = replace(masked._origin, header=masked._origin.header | said)
        return masked
    if len(masks) != len(domain._origin.parts):
        raise InputError(f"got {len(masks)} masks, but one is needed, or a left and a right with two meshes")
    halves = zip(masks, hemispheres(domain), strict=True)
    return domain.restrict(np.hstack([_kept(mask, half, None) for mask, half in halves]))
