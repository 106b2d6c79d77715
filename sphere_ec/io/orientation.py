"""Images that cover the same points with their axes flipped or swapped."""

from __future__ import annotations

from collections.abc import Callable
from itertools import permutations, product

import numpy as np

from sphere_ec.checks import Array

# From rows of indices to rows of coordinates.
Placement = Callable[[Array], Array]


def by_affine(affine: Array) -> Placement:
    """Voxels in millimetres."""
    return lambda indices: indices @ affine[:3, :3].T + affine[:3, 3]


def turned(
    values: Array, theirs: Placement, shape: tuple[int, ...], ours: Placement, tolerance: float
) -> tuple[Array | None, float]:
    """Fields, (n, *their shape), flipped and swapped so that they lie on our grid of `shape`; None if none does it.

    Also returns how far apart the two grids lie as they are stored.
    """
    dim, lengths = len(shape), np.array(shape)
    probes = (np.array(list(product((0, 0.3, 0.6, 1), repeat=dim))) * (lengths - 1)).round()
    wanted = ours(probes)
    placed = np.isfinite(wanted).all(axis=1)
    as_stored = float(np.nan_to_num(abs(theirs(probes) - wanted)[placed], nan=np.inf).max(initial=0))
    for order, flips in product(permutations(range(dim)), product((False, True), repeat=dim)):
        if tuple(values.shape[1 + axis] for axis in order) != shape:
            continue
        indices = np.empty_like(probes)
        indices[:, order] = np.where(flips, lengths - 1 - probes, probes)
        if (abs(theirs(indices) - wanted)[placed] < tolerance).all():
            swapped = values.transpose(0, *(1 + axis for axis in order))
            return np.flip(swapped, tuple(1 + axis for axis in range(dim) if flips[axis])), as_stored
    return None, as_stored
