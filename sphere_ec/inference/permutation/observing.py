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
from sphere_ec.models.residuals import fit_model
from sphere_ec.models.sandwich import Sandwich
from sphere_ec.theory.fields import FisherF, StudentT

# With fewer degrees of freedom than this, a sandwich variance is not to be trusted (Tipton, 2015).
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
    domain, norm = residuals.domain, fitted[-1]
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        coefficients = np.where(domain.mask.ravel(), np.einsum("qr,rv->qv", contrast.axes, fitted[:-1]), np.nan)
        tested = coefficients / norm
    field: StudentT | FisherF
    if sandwich:
        field, statistic = sandwich.field, sandwich.statistic(residuals.unit, tested)
        domain = drop_points(domain, constant=domain.mask.ravel() & np.isnan(statistic))
        if sandwich.df < _LEAST_DF:
            warn(
                f"the contrast's variance rests on so few groups that it has only {sandwich.df:.2g} degrees of "
                "freedom, so the error rate may pass the nominal one: add subjects to the smallest side"
            )
    elif contrast.is_f:
        field, statistic = FisherF(len(tested), design.df), (tested**2).mean(axis=0) * design.df
    else:
        field, statistic = StudentT(design.df), tested[0] * np.sqrt(design.df)
    effect = np.sqrt((coefficients**2).sum(axis=0) / len(fields)) if contrast.is_f else coefficients[0] * contrast.gain
    effect[np.isnan(statistic)] = np.nan
    checks = check_assumptions(residuals, contrast, assumed)
    return Observed(statistic, effect, norm / np.sqrt(design.df), field, domain, checks)
