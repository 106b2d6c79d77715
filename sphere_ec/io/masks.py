"""Masks from files: maps, labels and atlases."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.masks import as_mask
from sphere_ec.domains.sphere import Sphere, nside_of
from sphere_ec.errors import InputError, warn
from sphere_ec.io.content import Data, Options
from sphere_ec.io.fitting import onto
from sphere_ec.io.loading import hemispheres, is_readable, load

_NOT_CORTEX = re.compile(r"unknown|\?+|corpus.?callosum|medial.?wall|background|^none$", re.IGNORECASE)


def load_masks(mask: Any, options: Options) -> list[Data]:
    """None, one, or a left and a right."""
    if mask is None:
        return []
    many = (
        isinstance(mask, list | tuple)
        and len(mask)
        and (is_readable(mask[0]) or (len(mask) == 2 and np.ndim(mask[0]) == 1))
    )
    sources = [
        m if is_readable(m) or np.ma.isMaskedArray(m) else as_array(m, "mask") for m in (mask if many else [mask])
    ]
    return [load(source, replace(options, column=None), "mask") for source in sources]


def _cortex_of(atlas: Data) -> Data:
    """Every named region but the medial wall."""
    assert atlas.regions is not None
    kept = [key for key, name in atlas.regions.items() if name and not _NOT_CORTEX.search(name)]
    values = np.isin(atlas.values, kept)
    dropped = sorted({atlas.regions.get(key) or "unlabelled" for key in np.unique(atlas.values[~values]).tolist()})
    warn(f"kept every region of {atlas.name} but: {', '.join(dropped) or 'none'}")
    return replace(atlas, values=values)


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


def _kept(mask: Data, domain: Domain) -> Array:
    for note in mask.notes:
        warn(f"{mask.name} {note}")
    if mask.regions:
        mask = _cortex_of(mask)
    if mask.kind == "sky" and isinstance(domain, Sphere) and mask.values.shape[1] != domain._size:
        mask = _resampled(mask, domain)
    if mask.kind == "array" and mask.values.size != domain._size:
        return as_mask(mask.values, domain.shape, mask.name)
    values = onto(mask, domain)
    if len(values) > 1:
        raise InputError(f"{mask.name} holds {len(values)} maps, but a mask is one: save that one by itself")
    return as_mask(values[0], domain.shape, mask.name)


def apply_masks(masks: list[Data], domain: Domain) -> Domain:
    """The domain within one mask, or within a left and a right one."""
    if len(masks) < 2:
        return domain.restrict(_kept(masks[0], domain)) if masks else domain
    if len(masks) != len(domain._origin.parts):
        raise InputError(f"got {len(masks)} masks, but one is needed, or a left and a right with two meshes")
    return domain.restrict(
        np.hstack([_kept(mask, half) for mask, half in zip(masks, hemispheres(domain), strict=True)])
    )
