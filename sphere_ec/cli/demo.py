"""sphere-ec demo"""

from typing import Annotated, Any

import numpy as np
from typer import Option

from sphere_ec.cli import options
from sphere_ec.cli.findings import TABLES, tables_text
from sphere_ec.cli.output import reporting, rows_text
from sphere_ec.inference.compare import compare
from sphere_ec.inference.glm import glm
from sphere_ec.report.findings import Parametric
from sphere_ec.results import FORMAT_VERSION
from sphere_ec.simulate import examples, skies

_SKY = "A simulated sky with a non-Gaussian term, against 199 Gaussian skies"
_SURFACE = "A simulated surface study with a planted effect of age"


def demo(
    out: Annotated[str, Option(metavar="DIR", help="Where the results and report.html go.")] = "sphere-ec-demo",
    as_json: options.Json = False,
    force: options.Force = False,
    seed: options.Seed = 0,
) -> None:
    """Analyse a simulated sky and a simulated surface study.

    \b
    Example:
      sphere-ec demo --out first-look
    """
    common = options.Common(as_json=as_json, out=out, force=force)
    with reporting("demo", common, ["curvatures", "curves", *TABLES]) as output:
        rng = np.random.default_rng(seed)
        observed, sphere = examples.masked_sky(rng)
        test = compare(observed, skies(199, sphere, beam=examples.BEAM, rng=rng), sphere, progress=True)
        thickness, mesh, design, centre = examples.surface_study(rng)
        fit = glm(thickness, mesh, design=design, contrast="age")
        assert mesh.vertices is not None
        x, y, z = mesh.vertices[centre]
        rows = [("planted at", f"vertex {centre} ({x:.0f}, {y:.0f}, {z:.0f})"), *fit._rows()]
        findings = Parametric(fit, 0.05, None)
        text = tables_text(findings)

        def record() -> dict[str, Any]:
            return {
                "format_version": FORMAT_VERSION,
                "simulated": True,
                "sky": test.to_dict(),
                "surface": fit.to_dict(),
            }

        def sections() -> list[Any]:
            from sphere_ec.report.comparisons import compare_section
            from sphere_ec.report.models import glm_section

            return [
                compare_section(_SKY, test._rows(), test, observed, None),
                glm_section(_SURFACE, rows, findings, "This tests whether thickness changes with age.", None),
            ]

        summary = f"1. {_SKY}\n\n{rows_text(test._rows())}\n\n2. {_SURFACE}\n\n{rows_text(rows)}\n\n{text}"
        output.finish("sphere_ec demo", {"Data": [f"All simulated, from seed {seed}"]}, summary, record, sections)
