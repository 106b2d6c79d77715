"""sphere-ec compare"""

from dataclasses import replace
from typing import Annotated, Any

from typer import Argument, Option

from sphere_ec.checks import Array, as_number, as_option
from sphere_ec.cli import options
from sphere_ec.cli.cluster import streaming
from sphere_ec.cli.inputs import Inputs, note_zeros
from sphere_ec.cli.output import reporting, rows_text
from sphere_ec.domains.base import Domain
from sphere_ec.errors import InputError, counted, warn
from sphere_ec.estimators.summaries import SummaryTask
from sphere_ec.inference.compare import compare_sources
from sphere_ec.io.reading import read_all
from sphere_ec.io.spectra import read_spectrum
from sphere_ec.preparation.smoothing import smooth as smooth_fields
from sphere_ec.preparation.standardizing import MODES
from sphere_ec.simulate import skies
from sphere_ec.streams.sources import FieldPiece, Source, as_source


def _from_files(inputs: Inputs) -> tuple[Array, Domain, Source]:
    """The observed field, its domain, and the simulations."""
    opened = inputs.open()
    if opened.count == len(inputs.files):
        return *inputs.first(opened), inputs.stream(inputs.files[1:], common=False)
    fields, domain, _ = read_all(opened)  # Hemispheres in files of their own are paired in memory.
    return fields[:1], domain, as_source(fields[1:], domain, name="simulations")


def _drawn(n: int, domain: Domain, spectrum: str | None, kind: str | None, beam: str | None, seed: int) -> Source:
    cl, width = read_spectrum(spectrum, kind=kind), options.width(beam, domain, "--beam") if beam else 0
    source = as_source(skies(n, domain, cl=cl, beam=width, rng=seed), domain, name="sky")  # type: ignore[arg-type]
    if spectrum is None:
        warn(
            "drew the skies from healpy's example spectrum, which has 40 to 70% more power below l = 30 than "
            "Planck's best fit, and that alone makes real maps significant: to test one, give --spectrum"
        )
    return source


@options.with_common
def compare(
    observed: Annotated[str, Argument(metavar="OBSERVED", help="The observed map.")],
    simulations: Annotated[list[str] | None, Argument(metavar="SIMULATION", help="Files, read one at a time.")] = None,
    n_sims: Annotated[int | None, Option(metavar="N", help="Draw this many Gaussian skies, in place of files.")] = None,
    spectrum: Annotated[
        str | None, Option(metavar="FILE", help="Their power spectrum. By default healpy's example, in microkelvin.")
    ] = None,
    spectrum_kind: Annotated[str | None, Option(metavar="KIND", help="cl or dl, if the file does not say.")] = None,
    beam: Annotated[
        str | None, Option(metavar="FWHM", help="Their beam, which the observation already has: 5arcmin.")
    ] = None,
    scale: Annotated[
        float, Option(metavar="FACTOR", help="Multiply the observation by this: 1e6 from K to microkelvin.")
    ] = 1.0,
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
      sphere-ec compare sky.fits --spectrum cl.txt --n-sims 1000 --beam 5arcmin
    """
    inputs = Inputs([observed, *(simulations or ())], common)
    with reporting("compare", common, ["curvatures", "curves"]) as output:
        standardize, scale = as_option(standardize, "--standardize", MODES), as_number(scale, "--scale", above=0)
        if bool(simulations) == (n_sims is not None) or (simulations and (spectrum or beam)):
            raise InputError("give either files of simulations, or --n-sims (with --spectrum and --beam) to draw them")
        field, domain, source = _from_files(inputs)
        note_zeros(field, domain)
        field = field * scale if scale != 1 else field
        if n_sims is not None:
            source = _drawn(n_sims, domain, spectrum, spectrum_kind, beam, common.seed)
            origin = spectrum or "healpy's example spectrum"
            simulations = [f"{n_sims:,} Gaussian skies from {origin}; beam {beam or 'none'}, seed {common.seed}"]
        task = SummaryTask(domain, inputs.fwhm(domain))
        with streaming(scheduler, output.checkpoint) as stream:
            test = compare_sources(Source([FieldPiece(observed, field)], 1, False), source, task, stream, standardize)
        rows = test._rows() + ([("drawn", simulations[0])] if n_sims and simulations else [])
        if stream.reused:
            rows.append(("resumed", f"with {counted(stream.reused, 'summary', 'summaries')} from an earlier run"))

        def sections() -> list[Any]:
            from sphere_ec.report.comparisons import compare_section

            shown = field if task.fwhm is None else smooth_fields(field, test.domain, task.fwhm)
            return [compare_section("Results", rows, test, shown, common.smooth)]

        described = replace(inputs, files=[observed]).described()
        described |= {"Scaled by": [f"{scale:g}"] * (scale != 1), "Simulations": simulations or ()}
        output.finish("An observation against simulations", described, rows_text(rows), test.to_dict, sections)
