"""sphere-ec glm"""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from sphere_ec.checks import Array, as_number, as_option
from sphere_ec.cli import options
from sphere_ec.cli.design import Study
from sphere_ec.cli.inputs import Inputs
from sphere_ec.cli.output import frame_text, reporting, rows_text
from sphere_ec.domains.base import Domain
from sphere_ec.errors import warn
from sphere_ec.inference import glm as model
from sphere_ec.inference.fit import METHODS, GLMFit, spare_columns
from sphere_ec.io.writing import write

_MAPS = ("statistic", "effect", "p", "thresholded", "clusters")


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
        Option(metavar="TABLE", help="CSV, TSV, .xlsx, FSGD or FSL's design.mat. By default the mean is tested."),
    ] = None,
    formula: Annotated[
        str | None, Option(metavar="TEXT", help='In the table\'s columns, such as "age + group".')
    ] = None,
    contrast: Annotated[
        str | None,
        Option(metavar="TEXT", help='A term, "patient - control", several with commas for F, or weights: "0,1,-1".'),
    ] = None,
    match: Annotated[
        str | None,
        Option(metavar="COLUMN", help='The column that names the files (several with commas), or "order".'),
    ] = None,
    drop_incomplete: Annotated[
        bool, Option("--drop-incomplete", help="Leave out rows with no file or no value, and files with no row.")
    ] = False,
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
        study = Study(design, formula, contrast, match=match, drop_incomplete=drop_incomplete, alternative=alternative)
        opened = inputs.open(many=True)
        output.reserve(*study.outputs, *(file for name in _MAPS for file in _map_files(name, opened.domain)))
        fields, domain, names, plan = study.read(opened)
        if domain._origin.header.get("sides_guessed"):
            warn(f"{names[0]} does not say which side is left: took its first axis to run from right to left")
        fit = model.glm(*inputs.smoothed(fields, domain, residuals=True), alternative=alternative, **plan.arguments)
        del fields
        rows = [*plan.rows, *fit._rows(alpha, method)]
        tables, text = tables_of(fit, alpha, method, forming_p)

        def sections() -> list[Any]:
            from sphere_ec.report.models import glm_section

            return [glm_section("Results", rows, fit, tables, common.smooth)]

        def write_files(folder: Path) -> None:
            _write_maps(fit, alpha, method, forming_p, folder)
            plan.write(folder)

        output.finish(
            "A linear model over the whole domain",
            inputs.described() | study.described(),
            f"{rows_text(rows)}\n\n{text}",
            lambda: fit.to_dict(alpha, method=method, forming_p=forming_p) | plan.record,
            sections,
            write_files,
        )
