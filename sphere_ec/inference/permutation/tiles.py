"""The null model's residuals, laid out for matrix products."""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array, frozen
from sphere_ec.threads import spans, thread_map

# The width of a tile is a multiple of this, which is the length of the runs that `kernels.resamples.scan` takes.
_RUN = 64


def tile_width(n_fields: int, n_products: int, n_points: int) -> int:
    """So many points that a tile and its rows of products both stay in the cache."""
    width = min(2**17 // n_products, 2**18 // n_fields, 2**13, n_points + _RUN - 1)
    return max(_RUN, width // _RUN * _RUN)


def residual_tiles(values: Array, points: Array, null: Array, width: int) -> Array:
    """Residuals of length 1 at these points, as (tiles, fields, width). The last tile is padded with zeros."""
    tiles = np.zeros((-(-len(points) // width), len(values), width), values.dtype)

    def fill(span: tuple[int, int]) -> None:
        for number in range(*span):
            chosen = points[number * width : (number + 1) * width]
            residuals = values.take(chosen, axis=1).astype(np.float64)
            if len(null):
                residuals -= null.T @ (null @ residuals)
            residuals *= 1 / np.sqrt(np.einsum("kv,kv->v", residuals, residuals))
            tiles[number, :, : len(chosen)] = residuals

    thread_map(fill, spans(len(tiles), tiles[0].size))
    return frozen(tiles)
