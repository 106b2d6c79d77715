"""The maxima and joins of one tile of a lattice, which is laid out in a buffer with NaN all round it.

The field is never sorted. From each group of a point that can join pieces (see `stars`), a climb leads to a maximum.
See `domains.cells.tiles` for the tables.
"""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.intrinsics import lowest_bit, prefetch
from sphere_ec.kernels.options import index, inlined, kernel
from sphere_ec.kernels.stars import CENTRE, block_codes, leaders, plane_codes, word

# Points are taken in runs of this many, whose codes stay in the first cache.
_RUN = 1024
_RUNS_AHEAD = 2
_ROUNDS = 5


@kernel
def load(field: Array, mask: Array, sign: float, fill: float, runs: Array, spread: Array, f: Array) -> None:
    """Put sign * field in the buffer, with `fill` at masked points and NaN between the runs."""
    factor, masked, end = f.dtype.type(sign), f.dtype.type(fill), index(0)
    for run in range(len(runs)):
        source, target, count = index(runs[run, 0]), index(runs[run, 1]), index(runs[run, 2])
        for i in range(end, target):
            f[i] = np.nan
        end = target + count
        ahead = runs[min(run + _RUNS_AHEAD, len(runs) - 1), 0]
        if len(spread):
            for k in range(count):
                at = source + spread[k]
                value = factor * field[at]
                f[target + k] = value if not len(mask) or mask[at] else masked
            continue
        for offset in range(0, runs[run, 2], 16):
            prefetch(field, ahead + offset)
            prefetch(mask, ahead + offset if len(mask) else 0)
        for k in range(count):
            value = factor * field[source + k]
            f[target + k] = value if not len(mask) or mask[source + k] else masked
    for i in range(end, index(len(f))):
        f[i] = np.nan


@kernel
def survey(f: Array, first: int, last: int, stencil: Array, table: Array, steps: Array, climbs: Array) -> int:
    """Give each point a step up, and list the climbs to be made. Returns how many there are.

    A row of `climbs` holds a maximum twice, or a join and the leader of one of its groups. `stencil` holds the 27
    offsets of a block and then the rule. For a plane, `table` holds the leaders of each code that needs a visit.
    """
    row, plane, rule = stencil[16], stencil[22], (word(stencil[27]), word(stencil[28]), word(stencil[29]))
    codes, chosen, count = np.empty(_RUN, np.uint32), np.empty(_RUN + 1, np.uint32), index(0)
    for start in range(first, last, _RUN):
        length, found = min(_RUN, last - start), index(0)
        plane_codes(f, start, length, row, plane, codes, steps)
        if plane:
            block_codes(f, start, length, row, plane, rule, codes)
        for k in range(index(length)):
            chosen[found] = k
            found += index(codes[k] & word(CENTRE) == 0 if plane else table[codes[k]] != 0)
        for j in range(found):
            at, code = start + chosen[j], codes[chosen[j]]
            bits = index(leaders(code, rule) if plane else table[code])
            steps[index(at)] = stencil[lowest_bit(bits)]
            while bits:
                climbs[count, 0], climbs[count, 1] = at, at + stencil[lowest_bit(bits)]
                count += index(1)
                bits &= bits - index(1)
    return count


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
def climb(
    steps: Array, climbs: Array, rim: Array, runs: Array, spread: Array, first_node: int, rim_nodes: Array
) -> tuple:
    """Make the climbs of `survey`, and one from each position of `rim`. The maxima are numbered from `first_node`.

    Returns each maximum's position and flat index, and each join's position and edge. `rim_nodes` gets the maximum
    above each position of `rim`, or -1.
    """
    count, total = index(len(climbs)), len(climbs) + len(rim)
    places, tops, n_tops = np.empty(total, np.int32), np.empty(total + 1, np.int32), index(0)
    for k in range(count):
        places[k], tops[n_tops] = climbs[k, 1], climbs[k, 0]
        n_tops += index(climbs[k, 0] == climbs[k, 1])
    for k in range(index(len(rim))):
        places[count + k] = rim[k]
    _ascend(steps, places)

    # From here on, the steps of the maxima hold their numbers.
    for k in range(count, index(total)):
        steps[index(places[k])] = -1
    points, run = np.empty(total, np.int32), 0
    for node in range(n_tops):
        steps[index(tops[node])] = first_node + np.int64(node)
        while tops[node] >= runs[run, 1] + runs[run, 2]:
            run += 1
        along = tops[node] - runs[run, 1]
        points[node] = runs[run, 0] + (spread[along] if len(spread) else along)
    for k in range(index(len(rim))):
        rim_nodes[k] = steps[index(places[count + k])]
    joins, edges, end = np.empty(total, np.int32), np.empty((total, 3), np.int32), index(0)
    for k in range(index(1), count):
        one, other = steps[index(places[k - index(1)])], steps[index(places[k])]
        joins[end], edges[end, 0], edges[end, 1], edges[end, 2] = climbs[k, 0], one, other, 0
        end += index((climbs[k, 0] == climbs[k - index(1), 0]) & (one != other))
    return tops[:n_tops], points[:n_tops], joins[:end], edges[:end]
