"""The null model's residuals, laid out for matrix products."""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array, frozen
from sphere_ec.threads import spans, thread_map

# The width of a tile is a multiple of this, which is the length of the runs that `kernels.resamples.scan` takes.
_RUN = 64


def tile_width(n_fields: int, n_products: int, n_points: int) -> int:
    """So many points that a tile and its rows of products both stay in the cache."""
    width = min(2**18 // n_products, 2**18 // n_fields, 2**13, n_points + _RUN - 1)
    return max(_RUN, width // _RUN * _RUN)


def residual_tiles(values: Array, points: Array, null: Array, width: int) -> Array:
    """Residuals of length 1 at these points, as (tiles, fields, width). The last point pads the last tile."""
    places = np.pad(points, (0, -len(points) % width), mode="edge").reshape(-1, width)
    tiles = np.empty((len(places), len(values), width), values.dtype)

    def gather(span: tuple[int, int]) -> None:
        for field in range(*span):  # One field at a time fits the cache, in whatever order its points are taken.
            tiles[:, field] = values[field].take(places, mode="clip")

    def fit(span: tuple[int, int]) -> None:
        for tile in tiles[slice(*span)]:
            residuals = tile.astype(np.float64)
            if len(null):
                residuals -= np.dot(null.T, null @ residuals)
            np.multiply(residuals, np.einsum("kv,kv->v", residuals, residuals) ** -0.5, out=tile)

    thread_map(gather, spans(len(values), places.size))
    thread_map(fit, spans(len(tiles), tiles[0].size))
    return frozen(tiles)
