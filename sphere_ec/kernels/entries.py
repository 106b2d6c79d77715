"""A map's points as entries for `enhancement.largest_integral`: a magnitude over a basin, in ascending order."""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.basins import LOW, magnitude
from sphere_ec.kernels.intrinsics import prefetch
from sphere_ec.kernels.options import index, kernel

# A point's place among the passes is looked up by its magnitude, in a table with this many cells.
_CELLS = 2**15


@kernel
def unordered(keys: Array, labels: Array, thin: bool, entries: Array) -> int:
    """Each point's magnitude over its label, or over its own number if `labels` is empty. Gives how many there are.

    With `thin`, those of magnitude 0 are left out, which pays if they are many.
    """
    size, count = index(len(keys)), index(0)
    for i in range(size):
        entries[i] = magnitude(keys[i]) << 32 | np.int64(labels[i] if len(labels) else i)
    if not thin:
        return size
    for i in range(size):
        entries[count] = entries[i]
        count += index(entries[i] > LOW)
    return count


@kernel
def between_passes(keys: Array, labels: Array, sizes: Array, levels: Array, entries: Array, ordered: Array) -> None:
    """Entries that are in order only with respect to the passes, which is all that E = 1 needs. It takes no sort.

    `ordered` gets the size of each, unless `sizes` holds only one.
    """
    bounds, ends = np.empty(len(levels) + 1, np.int32), np.empty(len(levels) + 1, np.uint32)
    for k in range(len(bounds)):
        bounds[k], ends[k] = levels[k] >> 32 if k < len(levels) else 2**31 - 1, 0
    # The cells span all but the lowest few passes, which may be many powers of two below the others.
    least, shift = np.int64(bounds[len(levels) // 64]), 0
    while bounds[max(len(levels) - 1, 0)] - least >> shift >= _CELLS - 2:
        shift += 1
    least -= 1 << shift
    below, rank = np.empty(_CELLS, np.uint32), 0
    for cell in range(_CELLS):
        while cell and rank < len(levels) and bounds[rank] < least + (cell << shift):
            rank += 1
        below[cell] = rank

    ranks = np.empty(len(entries), np.uint32)
    for i in range(index(len(ranks))):
        height = magnitude(keys[i])
        place = index(below[index(min(max(height - least, 0) >> shift, _CELLS - 1))])
        place += index(bounds[place] < height)
        while bounds[place] < height:
            place += index(1)
        ranks[i] = place
        ends[place] += 1
    total = 0
    for k in range(len(ends)):
        ends[k], total = total, total + ends[k]
    for i in range(index(len(ranks))):
        place = ends[ranks[i]]
        ends[ranks[i]] = place + 1
        prefetch(entries, place + index(8))
        entries[place] = magnitude(keys[i]) << 32 | np.int64(labels[i])
        if len(sizes) > 1:
            prefetch(ordered, place + index(8))
            ordered[place] = sizes[i]
