"""The basins of a signed map on a graph, and the passes between them. See `columns` for the graph's tables.

A point's key is its magnitude, with every bit inverted if its value is negative. A magnitude is any int32 that rises
with the absolute value, and 0 for a point that does not count. Keys run on to the end of a slice, and the last is 0.
"""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.columns import LANES, crossings, steepest
from sphere_ec.kernels.intrinsics import lowest_bit
from sphere_ec.kernels.options import index, inlined, kernel

LOW = 2**32 - 1
# Passes wait in a table with so many bits to a slot, where the highest between two basins replaces the others.
_SLOT_BITS = 12


@inlined
def neighbour(heads: Array, table: Array, column: int, lane: int) -> int:
    """The point in one lane of a column."""
    head = np.int64(heads[index(column)])
    return index(head + np.int64(lane) if head >= 0 else np.int64(table[index(~head), index(lane)]))


@inlined
def magnitude(key: int) -> np.int64:
    """A key without its sign."""
    return np.int64(key) ^ (np.int64(key) >> 63)


@kernel
def float_keys(bits: Array, positive: bool, negative: bool, keys: Array) -> None:
    """The keys of float32 values, given as int32, of which only the chosen signs count."""
    if_positive, if_negative = np.int32(positive * (2**31 - 1)), np.int32(negative * (2**31 - 1))
    for i in range(index(len(bits))):
        keys[i] = (bits[i] & (if_negative if bits[i] < 0 else if_positive)) ^ (bits[i] >> 31)


@kernel
def label(keys: Array, starts: Array, heads: Array, table: Array, flags: Array, labels: Array, tops: Array) -> int:
    """Number the basins, and give their count. `labels` gets each point's, and `tops` each basin's highest point.

    `labels` is twice as long as `keys`. `flags` gets a bit for each neighbour that is higher and in another basin.
    """
    size, count, one = index(len(keys)), index(0), index(1)
    for part in range(len(starts) - 1):
        steepest(keys, heads, table, flags, part * LANES, starts[part], starts[part + 1], labels, len(keys) - 1)
    # Jumps of doubling length bring nearly every point to its top, so that the last loop is predictable.
    for i in range(size):
        above = labels[i]
        tops[count], labels[i] = i, labels[above]
        count += index(above == i)
    for basin in range(count):
        labels[tops[basin]] = labels[size + basin] = size + basin
    for i in range(size):
        labels[size - one - i] = labels[labels[size - one - i]]
    for i in range(size):
        top = labels[labels[labels[i]]]
        while top < size:
            labels[top] = labels[labels[top]]
            top = labels[top]
        labels[i] = top
    for i in range(size):
        labels[i] -= size
    for part in range(len(starts) - 1):
        crossings(labels, heads, table, flags, part * LANES, starts[part], starts[part + 1])
    return count


@kernel
def passes(
    keys: Array, owners: Array, heads: Array, table: Array, words: Array, labels: Array, levels: Array, pairs: Array
) -> int:
    """List edges between basins, among them the highest for each two. Returns how many, or -1 if there is no room.

    `words` are the flags of `label`, four columns to each, and `owners` the first point of each column's slice.
    `levels` gets each edge's magnitude over its row in `pairs`, which gets its two basins.
    """
    waiting, count = np.empty((2**_SLOT_BITS, 2), np.int64), 0
    for slot in range(len(waiting)):
        waiting[slot, 0] = waiting[slot, 1] = 0
    for word in range(index(len(words))):
        bits = words[word]
        if count + 64 + len(waiting) > len(pairs):
            return -1
        while bits:
            place = lowest_bit(bits)
            bits &= bits - index(1)
            column, lane = index(4) * word + (place >> index(4)), place & index(LANES - 1)
            point = owners[column] + lane
            one, other = np.int64(labels[point]), np.int64(labels[neighbour(heads, table, column, lane)])
            pair, level = one << 32 | other, magnitude(keys[point])
            slot = index(pair) * index(0x9E3779B97F4A7C15) >> index(64 - _SLOT_BITS)
            known, height = waiting[slot, 0], waiting[slot, 1]
            # Arithmetic rather than branches, which would be unpredictable.
            levels[index(count)], pairs[index(count)] = height << 32 | count, known
            count += (known != pair) & (height > 0)
            gain = level - height
            waiting[slot, 0], waiting[slot, 1] = pair, level - (gain & (gain >> 63) & -np.int64(known == pair))
    for slot in range(len(waiting)):
        levels[count], pairs[count] = waiting[slot, 1] << 32 | count, waiting[slot, 0]
        count += waiting[slot, 1] > 0
    return count


@inlined
def root(parents: Array, node: int) -> int:
    """The root of a node in a forest, whose paths are halved on the way."""
    node = index(parents[index(node)])
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = index(parents[node])
    return node


@kernel
def joining(levels: Array, pairs: Array, n_basins: int) -> int:
    """Move those of the ascending passes that join two pieces to the end of `levels`, and give where they start."""
    parents, first = np.empty(n_basins, np.uint32), len(levels)
    for basin in range(n_basins):
        parents[basin] = basin
    for k in range(len(levels) - 1, -1, -1):
        pair = pairs[index(levels[k] & LOW)]
        one, other = root(parents, pair >> 32), root(parents, pair & LOW)
        parents[one], levels[first - 1] = other, levels[k]
        first -= one != other
    return first
