"""Beams b_l, as text or FITS."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import InputError, warn
from sphere_ec.hints import FilePath
from sphere_ec.io.files import File, blaming
from sphere_ec.io.formats import fits, text

_MULTIPOLE = re.compile(r"l|ell|multipole", re.IGNORECASE)
# Planck's names for the beams of temperature and of polarisation, and HEALPix's.
_TEMPERATURE = re.compile(r"(INT_)?BEAM(WF)?|T|TEMPERATURE|NOMINAL|B_?(L|ELL)", re.IGNORECASE)
_POLARIZATION = re.compile(r"POL_BEAM|E|GRADIENT|POLARI[SZ]ATION", re.IGNORECASE)


def _is_no_map(table: Any) -> bool:
    return "ORDERING" not in table.header and table.header.get("PIXTYPE") != "HEALPIX"


def _table(file: File) -> tuple[Array, list[str]]:
    """The numbers and their columns' names. Planck keeps a map's beam in the extension that follows it."""
    if not fits.recognises(file):
        table = text.read_numbers(file)
        first = int(table.has_index)
        return table.values[:, first:], table.names[first:]
    found = fits.read_numbers(file, _is_no_map)
    if found is None:
        raise InputError("it holds no table of b_l: pass a beam, with a row for each multipole")
    return found


def _from_zero(table: Array, names: list[str]) -> tuple[Array, list[str]]:
    """The columns of beams, from l = 0."""
    first = table[:, 0]
    is_counted = (first == first.round()).all() and (np.diff(first) > 0).all()
    if len(names) == 1 or not (is_counted or _MULTIPOLE.fullmatch(names[0])):
        return table, names
    if first[0] not in (0, 1, 2) or (np.diff(first) != 1).any():
        raise InputError("its multipoles must start at 0, 1 or 2 and rise by 1: interpolate the beam first")
    # The lowest multipoles of a beam are alike, so its first row stands for those that are left out.
    return np.pad(table[:, 1:], ((int(first[0]), 0), (0, 0)), mode="edge"), names[1:]


def read_beam(path: FilePath, *, polarized: bool = False) -> Array:
    """b_l from l = 0. Of several columns, that of temperature or of polarisation is known by its name."""
    file = File.at(path)
    with blaming(file.path, "a beam"):
        table, names = _table(file)
        table = table.T if len(table) == 1 and not names else table
        table, names = _from_zero(table.astype(float), names or [""] * table.shape[1])
    for pattern in (_POLARIZATION, _TEMPERATURE) if polarized else (_TEMPERATURE,):
        for column, name in enumerate(names):
            if pattern.fullmatch(name.strip()):
                return table[:, column]
    if len(names) > 1:
        warn(f"took the first of the {len(names)} columns of values in {file.path} to be the beam b_l")
    return table[:, 0]
