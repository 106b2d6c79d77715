"""A contrast's estimate and its t or F, at every point."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.models.contrasts import Contrast
from sphere_ec.models.design import Design
from sphere_ec.models.residuals import Residuals
from sphere_ec.theory.fields import FisherF, StudentT


@dataclass(frozen=True)
class Effects:
    """Flat maps, NaN outside the domain. `noise` is the errors' standard deviation, and `se` the effect's.

    `tested` has a row for each of the contrast's axes: uncorrelated scores, over the norm of the residuals.
    """

    statistic: Array
    effect: Array
    se: Array
    noise: Array
    tested: Array
    field: StudentT | FisherF

    @classmethod
    def of(
        cls, coefficients: Array, tested: Array, norms: Array, gains: Array | float, design: Design, contrast: Contrast
    ) -> Effects:
        """From the coefficients along the contrast's axes, whose standard errors are `gains` times the noise."""
        n, df = len(design.matrix), design.df
        noise = norms / np.sqrt(df)
        if contrast.is_f:
            effect, field = np.sqrt((coefficients**2).sum(axis=0) / n), FisherF(len(tested), df)
            return cls((tested**2).mean(axis=0) * df, effect, noise * gains / np.sqrt(n), noise, tested, field)
        effect, se = coefficients[0] * contrast.gain, noise * (gains * contrast.gain)
        return cls(tested[0] * np.sqrt(df), effect, se, noise, tested, StudentT(df))

    def with_df(self, df: int) -> Effects:
        """The same maps, when their standard errors are as uncertain as with so many degrees of freedom."""
        return replace(self, field=FisherF(self.field.dfn, df) if isinstance(self.field, FisherF) else StudentT(df))


def least_squares_effects(residuals: Residuals, fitted: Array, contrast: Contrast) -> Effects:
    """From the two results of `fit_model`."""
    inside = residuals.domain.mask.ravel()
    with np.errstate(invalid="ignore", over="ignore"):
        coefficients = np.where(inside, np.einsum("qr,rv->qv", contrast.axes, fitted[:-1]), np.nan)
    norms = np.where(inside, fitted[-1], np.nan)
    return Effects.of(coefficients, coefficients / norms, norms, 1.0, residuals.design, contrast)
