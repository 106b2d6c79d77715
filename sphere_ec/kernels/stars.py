"""Which points of a lattice can join pieces: those whose higher neighbours fall into two groups or more.

A code has a bit for each point of the 3 x 3 x 3 block round a point, in lexical order, set where that point is higher.
Among equal values, the earlier point counts as higher. A `rule` is (the bits of the neighbours, whether a step may
combine rises along several axes, whether it may combine those with falls), the last two as all ones or 0.
"""

from __future__ import annotations

import numba

from sphere_ec.checks import Array
from sphere_ec.kernels.options import index, inlined, kernel

CENTRE = 1 << 13
# numba widens every sum and shift to 64 bits. Narrowing them again puts twice as many in a vector.
word = numba.uint32
Rule = tuple[int, int, int]

# For each axis, the bits that are not the first along it, and those that are not the last.
_X_UP, _Y_UP, _X_DOWN, _Y_DOWN = 0o666666666, 0o770770770, 0o333333333, 0o077077077


@inlined
def _grown(group: int, rule: Rule) -> int:
    """A group of points and all their neighbours."""
    _, diagonal, mixed = rule
    up = word(group | group << word(1) & word(_X_UP))
    up = word(up | (group | up & diagonal) << word(3) & word(_Y_UP))
    up = word(up | (group | up & diagonal) << word(9))
    group = word(group | up & mixed)
    down = word(group | group >> word(1) & word(_X_DOWN))
    down = word(down | (group | down & diagonal) >> word(3) & word(_Y_DOWN))
    return word(up | down | (group | down & diagonal) >> word(9))


@inlined
def _lowest(bits: int) -> int:
    return word(bits & word(~bits + word(1)))


@kernel
def leaders(code: int, rule: Rule) -> int:
    """One neighbour from each group; the centre alone if no neighbour is higher; or 0 if there is one group."""
    remaining, found = word(code & rule[0]), word(0)
    if not remaining:
        return word(CENTRE)
    while remaining:
        group, before = _lowest(remaining), word(0)
        found = word(found | group)
        while group != before and remaining & ~group:
            group, before = word(_grown(group, rule) & code), group
        remaining = word(remaining & ~group)
    return word(0) if found == _lowest(found) else found


@inlined
def _earlier(f: Array, at: int, value: float, first: int) -> int:
    """The bits of three points along a row, from the bit `first` on."""
    one, none = index(1), word(0)
    before = word(first) if f[at - one] >= value else none
    middle = word(2 * first) if f[at] >= value else none
    return word(before | middle | (word(4 * first) if f[at + one] >= value else none))


@inlined
def _later(f: Array, at: int, value: float, first: int) -> int:
    one, none = index(1), word(0)
    before = word(first) if f[at - one] > value else none
    middle = word(2 * first) if f[at] > value else none
    return word(before | middle | (word(4 * first) if f[at + one] > value else none))


@kernel
def plane_codes(f: Array, start: int, count: int, row: int, codes: Array) -> None:
    """The nine middle bits of the codes of a run of points. The centre's is set where the point is absent."""
    start, row, one, none = index(start), index(row), index(1), word(0)
    for k in range(index(count)):
        i = start + k
        value = f[i]
        beside = (word(8) if f[i - one] >= value else none) | (word(32) if f[i + one] > value else none)
        absent = none if value == value else word(16)
        codes[k] = _earlier(f, i - row, value, 1) | beside | absent | _later(f, i + row, value, 64)


@kernel
def block_codes(f: Array, start: int, count: int, row: int, plane: int, rule: Rule, codes: Array) -> None:
    """Turn `plane_codes` into whole codes. The centre's bit is then set where a point surely has one group."""
    start, row, plane = index(start), index(row), index(plane)
    for k in range(index(count)):
        value, low, high = f[start + k], start + k - plane, start + k + plane
        below = _earlier(f, low - row, value, 1) | _earlier(f, low, value, 8) | _earlier(f, low + row, value, 64)
        above = _later(f, high - row, value, 1) | _later(f, high, value, 8) | _later(f, high + row, value, 64)
        codes[k] = below | codes[k] << word(9) | above << word(18)
    for k in range(index(count)):
        # A fixed number of steps, so that the loop is vectorised. The few groups that need more go to `leaders`.
        code = codes[k]
        higher = word(code & rule[0])
        group = word(_grown(_lowest(higher), rule) & code)
        group = word(_grown(group, rule) & code)
        group = word(_grown(group, rule) & code)
        group = word(_grown(group, rule) & code)
        regular = (higher != 0) & (word(higher & ~group) == 0)
        codes[k] = code | (word(CENTRE) if regular else word(0))
