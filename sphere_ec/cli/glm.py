"""sphere-ec glm"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from sphere_ec.checks import Array, as_number, as_option
from sphere_ec.cli import options
from sphere_ec.cli.inputs import Inputs
from sphere_ec.cli.output import frame_text, reporting, rows_text
from sphere_ec.domains.base import Domain
from sphere_ec.errors import InputError, warn
from sphere_ec.inference import glm as model
from sphere_ec.inference.fit import METHODS, GLMFit, spare_columns
from sphere_ec.io.reading import read_all
from sphere_ec.io.tables import Table, read_table
from sphere_ec.io.writing import write
from sphere_ec.models.formulas import build_model, names_in

_MAPS = ("statistic", "effect", "p", "thresholded", "clusters")


def _table(design: str | None, formula: str | None, contrast: str | None) -> Table | None:
    if (design is None) != (formula is None):
        raise InputError('--design and --formula go together, as in --design subjects.csv --formula "age + group"')
    if design is None and contrast not in (None, "Intercept", "intercept", "1"):
        raise InputError(f"--contrast is {contrast!r}, but there is no design: give --design and --formula")
    return None if formula is None else read_table(design, names_in(formula))


def _model(
    table: Table | None, formula: str, contrast: str | None, files: Sequence[str]
) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """The arguments of `glm`, and a row on how the table was matched."""
    if table is None:
        return {}, []
    table, how = table.matched(files)
    built = build_model(formula, table)
    return {"design": built.design, "contrast": built.contrast(contrast)}, [("rows", f"matched to the fields {how}")]


def _map_files(name: str, domain: Domain) -> list[str]:
    """In the input's own format, and a file for each hemisphere if that is how they came."""
    prefixes = ("lh.", "rh.") if domain._origin.header.get("split") else ("",)
    return [f"{prefix}{name}{domain._origin.suffix}" for prefix in prefixes]


def _write_maps(fit: GLMFit, alpha: float, method: str, forming_p: float, folder: Path) -> None:
    passes = fit._heights.reshape(fit.domain.shape) >= fit.threshold(alpha, method=method)
    thresholded = np.where(passes | ~fit.domain.mask, fit.statistic, 0)
    maps: list[Array] = [
        fit.statistic,
        fit.effect,
        fit.p_values(method=method),
        thresholded,
        fit.cluster_map(forming_p),
    ]
    for name, values in zip(_MAPS, maps, strict=True):
        paths = [folder / file for file in _map_files(name, fit.domain)]
        write(paths if len(paths) > 1 else paths[0], values.astype(np.float32), fit.domain)


def tables_of(fit: GLMFit, alpha: float, method: str, forming_p: float) -> tuple[dict[str, Any], str]:
    """The peaks and the clusters, and their text."""
    peaks, clusters = fit.peaks(alpha, method=method), fit.clusters(forming_p, method=method)
    heading = f"Clusters at uncorrected p {forming_p:g} (statistic {clusters.attrs['forming_threshold']:.3g})"
    heading += f", set-level p {clusters['set_p'][0]:.2g}" if len(clusters) else ""
    hidden = spare_columns(peaks)
    text = f"{frame_text('Significant peaks', peaks, hidden)}\n\n{frame_text(heading, clusters, hidden)}"
    return {"peaks": peaks, "clusters": clusters}, text


@options.with_common
def glm(
    files: options.Files,
    design: Annotated[
        str | None,
        Option(metavar="TABLE", help="CSV, TSV or .xlsx, a row for each field. By default the mean is tested."),
    ] = None,
    formula: Annotated[
        str | None, Option(metavar="TEXT", help='In the table\'s columns, such as "age + group".')
    ] = None,
    contrast: Annotated[
        str | None,
        Option(metavar="TEXT", help='A column or term, several with commas for F, or weights such as "0,1,-1".'),
    ] = None,
    alternative: Annotated[str, Option(metavar="SIDE", help="two-sided, greater or less.")] = "two-sided",
    method: Annotated[str, Option(metavar="NAME", help="The correction: lattice, gkf or bonferroni.")] = "lattice",
    alpha: options.Alpha = 0.05,
    forming_p: Annotated[float, Option(metavar="P", help="The uncorrected p at which clusters are formed.")] = 0.001,
    *,
    common: options.Common,
) -> None:
    """Fit a linear model, and find corrected peaks and clusters.

    With --out, the statistic, effect, p, thresholded and cluster maps are written too.

    \b
    Example:
      sphere-ec glm thickness.mgz --mesh lh.white --mesh rh.white \\
        --design subjects.csv --formula "age + group" --contrast age --out results
    """
    inputs = Inputs(files, common)
    with reporting("glm", common, ["peaks", "clusters"]) as output:
        as_option(method, "--method", METHODS)
        as_option(alternative, "--alternative", model.ALTERNATIVES)
        as_number(alpha, "--alpha", above=0)
        table, opened = _table(design, formula, contrast), inputs.open(many=True)
        output.reserve(*(file for name in _MAPS for file in _map_files(name, opened.domain)))
        fields, domain, names = read_all(opened)
        if domain._origin.header.get("sides_guessed"):
            warn(f"{names[0]} does not say which side is left: took its first axis to run from right to left")
        arguments, matching = _model(table, formula or "", contrast, names)
        fit = model.glm(*inputs.smoothed(fields, domain, residuals=True), alternative=alternative, **arguments)
        del fields
        rows = [*matching, *fit._rows(alpha, method)]
        tables, text = tables_of(fit, alpha, method, forming_p)

        def sections() -> list[Any]:
            from sphere_ec.report.models import glm_section

            return [glm_section("Results", rows, fit, tables, common.smooth)]

        described = inputs.described() | {"Design": [design] if design else [], "Formula": [formula] if formula else []}
        record = partial(fit.to_dict, alpha, method=method, forming_p=forming_p)
        output.finish(
            "A linear model over the whole domain",
            described,
            f"{rows_text(rows)}\n\n{text}",
            record,
            sections,
            partial(_write_maps, fit, alpha, method, forming_p),
        )
