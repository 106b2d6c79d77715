"""Which domain a file's values call for, and whether they fit one that exists."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import shape_hint
from sphere_ec.domains.grid import Grid
from sphere_ec.domains.indices import as_indices
from sphere_ec.domains.simplicial import Simplicial
from sphere_ec.domains.sphere import Sphere, nside_of
from sphere_ec.errors import InputError, warn
from sphere_ec.hints import Connectivity
from sphere_ec.io.content import Data, Options
from sphere_ec.io.hemispheres import side_in_name

_FRAMES = {"G": "Galactic", "E": "ecliptic", "C": "equatorial"}
# FreeSurfer's subdivided icosahedra, for one hemisphere and for two.
_ICOSAHEDRA = {both * (10 * 4**k + 2) for k in range(3, 9) for both in (1, 2)}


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


def _array_domain(data: Data, options: Options, connectivity: Connectivity, mask: Data | None, several: bool) -> Domain:
    shape = data.values.shape
    length = shape[0 if options.samples == "last" else -1] if shape else 0
    said_sky = options.nside or options.nest is not None or data.origin.header.get("is_sky")
    if said_sky or (mask and mask.kind == "sky"):
        if options.nest is None and not data.origin.header.get("is_sky"):
            warn(f"took {data.name} to be in RING order; state it with nest= (--nest or --ring)")
        return _sphere(data, options.nside or nside_of(length), bool(options.nest))
    if mask and mask.kind == "volume":
        return _volume_grid(mask, connectivity)
    if options.samples is not None:
        shape = {"first": shape[1:], "last": shape[:-1], "none": shape}[options.samples]
    elif mask and mask.kind == "array":
        shape = mask.values.shape if mask.values.shape in (shape[1:], shape[:-1]) else shape
    elif len(shape) <= 2 and (nside := nside_of(length)) and nside >= 8 and not nside & (nside - 1):
        raise InputError(
            f"{data.name} could be a HEALPix map or a grid: for a map, give its ordering with nest= (--nest or "
            "--ring); for a grid, give samples= (--samples)"
        )
    elif len(shape) > 1 and not several and options.many:
        shape = shape[1:]
    elif len(shape) > 1 and not several:
        raise InputError(
            f"{data.name} has shape {shape}, which could be one field or {shape[0]:,}: say which axis holds the "
            "samples, with samples= (--samples) first, last or none"
        )
    return Grid(shape, connectivity=connectivity)


def domain_for(data: Data, options: Options, connectivity: Connectivity, mask: Data | None, several: bool) -> Domain:
    """The unmasked domain of values that come without a mesh."""
    if data.kind == "surface":
        raise InputError(f"{data.name} holds values at vertices: give their mesh, with mesh= (--mesh)")
    if data.kind == "volume":
        return _volume_grid(data, connectivity)
    if data.kind == "sky":
        domain: Domain = _sphere(data, nside_of(data.values.shape[1]), data.nest)
        if options.nside not in (None, nside_of(domain._size)):
            raise InputError(f"{data.name} has nside {nside_of(domain._size)}, not {options.nside}: leave nside out")
    else:
        domain = _array_domain(data, options, connectivity, mask, several)
    if domain._origin.suffix is None:
        domain._origin = data.origin
    return domain


def require_frame(data: Data, domain: Domain) -> None:
    """Refuse a sky in other coordinates, where both say which they use."""
    theirs, ours = data.origin.frame, domain._origin.frame
    if theirs and ours and theirs != ours:
        raise InputError(
            f"{data.name} is in {_FRAMES[theirs]} coordinates, but the first map is in {_FRAMES[ours]} ones: rotate "
            "one with healpy.Rotator"
        )


def _onto_sphere(data: Data, domain: Sphere) -> Array:
    require_frame(data, domain)
    if data.values.shape[1] != domain._size:
        raise InputError(
            f"{data.name} has nside {nside_of(data.values.shape[1])}, but nside {domain.nside} is needed: leave it "
            "out, or resample it with healpy.ud_grade"
        )
    if data.nest == domain.nest:
        return data.values
    import healpy

    if domain.nside & (domain.nside - 1):
        raise InputError(f"{data.name} says that it is NESTED, but its nside, {domain.nside}, is no power of two")
    place = healpy.nest2ring if domain.nest else healpy.ring2nest
    reordered = np.empty_like(data.values)
    for start in range(0, domain._size, 2**20):
        pixels = np.arange(start, min(start + 2**20, domain._size))
        reordered[:, start : start + len(pixels)] = data.values[:, place(domain.nside, pixels)]
    return reordered


def _onto_grid(data: Data, domain: Grid) -> Array:
    space, ours, theirs = data.values.shape[1:], domain._origin.affine, data.origin.affine
    if [length for length in space if length > 1] != [length for length in domain.shape if length > 1]:
        raise InputError(f"{data.name} has shape {space}, but {domain.shape} is needed: resample it to the same grid")
    if ours is not None and theirs is not None:
        corners = np.c_[np.indices((2, 2, 2)).reshape(3, -1).T * space, np.ones(8)]
        if not (apart := abs(corners @ (ours - theirs).T).max()) < 0.02 * min(domain.spacing):
            raise InputError(
                f"{data.name} has another affine than the first image, which puts its voxels up to {apart:.3g} mm "
                "away: resample it to the same grid"
            )
    return data.values.reshape(-1, *domain.shape)


def side_of(data: Data) -> str | None:
    """The hemisphere of values that are known to cover just one."""
    if len(data.origin.parts) > 1:
        return None
    return (data.origin.parts[0][0] if data.origin.parts else None) or side_in_name(data.name)


def _onto_vertices(data: Data, domain: Domain) -> Array:
    values, size = data.values, domain._size
    sides = [side for side, _ in domain._origin.parts]
    if len(sides) == 1 and sides[0] and side_of(data) not in (None, sides[0]):
        raise InputError(f"{data.name} is of the {side_of(data)} hemisphere, but the mesh is of the {sides[0]}")
    if data.kind == "volume":
        values = values.reshape((len(values), -1), order="F")
    if data.indices is not None:
        if len(sides) > 1:
            raise InputError(f"{data.name} lists the vertices of one hemisphere: give a (left, right) pair of files")
        values = np.full((len(values), size), np.nan, np.result_type(values, np.float32))
        values[:, as_indices(data.indices, data.name, size)] = data.values
    theirs = dict(data.origin.parts)
    if len(theirs) == 2 and len(sides) == 1 and theirs.get(sides[0]) == size:
        warn(f"left out the other hemisphere of {data.name}, as the mesh is only of the {sides[0]}")
        return values[:, :size] if sides[0] == data.origin.parts[0][0] else values[:, -size:]
    if values.shape[1] != size or (len(theirs) == len(sides) == 2 and data.origin.parts != domain._origin.parts):
        remedy = shape_hint(domain, values.shape[1]) or "give the mesh that the data were sampled on"
        raise InputError(
            f"{data.name} has {values.shape[1]:,} values a map, but the mesh has {size:,} vertices: {remedy}"
        )
    return values


def _array_onto(data: Data, domain: Domain, samples: str | None) -> Array:
    values, shape = data.values, domain.shape
    if values.shape == domain._origin.header.get("space") and values.size == domain._size:
        return values.reshape(1, *shape)
    readings = {"none": values[np.newaxis]} | (
        {"first": values, "last": np.moveaxis(values, -1, 0)} if values.ndim else {}
    )
    fitting = [way for way, reading in readings.items() if reading.shape[1:] == shape and samples in (None, way)]
    if len(fitting) > 1:
        raise InputError(
            f"{data.name} has shape {values.shape}: say which axis holds the samples, with samples= (--samples)"
        )
    if not fitting:
        hint = shape_hint(domain, values.shape[-1]) if values.ndim else None
        raise InputError(
            f"{data.name} has shape {values.shape}, which does not fit {domain!r}: "
            f"{hint or 'check that it is whole, and belongs to this domain'}"
        )
    return readings[fitting[0]]


def onto(data: Data, domain: Domain, samples: str | None = None) -> Array:
    """The values as (n, *domain.shape), in the domain's own point order."""
    if data.kind == "array":
        values = _array_onto(data, domain, samples)
    elif data.kind == "sky" and isinstance(domain, Sphere):
        values = _onto_sphere(data, domain)
    elif data.kind == "volume" and isinstance(domain, Grid):
        values = _onto_grid(data, domain)
    elif isinstance(domain, Simplicial) and (data.kind == "surface" or 1 in data.values.shape[1:]):
        values = _onto_vertices(data, domain)
    else:
        raise InputError(f"{data.name} holds {data.kind} data, which do not belong on {domain!r}")
    if not len(values):
        raise InputError(f"{data.name} holds no field")
    return values
