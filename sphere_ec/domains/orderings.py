"""HEALPix's two orderings: the way from one to the other, and which of them a map's own values show."""

from __future__ import annotations

import functools

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.indices import spread_bits
from sphere_ec.domains.sphere import Sphere
from sphere_ec.errors import warn
from sphere_ec.threads import spans, thread_map

_MOST_PER_FACE = 64
# The side of the squares that are reordered together, and so stay in the cache.
_TILE = 128


@functools.lru_cache(maxsize=32)
def ring_table(nside: int) -> Array:
    """A row for each ring, from the north: its first pixel, its length, and 1 if it starts half a pixel east of 0."""
    rings = np.arange(1, 4 * nside, dtype=np.int64)
    from_pole = np.minimum(rings, 4 * nside - rings)
    lengths = 4 * np.minimum(from_pole, nside)
    is_shifted = (from_pole < nside) | ((rings - nside) % 2 == 0)
    return frozen(np.stack([np.cumsum(lengths) - lengths, lengths, is_shifted], axis=1))


def reordered(sky: Array, nside: int, *, to_nest: bool, out: Array | None = None) -> Array:
    """A flat, contiguous map in the other order. `nside` must be a power of two."""
    side, source = min(nside, _TILE), frozen(sky)
    target = np.empty_like(sky) if out is None else out
    table, spread = ring_table(nside), spread_bits(np.arange(side))
    thread_map(
        lambda span: kernels.skies.reorder(source, target, to_nest, table, spread, *span),
        spans(len(sky) // side**2, side**2),
    )
    return target


@functools.lru_cache(maxsize=16)
def _neighbours(nside: int) -> Array:
    """Three rows: some pixels, the neighbour of each if they are RING numbers, and its neighbour if they are NESTED."""
    along = spread_bits(np.arange(0, nside, max(1, nside // _MOST_PER_FACE)))
    # A step across the middle of a face moves furthest along the rings.
    before, after = spread_bits(np.array([nside // 2 - 1, nside // 2]))
    faces = nside**2 * np.arange(12)[:, np.newaxis]
    pixels = np.r_[2 * along + before, along + 2 * before] + faces
    nested = np.r_[2 * along + after, along + 2 * after] + faces
    rows = np.stack([pixels, pixels + 4 * nside, nested]).reshape(3, -1)
    # Between the polar caps, every ring has 4 nside pixels.
    return rows[:, ((rows >= 2 * nside**2) & (rows < 10 * nside**2)).all(axis=0)]


def looks_nested(field: Array, sphere: Sphere) -> bool | None:
    """The ordering that a flat map's values show. None if they cannot tell, as white noise and small maps cannot.

    True neighbours are more alike than false ones.
    """
    nside = sphere.nside
    if nside < 16 or nside & (nside - 1):
        return None
    rows = _neighbours(nside)
    values = field[rows].astype(np.float64)
    usable = (abs(values) < 1e17).all(axis=0) & sphere.mask[rows].all(axis=0)
    own, as_ring, as_nested = values[:, usable]
    ring_steps, nested_steps = abs(as_ring - own), abs(as_nested - own)
    if not len(own) or not np.ptp(ring_steps):  # Pixel numbers rise evenly in either order.
        return None
    for_nested, for_ring = np.count_nonzero(nested_steps < ring_steps), np.count_nonzero(nested_steps > ring_steps)
    lead, votes = abs(for_nested - for_ring), for_nested + for_ring
    return bool(for_nested > for_ring) if lead > max(votes / 3, 5 * votes**0.5) else None


def check_ordering(field: Array, sphere: Sphere, name: str) -> bool:
    """Warn if a flat map's values show the other ordering than the sphere's. Returns whether they showed either."""
    nested = looks_nested(field, sphere)
    if nested is not None and nested != sphere.nest:
        seen, taken = ("NESTED", "RING") if nested else ("RING", "NESTED")
        warn(
            f"{name} looks like a {seen} map, by which pixels are alike, but was taken as {taken}: reorder it with "
            "healpy.reorder, or state the ordering of array files with nest= (--nest or --ring)"
        )
    return nested is not None
