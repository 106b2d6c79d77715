"""Volumes and level surfaces on a grid of three axes, a block at a time, over the cubes that have all their corners."""

from __future__ import annotations

from typing import Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.contours import Corner, Ladder, Source, add_surfaces, bin_of, value_at
from sphere_ec.kernels.lanes import LANES, Lanes, any_of, inlined, lane_numbers, load, spread, store, where
from sphere_ec.kernels.options import index, kernel

# The cubes in a block. Their corners have two more points on each side, for gradients.
BLOCK = (15, 15, 31)
_HALO = 2
_ROW = BLOCK[2] + 1 + LANES
_STRIDES = ((BLOCK[1] + 1 + 2 * _HALO) * _ROW, _ROW, 1)
_PLANE = (BLOCK[0] + 1 + 2 * _HALO) * _STRIDES[0]
_START = _HALO * sum(_STRIDES)
# Where each plane starts. Those of the gradient come first.
_VALUES, _BINS, _CUBES = 3 * _PLANE, 4 * _PLANE, 5 * _PLANE


@inlined
def _load(source: Source, shape: Any, places: Array, planes: Array) -> bool:
    """`places` holds the index along each axis of each layer, or -1. Returns whether any point is present."""
    present = False
    for i in range(BLOCK[0] + 1 + 2 * _HALO):
        for j in range(BLOCK[1] + 1 + 2 * _HALO):
            row, start = _VALUES + i * _STRIDES[0] + j * _ROW, (places[0, i] * shape[1] + places[1, j]) * shape[2]
            inside = places[0, i] >= 0 and places[1, j] >= 0
            for k in range(_ROW):
                value = value_at(source, start + places[2, k]) if inside and places[2, k] >= 0 else np.nan
                planes[index(row + k)] = value
                present |= value == value
    return present


@inlined
def _slope(planes: Array, at: int, stride: int) -> Lanes:
    """From as many points as there are, up to two on each side."""
    own, before, after = load(planes, at), load(planes, at - stride), load(planes, at + stride)
    first, last = load(planes, at - 2 * stride), load(planes, at + 2 * stride)
    slope = (2 / 3) * (after - before) - (1 / 12) * (last - first)
    for other in (
        0.5 * (after - before),
        2.0 * (after - own) - 0.5 * (last - own),
        2.0 * (own - before) - 0.5 * (own - first),
        after - own,
        own - before,
    ):
        slope = where(slope == slope, slope, other)
    return slope


@inlined
def _prepare(planes: Array, counts: Any, steps: Any, ladder: Ladder, volumes: Array) -> None:
    """Find the gradients and the bins, flag the block's whole cubes, and share their volume among their corners."""
    down, across, _ = _STRIDES
    corners = (0, 1, across, across + 1, down, down + 1, down + across, down + across + 1)
    eighth = steps[0] * steps[1] * steps[2] / 8
    for i in range(counts[0] + 1):
        for j in range(counts[1] + 1):
            row = _START + i * down + j * across
            owned = counts[2] if i < counts[0] and j < counts[1] else 0
            for k in range(0, counts[2] + 1, LANES):
                total = spread(0.0)
                for corner in corners:
                    total += load(planes, _VALUES + row + k + corner)
                store(planes, _CUBES + row + k, where((total == total) & (lane_numbers() < owned - k), 1.0, 0.0))
                for axis in range(3):
                    slope = _slope(planes, _VALUES + row + k, _STRIDES[axis])
                    store(planes, axis * _PLANE + row + k, slope * (1 / steps[axis]))
            for at in range(row, row + counts[2] + 1):
                cubes = 0.0
                for corner in corners:
                    cubes += planes[index(_CUBES + at - corner)]
                if cubes:
                    found = bin_of(planes[index(_VALUES + at)], ladder)
                    planes[index(_BINS + at)] = found
                    volumes[index(found * LANES + at % LANES)] += cubes * eighth


@inlined
def _corner(planes: Array, at: int, x: float, y: float, axis: int) -> Corner:
    """With the axes turned so that `axis` is the third."""
    gx, gy = load(planes, (axis + 1) % 3 * _PLANE + at), load(planes, (axis + 2) % 3 * _PLANE + at)
    gz, value = load(planes, axis * _PLANE + at), load(planes, _VALUES + at)
    return spread(x), spread(y), spread(0.0), gx, gy, gz, value, load(planes, _BINS + at)


@inlined
def _add_squares(planes: Array, counts: Any, steps: Any, axis: int, levels: Array, sums: Array) -> None:
    """The squares at right angles to an axis. Each stands for half of each whole cube beside it."""
    along, across = _STRIDES[(axis + 1) % 3], _STRIDES[(axis + 2) % 3]
    width, height = steps[(axis + 1) % 3], steps[(axis + 2) % 3]
    for i in range(counts[0] + (axis == 0)):
        for j in range(counts[1] + (axis == 1)):
            row = _START + i * _STRIDES[0] + j * _ROW
            for at in range(row, row + counts[2] + (axis == 2), LANES):
                cubes = load(planes, _CUBES + at) + load(planes, _CUBES + at - _STRIDES[axis])
                if not any_of(cubes > 0.0):
                    continue
                for half in range(2):
                    a, b = (
                        _corner(planes, at, 0.0, 0.0, axis),
                        _corner(planes, at + along + across, width, height, axis),
                    )
                    c = _corner(planes, at + (along if half else across), half * width, (1 - half) * height, axis)
                    dual = spread(0.0), spread(0.0), cubes * ((0.5 - half) * steps[axis])
                    add_surfaces(a, b, c, dual, cubes > 0.0, levels, sums)


def room() -> tuple[Array, Array]:
    """A block's planes, and the places of its layers."""
    return np.zeros(6 * _PLANE), np.empty((3, _ROW), np.int64)


@kernel
def sweep(
    source: Source, shape: Any, wraps: Any, steps: Any, jobs: Array, ladder: Ladder, work: Any, sums: Array
) -> None:
    """Add blocks to the `sums` of `kernels.contours`. A row of `jobs` is a block's lowest corner."""
    planes, places = work
    for job in range(len(jobs)):
        for axis in range(3):
            for layer in range(_ROW):
                place = jobs[job, axis] + layer - _HALO
                places[axis, layer] = place % shape[axis] if wraps[axis] or 0 <= place < shape[axis] else -1
        if not _load(source, shape, places, planes):
            continue
        i, j, k = shape[0] - jobs[job, 0], shape[1] - jobs[job, 1], shape[2] - jobs[job, 2]
        counts = min(i, BLOCK[0]), min(j, BLOCK[1]), min(k, BLOCK[2])
        _prepare(planes, counts, steps, ladder, sums[0])
        for axis in range(3):
            _add_squares(planes, counts, steps, axis, ladder[0], sums)
