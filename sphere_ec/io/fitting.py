"""Whether a file's values fit a domain that exists, and the same values in its order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import shape_hint
from sphere_ec.domains.grayordinates import Grayordinates
from sphere_ec.domains.grid import Grid
from sphere_ec.domains.indices import as_indices
from sphere_ec.domains.orderings import reordered
from sphere_ec.domains.origin import Origin
from sphere_ec.domains.projections import directions, pixel_size
from sphere_ec.domains.simplicial import Simplicial
from sphere_ec.domains.sphere import Sphere, nside_of
from sphere_ec.domains.values import working_dtype
from sphere_ec.errors import InputError, warn
from sphere_ec.io.content import Data, without_ones
from sphere_ec.io.hemispheres import side_in_name
from sphere_ec.io.orientation import by_affine, turned

_FRAMES = {"G": "Galactic", "E": "ecliptic", "C": "equatorial"}
# The fraction of a voxel or pixel by which two grids may differ.
_TOLERANCE = 0.02


def require_frame(data: Data, origin: Origin) -> None:
    """Refuse a sky in other coordinates, where both say which they use."""
    theirs, ours = data.origin.frame, origin.frame or origin.header.get("frame_of_mask")
    if theirs and ours and theirs != ours:
        raise InputError(
            f"{data.name} is in {_FRAMES[theirs]} coordinates, but the {'first map' if origin.frame else 'mask'} is "
            f"in {_FRAMES[ours]} ones: rotate one with healpy.Rotator"
        )


def _in_order_of(domain: Sphere, values: Array, nest: bool, name: str) -> Array:
    if nest == domain.nest:
        return values
    if domain.nside & (domain.nside - 1):
        raise InputError(f"{name} is said to be NESTED, but its nside, {domain.nside}, is no power of two")
    ordered = np.empty(values.shape, working_dtype(values, name))
    for sky, out in zip(values, ordered, strict=True):
        reordered(np.ascontiguousarray(sky, out.dtype), domain.nside, to_nest=domain.nest, out=out)
    return ordered


def _onto_sphere(data: Data, domain: Sphere) -> Array:
    require_frame(data, domain._origin)
    if data.values.shape[1] != domain._size:
        raise InputError(
            f"{data.name} has nside {nside_of(data.values.shape[1])}, but nside {domain.nside} is needed: leave it "
            "out, or resample it with healpy.ud_grade"
        )
    return _in_order_of(domain, data.values, data.nest, data.name)


def _other_shape(data: Data, domain: Grid) -> InputError:
    return InputError(
        f"{data.name} has shape {data.values.shape[1:]}, but {domain.shape} is needed: resample it to the same grid"
    )


def _turned_volume(data: Data, domain: Grid, ours: Array, theirs: Array) -> Array:
    origin, axes = domain._origin, domain._origin.header["axes"]
    space, tolerance = origin.header["space"], _TOLERANCE * np.linalg.norm(ours[:3, axes], axis=0).min()
    values, apart = turned(data.values, by_affine(theirs), space, by_affine(ours), tolerance)
    if values is None and data.values.shape[1:] != space:
        raise _other_shape(data, domain)
    if values is None:
        raise InputError(
            f"{data.name} has another affine than the first image, which puts its voxels up to {apart:.3g} mm "
            "away: resample it to the same grid"
        )
    if apart >= tolerance and (origin.header.get("sides_guessed") or data.origin.header.get("sides_guessed")):
        warn(
            f"turned {data.name} to match the first image, though one of the two does not say which side is left: "
            "check that they agree"
        )
    return values


def _turned_patch(data: Data, domain: Grid) -> Array:
    ours, theirs = domain._origin.header["wcs"], data.origin.header["wcs"]
    if ours == theirs:
        return data.values
    values, apart = turned(
        data.values,
        lambda pixels: directions(theirs, *pixels.T),
        domain.shape,
        lambda pixels: directions(ours, *pixels.T),
        _TOLERANCE * pixel_size(ours).min(),
    )
    if values is None and data.values.shape[1:] == domain.shape:
        raise InputError(
            f"{data.name} has another projection than the first image, which puts its pixels up to "
            f"{np.degrees(min(apart, np.pi)):.3g} deg away: reproject it to the same grid"
        )
    return data.values if values is None else values


def _onto_patch(data: Data, domain: Grid) -> Array:
    """A FITS image. Simulated patches need not lie where the observed one does, so only a mask is held to that."""
    require_frame(data, domain._origin)
    ours, theirs = domain._origin.header, data.origin.header
    if "wcs" not in ours or "wcs" not in theirs:
        wanted, found = (pixel_size(each["wcs"]) if "wcs" in each else each.get("spacing") for each in (ours, theirs))
        is_comparable = data.values.shape[1:] == domain.shape and data.origin.unit == domain._origin.unit
        if is_comparable and wanted is not None and found is not None and not np.allclose(wanted, found, 1e-3, 0):
            raise InputError(f"{data.name} has pixels of another size than the first image: resample it")
        return data.values
    try:
        return _turned_patch(data, domain)
    except InputError:
        if theirs.get("is_mask") or not np.allclose(pixel_size(ours["wcs"]), pixel_size(theirs["wcs"]), 1e-3, 0):
            raise
    warn(f"{data.name} lies elsewhere on the sky than the first image: matched the two pixel by pixel")
    return data.values


def _onto_grid(data: Data, domain: Grid) -> Array:
    values, ours, theirs = data.values, domain._origin.affine, data.origin.affine
    if data.kind == "image":
        values = _onto_patch(data, domain)
    elif ours is not None and theirs is not None:
        is_same = values.shape[1:] == domain._origin.header["space"] and np.array_equal(ours, theirs)
        values = values if is_same else _turned_volume(data, domain, ours, theirs)
    if without_ones(values.shape[1:]) != without_ones(domain.shape):
        raise _other_shape(data, domain)
    return values.reshape(-1, *domain.shape)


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
        lengths = without_ones(values.shape[1:])
        if len(values) == 1 and len(lengths) == 2 and lengths[0] == size:  # The maps lie along an axis of space.
            values = values.reshape(lengths).T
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


def _onto_grayordinates(data: Data, domain: Grayordinates) -> Array:
    if data.subcortex is None:
        raise InputError(f"{data.name} has no subcortical voxels, but the first file has: leave subcortex out")
    voxels, values = data.subcortex
    places = domain.voxels.places_in(voxels)
    if places is None:
        raise InputError(f"{data.name} has other voxels than the first file: resample it to the same grayordinates")
    cortex = [] if domain.cortex is None else [_onto_vertices(data, domain.cortex)]
    return np.hstack([*cortex, values[:, places]])


def _readings(values: Array, shape: tuple[int, ...], samples: str | None) -> list[Array]:
    """The ways in which an array could be fields of that shape."""
    readings = {"none": values[np.newaxis]}
    if values.ndim:
        readings |= {"first": values, "last": np.moveaxis(values, -1, 0)}
    allowed = [reading for way, reading in readings.items() if samples in (None, way)]
    return [reading for reading in allowed if without_ones(reading.shape[1:]) == without_ones(shape)]


def _array_onto(data: Data, domain: Domain, samples: str | None) -> Array:
    values, shape = data.values, domain.shape
    if without_ones(values.shape) == without_ones(shape) and (samples is None or values.ndim > len(shape)):
        return values.reshape(1, *shape)
    if values.shape == domain._origin.header.get("space") and values.size == domain._size:
        return values.reshape(1, *shape, order="F" if len(shape) == 1 else "C")
    fitting = _readings(values, shape, samples) or _readings(values.squeeze(), shape, samples)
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
    return fitting[0].reshape(-1, *shape)


def onto(data: Data, domain: Domain, samples: str | None = None, nest: bool | None = None) -> Array:
    """The values as (n, *domain.shape), in the domain's own point order. `nest` is that of a sky's plain array."""
    if data.kind == "image" and not isinstance(domain, Grid) and "wcs" not in data.origin.header:
        data = replace(data, kind="array")  # Such as a stack of HEALPix maps, kept as an image.
    if data.kind == "array":
        values = _array_onto(data, domain, samples)
        if isinstance(domain, Sphere) and nest is not None:
            values = _in_order_of(domain, values, nest, data.name)
    elif data.kind == "sky" and isinstance(domain, Sphere):
        values = _onto_sphere(data, domain)
    elif data.kind in ("volume", "image") and isinstance(domain, Grid):
        values = _onto_grid(data, domain)
    elif data.kind == "surface" and isinstance(domain, Grayordinates):
        values = _onto_grayordinates(data, domain)
    elif isinstance(domain, Simplicial) and (data.kind == "surface" or 1 in data.values.shape[1:]):
        values = _onto_vertices(data, domain)
    else:
        raise InputError(f"{data.name} holds {data.kind} data, which do not belong on {domain!r}")
    if not len(values):
        raise InputError(f"{data.name} holds no field")
    return values
