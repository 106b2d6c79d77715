"""The arguments that commands share, and the parsing of their text."""

import functools
import inspect
import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import unit_of
from sphere_ec.domains.grid import Grid
from sphere_ec.errors import InputError, warn

Files = Annotated[list[str], Argument(metavar="FILE", help="Maps, images or arrays, in any known format.")]
Mesh = Annotated[list[str] | None, Option(metavar="FILE", help="The mesh of surface data; twice for left and right.")]
Mask = Annotated[list[str] | None, Option(metavar="FILE", help="Where data are kept; twice for left and right.")]
Smooth = Annotated[str | None, Option(metavar="FWHM", help="Smooth first. With a unit: 180arcmin, 3deg, 8mm, 4px.")]
Column = Annotated[str | None, Option(metavar="NAME", help="One column or map of each file, by name or number from 0.")]
MaskColumn = Annotated[str | None, Option(metavar="NAME", help="The same, of the mask's file.")]
Periodic = Annotated[bool, Option("--periodic", help="A grid wraps round, as a simulation box does.")]
Spacing = Annotated[
    str | None,
    Option(metavar="LENGTH", help="Between a grid's points: 2mm, 0.5arcmin, 4Mpc, or 1,1,3mm for each axis."),
]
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
    mask_column: MaskColumn = None
    periodic: Periodic = False
    spacing: Spacing = None


class OnceEach(TyperCommand):
    """A command whose flags of one value refuse a second, of which the parser would keep only the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = Counter(self.make_parser(ctx).parse_args(args=list(args))[2])
        for flag, count in given.items():
            names = [*flag.opts, *flag.secondary_opts]
            is_harmless = getattr(flag, "is_flag", False) and not (flag.secondary_opts and set(names) <= set(args))
            if count > 1 and not flag.multiple and not is_harmless:
                raise InputError(f"{' or '.join(names)} is given {count} times, but takes one value: give it once")
        return super().parse_args(ctx, args)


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


_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def _astropy_unit(text: str) -> Any:
    """None if it is no unit."""
    from astropy.units import Unit

    try:
        return Unit(text if text.lower() not in (*_ANGLES, "mm", "cm") else text.lower())
    except ValueError:
        return None


def _units_on(domain: Domain, asked: str) -> dict[str, float]:
    """The units that a length on this domain may be given in, as multiples of its own."""
    own = unit_of(domain)
    if own is None or own in _UNITS:
        units = dict(_UNITS[own])
    else:
        units, other = {own.lower(): 1.0, "units": 1.0}, _astropy_unit(asked)
        if asked and other is not None and other.is_equivalent(own):
            units[asked.lower()] = other.to(own)
    if isinstance(domain, Grid) and max(domain.spacing) < 1.01 * min(domain.spacing):
        units.setdefault("px", math.prod(domain.spacing) ** (1 / domain.dim))
    return units


def width(text: str, domain: Domain, flag: str) -> float:
    """A FWHM with its unit, in the domain's own unit."""
    found = re.fullmatch(rf"\s*({_NUMBER})\s*([A-Za-z]*)\s*", text)
    units = _units_on(domain, found[2] if found else "")
    if not found or (unit := found[2].lower()) not in units:
        remedy = "; for another, give --spacing with it" if unit_of(domain) == "px" else ""
        raise InputError(
            f"{flag} is {text!r}, but on {domain!r} it needs a number and then one of {', '.join(units)}{remedy}"
        )
    if unit_of(domain) in (None, "px") and unit == "mm":
        warn("took the domain's unit of length, which its files do not state, to be 1 mm")
    return float(found[1]) * units[unit]


def spacing(text: str | None) -> Any:
    """That of --spacing: one number or one for each axis, as a Quantity if a unit follows."""
    if text is None:
        return None
    found = re.fullmatch(rf"\s*({_NUMBER}(?:\s*[,x]\s*{_NUMBER})*)\s*([A-Za-z]*)\s*", text)
    has_unit = found and found[2].lower() not in ("", "px", "units")
    unit: Any = _astropy_unit(found[2]) if found and has_unit else 1.0
    if not found or unit is None or (has_unit and not unit.is_equivalent(("m", "rad", "s"))):
        raise InputError(f"--spacing is {text!r}, but it must be a length such as 2, 2mm, 0.5arcmin, 4Mpc or 1,1,3mm")
    steps = [float(step) for step in re.findall(_NUMBER, found[1])]
    given = steps[0] if len(steps) == 1 else steps
    return given * unit if has_unit else given
