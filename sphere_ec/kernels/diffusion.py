"""A Chebyshev series of a sparse operator, applied to a cache line of fields at once."""

from __future__ import annotations

from typing import Any

from sphere_ec.checks import Array
from sphere_ec.kernels.lanes import LINE_BYTES, Lanes, inlined, load, store
from sphere_ec.kernels.options import index, kernel

# The neighbours of most vertices of a surface, which are visited without a loop.
USUAL = 6


@kernel
def interleave(fields: Array, places: Array, offsets: Array, rows: Array) -> None:
    """rows[places[i], k] = fields[k, i] - offsets[k], for each place that is not -1."""
    for i in range(len(places)):
        if places[i] >= 0:
            for k in range(len(fields)):
                rows[index(places[i]), k] = fields[k, i] - offsets[k]


@kernel
def separate(rows: Array, places: Array, offsets: Array, fields: Array, absent: float) -> None:
    """The reverse of `interleave`, with `absent` where the place is -1."""
    for i in range(len(places)):
        for k in range(len(fields)):
            fields[k, i] = rows[index(places[i]), k] + offsets[k] if places[i] >= 0 else absent


@kernel
def pack(starts: Array, columns: Array, weights: Array, order: Array, places: Array, factor: float, packed: Any) -> int:
    """Renumber a matrix in compressed rows, and fill `packed` with it times a factor, but for its diagonal.

    Each packed row has at least `USUAL` entries, and an even number. Returns how far a column can be from its row.
    """
    ends, new_columns, new_weights = packed
    end = reach = 0
    for row in range(len(order)):
        first = end
        for entry in range(starts[order[row]], starts[order[row] + 1]):
            column = places[columns[entry]]
            if column != row:
                new_columns[end], new_weights[end] = column, weights[entry] * factor
                end, reach = end + 1, max(reach, abs(column - row))
        while end - first < USUAL or end % 2:
            new_columns[end], new_weights[end] = row, 0.0
            end += 1
        ends[row + 1] = end
    return reach


@inlined
def _two_terms(offsets: Array, weights: Array, entry: int, lines: Array, own: Lanes) -> Lanes:
    first, second = index(entry), index(entry + 1)
    return weights[first] * (own - load(lines, offsets[first])) + weights[second] * (own - load(lines, offsets[second]))


@kernel
def clenshaw(matrix: Any, coefficients: Array, lag: int, together: int, given: Array, sums: Array) -> None:
    """Sum the coefficients times T_k(1 - W) applied to `given`, which is flat, with a line for each row of W.

    The `matrix` is packed, with the offset of a line in place of each column. It acts on differences from the row's
    own line, so that a constant stays exactly so. The two flat rows of `sums` start at 0, and the first ends with
    the answer.

    No column is more than `lag` from its row. So a term can follow that far behind the one before it, and finds
    in the cache what that one left. That many terms go `together`.
    """
    ends, offsets, weights = matrix
    size, lanes = len(ends) - 1, LINE_BYTES // given.itemsize
    blocks = (size + lag - 1) // lag
    for highest in range(len(coefficients) - 1, -1, -together):
        depth = min(together, highest + 1)
        for front in range(blocks + depth - 1):
            for behind in range(max(0, front - blocks + 1), min(depth, front + 1)):
                k, first = highest - behind, (front - behind) * lag
                latest, older = sums[1 - k % 2], sums[k % 2]
                coefficient, factor, entry = coefficients[k], given.dtype.type(2 if k else 1), ends[first]
                for row in range(first, min(first + lag, size)):
                    own = load(latest, row * lanes)
                    flow = _two_terms(offsets, weights, entry, latest, own)
                    flow += _two_terms(offsets, weights, entry + 2, latest, own)
                    flow += _two_terms(offsets, weights, entry + 4, latest, own)
                    entry += USUAL
                    while entry != ends[index(row + 1)]:
                        flow += _two_terms(offsets, weights, entry, latest, own)
                        entry += 2
                    rest = coefficient * load(given, row * lanes) - load(older, row * lanes)
                    store(older, row * lanes, rest + factor * (own - flow))
