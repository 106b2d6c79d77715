"""What is to be done to every field before it is measured, and the checks of that."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from sphere_ec.checks import Array, as_count, as_flag, as_option, shown
from sphere_ec.domains.base import Domain, geometry_of
from sphere_ec.domains.describing import unit_of
from sphere_ec.domains.grid import Grid
from sphere_ec.domains.sphere import Sphere
from sphere_ec.domains.widths import as_fwhm
from sphere_ec.errors import InputError, warn
from sphere_ec.preparation.beams import NO_BEAM, as_beam, beam_change, beam_text, is_width
from sphere_ec.results import plain

Remove: TypeAlias = Literal["monopole", "dipole"]
Polarization: TypeAlias = Literal["E", "B", "P2"]

# For a recipe of one `fwhm`. None cannot say so, as a user might pass that for `scales`.
NO_SCALES = object()
# Planck 2015 XVI: each nside, with its FWHM in arcminutes.
_PLANCK = {1024 >> step: 10 << step for step in range(7)}


@dataclass(frozen=True, eq=False)
class Scale:
    """A kernel to smooth with; or, with `nside`, the beam and the resolution to degrade to."""

    fwhm: Array | None = None  # checked widths, or on a sphere b_l
    nside: int | None = None

    @property
    def filters(self) -> bool:
        """Whether it does anything."""
        return self.nside is not None or (self.fwhm is not None and bool(self.fwhm.any()))

    def label(self, domain: Domain) -> str:
        """For tables and figures."""
        if self.fwhm is None or not self.filters:
            return "unsmoothed"
        if isinstance(domain, Sphere):
            return (f"nside {self.nside}, " if self.nside else "") + beam_text(self.fwhm)
        unit, widths = unit_of(domain), self.fwhm if np.ptp(self.fwhm) else self.fwhm[:1]
        if unit == "rad":
            unit, widths = "arcmin", np.degrees(widths) * 60
        return f"{' x '.join(f'{width:.5g}' for width in widths)} {unit or ''}".strip()


@dataclass(frozen=True, eq=False)
class Recipe:
    """Checked settings. The monopole or dipole goes first, and then each scale is made from what is left."""

    scales: tuple[Scale, ...] = (Scale(),)
    remove: Remove | None = None
    polarization: Polarization | None = None
    beam: Array | None = None  # the maps' own, which degrading replaces
    inpainted: bool = False

    @property
    def changes(self) -> bool:
        """Whether it does anything to a field."""
        return bool(self.remove or self.polarization or any(scale.filters for scale in self.scales))

    @property
    def degrades(self) -> bool:
        """Whether every scale has its own nside, so that maps of any finer one will do."""
        return all(scale.nside for scale in self.scales)

    @property
    def spin(self) -> int:
        return 2 if self.polarization else 0

    def steps(self) -> list[str]:
        """What is done before the scales, in words."""
        removed = {"monopole": "monopole removed", "dipole": "monopole and dipole removed", None: ""}[self.remove]
        made = f"{self.polarization} from Q and U" if self.polarization else ""
        beam = "" if self.beam is None else f"own beam ({beam_text(self.beam)}) replaced"
        return [step for step in (removed, made, beam, "transformed whole" * self.inpainted) if step]

    def to_dict(self) -> dict[str, Any]:
        """The same, for programs. `beam` is a FWHM in radians, or b_l."""
        beam = self.beam[0] if self.beam is not None and is_width(self.beam) else self.beam
        return plain(
            {"remove": self.remove, "polarization": self.polarization, "beam": beam, "inpainted": self.inpainted}
        )

    def settings(self) -> list[str]:
        """For a checkpoint's key: all but the first scale's `fwhm`, and nothing that is left at its default."""
        several = len(self.scales) > 1 or self.scales[0].nside
        used = {
            "scales": [[scale.nside, scale.fwhm] for scale in self.scales] if several else None,
            "remove": self.remove,
            "polarization": self.polarization,
            "beam": self.beam,
            "inpainted": self.inpainted or None,
        }
        return [json.dumps(plain({name: value})) for name, value in used.items() if value is not None]


def as_sphere(domain: Any, purpose: str) -> Sphere:
    """Refuse any other domain."""
    if not isinstance(domain, Sphere):
        found = repr(domain) if isinstance(domain, Domain) else f"of type {type(domain).__name__}"
        raise InputError(f"{purpose} needs a Sphere, but the domain is {found}")
    return domain


def _check_beam(fwhm: Any, sphere: Sphere, nside: int, polarized: bool) -> Array:
    beam = as_beam(fwhm, "fwhm", polarized=polarized)
    if not is_width(beam) and not beam[2 * polarized : 3 * nside].any():
        raise InputError(f"fwhm is a b_l that is 0 at every multipole which nside {nside} holds: use a finer nside")
    pixels = beam[0] * nside / math.sqrt(np.pi / 3)
    if is_width(beam) and 0 < pixels < 2:
        warn(f"fwhm is only {pixels:.2g} pixels, so the cut at multipole {3 * nside - 1} smooths as well")
    if beam.any() and not polarized and sphere._origin.component in ("Q", "U"):
        warn(
            f"smoothed {sphere._origin.column} as a scalar, but Q and U have spin 2, so the result is wrong towards "
            "the poles: take E, B or P2 from the two together, with polarization (--polarization)"
        )
    return beam


def check_smoothing(domain: Domain, fwhm: Any, *, polarized: bool = False) -> Array:
    """The widths of a kernel that can be applied on this domain, or on a sphere its b_l."""
    geometry_of(domain, "smoothing")
    if isinstance(domain, Sphere):
        return _check_beam(fwhm, domain, domain.nside, polarized)
    widths = as_fwhm(fwhm, domain, allow_zero=True)
    if isinstance(domain, Grid) and (points := (widths / domain.spacing).max()) > 100 * max(domain.shape):
        raise InputError(f"fwhm is {points:g} points, far more than the grid's {domain.shape}: check its unit")
    return widths


def check_degrading(domain: Domain, nside: Any, fwhm: Any, *, polarized: bool = False) -> Scale:
    """A resolution that this domain can be degraded to."""
    sphere, nside = as_sphere(domain, "degrading"), as_count(nside, "nside")
    if nside > sphere.nside:
        raise InputError(f"nside is {nside}, but maps of nside {sphere.nside} can be degraded only to that or less")
    Sphere(nside, nest=sphere.nest)  # Which refuses a NESTED one that is no power of two.
    return Scale(_check_beam(fwhm, sphere, nside, polarized), nside)


def _planck_ladder(sphere: Sphere, beam: Array) -> list[tuple[int, float]]:
    rungs = [(nside, np.radians(arcminutes / 60)) for nside, arcminutes in _PLANCK.items() if nside <= sphere.nside]
    if not rungs:
        raise InputError(f"Planck's ladder ends at nside 16, but the maps have {sphere.nside}: list the scales")
    for skipped, (nside, fwhm) in enumerate(rungs):
        try:
            beam_change(np.array([fwhm]), beam, 3 * nside - 1, 0)
        except InputError:
            continue
        if skipped:
            warn(f"began Planck's ladder at nside {nside}, as the finer rungs are narrower than the maps' own beam")
        return rungs[skipped:]
    return rungs  # Which are then refused, with the reason.


def _as_scale(scale: Any, domain: Domain, polarized: bool) -> Scale:
    is_pair = isinstance(scale, tuple | list) and len(scale) == 2
    if is_pair and isinstance(domain, Sphere):
        return check_degrading(domain, *scale, polarized=polarized)
    if is_pair and geometry_of(domain, "smoothing").n_axes != 2:
        as_sphere(domain, f"the scale {shown(scale)}, an nside and a FWHM,")
    return Scale(check_smoothing(domain, scale, polarized=polarized))


def _as_scales(scales: Any, domain: Domain, beam: Array, polarized: bool) -> tuple[Scale, ...]:
    if isinstance(scales, str):
        as_option(scales, "scales", ("planck",))
        scales = ["planck"]
    if isinstance(scales, Mapping | bytes | os.PathLike) or not np.iterable(scales):
        raise InputError(f"scales is {shown(scales)}: pass 'planck', or a list of FWHMs or of (nside, fwhm) pairs")
    checked: list[Scale] = []
    for scale in scales:
        is_ladder = isinstance(scale, str) and scale == "planck"
        rungs = _planck_ladder(as_sphere(domain, "Planck's ladder"), beam) if is_ladder else [scale]
        checked += [_as_scale(rung, domain, polarized) for rung in rungs]
        if len(checked) > 64:
            raise InputError("scales holds more than 64 scales: if it is one array b_l, put it in a list")
    if not checked:
        raise InputError("scales is empty: pass at least one")
    keys = [(scale.nside, str(plain(scale.fwhm))) for scale in checked]
    for position, key in enumerate(keys):
        if key in keys[:position]:
            raise InputError(f"the scale {checked[position].label(domain)} is given twice: give each once")
    return tuple(checked)


def as_recipe(
    domain: Domain,
    *,
    fwhm: Any = None,
    scales: Any = NO_SCALES,
    remove: Any = None,
    polarization: Any = None,
    beam: Any = None,
    inpainted: Any = False,
) -> Recipe:
    """Check the settings, for one `fwhm` or, where they are given, for several `scales`."""
    remove = None if remove is None else as_option(remove, "remove", get_args(Remove))
    polarized, inpainted = polarization is not None, as_flag(inpainted, "inpainted")
    if polarized:
        polarization = as_option(polarization, "polarization", get_args(Polarization))
    needing = {"polarization": polarized, "remove='dipole'": remove == "dipole", "beam": beam is not None}
    for purpose, is_used in (needing | {"inpainted": inpainted}).items():
        if is_used:
            as_sphere(domain, purpose)
    if remove and polarized:
        raise InputError(f"Q and U have no {remove} to remove, as their multipoles start at 2: leave remove out")
    own = NO_BEAM if beam is None else as_beam(beam, "beam", polarized=polarized)

    every: tuple[Scale, ...]
    if scales is NO_SCALES:
        every = (Scale(None if fwhm is None else check_smoothing(domain, fwhm, polarized=polarized)),)
    else:
        every = _as_scales(scales, domain, own, polarized)
    for scale in every:
        if scale.nside and scale.fwhm is not None:
            beam_change(scale.fwhm, own, 3 * scale.nside - 1, 2 * polarized)
    if own.any() and not any(scale.nside for scale in every):
        warn("beam was not used: a FWHM alone smooths on top of the maps' own beam, and only (nside, fwhm) replaces it")
        own = NO_BEAM
    return Recipe(every, remove, polarization, own if own.any() else None, inpainted)
