"""The observed statistic of a permutation test, and the scheme that resamples it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import Fields, drop_points
from sphere_ec.errors import warn
from sphere_ec.inference.assumptions import Assumed, Check, check_assumptions
from sphere_ec.models.contrasts import Contrast
from sphere_ec.models.design import Design
from sphere_ec.models.effects import least_squares_effects
from sphere_ec.models.residuals import fit_model
from sphere_ec.models.sandwich import Sandwich
from sphere_ec.theory.fields import FisherF, StudentT

# With fewer degrees of freedom than this, a sandwich variance is itself too noisy to trust.
_LEAST_DF = 4


@dataclass(frozen=True)
class Observed:
    """Flat maps, NaN outside the domain. `noise` is the errors' standard deviation."""

    statistic: Array
    effect: Array
    noise: Array
    field: StudentT | FisherF
    domain: Domain
    checks: tuple[Check, ...]


def observe(
    fields: Fields, design: Design, contrast: Contrast, sandwich: Sandwich | None, assumed: Assumed
) -> Observed:
    """Fit the model, and check what the test assumes. The residuals are not kept."""
    residuals, fitted = fit_model(fields, design, 1)
    effects, domain = least_squares_effects(residuals, fitted, contrast), residuals.domain
    statistic, field = effects.statistic, effects.field
    if sandwich:
        statistic, field = sandwich.statistic(residuals.unit, effects.tested), sandwich.field
        domain = drop_points(domain, constant=domain.mask.ravel() & np.isnan(statistic))
        if sandwich.df < _LEAST_DF:
            warn(
                f"the contrast's variance rests on so few groups that it has only {sandwich.df:.2g} degrees of "
                "freedom, so the error rate may pass the nominal one: add subjects to the smallest side"
            )
    effect = np.where(np.isnan(statistic), np.nan, effects.effect)
    return Observed(statistic, effect, effects.noise, field, domain, check_assumptions(residuals, contrast, assumed))
