"""The residuals at a sample of points, and what a covariance among their rows would do to the test."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.inference.assumptions.base import NOMINAL
from sphere_ec.models.contrasts import Contrast
from sphere_ec.models.hypothesis import spanning
from sphere_ec.models.residuals import Residuals
from sphere_ec.models.roughness import some_points, typical_step

PARTS = 4
# With more rows than this, a test's numerator is as good as independent of its denominator.
_MANY_ROWS = 250


def column_means(values: Array) -> Array:
    """By a matrix product, which is several times as fast as `mean` where columns are few."""
    return (np.ones(len(values), values.dtype) @ values).astype(np.float64) / len(values)


def _chance_positive(weights: Array) -> float:
    """The chance that a weighted sum of squared normal variables is positive, by the saddlepoint."""
    if weights.max() <= 1e-12 * -weights.min():
        return 0.0
    weights = weights / weights.max()
    if weights.sum() > -1e-3:
        return 0.5
    saddle = scipy.optimize.brentq(lambda s: (weights / (1 - s * weights)).sum(), 0, 1 - 1e-14)
    root = np.sqrt(np.log1p(-saddle * weights).sum())
    spread = saddle * np.sqrt(((weights / (1 - saddle * weights)) ** 2).sum() / 2)
    return float(scipy.special.ndtr(-root - np.log(spread / root) / root))


@dataclass(frozen=True)
class Sample:
    """Unit residuals, (points, rows) in single precision, of a model whose design has the orthonormal rows `basis`.

    The orthonormal rows `axes` are tested. `chance` is the two-sided p that a point needs to be significant, roughly.
    """

    unit: Array
    basis: Array
    axes: Array
    chance: float

    @classmethod
    def of(cls, residuals: Residuals, contrast: Contrast, tails: int) -> Sample:
        """Two thousand points, or a few hundred where rows are many."""
        domain, basis = residuals.domain, residuals.design.basis
        points = some_points(domain, int(np.clip(2**17 // basis.shape[1], 512, 2048)))
        # Along each axis, about this share of the points above a threshold near 4 start a new excursion.
        share = np.tanh(4 * typical_step(residuals) / np.sqrt(2 * np.pi))
        n_tests = max(1.0, domain.n_points * share**domain.dim)
        chance = NOMINAL / n_tests * (1 if contrast.is_f else 2 / tails)
        return cls(residuals.unit[points].astype(np.float32), basis, contrast.axes @ basis, chance)

    @property
    def n(self) -> int:
        """The number of rows."""
        return self.unit.shape[1]

    @property
    def df(self) -> int:
        """The residuals' degrees of freedom."""
        return self.n - len(self.basis)

    @cached_property
    def room(self) -> Array:
        """One less each row's leverage: the share of its error that is left in its residual."""
        return np.maximum(1 - (self.basis**2).sum(axis=0), 1e-12)

    @cached_property
    def seen(self) -> Array:
        """Flags for the rows that the design does not all but fit exactly."""
        return self.room > 0.02

    @cached_property
    def squares(self) -> Array:
        """The squared residuals."""
        return self.unit**2

    @cached_property
    def mean_squares(self) -> Array:
        """Each row's, over the points."""
        return column_means(self.squares)

    @cached_property
    def variances(self) -> Array:
        """The variance of each row's error, relative to the median."""
        observed = self.mean_squares + 1e-12
        # Scaling a point to length 1 shrinks it most where a noisy row is large. Tyler's weights undo that.
        for _ in range(2):
            weights = 1 / (self.squares @ (self.room / observed).astype(np.float32))
            observed = (weights @ self.squares).astype(np.float64) / weights.sum() + 1e-12
        variances = np.where(self.seen, observed / self.room, 1 / self.df)
        # A residual holds some of the other rows' errors too.
        for _ in range(4):
            mixed = (((self.basis * variances) @ self.basis.T @ self.basis) * self.basis).sum(axis=0)
            expected = np.maximum(variances * (2 * self.room - 1) + mixed, 1e-12)
            variances *= np.where(self.seen, observed / expected, 1)
        return variances / np.median(variances[self.seen])

    @cached_property
    def gram(self) -> Array:
        """The rows' mean products, (rows, rows), with a trace of 1."""
        return (self.unit.T @ self.unit).astype(np.float64) / len(self.unit)

    @cached_property
    def unevenness(self) -> float:
        """The variance, by chance alone, of the mean of e'Ae for a matrix A with no trace and a norm of 1.

        Gaussian errors leave every rotation of the residuals as likely, so this holds however points are correlated.
        """
        gram = self.gram if self.n <= len(self.unit) else self.unit @ self.unit.T / len(self.unit)
        return 2 * max((gram**2).sum() - 1 / self.df, 1e-6) / ((self.df - 1) * (self.df + 2))

    @property
    def n_independent(self) -> float:
        """As how many independent points the sample tells the correlation of two rows."""
        return min(2 / (self.unevenness * self.df**2), len(self.unit))

    @cached_property
    def critical(self) -> float:
        """The share of the null model's sum of squares that the tested effect must explain to be significant."""
        return min(float(scipy.special.betainccinv(len(self.axes) / 2, self.df / 2, self.chance)), 1 - 1e-9)

    def refitted(self, values: Array, basis: Array, axes: Array) -> Sample | None:
        """The sample of other values under another model, if enough is left of it."""
        residuals = values - values @ basis.T @ basis
        norms = np.linalg.norm(residuals, axis=1)
        kept = norms > 1e-4
        if basis.shape[1] - len(basis) < 3 or not kept.any() or not len(axes):
            return None
        return Sample((residuals[kept] / norms[kept, np.newaxis]).astype(np.float32), basis, axes, self.chance)

    @cached_property
    def parts(self) -> list[slice]:
        """Runs of the points, in which a departure that is confined to a region, or changes sign, can show."""
        count = PARTS if len(self.unit) >= 32 * PARTS else 1
        return [slice(k * len(self.unit) // count, (k + 1) * len(self.unit) // count) for k in range(count)]

    def variance_ratio(self, covariance: Any) -> float:
        """The effect's true variance over that which the test assumes, if rows have this sparse covariance."""
        return float(np.trace(self.axes @ (covariance @ self.axes.T))) / len(self.axes) / self._scale(covariance)

    def _scale(self, covariance: Any) -> float:
        return max(float(covariance.trace() - np.trace(self.basis @ (covariance @ self.basis.T))) / self.df, 1e-12)

    def inflation(self, covariance: Any) -> float:
        """How many times as often a point is significant, if Gaussian rows have this sparse covariance."""
        odds = self.critical / (1 - self.critical)
        against = np.full(self.df, -odds)
        if self.n > _MANY_ROWS:
            tested = np.linalg.eigvalsh(self.axes @ (covariance @ self.axes.T))
            weights = np.r_[np.maximum(tested, 0) / self._scale(covariance), against]
        else:
            values, vectors = np.linalg.eigh(covariance.toarray())
            root = vectors * np.sqrt(np.maximum(values, 0))
            form = self.axes.T @ self.axes - odds * (np.eye(self.n) - self.basis.T @ self.basis)
            weights = np.linalg.eigvalsh(root.T @ form @ root)
        return _chance_positive(weights) / _chance_positive(np.r_[np.ones(len(self.axes)), against])


def _indicators(codes: Array) -> Array:
    return (np.unique(codes)[:, np.newaxis] == codes).astype(np.float64)


def within_blocks(sample: Sample, blocks: Array) -> Sample | None:
    """What is left when each block has a mean and a scale of its own."""
    members = _indicators(blocks)
    means = members / np.sqrt(members.sum(axis=1, keepdims=True))
    basis = np.vstack([means, spanning(sample.basis - sample.basis @ means.T @ means)])
    axes = spanning(sample.axes - sample.axes @ means.T @ means)
    centred = sample.refitted(sample.unit, basis, axes)
    if centred is None:
        return None
    variances = centred.df * (members @ centred.mean_squares) / (members @ centred.room)
    return sample.refitted(centred.unit / np.sqrt(np.maximum(variances, 1e-6) @ members), basis, axes)


def by_group(sample: Sample, groups: Array) -> tuple[Sample | None, Array]:
    """A row for each group that bears on the (first) tested effect: its share of the estimate.

    Also returns the first row of each of those groups.
    """
    firsts = np.sort(np.unique(groups, return_index=True)[1])
    shares = (groups[firsts, np.newaxis] == groups) * sample.axes[0]
    norms = np.linalg.norm(shares, axis=1)
    bears = norms > 1e-6
    shares = shares[bears] / norms[bears, np.newaxis]
    axis = norms[np.newaxis, bears]
    # Columns that groups all but cancel, such as their own dummies, put no constraint on the shares.
    _, singular, directions = np.linalg.svd(sample.basis @ shares.T, full_matrices=False)
    return sample.refitted(sample.unit @ shares.T, directions[singular > 0.3], axis), firsts[bears]
