"""The stencil of a triangulated plane, which HEALPix and the simplicial grid share."""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.intrinsics import prefetch
from sphere_ec.kernels.options import index, inlined, summing_helper, summing_inlined

# Flags are floats because, as Booleans, LLVM packs and unpacks their vectors at every step.
YES, NO = np.float32(1), np.float32(0)


@inlined
def _flag(condition: bool) -> np.float32:
    return YES if condition else NO


@summing_inlined
def _stencil(f: Array, start: int, up: int, down: int, count: int, jumps: Array) -> None:
    start, up, down, one = index(start), index(up), index(down), index(1)
    for i in range(index(count)):
        v = f[start + i]
        a, b, c = _flag(f[start + i - one] > v), _flag(f[up + i] > v), _flag(f[up + i + one] > v)
        d, e, g = _flag(f[start + i + one] >= v), _flag(f[down + i + one] >= v), _flag(f[down + i] >= v)
        # The point, less its edges to higher neighbours, plus the triangles between two of those.
        jump = YES + a * (g + b - YES) + c * (b + d - YES) + e * (d + g - YES) - (b + d + g)
        jumps[start + i] = np.int32(jump)


@summing_helper
def hexagons(f: Array, start: int, up: int, down: int, count: int, jumps: Array) -> None:
    """Jumps for `count` points from `start`, with two neighbours each from `up` on, and two from `down` on.

    Among equal values, those to the right and below count as higher.
    """
    _stencil(f, start, up, down, count, jumps)


@summing_helper
def hexagons_reading_ahead(
    f: Array, start: int, up: int, down: int, count: int, jumps: Array, field: Array, mask: Array, ahead: int
) -> None:
    """The same, while as many points of `field` and `mask`, from `ahead` on, are brought into the cache.

    They are asked for a few at a time: all at once, the requests would wait for each other and not overlap the work.
    """
    whole = count - count % 64
    for done in range(0, whole, 64):
        for k in range(0, 64, 16):
            prefetch(field, ahead + done + k)
        prefetch(mask, ahead + done)
        _stencil(f, start + done, up + done, down + done, 64, jumps)
    _stencil(f, start + whole, up + whole, down + whole, count - whole, jumps)
