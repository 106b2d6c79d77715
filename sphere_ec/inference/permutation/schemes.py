"""How an arrangement gives a statistic. Both schemes work on the null model's residuals, scaled to length 1."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array
from sphere_ec.errors import InputError
from sphere_ec.inference.permutation.arrangements import Flips, Shuffles
from sphere_ec.models.hypothesis import Hypothesis, spanning
from sphere_ec.models.labels import members
from sphere_ec.models.sandwich import Sandwich, adjusted


class Scheme(ABC):
    """A resample costs `rows` rows of a matrix product, which give its score: a rising function of the statistic."""

    arrangements: Flips | Shuffles
    name: str
    rows: int

    @abstractmethod
    def settings(self) -> list[Array]:
        """The arrays that define it."""

    @abstractmethod
    def weights(self, arrangements: Array, dtype: Any) -> Array:
        """The left factor of the product."""

    @abstractmethod
    def score(self, weights: Array, tile: Array, products: Array) -> None:
        """Put the scores of a tile, (fields, points), in row 0 of `products`, (resamples, rows, points)."""

    @abstractmethod
    def repeats(self, arrangements: Array) -> Array:
        """1 for an arrangement that stands for the observation, -1 for its mirror image, and 0 for any other."""

    def finish(self, scores: Array) -> None:
        """Turn contiguous scores into statistics."""
        return

    def score_at(self, statistic: float) -> float:
        """The reverse of `finish`."""
        return statistic


def _within(rows: Array, blocks: Array) -> Array:
    """An orthonormal basis of the rows less their means in each block."""
    centred = rows.copy()
    for fields in members(blocks):
        centred[:, fields] -= rows[:, fields].mean(axis=1, keepdims=True)
    return spanning(centred)


def _moving(null: Array, blocks: Array) -> Array:
    """The null model without what is constant in every block. No shuffle moves that, and residuals hold none of it."""
    return spanning(_within(null, blocks) @ null.T) @ null if len(null) else null


class FreedmanLane(Scheme):
    """The whole model, fitted to rearranged residuals. The basis is rearranged in their place, which is the same."""

    def __init__(self, hypothesis: Hypothesis, matrix: Array, blocks: Array | None) -> None:
        n, tested = len(matrix), len(hypothesis.tested)
        codes = np.zeros(n, np.int64) if blocks is None else blocks
        if len(_within(hypothesis.basis, codes)) - len(_within(hypothesis.null, codes)) == tested:
            self.arrangements = Shuffles(codes, np.unique(matrix, axis=0, return_inverse=True)[1].ravel())
            self.name = "permutations" if blocks is None else "permutations within blocks"
            null = _moving(hypothesis.null, codes)
        elif blocks is None:  # The hypothesis concerns the mean, which no order of the fields changes.
            self.arrangements, self.name, null = Flips(n), "sign flips", hypothesis.null
        else:
            raise InputError(
                "blocks leave nothing to rearrange: what the contrast tests is the same for all the fields of a block. "
                "If a block's fields depend on one another, pass the labels as groups (--groups); if they do not, "
                "leave blocks out"
            )
        self._basis, self._hypothesis = np.vstack([hypothesis.tested, null]), hypothesis
        self.rows = len(self._basis)
        # With one row, t rises with the product itself, and is formed only for the few points that need it.
        self._is_deferred = self.rows == 1 and not hypothesis.is_f

    def settings(self) -> list[Array]:
        labels = [self.arrangements.blocks, self.arrangements.kinds] if isinstance(self.arrangements, Shuffles) else []
        return [self._basis, np.array([len(self._hypothesis.tested), self._hypothesis.df]), *labels]

    def weights(self, arrangements: Array, dtype: Any) -> Array:
        rearranged = self.arrangements.apply(arrangements, self._basis)
        return np.ascontiguousarray(rearranged, dtype).reshape(-1, self._basis.shape[1])

    def _form(self, products: Array) -> None:
        tested = len(self._hypothesis.tested)
        constants = np.array([1, self._hypothesis.df / tested, np.finfo(products.dtype).eps], products.dtype)
        kernels.resamples.form_ordinary(products, tested, self._hypothesis.is_f, constants)

    def score(self, weights: Array, tile: Array, products: Array) -> None:
        np.matmul(weights, tile, out=products.reshape(len(weights), -1))
        if not self._is_deferred:
            self._form(products)

    def finish(self, scores: Array) -> None:
        if self._is_deferred and scores.size:
            self._form(scores.reshape(-1, 1, scores.shape[-1]))

    def score_at(self, statistic: float) -> float:
        return statistic / math.hypot(statistic, math.sqrt(self._hypothesis.df)) if self._is_deferred else statistic

    def repeats(self, arrangements: Array) -> Array:
        tested = len(self._hypothesis.tested)
        overlap = self.arrangements.apply(arrangements, self._basis) @ self._basis.T
        # The observation recurs where the tested rows and the null model's each keep their span.
        of_tested, of_null = overlap[:, :tested, :tested], overlap[:, tested:, tested:]
        kept = (of_tested**2).sum(axis=(1, 2)) + (of_null**2).sum(axis=(1, 2))
        direction = 1 if self._hypothesis.is_f else np.sign(overlap[:, 0, 0])
        return np.where(kept > self.rows - 1e-10, direction, 0).astype(np.int8)


@dataclass(frozen=True)
class _SignedSums:
    """Weights, (fields, rows), whose sums over each group are then added with the groups' signs or squared."""

    signed: Array
    squared: Array


def _signed_sums(sandwich: Sandwich) -> _SignedSums:
    """What the sandwich statistic of sign-flipped groups is made from.

    With signs z, a group's term is z_g own_g - shared_g . coefficients, and the coefficients are signed sums over the
    groups. So the sum of the terms' products is a fixed part, plus the coefficients' dot product with more such sums.
    """
    hypothesis, groups, own = sandwich.hypothesis, sandwich.groups, sandwich.weights
    # What lies within one group, as its dummy does, is in no resample.
    absorbed = adjusted(own, hypothesis.null, groups)[1]
    basis = np.vstack([hypothesis.tested, spanning(hypothesis.null - hypothesis.null @ absorbed.T @ absorbed)])
    shared, sets = sandwich.by_group(basis), [basis]
    for j in range(len(own)):
        for k in range(j + 1):
            sets.append(shared[j].T @ shared[k] @ basis - own[j] * shared[k, groups].T - own[k] * shared[j, groups].T)
    # The null model's M_gg^(-1/2) belongs to the residuals, but is symmetric, and cheaper to apply to the weights.
    return _SignedSums(*(adjusted(rows, hypothesis.null, groups)[0].T for rows in (np.vstack(sets), own)))


class WildBootstrap(Scheme):
    """The sandwich statistic, after each group's adjusted residuals are multiplied by one sign."""

    def __init__(self, sandwich: Sandwich) -> None:
        self._groups, self._is_f = sandwich.groups, sandwich.hypothesis.is_f
        self._sums = _signed_sums(sandwich)
        self.arrangements, self.rows = Flips(int(self._groups.max()) + 1), self._sums.signed.shape[1]
        self.name = "wild bootstrap resamples"

    def settings(self) -> list[Array]:
        return [self._groups, self._sums.signed, self._sums.squared]

    def weights(self, arrangements: Array, dtype: Any) -> Array:
        return arrangements.astype(dtype)

    def _by_group(self, weights: Array, tile: Array, count: int) -> Array:
        sums = np.empty((count, weights.shape[1], tile.shape[1]), tile.dtype)
        kernels.resamples.group_sums(tile, self._groups, np.ascontiguousarray(weights, tile.dtype), sums)
        return sums

    def score(self, weights: Array, tile: Array, products: Array) -> None:
        count, tested = weights.shape[1], self._sums.squared.shape[1]
        signed, own = (self._by_group(rows, tile, count) for rows in (self._sums.signed, self._sums.squared))
        np.matmul(weights, signed.reshape(count, -1), out=products.reshape(len(weights), -1))
        fixed = np.array([np.einsum("gv,gv->v", own[:, j], own[:, k]) for j in range(tested) for k in range(j + 1)])
        precision = np.finfo(tile.dtype)
        constants = np.array([1 / tested, precision.eps, precision.eps**2], tile.dtype)
        kernels.resamples.form_sandwich(products, fixed, tested, self._is_f, constants)

    def repeats(self, arrangements: Array) -> Array:
        alike = (arrangements == arrangements[:, :1]).all(axis=1)
        return np.where(alike, 1 if self._is_f else arrangements[:, 0], 0).astype(np.int8)
