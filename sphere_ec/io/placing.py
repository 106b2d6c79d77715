"""Which domain a file's values call for."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sphere_ec.checks import as_quantity, shown
from sphere_ec.domains.base import Domain
from sphere_ec.domains.grid import Grid
from sphere_ec.domains.projections import pixel_sides, pixel_size
from sphere_ec.domains.sphere import Sphere, nside_of
from sphere_ec.errors import InputError, warn
from sphere_ec.hints import Connectivity
from sphere_ec.io.content import Data, Options, without_ones
from sphere_ec.io.files import blaming

# FreeSurfer's subdivided icosahedra, for one hemisphere and for two.
_ICOSAHEDRA = {both * (10 * 4**k + 2) for k in range(3, 9) for both in (1, 2)}
# By how much a projection may change lengths before it is told.
_MOST_STRETCH = 0.05


@dataclass(frozen=True)
class Layout:
    """What the caller says of a grid."""

    connectivity: Connectivity = "cubical"
    periodic: Any = False
    spacing: Any = None


def _sphere(data: Data, nside: int | None, nest: bool) -> Sphere:
    if nside is None:
        raise InputError(f"{data.name} has shape {data.values.shape}, but a sky has 12 nside^2 pixels")
    return Sphere(nside, nest=nest)


def _volume_grid(data: Data, connectivity: Connectivity) -> Grid:
    space, affine = data.values.shape[1:], data.origin.affine
    axes = [axis for axis, length in enumerate(space) if length > 1]
    if len(axes) < 2 or (len(axes) == 2 and math.prod(space) in _ICOSAHEDRA):
        raise InputError(f"{data.name} has shape {space}, so it holds surface data: give its mesh, with mesh= (--mesh)")
    assert affine is not None
    spacing = np.linalg.norm(affine[:3, axes], axis=0)
    if not (np.isfinite(affine).all() and spacing.all()):
        raise InputError(f"{data.name} has voxels of size {spacing.tolist()}: correct its header")
    directions = affine[:3, axes] / spacing
    if (tilt := np.degrees(np.arcsin(min(1, abs(np.triu(directions.T @ directions, 1)).max())))) > 1:
        warn(
            f"took the axes of {data.name} to be at right angles, though they are up to {tilt:.0f} degrees off: "
            "lengths, sizes in mm and smoothing are approximate"
        )
    grid = Grid([space[axis] for axis in axes], spacing=spacing, connectivity=connectivity)
    grid._origin = replace(data.origin, header=data.origin.header | {"axes": axes})
    return grid


def _image_grid(data: Data, connectivity: Connectivity) -> Grid:
    header = data.origin.header
    with blaming(data.name, "a FITS image with a projection"):
        spacing = pixel_size(header["wcs"]) if "wcs" in header else header.get("spacing")
    grid = Grid(data.values.shape[1:], spacing=spacing, connectivity=connectivity)
    grid._origin = data.origin
    return grid


def _field_shape(data: Data, options: Options, mask: Data | None, several: bool) -> tuple[int, ...]:
    """That of one field of a plain array. Axes of length 1 count only where `samples` names them."""
    stored, shape = data.values.shape, without_ones(data.values.shape)
    if options.samples is not None:
        return without_ones({"first": stored[1:], "last": stored[:-1], "none": stored}[options.samples])
    if mask and mask.kind == "array":
        masked = without_ones(mask.values.shape)
        return masked if masked in (shape[1:], shape[:-1]) else shape
    nside = nside_of(shape[-1]) if 0 < len(shape) <= 2 else None
    if nside and nside >= 8 and not nside & (nside - 1):
        raise InputError(
            f"{data.name} could be a HEALPix map or a grid: for a map, give its ordering with nest= (--nest or "
            "--ring); for a grid, give samples= (--samples)"
        )
    if len(shape) < 2 or several:
        return shape
    if not options.many:
        raise InputError(
            f"{data.name} has shape {stored}, which could be one field or {shape[0]:,}: say which axis holds the "
            "samples, with samples= (--samples) first, last or none"
        )
    if stored[0] == 1:
        warn(f"{data.name} has shape {stored}: took the axis of length {shape[0]:,} to hold the samples")
    return shape[1:]


def _array_domain(data: Data, options: Options, connectivity: Connectivity, mask: Data | None, several: bool) -> Domain:
    is_healpys = data.origin.header.get("is_sky")
    if options.nside or options.nest is not None or is_healpys or (mask and mask.kind == "sky"):
        if options.nest is None and not is_healpys:
            warn(f"took {data.name} to be in RING order; state it with nest= (--nest or --ring)")
        length = (without_ones(data.values.shape) or (0,))[0 if options.samples == "last" else -1]
        return _sphere(data, options.nside or nside_of(length), bool(options.nest))
    if mask and mask.kind == "volume":
        return _volume_grid(mask, connectivity)
    if mask and mask.kind == "image":
        return _image_grid(mask, connectivity)
    return Grid(_field_shape(data, options, mask, several), connectivity=connectivity)


def domain_for(data: Data, options: Options, connectivity: Connectivity, mask: Data | None, several: bool) -> Domain:
    """The unmasked domain of values that come without a mesh."""
    if data.kind == "surface":
        raise InputError(f"{data.name} holds values at vertices: give their mesh, with mesh= (--mesh)")
    if data.kind == "volume":
        return _volume_grid(data, connectivity)
    is_stack_of_skies = options.nest is not None and nside_of(data.values.shape[-1]) if data.values.ndim else False
    if data.kind == "image" and ("wcs" in data.origin.header or not is_stack_of_skies):
        return _image_grid(data, connectivity)
    if data.kind == "sky":
        domain: Domain = _sphere(data, nside_of(data.values.shape[1]), data.nest)
        if options.nside not in (None, nside_of(domain._size)):
            raise InputError(f"{data.name} has nside {nside_of(domain._size)}, not {options.nside}: leave nside out")
    else:
        domain = _array_domain(data, options, connectivity, mask, several)
    if domain._origin.suffix is None:
        is_line = isinstance(domain, Grid) and domain.dim == 1
        domain._origin = (
            replace(data.origin, suffix=".npy") if is_line and data.origin.suffix == ".fits" else data.origin
        )
    else:  # The mask gave the grid, but says nothing of the values.
        domain._origin = replace(domain._origin, column=data.origin.column, component=None, value_unit=None)
    return domain


def laid_out(domain: Domain, layout: Layout, name: str) -> Domain:
    """An unmasked grid with the spacing and the periodic axes that the caller gives."""
    if layout.spacing is None and layout.periodic is False:
        return domain
    if not isinstance(domain, Grid):
        given = "periodic" if layout.spacing is None else "spacing"
        raise InputError(f"{given}= (--{given}) is for grids, but {name} lies on {domain!r}: leave it out")
    origin, spacing = domain._origin, domain.spacing if layout.spacing is None else layout.spacing
    quantity = as_quantity(spacing, "spacing")
    if quantity is not None and origin.unit and quantity.unit.is_equivalent(origin.unit):
        spacing = quantity.to_value(origin.unit)
    grid = Grid(domain.shape, connectivity=layout.connectivity, spacing=spacing, periodic=layout.periodic)
    grid._origin = replace(origin, unit=grid._origin.unit or origin.unit)
    is_changed = grid._origin.unit != origin.unit or not np.allclose(grid.spacing, domain.spacing, rtol=1e-3, atol=0)
    if origin.unit and is_changed:
        steps = " x ".join(f"{step:.4g}" for step in domain.spacing)
        given = str(quantity) if quantity is not None else f"{shown(layout.spacing)} {origin.unit}"
        warn(f"used the spacing {given} for lengths, though {name} gives {steps} {origin.unit}")
    return grid


def note_stretch(domain: Domain, name: str) -> None:
    """Warn where a patch's projection makes its pixels, inside the mask, other than the grid's spacing says."""
    cards = domain._origin.header.get("wcs")
    if not cards or not isinstance(domain, Grid) or domain._origin.unit != "rad":
        return
    steps = [max(1, length // 64) for length in domain.shape]
    rows, columns = (np.argwhere(domain.mask[:: steps[0], :: steps[1]]) * steps).T
    sides = pixel_sides(cards, rows, columns) if len(rows) else np.empty((0, 2, 3))
    sides = sides[np.isfinite(sides).all(axis=(1, 2))]
    if not len(sides):
        return
    scales = np.linalg.svd(sides / np.reshape(domain.spacing, (2, 1)), compute_uv=False)
    if abs(scales - 1).max() > _MOST_STRETCH:
        typical = np.degrees(np.median(np.linalg.norm(sides, axis=2), axis=0))
        warn(
            f"the {cards['CTYPE1'][5:8]} projection stretches {name}: lengths on the sky are {scales.min():.2f} to "
            f"{scales.max():.2f} times those on the grid, so smoothing, FWHM and areas are approximate, though EC "
            f"curves are exact; use a smaller patch, or give the typical pixel, {typical[0]:.4g} by {typical[1]:.4g} "
            "deg, as spacing= (--spacing)"
        )
