"""HEALPix FITS tables: which are maps, and what their columns hold."""

from __future__ import annotations

import mmap
from collections.abc import Mapping
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_array
from sphere_ec.domains.codes import UNSEEN
from sphere_ec.domains.origin import Origin
from sphere_ec.domains.sphere import Sphere, nside_of
from sphere_ec.domains.values import copy_into, working_dtype
from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, Options
from sphere_ec.io.formats.cards import card, frame_of, is_nested
from sphere_ec.io.formats.columns import Column, pick, titled
from sphere_ec.io.formats.pixels import (
    LONG_ROW,
    PIXELS,
    column_names,
    declares_pixels,
    is_multi_order,
    on_whole_sky,
    pixel_column,
    vector_notes,
)
from sphere_ec.io.units import stated_unit

_SKY_CARDS = ("NSIDE", "HPXNSIDE", "ORDERING", "HPXNEST", "INDXSCHM")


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


def _length(table: Any, position: int) -> int:
    return int(table.header["NAXIS2"] * np.prod(table.columns.dtype[position].shape))


def _is_harmonic(table: Any) -> bool:
    names = column_names(table)
    return len(names) >= 3 and names[0].startswith("INDEX") and names[1].startswith("RE") and names[2].startswith("IM")


def is_sky(table: Any, *, surely: bool) -> bool:
    """Whether a table could be a map or, if `surely`, says that it is one."""
    if not table.header.get("TFIELDS") or not table.header.get("NAXIS2") or _is_harmonic(table):
        return False
    says_so = any(key in table.header for key in _SKY_CARDS) or card(table.header, "PIXTYPE") == "HEALPIX"
    names, length = column_names(table), _length(table, 0)
    is_listed = declares_pixels(table) or any(map(PIXELS.fullmatch, names))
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
            number += position != pixel_columns[hdu] or not declares_pixels(table)
    return titled(columns)


def _refuse_other_tables(table: Any) -> None:
    if not table.header.get("TFIELDS"):
        raise InputError("its table has no columns: pass a HEALPix map")
    if _is_harmonic(table):
        raise InputError("it holds a_lm, not a map: make one with healpy.alm2map(healpy.read_alm(path), nside)")
    if card(table.header, "ORDERING") == "RANGE" or (declares_pixels(table) and len(column_names(table)) == 1):
        raise InputError("it is a coverage map (MOC), which lists cells but no values: pass a HEALPix map")


def sky_of(tables: Mapping[int, Any], primary: Any, options: Options) -> Data:
    """One of the maps in these tables, given by the numbers of their extensions. `primary` is the first header."""
    _refuse_other_tables(next(iter(tables.values())))
    pixel_columns = {hdu: pixel_column(table) for hdu, table in tables.items()}
    columns = _columns(tables, pixel_columns)
    if not columns:
        raise InputError("its table has no column of numbers: pass a HEALPix map")

    def stored(column: Column) -> Array:
        return tables[column.hdu].data.field(column.position)

    taken, notes = pick(columns, options, lambda one, other: np.array_equal(stored(one), stored(other)))
    table, numbered = tables[taken.hdu], pixel_columns[taken.hdu]
    # What an extension does not say, the primary header may.
    header = dict(primary.items()) | dict(table.header.items())
    values = on_whole_sky(table, header, _values(table, taken.position), numbered, options)
    notes += vector_notes(table, header, _length(table, taken.position), options)
    nest = is_multi_order(table) or is_nested(header, "" if numbered is None else column_names(table)[numbered])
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
    row = 1 if sphere._size % LONG_ROW else LONG_ROW
    form = f"{row}{'E' if values.dtype == np.float32 else 'D'}"
    filled = np.where(np.isnan(values), values.dtype.type(UNSEEN), values).reshape(len(values), -1, row)
    table = fits.BinTableHDU.from_columns([fits.Column(f"MAP{k}", form, array=sky) for k, sky in enumerate(filled)])
    table.header.update(PIXTYPE="HEALPIX", ORDERING="NESTED" if sphere.nest else "RING", NSIDE=sphere.nside)
    table.header.update(FIRSTPIX=0, LASTPIX=sphere._size - 1, INDXSCHM="IMPLICIT", OBJECT="FULLSKY")
    if sphere._origin.frame:
        table.header["COORDSYS"] = sphere._origin.frame
    return table
