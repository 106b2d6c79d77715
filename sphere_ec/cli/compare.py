"""sphere-ec compare"""

from dataclasses import replace
from itertools import islice
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from sphere_ec.checks import Array, as_number, as_option
from sphere_ec.cli import options
from sphere_ec.cli.cluster import streaming
from sphere_ec.cli.inputs import Inputs, note_zeros
from sphere_ec.cli.output import frame_text, reporting, rows_text
from sphere_ec.cli.skies import Drawing, rungs, width_or_file
from sphere_ec.domains.base import Domain
from sphere_ec.domains.codes import HUGE
from sphere_ec.errors import InputError, counted, held_warnings
from sphere_ec.inference.compare import comparison_task
from sphere_ec.inference.comparing.running import compare_sources
from sphere_ec.inference.comparing.task import ComparisonTask
from sphere_ec.io.reading import read_all
from sphere_ec.preparation.recipes import NO_SCALES, as_recipe, as_sphere
from sphere_ec.preparation.standardizing import MODES
from sphere_ec.streams.skies import load_skies, load_stokes
from sphere_ec.streams.sources import FieldPiece, Source, as_source, file_piece


def _from_files(inputs: Inputs) -> tuple[Array, Domain, Source]:
    """The observed field, its domain, and the simulations."""
    opened = inputs.open()
    if opened.count == len(inputs.files):
        field, domain = inputs.first(opened)
        simulations = inputs.stream(inputs.files[1:], common=False)
    else:  # Hemispheres in files of their own are paired in memory.
        fields, domain, _ = read_all(opened)
        field, simulations = fields[:1], as_source(fields[1:], domain, name="simulations")
    note_zeros(field, domain)
    return field, domain, simulations


def _from_stokes(inputs: Inputs) -> tuple[Array, Domain, Source]:
    """The same, for Q and U."""
    observed = inputs.files[0]
    with held_warnings():  # They are given when the two are read.
        q_column = load_stokes(observed, inputs.options, observed)[0].origin.column
    of_q = replace(inputs, flags=replace(inputs.flags, column=q_column))
    sphere = as_sphere(of_q.first(of_q.open())[1], "--polarization")
    qu = load_skies(file_piece(observed, inputs.options), sphere, polarized=True, any_nside=False)
    return qu, sphere, inputs.stream(inputs.files[1:], common=False)


def _scaled(field: Array, factor: float) -> Array:
    """UNSEEN would no longer be known for what it is."""
    with np.errstate(over="ignore", invalid="ignore"):
        return field if factor == 1 else np.where(field < -HUGE, np.nan, field * factor)


def _as_analysed(task: ComparisonTask, observed: FieldPiece, scale: int) -> Array:
    [field] = next(islice(task.pipeline(task.load(observed)), scale, None))
    return field.reshape(task.pipeline.domains[scale].shape)


@options.with_common
def compare(
    observed: Annotated[str, Argument(metavar="OBSERVED", help="The observed map.")],
    simulations: Annotated[list[str] | None, Argument(metavar="SIMULATION", help="Files, read one at a time.")] = None,
    n_sims: Annotated[int | None, Option(metavar="N", help="Draw this many Gaussian skies, in place of files.")] = None,
    spectrum: Annotated[
        str | None, Option(metavar="FILE", help="Their power spectrum. By default healpy's example, in microkelvin.")
    ] = None,
    spectrum_kind: Annotated[str | None, Option(metavar="KIND", help="cl or dl, if the file does not say.")] = None,
    spectrum_column: Annotated[
        str | None, Option(metavar="NAME", help="Its column, such as EE. By default TT.")
    ] = None,
    pixel_window: Annotated[
        bool, Option("--pixel-window", help="Give drawn skies the pixel window that a measured map has.")
    ] = False,
    beam: Annotated[
        str | None,
        Option(metavar="FWHM", help="The maps' own beam, 5arcmin or a file of b_l: for drawn skies and --degrade."),
    ] = None,
    scale: Annotated[
        float, Option(metavar="FACTOR", help="Multiply the observation by this: 1e6 from K to microkelvin.")
    ] = 1.0,
    remove: Annotated[
        str | None, Option(metavar="TERM", help="monopole or dipole (with it), fitted to each map inside the mask.")
    ] = None,
    polarization: Annotated[str | None, Option(metavar="KIND", help="Test E, B or P2, made from Q and U.")] = None,
    smooth: Annotated[
        list[str] | None, Option(metavar="FWHM", help="Smooth first: 180arcmin, 8mm, 4px. Repeat it for more scales.")
    ] = None,
    degrade: Annotated[
        list[str] | None,
        Option(
            metavar="NSIDE:FWHM", help="A scale such as 128:80arcmin, or planck for Planck's ladder. May be repeated."
        ),
    ] = None,
    inpainted: Annotated[
        bool, Option("--inpainted", help="The maps have values under the mask: transform them whole.")
    ] = False,
    statistic: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Also test minkowski, betti, relative_betti or peaks; repeatable."),
    ] = None,
    standardize: options.Standardize = "pooled",
    scheduler: options.Scheduler = None,
    *,
    common: options.Common,
) -> None:
    """Test one observed field against simulations.

    With --out, finished simulations are kept there, and the same command resumes a run that was stopped.

    \b
    Examples:
      sphere-ec compare sky.fits sims/*.fits --mask mask.fits --smooth 180arcmin --out results
      sphere-ec compare sky.fits --spectrum cl.txt --n-sims 1000 --beam 5arcmin --pixel-window
      sphere-ec compare sky.fits sims/*.fits --beam 5arcmin --degrade planck --remove dipole --statistic minkowski
    """
    inputs, smooth, degrade = Inputs([observed, *(simulations or ())], common), smooth or [], degrade or []
    several = bool(degrade) or len(smooth) > 1
    tables = ["curvatures", "curves"]
    if several or statistic:
        tables += ["tests", "statistics"] if statistic else ["tests"]
    with reporting("compare", common, tables) as output:
        standardize, scale = as_option(standardize, "--standardize", MODES), as_number(scale, "--scale", above=0)
        if bool(simulations) == (n_sims is not None) or (simulations and (spectrum or spectrum_column or pixel_window)):
            raise InputError(
                "give either files of simulations, or --n-sims (with --spectrum, --pixel-window...) to draw them"
            )
        if simulations and beam and not degrade:
            raise InputError(
                "--beam is for --n-sims or --degrade: give either of them, or smooth the files by --smooth"
            )
        if inpainted and not (degrade or smooth or polarization):
            raise InputError("--inpainted is for --degrade, --smooth or --polarization: give one, or leave it out")

        field, domain, source = _from_stokes(inputs) if polarization else _from_files(inputs)
        piece = FieldPiece(observed, _scaled(field, scale))
        del field
        if scale != 1:
            domain._origin = replace(domain._origin, value_unit=None)
        scales = [width_or_file(text, domain, "--smooth") for text in smooth] + rungs(degrade, domain)
        recipe = as_recipe(
            domain,
            scales=scales or NO_SCALES,
            remove=remove,
            polarization=polarization and polarization.upper(),
            beam=width_or_file(beam, domain, "--beam") if beam and degrade else None,
            inpainted=inpainted,
        )
        names = [name.lower().replace("-", "_") for name in statistic or ()]
        task = comparison_task(domain, recipe, names, None)
        drawn = []
        if n_sims is not None:
            drawing = Drawing(n_sims, spectrum, spectrum_kind, spectrum_column, beam, pixel_window, common.seed)
            source, line = drawing.source(domain, polarized=bool(polarization))
            drawn = [line]
        if standardize == "each":
            domain._origin = replace(domain._origin, value_unit=None)

        with streaming(scheduler, output.checkpoint) as stream:
            many, task = compare_sources(Source([piece], 1, False), source, task, stream, standardize)
        test = many.comparisons[0]
        rows = [*test._method_rows(), many._joint_row()] if several else test._rows()
        rows += [("drawn", line) for line in drawn]
        if stream.reused:
            rows.append(("resumed", f"with {counted(stream.reused, 'summary', 'summaries')} from an earlier run"))
        summary = rows_text(rows) + (f"\n\n{frame_text('p, for each test alone', many._overview())}" if several else "")

        def sections() -> list[Any]:
            from sphere_ec.report.comparisons import compare_section, scales_sections

            if several:
                return scales_sections(rows, many, lambda position: _as_analysed(task, piece, position), drawn)
            return [compare_section("Results", rows, test, _as_analysed(task, piece, 0), drawn)]

        def record() -> dict[str, Any]:
            return (many if several else test).to_dict() | ({"drawn": drawn[0]} if drawn else {})

        described = replace(inputs, files=[observed]).described() | {"Smoothing": smooth, "Degraded to": degrade}
        described |= {"Scaled by": [f"{scale:g}"] * (scale != 1), "Simulations": simulations or drawn}
        output.finish("An observation against simulations", described, summary, record, sections)
