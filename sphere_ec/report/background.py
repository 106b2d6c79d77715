"""An anatomical image, to lie under the slices of a volume."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.errors import InputError, held_warnings
from sphere_ec.io.reading import read

_MOST_ZOOM = 4


@dataclass(frozen=True)
class Background:
    """A volume of its own resolution, and the affine from a domain's voxel indices to the volume's."""

    values: Array
    from_domain: Array
    shape: tuple[int, ...]

    @classmethod
    def of(cls, path: str, domain: Domain) -> Background:
        """Read it, and refuse one that cannot be placed under this domain."""
        if len(domain.shape) != 3 or domain._origin.affine is None:
            raise InputError(f"--background is for volumes that state their position, but the domain is {domain!r}")
        with held_warnings():  # What is dropped from a backdrop changes no result.
            fields, grid = read(path)
        if len(grid.shape) != 3 or grid._origin.affine is None or len(fields) != 1:
            raise InputError(f"{path} is no single volume that states its position: give an anatomical NIfTI or MGH")
        from_domain = np.linalg.solve(grid._origin.affine, domain._origin.affine)
        sample = np.flatnonzero(domain.mask)[:: max(1, domain.n_points // 1000)]
        places = from_domain[:3, :3] @ np.unravel_index(sample, domain.shape) + from_domain[:3, 3:]
        if ((places.T > -1) & (grid.shape > places.T)).all(axis=1).mean() < 0.5:
            raise InputError(f"{path} covers less than half of the domain: give an image in the same space")
        return cls(np.where(grid.mask, fields[0], 0), from_domain, domain.shape)

    def under(self, points: Array) -> Array:
        """The image behind a picture of slices, at several pixels to each of the picture's; NaN between slices."""
        zoom = int(np.clip(np.ceil(np.linalg.norm(self.from_domain[:3, :3], axis=0).max() - 0.01), 1, _MOST_ZOOM))
        present, voxels = points >= 0, np.array(np.unravel_index(np.maximum(points, 0), self.shape), np.float64)
        fine = voxels.repeat(zoom, axis=1).repeat(zoom, axis=2)
        offsets = (np.arange(zoom) + 0.5) / zoom - 0.5
        for axis in (0, 1):
            # All the slices lie alike, so one pair of neighbouring pixels gives the step in voxels.
            pairs = np.delete(present, 0, axis) & np.delete(present, -1, axis)
            step = np.diff(voxels, axis=axis + 1)[:, pairs][:, :1].sum(axis=1)
            fine += np.multiply.outer(step, np.expand_dims(np.tile(offsets, points.shape[axis]), 1 - axis))
        places = np.tensordot(self.from_domain[:3, :3], fine, 1) + self.from_domain[:3, 3, np.newaxis, np.newaxis]
        image = scipy.ndimage.map_coordinates(self.values, places, np.float64, order=1)
        return np.where(present.repeat(zoom, axis=0).repeat(zoom, axis=1), image, np.nan)
