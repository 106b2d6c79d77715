"""Passes over the points of fields that need no neighbours."""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.intrinsics import prefetch_run
from sphere_ec.kernels.options import index, kernel, summing_kernel

_BLOCK = 128


@summing_kernel
def unit_residuals(
    fields: Array, start: int, stop: int, mask: Array, basis: Array, residuals: Array, effects: Array
) -> None:
    """Fit the orthonormal rows of `basis` at each point, and scale what is left to unit length.

    `residuals` is (points, fields). Rows of `effects` get the fit's coefficients, then the residuals' norm.
    """
    count, rank = len(fields), len(basis)
    # Rows a power of two long would crowd each column of `work` into a few sets of the cache.
    fit, work = np.empty((rank + 1, _BLOCK)), np.empty((count, _BLOCK + 8))
    for low in range(start, stop, _BLOCK):
        size, offset = index(min(_BLOCK, stop - low)), index(low)
        for r in range(rank + 1):
            for i in range(size):
                fit[r, i] = 0.0
        for k in range(count):
            prefetch_run(fields, k * fields.shape[1] + low + _BLOCK, _BLOCK)  # The hardware cannot follow so many rows.
            for i in range(size):
                work[k, i] = fields[k, offset + i]
            for r in range(rank):
                weight = basis[r, k]
                for i in range(size):
                    fit[r, i] += weight * work[k, i]
        for k in range(count):
            for r in range(rank):
                weight = basis[r, k]
                for i in range(size):
                    work[k, i] -= weight * fit[r, i]
            for i in range(size):
                fit[rank, i] += work[k, i] * work[k, i]
        for i in range(size):
            point = offset + i
            fit[rank, i] = np.sqrt(fit[rank, i])
            for r in range(rank + 1):
                effects[r, point] = fit[r, i]
            if 0.0 < fit[rank, i] < np.inf and (mask.size == 0 or mask[point]):
                scale = 1.0 / fit[rank, i]
                for k in range(index(count)):
                    residuals[point, k] = work[k, i] * scale
            else:
                for k in range(index(count)):
                    residuals[point, k] = 0.0


@summing_kernel
def refit(residuals: Array, start: int, stop: int, kept: Array, basis: Array, out: Array) -> None:
    """Unit residuals of the fields flagged 1 in `kept`, given those of all. `basis` is 0 for the others."""
    count = index(residuals.shape[1])
    work = np.empty(count)
    for point in range(index(start), index(stop)):
        for k in range(count):
            work[k] = residuals[point, k] * kept[k]
        for r in range(len(basis)):
            weight = 0.0
            for k in range(count):
                weight += basis[r, k] * work[k]
            for k in range(count):
                work[k] -= weight * basis[r, k]
        norm = 0.0
        for k in range(count):
            norm += work[k] * work[k]
        scale = 1.0 / np.sqrt(norm) if norm > 1e-10 else 0.0
        for k in range(count):
            out[point, k] = work[k] * scale


@summing_kernel
def distances(points: Array, edges: Array) -> Array:
    """The distance between the two rows of `points` that each edge joins."""
    found = np.empty(len(edges))
    for e in range(len(edges)):
        a, b, total = index(edges[e, 0]), index(edges[e, 1]), 0.0
        for k in range(index(points.shape[1])):
            step = np.float64(points[a, k] - points[b, k])
            total += step * step
        found[e] = np.sqrt(total)
    return found


@kernel
def add_moments(fields: Array, start: int, stop: int, origin: Array, sums: Array) -> None:
    """Add, at each point, the fields' differences from `origin` to sums[0] and their squares to sums[1]."""
    for k in range(len(fields)):
        for i in range(index(start), index(stop)):
            step = fields[k, i] - origin[i]
            sums[0, i] += step
            sums[1, i] += step * step
