"""sphere-ec curve"""

from functools import partial
from typing import Annotated, Any

import numpy as np
from typer import Option

from sphere_ec.checks import Array
from sphere_ec.cli import options
from sphere_ec.cli.inputs import Inputs
from sphere_ec.cli.output import reporting, rows_text
from sphere_ec.domains.describing import described
from sphere_ec.errors import InputError, counted
from sphere_ec.io.reading import read_all
from sphere_ec.results import FORMAT_VERSION, a_few_of, number, plain
from sphere_ec.topology.curves import ec_curve, euler_characteristic


def parse_levels(text: str) -> Array:
    """The levels of --levels LOW:HIGH:STEP."""
    try:
        low, high, step = map(float, text.split(":"))
        count = int((high - low) / step + 1e-9) + 1
    except (ValueError, ZeroDivisionError, OverflowError):
        count = 0
    if not 1 <= count <= 10**6 or not 0 < step < np.inf or high < low:
        raise InputError(f"--levels is {text!r}, but it must be LOW:HIGH:STEP, rising, with at most a million levels")
    return np.round(low + step * np.arange(count), 12 - int(np.log10(step))) + 0.0


def _sample(levels: Array, curves: Array) -> list[tuple[str, str]]:
    """A screenful of the levels, with the EC or its mean and range."""
    shown = a_few_of(len(levels), 21)
    many = len(curves) > 1
    rows = [("level", "mean EC (lowest to highest)" if many else "EC")]
    for level, values in zip(levels[shown], curves.T[shown], strict=True):
        rows.append(
            (number(level), f"{number(values.mean())} ({values.min()} to {values.max()})" if many else str(values[0]))
        )
    return rows


@options.with_common
def curve(
    files: options.Files,
    levels: Annotated[
        str | None, Option(metavar="LOW:HIGH:STEP", help="By default, every step of one field's curve.")
    ] = None,
    *,
    common: options.Common,
) -> None:
    """Count exact Euler characteristic curves.

    \b
    Example:
      sphere-ec curve sky.fits --mask mask.fits --levels=-200:200:20
    """
    inputs = Inputs(files, common)
    with reporting("curve", common, ["curve"]) as output:
        u = None if levels is None else parse_levels(levels)
        fields, domain = inputs.smoothed(*read_all(inputs.open())[:2], residuals=False)
        exact = ec_curve(fields, domain) if u is None and len(fields) == 1 else None
        if u is None:
            low = fields.min(where=domain.mask, initial=np.inf)
            u = np.linspace(float(low), float(fields.max(where=domain.mask, initial=low)), 101)
        curves = exact(u)[np.newaxis] if exact else euler_characteristic(fields, domain, u)
        rows = exact._rows() if exact else [("domain", described(domain)), ("curves", counted(len(fields), "field"))]
        summary = f"{rows_text(rows)}\n\n{rows_text(_sample(u, curves))}"
        if exact:
            u, curves = exact.levels, exact.values[np.newaxis]

        def record() -> dict[str, Any]:
            found = {"n": len(fields), "n_points": domain.n_points, "domain": domain.to_dict(), "levels": u}
            return plain(
                {"format_version": FORMAT_VERSION, **found, "values": curves if len(curves) > 1 else curves[0]}
            )

        def sections() -> list[Any]:
            from sphere_ec.plots import curves as graphs
            from sphere_ec.report.curves import curve_section

            plot = exact.plot if exact else partial(graphs.plot_table, u, curves)
            return [curve_section(rows, u, curves, plot, fields[0], domain, common.smooth)]

        output.finish("Euler characteristic curves", inputs.described(), summary, record, sections)
