"""The sections on exact curves, Betti curves and Minkowski functionals."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import unit_of
from sphere_ec.report.common import Rows, map_figure, region
from sphere_ec.report.page import Illustration, Section
from sphere_ec.results import number
from sphere_ec.topology.minkowski import LABELS
from sphere_ec.topology.persistence import Persistence


def curve_section(
    rows: Rows, levels: Array, curves: Array, plot: Any, first: Array, domain: Domain, smooth: str | None
) -> Section:
    """Exact curves, as (n, levels)."""
    table = _table(levels, {"ec": curves})
    methods = (
        f"{region(domain, smooth)} The Euler characteristic of the set at or above each level was counted exactly, "
        "from the field's critical points (Telschow et al. 2023)."
    )
    figures = [
        Illustration.of_axes("The Euler characteristic of the set at or above each level.", plot),
        map_figure("The first field." if len(curves) > 1 else "The field.", first, domain),
    ]
    finding = ""
    if len(levels):
        mean, name = curves.mean(axis=0), _mean_of(len(curves), "Euler characteristic")
        lowest = f"{number(mean.min())}, at level {number(levels[mean.argmin()])}"
        finding = f"The {name} ranges from {lowest}, to {_highest(levels, curves)}."
    return Section("Euler characteristic curves", rows, methods, {"curve": table}, figures, finding=finding)


def _mean_of(n: int, name: str) -> str:
    return name if n == 1 else f"mean {name}"


def _highest(levels: Array, curves: Array) -> str:
    mean = curves.mean(axis=0)
    return f"{number(mean.max())}, at level {number(levels[mean.argmax()])}"


def _table(levels: Array, curves: dict[str, Array]) -> pandas.DataFrame:
    """A row for each level. Where there are several fields, each column's name ends in its field's number."""
    columns = {
        name + f"_{k}" * (len(values) > 1): row for name, values in curves.items() for k, row in enumerate(values)
    }
    return pandas.DataFrame({"level": levels} | columns)


def _panels(caption: str, levels: Array, curves: dict[str, Array]) -> Illustration:
    from sphere_ec.plots.curves import panel_grid, plot_panels

    return Illustration(caption, partial(plot_panels, levels, curves), (9.0, 3.0 * panel_grid(len(curves))[0]))


def betti_section(title: str, levels: Array, curves: dict[str, Array], relative: bool) -> Section:
    """Betti numbers by name from b0 up, each as (n, levels)."""
    names = [*("pieces", "loops", "voids"), *(f"classes of dimension {k}" for k in range(3, len(curves)))]
    labelled = {f"{name} ({key})": values for name, (key, values) in zip(names, curves.items(), strict=False)}
    found = {label: values for label, values in labelled.items() if values.any()}
    rows = [(f"most {label}", _highest(levels, values)) for label, values in found.items()]
    methods = "The Betti numbers of the set at or above each level were counted exactly, with coefficients modulo 2."
    if relative:
        methods += (
            " They are relative to the mask: a piece that touches it is not counted, and an arc between two places "
            "on it is a loop."
        )
    pieces = curves["b0"]
    counted = _mean_of(len(pieces), "number of pieces") + " clear of the mask" * relative
    figure = _panels(f"{title} of the set at or above each level.", levels, found or labelled)
    legend = "; ".join(f"{key}: {name}" for key, name in zip(curves, names, strict=False)) + "."
    finding = f"The {counted} reaches {_highest(levels, pieces)}."
    return Section(
        title, rows, methods, {"betti": _table(levels, curves)}, [figure], {"betti": legend}, finding=finding
    )


def minkowski_section(title: str, levels: Array, curves: dict[str, Array], domain: Domain) -> Section:
    """Functionals by name, from the set's size to its EC, each as (n, levels)."""
    unit, (size, boundary, *_) = unit_of(domain), curves
    powers = zip(curves, ("²", "") if domain.dim == 2 else ("³", "²", ""), strict=False)
    units = {name: f" ({unit}{power})".replace("rad²", "sr") for name, power in powers if unit}
    labelled = {LABELS.get(name, name) + units.get(name, ""): values for name, values in curves.items()}
    rows = [(f"greatest {label}", _highest(levels, values)) for label, values in list(labelled.items())[1:-1]]
    edge = "line" if domain.dim == 2 else "surface"
    methods = (
        f"The {size} of the set at or above each level counts each point with its share of the cells round it. The "
        f"level {edge} was placed by interpolating the field with a parabola along each edge, and the boundary of the "
        "domain is no part of it."
    )
    legend = f"The {size} is of the set, and the {boundary} of its level {edge}."
    if domain.dim == 3:
        legend += " The curvature is the integral of the mean curvature over that surface: 4πr for a ball."
    figure = _panels("The Minkowski functionals of the set at or above each level.", levels, labelled)
    name = _mean_of(len(curves[boundary]), f"{boundary} of the level {edge}") + units.get(boundary, "")
    finding = f"The {name} reaches {_highest(levels, curves[boundary])}."
    tables = {"minkowski": _table(levels, curves)}
    return Section(title, rows, methods, tables, [figure], {"minkowski": legend}, finding=finding)


def persistence_section(title: str, found: Persistence, prominent: pandas.DataFrame) -> Section:
    """The diagrams, and the most `prominent` of the peaks."""
    methods = (
        "The persistent homology of the set at or above a falling level was computed exactly, with coefficients "
        "modulo 2."
    )
    caption = (
        "Each piece and loop, by the levels at which it is born and dies. Most of the noise lies near the diagonal, "
        "and what stands out lies far below it."
    )
    legend = "A peak's prominence is how far one must descend from it to reach a higher peak."
    figure = Illustration.of_axes(caption, found.plot)
    return Section(title, found._rows(), methods, {"prominences": prominent}, [figure], {"prominences": legend})
