"""The names of the regions in which a domain's points lie."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import positions
from sphere_ec.domains.grayordinates import Grayordinates
from sphere_ec.domains.grid import Grid
from sphere_ec.domains.indices import as_indices
from sphere_ec.errors import InputError, warn
from sphere_ec.io.content import Data, Options, Readable
from sphere_ec.io.fitting import onto
from sphere_ec.io.legends import legend_beside
from sphere_ec.io.loading import hemispheres, is_readable, load

UNLABELLED = "unlabelled"
_BLOCK = 2**18


@dataclass(frozen=True, eq=False)
class Atlas:
    """Regions on one domain: the names in `regions`, and for each point its region's position among them."""

    regions: Array
    codes: Array

    def names(self, points: ArrayLike) -> Array:
        """The name of the region of each flat index."""
        indices = as_indices(points, "points", len(self.codes)) if np.size(points) else np.empty(0, np.intp)
        return self.regions[self.codes[indices]]


AtlasSource: TypeAlias = Atlas | Readable | Sequence[Readable]


def _from_numbers(labels: Array, legend: dict[int, str]) -> Atlas:
    """NaN lies in no region, and nor do 0 and -1 unless the legend names them."""
    is_known = np.isfinite(labels)
    numbers, codes = np.unique(np.where(is_known, labels, -1).astype(np.int64), return_inverse=True)
    names = [legend.get(k, "").strip() or (UNLABELLED if k in (0, -1) else str(k)) for k in numbers.tolist()]
    return Atlas(np.array(names, object), codes.ravel().astype(np.int32))


def _numbers_in(data: Data) -> list[int]:
    """The labels of the regions, which must be whole numbers in a single map."""
    if data.kind != "array" and len(data.values) > 1:
        raise InputError(
            f"{data.name} holds {len(data.values)} maps, but an atlas is one map of labels: for a probabilistic atlas, "
            "give the map of the likeliest region"
        )
    distinct = np.unique(data.values).astype(np.float64)
    distinct = distinct[np.isfinite(distinct)]
    if (odd := (distinct % 1 != 0) | (abs(distinct) > 2**53)).any():
        raise InputError(
            f"{data.name} holds {distinct[odd][0]:g}, but an atlas holds whole numbers: if it was resampled, do that "
            "again by the nearest neighbour"
        )
    return [int(number) for number in distinct if number not in (0, -1)]


def _nearest(data: Data, domain: Domain) -> Array:
    """The label of the voxel nearest to each point, by their positions in millimetres."""
    assert data.origin.affine is not None
    volume, to_voxels = data.values[0], np.linalg.pinv(data.origin.affine)
    labels = np.zeros(domain._size, volume.dtype)
    for start in range(0, domain._size, _BLOCK):
        points = np.arange(start, min(start + _BLOCK, domain._size))
        place = positions(domain, points)
        voxels = np.floor(to_voxels[:3, :3] @ [place[axis] for axis in "xyz"] + to_voxels[:3, 3:] + 0.500001)
        inside = ((voxels >= 0) & (voxels < np.c_[list(volume.shape)])).all(axis=0)
        labels[points[inside]] = volume[tuple(voxels[:, inside].astype(np.intp))]
    if not np.nan_to_num(labels[domain.mask.ravel()]).any():
        raise InputError(f"no region of {data.name} overlaps the data: give an atlas in the data's own space")
    return labels


def _is_placed(data: Data, domain: Domain) -> bool:
    """Whether the atlas is a volume, and not a list of vertices, and the domain's points have places in it."""
    if data.kind != "volume":
        return False
    if isinstance(domain, Grid):
        return domain._origin.affine is not None
    if 1 in data.values.shape[1:] or "z" not in positions(domain, np.arange(1)):
        return False
    warn(f"named each vertex by the voxel of {data.name} that it lies in, which is right only if they share a space")
    return True


def _from_array(source: Any, domain: Domain) -> Atlas | None:
    """For an array of names; None for one of numbers."""
    try:
        labels = np.asarray(source)
    except ValueError:
        raise InputError("atlas is ragged: pass a label for each point, or a (left, right) pair") from None
    if labels.dtype.kind not in "USO" or not labels.ndim:
        return None
    if labels.shape not in (domain.shape, (domain._size,)):
        raise InputError(
            f"atlas has shape {labels.shape}, but it needs a label for each point, of shape {domain.shape}"
        )
    names, codes = np.unique(labels.astype(str), return_inverse=True)
    return Atlas(np.array([name or UNLABELLED for name in names.tolist()], object), codes.ravel().astype(np.int32))


def _joined(first: Atlas, second: Atlas) -> Atlas:
    return Atlas(np.r_[first.regions, second.regions], np.r_[first.codes, second.codes + len(first.regions)])


def _with_structures(cortex: Atlas, domain: Domain) -> Atlas:
    """An atlas of the cortex alone. Any subcortical voxels go by the names of their structures."""
    if not isinstance(domain, Grayordinates):
        return cortex
    names, codes = np.unique(domain.voxels.structures, return_inverse=True)
    return _joined(cortex, Atlas(names.astype(object), codes))


def _one(source: Any, domain: Domain) -> Atlas:
    if not is_readable(source):
        if named := _from_array(source, domain):
            return named
        source = np.asanyarray(source)
        source = source.reshape(domain.shape) if source.shape == (domain._size,) else source
    data = load(source, Options(subcortex=isinstance(domain, Grayordinates)), "atlas")
    if isinstance(domain, Grayordinates) and domain.cortex and data.kind == "surface" and data.subcortex is None:
        return _with_structures(_one(source, domain.cortex), domain)
    numbers = _numbers_in(data)
    labels = _nearest(data, domain) if _is_placed(data, domain) else onto(data, domain, "none")
    legend = data.regions or {}
    if not legend and numbers and os.path.isfile(os.path.expanduser(data.name)) and is_readable(source):
        legend = legend_beside(data.name, numbers)
    return _from_numbers(labels, legend)


def as_atlas(atlas: AtlasSource, domain: Domain) -> Atlas:
    """Regions from a file or image of labels, an array of numbers or names, or a (left, right) pair of those.

    A volume on another grid is read at the nearest voxel. Where a file holds no names, a table beside it gives them.
    """
    if isinstance(atlas, Atlas):
        if len(atlas.codes) != domain._size:
            raise InputError(f"atlas has {len(atlas.codes):,} points, but {domain!r} has {domain._size:,}")
        return atlas
    if not isinstance(atlas, list | tuple) or len(atlas) not in (1, 2) or len(atlas) == domain.shape[0]:
        return _one(atlas, domain)
    if len(atlas) == 1:
        return _one(atlas[0], domain)
    if len(domain._origin.parts) != 2:
        raise InputError("got 2 atlases, but one is needed, or a left and a right with two meshes")
    left, right = (_one(source, half) for source, half in zip(atlas, hemispheres(domain), strict=True))
    return _with_structures(_joined(left, right), domain)
