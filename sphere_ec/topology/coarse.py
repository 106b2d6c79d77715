"""EC curves in a few hundred numbers, whatever the size of the field."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sphere_ec.checks import Array


@dataclass(frozen=True)
class CoarseCurve:
    """An EC curve, exact at the multiples of 2^exponent: it gains jumps[k] at positions[k] times that.

    Powers of two nest, so fields summarised apart still share levels at which all are exact.
    """

    exponent: int
    positions: Array
    jumps: Array

    @classmethod
    def of(cls, values: Array, jumps: Array, mean: float, sd: float) -> CoarseCurve:
        """From a field's critical points, with 32 to 64 steps to its standard deviation."""
        exponent = math.frexp(max(sd, 1e-12 * abs(mean), 1e-200))[1] - 6
        positions = np.floor(np.ldexp(values, -exponent, dtype=np.float64)).astype(np.int64)
        lowest = positions.min() if len(positions) else 0
        totals = np.bincount(positions - lowest, jumps).astype(np.int64)
        return cls(exponent, np.flatnonzero(totals) + lowest, totals[totals != 0])

    def __call__(self, levels: Array) -> Array:
        """The EC at levels that are multiples of the step."""
        below = np.searchsorted(np.ldexp(self.positions.astype(np.float64), self.exponent), levels)
        return np.r_[np.cumsum(self.jumps[::-1])[::-1], 0][below]
