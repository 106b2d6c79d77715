"""The engine: one threaded pass that finds each point's jump in the Euler characteristic."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from sphere_ec.checks import Array, frozen
from sphere_ec.threads import spans, thread_map


class Sweepable(Protocol):
    """What a sweep needs of a domain's cells."""

    jobs_at_once: ClassVar[int]

    @property
    def tiling(self) -> tuple[int, int]: ...

    @property
    def probes(self) -> Array: ...

    def sweep(self, fields: Array, first: int, last: int, sink: Any) -> None: ...


@dataclass(frozen=True)
class CriticalPoints:
    """Points with a jump, in runs: run j holds counts[j] points of the field numbered fields[j]."""

    values: Array
    jumps: Array
    fields: Array
    counts: Array

    def copy(self) -> CriticalPoints:
        """The same, free of the far larger buffers that they were gathered in."""
        return CriticalPoints(self.values.copy(), self.jumps.copy(), self.fields, self.counts)


@dataclass(frozen=True)
class Sweep:
    """Sums over the points inside the mask, a row for each field, of y = value - shift."""

    shift: Array  # (n,): a rough mean, so that a large offset costs no precision
    moments: Array  # (n, 3): of 1, y and y^2
    powers: Array  # (n, 4): of jump * y^k
    pieces: list[Any]  # what `consume` made of the critical points


def sweep(fields: Array, cells: Sweepable, consume: Callable[[CriticalPoints], Any] | None = None) -> Sweep:
    """Sweep checked fields of shape (n, size). `consume` gets the critical points in pieces, on any thread."""
    tiles, tile_size = cells.tiling
    with np.errstate(invalid="ignore", over="ignore"):
        shift = fields[:, cells.probes].mean(axis=1, dtype=np.float64).astype(fields.dtype).astype(np.float64)
    sums = np.zeros((len(fields) * tiles, 8))

    def run(span: tuple[int, int]) -> Any:
        first, last = span
        room = (last - first) * tile_size + 1 if consume else 0
        values, jumps, end = np.empty(room, fields.dtype), np.empty(room, np.int32), np.zeros(1, np.int64)
        cells.sweep(fields, first, last, (frozen(shift), sums[first:last], values, jumps, end))
        if consume is None:
            return None
        rows, counts = np.arange(first, last) // tiles, sums[first:last, 7].astype(np.int64)
        return consume(CriticalPoints(values[: end[0]], jumps[: end[0]], rows, counts))

    pieces = thread_map(run, spans(len(sums), tile_size, cells.jobs_at_once))
    with np.errstate(invalid="ignore", over="ignore"):
        totals = sums.reshape(len(fields), tiles, 8).sum(axis=1)
    return Sweep(shift, totals[:, :3], totals[:, 3:7], pieces)
