"""The arguments that commands share, and the parsing of their text."""

import functools
import inspect
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, Option

from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import unit_of
from sphere_ec.errors import InputError, warn

Files = Annotated[list[str], Argument(metavar="FILE", help="Maps, images or arrays, in any known format.")]
Mesh = Annotated[list[str] | None, Option(metavar="FILE", help="The mesh of surface data; twice for left and right.")]
Mask = Annotated[list[str] | None, Option(metavar="FILE", help="Where data are kept; twice for left and right.")]
Smooth = Annotated[str | None, Option(metavar="FWHM", help="Smooth first. With a unit: 180arcmin, 3deg, 8mm, 4px.")]
Column = Annotated[str | None, Option(metavar="NAME", help="One column or map of each file, by name or number from 0.")]
Nside = Annotated[int | None, Option(metavar="N", help="The resolution at which to rasterise a multi-order map.")]
Nest = Annotated[bool | None, Option("--nest/--ring", help="The ordering of skies that do not give their own.")]
Samples = Annotated[str | None, Option(metavar="AXIS", help="A plain array's axis of samples: first, last or none.")]
Connectivity = Annotated[str, Option(metavar="KIND", help="For grids: cubical, simplicial or full.")]
Standardize = Annotated[str | None, Option(metavar="MODE", help="none, pooled, each or pointwise.")]
Alpha = Annotated[float, Option(metavar="RATE", help="The family-wise error rate.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A dask scheduler, whose workers read the files.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON, and nothing else.")]
Out = Annotated[str | None, Option(metavar="DIR", help="Write the JSON, the tables and report.html there.")]
Force = Annotated[bool, Option("--force", help="Overwrite earlier results in --out.")]
Seed = Annotated[int, Option(metavar="N", min=0, help="For anything that is simulated or resampled.")]


@dataclass(frozen=True, kw_only=True)
class Common:
    """The flags of every command that reads files."""

    mesh: Mesh = None
    mask: Mask = None
    smooth: Smooth = None
    column: Column = None
    nside: Nside = None
    nest: Nest = None
    samples: Samples = None
    connectivity: Connectivity = "cubical"
    as_json: Json = False
    out: Out = None
    force: Force = False
    seed: Seed = 0


def with_common(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the flags of `Common` in place of the command's last parameter, `common`.

    A command may declare one of them itself, as a list. `common` then has its value only if there is just one.
    """
    own = list(inspect.signature(command).parameters.values())[:-1]
    shared = dict(inspect.signature(Common).parameters)
    repeated = [parameter.name for parameter in own if shared.pop(parameter.name, None)]

    @functools.wraps(command)
    def gathered(**flags: Any) -> None:
        single = {name: flags[name][0] for name in repeated if len(flags[name] or ()) == 1}
        common = Common(**{name: flags.pop(name) for name in shared}, **single)
        command(**flags, common=common)

    gathered.__signature__ = inspect.Signature([*own, *shared.values()])  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared.values())}
    return gathered


_ANGLES = {"arcmin": math.pi / 10800, "deg": math.pi / 180, "arcsec": math.pi / 648000, "rad": 1.0}
# For each unit that a domain can have, those that a flag may give, as multiples of it.
_UNITS = {
    "rad": _ANGLES,
    "mm": {"mm": 1.0, "cm": 10.0},
    "px": {"px": 1.0, "units": 1.0, "mm": 1.0},
    None: {"units": 1.0, "mm": 1.0},
}


def width(text: str, domain: Domain, flag: str) -> float:
    """A FWHM with its unit, in the domain's own unit."""
    units, found = _UNITS[unit_of(domain)], re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]*)\s*", text.lower())
    if not found or found[2] not in units:
        raise InputError(f"{flag} is {text!r}, but on {domain!r} it needs a number and then one of {', '.join(units)}")
    if unit_of(domain) not in ("rad", "mm") and found[2] == "mm":
        warn("took the domain's unit of length, which its files do not state, to be 1 mm")
    return float(found[1]) * units[found[2]]
