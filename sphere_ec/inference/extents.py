"""How large, and how many, the clusters of a null field are."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.estimators.warping import has_closed_form
from sphere_ec.theory.curvatures import RATE_AT_UNIT_FWHM
from sphere_ec.theory.fields import FisherF, StudentT


@dataclass(frozen=True)
class Extents:
    """Each point's `resels` (flat), in the highest dimension `dim` in which the domain has any extent."""

    field: StudentT | FisherF
    dim: int
    resels: Array

    @classmethod
    def of(cls, estimate: LKCEstimate, field: StudentT | FisherF) -> Extents:
        """From the residuals' local density or, where there is none, with all points alike."""
        domain = estimate.domain
        if not has_closed_form(domain):
            return cls(field, domain.dim, domain.mask.ravel() * max(estimate.resels[-1], 1e-9) / domain.n_points)
        for d in range(domain.dim, 0, -1):
            if (shares := np.maximum(estimate._shares[-1 if d == domain.dim else d - 1], 0)).sum() > 1e-6:
                return cls(field, d, shares / RATE_AT_UNIT_FWHM**d)
        return cls(field, 1, domain.mask.ravel().astype(np.float64))

    def _share_above(self, level: float) -> Array:
        """Where the statistic is high the residuals tend to be short, and so turn fast: resels crowd there.

        Weighting by them takes `dim` from the degrees of freedom.
        """
        if isinstance(self.field, StudentT):
            df = self.field.df
            return StudentT(max(1, df - self.dim))._tail(level * np.sqrt(1 - self.dim / df))
        df = self.field.dfd
        return FisherF(self.field.dfn, max(1, df - self.dim))._tail(np.array(level * (1 - self.dim / df)))

    def test(self, sizes: Array, level: float, count: float, tails: int) -> dict[str, Array]:
        """Table columns for clusters of these sizes in resels, when chance gives `count` in each tail.

        Their number is Poisson, and size^(2 / dim) exponential (Friston and others, 1994).
        """
        mean_size = self.resels.sum() * self._share_above(level) / max(count, 1e-300)
        larger = np.exp(-((math.gamma(self.dim / 2 + 1) * sizes / mean_size) ** (2 / self.dim)))
        set_p = np.full(len(sizes), scipy.special.gammainc(len(sizes), tails * count))
        return {"resels": sizes, "p": -np.expm1(-tails * count * larger), "p_uncorrected": larger, "set_p": set_p}
