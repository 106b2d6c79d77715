"""From the rings of a HEALPix map to a few longitudes that all rings share, and back.

`rings` has a row for each: its first pixel, its length, and 1 if its pixels are shifted by half a step.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sphere_ec.checks import Array
from sphere_ec.kernels.options import index, summing_inlined, summing_kernel

# The bump reaches this many of the shared longitudes either way.
REACH = 5
_TAPS, _BLOCK = 2 * REACH, 128
# Windows are a multiple of this long, so that their loops have no scalar remainder.
_LANES = 32


@summing_inlined
def _bump(x: float, one: float, floor: float) -> float:
    """(1 - x^2)^16. The floor stands for 0, and keeps the powers clear of denormal numbers, which are slow."""
    value = one - x * x
    value = value if value > floor else floor
    value *= value
    value *= value
    value *= value
    return value * value


@intrinsic
def _weigh_lanes(typing: Any, weights: Any, j: Any, lanes: Any, low: Any, sums: Any) -> Any:
    """For C-ordered rows of 8 floats: sums[j] is the sum over the taps t of weights[t, j] * lanes[low + t]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors, source, target = (
            context.make_array(signature.args[k])(context, builder, arguments[k]).data for k in (0, 2, 4)
        )
        vector, long = ir.VectorType(context.get_data_type(lanes.dtype), 8), ir.IntType(64)
        source, target = (builder.bitcast(data, vector.as_pointer()) for data in (source, target))
        total = vector(None)
        for t in range(_TAPS):
            factor = builder.load(builder.gep(factors, [builder.add(arguments[1], long(t * _BLOCK))]))
            factor = builder.insert_element(vector(None), factor, ir.IntType(32)(0))
            factor = builder.shuffle_vector(factor, factor, ir.VectorType(ir.IntType(32), 8)(None))
            row = builder.load(builder.gep(source, [builder.add(arguments[3], long(t))]), align=4)
            total = builder.fadd(total, builder.fmul(factor, row, flags=["contract"]), flags=["contract"])
        builder.store(total, builder.gep(target, [arguments[1]]), align=4)
        return context.get_dummy_value()

    return types.void(weights, types.int64, lanes, types.int64, sums), generate


@summing_kernel
def spread(sky: Array, rings: Array, first: int, grid: Array) -> None:
    """Spread northern rings from `first` on, and their southern twins, on `grid`, of shape (2, rings, longitudes).

    A pair's eight quadrants are alike, so they share their weights.
    """
    real, quarter = grid.dtype.type, grid.shape[2] // 4
    one, floor = real(1), real(0.1)
    for k in range(grid.shape[1]):
        length, shift = rings[first + k, 1], rings[first + k, 2] / 2
        step = length / grid.shape[2]
        half = REACH * step
        margin, span = int(half) + 2, (int(2 * half) // _LANES + 1) * _LANES
        width = length + margin + span
        padded, ramp = np.empty(2 * width, grid.dtype), np.empty(span, grid.dtype)
        for side in range(2):
            start = rings[len(rings) - 1 - first - k if side else first + k, 0]
            for j in range(index(length)):
                padded[index(side * width + margin) + j] = sky[index(start) + j]
            for j in range(margin):
                padded[side * width + j] = sky[start + (j - margin) % length]
            for j in range(span):
                padded[side * width + margin + length + j] = sky[start + j % length]
        for t in range(span):
            ramp[t] = t / half
        turn, south = index(length // 4), index(width)
        for g in range(quarter):
            centre = g * step - shift
            low = math.floor(centre - half) + 1
            offset, at = real((low - centre) / half), index(low + margin)
            n0 = n1 = n2 = n3 = s0 = s1 = s2 = s3 = real(0)
            for t in range(index(span)):
                weight = _bump(offset + ramp[t], one, floor)
                n0 += weight * padded[at + t]
                n1 += weight * padded[at + turn + t]
                n2 += weight * padded[at + turn + turn + t]
                n3 += weight * padded[at + turn + turn + turn + t]
                s0 += weight * padded[south + at + t]
                s1 += weight * padded[south + at + turn + t]
                s2 += weight * padded[south + at + turn + turn + t]
                s3 += weight * padded[south + at + turn + turn + turn + t]
            grid[0, k, g], grid[0, k, g + quarter] = n0, n1
            grid[0, k, g + 2 * quarter], grid[0, k, g + 3 * quarter] = n2, n3
            grid[1, k, g], grid[1, k, g + quarter] = s0, s1
            grid[1, k, g + 2 * quarter], grid[1, k, g + 3 * quarter] = s2, s3


@summing_kernel
def interpolate(grid: Array, rings: Array, first: int, sky: Array) -> None:
    """The transpose of `spread`: fill those rings of `sky` from the grid."""
    real, count = grid.dtype.type, grid.shape[2]
    one, floor = real(1), real(0.1)
    quarter = count // 4
    # Here the eight quadrants are the lanes of a vector, so that each pixel is a short sum of whole vectors.
    lanes, sums = np.empty((quarter + _TAPS + 1, 8), grid.dtype), np.empty((_BLOCK, 8), grid.dtype)
    lows, offsets = np.empty(_BLOCK, np.int64), np.empty(_BLOCK, grid.dtype)
    weights = np.empty((_TAPS, _BLOCK), grid.dtype)
    for k in range(grid.shape[1]):
        length, shift = rings[first + k, 1], rings[first + k, 2] / 2
        for lane in range(8):
            for g in range(len(lanes)):
                place = lane % 4 * quarter + g - REACH
                place += count * ((place < 0) - (place >= count))
                lanes[g, lane] = grid[lane // 4, k, index(place)]
        for block in range(0, length // 4, _BLOCK):
            size = min(_BLOCK, length // 4 - block)
            for j in range(_BLOCK):
                centre = (block + j + shift) * (count / length)
                low = np.floor(centre) + 1
                lows[j], offsets[j] = low, (low - centre) / REACH - 1
            for t in range(_TAPS):
                along = real(t / REACH)
                for j in range(_BLOCK):
                    weights[t, j] = _bump(offsets[j] + along, one, floor)
            for j in range(size):
                _weigh_lanes(weights, j, lanes, lows[j], sums)
            for lane in range(8):
                start = rings[len(rings) - 1 - first - k if lane > 3 else first + k, 0]
                at = index(start + lane % 4 * (length // 4) + block)
                for i in range(index(size)):
                    sky[at + i] = sums[i, lane]
