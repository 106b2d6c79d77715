"""sphere-ec lkc"""

from functools import partial
from typing import Annotated, Any

from typer import Option

from sphere_ec.checks import Array, as_number, as_option
from sphere_ec.cli import options
from sphere_ec.cli.cluster import streaming
from sphere_ec.cli.inputs import Inputs, note_zeros
from sphere_ec.cli.output import Output, reporting, rows_text
from sphere_ec.domains.base import Domain
from sphere_ec.errors import InputError, warn
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.estimators.hpe import hpe, hpe_of_source
from sphere_ec.estimators.isotropic import isotropic
from sphere_ec.estimators.regression import lkc_regression
from sphere_ec.estimators.summaries import SummaryTask
from sphere_ec.estimators.warping import bhpe, warp
from sphere_ec.io.opening import Opened
from sphere_ec.io.reading import read_all
from sphere_ec.preparation.standardizing import MODES

_OF_RESIDUALS = ("bhpe", "warp", "isotropic")


def _check(method: str | None, standardize: str | None, n_boot: int | None) -> str | None:
    """The method that the flags call for, if any."""
    if standardize is not None:
        as_option(standardize, "--standardize", MODES)
    if method is None:
        method = "hpe" if standardize else "bhpe" if n_boot is not None else None
    else:
        as_option(method, "--method", (*_OF_RESIDUALS, "hpe", "regression"))
    if standardize and method in _OF_RESIDUALS:
        raise InputError(
            f"--standardize is for hpe and regression, but {method} standardises its own residuals: leave it out"
        )
    if n_boot is not None and method != "bhpe":
        raise InputError(f"--n-boot is for bhpe, not {method}: leave it out")
    return method


def _streamed(inputs: Inputs, opened: Opened, standardize: str, output: Output, scheduler: str | None) -> LKCEstimate:
    first, domain = inputs.first(opened)
    note_zeros(first, domain)
    del first
    task, source = SummaryTask(domain, inputs.fwhm(domain)), inputs.stream(inputs.files, common=True)
    with streaming(scheduler, output.checkpoint) as stream:
        return hpe_of_source(task, source, stream, standardize)


def _in_memory(
    fields: Array, domain: Domain, method: str, standardize: str, n_boot: int | None, seed: int
) -> LKCEstimate:
    if method == "bhpe":
        return bhpe(fields, domain, n_boot=n_boot, rng=seed, progress=True)
    if method in _OF_RESIDUALS:
        return (warp if method == "warp" else isotropic)(fields, domain)
    mode = as_option(standardize, "--standardize", MODES)
    return (
        hpe(fields, domain, standardize=mode) if method == "hpe" else lkc_regression(fields, domain, standardize=mode)
    )


@options.with_common
def lkc(
    files: options.Files,
    method: Annotated[
        str | None,
        Option(
            metavar="NAME", help="bhpe, hpe, warp, isotropic or regression. By default bhpe, or hpe for few fields."
        ),
    ] = None,
    standardize: options.Standardize = None,
    alpha: options.Alpha = 0.05,
    n_boot: Annotated[int | None, Option(metavar="N", help="Draws for bhpe, in place of their exact limit.")] = None,
    scheduler: options.Scheduler = None,
    *,
    common: options.Common,
) -> None:
    """Estimate Lipschitz-Killing curvatures and a threshold.

    With --method hpe, files are read one at a time, unless the standardisation is pointwise.

    \b
    Example:
      sphere-ec lkc sky.fits --mask mask.fits --method hpe --standardize each
    """
    inputs = Inputs(files, common)
    with reporting("lkc", common, ["curvatures"]) as output:
        method, alpha = _check(method, standardize, n_boot), as_number(alpha, "--alpha", above=0)
        opened = inputs.open(many=method in _OF_RESIDUALS or standardize == "pointwise")
        if method == "hpe" and standardize != "pointwise" and opened.count == len(files) > 1:
            fields, estimate = None, _streamed(inputs, opened, standardize or "none", output, scheduler)
        elif scheduler:
            raise InputError("--scheduler shares out many files for --method hpe, unless it is pointwise: leave it out")
        else:
            fields, domain, _ = read_all(opened)
            if method is None and len(fields) < domain.dim + 2:
                warn(f"used hpe with --standardize each, as bhpe needs at least {domain.dim + 2} fields")
                method, standardize = "hpe", "each"
            method = method or "bhpe"
            fields, domain = inputs.smoothed(
                fields, domain, residuals=method in _OF_RESIDUALS or standardize == "pointwise"
            )
            estimate = _in_memory(fields, domain, method, standardize or "none", n_boot, common.seed)
        rows = [*estimate._rows(errors=True), *estimate._threshold_rows(alpha)]

        def sections() -> list[Any]:
            from sphere_ec.report.estimates import lkc_section

            return [lkc_section(rows, estimate, alpha, fields, common.smooth)]

        title = "Lipschitz-Killing curvatures"
        output.finish(title, inputs.described(), rows_text(rows), partial(estimate.to_dict, alpha), sections)
