"""What the numbers in a file of power spectra mean: their multipoles, and whether they are C_l or D_l."""

from __future__ import annotations

import re

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import InputError, warn
from sphere_ec.io.labels import counts_rows
from sphere_ec.io.names import names_index
from sphere_ec.theory.curvatures import has_acoustic_peak

_MULTIPOLE = re.compile(r"\$?\\?(l|ls|ell|ells|multipoles?|\u2113)\$?([ _]*\(?(l|ell|moment)\)?)?", re.IGNORECASE)
_SUBSCRIPT = r"[_(]?\{?\\?(l|ell|\u2113)s?(?=tt|te|ee|bb|[^a-su-z]|$)"
_SIGNS = {
    "dl": re.compile(rf"(?<![a-z])d{_SUBSCRIPT}|l\s*\*?\s*\(\s*\\?(l|ell)\s*\+\s*1\s*\)", re.IGNORECASE),
    "cl": re.compile(rf"(?<![a-z])c{_SUBSCRIPT}", re.IGNORECASE),
}


def to_cl(powers: Array) -> Array:
    """C_l from D_l, both from l = 0."""
    ell = np.arange(len(powers))
    return 2 * np.pi * powers / np.where(ell > 0, ell * (ell + 1), np.inf)


def _could_be_multipoles(column: Array) -> bool:
    return bool((np.diff(column) > 0).all() and column[-1] >= len(column) - 1)


def find_multipoles(table: Array, names: list[str], *, indexed: bool) -> tuple[int | None, list[int]]:
    """The first multipole, if a column gives it, and the columns of powers. An `indexed` table has row names."""
    columns = list(range(table.shape[1]))
    named = [k for k in columns if _MULTIPOLE.fullmatch(names[k])]
    if named and len(columns) == 1:
        raise InputError("it has multipoles, but no column of powers: add one")
    # Row numbers may stand before the multipoles, once for each time that the table was saved.
    rows = []
    while len(columns) > 1 and columns[0] not in named and len(table) > 2:
        first = columns[0]
        is_index = (indexed and not first) or bool(names[first] and names_index(names[first]))
        comes_before = counts_rows(table[:, first]) and (named or (np.diff(table[:, first + 1]) == 1).all())
        if not (is_index or (comes_before and len(columns) > 2)):
            break
        rows.append(columns.pop(0))
    if named:
        at = named[0]
    elif len(columns) > 1 and _could_be_multipoles(table[:, columns[0]]):
        at = columns[0]
    elif rows and not counts_rows(table[:, rows[-1]]):
        at = rows[-1]
    else:
        return None, columns
    ell = table[:, at]
    if ell[0] not in (0, 1, 2) or (np.diff(ell) != 1).any():
        raise InputError("its multipoles must start at 0, 1 or 2 and rise by 1: interpolate a binned spectrum first")
    if not (powers := [k for k in columns if k != at]):
        raise InputError("it has multipoles, but no column of powers: add one")
    return int(ell[0]), powers


def stated_kind(label: str) -> str | None:
    """Whether a name or a heading says "dl" or "cl". l (l + 1) C_l is D_l."""
    return next((kind for kind, sign in _SIGNS.items() if sign.search(label)), None)


def guessed_kind(powers: Array, path: object, *, is_temperature: bool) -> str:
    """What the shape of a spectrum plainly shows."""
    if has_acoustic_peak(powers):
        warn(f"{path} was taken to hold D_l = l (l + 1) C_l / 2 pi, as it peaks near l = 220")
        return "dl"
    # The D_l of polarisation also falls from l = 2, but it has risen again by l = 100.
    judged = powers[10:13] if is_temperature else powers[10:]
    is_long = len(powers) > (12 if is_temperature else 100)
    if is_long and judged.mean() < 0.25 * powers[2:5].mean() and powers[10:300].max() < powers[2:5].max():
        warn(f"{path} was taken to hold C_l, as it falls steeply from l = 2")
        return "cl"
    raise InputError("it does not say whether it holds C_l or D_l: say which with kind= (--spectrum-kind)")


def guessed_start(powers: Array, kind: str, path: object) -> int:
    """The first multipole of a file that lists none: 0, unless its first rows show that it is 2."""
    if len(powers) < 10 or not powers[:2].all():
        return 0
    remedy = "if that is wrong, add a column l"
    if kind == "dl":
        warn(f"{path} lists no multipoles, and was taken to start at l = 2, since D_l is 0 at l = 0: {remedy}")
        return 2
    ell = np.arange(len(powers)) + 2
    as_dl = powers * ell * (ell + 1)
    top, bottom = as_dl[:8].max(), as_dl[:8].min()
    if top < 1.7 * bottom and has_acoustic_peak(np.r_[0, 0, as_dl]):
        warn(f"{path} lists no multipoles, and was taken to start at l = 2, as it then fits the CMB's: {remedy}")
        return 2
    if top < 1.3 * bottom:
        warn(f"{path} lists no multipoles, and was taken to start at l = 0, though it falls as if from 2: {remedy}")
    return 0
