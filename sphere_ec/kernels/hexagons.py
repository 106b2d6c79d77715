"""The stencil of a triangulated plane, which HEALPix and the simplicial grid share."""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.options import index, inlined, summing_kernel

# Flags are floats because, as Booleans, LLVM packs and unpacks their vectors at every step.
YES, NO = np.float32(1), np.float32(0)


@inlined
def _flag(condition: bool) -> np.float32:
    return YES if condition else NO


@summing_kernel
def hexagons(f: Array, start: int, up: int, down: int, count: int, jumps: Array) -> None:
    """Jumps for `count` points from `start`, with two neighbours each from `up` on, and two from `down` on.

    Among equal values, those to the right and below count as higher.
    """
    start, up, down, one = index(start), index(up), index(down), index(1)
    for i in range(index(count)):
        v = f[start + i]
        a, b, c = _flag(f[start + i - one] > v), _flag(f[up + i] > v), _flag(f[up + i + one] > v)
        d, e, g = _flag(f[start + i + one] >= v), _flag(f[down + i + one] >= v), _flag(f[down + i] >= v)
        # The point, less its edges to higher neighbours, plus the triangles between two of those.
        jump = YES + a * (g + b - YES) + c * (b + d - YES) + e * (d + g - YES) - (b + d + g)
        jumps[start + i] = np.int32(jump)
