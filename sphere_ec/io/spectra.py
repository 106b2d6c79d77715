"""Angular power spectra, as text or FITS."""

from __future__ import annotations

import importlib.resources
import re

import numpy as np

from sphere_ec.checks import Array, as_array, as_option
from sphere_ec.errors import InputError, warn
from sphere_ec.io.content import choose
from sphere_ec.io.files import File, blaming
from sphere_ec.io.formats import healpix, text
from sphere_ec.theory.curvatures import has_acoustic_peak

_MULTIPOLE = re.compile(r"l|ell|multipole|\u2113", re.IGNORECASE)
_SIGNS = {
    "dl": re.compile(
        r"(?<![a-z])d_?\{?\\?(l|ell|\u2113)(?![a-su-z])|l\s*\*?\s*\(\s*(l|ell)\s*\+\s*1\s*\)", re.IGNORECASE
    ),
    "cl": re.compile(r"(?<![a-z])c_?\{?\\?(l|ell|\u2113)(?![a-su-z])", re.IGNORECASE),
}


def _fits_table(file: File) -> tuple[Array, list[str], str]:
    with healpix.opened_table(file) as table:
        if "NSIDE" in table.header:
            raise InputError("it is a map, not a power spectrum: take its spectrum with healpy.anafast")
        names = list(table.columns.names)
        # HEALPix's own tools keep C_l in FITS.
        return (
            np.stack([as_array(table.data[name], name).ravel() for name in names], axis=1).astype(float),
            names,
            "C_l",
        )


def _powers(table: Array, names: list[str], column: int | str | None) -> tuple[Array, str]:
    """One column of powers from l = 0, and its name."""
    if len(table) == 1 and table.shape[1] > 2 and not names:
        table = table.T
    names = names or [""] * table.shape[1]
    at = next((k for k, name in enumerate(names) if _MULTIPOLE.fullmatch(name)), None)
    if at is not None and len(names) == 1:
        raise InputError("it has multipoles, but no column of powers: add one")
    if at is None and len(names) > 1 and (np.diff(table[:, 0]) > 0).all() and table[-1, 0] >= len(table) - 1:
        at = 0
    ell = np.arange(len(table)) if at is None else table[:, at]
    if ell[0] not in (0, 1, 2) or (np.diff(ell) != 1).any():
        raise InputError("its multipoles must start at 0, 1 or 2 and rise by 1: interpolate a binned spectrum first")
    others = [k for k in range(len(names)) if k != at]
    if column is None:
        column = next((place for place, k in enumerate(others) if re.search(r"TT|^TEMP", names[k].upper())), 0)
    chosen = others[choose([names[k] for k in others], column)]
    powers = np.r_[np.zeros(int(ell[0])), table[:, chosen]]
    if (bad := ~((powers >= 0) & (powers < np.inf))).any():
        raise InputError(f"its power at l = {bad.argmax()} is {powers[bad][0]:g}, but it must be a number of 0 or more")
    return powers, names[chosen]


def _kind(powers: Array, labels: list[str], path: object) -> str:
    """What the labels say, or else what the shape plainly shows."""
    stated = next((kind for label in labels for kind, sign in _SIGNS.items() if sign.search(label)), None)
    if stated == "cl" and has_acoustic_peak(powers):
        raise InputError(
            "it should hold C_l, but peaks near l = 220 as D_l does: say which with kind= (--spectrum-kind)"
        )
    if stated:
        return stated
    if has_acoustic_peak(powers):
        warn(f"{path} was taken to hold D_l = l (l + 1) C_l / 2 pi, as it peaks near l = 220")
        return "dl"
    if len(powers) > 12 and powers[10:13].mean() < 0.25 * powers[2:5].mean():
        warn(f"{path} was taken to hold C_l, as it falls steeply from l = 2")
        return "cl"
    raise InputError("it does not say whether it holds C_l or D_l: say which with kind= (--spectrum-kind)")


def read_spectrum(path: object = None, *, kind: str | None = None, column: int | str | None = None) -> Array:
    """Read an angular power spectrum, and return C_l from l = 0.

    Parameters
    ----------
    path : path, optional
        Text, .xlsx or FITS, with a row for each multipole. By default, the example that comes with healpy,
        in microkelvin squared: like the CMB's temperature, but with more power on large scales.
    kind : {"cl", "dl"}, optional
        Whether the file holds C_l or D_l = l (l + 1) C_l / 2 pi. Needed where neither its header nor its
        shape tells.
    column : str or int, optional
        By name, or by number from 0 among the columns of powers. By default TT, or the first.

    Examples
    --------
    >>> cl = sec.read_spectrum()
    >>> bool(5000 < cl[220] * 220 * 221 / (2 * np.pi) < 6000)
    True
    """
    kind = None if kind is None else as_option(kind, "kind", _SIGNS)
    if path is None:
        path, kind = importlib.resources.files("healpy") / "data" / "totcls.dat", "dl"
    file = File.at(path)
    with blaming(file.path, "a power spectrum"):
        table, names, heading = _fits_table(file) if healpix.recognises(file) else text.numeric_table(file)
        powers, name = _powers(table, names, column)
        kind = kind or _kind(powers, [name, heading], file.path)
    ell = np.arange(len(powers))
    return powers if kind == "cl" else 2 * np.pi * powers / np.where(ell > 0, ell * (ell + 1), np.inf)
