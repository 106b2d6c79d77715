"""The section on a linear model."""

from __future__ import annotations

from functools import partial
from typing import Any

from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import unit_of
from sphere_ec.inference.fit import GLMFit, spare_columns
from sphere_ec.report.common import Rows, region, smoothness_figures
from sphere_ec.report.page import Illustration, Section
from sphere_ec.results import numbers
from sphere_ec.theory.fields import StudentT

_CORRECTIONS = {
    "lattice": "the expected Euler characteristic of the sampled field itself, given the residuals, which assumes "
    "independent Gaussian errors but no stationarity",
    "gkf": "the Gaussian kinematic formula, with those curvatures",
    "bonferroni": "Bonferroni's inequality",
}


def _glm_legends(domain: Domain, clusters: Any) -> dict[str, str]:
    unit = unit_of(domain) or "units"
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
        f"{region(fit.domain, smooth)} A linear model ({', '.join(design.names)}) was fitted to "
        f"{len(design.matrix)} fields at each point, and {fit._contrast.label} was tested by {test} with {design.df} "
        f"residual degrees of freedom. The residuals' Lipschitz-Killing curvatures ({numbers(fit.lkc.lkc)}) came from "
        f"the bootstrapped Hermite projection estimator (Telschow et al. 2023). The family-wise error was held at "
        f"{alpha:g} by {_CORRECTIONS[method]}, giving a threshold of {fit.threshold(alpha, method=method):.2f}. "
        f"Clusters were formed at an uncorrected p of {forming_p:g}, measured in resels by the local smoothness, and "
        "tested by their extent (after Friston et al. 1994)."
    )
    caption = f"The statistic, with what is significant at a family-wise error of {alpha:g} picked out."
    figures = [
        Illustration.of_axes(caption, partial(fit.plot, alpha=alpha, method=method)),
        *smoothness_figures(fit.lkc),
    ]
    return Section(
        title,
        rows,
        methods,
        tables,
        figures,
        _glm_legends(fit.domain, tables["clusters"]),
        spare_columns(tables["peaks"]),
    )
