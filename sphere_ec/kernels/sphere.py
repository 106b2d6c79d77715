"""HEALPix as a triangulation, ring by ring, with no stored connectivity.

Rings are numbered from 1 at the north pole to 4 nside - 1. A pixel's link is its two neighbours on the
ring and a run of pixels on each adjacent ring. Each polar square is split from its pixel 0 to its pixel 2.
Among equal values the pixel to the south counts as higher, then the one to the east; on a polar ring,
whose triangles could close a cycle that way, the later one.
"""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.hexagons import hexagons_reading_ahead
from sphere_ec.kernels.options import helper, inlined, kernel
from sphere_ec.kernels.tally import Sink, any_present, load, tally

# A run of this many pixels along a ring is passed over if the mask keeps none of it.
_RUN = 1024


@inlined
def _quarter(nside: int, ring: int) -> int:
    """Pixels in a quarter of the ring; none beyond the poles."""
    return min(ring, nside, 4 * nside - ring)


@inlined
def _ring_start(nside: int, ring: int) -> int:
    if ring <= nside:
        return 2 * ring * (ring - 1)
    if ring <= 3 * nside:
        return 2 * nside * (nside - 1) + 4 * nside * (ring - nside)
    return 12 * nside * nside - 2 * (4 * nside - ring) * (4 * nside - ring + 1)


@inlined
def _run(nside: int, ring: int, other: int, part: int, step: int) -> tuple[int, int]:
    """The first position (-1 wraps round) and the count of the neighbours on the adjacent ring `other`,
    for the pixel `step` along quarter `part` of `ring`."""
    size, other_size = _quarter(nside, ring), _quarter(nside, other)
    first, at_end = part * other_size + step, step == size - 1
    if other_size == size:
        return first - (ring + nside) % 2, 2
    if other_size < size:
        return first - 1, 1 if at_end else 2
    return first, 3 if at_end else 2


@inlined
def _load_ring(field: Array, mask: Array, nside: int, ring: int, row: Array) -> None:
    """Put pixel j of the ring at row[j + 1], and wrap one pixel round at each end."""
    count = 4 * _quarter(nside, ring)
    load(field, mask, _ring_start(nside, ring), row, 1, count)
    row[0], row[count + 1] = row[count], row[1]


@helper
def _last_pixel(north: Array, row: Array, south: Array, nside: int, ring: int, part: int) -> int:
    """The jump of the last pixel of a quarter, whose link need not be the usual hexagon."""
    size = _quarter(nside, ring)
    j = part * size + size - 1
    value, polar = row[j + 1], ring == 1 or ring == 4 * nside - 1
    west = row[j] > value or (polar and j == 0 and row[j] == value)
    east = row[j + 2] > value or (row[j + 2] == value and not (polar and j == 3))
    changes = 0
    for other in (ring - 1, ring + 1):
        previous = west
        if _quarter(nside, other):
            first, count = _run(nside, ring, other, part, size - 1)
            for k in range(first + 1, first + 1 + count):
                higher = north[k] > value if other < ring else south[k] >= value
                changes += higher != previous
                previous = higher
        elif j % 2 == 0:
            higher = row[3] >= value if j == 0 else row[1] > value
            changes += higher != previous
            previous = higher
        changes += east != previous
    return 1 - changes // 2


@kernel
def sweep(fields: Array, first: int, last: int, nside: int, band: int, mask: Array, sink: Sink) -> None:
    """Tally jobs of `band` rings each, of fields in RING order."""
    rings = 4 * nside - 1
    tiles = (rings + band - 1) // band
    slots, width = 3, 4 * nside + 48  # A width near a power of two would crowd the rows in the cache.
    rows, jumps = np.empty((slots, width), fields.dtype), np.empty(slots * width, np.int8)
    flat = rows.reshape(-1)
    for job in range(first, last):
        field, top = fields[job // tiles], 1 + job % tiles * band
        bottom, loaded = min(top + band, rings + 1), max(1, top - 1)
        for ring in range(top, bottom):
            while loaded <= min(ring + 1, rings):
                _load_ring(field, mask, nside, loaded, rows[loaded % slots])
                loaded += 1
            north, own, south = (ring - 1) % slots, ring % slots, (ring + 1) % slots
            size, start, regular = _quarter(nside, ring), own * width + 1, nside < ring < 3 * nside
            length, untallied = 4 * size if regular else size, start
            for part in range(1 if regular else 4):
                up = north * width + 1 + _run(nside, ring, ring - 1, part, 0)[0]
                down = south * width + 1 + _run(nside, ring, ring + 1, part, 0)[0]
                for done in range(0, length, _RUN):
                    at, count = start + part * size + done, min(_RUN, length - done)
                    if any_present(flat, at, count):
                        ahead = _ring_start(nside, min(ring + 2, rings)) + at - start
                        hexagons_reading_ahead(flat, at, up + done, down + done, count, jumps, field, mask, ahead)
                        continue
                    if untallied < at:
                        tally(sink, job // tiles, job - first, flat, jumps, untallied, at)
                    untallied = at + count
                if not regular:
                    corner = _last_pixel(rows[north], rows[own], rows[south], nside, ring, part)
                    jumps[start + (part + 1) * size - 1] = corner
            tally(sink, job // tiles, job - first, flat, jumps, untallied, start + 4 * size)


@kernel
def triangles(nside: int, first: int, last: int) -> Array:
    """The triangles with an edge along one of the rings from `first` up to `last`, in RING indices."""
    found = np.empty((2 * (_ring_start(nside, last) - _ring_start(nside, first)), 3), np.int32)
    end = 0
    for ring in range(first, last):
        size, start = _quarter(nside, ring), _ring_start(nside, ring)
        for other in (ring - 1, ring + 1):
            other_count, other_start = 4 * _quarter(nside, other), _ring_start(nside, other)
            for j in range(4 * size):
                if other_count:
                    run, count = _run(nside, ring, other, j // size, j % size)
                    apex = other_start + (run + count - 1) % other_count
                elif j % 2 == 0:
                    apex = start + (j + 2) % 4
                else:
                    continue
                found[end, 0], found[end, 1], found[end, 2] = start + j, start + (j + 1) % (4 * size), apex
                end += 1
    return found[:end]


@kernel
def links(nside: int, pixels: Array) -> Array:
    """The five or six neighbours of each RING pixel in cyclic order, then the first again, then -1."""
    starts = np.empty(4 * nside - 1, np.int64)
    for k in range(len(starts)):
        starts[k] = _ring_start(nside, k + 1)
    found = np.full((len(pixels), 7), -1, np.int64)
    for row, pixel in enumerate(pixels):
        ring = np.searchsorted(starts, pixel, "right")
        size, start, end = _quarter(nside, ring), starts[ring - 1], 0
        j = pixel - start
        for turn in (-1, 1):  # From the west over the north, then from the east over the south.
            found[row, end] = start + (j + turn) % (4 * size)
            end += 1
            other_count = 4 * _quarter(nside, ring + turn)
            if other_count:
                first, count = _run(nside, ring, ring + turn, j // size, j % size)
                for k in range(count):
                    position = first + (k if turn < 0 else count - 1 - k)
                    found[row, end + k] = starts[ring + turn - 1] + position % other_count
                end += count
            elif j % 2 == 0:
                found[row, end] = start + (j + 2) % 4
                end += 1
        found[row, end] = found[row, 0]
    return found
