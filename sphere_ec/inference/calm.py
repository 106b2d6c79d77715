"""The expected EC where a strong effect leaves the null model's residuals almost the same from point to point.

There the jumps of neighbouring points all but cancel, so that draws converge very slowly. But the lattice is then as
good as continuous, and the kinematic formula holds with the curvatures of those residuals themselves.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.base import Domain
from sphere_ec.domains.triangulation import measure
from sphere_ec.models.residuals import Residuals
from sphere_ec.theory.fields import FisherF, StudentT
from sphere_ec.theory.kinematic import expected_ec, search_levels

# The formula is too high by about 7% times the square of an edge's length times the threshold. This limits the product.
_LONGEST = 1.0


@dataclass(frozen=True)
class Calm:
    """The `lkc` of the cells among calm points, and flags (flat) for the other, `rough` points.

    `drawn` lists the rough points and all that share a cell with one.
    """

    lkc: Array
    rough: Array
    drawn: Array


def has_wide_effect(residuals: Residuals, tested: Array) -> bool:
    """Whether the tested effect explains, over the whole domain, much more of the variance than chance would."""
    odds = (tested[:, residuals.domain.mask.ravel()] ** 2).sum(axis=0)
    chance = len(tested) / (len(tested) + residuals.design.df)
    return bool(np.mean(1 / (1 + odds)) < 0.7 * (1 - chance))


def _null_residuals(residuals: Residuals, tested: Array) -> Array:
    """Unit residuals of the model without the tested effect, as (points, fields + axes)."""
    unit, beside = residuals.unit, np.nan_to_num(tested.T)
    scale = 1 / np.sqrt(1 + (beside**2).sum(axis=1, keepdims=True))
    joined = np.empty((len(unit), unit.shape[1] + len(tested)), unit.dtype)
    np.multiply(unit, scale, out=joined[:, : unit.shape[1]], casting="same_kind")
    joined[:, unit.shape[1] :] = beside * scale
    return frozen(joined)


def _lkc(null: Array, domain: Domain) -> Array:
    return np.r_[domain.euler_characteristic, measure(domain._cells.patches(), null)[: domain.dim]]


def calm_part(residuals: Residuals, tested: Array, field: StudentT | FisherF, alpha: float, most: float) -> Calm | None:
    """The part of the domain whose edges are short for a threshold at `alpha`, which is below `most`."""
    domain, null = residuals.domain, _null_residuals(residuals, tested)
    lkc, levels = _lkc(null, domain), search_levels(field)
    level = min(most, levels[abs(expected_ec(levels, lkc, field=field)) > alpha].max(initial=1.0))
    reach = np.sqrt(field.dfn * level) if isinstance(field, FisherF) else level

    edges = domain._cells.of_dimension(1)
    rough = np.zeros(domain._size, bool)
    rough[edges[kernels.points.distances(null, edges) * reach > _LONGEST]] = True
    points = np.flatnonzero(rough)
    if not len(points):
        return Calm(lkc, rough, points)
    if len(points) > domain.n_points / 2:
        return None
    drawn = rough.copy()
    for k in range(1, domain.dim + 1):
        drawn[domain._cells.star(points, k)[1]] = True
    return Calm(_lkc(null, domain.restrict(~rough.reshape(domain.shape))), rough, np.flatnonzero(drawn))
