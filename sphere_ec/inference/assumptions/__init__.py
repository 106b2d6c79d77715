"""Checks of what a test assumes, from residuals pooled over a sample of points.

A check fails when a departure is both beyond chance and large enough to double the family-wise error.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sphere_ec.blas import single_threaded_blas
from sphere_ec.errors import warn
from sphere_ec.inference.assumptions.base import Assumed, Check
from sphere_ec.inference.assumptions.dependence import check_dependence
from sphere_ec.inference.assumptions.sample import Sample, by_group, within_blocks
from sphere_ec.inference.assumptions.shape import check_shape
from sphere_ec.inference.assumptions.variances import check_odd_rows, check_variances
from sphere_ec.models.contrasts import Contrast
from sphere_ec.models.residuals import Residuals

__all__ = ["Assumed", "Check", "check_assumptions"]


def _unchecked(name: str) -> Check:
    return Check(name, np.nan, True, "too few degrees of freedom to check")


def _checks(whole: Sample, assumed: Assumed) -> Iterator[Check]:
    sample, names = whole if whole.df >= 3 else None, np.arange(whole.n)
    if sample and assumed.groups is not None and len(np.unique(assumed.groups)) < whole.n:
        sample, names = by_group(whole, assumed.groups)
    else:
        assumed = replace(assumed, groups=None)
        if sample and assumed.blocks is not None and assumed.errors == "exchangeable":
            sample = within_blocks(whole, assumed.blocks)
    if assumed.errors in ("gaussian", "exchangeable"):
        yield check_variances(sample, assumed) if sample else _unchecked("variances")
    yield check_dependence(sample, assumed, names) if sample else _unchecked("dependent rows")
    yield check_shape(sample, assumed) if sample else _unchecked("skew and tails")
    yield check_odd_rows(whole, assumed) if whole.df >= 3 else _unchecked("odd rows")


def check_assumptions(residuals: Residuals, contrast: Contrast, assumed: Assumed) -> tuple[Check, ...]:
    """Judge each assumption from the full model's residuals, and warn of those that fail."""
    if contrast.is_f:
        assumed = replace(assumed, alternative="two-sided")
    with single_threaded_blas():
        sample = Sample.of(residuals, contrast, 2 if assumed.alternative == "two-sided" else 1)
        checks = tuple(_checks(sample, assumed))
    for check in checks:
        if not check.passed:
            warn(check.warning, urgent=True)
    return checks
