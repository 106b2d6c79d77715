"""Whether a file agrees with those before it: in its unit, its frame, its component and its ordering."""

from __future__ import annotations

from dataclasses import replace

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.orderings import check_ordering
from sphere_ec.domains.origin import Origin
from sphere_ec.domains.sphere import Sphere
from sphere_ec.errors import warn
from sphere_ec.io.content import Data, Options
from sphere_ec.io.fitting import onto, require_frame
from sphere_ec.io.units import unit_factor


def learnt(origin: Origin, data: Data) -> Origin:
    """With the frame and the unit of a later file, where the earlier ones gave none."""
    unit = origin.value_unit or data.origin.value_unit
    return replace(origin, frame=origin.frame or data.origin.frame, value_unit=unit)


def _check_unit(data: Data, ours: str | None) -> None:
    theirs = data.origin.value_unit
    if not theirs or not ours:
        return
    factor = unit_factor(theirs, ours)
    if factor is None:
        warn(
            f"{data.name} is in {theirs}, but the first map is in {ours}, and neither was converted: give both one unit"
        )
    elif abs(factor - 1) > 1e-9:
        warn(
            f"{data.name} is in {theirs}, but the first map is in {ours}, and neither was converted: unless you have "
            f"done so, multiply the first by {1 / factor:g} (--scale, in compare)"
        )


def _check_component(data: Data, origin: Origin) -> None:
    # healpy calls any single map T, so that name shows nothing.
    theirs, ours = data.origin.component, origin.component
    is_default = theirs == "T" and data.origin.header.get("n_maps") == 1
    was_default = ours == "T" and origin.header.get("n_maps") == 1
    if theirs and ours and theirs != ours and not (is_default or was_default):
        warn(f"took {data.origin.column} of {data.name}, but {origin.column} of the first file: name it with column=")


def _check_array_ordering(data: Data, values: Array, sphere: Sphere, options: Options) -> None:
    is_shown = check_ordering(values[0], sphere, data.name)
    if not is_shown and options.nest is None and sphere.nest and sphere._origin.suffix == ".fits":
        warn(f"took {data.name} to be NESTED, as the first map is; state it with nest= (--nest or --ring)")


def fitted(data: Data, domain: Domain, options: Options, origin: Origin | None = None) -> Array:
    """The values as (n, *domain.shape), after telling what was guessed of them and how they differ from `origin`.

    That is what the earlier files said, and by default the domain's own.
    """
    for message in (*data.warnings, *(f"{data.name} {note}" for note in data.notes)):
        warn(message)
    if data.regions:
        warn(f"{data.name} holds the labels of an atlas, and their numbers were taken as values: is it the mask?")
    origin = origin or domain._origin
    values = onto(data, domain, options.samples, options.nest)
    require_frame(data, origin)
    _check_unit(data, origin.value_unit)
    if options.column is None:
        _check_component(data, origin)
    if data.kind == "array" and isinstance(domain, Sphere):
        _check_array_ordering(data, values, domain, options)
    return values
