"""The merge tree of one tile of a lattice, which is laid out in a buffer with NaN all round it.

The field is never sorted. From each group of a point that can join pieces (see `stars`), a climb leads to a maximum.
Only those maxima and joins are merged. See `domains.cells.tiles` for the tables.
"""

from __future__ import annotations

from typing import Any

import numba
import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.intrinsics import lowest_bit, prefetch
from sphere_ec.kernels.merging import merge
from sphere_ec.kernels.options import index, inlined, kernel
from sphere_ec.kernels.stars import CENTRE, block_codes, leaders, plane_codes, word

_RUN = 1024
_RUNS_AHEAD = 2


@kernel
def _load(field: Array, mask: Array, sign: float, fill: float, runs: Array, spread: Array, f: Array) -> None:
    """Put sign * field in the buffer, with `fill` at masked points and NaN between the runs."""
    factor, masked, end = f.dtype.type(sign), f.dtype.type(fill), index(0)
    for run in range(len(runs)):
        source, target, count = index(runs[run, 0]), index(runs[run, 1]), index(runs[run, 2])
        for i in range(end, target):
            f[i] = np.nan
        end = target + count
        if len(spread):
            for k in range(count):
                at = source + spread[k]
                f[target + k] = factor * field[at] if not len(mask) or mask[at] else masked
            continue
        ahead = runs[min(run + _RUNS_AHEAD, len(runs) - 1), 0]
        for offset in range(0, runs[run, 2], 64 // f.itemsize):
            prefetch(field, ahead + offset)
        if len(mask):
            for offset in range(0, runs[run, 2], 64):
                prefetch(mask, ahead + offset)
            for k in range(count):
                value = factor * field[source + k]
                f[target + k] = value if mask[source + k] else masked
        else:
            for k in range(count):
                f[target + k] = factor * field[source + k]
    for i in range(end, index(len(f))):
        f[i] = np.nan


@kernel
def _label(f: Array, steps: Array, starts: Array, labels: Array, path: Array, tops: Array, n_tops: int) -> int:
    """Replace each of `starts` by the number of the maximum above it, or -1. Returns how many maxima are now known.

    `steps` lead to the later neighbours. Each point on the way is labelled too, so that no way is climbed twice.
    """
    for k in range(len(starts)):
        at, length = index(starts[k]), index(0)
        while labels[at] < 0 and f[at] == f[at]:
            early = late = f[at]
            back = forward = index(0)
            for j in range(len(steps)):
                step = index(steps[j])
                before, after = f[at - step], f[at + step]
                back += (step - back) & (index(0) - index(before >= early))
                forward += (step - forward) & (index(0) - index(after > late))
                early, late = before if before > early else early, after if after > late else late
            path[length] = at
            length += index(1)
            if back + forward == 0:
                labels[at], tops[n_tops] = n_tops, at
                n_tops += 1
            at += ((forward + back) & (index(0) - index(late > early))) - back
        starts[k] = labels[at]
        for j in range(length):
            labels[path[j]] = starts[k]
    return n_tops


@inlined
def _point(runs: Array, spread: Array, position: int) -> int:
    """The flat index of a position in the buffer."""
    low, span = 0, len(runs)
    while span > 1:
        half = span >> 1
        low += half * (runs[index(low + half), 1] <= position)
        span -= half
    along = position - runs[low, 1]
    return runs[low, 0] + (np.int64(spread[along]) if len(spread) else along)


@kernel
def _find_joins(f: Array, first: int, last: int, stencil: Any, origins: Array, starts: Array) -> int:
    """List where climbs start, each with the point whose group it leads, and give their number."""
    row, plane, rule, table, offsets, _ = stencil
    codes, chosen, count = np.empty(_RUN, np.uint32), np.empty(_RUN + 1, np.uint32), index(0)
    for start in range(first, last, _RUN):
        length, found = min(_RUN, last - start), index(0)
        plane_codes(f, start, length, row, codes)
        if plane:
            block_codes(f, start, length, row, plane, rule, codes)
            for k in range(index(length)):
                chosen[found] = k
                found += index(codes[k] & word(CENTRE) == 0)
        else:
            for k in range(index(length)):
                chosen[found] = k
                found += index(table[codes[k]] != 0)
        for k in chosen[:found]:
            bits = index(leaders(codes[k], rule) if plane else table[codes[k]])
            while bits:
                origins[count], starts[count] = start + k, start + k + offsets[lowest_bit(bits)]
                count += index(1)
                bits &= bits - index(1)
    return numba.int64(count)


@kernel
def tree(source: Any, runs: Array, spread: Array, stencil: Any, rim: Any, scratch: Any) -> tuple:
    """The heights, points and deaths of a tile's maxima, and the levels and edges that it cannot settle alone.

    `source` is (field, mask, sign, fill). `rim` is (positions, and the arrays for their nodes and their heights).
    """
    f, labels, path, tops, origins, starts = scratch
    positions, rim_nodes, rim_heights = rim
    first, last = runs[0, 1], runs[-1, 1] + runs[-1, 2]
    steps = stencil[5]
    _load(source[0], source[1], source[2], source[3], runs, spread, f[: last + stencil[0] + stencil[1] + 1])
    for i in range(index(first), index(last)):
        labels[i] = -1
    n_starts = _find_joins(f, first, last, stencil, origins, starts)
    n_tops = _label(f, steps, starts[:n_starts], labels, path, tops, np.int64(0))
    for k in range(len(positions)):
        rim_nodes[k], rim_heights[k] = positions[k], f[index(positions[k])]
    _label(f, steps, rim_nodes, labels, path, tops, n_tops)

    heights, points, deaths = np.empty(n_tops), np.empty(n_tops, np.int32), np.empty(n_tops)
    unsettled = np.zeros(n_tops, np.bool_)
    for node in range(n_tops):
        heights[node], points[node], deaths[node] = f[tops[node]], _point(runs, spread, tops[node]), -np.inf
    for node in rim_nodes:
        if node >= 0:
            unsettled[node] = True
    levels, edges, count = np.empty(n_starts), np.zeros((n_starts, 3), np.int32), index(0)
    for k in range(1, n_starts):
        levels[count], edges[count, 0], edges[count, 1] = f[origins[k]], starts[k - 1], starts[k]
        count += index((origins[k] == origins[k - 1]) & (starts[k] != starts[k - 1]))
    later = merge(heights, points, deaths, unsettled, levels[:count], edges[:count])
    return heights, points, deaths, later[0], later[1]
