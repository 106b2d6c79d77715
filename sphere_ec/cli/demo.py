"""sphere-ec demo"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from typer import Option

from sphere_ec.checks import Array
from sphere_ec.cli import options
from sphere_ec.cli.compiling import compiling_ahead
from sphere_ec.cli.findings import TABLES, tables_text
from sphere_ec.cli.output import frame_text, reporting, rows_text
from sphere_ec.domains.mesh import Mesh
from sphere_ec.inference.compare import compare_scales
from sphere_ec.inference.glm import glm
from sphere_ec.inference.permutation.run import permutation_test
from sphere_ec.preparation.degrading import degrade
from sphere_ec.report.findings import Parametric, Resampled
from sphere_ec.report.page import Section
from sphere_ec.results import as_record
from sphere_ec.simulate import examples, skies
from sphere_ec.topology.persistence import persistence

# The sky is tested as it is, and then at these.
_RUNGS = [(32, 2 * examples.BEAM), (16, 4 * examples.BEAM)]
_TABLES = ["tests", "curvatures", "curves", *TABLES, *(f"longitudinal_{name}" for name in TABLES), "prominences"]


@dataclass(frozen=True)
class _Analysis:
    """What one analysis prints, and adds to the JSON and to the report."""

    title: str
    text: str
    record: dict[str, Any]
    section: Callable[[], Section]


def _sky(rng: np.random.Generator) -> _Analysis:
    title = "A simulated non-Gaussian sky against 99 Gaussian skies, at three scales"
    observed, sphere = examples.masked_sky(rng)
    # With all the demo's maps in single precision, no kernel is compiled twice.
    observed, simulations = observed.astype("f4"), np.array(skies(99, sphere, beam=examples.BEAM, rng=rng), "f4")
    many = compare_scales(observed, simulations, sphere, [0, *_RUNGS], beam=examples.BEAM, progress=True)
    rows = many._rows()

    def observed_at(position: int) -> Array:
        return degrade(observed, sphere, *_RUNGS[position - 1], beam=examples.BEAM)[0] if position else observed

    def section() -> Section:
        from sphere_ec.report.comparisons import scales_section

        return scales_section(title, rows, many, observed_at)

    return _Analysis(title, rows_text(rows), {"sky": many.comparisons[0].to_dict(), "scales": many.to_dict()}, section)


def _planted(mesh: Mesh, *centres: int) -> tuple[str, str]:
    assert mesh.vertices is not None
    places = ["vertex {} ({:.0f}, {:.0f}, {:.0f})".format(centre, *mesh.vertices[centre]) for centre in centres]
    return "planted at", " and ".join(places)


def _first_visits(study: examples.SurfaceStudy) -> _Analysis:
    title = "A simulated surface study with an effect of age, by random field theory"
    first = (study.visits["years"] == 0).to_numpy()
    design = study.visits[first].assign(Intercept=1)[["Intercept", "age"]]
    findings = Parametric(glm(study.thickness[first], study.mesh, design=design, contrast="age"), 0.05, None)
    rows = [_planted(study.mesh, study.age_centre), *findings.rows()]

    def section() -> Section:
        from sphere_ec.report.models import glm_section

        return glm_section(title, rows, findings, "This tests whether thickness changes with age.", None)

    return _Analysis(title, f"{rows_text(rows)}\n\n{tables_text(findings)}", {"surface": findings.record()}, section)


def _all_visits(study: examples.SurfaceStudy) -> Resampled:
    visits = study.visits
    design = visits.assign(Intercept=1, patient_years=visits["patient"] * visits["years"])
    test = permutation_test(
        study.thickness,
        study.mesh,
        design=design[["Intercept", "age", "patient", "years", "patient_years"]],
        contrast="patient_years",
        groups=visits["subject"],
        tfce=True,
        n_resamples=999,
        progress=True,
    )
    return Resampled(test, 0.05, None)


def _longitudinal(study: examples.SurfaceStudy, findings: Resampled) -> _Analysis:
    title = "The same subjects over three visits, by resampling and TFCE"
    rows = [_planted(study.mesh, *study.decline_centres), *findings.rows()]

    def section() -> Section:
        from sphere_ec.report.models import glm_section

        question = "This tests whether thickness changes at another rate in patients than in controls."
        return glm_section(title, rows, findings, question, None).renamed("longitudinal_")

    text = f"{rows_text(rows)}\n\n{tables_text(findings)}"
    return _Analysis(title, text, {"longitudinal": findings.record()}, section)


def _persistence(findings: Resampled) -> _Analysis:
    title = "The persistence of that map of thinning (minus t)"
    found = persistence(-findings.test.statistic.astype("f4"), findings.test.domain)
    prominent = found.peaks().sort_values("prominence", ascending=False).head(5)

    def section() -> Section:
        from sphere_ec.report.curves import persistence_section

        return persistence_section(title, found, prominent)

    text = f"{rows_text(found._rows())}\n\n{frame_text('The most prominent peaks', prominent)}"
    return _Analysis(title, text, {"persistence": found.to_dict()}, section)


def demo(
    out: Annotated[str, Option(metavar="DIR", help="Where the results and report.html go.")] = "sphere-ec-demo",
    as_json: options.Json = False,
    force: options.Force = False,
    seed: options.Seed = 0,
) -> None:
    """Analyse a simulated sky and a simulated surface study.

    The sky is tested at three scales. The study is tested at its first visit by random field theory, and over all
    its visits by resampling and TFCE; persistence then ranks the peaks of that map.

    \b
    Example:
      sphere-ec demo --out first-look
    """
    common = options.Common(as_json=as_json, out=out, force=force)
    with reporting("demo", common, _TABLES) as output, compiling_ahead(np.dtype("f4"), 2, resampling=True):
        for_sky, for_study = np.random.default_rng(seed), np.random.default_rng([seed, 1])
        sky, study = _sky(for_sky), examples.surface_study(for_study)
        first, change = _first_visits(study), _all_visits(study)
        analyses = [sky, first, _longitudinal(study, change), _persistence(change)]
        record = as_record({"simulated": True})
        for analysis in analyses:
            record |= analysis.record
        output.finish(
            "sphere_ec demo",
            {"Data": [f"All simulated, from seed {seed}"]},
            "\n\n".join(f"{k}. {analysis.title}\n\n{analysis.text}" for k, analysis in enumerate(analyses, 1)),
            lambda: record,
            lambda: [analysis.section() for analysis in analyses],
        )
