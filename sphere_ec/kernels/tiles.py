"""The maxima and joins of one tile of a lattice, which is laid out in a buffer with NaN all round it.

The field is never sorted. From each group of a point that can join pieces (see `stars`), a climb leads to a maximum.
See `domains.cells.tiles` for the tables.
"""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.intrinsics import lowest_bit, nonzero_bits, prefetch
from sphere_ec.kernels.options import index, inlined, kernel
from sphere_ec.kernels.stars import block_codes, leaders, plane_codes, word

# Points are taken in runs of this many, whose codes stay in the first cache.
_RUN = 1024
_RUNS_AHEAD = 2
_ROUNDS = 5


@kernel
def load(
    field: Array, mask: Array, sign: float, fill: float, limit: float, runs: Array, spread: Array, f: Array
) -> bool:
    """Put sign * field in the buffer, with `fill` at masked points and NaN between the runs.

    Returns whether a point that is kept may be missing: it is NaN, or as large as `limit`.
    """
    factor, masked, huge = f.dtype.type(sign), f.dtype.type(fill), f.dtype.type(limit)
    end, doubts = index(0), word(0)
    for run in range(len(runs)):
        source, target, count = index(runs[run, 0]), index(runs[run, 1]), index(runs[run, 2])
        for i in range(end, target):
            f[i] = np.nan
        end = target + count
        if len(spread):
            for k in range(count):
                value, kept = factor * field[source + spread[k]], not len(mask) or mask[source + spread[k]]
                f[target + k] = value if kept else masked
                doubts = word(doubts + (kept & (not abs(value) < huge)))
            continue
        ahead = runs[min(run + _RUNS_AHEAD, len(runs) - 1), 0]
        for offset in range(0, runs[run, 2], 16):
            prefetch(field, ahead + offset)
            prefetch(mask, ahead + offset if len(mask) else 0)
        for k in range(count):
            value, kept = factor * field[source + k], not len(mask) or mask[source + k]
            f[target + k] = value if kept else masked
            doubts = word(doubts + (kept & (not abs(value) < huge)))
    for i in range(end, index(len(f))):
        f[i] = np.nan
    return doubts > 0


@kernel
def survey(f: Array, runs: Array, stencil: Array, table: Array, rim: Array, steps: Array, climbs: Array) -> tuple:
    """Give each point a step up, and list the climbs to be made. Returns their levels, and the heights of `rim`.

    A row of `climbs` holds a maximum twice, or a join and the leader of one of its groups. `stencil` holds the 27
    offsets of a block and then the rule. For a plane, `table` holds the leaders of each code that needs a visit.
    """
    row, plane, rule = stencil[16], stencil[22], (word(stencil[27]), word(stencil[28]), word(stencil[29]))
    codes, visits, count = np.empty(_RUN, np.uint32), np.empty(_RUN + 64, np.uint32), index(0)
    last = runs[-1, 1] + runs[-1, 2]
    for start in range(runs[0, 1], last, _RUN):
        length = min(_RUN, last - start)
        plane_codes(f, start, length, row, plane, codes, steps)
        if plane:
            block_codes(f, start, length, row, plane, rule, codes, visits)
        else:
            for k in range(index(length)):
                visits[k] = table[codes[k]]
        for k in range(index(length), index(length + 64)):
            visits[k] = 0
        for block in range(0, length, 64):
            waiting = nonzero_bits(visits, block)
            while waiting:
                k = index(block) + lowest_bit(waiting)
                waiting &= waiting - index(1)
                at, bits = start + np.int64(k), index(leaders(codes[k], rule) if plane else visits[k])
                steps[index(at)] = stencil[lowest_bit(bits)]
                while bits:
                    climbs[count, 0], climbs[count, 1] = at, at + stencil[lowest_bit(bits)]
                    count += index(1)
                    bits &= bits - index(1)
    levels, rim_heights = np.empty(np.int64(count)), np.empty(len(rim))
    for k in range(count):
        levels[k] = f[index(climbs[k, 0])]
    for k in range(index(len(rim))):
        rim_heights[k] = f[index(rim[k])]
    return levels, rim_heights


@inlined
def _ascend(steps: Array, places: Array) -> None:
    """Move each of `places` up to its maximum."""
    going, n_going = np.empty(len(places) + 1, np.int32), index(len(places))
    for k in range(n_going):
        going[k] = k
    # The first steps of all climbs are taken side by side, so that they overlap and need no branch.
    for _ in range(_ROUNDS):
        still = index(0)
        for j in range(n_going):
            k = index(going[j])
            at = places[k] + steps[index(places[k])]
            at += steps[index(at)]
            step = steps[index(at)]
            places[k], going[still] = at + step, k
            still += index(step != 0)
        n_going = still
    for j in range(n_going):
        top = at = places[index(going[j])]
        while steps[index(top)]:
            top += steps[index(top)]
        while at != top:  # So that no long way is climbed twice.
            steps[index(at)], at = top - at, at + steps[index(at)]
        places[index(going[j])] = top


@kernel
def climb(steps: Array, climbs: Array, levels: Array, rim: Array, runs: Array, spread: Array, first_node: int) -> tuple:
    """Make the climbs of `survey`, and one from each position of `rim`. The maxima are numbered from `first_node`.

    Returns the maximum above each position of `rim`, or -1; each maximum's height, its flat index and whether it is one
    of those; and each join's level and edge.
    """
    count, total = index(len(levels)), len(levels) + len(rim)
    places, tops, n_tops = np.empty(total, np.int32), np.empty(total, np.int32), index(0)
    for k in range(count):
        places[k], tops[n_tops] = climbs[k, 1], k
        n_tops += index(climbs[k, 0] == climbs[k, 1])
    for k in range(index(len(rim))):
        places[count + k] = rim[k]
    _ascend(steps, places)

    # From here on, the steps of the maxima hold their numbers.
    for k in range(count, index(total)):
        steps[index(places[k])] = -1
    heights, points, unsettled, run = np.empty(total), np.empty(total, np.int32), np.empty(total, np.bool_), 0
    for node in range(n_tops):
        top = climbs[index(tops[node]), 0]
        heights[node], unsettled[node] = levels[index(tops[node])], steps[index(top)] < 0
        steps[index(top)] = first_node + np.int64(node)
        while top >= runs[run, 1] + runs[run, 2]:
            run += 1
        points[node] = runs[run, 0] + (spread[top - runs[run, 1]] if len(spread) else top - runs[run, 1])
    for k in range(index(total)):
        places[k] = steps[index(places[k])]
    edges, end = np.empty((len(levels), 3), np.int32), index(0)
    for k in range(index(1), count):
        one, other = places[k - index(1)], places[k]
        levels[end], edges[end, 0], edges[end, 1], edges[end, 2] = levels[k], one, other, 0
        end += index((climbs[k, 0] == climbs[k - index(1), 0]) & (one != other))
    return places[count:], heights[:n_tops], points[:n_tops], unsettled[:n_tops], levels[:end], edges[:end]
