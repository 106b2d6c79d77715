"""sphere-ec glm"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any, get_args

import numpy as np
from typer import Option

from sphere_ec.checks import as_count, as_option
from sphere_ec.cli import options
from sphere_ec.cli.cluster import connected
from sphere_ec.cli.compiling import compiling_ahead
from sphere_ec.cli.design import Plan, Study
from sphere_ec.cli.findings import TABLES, map_files, name_files, tables_text, write_maps
from sphere_ec.cli.inputs import Inputs
from sphere_ec.cli.output import reporting, rows_text
from sphere_ec.errors import InputError, warn
from sphere_ec.hints import Alternative
from sphere_ec.inference.fit import METHODS
from sphere_ec.inference.glm import glm as fit_glm
from sphere_ec.inference.permutation.run import Variances, permutation_test
from sphere_ec.inference.statistic_map import as_alpha, as_forming_p
from sphere_ec.io.atlas import as_atlas
from sphere_ec.report.background import Background
from sphere_ec.report.findings import Findings, Parametric, Resampled, map_names


def _is_resampled(method: str | None, implying: dict[str, object], ar: int) -> bool:
    """Whether the flags call for a permutation test. `implying` are those that only such a test takes."""
    given = [flag for flag, value in implying.items() if value is not None]
    if method is not None and as_option(method, "--method", (*METHODS, "permutation")) != "permutation" and given:
        raise InputError(f"{given[0]} is for --method permutation, not {method}: leave one of them out")
    resampled = bool(given) or method == "permutation"
    if resampled and ar:
        raise InputError(
            f"--ar cannot go with {given[0] if given else '--method permutation'}, since the scans of a time series "
            "cannot be rearranged: leave one of them out"
        )
    return resampled


def _warn_of_timing(plan: Plan, names: list[str]) -> None:
    """--ar takes the fields to be at even steps of time, in the order of the files."""
    if (np.diff(plan.kept) != 1).any():
        warn("the scans that were left out make gaps in time, which --ar takes for single steps")
    rows = [] if plan.pairing is None else plan.pairing["row"]
    backward = np.flatnonzero(np.diff(rows) < 0)
    if len(backward):
        before, after = names[backward[0] : backward[0] + 2]
        warn(
            f"--ar takes the order of the files for that of time, but {before} is given before {after}, and the table "
            "has them the other way round: give the files in the order of the scans"
        )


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
    method: Annotated[
        str | None,
        Option(metavar="NAME", help="The correction: lattice (the default), permutation, gkf, bonferroni or fdr."),
    ] = None,
    alpha: options.Alpha = 0.05,
    forming_p: Annotated[float, Option(metavar="P", help="The uncorrected p at which clusters are formed.")] = 0.001,
    n_resamples: Annotated[int | None, Option(metavar="N", help="For a permutation test; 5000 by default.")] = None,
    tfce: Annotated[bool, Option("--tfce", help="Permute, and test threshold-free cluster enhancement too.")] = False,
    blocks: Annotated[
        str | None, Option(metavar="COLUMN", help="Permute only within these: the pairs, or the sites.")
    ] = None,
    groups: Annotated[
        str | None, Option(metavar="COLUMN", help="Resample whole groups: a subject's visits, or a family.")
    ] = None,
    variances: Annotated[
        str | None, Option(metavar="KIND", help="unequal: resample, with no assumption that variances are equal.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A dask scheduler, whose workers share the resamples.")
    ] = None,
    ar: Annotated[int, Option(metavar="N", help="Whiten a time series by an autoregression of this order.")] = 0,
    atlas: Annotated[
        list[str] | None, Option(metavar="FILE", help="Labels that name the regions; twice for left and right.")
    ] = None,
    background: Annotated[
        str | None, Option(metavar="FILE", help="An anatomical volume, to lie under the report's slices.")
    ] = None,
    subcortex: Annotated[bool, Option("--subcortex", help="Also search CIFTI's subcortical voxels.")] = False,
    *,
    common: options.Common,
) -> None:
    """Fit a linear model, and find corrected peaks and clusters.

    With --out, maps of the statistic, the effect, the corrected p and the clusters are written too, and the same
    command resumes a permutation test that was stopped.

    \b
    Examples:
      sphere-ec glm con_*.nii --method permutation --tfce
      sphere-ec glm thickness.mgz --mesh lh.white --mesh rh.white \\
        --design subjects.csv --formula "age + group" --contrast age --out results
    """
    inputs = Inputs(files, common, subcortex)
    with reporting("glm", common, TABLES) as output, ExitStack() as helpers:
        flags = {"--tfce": tfce or None, "--blocks": blocks, "--groups": groups, "--variances": variances}
        resampled = _is_resampled(method, flags | {"--n-resamples": n_resamples, "--scheduler": scheduler}, ar)
        side, alpha = as_option(alternative, "--alternative", get_args(Alternative)), as_alpha(alpha)
        kind = as_option(variances or "equal", "--variances", get_args(Variances))
        count = as_count(5000 if n_resamples is None else n_resamples, "--n-resamples", most=10**8)
        as_forming_p(forming_p, "--forming-p")
        study = Study(
            design,
            formula,
            contrast,
            match=match,
            drop_incomplete=drop_incomplete,
            groups=groups,
            blocks=blocks,
            alternative=side,
        )
        opened = inputs.open(many=True)
        maps = map_names(resampled=resampled, tfce=tfce)
        output.reserve(*study.outputs, *(file for name in maps for file in map_files(name, opened.domain)))
        labels = as_atlas(atlas[0] if len(atlas) == 1 else tuple(atlas), opened.domain) if atlas else None
        backdrop = Background.of(background, opened.domain) if background else None

        fields, domain, names, plan = study.read(opened)
        if domain._origin.header.get("sides_guessed"):
            warn(f"{names[0]} does not say which side is left: took its first axis to run from right to left")
        if ar:
            _warn_of_timing(plan, names)
        fields, domain = inputs.smoothed(fields, domain, residuals=True)
        findings: Findings
        if resampled:
            with connected(scheduler, resumes=bool(output.checkpoint)) as client:
                test = permutation_test(
                    fields,
                    domain,
                    **plan.arguments,
                    alternative=side,
                    blocks=plan.labels(blocks),
                    groups=plan.labels(groups),
                    variances=kind,
                    n_resamples=count,
                    forming_p=forming_p,
                    tfce=tfce,
                    rng=common.seed,
                    executor=client,
                    checkpoint=output.checkpoint,
                    progress=True,
                )
            findings = Resampled(test, alpha, labels)
        else:
            helpers.enter_context(compiling_ahead(fields.dtype, domain.dim))
            fit = fit_glm(fields, domain, **plan.arguments, alternative=side, ar=ar)
            findings = Parametric(fit, alpha, labels, as_option(method or "lattice", "--method", METHODS), forming_p)
        del fields
        name_files(findings, names, output)
        rows = [*plan.rows, *findings.rows()]

        def sections() -> list[Any]:
            from sphere_ec.report.models import glm_section

            question = f"This tests {plan.record['tests']}."
            return [glm_section("Results", rows, findings, question, common.smooth, backdrop)]

        def write_files(folder: Path) -> None:
            write_maps(findings, folder)
            plan.write(folder)

        output.finish(
            "A linear model over the whole domain",
            inputs.described() | study.described() | {"Atlas": atlas or (), "Seed": [str(common.seed)] * resampled},
            f"{rows_text(rows)}\n\n{tables_text(findings)}",
            lambda: findings.record() | plan.record,
            sections,
            write_files,
        )
