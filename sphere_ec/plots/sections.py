"""Each kind of result as a section of the report: its tables, its figures and a paragraph of methods."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.errors import counted
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.inference.compare import Comparison
from sphere_ec.inference.fit import GLMFit, spare_columns
from sphere_ec.plots.comparisons import comparison_figure
from sphere_ec.plots.estimates import plot_eec
from sphere_ec.plots.report import Illustration, Section
from sphere_ec.results import numbers
from sphere_ec.theory.fields import StudentT

Rows = Sequence[tuple[str, str]]

_ESTIMATORS = {
    "hpe": "the Hermite projection estimator (Telschow et al. 2023), which assumes Gaussian fields but no stationarity",
    "bhpe": "the bootstrapped Hermite projection estimator (Telschow et al. 2023), which assumes neither stationarity "
    "nor Gaussian fields",
    "warp": "warping the standardised residuals to isotropy (Taylor and Worsley 2007)",
    "isotropic": "the smoothness of the standardised residuals, assuming stationarity (Kiebel et al. 1999)",
    "regression": "regressing the Euler characteristic curves on their expected form (Adler et al. 2017)",
}
_STANDARDISED = {
    None: "",
    "none": " Fields were taken to have mean 0 and variance 1.",
    "pooled": " Fields were standardised by one common mean and variance.",
    "each": " Each field was standardised by its own mean and variance.",
    "pointwise": " Fields were standardised by their mean and variance at each point.",
}
_CORRECTIONS = {
    "lattice": "the expected Euler characteristic of the sampled field itself, given the residuals, which assumes "
    "independent Gaussian errors but no stationarity",
    "gkf": "the Gaussian kinematic formula, with those curvatures",
    "bonferroni": "Bonferroni's inequality",
}


def _region(domain: Domain, smooth: str | None) -> str:
    smoothing = f" Data were smoothed within it by a Gaussian kernel of FWHM {smooth}." if smooth else ""
    return (
        f"The search region had {counted(domain.n_points, *domain._nouns)} and an Euler characteristic of "
        f"{domain.euler_characteristic}.{smoothing}"
    )


def _map(caption: str, values: Array, domain: Domain) -> Illustration:
    return Illustration.of_axes(f"{caption} Grey is outside the domain.", partial(domain.plot, values, label="value"))


def _smoothness(estimate: LKCEstimate) -> list[Illustration]:
    if estimate._local is None or not estimate.domain._has_geometry:
        return []
    caption = "The local smoothness of the residuals, as the FWHM of the kernel that would give it."
    return [Illustration.of_axes(caption, partial(estimate.plot, kind="fwhm"))]


def curve_section(
    rows: Rows, levels: Array, curves: Array, plot: Any, first: Array, domain: Domain, smooth: str | None
) -> Section:
    """Exact curves, as (n, levels)."""
    names = ["ec"] if len(curves) == 1 else [f"ec_{k}" for k in range(len(curves))]
    table = pandas.DataFrame({"level": levels, **dict(zip(names, curves, strict=True))})
    methods = (
        f"{_region(domain, smooth)} The Euler characteristic of the set at or above each level was counted exactly, "
        "from the field's critical points (Telschow et al. 2023)."
    )
    figures = [
        Illustration.of_axes("The Euler characteristic of the set at or above each level.", plot),
        _map("The first field.", first, domain),
    ]
    return Section("Euler characteristic curves", rows, methods, {"curve": table}, figures)


def lkc_section(rows: Rows, estimate: LKCEstimate, alpha: float, fields: Array | None, smooth: str | None) -> Section:
    """An estimate, with its fields if they are in memory."""
    columns = {"lkc": estimate.lkc, "se": estimate.se, "mc_se": estimate.mc_se, "resels": estimate.resels}
    methods = (
        f"{_region(estimate.domain, smooth)}{_STANDARDISED[estimate.standardize]} Lipschitz-Killing curvatures were "
        f"estimated from {counted(estimate.n, 'field')} by {_ESTIMATORS[estimate.method]}. The threshold is the level "
        f"at which the expected Euler characteristic of a Gaussian field with these curvatures is {alpha:g}."
    )
    caption = "The expected Euler characteristic of a Gaussian field with the estimated curvatures."
    figures = [Illustration.of_axes(caption, lambda ax: plot_eec(estimate, ax, fields, alpha)), *_smoothness(estimate)]
    figures += [] if fields is None else [_map("The first field.", fields[0], estimate.domain)]
    table = pandas.DataFrame({"dimension": range(len(estimate.lkc)), **columns})
    return Section("Curvatures and thresholds", rows, methods, {"curvatures": table}, figures)


def _glm_legends(domain: Domain, clusters: Any) -> dict[str, str]:
    unit = domain._unit or "units"
    where = f" x, y and z are in {unit}." if "x" in clusters else ""
    power = {1: "", 2: "²", 3: "³"}.get(domain.dim, f"^{domain.dim}")
    size = f" Size is in {unit}{power}." if "size" in clusters else ""
    legend = (
        f"Formed where the statistic passes {clusters.attrs['forming_threshold']:.3g}.{size} p is that of the size in "
        "resels, and peak_p that of the highest point, whose position is given; both are corrected."
    )
    if len(clusters):
        legend += (
            f" The set-level p of so many clusters is {clusters['set_p'][0]:.2g}; correlation over long distances "
            "makes small values of it too small."
        )
    return {"peaks": f"p is corrected for the search over the whole domain.{where}", "clusters": legend}


def glm_section(title: str, rows: Rows, fit: GLMFit, tables: dict[str, Any], smooth: str | None) -> Section:
    """A fit, with its tables of "peaks" and "clusters", which say how they were made."""
    settings = tables["peaks"].attrs | tables["clusters"].attrs
    alpha, method, forming_p = settings["alpha"], settings["method"], settings["forming_p"]
    design, sides = fit._residuals.design, "two-sided" if fit._tails == 2 else "one-sided"
    test = f"a {sides} t test" if isinstance(fit.field, StudentT) else "an F test"
    methods = (
        f"{_region(fit.domain, smooth)} A linear model ({', '.join(design.names)}) was fitted to "
        f"{len(design.matrix)} fields at each point, and {fit._contrast.label} was tested by {test} with {design.df} "
        f"residual degrees of freedom. The residuals' Lipschitz-Killing curvatures ({numbers(fit.lkc.lkc)}) came from "
        f"the bootstrapped Hermite projection estimator (Telschow et al. 2023). The family-wise error was held at "
        f"{alpha:g} by {_CORRECTIONS[method]}, giving a threshold of {fit.threshold(alpha, method=method):.2f}. "
        f"Clusters were formed at an uncorrected p of {forming_p:g}, measured in resels by the local smoothness, and "
        "tested by their extent (after Friston et al. 1994)."
    )
    caption = f"The statistic, with what is significant at a family-wise error of {alpha:g} picked out."
    figures = [Illustration.of_axes(caption, partial(fit.plot, alpha=alpha, method=method)), *_smoothness(fit.lkc)]
    return Section(
        title,
        rows,
        methods,
        tables,
        figures,
        _glm_legends(fit.domain, tables["clusters"]),
        spare_columns(tables["peaks"]),
    )


def compare_section(title: str, rows: Rows, test: Comparison, observed: Array, smooth: str | None) -> Section:
    """A comparison, with the observed map as it was analysed."""
    simulated = test.simulated
    curvatures = {
        "observed": test.observed.lkc,
        "simulated_mean": simulated.lkc,
        "simulated_sd": test._spread,
        "z": test.z,
    }
    curves = {
        "observed": test.observed_curve,
        "mean": test.simulated_curves.mean(axis=0),
        "sd": test.simulated_curves.std(axis=0, ddof=1),
    }
    tables = {
        "curvatures": pandas.DataFrame({"dimension": np.arange(len(test.z)), **curvatures}),
        "curves": pandas.DataFrame({"level": test.levels, **curves}),
    }
    methods = (
        f"{_region(test.domain, smooth)} The observation and {counted(simulated.n, 'simulation')} were treated alike."
        f"{_STANDARDISED[simulated.standardize]} Each one's Euler characteristic curve was counted exactly, and its "
        "Lipschitz-Killing curvatures found by Hermite projection (Telschow et al. 2023). The observation was ranked "
        f"among the simulations by the Mahalanobis distance of its curvatures (p = {test.p_value:.3g}), and by its "
        f"curve's largest standardised departure over {len(test.levels)} levels (p = {test.curve_p_value:.3g})."
    )
    caption = (
        "The observed field, with grey outside the domain, and its Euler characteristic curve over the simulations' "
        "2 and 3 sigma prediction bands: as counted, smoothed by Hermite projection, and less their mean."
    )
    return Section(
        title, rows, methods, tables, [Illustration(caption, partial(comparison_figure, test, observed), (10, 7))]
    )
