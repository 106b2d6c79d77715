"""Voxels that are listed one by one, each in a named structure, as CIFTI's are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sphere_ec.checks import Array


@dataclass(frozen=True, eq=False)
class Voxels:
    """`indices` is (n, 3), `structures` names each voxel's, and `affine` leads from indices to millimetres."""

    indices: Array
    structures: Array
    affine: Array

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def coordinates(self) -> Array:
        """In millimetres, (n, 3)."""
        return self.indices @ self.affine[:3, :3].T + self.affine[:3, 3]

    @property
    def spacing(self) -> Array:
        """A voxel's three sides."""
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    def _indices_under(self, affine: Array) -> Array | None:
        """Our voxels' indices on the grid of another affine; None unless they lie at its points."""
        exact = np.linalg.solve(affine[:3, :3], (self.coordinates - affine[:3, 3]).T).T
        is_same_size = np.isclose(abs(np.linalg.det(affine[:3, :3])), self.spacing.prod(), rtol=0.02)
        return exact.round().astype(np.int64) if is_same_size and abs(exact - exact.round()).max() < 0.02 else None

    def sampled(self, volume: Array, affine: Array) -> Array | None:
        """A volume's values at our voxels, with 0 outside it; None if it is on another grid."""
        indices = self._indices_under(affine)
        if indices is None:
            return None
        inside = ((indices >= 0) & (indices < volume.shape)).all(axis=1)
        values = np.zeros(len(self), volume.dtype)
        values[inside] = volume[tuple(indices[inside].T)]
        return values

    def places_in(self, other: Voxels) -> Array | slice | None:
        """Where each of our voxels stands in another list; None if it lacks any."""
        if np.array_equal(self.indices, other.indices) and np.allclose(self.affine, other.affine, atol=1e-3):
            return slice(None)
        numbers = np.zeros(other.indices.max(axis=0) + 1, np.int64)
        numbers[tuple(other.indices.T)] = np.arange(1, len(other) + 1)
        found = self.sampled(numbers, other.affine)
        return found - 1 if found is not None and found.all() else None
