"""What every sweep does with a run of values and their jumps in the Euler characteristic.

A sweep visits jobs, each one tile of one field, and hands runs of points to `tally`, with NaN for
points that are absent. The `sink` is (shifts, sums, kept values, kept jumps, cursor). With
y = value - shifts[field] (a shift that the values' own type holds exactly), a job's row of `sums` gains

    0-2  the sums of 1, y and y^2
    3-6  the sums of jump * y^k for k = 0..3
    7    the number of critical points kept, which happens only if there is room for them
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.intrinsics import lowest_bit, nonzero_bits
from sphere_ec.kernels.options import index, inlined, kernel, summing_helper

Sink = tuple[Any, Any, Any, Any, Any]

_RUN = 4096


@summing_helper
def _add_sums(values: Array, jumps: Array, start: int, stop: int, shift: float, sums: Array) -> None:
    # The counts are held to 32 bits and NaN is replaced before widening: otherwise LLVM does not vectorise.
    count = power0 = np.int32(0)
    total = squares = power1 = power2 = power3 = 0.0
    neutral = values.dtype.type(shift)
    for i in range(index(start), index(stop)):
        value = values[i]
        present = value == value
        y = np.float64(value if present else neutral) - shift
        jump = np.int32(np.int32(jumps[i]) * present)
        count, power0 = np.int32(count + present), np.int32(power0 + jump)
        total += y
        squares += y * y
        term = np.float64(jump) * y
        power1 += term
        term *= y
        power2 += term
        power3 += term * y
    sums[0] += count
    sums[1] += total
    sums[2] += squares
    sums[3] += power0
    sums[4] += power1
    sums[5] += power2
    sums[6] += power3


@inlined
def any_present(values: Array, start: int, count: int) -> bool:
    """Whether any of a run is not NaN."""
    if values[index(start)] == values[index(start)]:
        return True
    present = np.int32(0)  # Counting vectorises, and stopping at the first does not.
    for i in range(index(start), index(start + count)):
        present = np.int32(present + (values[i] == values[i]))
    return bool(present)


@kernel
def tally(sink: Sink, field: int, slot: int, values: Array, jumps: Array, start: int, stop: int) -> None:
    """Add the points from `start` to `stop` to row `slot` of the sink."""
    shifts, sums, kept_values, kept_jumps, cursor = sink
    _add_sums(values, jumps, start, stop, shifts[field], sums[slot])
    if kept_values.size:
        end, whole = index(cursor[0]), stop - (stop - start) % 64
        for block in range(start, whole, 64):  # Few points of a smooth field are critical: visit only those.
            bits = nonzero_bits(jumps, block) if any_present(values, block, 64) else index(0)
            while bits:
                i = index(block) + lowest_bit(bits)
                kept_values[end], kept_jumps[end] = values[i], jumps[i]
                end += index(values[i] == values[i])
                bits &= bits - index(1)
        for i in range(index(whole), index(stop)):
            kept_values[end], kept_jumps[end] = values[i], jumps[i]
            end += index((jumps[i] != 0) & (values[i] == values[i]))
        sums[slot, 7] += np.int64(end) - cursor[0]
        cursor[0] = end


@kernel
def load(field: Array, mask: Array, source: int, buffer: Array, target: int, count: int) -> None:
    """Copy a run of a field into a buffer, with NaN outside the mask. An empty mask keeps everything."""
    source, target = index(source), index(target)
    if mask.size:
        absent = buffer.dtype.type(np.nan)
        for i in range(index(count)):
            value = field[source + i]
            buffer[target + i] = value if mask[source + i] else absent
    else:
        for i in range(index(count)):
            buffer[target + i] = field[source + i]


@kernel
def sweep_given(fields: Array, first: int, jumps: Array, mask: Array, sink: Sink) -> None:
    """Tally the fields from `first` on, whose jumps are already known: one job a field."""
    buffer = np.empty(_RUN, fields.dtype)
    for slot in range(len(jumps)):
        for start in range(0, fields.shape[1], _RUN):
            count = min(_RUN, fields.shape[1] - start)
            load(fields[first + slot], mask, start, buffer, 0, count)
            tally(sink, first + slot, slot, buffer, jumps[slot, start:], 0, count)
