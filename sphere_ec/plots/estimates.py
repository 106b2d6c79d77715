"""Figures of an estimate of LKCs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from sphere_ec.domains.fields import check_fields
from sphere_ec.estimators.regression import standardized
from sphere_ec.plots.maps import plot_map
from sphere_ec.plots.style import BLUE, SKY, VERMILION, axes_for, draw_many, finish
from sphere_ec.topology.curves import ec_table

if TYPE_CHECKING:
    from sphere_ec.estimators.estimate import LKCEstimate


def plot_eec(estimate: LKCEstimate, ax: Axes | None, fields: object, alpha: float = 0.05) -> Axes:
    """The expected EC in its bands, with its threshold, over the fields' own curves."""
    threshold = estimate._threshold_and_se(alpha)[0]
    ax, u = axes_for(ax), np.linspace(-1, 1, 241) * np.fmax(4, threshold + 0.4)
    if fields is not None:
        standard = standardized(check_fields(fields, estimate.domain), estimate.standardize or "pointwise")
        draw_many(ax, u, ec_table(standard, u)[0], "standardised fields" if len(standard) > 1 else "the field")
    for kind, opacity, least in (("simultaneous", 0.3, estimate.domain.dim), ("pointwise", 0.6, 1)):
        if estimate._sampling.df >= max(1, least):
            ax.fill_between(u, *estimate.band(u, kind=kind), color=SKY, alpha=opacity, lw=0, label=f"95% {kind} band")
    ax.plot(u, estimate.eec(u), color=BLUE, label=f"expected EC ({estimate.method})")
    if np.isfinite(threshold):
        ax.axvline(threshold, color=VERMILION, linestyle="--", linewidth=1, label=f"threshold at {alpha:g}")
    return finish(ax, "level (standard deviations)")


def plot_local_fwhm(estimate: LKCEstimate, ax: Axes | None) -> Axes:
    """A map of the local smoothness."""
    unit = estimate.domain._unit
    fwhm, unit = (np.degrees(estimate.local_fwhm), "degrees") if unit == "rad" else (estimate.local_fwhm, unit)
    return plot_map(fwhm.ravel(), estimate.domain, ax, f"local FWHM ({unit})" if unit else "local FWHM")
