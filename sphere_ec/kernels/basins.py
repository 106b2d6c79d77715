"""The basins of a signed map on a graph, and the passes between them.

A point's key is its magnitude in the high 32 bits and its number in the low ones, with every bit inverted if its value
is negative. A magnitude is any integer that rises with the absolute value, and 0 for a point that does not count. So
the steepest way up from a point of either sign is a maximum of integers, which needs no branch.
"""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.options import index, inlined, kernel

LOW = 2**32 - 1
# Added to the labels of negative basins, so that one comparison tells "another basin of the same sign".
NEGATIVE = 2**31
# Passes wait in a table of this many bits, where the highest between two basins replaces the others.
_SLOT_BITS = 12
_RUN = 1024


@kernel
def float_keys(bits: Array, positive: bool, negative: bool, keys: Array) -> None:
    """The keys of float32 values, given as int32, of which only the chosen signs count."""
    if_positive, if_negative = np.int64(positive) * (2**31 - 1), np.int64(negative) * (2**31 - 1)
    for i in range(index(len(bits))):
        value = np.int64(bits[i])
        magnitude = value & (if_negative if value < 0 else if_positive)
        keys[i] = (magnitude << 32 | np.int64(i)) ^ (value >> 63)


@kernel
def label(keys: Array, starts: Array, neighbours: Array, labels: Array, tops: Array) -> int:
    """Number the basins, and give their count. `labels` gets each point's, and `tops` each basin's highest point."""
    size, count = index(len(keys)), 0
    for i in range(size):
        flip = keys[i] >> 63
        best = keys[i] ^ flip
        for at in range(index(starts[i]), index(starts[i + index(1)])):
            best = max(best, keys[neighbours[at]] ^ flip)
        above = index(best & LOW)
        labels[i] = labels[above] if above < i else above
        tops[count] = i
        count += above == i
    # Jumps of doubling length bring nearly every point to its top, so that the loop after them is predictable.
    for i in range(size):
        labels[size - index(1) - i] = labels[labels[size - index(1) - i]]
    for i in range(size):
        labels[i] = labels[labels[labels[i]]]
    for i in range(size):
        top = labels[labels[i]]
        if labels[top] != top:
            while labels[top] != top:
                labels[top] = labels[labels[top]]
                top = labels[top]
        labels[i] = top
    numbers = tops[len(tops) - len(keys) :]
    for basin in range(count):
        numbers[tops[basin]] = basin + (NEGATIVE if keys[tops[basin]] < 0 else 0)
    for i in range(size):
        labels[i] = numbers[labels[i]]
    return count


@inlined
def _magnitude(key: int) -> int:
    return (key ^ (key >> 63)) >> 32


@kernel
def passes(keys: Array, starts: Array, neighbours: Array, labels: Array, levels: Array, pairs: Array) -> int:
    """List edges between basins of one sign, among them the highest for each two. Returns how many, or -1 if the
    arrays are too short. `levels` gets each one's magnitude over its row in `pairs`, which gets its two basins.
    """
    waiting, heights = np.zeros(2**_SLOT_BITS, np.int64), np.zeros(2**_SLOT_BITS, np.int64)
    crossings = np.empty(_RUN + len(keys) if len(neighbours) else 1, np.uint64)
    count, i, size = 0, index(0), index(len(keys))
    while i < size:
        found = index(0)
        while i < size and found < _RUN:
            after = np.uint32(labels[i] + np.uint32(1))
            for at in range(index(starts[i]), index(starts[i + index(1)])):
                other = neighbours[at]
                crossings[found] = i << index(32) | other
                found += index(np.uint32(labels[other] - after) < np.uint32(NEGATIVE // 2))
            i += index(1)
        if count + np.int64(found) + len(waiting) > len(pairs):
            return -1
        for k in range(found):
            one, other = crossings[k] >> index(32), crossings[k] & index(LOW)
            level = min(_magnitude(keys[one]), _magnitude(keys[other]))
            pair = np.int64(labels[one] & (NEGATIVE - 1)) << 32 | np.int64(labels[other] & (NEGATIVE - 1))
            slot = index(pair) * index(0x9E3779B97F4A7C15) >> index(64 - _SLOT_BITS)
            if waiting[slot] != pair:
                levels[count], pairs[count] = heights[slot] << 32 | count, waiting[slot]
                count += heights[slot] > 0
                waiting[slot], heights[slot] = pair, 0
            heights[slot] = max(heights[slot], level)
    for slot in range(index(len(waiting))):
        levels[count], pairs[count] = heights[slot] << 32 | count, waiting[slot]
        count += heights[slot] > 0
    return count
