"""FITS images: flat patches of the sky, cubes of them, and simulation boxes."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_array
from sphere_ec.domains.grid import Grid
from sphere_ec.domains.origin import Origin
from sphere_ec.domains.sphere import nside_of
from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, Options, chosen
from sphere_ec.io.formats.cards import card, frame_named, frame_of, is_nested
from sphere_ec.io.formats.columns import Column, pick, titled
from sphere_ec.io.units import stated_unit
from sphere_ec.memory import require_memory

_PROJECTED = re.compile(r"(RA--|DEC-|.LON|.LAT|..LN|..LT)-[A-Z]{3}.*")
_PROJECTION_CARD = re.compile(r"(CRVAL|CRPIX|CDELT|CROTA)[12]|(PC|CD)[12]_[12]|PV[12]_\d+|LONPOLE|LATPOLE|EQUINOX")
_RADIANS = {"deg": math.pi / 180, "arcmin": math.pi / 10800, "arcsec": math.pi / 648000, "rad": 1.0}
_RADIANS |= {"mas": _RADIANS["arcsec"] / 1000}
_STOKES = {1: "I", 2: "Q", 3: "U", 4: "V"}
# The CTYPE of the axis along which this package writes several fields.
_SAMPLE = "SAMPLE"


def _angle_unit(text: str) -> str | None:
    return next((unit for unit in _RADIANS if text.lower().startswith(unit)), None)


def _projection(header: Any) -> dict[str, Any] | None:
    """The cards that put the first two axes on the sky, if they do."""
    if not all(_PROJECTED.fullmatch(card(header, f"CTYPE{axis}")) for axis in (1, 2)):
        return None
    cards = {key: header[key] for key in header if _PROJECTION_CARD.fullmatch(key)}
    cards = {key: value for key, value in cards.items() if isinstance(value, int | float)}
    if not any(key.startswith("CD") for key in cards):
        return None
    for axis in (1, 2):
        cards[f"CTYPE{axis}"] = card(header, f"CTYPE{axis}")[:8]
        cards[f"CUNIT{axis}"] = _angle_unit(card(header, f"CUNIT{axis}")) or "deg"
    return cards | ({"RADESYS": system} if (system := card(header, "RADESYS", "RADECSYS")) else {})


def _linear_spacing(header: Any, axes: list[int]) -> tuple[list[float] | None, str | None]:
    """The steps along these FITS axes, and their unit, where the header gives them alike."""
    steps = [header.get(f"CDELT{axis}", header.get(f"CD{axis}_{axis}")) for axis in axes]
    units = [str(header.get(f"CUNIT{axis}", "")).strip() for axis in axes]
    if not all(isinstance(step, int | float) and step for step in steps):
        return None, None
    on_sky = all(re.match(r"RA|DEC|.LON|.LAT", card(header, f"CTYPE{axis}")) for axis in axes)
    angles = [_angle_unit(unit or "deg" * on_sky) for unit in units]
    if all(angles):
        return [abs(step) * _RADIANS[angle or ""] for step, angle in zip(steps, angles, strict=True)], "rad"
    if len(set(units)) > 1:
        return None, None
    from astropy.units import Unit, UnrecognizedUnit

    unit = Unit(units[0], parse_strict="silent")
    is_known = units[0] and not isinstance(unit, UnrecognizedUnit) and unit != "pixel"
    return [abs(step) for step in steps], str(unit) if is_known else None


def _stokes_axis(header: Any, n_axes: int) -> int | None:
    return next((axis for axis in range(3, n_axes + 1) if card(header, f"CTYPE{axis}") == "STOKES"), None)


def _plane_names(hdu: Any) -> list[str]:
    """One name for each Stokes parameter, or else one for the image."""
    header = hdu.header
    axis = _stokes_axis(header, len(hdu.shape))
    if axis is None:
        return [str(header.get("EXTNAME") or header.get("DESCR") or "").strip()]
    first, at, step = (header.get(f"{key}{axis}", 1) for key in ("CRVAL", "CRPIX", "CDELT"))
    return [_STOKES.get(round(first + (k + 1 - at) * step), f"STOKES{k}") for k in range(hdu.shape[-axis])]


def _planes(hdu: Any, position: int) -> Array:
    """The image, with its axes as they are stored, and just that one of any Stokes parameters."""
    require_memory(8 * math.prod(hdu.shape), "its image")
    values, axis = as_array(hdu.data, "its image"), _stokes_axis(hdu.header, len(hdu.shape))
    return values if axis is None else values.take([position], axis=-axis)


def _axes_of_space(header: Any, lengths: Mapping[int, int], samples: str | None) -> list[int] | None:
    """In numpy's order, the FITS axes along which one field lies; None if nothing tells."""
    axes = [axis for axis, length in lengths.items() if length > 1]
    types = {axis: card(header, f"CTYPE{axis}") for axis in lengths}
    if _SAMPLE in types.values():
        return [axis for axis in axes if types[axis] != _SAMPLE]
    if samples is not None:
        left_out = {"first": max(lengths), "last": 1, "none": None}[samples]
        return [axis for axis in axes if axis != left_out]
    if len(axes) == 2:
        return axes
    if len(axes) > 2 and all(re.match(r"RA|DEC|.LON|.LAT", types[axis]) for axis in (1, 2)):
        return [2, 1]
    return axes if len(axes) > 2 and _linear_spacing(header, axes)[1] else None


def _skies(values: Array, header: Any, origin: Origin) -> Data | None:
    """HEALPix maps that are kept as the rows of an image, if its header gives their ordering."""
    nest = is_nested(header) if nside_of(values.shape[-1]) and "ORDERING" in header else None
    if nest is None:
        return None
    skies, (frame, notes) = values.reshape(-1, values.shape[-1]), frame_of(header)
    if len(skies) > 1:
        notes += (f"has {len(skies):,} maps, and each was taken as a field: choose one with column= (--column)",)
    return Data("sky", skies, replace(origin, frame=frame), nest=nest, notes=notes)


def _placed(values: Array, header: Any, origin: Origin, samples: str | None) -> Data:
    if skies := _skies(values, header, origin):
        return skies
    lengths = dict(zip(range(values.ndim, 0, -1), values.shape, strict=True))
    axes = _axes_of_space(header, lengths, samples)
    if not axes or len(axes) < 2:
        return Data("array", values, origin)
    others = [axis for axis, length in lengths.items() if axis not in axes and length > 1]
    if len(others) > 1:
        raise InputError(f"it has shape {values.shape}, but only one axis may lie beside those of space: split it")
    fields = np.moveaxis(values, -others[0], 0) if others else values
    fields = fields.reshape(-1, *(lengths[axis] for axis in axes))
    notes = []
    if others and samples is None and (kind := card(header, f"CTYPE{others[0]}")) != _SAMPLE:
        notes.append(
            f"has {len(fields):,} planes along its axis {kind or others[0]}, and each was taken as a field: choose one "
            "with column= (--column), or read a 3D grid with samples='none' (--samples none)"
        )
    frame = frame_named(card(header, "CTYPE1")) if len(card(header, "CTYPE1")) > 3 else None
    cards = _projection(header) if axes == [2, 1] else None
    spacing, unit = (None, "rad") if cards else _linear_spacing(header, axes)
    described = origin.header | ({"wcs": cards} if cards else {"spacing": spacing})
    return Data("image", fields, replace(origin, unit=unit, frame=frame, header=described), notes=tuple(notes))


def image_of(hdus: Mapping[int, Any], options: Options) -> Data:
    """One of a file's images, given by the numbers of their extensions."""
    columns: list[Column] = []
    for number, hdu in hdus.items():
        extension = str(hdu.header.get("EXTNAME", "" if number else "PRIMARY")).strip()
        for position, name in enumerate(_plane_names(hdu)):
            columns.append(Column(name, extension, number, position, len(columns)))
    columns = titled(columns)

    def planes(column: Column) -> Array:
        return _planes(hdus[column.hdu], column.position)

    # In a file of one cube, a number chooses among its planes.
    of_planes = len(columns) == 1 and isinstance(options.column, int)
    asked = replace(options, column=None) if of_planes else options
    taken, notes = pick(columns, asked, lambda one, other: np.array_equal(planes(one), planes(other)))
    header = hdus[taken.hdu].header
    unit = stated_unit(header.get("BUNIT"))
    titles = tuple(column.title for column in columns)
    described = {"column": taken.title, "unit": unit, "columns": titles, "n_maps": len(titles)}
    origin = Origin(".fits", header=described, column=taken.title, component=taken.component, value_unit=unit)
    stored = planes(taken)
    # A copy, which outlives the file.
    data = _placed(np.array(stored, stored.dtype.newbyteorder("=")), header, origin, options.samples)
    if of_planes and data.kind != "array":
        origin = replace(data.origin, column=str(options.column))
        return replace(data, values=chosen(data.values, None, options.column), origin=origin, notes=notes)
    if of_planes and (options.column or data.values.squeeze().ndim > 1):
        return image_of(hdus, replace(options, samples="last" if options.samples == "last" else "first"))
    return replace(data, notes=notes + data.notes)


def hdu_of(values: Array, grid: Grid) -> Any:
    """Fields as an image, with the projection that was read or else the grid's spacing."""
    from astropy.io import fits

    is_one_plane = len(values) == 1 and grid.dim == 2
    hdu = fits.PrimaryHDU(np.array(values[0] if is_one_plane else values))
    origin = grid._origin
    if "wcs" in origin.header:
        hdu.header.update(origin.header["wcs"])
    elif origin.unit or set(grid.spacing) != {1.0}:
        for axis, step in enumerate(grid.spacing[::-1], 1):
            hdu.header.update({f"CDELT{axis}": step, f"CUNIT{axis}": origin.unit or ""})
    if not is_one_plane:
        hdu.header[f"CTYPE{grid.dim + 1}"] = _SAMPLE
    return hdu
