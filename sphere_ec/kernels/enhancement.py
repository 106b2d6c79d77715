"""Integrals of extent^E height^H down a merge tree, and the clusters beyond one level.

`entries` are a map's points and `levels` the passes that join its pieces, both ascending. See `basins` and `entries`.
"""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.basins import LOW, neighbour, root
from sphere_ec.kernels.columns import LANES, beyond
from sphere_ec.kernels.intrinsics import lowest_bit, prefetch
from sphere_ec.kernels.options import index, inlined, kernel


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
        piece = root(parents, labels[point])
        above = latest[piece]
        if above >= 0:
            integrals[above] = _raised(extents[piece], powers[piece]) * (heights[above] - heights[k])
            below[above] = k
        extents[piece] += sizes[point]
        latest[piece] = k
        while waiting >= 0 and levels[waiting] >> 32 > k:
            pair = pairs[levels[waiting] & LOW]
            waiting -= 1
            one, other = root(parents, pair >> 32), root(parents, pair & LOW)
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


@inlined
def _height(entry: int) -> float:
    return np.float64(np.int32(entry >> 32).view(np.float32))


@kernel
def largest_integral(
    entries: Array, sizes: Array, levels: Array, pairs: Array, powers: Array, height_power: float
) -> float:
    """The largest of the integrals. Entries are float32 bits over basins; `sizes` go with them, or are one for all.

    Whenever extent^E rises at the level h, all the piece's integrals gain that rise times h^(H + 1) / (H + 1).
    """
    # Each basin's piece, and the next basin in a ring of all those of that piece.
    pieces, following = np.empty(len(powers), np.uint32), np.empty(len(powers), np.uint32)
    # A row for each piece: its extent, that to the power E, its best integral, and its number of basins.
    state = np.empty((len(powers), 4))
    for basin in range(len(powers)):
        pieces[basin] = following[basin] = basin
        state[basin, 0], state[basin, 1], state[basin, 2], state[basin, 3] = 0, 0, 0, 1
    left, stride, power = index(len(entries)), index(len(sizes) > 1), height_power + 1
    # With E = 1 the entries between two passes come in any order, so the last pass is below even those of height 0.
    is_linear, is_usual = True, height_power == 2
    for basin in range(len(powers)):
        is_linear, is_usual = is_linear and powers[basin] == 1, is_usual and powers[basin] == 0.5
    for waiting in range(len(levels) - 1, -2, -1):
        level = levels[waiting] if waiting >= 0 else -1
        # The usual powers have loops of their own, which take a third of the instructions.
        while is_linear and power == 3 and left and entries[left - index(1)] > level | LOW:
            left -= index(1)
            piece, size, height = pieces[index(entries[left] & LOW)], sizes[left * stride], _height(entries[left])
            state[piece, 0] = state[piece, 1] = state[piece, 0] + size
            state[piece, 2] += size * height * height * height
        while is_usual and left and entries[left - index(1)] > level | LOW:
            left -= index(1)
            piece, height = pieces[index(entries[left] & LOW)], _height(entries[left])
            extent = state[piece, 0] + sizes[left * stride]
            weight = np.sqrt(extent)
            state[piece, 2] += (weight - state[piece, 1]) * (height * height * height)
            state[piece, 0], state[piece, 1] = extent, weight
        while left and entries[left - index(1)] > level | LOW:
            left -= index(1)
            piece = pieces[index(entries[left] & LOW)]
            extent = state[piece, 0] + sizes[left * stride]
            weight = _raised(extent, powers[piece])
            state[piece, 2] += (weight - state[piece, 1]) * _raised(_height(entries[left]), power)
            state[piece, 0], state[piece, 1] = extent, weight
        if waiting < 0:
            break
        one, other = pieces[index(pairs[level & LOW] >> 32)], pieces[index(pairs[level & LOW] & LOW)]
        if state[other, 3] > state[one, 3]:
            one, other = other, one
        extent, potential = state[one, 0] + state[other, 0], _raised(_height(level), power)
        weight = _raised(extent, powers[one])
        first = state[one, 2] + (weight - state[one, 1]) * potential
        second = state[other, 2] + (weight - state[other, 1]) * potential
        state[one, 0], state[one, 1], state[one, 2] = extent, weight, max(first, second)
        state[one, 3] += state[other, 3]
        member = other
        while pieces[member] == other:
            pieces[member], member = one, following[member]
        following[one], following[other] = following[other], following[one]
    best = 0.0
    for basin in range(len(powers)):
        best = max(best, state[basin, 2])
    return best / power


@kernel
def largest_clusters(
    maps: Array, signs: Array, level: float, starts: Array, heads: Array, table: Array, sizes: Array, found: Array
) -> None:
    """Put each map's largest extent, largest mass and number of clusters in a row of `found`."""
    size = maps.shape[1]
    seen, queue = np.zeros(size, np.uint8), np.empty(size * len(signs), np.uint32)
    # Rounding keeps the order, so a screen in the maps' own type lets through all that pass.
    high = maps.dtype.type(level if max(signs[0], signs[-1]) > 0 else np.nan)
    low = maps.dtype.type(-level if min(signs[0], signs[-1]) < 0 else np.nan)
    for row in range(len(maps)):
        values, queued = maps[row], 0
        for block in range(0, size, 64):
            seeds = (
                beyond(values, block, high, low) if block + 64 <= size else (index(1) << index(size - block)) - index(1)
            )
            while seeds:
                seed = index(block) + lowest_bit(seeds)
                seeds &= seeds - index(1)
                for side in range(len(signs)):
                    sign, mark = signs[side], np.uint8(1 << side)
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
                        for column in range(starts[point // LANES], starts[point // LANES + 1]):
                            other = neighbour(heads, table, column, point % LANES)
                            if sign * values[other] >= level and not seen[other] & mark:
                                queue[queued] = other
                                seen[other] |= mark
                                queued += 1
                    found[row, 0], found[row, 1] = max(found[row, 0], extent), max(found[row, 1], mass)
                    found[row, 2] += 1
        for turn in range(queued):
            seen[queue[turn]] = 0
