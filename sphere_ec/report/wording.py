"""A test of a linear model in words: what was found, and by what methods."""

from __future__ import annotations

import numpy as np

from sphere_ec.domains.describing import counted_points, unit_of
from sphere_ec.domains.grid import Grid
from sphere_ec.errors import counted
from sphere_ec.inference.fit import GLMFit
from sphere_ec.report.findings import Findings, Parametric, Resampled
from sphere_ec.results import numbers
from sphere_ec.theory.fields import FisherF

_CORRECTIONS = {
    "lattice": "the expected Euler characteristic of the sampled field given the residuals, which assumes "
    "independent Gaussian errors but not stationarity",
    "gkf": "the Gaussian kinematic formula, with those curvatures",
    "bonferroni": "Bonferroni's inequality",
    "fdr": "the step-up procedure over all points (Benjamini and Hochberg 1995)",
}
# The columns that can place a peak, the most telling first.
_POSITIONS = (("x", "y", "z"), ("longitude", "latitude"), ("i", "j", "k"), ("index",))


def error_rate(findings: Findings) -> str:
    """Such as "a family-wise error of 0.05"."""
    is_fdr = isinstance(findings, Parametric) and findings.method == "fdr"
    return f"a {'false discovery rate' if is_fdr else 'family-wise error'} of {findings.alpha:g}"


def _strongest(findings: Findings) -> str:
    test = findings.test
    point = int(np.nanargmax(test._heights))
    value = f"{findings.label} = {test.statistic.flat[point]:.2f} (corrected p = {findings.p.flat[point]:.2g})"
    if findings.peaks.empty:
        return f"The strongest point has {value}."
    peak = findings.peaks.iloc[0]
    axes = next(axes for axes in _POSITIONS if axes[0] in peak)
    place = {axis: f"{peak[axis]:.0f}" if peak[axis] % 1 == 0 else f"{peak[axis]:.3g}" for axis in axes if axis in peak}
    region = f", in {peak['region']}" if peak.get("region", "unlabelled") != "unlabelled" else ""
    unit = " mm" if axes[0] == "x" and unit_of(test.domain) == "mm" else ""
    return f"The strongest peak has {value}, at {', '.join(place)} = {', '.join(place.values())}{unit}{region}."


def finding(findings: Findings, question: str) -> str:
    """What passed, after the `question` that the contrast asks."""
    test, alpha = findings.test, findings.alpha
    points, clusters = np.count_nonzero(findings.p <= alpha), np.count_nonzero(findings.clusters["p"] <= alpha)
    passed = {"by their own height": counted_points(points, test.domain) if points else ""}
    passed["by extent"] = counted(clusters, "cluster") if clusters else ""
    if isinstance(findings, Resampled):
        massive = np.count_nonzero(findings.clusters["mass_p"] <= alpha)
        passed["by mass"] = counted(massive, "cluster") if massive else ""
        if findings.main_kind == "tfce":
            enhanced = np.count_nonzero(findings.test.p_values(kind="tfce") <= alpha)
            passed = {"by TFCE": counted_points(enhanced, test.domain) if enhanced else ""} | passed
    listed = "; ".join(f"{amount} {how}" for how, amount in passed.items() if amount)
    verdict = (
        f"Significant at {error_rate(findings)}: {listed}."
        if listed
        else f"Nothing is significant at {error_rate(findings)}."
    )
    doubt = " A check of the assumptions failed, so this may not hold." * (not all(c.passed for c in test._checks))
    return f"{question} {verdict} {_strongest(findings)}{doubt}".strip()


def _forming(findings: Findings) -> str:
    """The start of the sentence on clusters."""
    domain, formed = findings.test.domain, findings.clusters.attrs
    sides = "two-sided " * (findings.test._tails == 2)
    joined = ""
    if isinstance(domain, Grid) and domain.dim > 1:
        neighbours = {"cubical": 2 * domain.dim, "simplicial": 2 ** (domain.dim + 1) - 2, "full": 3**domain.dim - 1}
        joined = f", with {neighbours[domain.connectivity]} neighbours to a point"
    return (
        f"Clusters were formed at an uncorrected {sides}p of {formed['forming_p']:g} "
        f"({findings.label} = {formed['forming_threshold']:.2f}){joined}"
    )


def _whitening(fit: GLMFit) -> str:
    order = len(fit._autocorrelations)
    if not order:
        return ""
    df = fit.field.dfd if isinstance(fit.field, FisherF) else fit.field.df
    return (
        f"Data and design were whitened at each point by an AR({order}) model of the errors, whose autocorrelations "
        "were corrected for the design (Worsley et al. 2002). Standard errors were widened where the residuals held "
        f"more noise at the contrast's frequencies than that model allows, and the statistic had {df:.0f} effective "
        "degrees of freedom (after Worsley 2005). "
    )


def _parametric(findings: Parametric) -> str:
    fit, rate = findings.test, "false discovery rate" if findings.method == "fdr" else "family-wise error"
    return (
        f"{_whitening(fit)}The residuals had {findings.model[0].df} degrees of freedom, and their "
        f"Lipschitz-Killing curvatures ({numbers(fit.lkc.lkc)}) came from the bootstrapped Hermite projection "
        f"estimator (Telschow et al. 2023). The {rate} was held at {findings.alpha:g} by "
        f"{_CORRECTIONS[findings.method]}. The threshold was "
        f"{fit.threshold(findings.alpha, method=findings.method):.2f}. {_forming(findings)}. Their sizes were measured "
        "in resels by the local smoothness, and tested with the family-wise error held (after Friston et al. 1994)."
    )


def _resampled(findings: Resampled) -> str:
    test, plan, measures = findings.test, findings.test._plan, findings.test._measures
    amount = f"all {test.n_resamples:,}" if test.exact else f"{test.n_resamples:,} random"
    if plan.n_groups is None:
        blocks = f" ({counted(plan.n_blocks, 'block')})" if plan.n_blocks else ""
        resamples = (
            f"Its null distribution came from {amount} {plan.scheme}{blocks} of the residuals of the model without "
            "the tested effect (Freedman and Lane 1983; Winkler et al. 2014)."
        )
    else:
        unit = "field" if plan.n_groups == len(plan.design.matrix) else "group"
        units = "fields, each with its own variance" if unit == "field" else "groups of fields"
        resamples = (
            f"The statistic had a bias-reduced sandwich variance over {plan.n_groups:,} {units} (Bell and McCaffrey "
            f"2002; Guillaume et al. 2014). Its null distribution came from {amount} {plan.scheme}, which multiplied "
            f"each {unit}'s adjusted residuals, from the model without the tested effect, by one sign."
        )
    clusters = f"{_forming(findings)}. They were tested by their extent, and by their mass above that level."
    enhancement = ""
    if measures.powers:
        scores = "the z scores of F" if findings.label == "F" else "t"
        enhancement = (
            f" Threshold-free cluster enhancement (Smith and Nichols 2009) of {scores} was integrated exactly, with "
            f"E = {measures.powers[0]:g} and H = {measures.powers[1]:g}."
        )
    return (
        f"{resamples} {clusters}{enhancement} For each kind of statistic, the family-wise error was held at "
        f"{findings.alpha:g} by ranking the observed values among the largest of each resample."
    )


def _checked(findings: Findings) -> str:
    checks = findings.test._checks
    failed = ", ".join(check.name for check in checks if not check.passed)
    if not failed and all(np.isnan(check.value) for check in checks):
        return "There were too few degrees of freedom to check the assumptions."
    outcome = f"the check of {failed} failed" if failed else "no check failed"
    return f"The assumptions were checked on the pooled residuals: {outcome}."


def methods(findings: Findings) -> str:
    """The model, the test and its checks."""
    (design, contrast), test = findings.model, findings.test
    sides = "two-sided" if test._tails == 2 else "one-sided"
    names = ", ".join(design.names[:12]) + f" and {len(design.names) - 12} more" * (len(design.names) > 12)
    is_mean = len(design.names) == 1 and (design.matrix == 1).all()
    tested = "their mean" if is_mean else f"the contrast {contrast.label}"
    model = (
        f"A linear model ({names}) was fitted to {len(design.matrix)} fields at each point, and {tested} was "
        f"tested by {'an F statistic' if findings.label == 'F' else f'a {sides} t statistic'}."
    )
    assert isinstance(findings, Parametric | Resampled)
    inference = _parametric(findings) if isinstance(findings, Parametric) else _resampled(findings)
    return f"{model} {inference} {_checked(findings)}"
