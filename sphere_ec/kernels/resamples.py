"""From a tile of matrix products to the statistics of many resamples, while the tile is in the cache.

`products` is (resamples, rows, points). A kernel that forms a statistic leaves it in row 0.
"""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.options import index, kernel, summing_kernel

_RUN = 64
# A float32 shifted by this much keeps its exponent and 8 bits more, which number the nodes of a table.
TABLE_SHIFT = 15


@summing_kernel
def form_ordinary(products: Array, tested: int, is_f: bool, constants: Array) -> None:
    """t or F, from unit data's coefficients in an orthonormal basis whose first rows are tested.

    `constants` holds 1, the degrees of freedom over `tested`, and the least sum of squares.
    """
    one, scale, least = constants[0], constants[1], constants[2]
    width = index(products.shape[2])
    left = np.empty(products.shape[2], products.dtype)
    for b in range(index(len(products))):
        for i in range(width):
            left[i] = one - products[b, 0, i] * products[b, 0, i]
        for r in range(index(1), index(products.shape[1])):
            for i in range(width):
                left[i] -= products[b, r, i] * products[b, r, i]
        if is_f:
            for i in range(width):
                products[b, 0, i] *= products[b, 0, i]
            for r in range(index(1), index(tested)):
                for i in range(width):
                    products[b, 0, i] += products[b, r, i] * products[b, r, i]
            for i in range(width):
                products[b, 0, i] *= scale / max(left[i], least)
        else:
            for i in range(width):
                products[b, 0, i] *= np.sqrt(scale / max(left[i], least))


@summing_kernel
def group_sums(tile: Array, groups: Array, weights: Array, sums: Array) -> None:
    """sums[g, r] is the sum of weights[k, r] * tile[k] over the fields k of group g."""
    width = index(tile.shape[1])
    for g in range(index(len(sums))):
        for r in range(index(sums.shape[1])):
            for i in range(width):
                sums[g, r, i] = 0
    for k in range(index(len(tile))):
        g = index(groups[k])
        for r in range(index(sums.shape[1])):
            weight = weights[k, r]
            for i in range(width):
                sums[g, r, i] += weight * tile[k, i]


@summing_kernel
def form_sandwich(products: Array, fixed: Array, tested: int, is_f: bool, constants: Array) -> None:
    """t, or Wald's statistic over the number tested, with a variance that is quadratic in the signs.

    The rows come in equal sets: the model's coefficients, the tested ones first, and then a set for each entry
    (j, k <= j) of the variance. That entry is fixed[entry] plus the dot product of its set with the first.
    `constants` holds 1 over `tested`, the least variance as a share of its fixed part, and the least of all.
    """
    share, least, tiny = constants[0], constants[1], constants[2]
    width, size = index(products.shape[2]), products.shape[1] // (len(fixed) + 1)
    variance = np.empty(fixed.shape, products.dtype)
    for b in range(index(len(products))):
        for entry in range(len(fixed)):
            for i in range(width):
                variance[entry, i] = fixed[entry, i]
            for r in range(size):
                own, other = index(r), index((entry + 1) * size + r)
                for i in range(width):
                    variance[entry, i] += products[b, own, i] * products[b, other, i]
        # Cholesky's factor, a row at a time, and with it the whitened coefficients.
        for j in range(tested):
            row = j * (j + 1) // 2
            for k in range(j):
                earlier = k * (k + 1) // 2
                for m in range(k):
                    for i in range(width):
                        variance[row + k, i] -= variance[row + m, i] * variance[earlier + m, i]
                for i in range(width):
                    factor = variance[row + k, i] / variance[earlier + k, i]
                    variance[row + k, i] = factor
                    variance[row + j, i] -= factor * factor
                    products[b, j, i] -= factor * products[b, k, i]
            for i in range(width):
                root = np.sqrt(max(variance[row + j, i], least * fixed[row + j, i] + tiny))
                variance[row + j, i] = root
                products[b, j, i] /= root
        if is_f:
            for i in range(width):
                products[b, 0, i] *= share * products[b, 0, i]
            for j in range(1, tested):
                for i in range(width):
                    products[b, 0, i] += share * products[b, j, i] * products[b, j, i]


@kernel
def scan(
    products: Array,
    count: int,
    offset: int,
    limits: Array,
    highest: Array,
    resamples: Array,
    points: Array,
    values: Array,
    end: int,
) -> int:
    """Raise each resample's `highest` over the first `count` points, and list those that reach a level.

    `limits` holds that level, and then 0 or infinity for each of the upper and the lower tail: infinity leaves it out.
    The lists are filled from `end`. Returns their new length, which passes their room if they overflowed.
    """
    level, skip_upper, skip_lower = limits[0], limits[1], limits[2]
    for b in range(index(len(products))):
        best = highest[b]
        for start in range(0, count, _RUN):
            bar = min(best, level)
            above = bar if skip_upper == 0 else skip_upper
            below = -bar if skip_lower == 0 else -skip_lower
            # A fixed length unrolls. Past `count` lies padding, which the second loop passes over.
            reached, first = False, index(start)
            for i in range(index(_RUN)):
                value = products[b, 0, first + i]
                reached |= (value >= above) | (value <= below)
            if not reached:
                continue
            for point in range(start, min(start + _RUN, count)):
                value = products[b, 0, point]
                height = max(value - skip_upper, -value - skip_lower)
                best = max(best, height)
                if height >= level:
                    if end < len(values):
                        resamples[end], points[end], values[end] = b, offset + point, value
                    end += 1
        highest[b] = best
    return end


@kernel
def look_up(values: Array, table: Array) -> None:
    """Replace flat values, none negative, by a function that `table` gives at the nodes of `TABLE_SHIFT`."""
    step = 1.0 / (1 << TABLE_SHIFT)
    for i in range(index(len(values))):
        bits = np.float32(values[i]).view(np.int32)
        node = index(min(max(bits >> TABLE_SHIFT, 0), len(table) - 2))
        values[i] = table[node] + (table[node + index(1)] - table[node]) * (bits & (1 << TABLE_SHIFT) - 1) * step
