"""FITS files: a HEALPix table if there is one, and otherwise an image."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_array, as_count
from sphere_ec.domains.grid import Grid
from sphere_ec.domains.sphere import MAX_NSIDE, Sphere
from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, Maps, Options
from sphere_ec.io.files import File
from sphere_ec.io.formats import healpix, images
from sphere_ec.io.formats.cards import card

NAME = "FITS"
SUFFIXES = (".fits", ".fits.gz", ".fit")


def recognises(file: File) -> bool:
    return file.head.startswith(b"SIMPLE  =")


def _is_table(hdu: Any) -> bool:
    return "TABLE" in card(hdu.header, "XTENSION")


def _whole_extensions(file: File, hdus: Any) -> tuple[list[Any], InputError | None]:
    """The extensions up to any that is cut short, and the error for that one."""
    whole: list[Any] = []
    for hdu in hdus:
        if card(hdu.header, "PIXTYPE") == "HEALSPARSE":  # Its arrays would pass for images.
            raise InputError(
                "it is a HealSparse coverage map, not a HEALPix table: convert it with generate_healpix_map"
            )
        place = hdu.fileinfo()
        try:
            file.require(place["datLoc"] + place["datSpan"])
        except InputError as error:
            return whole, error
        whole.append(hdu)
        if not file.compressed and place["datLoc"] + place["datSpan"] == file.size:
            break
    return whole, None


@contextmanager
def _opened(file: File) -> Iterator[Any]:
    from astropy.io import fits

    with file.opened() as stream:
        # None maps the file, but for images that have to be scaled.
        hdus = fits.open(stream, memmap=False if file.compressed else None)
        try:
            yield hdus
        finally:
            hdus.close(closed=False)


def read_numbers(file: File, is_wanted: Callable[[Any], bool]) -> tuple[Array, list[str]] | None:
    """The columns, side by side, and the names of the first table that is wanted; None if there is none."""
    with _opened(file) as hdus:
        whole, cut = _whole_extensions(file, hdus)
        for table in filter(_is_table, whole):
            if is_wanted(table):
                names = list(table.columns.names)
                columns = [as_array(table.data[name], name).ravel() for name in names]
                return np.stack(columns, axis=1).astype(float), names
    if cut:
        raise cut
    return None


def load(file: File, options: Options) -> Data:
    with _opened(file) as hdus:
        whole, cut = _whole_extensions(file, hdus)
        for hdu in whole:
            if "NSIDE" in hdu.header:
                as_count(hdu.header["NSIDE"], "NSIDE", most=MAX_NSIDE)
        pictures = {k: hdu for k, hdu in enumerate(whole) if hdu.is_image and hdu.shape and all(hdu.shape)}
        tables = {k: hdu for k, hdu in enumerate(whole) if k not in pictures and _is_table(hdu)}
        skies = {k: table for k, table in tables.items() if healpix.is_sky(table, surely=bool(pictures))}
        if cut and not (skies and options.column is None):
            raise cut
        if skies or (tables and not pictures):
            # If none is a map, the first is read all the same, which says why not.
            return healpix.sky_of(skies or {min(tables): tables[min(tables)]}, whole[0].header, options)
        if pictures:
            return images.image_of(pictures, options)
    raise InputError("it holds no table and no image, so it is empty or cut short: copy or save it again")


def save(stream: Any, maps: Maps) -> None:
    if isinstance(maps.domain, Sphere):
        hdu = healpix.table_of(maps.values, maps.domain)
    elif isinstance(maps.domain, Grid) and maps.domain.dim > 1:
        hdu = images.hdu_of(maps.values, maps.domain)
    else:
        raise InputError(
            f"a FITS file needs a Sphere, or a Grid of two axes or more, but the domain is {maps.domain!r}: choose "
            "another format"
        )
    if maps.intent.title:
        hdu.header["STATISTC"] = maps.intent.title.encode("ascii", "replace").decode()
    if maps.intent.kind == "estimate" and not maps.intent.name and maps.domain._origin.value_unit:
        hdu.header["BUNIT" if hdu.is_image else "TUNIT1"] = maps.domain._origin.value_unit
    hdu.writeto(stream)
