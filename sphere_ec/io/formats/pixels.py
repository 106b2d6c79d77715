"""Which pixel each value of a HEALPix table belongs to: in whole, partial and multi-order maps."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_count
from sphere_ec.domains.sphere import MAX_NSIDE, nside_of
from sphere_ec.errors import InputError
from sphere_ec.io.content import Options
from sphere_ec.io.formats.cards import card
from sphere_ec.memory import require_memory

# The names of a column of pixel numbers, such as PIX, IPIX, HPXPIXEL, HEALPIX_ID and PIX_NEST.
PIXELS = re.compile(r"((HPX?|HEAL(PIX)?|I)?_?PIX(ELS?)?|HPX?)(_?(ID|IDX|INDEX|NO|NUM|NUMBER|RING|NEST|NESTED|\d+))*")
# HEALPix's own tools put so many pixels in a row.
LONG_ROW = 1024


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


def column_names(table: Any) -> list[str]:
    """In capitals."""
    return [(name or "").strip().upper() for name in table.columns.names]


def is_multi_order(table: Any) -> bool:
    """Whether its cells are of several sizes, and go by UNIQ numbers."""
    return card(table.header, "ORDERING") == "NUNIQ" or column_names(table)[0] == "UNIQ"


def declares_pixels(table: Any) -> bool:
    """Whether HEALPix's own conventions make the first column one of pixel numbers."""
    scheme, names = card(table.header, "INDXSCHM"), column_names(table)
    if is_multi_order(table) or scheme == "EXPLICIT" or names[0] == "PIXEL":
        return True
    is_partial = not scheme and len(names) > 1 and card(table.header, "OBJECT") == "PARTIAL"
    return is_partial and table.columns.dtype[0].base.kind in "iu"


def _counts_rows(table: Any, position: int, start: int) -> bool:
    stored = table.data.field(position)
    if stored.dtype.kind not in "iuf" or not stored.size or stored.flat[0] != start:
        return False
    return bool(stored.flat[-1] == start + stored.size - 1 and (np.diff(stored.ravel()) == 1).all())


def pixel_column(table: Any) -> int | None:
    """The position of the column that numbers the pixels, or the rows."""
    names = column_names(table)
    if declares_pixels(table):
        return 0
    if len(names) < 2:
        return None
    for position, name in enumerate(names):
        if PIXELS.fullmatch(name) and not (table.data.field(position) % 1).any():
            return position
    is_integer = table.columns.dtype[0].base.kind in "iu"
    return 0 if is_integer and (_counts_rows(table, 0, 0) or _counts_rows(table, 0, 1)) else None


def _wrong_length(table: Any, length: int, nside: int | None) -> InputError:
    names = set(column_names(table))
    if names & {"GRADIENT", "TT", "EE", "ELL", "L", "D_ELL"} or "POWER" in card(table.header, "EXTNAME", "OBJECT"):
        return InputError("it looks like a power spectrum, not a map: pass it to read_spectrum (--spectrum)")
    wanted = f"the {12 * nside**2:,} of its NSIDE {nside}" if nside else "12 nside^2, so it is no HEALPix map"
    remedy = ": bin a catalogue into one with healpy.ang2pix" if names & {"RA", "GLON"} else ""
    return InputError(f"its table has {length:,} values, which is not {wanted}{remedy}")


def vector_notes(table: Any, header: Any, length: int, options: Options) -> tuple[str, ...]:
    """Without an NSIDE card, 4 values for each pixel are as many as one map of twice the nside has."""
    rows, nside = table.header["NAXIS2"], nside_of(length)
    is_stated = "NSIDE" in header or "HPXNSIDE" in header or options.nside == nside
    if is_stated or not nside or not nside_of(rows) or not 1 < length // rows < LONG_ROW:
        return ()
    return (
        f"has no NSIDE card, and {length // rows} values in each row of a column, and was taken to be one map: say so "
        f"with nside={nside} (--nside), or if it holds maps of nside {nside_of(rows)}, save each as its own column",
    )


def on_whole_sky(table: Any, header: Any, values: Array, numbered: int | None, options: Options) -> Array:
    """A column's flat values at their pixels, with NaN at the others. `numbered` is the table's `pixel_column`."""
    nside = header.get("NSIDE", header.get("HPXNSIDE"))
    nside = None if nside is None else as_count(nside, "NSIDE", most=MAX_NSIDE)
    if is_multi_order(table):
        if options.nside is None:
            raise InputError(
                "it is a multi-order (NUNIQ) map: state the nside to rasterise it at, with nside= (--nside)"
            )
        return _rasterised(np.ravel(table.data.field(0)).astype(np.int64), values, options.nside)
    is_whole = nside_of(len(values)) is not None and nside in (None, nside_of(len(values)))
    if numbered is not None:
        is_declared = declares_pixels(table)
        if is_whole and not is_declared and (_counts_rows(table, numbered, 0) or _counts_rows(table, numbered, 1)):
            return values
        if is_declared or PIXELS.fullmatch(column_names(table)[numbered]):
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
