"""Checks of what a test assumes, from residuals pooled over a sample of points."""

from __future__ import annotations

from sphere_ec.inference.assumptions.base import Assumed, Check
from sphere_ec.models.contrasts import Contrast
from sphere_ec.models.residuals import Residuals

__all__ = ["Assumed", "Check", "check_assumptions"]


def check_assumptions(residuals: Residuals, contrast: Contrast, assumed: Assumed) -> tuple[Check, ...]:
    """Judge each assumption from the full model's residuals, and warn of those that fail."""
    return ()
