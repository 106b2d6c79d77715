"""The sections on an observation against simulations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas
from matplotlib.figure import Figure

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.sphere import Sphere
from sphere_ec.errors import counted
from sphere_ec.inference.comparing.result import Comparison
from sphere_ec.inference.comparing.scales import ScaleComparison
from sphere_ec.plots.comparisons import Drawing, in_rows
from sphere_ec.preparation.beams import beam_text, is_width
from sphere_ec.preparation.recipes import Recipe
from sphere_ec.report.common import STANDARDISED, Rows, region, smoother_of
from sphere_ec.report.page import Illustration, Section

_NAMES = {
    "lkc": "curvatures",
    "ec": "Euler characteristic curve",
    "minkowski": "Minkowski functionals",
    "betti": "Betti curves",
    "relative_betti": "Betti curves relative to the mask",
    "peaks": "peak counts",
}
_MAP = (
    "The observed field, with grey outside the domain, and its Euler characteristic curve over the simulations' "
    "2 and 3 sigma prediction bands: as counted, smoothed by Hermite projection, and less their mean."
)
_JOINT = (
    " The joint p is the observation's rank by Fisher's combination of each field's own p-values, and so allows for "
    "the number of tests and their dependence."
)
_LEGENDS = {"tests": "Each p is for that test alone, and takes no account of the others."}


def _moments(rows: Array) -> dict[str, Array]:
    return {"observed": rows[0], "mean": rows[1:].mean(axis=0), "sd": rows[1:].std(axis=0, ddof=1)}


def _tables(test: Comparison) -> dict[str, pandas.DataFrame]:
    curvatures = {
        "observed": test.observed.lkc,
        "simulated_mean": test.simulated.lkc,
        "simulated_sd": test._spread,
        "z": test.z,
    }
    tables = {
        "curvatures": pandas.DataFrame({"dimension": np.arange(len(test.z)), **curvatures}),
        "curves": pandas.DataFrame({"level": test.levels, **_moments(test._vectors("ec"))}),
    }
    parts = [
        pandas.DataFrame({"statistic": name, "curve": part, "level": test._statistic_levels, **_moments(rows)})
        for name, own in test._further.items()
        for part, rows in own.items()
    ]
    return {"tests": test.tests, **tables, "statistics": pandas.concat(parts, ignore_index=True)} if parts else tables


def _smoothing(recipe: Recipe, domain: Domain) -> list[str]:
    """Of the scales that keep the maps' resolution."""
    widths, has_window = [], False
    for scale in recipe.scales:
        if scale.nside or scale.fwhm is None or not scale.filters:
            continue
        if isinstance(domain, Sphere) and not is_width(scale.fwhm):
            has_window = True
        else:
            widths.append(scale.label(domain))
    within = "" if recipe.inpainted or recipe.polarization else " within the mask"
    smoothed = f"Fields were smoothed{within} by {smoother_of(domain)} of FWHM {' or '.join(widths)}."
    return [smoothed] * bool(widths) + ["Fields were filtered in harmonic space by the given window b_l."] * has_window


def _preparation(recipe: Recipe, domain: Domain) -> str:
    sentences = []
    if recipe.remove:
        terms = "monopole and dipole were" if recipe.remove == "dipole" else "mean was"
        sentences.append(f"Each field's {terms} fitted inside the mask and removed first.")
    if recipe.polarization:
        made = "Q^2 + U^2" if recipe.polarization == "P2" else f"the scalar map of the {recipe.polarization} modes"
        sentences.append(f"The field was {made}, from Q and U as a field of spin 2.")
    degrades = any(scale.nside for scale in recipe.scales)
    if recipe.inpainted:
        sentences.append("Whole maps were transformed, with their values under the mask.")
    elif recipe.polarization:
        sentences.append("Masked pixels were set to 0 before each transform.")
    elif degrades:
        sentences.append("For degrading, masked pixels were set to the mean of the rest.")
    sentences += _smoothing(recipe, domain)
    if degrades:
        own = "taken to be none" if recipe.beam is None else beam_text(recipe.beam)
        sentences.append(
            f"Maps were degraded in harmonic space, by replacing their beam ({own}) and pixel window with the new "
            "ones. The mask was degraded likewise, and kept where it was above 0.9."
        )
    return "".join(f" {sentence}" for sentence in sentences)


def _methods(test: Comparison, drawn: Sequence[str]) -> str:
    """Of one scale or of each, without the p-values. `drawn` describes any skies that the command drew."""
    simulated, levels = test.simulated, test._statistic_levels
    text = "".join(f"The simulations were {line}. " for line in drawn) + (
        f"The observation and {counted(simulated.n, 'simulation')} were treated alike."
        f"{_preparation(test._recipe, test.domain)}{STANDARDISED[simulated.standardize]}"
        " Each one's Euler characteristic curve was counted exactly, and its "
        "Lipschitz-Killing curvatures found by Hermite projection (Telschow et al. 2023). The observation was ranked "
        "among the simulations by the Mahalanobis distance of its curvatures, and by its curve's largest standardised "
        "departure at any level."
    )
    if test._further:
        names = " and its ".join(_NAMES.get(name, name) for name in test._further)
        text += (
            f" It was also ranked by its {names}, using a Mahalanobis distance with shrunk correlations. For these, "
            f"each field was brought to mean 0 and variance 1, and measured at {counted(len(levels), 'level')} from "
            f"{levels.min():g} to {levels.max():g}."
        )
    return text


def _finding(joint: float, least: float, where: str, n: int) -> str:
    if n < 19:
        return f"With {counted(n, 'simulation')} no p can reach 0.05. The smallest here is {least:.3g}, for {where}."
    if joint <= 0.05:
        return (
            f"The observation is unlike the {n:,} simulations (joint p = {joint:.3g}), most of all in {where} "
            f"(p = {least:.3g})."
        )
    return (
        f"The observation is consistent with the {n:,} simulations (joint p = {joint:.3g}). The smallest single p is "
        f"{least:.3g}, for {where}."
    )


def _at(scale: str) -> str:
    return "without smoothing" if scale == "unsmoothed" else f"at {scale}"


def _least(test: Comparison) -> tuple[float, str]:
    name, p = min(test._p_values.items(), key=lambda item: item[1])
    return p, f"its {_NAMES.get(name, name)}"


def _statistics_figures(test: Comparison, *others: Drawing) -> list[Illustration]:
    drawings: list[Drawing] = [*others, *(partial(test._plot_statistic, statistic=name) for name in test._further)]
    if not drawings:
        return []
    columns = 2 if len(drawings) == 4 else min(3, len(drawings))
    caption = "The observation less the simulations' mean, with bands of 2 and 3 of their standard deviations."
    size = max(6, 4 * columns), 3.3 * -(-len(drawings) // columns)
    return [Illustration(caption, partial(in_rows, drawings=drawings, columns=columns), size)]


def compare_section(title: str, rows: Rows, test: Comparison, observed: Array, drawn: Sequence[str]) -> Section:
    """A comparison, with the observed map as it was analysed."""
    found = ", ".join(f"{p:.3g} for the {_NAMES.get(name, name)}" for name, p in test._p_values.items())
    methods = f"{region(test.domain)} {_methods(test, drawn)} The p-values were {found}.{_JOINT}"
    figures = [Illustration(_MAP, partial(test._draw, observed), (10, 7)), *_statistics_figures(test)]
    finding = _finding(test._joint_p_value, *_least(test), test.simulated.n)
    return Section(title, rows, methods, _tables(test), figures, _LEGENDS, finding=finding)


def scales_section(
    title: str, rows: Rows, many: ScaleComparison, observed_at: Callable[[int], Array], drawn: Sequence[str] = ()
) -> Section:
    """All the scales together. `observed_at` makes the observed map at a scale's position."""
    each = [_tables(test) for test in many.comparisons]
    tables = {"tests": many.tests}
    for name in (name for name in each[0] if name != "tests"):
        stacked = pandas.concat([own[name] for own in each], keys=many._scales, names=["scale", "row"])
        tables[name] = stacked.reset_index("scale").reset_index(drop=True)
    oddest = int(np.argmin([test._joint_p_value for test in many.comparisons]))
    shown, why = (oddest, ", the scale with the smallest joint p") if many.p_value <= 0.05 else (0, "")
    lowest = int(np.argmin([_least(test)[0] for test in many.comparisons]))
    least, where = _least(many.comparisons[lowest])

    def draw_shown(figure: Figure) -> Figure:
        return many.comparisons[shown]._draw(observed_at(shown), figure)

    size = 3 + 0.9 * len(many._table[0]), 1 + 0.45 * len(many._scales)
    figures = [
        Illustration(
            "The p of each test alone; bold at 0.05 or less.", lambda figure: many.plot(figure.subplots()), size
        ),
        Illustration(f"The test {_at(many._scales[shown])}{why}. {_MAP}", draw_shown, (10, 7)),
    ]
    first = many.comparisons[0]
    methods = f"Fields were tested at these scales: {'; '.join(many._scales)}. {_methods(first, drawn)}{_JOINT}"
    finding = _finding(many.p_value, least, f"{where} {_at(many._scales[lowest])}", first.simulated.n)
    return Section(title, rows, methods, tables, figures, _LEGENDS, finding=finding)


def scales_sections(
    rows: Rows, many: ScaleComparison, observed_at: Callable[[int], Array], drawn: Sequence[str]
) -> list[Section]:
    """All the scales together, and then each."""
    sections = [scales_section("All scales", rows, many, observed_at, drawn)]
    for scale, test in zip(many._scales, many.comparisons, strict=True):
        title = f"The test {_at(scale)}"
        own_rows = [row for row in test._rows() if row not in test._method_rows()]
        own_figures = _statistics_figures(test, partial(test.plot, kind="residual"))
        sections.append(Section(title, own_rows, f"{title}: {region(test.domain)}", figures=own_figures))
    return sections
