"""sphere-ec curve"""

from functools import partial
from typing import Annotated, Any

import numpy as np
from typer import Option

from sphere_ec.checks import Array
from sphere_ec.cli import options
from sphere_ec.cli.inputs import Inputs
from sphere_ec.cli.output import reporting, rows_text
from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import described
from sphere_ec.errors import InputError, counted, warn
from sphere_ec.io.reading import read_all
from sphere_ec.results import a_few_of, as_record, number
from sphere_ec.topology.betti import betti_curves
from sphere_ec.topology.curves import ec_curve, euler_characteristic
from sphere_ec.topology.minkowski import check_measurable, minkowski_functionals


def _parse_levels(text: str) -> Array:
    """The levels of --levels LOW:HIGH:STEP."""
    try:
        low, high, step = map(float, text.split(":"))
        count = int((high - low) / step + 1e-9) + 1
    except (ValueError, ZeroDivisionError, OverflowError):
        count = 0
    if not 1 <= count <= 10**6 or not 0 < step < np.inf or high < low:
        raise InputError(f"--levels is {text!r}, but it must be LOW:HIGH:STEP, rising, with at most a million levels")
    return np.round(low + step * np.arange(count), 12 - int(np.log10(step))) + 0.0


def _levels_across(fields: Array, domain: Domain) -> Array:
    low = fields.min(where=domain.mask, initial=np.inf)
    high = fields.max(where=domain.mask, initial=low)
    return np.linspace(float(low), float(high), 101)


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


def _betti(fields: Array, domain: Domain, levels: Array, relative: bool) -> dict[str, Array]:
    """Each Betti number by name, of shape (n, levels)."""
    if relative and domain.n_points == domain._size:
        warn("nothing is masked, so --relative gives the ordinary Betti numbers")
    curves = np.stack([betti_curves(field, domain, levels, relative=relative) for field in fields], axis=1)
    return {f"b{k}": curve for k, curve in enumerate(curves)}


def _minkowski(fields: Array, domain: Domain, levels: Array) -> dict[str, Array]:
    """Each functional by name, of shape (n, levels)."""
    found = [minkowski_functionals(field, domain, levels)._functionals() for field in fields]
    return {name: np.stack([one[name] for one in found]) for name in found[0]}


def _means_text(title: str, levels: Array, curves: dict[str, Array]) -> str:
    """A screenful of the levels, with a column for each of the named curves."""
    shown, n = a_few_of(len(levels), 21), len(next(iter(curves.values())))
    columns = {"level": levels} | {name: values.mean(axis=0) for name, values in curves.items()}
    texts = [[name, *map(number, values[shown])] for name, values in columns.items()]
    aligned = [[text.rjust(max(map(len, column))) for text in column] for column in texts]
    heading = f"{title}, as means of {n:,} fields:" if n > 1 else f"{title}:"
    return "\n".join([heading, *map("  ".join, zip(*aligned, strict=True))])


@options.with_common
def curve(
    files: options.Files,
    levels: Annotated[
        str | None, Option(metavar="LOW:HIGH:STEP", help="By default, every step of one field's curve.")
    ] = None,
    betti: Annotated[bool, Option("--betti", help="Also count pieces, loops and voids.")] = False,
    relative: Annotated[bool, Option("--relative", help="Count them relative to the mask. Implies --betti.")] = False,
    minkowski: Annotated[bool, Option("--minkowski", help="Also measure the Minkowski functionals.")] = False,
    *,
    common: options.Common,
) -> None:
    """Count exact Euler characteristic curves, and Betti curves and Minkowski functionals.

    \b
    Example:
      sphere-ec curve sky.fits --mask mask.fits --levels=-200:200:20
      sphere-ec curve box.npy --samples none --periodic --betti --minkowski --out results
    """
    inputs = Inputs(files, common)
    titles = {}
    if betti or relative:
        titles["betti"] = "Betti numbers relative to the mask" if relative else "Betti numbers"
    if minkowski:
        titles["minkowski"] = "Minkowski functionals"
    with reporting("curve", common, ["curve", *titles]) as output:
        u = None if levels is None else _parse_levels(levels)
        opened = inputs.open()
        if minkowski:
            check_measurable(opened.domain)
        fields, domain = inputs.smoothed(*read_all(opened)[:2], residuals=False)
        exact = ec_curve(fields, domain) if u is None and len(fields) == 1 else None
        if u is None:
            u = _levels_across(fields, domain)
        curves = exact(u)[np.newaxis] if exact else euler_characteristic(fields, domain, u)
        rows = exact._rows() if exact else [("domain", described(domain)), ("curves", counted(len(fields), "field"))]
        summary = f"{rows_text(rows)}\n\n{rows_text(_sample(u, curves))}"
        spaced, further = u, {}
        if "betti" in titles:
            further["betti"] = _betti(fields, domain, spaced, relative)
        if minkowski:
            further["minkowski"] = _minkowski(fields, domain, spaced)
        summary = "\n\n".join([summary, *(_means_text(titles[key], spaced, found) for key, found in further.items())])
        if exact:
            u, curves = exact.levels, exact.values[np.newaxis]

        def record() -> dict[str, Any]:
            found: dict[str, Any] = {
                "n": len(fields),
                "n_points": domain.n_points,
                "domain": domain.to_dict(),
                "levels": u,
            }
            found["values"] = curves if len(curves) > 1 else curves[0]
            for key, named in further.items():
                found[key] = {"levels": spaced} | {name: v if len(v) > 1 else v[0] for name, v in named.items()}
            if "betti" in further:
                found["betti"]["relative"] = relative
            return as_record(found)

        def sections() -> list[Any]:
            from sphere_ec.plots import curves as graphs
            from sphere_ec.report.curves import betti_section, curve_section, minkowski_section

            plot = exact.plot if exact else partial(graphs.plot_table, u, curves)
            parts = [curve_section(rows, u, curves, plot, fields[0], domain, common.smooth)]
            if "betti" in further:
                parts.append(betti_section(titles["betti"], spaced, further["betti"], relative))
            if minkowski:
                parts.append(minkowski_section(titles["minkowski"], spaced, further["minkowski"], domain))
            return parts

        output.finish("Euler characteristic curves", inputs.described(), summary, record, sections)
