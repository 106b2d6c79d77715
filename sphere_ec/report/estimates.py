"""The section on an estimate of curvatures."""

from __future__ import annotations

import math

import pandas

from sphere_ec.checks import Array
from sphere_ec.errors import counted
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.report.common import STANDARDISED, Rows, map_figure, region, smoothness_figures
from sphere_ec.report.page import Illustration, Section
from sphere_ec.results import number, numbers

_ESTIMATORS = {
    "hpe": "the Hermite projection estimator (Telschow et al. 2023), which assumes Gaussian fields but no stationarity",
    "bhpe": "the bootstrapped Hermite projection estimator (Telschow et al. 2023), which assumes neither stationarity "
    "nor Gaussian fields",
    "warp": "warping the standardised residuals to isotropy (Taylor and Worsley 2007)",
    "isotropic": "the smoothness of the standardised residuals, assuming stationarity (Kiebel et al. 1999)",
    "regression": "regressing the Euler characteristic curves on their expected form (Adler et al. 2017)",
}


def lkc_section(rows: Rows, estimate: LKCEstimate, alpha: float, fields: Array | None, smooth: str | None) -> Section:
    """An estimate, with its fields if they are in memory."""
    columns = {"lkc": estimate.lkc, "se": estimate.se, "mc_se": estimate.mc_se, "resels": estimate.resels}
    draws = f"from {estimate.n_boot:,} draws" if estimate.n_boot else "as the exact limit of many draws"
    bootstrap = f" The bootstrap's mean was taken {draws}." * (estimate.method == "bhpe")
    methods = (
        f"{region(estimate.domain, smooth)}{STANDARDISED[estimate.standardize]} Lipschitz-Killing curvatures were "
        f"estimated from {counted(estimate.n, 'field')} by {_ESTIMATORS[estimate.method]}.{bootstrap} The threshold "
        "is the level at which the expected Euler characteristic of a Gaussian field with these curvatures is "
        f"{alpha:g}."
    )
    caption = "The expected Euler characteristic of a Gaussian field with the estimated curvatures."
    figures = [
        Illustration.of_axes(caption, lambda ax: estimate._plot_eec(ax, fields, alpha)),
        *smoothness_figures(estimate),
    ]
    figures += [] if fields is None else [map_figure("The first field.", fields[0], estimate.domain)]
    table = pandas.DataFrame({"dimension": range(len(estimate.lkc)), **columns})
    tables = {"curvatures": table}
    return Section("Curvatures and thresholds", rows, methods, tables, figures, finding=_finding(estimate, alpha))


def _finding(estimate: LKCEstimate, alpha: float) -> str:
    level, error = estimate._threshold_and_se(alpha)
    found = f"From {counted(estimate.n, 'field')}, the Lipschitz-Killing curvatures are {numbers(estimate.lkc)}."
    if math.isnan(level):
        return f"{found} They give no threshold at {alpha:g}, since the expected Euler characteristic never reaches it."
    return (
        f"{found} A Gaussian field with those curvatures passes {number(level, error)} standard deviations "
        f"somewhere in the domain with a chance of about {alpha:g}."
    )
