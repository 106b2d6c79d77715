"""Levels as the kernels of contours take them, and the sums that those kernels make."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.threads import thread_stream

Job = TypeVar("Job")

_CELLS = 2**12
# Values are kept within this power of two of 1, so that no gradient overflows or vanishes.
_MOST_EXPONENT = 400


class Ladder(NamedTuple):
    """Ascending `levels` and then infinity, for values that are multiplied by `scale`.

    A value falls in cell (value - origin) * density + 1 of the `table`. That holds the number of levels that it
    reaches, or -1 if a level is in the same cell, so that only a search can tell.
    """

    levels: Array
    table: Array
    origin: float
    density: float
    scale: float

    @classmethod
    def of(cls, levels: Array, field: Array, kept: Array) -> Ladder:
        """For ascending levels of a flat field. The scale is a power of two, which moves no value past a level."""
        exponent = 0 if field.dtype == np.float32 else math.frexp(kernels.contours.largest(field, kept))[1]
        scale = 2.0 ** (min(max(exponent, -_MOST_EXPONENT), _MOST_EXPONENT) - exponent)
        with np.errstate(over="ignore"):
            levels = levels * scale
            finite = levels[np.isfinite(levels)].tolist() or [0.0]
            span = finite[-1] - finite[0] or abs(finite[0]) or 1.0
            density = min(max((_CELLS - 3) / span, 1e-300), 1e300)
            cells = np.clip((levels - finite[0]) * density + 1, 0, _CELLS - 1).astype(np.int64)
        table = np.searchsorted(cells, np.arange(_CELLS)).astype(np.int32)
        table[cells] = -1
        return cls(np.r_[levels, np.inf], table, finite[0], density, scale)

    def source(self, field: Array, kept: Array) -> tuple[Array, Array, Array, float]:
        """A field as (singles, doubles, mask, scale). One of the first two is empty, so one compilation serves both."""
        singles, doubles = (field if field.dtype == dtype else np.empty(0, dtype) for dtype in (np.float32, np.float64))
        return frozen(singles), frozen(doubles), frozen(kept), self.scale

    def summed(self, dim: int, add: Callable[[Job, Any, Array], None], jobs: Iterable[Job]) -> Array:
        """The sums, of shape (dim, len(levels)), of `add(job, ladder, sums)` over the jobs, on every core."""

        def run(job: Job) -> Array:
            sums = np.zeros((dim, len(self.levels) * kernels.lanes.LANES))
            add(job, tuple(self), sums)
            return sums.reshape(dim, len(self.levels), -1).sum(axis=2)

        return sum(thread_stream(run, jobs), np.zeros((dim, len(self.levels))))


def row_bands(n_rows: int, row_length: int) -> list[tuple[int, int]]:
    """Runs of rows for threads: long enough that reading the three beside them costs little."""
    step = max(64, 2**17 // row_length)
    return [(top, min(top + step, n_rows)) for top in range(0, n_rows, step)]
