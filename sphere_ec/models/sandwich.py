"""The sandwich variance of a contrast, for groups of fields that may depend on one another in any way.

It is Bell and McCaffrey's (2002), known as CR2: the sum over groups of the square of a_g' M_gg^(-1/2) e_g, where `a`
weighs the fields in the contrast's estimate, M forms residuals, and e = My.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.errors import InputError, counted
from sphere_ec.models.hypothesis import NEGLIGIBLE, Hypothesis
from sphere_ec.models.labels import members
from sphere_ec.theory.fields import FisherF, StudentT
from sphere_ec.threads import spans, thread_map


def adjusted(rows: Array, basis: Array, groups: Array) -> tuple[Array, Array]:
    """Each group's part of the rows times M_gg^(-1/2), where M leaves the residuals of an orthonormal basis.

    Also returns, as orthonormal rows, what the basis fits exactly within single groups, where the root is taken as 0.
    """
    result, exact = rows.copy(), [np.empty((0, len(groups)))]
    for fields in members(groups) if len(basis) else ():
        _, singular, axes = np.linalg.svd(basis[:, fields], full_matrices=False)
        left = 1 - singular**2
        is_exact = left < NEGLIGIBLE**1.5
        factors = np.where(is_exact, 0, 1 / np.sqrt(np.where(is_exact, 1, left)))
        result[:, fields] += rows[:, fields] @ axes.T * (factors - 1) @ axes
        exact.append(np.zeros((np.count_nonzero(is_exact), len(groups))))
        exact[-1][:, fields] = axes[is_exact]
    return result, np.vstack(exact)


@dataclass(frozen=True)
class WaldF(FisherF):
    """Wald's statistic over its `dfn` contrasts, when its variance is Wishart: a multiple of F (Hotelling)."""

    @property
    def multiple(self) -> float:
        """The factor by which the statistic exceeds an F."""
        return (self.dfd + self.dfn - 1) / self.dfd

    def _tail(self, u: Array) -> Array:
        return super()._tail(u / self.multiple)

    def _quantile(self, tail: Any) -> Array:
        return super()._quantile(tail) * self.multiple

    def to_dict(self) -> dict[str, Any]:
        """As F's, with the `multiple`."""
        return FisherF(self.dfn, self.dfd).to_dict() | {"multiple": self.multiple}


@dataclass(frozen=True)
class Sandwich:
    """`weights` holds M_gg^(-1/2) a_g, with a row for each tested axis; `groups` numbers each field's group."""

    hypothesis: Hypothesis
    groups: Array
    weights: Array

    @classmethod
    def of(cls, hypothesis: Hypothesis, groups: Array) -> Sandwich:
        """Refuse groups that are too few to show how much the estimate varies."""
        count, tested = int(groups.max()) + 1, len(hypothesis.tested)
        if count <= tested:
            raise InputError(
                f"groups has {counted(count, 'distinct label')}, but this contrast needs at least {tested + 1}, and "
                "six or more to reach p = 0.05: label each field with its subject or family, not its condition"
            )
        weights, exact = adjusted(hypothesis.tested, hypothesis.basis, groups)
        alone = abs(exact @ hypothesis.tested.T).max(axis=1) > 1e3 * NEGLIGIBLE
        if alone.any():
            field = np.flatnonzero(exact[alone][0])[0]
            raise InputError(
                f"there are too few groups for this design: the contrast rests on the group of field {field} (from 0) "
                "alone, so its variance cannot be estimated. Each side of a comparison needs at least two groups: "
                "label each field with its subject or family, not its condition, and leave that label out of the design"
            )
        return cls(hypothesis, groups, weights)

    def by_group(self, rows: Array) -> Array:
        """For each tested axis and each group, the dot products of the weights there with the rows."""
        sums = np.zeros((len(self.weights), int(self.groups.max()) + 1, len(rows)))
        for axis, weights in zip(sums, self.weights, strict=True):
            np.add.at(axis, self.groups, (rows * weights).T)
        return sums

    @property
    def df(self) -> float:
        """Satterthwaite's; for several axes, those of the Wishart matrix that varies as much."""
        # Under white noise, the groups' terms for axes j and k have the covariance diag(own) - left right'.
        own, shared = self.by_group(self.weights), self.by_group(self.hypothesis.basis)

        def trace(j: int, k: int, m: int, n: int) -> float:
            """Of the product of the covariances for (j, k) and (m, n)."""
            first, second = own[j, :, k], own[m, :, n]
            mixed = first @ (shared[m] * shared[n]).sum(axis=1) + second @ (shared[j] * shared[k]).sum(axis=1)
            return first @ second - mixed + np.trace(shared[k].T @ shared[m] @ (shared[n].T @ shared[j]))

        axes = range(len(own))
        spread = sum(trace(j, j, k, k) + trace(j, k, j, k) for j in axes for k in axes)
        return float(len(own) * (len(own) + 1) / spread)

    @property
    def field(self) -> StudentT | FisherF:
        """The statistic's approximate distribution at one point."""
        df, tested = round(self.df, 9), len(self.weights)
        return WaldF(tested, max(1.0, df - tested + 1)) if self.hypothesis.is_f else StudentT(max(1.0, df))

    def statistic(self, unit: Array, coefficients: Array) -> Array:
        """From unit residuals, (points, fields), and the tested coefficients over their norm; NaN without variance."""
        (tested, n), count = self.weights.shape, int(self.groups.max()) + 1
        rows = (np.arange(tested)[:, np.newaxis] * count + self.groups).ravel()
        terms = scipy.sparse.csr_array((self.weights.ravel(), (rows, np.tile(np.arange(n), tested))))
        least = (30 * np.finfo(unit.dtype).eps) ** 2 / n
        statistic = np.full(len(unit), np.nan)

        def run(span: tuple[int, int]) -> None:
            points = slice(*span)
            scores = (terms @ np.ascontiguousarray(unit[points].T, np.float64)).reshape(tested, count, -1)
            variance = np.einsum("jgv,kgv->vjk", scores, scores)
            spreads, axes = np.linalg.eigh(variance) if tested > 1 else (variance[:, 0], np.ones_like(variance))
            roots = np.sqrt(np.where(spreads > least + 1e-13 * spreads[:, -1:], spreads, np.nan))
            whitened = np.einsum("jv,vjk->vk", coefficients[:, points], axes) / roots
            statistic[points] = (whitened**2).mean(axis=1) if self.hypothesis.is_f else whitened[:, 0]

        thread_map(run, spans(len(unit), 8 * n * tested))
        return statistic
