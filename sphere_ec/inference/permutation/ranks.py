"""Exact p-values from the rank of the observation among resamples."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sphere_ec.checks import Array, frozen
from sphere_ec.inference.permutation.measures import COLUMNS


@dataclass(frozen=True, eq=False)
class Null:
    """The maximum of each resample. If they are `exact`, the observation is among them; if not, it is one more.

    Values that differ by no more than the relative `tolerance` are tied.
    """

    maxima: Array
    exact: bool
    tolerance: float

    @cached_property
    def _reach(self) -> Array:
        """Ascending, the greatest value that each resample is at least as large as."""
        return np.sort(self.maxima + self.tolerance * abs(self.maxima))

    def p(self, values: Array) -> Array:
        """The corrected p of each value; NaN for NaN."""
        extra = int(not self.exact)
        at_least = len(self.maxima) - self._reach.searchsorted(values)
        return np.where(np.isnan(values), np.nan, np.maximum(extra + at_least, 1) / (extra + len(self.maxima)))

    def threshold(self, alpha: float) -> float:
        """The least value whose p is at most alpha; infinite if the resamples are too few for any."""
        extra = int(not self.exact)
        rank = math.floor(alpha * (extra + len(self.maxima)) + 1e-9)
        if rank < 1:
            return math.inf
        allowed = rank - extra
        return float(np.nextafter(self._reach[-1 - allowed], math.inf)) if allowed < len(self.maxima) else -math.inf


@dataclass(frozen=True)
class Outcomes:
    """What was kept of each resample: a row of `maxima`, with the `COLUMNS`, and whether it repeats the observation.

    `is_single` says that they were worked out in single precision.
    """

    maxima: Array
    is_observation: Array
    is_single: bool

    def null(self, kind: str, observed: float, exact: bool) -> Null:
        """Resamples that repeat the observation get its very value, so that no rounding can break those ties."""
        # TFCE and the z of F are always worked out in single precision.
        fine, coarse = (1e-5, 2e-5) if self.is_single else (1e-10, 3e-6)
        tolerance = {"peak": fine, "extent": 1e-10, "mass": coarse, "count": 0, "tfce": coarse}[kind]
        maxima = np.where(self.is_observation, observed, self.maxima[:, COLUMNS.index(kind)])
        return Null(frozen(maxima), exact, tolerance)
