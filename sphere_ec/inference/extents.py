"""How large, and how many, the clusters of a null field are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.estimators.warping import has_closed_form
from sphere_ec.inference.excursions import Excursions
from sphere_ec.theory.curvatures import RATE_AT_UNIT_FWHM
from sphere_ec.theory.fields import FisherF, StudentT

# A dimension that has this share of the points is taken to have all the clusters. The rest are the mask's ragged rim.
_NEARLY_ALL = 0.95


def _local_dimensions(domain: Domain, extents: Array) -> Array:
    """That of the highest cell with any extent at each point, flat. Row d - 1 of `extents` is for dimension d."""
    dims, left = np.zeros(domain._size, np.int8), np.flatnonzero(domain.mask)
    for d in range(domain.dim, 0, -1):
        if extents[d - 1, left].sum() > 1e-6:
            dims[left[extents[d - 1, left] > 0]] = d
            # A cell whose corners have the same residuals has no extent, yet it is there.
            if len(flat := left[dims[left] == 0]):
                dims[domain._cells.star(flat, d)[0]] = d
            left = left[dims[left] == 0]
    return dims


@dataclass(frozen=True)
class Extents:
    """Each point's `resels`, in its own dimension `dims` (both flat). A point in no cell has the dimension 0.

    Row d of `lkcs` holds the count of the points of dimension d, and then their shares of L1 and up.
    """

    field: StudentT | FisherF
    dims: Array
    resels: Array
    lkcs: Array

    @classmethod
    def of(cls, estimate: LKCEstimate, field: StudentT | FisherF) -> Extents:
        """From the residuals' local density or, where there is none, with all points alike."""
        domain = estimate.domain
        inside = domain.mask.ravel()
        if not has_closed_form(domain):
            return cls._even(field, inside, domain.dim, max(estimate.resels[-1], 1e-9) / domain.n_points)
        if not domain.dim:
            return cls._even(field, inside, 1, 1.0)
        shares = np.delete(estimate._shares, -2, axis=0)
        extents = np.maximum(shares, 0)
        dims = _local_dimensions(domain, extents)
        if not dims.any():
            return cls._even(field, inside, 1, 1.0)
        resels = np.where(dims > 0, extents[dims - 1, np.arange(len(dims))] / RATE_AT_UNIT_FWHM**dims, 0)
        lkcs = np.array([np.bincount(dims, row, domain.dim + 1) for row in (inside, *shares)]).T
        return cls(field, dims, resels, lkcs)

    @classmethod
    def _even(cls, field: StudentT | FisherF, inside: Array, dim: int, each: float) -> Extents:
        lkcs = np.zeros((dim + 1, dim + 1))
        lkcs[dim, 0] = np.count_nonzero(inside)
        return cls(field, inside * np.int8(dim), inside * each, lkcs)

    def sizes(self, found: Excursions) -> tuple[Array, Array]:
        """The dimension that most of each cluster's points have, and the resels of those points."""
        dims, n_dims = self.dims[found.points], len(self.lkcs)
        votes = np.bincount(found.clusters * n_dims + dims, minlength=len(found.tops) * n_dims).reshape(-1, n_dims)
        own = n_dims - 1 - votes[:, ::-1].argmax(axis=1)
        resels = np.bincount(found.clusters, self.resels[found.points] * (dims == own[found.clusters]))
        return own, resels.astype(np.float64)

    def _share_above(self, level: float, dim: int) -> Array:
        """Where the statistic is high the residuals tend to be short, and so turn fast: resels crowd there.

        Weighting by them takes `dim` from the degrees of freedom.
        """
        if isinstance(self.field, StudentT):
            df = self.field.df
            return StudentT(max(1, df - dim))._tail(level * np.sqrt(1 - dim / df))
        df = self.field.dfd
        return FisherF(self.field.dfn, max(1, df - dim))._tail(np.array(level * (1 - dim / df)))

    def _shares_of_count(self, level: float) -> Array:
        """The share of chance clusters that falls to the points of each dimension."""
        counts = self.lkcs[:, 0].copy()
        points = counts / counts.sum()
        if points.max() == 1:
            return points
        densities = np.maximum(self.field._densities(np.array(level), len(counts) - 1), 0)
        for d in np.flatnonzero(counts[1:]) + 1:
            terms = self.lkcs[d, 1 : d + 1] * densities[1 : d + 1]
            smooth = max(terms.sum(), terms[-1], 1e-300) / (counts[d] * densities[0])
            # The kinematic formula counts clusters between the points too, which a lattice misses along each axis.
            counts[d] *= scipy.special.erf(np.sqrt(np.pi) / 2 * smooth ** (1 / d)) ** d
        return np.where(points >= _NEARLY_ALL, 1, counts / counts.sum())

    def surprises(self, dims: Array, sizes: Array, level: float, count: float) -> Array:
        """Minus the log of the chance that a null cluster is as large, when there are `count` in each tail.

        Within each dimension, size^(2 / dim) is exponential (Friston and others, 1994).
        """
        surprises, counts = np.zeros(len(sizes)), count * self._shares_of_count(level)
        for d in np.unique(dims[dims > 0]).tolist():
            mean_size = self.resels[self.dims == d].sum() * self._share_above(level, d) / max(counts[d], 1e-300)
            surprises[dims == d] = (scipy.special.gamma(d / 2 + 1) * sizes[dims == d] / mean_size) ** (2 / d)
        return surprises

    def test(self, found: Excursions, level: float, count: float, tails: int) -> dict[str, Array]:
        """Table columns for the clusters, when chance gives a Poisson number with the mean `count` in each tail."""
        dims, sizes = self.sizes(found)
        larger = np.exp(-self.surprises(dims, sizes, level, count))
        set_p = np.full(len(sizes), scipy.special.gammainc(len(sizes), tails * count))
        return {"resels": sizes, "p": -np.expm1(-tails * count * larger), "p_uncorrected": larger, "set_p": set_p}
