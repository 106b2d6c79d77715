"""HEALPix FITS tables: whole, partial and multi-order."""

from __future__ import annotations

import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_array, as_count
from sphere_ec.domains.fields import UNSEEN
from sphere_ec.domains.origin import Origin
from sphere_ec.domains.sphere import MAX_NSIDE, Sphere, nside_of
from sphere_ec.domains.values import copy_into, working_dtype
from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, Maps, Options, choose
from sphere_ec.io.files import File
from sphere_ec.memory import require_memory

NAME = "HEALPix FITS"
SUFFIXES = (".fits", ".fits.gz", ".fit")

_FRAMES = {"G": "G", "GALACTIC": "G", "E": "E", "ECLIPTIC": "E"} | dict.fromkeys(
    ("C", "Q", "CELESTIAL", "EQUATORIAL", "ICRS"), "C"
)


def recognises(file: File) -> bool:
    return file.head.startswith(b"SIMPLE  =")


def _card(header: Any, key: str) -> str:
    return str(header.get(key, "")).strip().upper()


def _first_table(file: File, hdus: Any) -> Any:
    for hdu in hdus:
        if _card(hdu.header, "PIXTYPE") == "HEALSPARSE":
            raise InputError(f"{file.path} is a HealSparse coverage map, not a HEALPix table: convert it to one")
        if "NSIDE" in hdu.header:
            as_count(hdu.header["NSIDE"], "NSIDE", most=MAX_NSIDE)
        place = hdu.fileinfo()
        file.require(place["datLoc"] + place["datSpan"])
        if _card(hdu.header, "XTENSION") in ("BINTABLE", "TABLE"):
            return hdu
    raise InputError(f"{file.path} holds no table, so it is a FITS image or is cut short: pass a HEALPix map")


@contextmanager
def opened_table(file: File) -> Iterator[Any]:
    """The first table of a FITS file, once it is known to be whole."""
    from astropy.io import fits

    with file.opened() as stream:
        hdus = fits.open(stream, memmap=not file.compressed)
        try:
            yield _first_table(file, hdus)
        finally:
            hdus.close(closed=False)


def _copy_from_file(values: Array, stored: Array) -> None:
    """Copy in parts, handing back the pages of a mapped file after each, so that the map is in memory once."""
    mapped: Any = stored
    while isinstance(mapped, np.ndarray):
        mapped = mapped.base
    rows = max(1, 2**25 // max(1, stored.strides[0]))
    for start in range(0, len(stored), rows):
        copy_into(values[start : start + rows], stored[start : start + rows])
        if isinstance(mapped, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            mapped.madvise(mmap.MADV_DONTNEED)


def _values(table: Any, position: int) -> Array:
    """A column as native floats, with NaN where the header's mark for bad data stands."""
    stored, column = as_array(table.data.field(position), "the column"), table.columns[position]
    values = np.empty(stored.shape, working_dtype(stored, "the column"))
    _copy_from_file(values, stored)
    bad = table.header.get("BAD_DATA")
    if isinstance(bad, int | float) and not np.isclose(bad, UNSEEN):
        values[values == values.dtype.type(bad)] = np.nan
    if isinstance(column.null, int):
        values[values == column.null * (column.bscale or 1) + (column.bzero or 0)] = np.nan
    return values.ravel()


def _whole_sky(nside: int, values: Array) -> Array:
    require_memory(12 * nside**2 * values.itemsize, f"a map of nside {nside}")
    return np.full(12 * nside**2, np.nan, values.dtype)


def _scattered(pixels: Array, values: Array, nside: int) -> Array:
    sky = _whole_sky(nside, values)
    if pixels.dtype.kind not in "iu" or pixels.shape != values.shape or not len(pixels):
        raise InputError("its first column must give each value's pixel number")
    if not 0 <= pixels.min() <= pixels.max() < len(sky) or len(np.unique(pixels)) < len(pixels):
        raise InputError(f"its pixel numbers must be distinct, and from 0 to {len(sky) - 1:,} for NSIDE {nside}")
    sky[pixels] = values
    return sky


def _rasterised(uniq: Array, values: Array, nside: int) -> Array:
    """In NESTED order: a coarser cell fills its pixels, and finer cells are averaged by area."""
    if nside & (nside - 1) or not ((uniq >= 4) & (uniq < 4**31)).all():
        raise InputError(
            f"a multi-order map needs valid UNIQ numbers, and an nside that is a power of two, not {nside}"
        )
    sky, target = _whole_sky(nside, values), nside.bit_length() - 1
    orders = np.searchsorted(4 ** np.arange(1, 32), uniq, "right") - 1
    pixels, finer = uniq - 4 ** (orders + 1), orders > target
    for order in np.unique(orders[~finer]):
        sky.reshape(12 * 4**order, -1)[pixels[orders == order]] = values[orders == order, np.newaxis]
    parents, places = np.unique(pixels[finer] >> 2 * (orders[finer] - target), return_inverse=True)
    areas = 0.25 ** (orders[finer] - target)
    sky[parents] = np.bincount(places, areas * values[finer]) / np.bincount(places, areas)
    return sky


def _sky(table: Any, options: Options) -> Data:
    header, names, notes = table.header, list(table.columns.names), []
    ordering, nside = _card(header, "ORDERING"), header.get("NSIDE")
    multi_order = ordering == "NUNIQ" or names[0].upper() == "UNIQ"
    indexed = multi_order or _card(header, "INDXSCHM") == "EXPLICIT" or names[0].upper() == "PIXEL"
    if len(names) <= indexed or ordering == "RANGE":
        raise InputError("it is a coverage map (MOC), which lists cells but no values: pass a HEALPix map")
    if multi_order and options.nside is None:
        raise InputError("it is a multi-order (NUNIQ) map: state the nside to rasterise it at, with nside= (--nside)")
    position = indexed + choose(names[indexed:], options.column or 0)
    values = _values(table, position)

    if multi_order:
        values = _rasterised(np.ravel(table.data.field(0)).astype(np.int64), values, options.nside or 0)
    elif indexed and not (nside or options.nside):
        raise InputError("it is a partial map with no NSIDE card: state it with nside= (--nside)")
    elif indexed:
        values = _scattered(np.ravel(table.data.field(0)), values, nside or options.nside or 0)
    elif nside and header.get("FIRSTPIX", 0) + len(values) - 1 == header.get("LASTPIX") and len(values) < 12 * nside**2:
        values = _scattered(header.get("FIRSTPIX", 0) + np.arange(len(values)), values, nside)
    elif not nside_of(len(values)) or nside not in (None, nside_of(len(values))):
        wanted = f"the {12 * nside**2:,} of its NSIDE {nside}" if nside else "12 nside^2, so it is no HEALPix map"
        raise InputError(f"its table has {len(values):,} values, which is not {wanted}")

    nest = multi_order or ordering.startswith("NEST")
    if not nest and ordering != "RING":
        if ordering:
            raise InputError(f"its ORDERING is {ordering!r}, but it must be RING or NESTED")
        nest = bool(options.nest)
        if options.nest is None:
            notes.append("has no ORDERING card, and was taken to be RING; state it with nest= (--nest or --ring)")
    described = {"column": names[position], "unit": table.columns[position].unit, "columns": tuple(names[indexed:])}
    origin = Origin(".fits", frame=_FRAMES.get(_card(header, "COORDSYS")), header=described)
    return Data("sky", values[np.newaxis], origin, nest=nest, notes=tuple(notes))


def load(file: File, options: Options) -> Data:
    with opened_table(file) as table:
        return _sky(table, options)


def save(stream: Any, maps: Maps) -> None:
    from astropy.io import fits

    values, domain = maps.values, maps.domain
    if not isinstance(domain, Sphere):
        raise InputError(f"a HEALPix file needs a Sphere, but the domain is {domain!r}: choose another format")
    if len(values) > 999:
        raise InputError(f"a FITS table holds at most 999 maps, but there are {len(values):,}: write several files")
    row = 1 if domain._size % 1024 else 1024  # HEALPix's own tools expect long rows.
    form = f"{row}{'E' if values.dtype == np.float32 else 'D'}"
    filled = np.where(np.isnan(values), values.dtype.type(UNSEEN), values).reshape(len(values), -1, row)
    table = fits.BinTableHDU.from_columns([fits.Column(f"MAP{k}", form, array=sky) for k, sky in enumerate(filled)])
    table.header.update(PIXTYPE="HEALPIX", ORDERING="NESTED" if domain.nest else "RING", NSIDE=domain.nside)
    table.header.update(FIRSTPIX=0, LASTPIX=domain._size - 1, INDXSCHM="IMPLICIT", OBJECT="FULLSKY")
    if domain._origin.frame:
        table.header["COORDSYS"] = domain._origin.frame
    if maps.intent.title:
        table.header["STATISTC"] = maps.intent.title.encode("ascii", "replace").decode()
    table.writeto(stream)
