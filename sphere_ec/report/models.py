"""The section on a linear model."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.describing import picture_of, point_dimensions, unit_of
from sphere_ec.inference.assumptions import Check
from sphere_ec.inference.permutation.result import NAMES, Kind
from sphere_ec.plots import designs
from sphere_ec.plots.maps import plot_over
from sphere_ec.plots.pictures import Picture
from sphere_ec.report import wording
from sphere_ec.report.background import Background
from sphere_ec.report.common import Rows, region, smoothness_figures
from sphere_ec.report.findings import Findings, Parametric, Resampled
from sphere_ec.report.page import Illustration, Section
from sphere_ec.report.viewer import Viewer, surface_viewer

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POWERS = {1: "", 2: "²", 3: "³"}


def _legends(findings: Findings) -> dict[str, str]:
    domain, clusters = findings.test.domain, findings.clusters
    unit, dimensions = unit_of(domain), np.unique(point_dimensions(domain)[domain.mask.ravel()])
    powers = " or ".join(f"{unit}{_POWERS.get(dim, f'^{dim}')}" for dim in dimensions).replace("rad²", "sr")
    where = f" x, y and z are in {unit}." if unit and "x" in clusters else ""
    formed = f"All clusters beyond {findings.label} = {clusters.attrs['forming_threshold']:.3g}, significant or not."
    formed += f" Size is in {powers}." if unit and "size" in clusters else ""
    if isinstance(findings, Resampled):
        tests = "p tests the extent, mass_p the mass, and peak_p the height of the highest point"
        tests += " (tfce_p its TFCE)" * ("tfce_p" in clusters)
        count = f" The set-level p of so many clusters is {clusters['set_p'][0]:.2g}." if len(clusters) else ""
    else:
        tests, count = "p tests the size in resels, and peak_p the height of the highest point", ""
    return {
        "peaks": f"p is corrected for the search over the whole domain.{where} The effect size is the effect over the "
        "standard deviation of the errors.",
        "clusters": f"{formed} {tests}, whose position is given; all are corrected.{count}",
        "checks": "A check fails when false positives are likely to be well above the stated rate, or a field looks "
        "like a mistake. The value for skew is the errors' skewness. The others are ratios, ideally near 1.",
    }


def _over(findings: Findings, p: Array, meaning: str, background: Background, ax: Axes) -> Axes:
    test, marked = findings.test, p.ravel() <= findings.alpha
    picture = picture_of(test.domain, np.where(marked, test._heights, 0))
    assert isinstance(picture, Picture)
    return plot_over(
        test.statistic.ravel(), marked, picture, background.under(picture.points), ax, findings.label, meaning
    )


def _maps(findings: Findings, background: Background | None) -> list[Illustration]:
    """The statistic, with what is significant by height; and for a permutation test, by TFCE or by extent."""
    if isinstance(findings, Resampled):
        test = findings.test
        kinds: tuple[Kind, Kind] = ("peak", "extent") if findings.main_kind == "peak" else ("tfce", "peak")
        shown = {NAMES[kind]: (test.p_values(kind=kind), partial(test._plot_kind, kind=kind)) for kind in kinds}
    else:
        assert isinstance(findings, Parametric)
        shown = {"peak": (findings.p, partial(findings.test.plot, method=findings.method))}
    figures, is_volume = [], len(findings.test.domain.shape) == 3
    for name, (p, plot) in shown.items():
        meaning = f"significant by {'height' if name == 'peak' else name}"
        draw = partial(_over, findings, p, meaning, background) if background else partial(plot, alpha=findings.alpha)
        caption = f"The statistic, with what is {meaning} at {wording.error_rate(findings)} picked out."
        figures.append(replace(Illustration.of_axes(caption, draw), size=(8.5, 6) if is_volume else (7.5, 4.6)))
    return figures


def _viewer(findings: Findings) -> Viewer | None:
    test, p, by = findings.test, findings.p, "height"
    if getattr(test.domain._geometry, "faces", None) is None:
        return None
    if isinstance(findings, Resampled) and findings.main_kind == "tfce":
        p, by = findings.test.p_values(kind="tfce"), "TFCE"
    regions = findings.atlas.names(np.arange(test.domain._size)) if findings.atlas else None
    caption = f"The statistic: red is positive and blue negative, and strong where it is significant by {by}."
    return surface_viewer(test.domain, test.statistic, p <= findings.alpha, findings.label, regions, caption)


def _draw_nulls(findings: Resampled, figure: Figure) -> None:
    kinds = findings.test._kinds
    axes = figure.subplots(1, len(kinds), squeeze=False)[0]
    for ax, kind in zip(axes, kinds, strict=True):
        legend = findings.test._plot_null(ax, kind, findings.alpha).get_legend()
        assert legend is not None
        legend.remove()
        ax.set_ylabel("" if ax is not axes[0] else ax.get_ylabel())
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)


def _draw_checks(spreads: Check, dependence: Check, figure: Figure) -> None:
    assert spreads.evidence is not None and dependence.evidence is not None
    left, right = figure.subplots(1, 2)
    designs.plot_spreads(spreads.evidence, () if spreads.passed else spreads.rows, left)
    units = "field" if len(dependence.evidence) == len(spreads.evidence) else "group"
    designs.plot_dependence(dependence.evidence, right).set(xlabel=units, ylabel=units)


def _diagnostics(findings: Findings) -> list[Illustration]:
    (design, contrast), figures = findings.model, []
    drawn = {check.name: check for check in findings.test._checks if check.evidence is not None}
    if {"odd rows", "dependent rows"} <= set(drawn):
        caption = (
            "The checks, from residuals pooled over the domain. Left: a field far from 1 is unlike the others. "
            "Right: blocks or stripes of red mark those that depend on one another. Scattered colour can be chance, "
            "so go by the table."
        )
        figures.append(
            Illustration(caption, partial(_draw_checks, drawn["odd rows"], drawn["dependent rows"]), (9, 3.5))
        )
    if isinstance(findings, Resampled):
        caption = (
            "The largest statistic of each kind in each resample, beside the largest that was observed. Resamples "
            "with no cluster are counted in the first bar."
        )
        figures.append(Illustration(caption, partial(_draw_nulls, findings), (10, 3)))
    if len(design.names) > 1:
        caption = "The design, with each column from its lowest value (dark) to its highest, under the contrast."
        size = min(9.0, 3 + 0.6 * len(design.names)), 4.2
        figures.append(
            Illustration(caption, partial(designs.plot_design, design.matrix, design.names, contrast.weights), size)
        )
    return figures + (smoothness_figures(findings.test.lkc) if isinstance(findings, Parametric) else [])


def glm_section(
    title: str, rows: Rows, findings: Findings, question: str, smooth: str | None, background: Background | None = None
) -> Section:
    """A test, with its tables of peaks, clusters and checks. `question` says in a sentence what the contrast asks."""
    return Section(
        title,
        rows,
        f"{region(findings.test.domain, smooth)} {wording.methods(findings)}",
        {"peaks": findings.peaks, "clusters": findings.clusters, "checks": findings.test.checks},
        _maps(findings, background),
        _legends(findings),
        findings.spare_columns(),
        wording.finding(findings, question),
        _viewer(findings),
        _diagnostics(findings),
    )
