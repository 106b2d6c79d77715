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
# The neighbours along an axis, which every connectivity has.
FACES = sum(1 << bit for bit in (4, 10, 12, 14, 16, 22))
# numba widens every sum and shift to 64 bits. Narrowing them again puts twice as many in a vector.
word, signed = numba.uint32, numba.int32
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
    """One neighbour from each group, or the centre alone if no neighbour is higher."""
    remaining, found = word(code & rule[0]), word(0)
    if not remaining:
        return word(CENTRE)
    while remaining:
        group, before = _lowest(remaining), word(0)
        found = word(found | group)
        while group != before and remaining & ~group:
            group, before = word(_grown(group, rule) & code), group
        remaining = word(remaining & ~group)
    return found


@inlined
def _earlier(f: Array, at: int, value: float) -> int:
    """The bits of three points along a row."""
    one, none = index(1), word(0)
    before, middle = word(1) if f[at - one] >= value else none, word(2) if f[at] >= value else none
    return word(before | middle | (word(4) if f[at + one] >= value else none))


@inlined
def _later(f: Array, at: int, value: float) -> int:
    one, none = index(1), word(0)
    before, middle = word(1) if f[at - one] > value else none, word(2) if f[at] > value else none
    return word(before | middle | (word(4) if f[at + one] > value else none))


@inlined
def _steeper(f: Array, at: int, offset: int, best: float, step: int) -> tuple[float, int]:
    """The highest value so far and the step to it, after the two neighbours along one axis."""
    before, after = f[at - offset], f[at + offset]
    step = signed(offset) if after > best else step
    best = after if after > best else best
    return before if before > best else best, signed(-signed(offset)) if before >= best else step


@inlined
def plane_codes(f: Array, start: int, count: int, row: int, plane: int, codes: Array, steps: Array) -> None:
    """The nine middle bits of the codes of a run of points, with the centre's set where the point is absent.

    `steps` gets the offset of each point's highest neighbour along an axis, or 0 if none of those is higher.
    """
    start, row, plane, one, none = index(start), index(row), index(plane), index(1), word(0)
    for k in range(index(count)):
        i = start + k
        value = f[i]
        beside = (word(8) if f[i - one] >= value else none) | (word(32) if f[i + one] > value else none)
        absent = none if value == value else word(16)
        code = _earlier(f, i - row, value) | beside | absent | _later(f, i + row, value) << word(6)
        best, step = _steeper(f, i, plane, value, signed(0))
        best, step = _steeper(f, i, one, best, step)
        codes[k], steps[i] = code, _steeper(f, i, row, best, step)[1]


@inlined
def block_codes(
    f: Array, start: int, count: int, row: int, plane: int, rule: Rule, codes: Array, visits: Array
) -> None:
    """Turn `plane_codes` into whole codes. `visits` is 0 where a point is absent, or has a step and one group."""
    start, row, plane, three, six = index(start), index(row), index(plane), word(3), word(6)
    for k in range(index(count)):
        value, low, high = f[start + k], start + k - plane, start + k + plane
        below = _earlier(f, low - row, value) | _earlier(f, low, value) << three | _earlier(f, low + row, value) << six
        above = _later(f, high - row, value) | _later(f, high, value) << three | _later(f, high + row, value) << six
        codes[k] = below | codes[k] << word(9) | above << word(18)
    for k in range(index(count)):
        # A fixed number of steps, so that the loop is vectorised. The few groups that need more go to `leaders`.
        code = codes[k]
        seed = _lowest(word(code & word(FACES)))
        group = word(_grown(seed, rule) & code)
        group = word(_grown(group, rule) & code)
        group = word(_grown(group, rule) & code)
        group = word(_grown(group, rule) & code)
        regular = (seed != 0) & (word(code & rule[0] & ~group) == 0)
        visits[k] = word(0) if regular else word(~code & word(CENTRE))
