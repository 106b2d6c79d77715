"""From critical points to Euler characteristic curves."""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.options import index, inlined, kernel

_SLOTS = 4096


@kernel
def split(values: Array, jumps: Array) -> tuple[Array, Array]:
    """The values at which the EC rises and those at which it falls, each repeated once for each unit."""
    rises = falls = 0
    for jump in jumps:
        rises += max(jump, 0)
        falls += max(-jump, 0)
    both = np.empty(rises + falls + 1, values.dtype)
    up, down = 0, rises
    for i in range(len(values)):
        jump = jumps[i]
        at = up if jump > 0 else down
        both[index(at)] = values[i]
        for k in range(1, abs(jump)):
            both[index(at + k)] = values[i]
        up += max(jump, 0)
        down += max(-jump, 0)
    return both[:rises], both[rises:-1]


@kernel
def merge(rises: Array, falls: Array, levels: Array, heights: Array) -> np.int64:
    """Merge the two sorted lists into the levels at which the EC changes, and its value at each.

    Returns how many levels there are.
    """
    up = down = end = index(0)
    ups, downs = index(len(rises)), index(len(falls))
    height = before = len(rises) - len(falls)
    level = -np.inf
    while up < ups or down < downs:
        rise = np.float64(rises[up]) if up < ups else np.inf
        fall = np.float64(falls[down]) if down < downs else np.inf
        value = min(rise, fall)
        if value != level:
            end += index(height != before)
            level, before = value, height
            levels[end], heights[end] = value, height
        rising = rise <= fall
        height += 1 - 2 * rising
        up += index(rising)
        down += index(not rising)
    return np.int64(end) + (height != before)


@inlined
def _slot(value: float, low: float, scale: float) -> int:
    """One of equal slots. It never falls as the value rises, whatever the rounding."""
    return index(min(max((value - low) * scale + 1.0, 0.0), _SLOTS - 1.0))


@kernel
def bin_jumps(values: Array, jumps: Array, rows: Array, counts: Array, levels: Array, bins: Array) -> None:
    """Add each jump to bins[row, number of `levels` not above its value]; run j has counts[j] jumps."""
    # Most slots hold no level, and then a value's slot alone gives its bin. In the others a search does.
    lowest, highest = min(max(levels[0], -1e300), 1e300), max(min(levels[-1], 1e300), -1e300)
    scale, before = (_SLOTS - 3) / max(highest - lowest, 1e-290), np.zeros(_SLOTS + 1, np.uint32)
    for level in levels:
        before[_slot(level, lowest, scale) + index(1)] += 1
    for slot in range(_SLOTS):
        before[slot + 1] += before[slot]
    start = 0
    for run in range(len(rows)):
        own = bins[rows[run]]
        for i in range(index(start), index(start + counts[run])):
            value = np.float64(values[i])
            at = _slot(value, lowest, scale)
            low, high = index(before[at]), index(before[at + index(1)])
            while low < high:
                middle = (low + high) >> index(1)
                low, high = (middle + index(1), high) if levels[middle] <= value else (low, middle)
            own[low] += jumps[i]
        start += counts[run]
