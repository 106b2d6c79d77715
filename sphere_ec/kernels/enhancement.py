"""Integrals of extent^E height^H down a merge tree, and the clusters beyond one level.

`entries` are a map's points and `levels` the passes between its basins, both ascending, with a magnitude in the high
32 bits and a point or a row of `pairs` in the low ones. See `basins`.
"""

from __future__ import annotations

import numba
import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.basins import LOW, NEGATIVE
from sphere_ec.kernels.intrinsics import prefetch
from sphere_ec.kernels.options import index, inlined, kernel

_BLOCK = 128


@inlined
def _root(parents: Array, node: int) -> int:
    node = index(parents[index(node)])
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = index(parents[node])
    return node


@inlined
def _raised(base: float, power: float) -> float:
    if power == 1:
        return base
    if power == 0.5:
        return np.sqrt(base)
    return base * base * base if power == 3 else base**power


@kernel
def integrate(
    entries: Array,
    heights: Array,
    levels: Array,
    pairs: Array,
    labels: Array,
    sizes: Array,
    powers: Array,
    height_power: float,
    enhanced: Array,
) -> None:
    """Each point's integral. Magnitudes are ranks from 1, `heights` go with `entries`, and `powers` holds each E."""
    parents, extents = np.empty(len(powers), np.uint32), np.zeros(len(powers))
    # Each piece's lowest entry so far, and for each entry the next below it in its piece.
    latest, below = np.full(len(powers), -1, np.int64), np.full(len(entries), -1, np.int32)
    integrals = np.empty(len(entries))
    for basin in range(len(parents)):
        parents[basin] = basin
    for k in range(len(entries)):
        heights[k] = _raised(heights[k], height_power + 1) / (height_power + 1)
    waiting = len(levels) - 1
    for k in range(len(entries) - 1, -1, -1):
        prefetch(labels, entries[max(k - 16, 0)])
        point = entries[k]
        piece = _root(parents, labels[point] & (NEGATIVE - 1))
        above = latest[piece]
        if above >= 0:
            integrals[above] = _raised(extents[piece], powers[piece]) * (heights[above] - heights[k])
            below[above] = k
        extents[piece] += sizes[point]
        latest[piece] = k
        while waiting >= 0 and levels[waiting] >> 32 > k:
            pair = pairs[levels[waiting] & LOW]
            waiting -= 1
            one, other = _root(parents, pair >> 32), _root(parents, pair & LOW)
            if one != other:
                joined = one + other - piece
                above = latest[joined]
                integrals[above] = _raised(extents[joined], powers[joined]) * (heights[above] - heights[k])
                below[above] = k
                if extents[joined] > extents[piece]:
                    piece, joined = joined, piece
                extents[piece] += extents[joined]
                parents[joined], latest[piece] = piece, k
    for basin in range(len(parents)):
        if parents[basin] == basin and latest[basin] >= 0:
            integrals[latest[basin]] = _raised(extents[basin], powers[basin]) * heights[latest[basin]]
    for k in range(len(entries)):
        if below[k] >= 0:
            integrals[k] += integrals[below[k]]
        enhanced[entries[k]] = integrals[k]


@kernel
def counted_entries(keys: Array) -> int:
    """Move the keys of the points that count to the front, without their signs, and give their number."""
    count = index(0)
    for i in range(index(len(keys))):
        key = keys[i] ^ (keys[i] >> 63)
        keys[count] = key
        count += index(key > LOW)
    return numba.int64(count)


@inlined
def _potential(key: int, height_power: float) -> float:
    return _raised(np.float64(np.int32(key >> 32).view(np.float32)), height_power + 1)


@kernel
def largest_integral(
    entries: Array, levels: Array, pairs: Array, labels: Array, sizes: Array, powers: Array, height_power: float
) -> float:
    """The largest of the integrals, for magnitudes that are the bits of float32 values."""
    parents = np.empty(len(powers), np.uint32)
    # A row for each piece: its extent, that to the power E, the potential at which it last grew, its best integral.
    state = np.zeros((len(powers), 4))
    for basin in range(len(parents)):
        parents[basin] = basin
    k = len(entries) - 1
    for waiting in range(len(levels) - 1, -2, -1):
        level = levels[waiting] if waiting >= 0 else 0
        while k >= 0 and entries[k] > level | LOW:
            ahead = entries[max(k - 16, 0)] & LOW
            prefetch(labels, ahead)
            prefetch(sizes, ahead)
            point, potential = index(entries[k] & LOW), _potential(entries[k], height_power)
            piece = _root(parents, labels[point] & (NEGATIVE - 1))
            state[piece, 3] += state[piece, 1] * (state[piece, 2] - potential)
            state[piece, 0] += sizes[point]
            state[piece, 1], state[piece, 2] = _raised(state[piece, 0], powers[piece]), potential
            k -= 1
        if waiting >= 0:
            pair, potential = pairs[level & LOW], _potential(level, height_power)
            one, other = _root(parents, pair >> 32), _root(parents, pair & LOW)
            if one != other:
                if state[other, 0] > state[one, 0]:
                    one, other = other, one
                first = state[one, 3] + state[one, 1] * (state[one, 2] - potential)
                second = state[other, 3] + state[other, 1] * (state[other, 2] - potential)
                state[one, 0] += state[other, 0]
                state[one, 1], state[one, 2] = _raised(state[one, 0], powers[one]), potential
                state[one, 3], parents[other] = max(first, second), one
    best = 0.0
    for basin in range(len(parents)):
        if parents[basin] == basin:
            best = max(best, state[basin, 3] + state[basin, 1] * state[basin, 2])
    return best / (height_power + 1)


@kernel
def largest_clusters(
    maps: Array, signs: Array, level: float, starts: Array, neighbours: Array, sizes: Array, found: Array
) -> None:
    """Put each map's largest extent, largest mass and number of clusters in a row of `found`."""
    size, first_sign, last_sign = maps.shape[1], signs[0], signs[-1]
    seen, queue = np.zeros(size, np.uint8), np.empty(size * len(signs), np.uint32)
    # Rounding keeps the order, so this screen, in the maps' own type, lets through all that pass.
    screen = maps.dtype.type(level)
    for row in range(len(maps)):
        values, queued = maps[row], 0
        for block in range(0, size, _BLOCK):
            passing, stop = np.int32(0), min(block + _BLOCK, size)
            for i in range(index(block), index(stop)):
                passing |= np.int32((first_sign * values[i] >= screen) | (last_sign * values[i] >= screen))
            if not passing:
                continue
            for side in range(len(signs)):
                sign, mark = signs[side], np.uint8(1 << side)
                for seed in range(index(block), index(stop)):
                    if not sign * values[seed] >= level or seen[seed] & mark:
                        continue
                    turn, extent, mass = queued, 0.0, 0.0
                    queue[queued] = seed
                    seen[seed] |= mark
                    queued += 1
                    while turn < queued:
                        point = queue[turn]
                        turn += 1
                        extent += sizes[point]
                        mass += sizes[point] * (sign * values[point] - level)
                        for at in range(index(starts[point]), index(starts[point + 1])):
                            other = neighbours[at]
                            if sign * values[other] >= level and not seen[other] & mark:
                                queue[queued] = other
                                seen[other] |= mark
                                queued += 1
                    found[row, 0], found[row, 1] = max(found[row, 0], extent), max(found[row, 1], mass)
                    found[row, 2] += 1
        for turn in range(queued):
            seen[queue[turn]] = 0
