"""HEALPix FITS tables: whole, partial and multi-order."""

from __future__ import annotations

import mmap
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_array, as_count
from sphere_ec.domains.codes import UNSEEN
from sphere_ec.domains.origin import Origin
from sphere_ec.domains.sphere import MAX_NSIDE, Sphere, nside_of
from sphere_ec.domains.values import copy_into, working_dtype
from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, Options
from sphere_ec.io.files import File
from sphere_ec.io.formats.cards import card, frame_of, is_nested
from sphere_ec.io.formats.columns import Column, pick, titled
from sphere_ec.io.units import stated_unit
from sphere_ec.memory import require_memory

# The names of a column of pixel numbers, such as PIX, IPIX, HPXPIXEL, HEALPIX_ID and PIX_NEST.
_PIXELS = re.compile(r"((HPX?|HEAL(PIX)?|I)?_?PIX(ELS?)?|HPX?)(_?(ID|IDX|INDEX|NO|NUM|NUMBER|RING|NEST|NESTED|\d+))*")
_SKY_CARDS = ("NSIDE", "HPXNSIDE", "ORDERING", "HPXNEST", "INDXSCHM")


def recognises(file: File) -> bool:
    return file.head.startswith(b"SIMPLE  =")


def refuse_coverage_map(header: Any) -> None:
    """Refuse HealSparse, whose arrays would pass for images."""
    if card(header, "PIXTYPE") == "HEALSPARSE":
        raise InputError("it is a HealSparse coverage map, not a HEALPix table: convert it with generate_healpix_map")


def _first_table(file: File, hdus: Any) -> Any:
    for hdu in hdus:
        refuse_coverage_map(hdu.header)
        place = hdu.fileinfo()
        file.require(place["datLoc"] + place["datSpan"])
        if card(hdu.header, "XTENSION") in ("BINTABLE", "TABLE"):
            return hdu
    raise InputError(f"{file.path} holds no table, so it is a FITS image or is cut short: pass a table")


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
        raise InputError("its column of pixel numbers must give a whole number for each value")
    listed = np.zeros(len(sky), bool)
    if 0 <= pixels.min() <= pixels.max() < len(sky):
        listed[pixels] = True
    if np.count_nonzero(listed) < len(pixels):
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


def _names(table: Any) -> list[str]:
    return [(name or "").strip().upper() for name in table.columns.names]


def _length(table: Any, position: int) -> int:
    return int(table.header["NAXIS2"] * np.prod(table.columns.dtype[position].shape))


def _is_multi_order(table: Any) -> bool:
    return card(table.header, "ORDERING") == "NUNIQ" or _names(table)[0] == "UNIQ"


def _declares_pixels(table: Any) -> bool:
    """Whether HEALPix's own conventions make the first column one of pixel numbers."""
    scheme, names = card(table.header, "INDXSCHM"), _names(table)
    if _is_multi_order(table) or scheme == "EXPLICIT" or names[0] == "PIXEL":
        return True
    is_partial = not scheme and len(names) > 1 and card(table.header, "OBJECT") == "PARTIAL"
    return is_partial and table.columns.dtype[0].base.kind in "iu"


def _counts_rows(table: Any, position: int, start: int) -> bool:
    stored = table.data.field(position)
    if stored.dtype.kind not in "iuf" or not stored.size or stored.flat[0] != start:
        return False
    return bool(stored.flat[-1] == start + stored.size - 1 and (np.diff(stored.ravel()) == 1).all())


def _pixel_column(table: Any) -> int | None:
    """The position of the column that numbers the pixels, or the rows."""
    names = _names(table)
    if _declares_pixels(table):
        return 0
    if len(names) < 2:
        return None
    for position, name in enumerate(names):
        if _PIXELS.fullmatch(name) and not (table.data.field(position) % 1).any():
            return position
    is_integer = table.columns.dtype[0].base.kind in "iu"
    return 0 if is_integer and (_counts_rows(table, 0, 0) or _counts_rows(table, 0, 1)) else None


def _is_harmonic(table: Any) -> bool:
    names = _names(table)
    return len(names) >= 3 and names[0].startswith("INDEX") and names[1].startswith("RE") and names[2].startswith("IM")


def is_sky(table: Any, *, surely: bool) -> bool:
    """Whether a table could be a map or, if `surely`, says that it is one."""
    if not table.header.get("TFIELDS") or not table.header.get("NAXIS2") or _is_harmonic(table):
        return False
    says_so = any(key in table.header for key in _SKY_CARDS) or card(table.header, "PIXTYPE") == "HEALPIX"
    names, length = _names(table), _length(table, 0)
    is_listed = _declares_pixels(table) or any(map(_PIXELS.fullmatch, names))
    nside = table.header.get("NSIDE")
    is_whole = nside_of(length) is not None and nside in (None, nside_of(length))
    is_run = nside and table.header.get("FIRSTPIX", 0) + length - 1 == table.header.get("LASTPIX")
    return bool((is_listed or is_whole or is_run) and (says_so or not surely))


def _columns(tables: Mapping[int, Any], pixel_columns: Mapping[int, int | None]) -> list[Column]:
    columns: list[Column] = []
    number = 0
    for hdu, table in tables.items():
        extension = str(table.header.get("EXTNAME", "")).strip()
        for position, name in enumerate(table.columns.names):
            if position != pixel_columns[hdu] and table.columns.dtype[position].base.kind not in "SU":
                columns.append(Column(name, extension, hdu, position, number))
            # As in healpy, pixel numbers are counted among the columns unless the header declares them.
            number += position != pixel_columns[hdu] or not _declares_pixels(table)
    return titled(columns)


def _refuse_other_tables(table: Any) -> None:
    if not table.header.get("TFIELDS"):
        raise InputError("its table has no columns: pass a HEALPix map")
    if _is_harmonic(table):
        raise InputError("it holds a_lm, not a map: make one with healpy.alm2map(healpy.read_alm(path), nside)")
    if card(table.header, "ORDERING") == "RANGE" or (_declares_pixels(table) and len(_names(table)) == 1):
        raise InputError("it is a coverage map (MOC), which lists cells but no values: pass a HEALPix map")


def _wrong_length(table: Any, length: int, nside: int | None) -> InputError:
    names = set(_names(table))
    if names & {"GRADIENT", "TT", "EE", "ELL", "L", "D_ELL"} or "POWER" in card(table.header, "EXTNAME", "OBJECT"):
        return InputError("it looks like a power spectrum, not a map: pass it to read_spectrum (--spectrum)")
    wanted = f"the {12 * nside**2:,} of its NSIDE {nside}" if nside else "12 nside^2, so it is no HEALPix map"
    remedy = ": bin a catalogue into one with healpy.ang2pix" if names & {"RA", "GLON"} else ""
    return InputError(f"its table has {length:,} values, which is not {wanted}{remedy}")


def _on_whole_sky(table: Any, header: Any, values: Array, numbered: int | None, options: Options) -> Array:
    nside = header.get("NSIDE", header.get("HPXNSIDE"))
    nside = None if nside is None else as_count(nside, "NSIDE", most=MAX_NSIDE)
    if _is_multi_order(table):
        if options.nside is None:
            raise InputError(
                "it is a multi-order (NUNIQ) map: state the nside to rasterise it at, with nside= (--nside)"
            )
        return _rasterised(np.ravel(table.data.field(0)).astype(np.int64), values, options.nside)
    is_whole = nside_of(len(values)) is not None and nside in (None, nside_of(len(values)))
    if numbered is not None:
        is_declared = _declares_pixels(table)
        if is_whole and not is_declared and (_counts_rows(table, numbered, 0) or _counts_rows(table, numbered, 1)):
            return values
        if is_declared or _PIXELS.fullmatch(_names(table)[numbered]):
            pixels = np.ravel(table.data.field(numbered))
            is_shuffled = is_whole and not is_declared and pixels.max() < len(values)
            nside = nside or options.nside or (nside_of(len(values)) if is_shuffled else None)
            if nside is None:
                raise InputError("it is a partial map with no NSIDE card: state it with nside= (--nside)")
            return _scattered(pixels if is_declared else pixels.astype(np.int64), values, nside)
    first = header.get("FIRSTPIX", 0)
    if nside and first + len(values) - 1 == header.get("LASTPIX") and len(values) < 12 * nside**2:
        return _scattered(first + np.arange(len(values)), values, nside)
    if not is_whole:
        raise _wrong_length(table, len(values), nside)
    return values


def sky_of(tables: Mapping[int, Any], primary: Any, options: Options) -> Data:
    """One of the maps in these tables, given by the numbers of their extensions. `primary` is the first header."""
    _refuse_other_tables(next(iter(tables.values())))
    pixel_columns = {hdu: _pixel_column(table) for hdu, table in tables.items()}
    columns = _columns(tables, pixel_columns)
    if not columns:
        raise InputError("its table has no column of numbers: pass a HEALPix map")

    def stored(column: Column) -> Array:
        return tables[column.hdu].data.field(column.position)

    taken, notes = pick(columns, options, lambda one, other: np.array_equal(stored(one), stored(other)))
    table, numbered = tables[taken.hdu], pixel_columns[taken.hdu]
    # What an extension does not say, the primary header may.
    header = dict(primary.items()) | dict(table.header.items())
    values = _on_whole_sky(table, header, _values(table, taken.position), numbered, options)
    nest = _is_multi_order(table) or is_nested(header, "" if numbered is None else _names(table)[numbered])
    if nest is None and options.nest is None:
        notes += ("has no ORDERING card, and was taken to be RING; state it with nest= (--nest or --ring)",)
    frame, frame_notes = frame_of(header)
    unit = stated_unit(table.columns[taken.position].unit) or stated_unit(table.header.get("BUNIT"))
    described = {
        "column": taken.title,
        "unit": unit,
        "columns": tuple(column.title for column in columns),
        "n_maps": sum(not (column.is_mask or column.is_ancillary) for column in columns),
        "iau": card(header, "POLCCONV") == "IAU",
    }
    origin = Origin(
        ".fits", frame=frame, header=described, column=taken.title, component=taken.component, value_unit=unit
    )
    return Data(
        "sky", values[np.newaxis], origin, nest=bool(options.nest if nest is None else nest), notes=notes + frame_notes
    )


def table_of(values: Array, sphere: Sphere) -> Any:
    """Fields as a table with a column for each."""
    from astropy.io import fits

    if len(values) > 999:
        raise InputError(f"a FITS table holds at most 999 maps, but there are {len(values):,}: write several files")
    row = 1 if sphere._size % 1024 else 1024  # HEALPix's own tools expect long rows.
    form = f"{row}{'E' if values.dtype == np.float32 else 'D'}"
    filled = np.where(np.isnan(values), values.dtype.type(UNSEEN), values).reshape(len(values), -1, row)
    table = fits.BinTableHDU.from_columns([fits.Column(f"MAP{k}", form, array=sky) for k, sky in enumerate(filled)])
    table.header.update(PIXTYPE="HEALPIX", ORDERING="NESTED" if sphere.nest else "RING", NSIDE=sphere.nside)
    table.header.update(FIRSTPIX=0, LASTPIX=sphere._size - 1, INDXSCHM="IMPLICIT", OBJECT="FULLSKY")
    if sphere._origin.frame:
        table.header["COORDSYS"] = sphere._origin.frame
    return table
