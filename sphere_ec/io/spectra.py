"""Angular power spectra, as text or FITS."""

from __future__ import annotations

import importlib.resources
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from sphere_ec.checks import Array, as_option
from sphere_ec.errors import InputError, warn
from sphere_ec.hints import FilePath
from sphere_ec.io.content import choose
from sphere_ec.io.files import File, blaming, naming
from sphere_ec.io.formats import fits, text
from sphere_ec.io.multipoles import find_multipoles, guessed_kind, guessed_start, stated_kind, to_cl
from sphere_ec.theory.curvatures import has_acoustic_peak

T_CMB = 2.7255
_PER_KELVIN = {"k": 1.0, "mk": 1e3, "uk": 1e6, "muk": 1e6, "microk": 1e6}
_POLARIZED = ("TT", "EE", "BB", "TE")
_CROSS = ("TE", "TB", "EB")
_ALIASES = {"TEMPERATURE": "TT", "TEMP": "TT", "GRADIENT": "EE", "CURL": "BB", "G-T": "TE", "C-T": "TB", "C-G": "EB"}
_ALIASES |= {"T": "TT", "E": "EE", "B": "BB", "ET": "TE", "BT": "TB", "BE": "EB", "PHIPHI": "PP"}
_PAIR = re.compile(r"(?:(?<![A-Z])|(?<=[CD]L)|(?<=[CD]ELL)|(?<=\b[CD]))(TT|EE|BB|TE|TB|EB|PP)(?![A-Z])")


def _pair(name: str) -> str:
    """TT, EE and so on, from any tool's name for them; or nothing."""
    found = _PAIR.search(name.upper())
    return _ALIASES.get(name.strip().upper(), found[1] if found else "")


@dataclass(frozen=True)
class Spectra:
    """A file's columns of powers from l = 0, as they were saved."""

    path: Path
    table: Array
    names: list[str]
    kinds: list[str]
    dimensionless: bool = False

    @property
    def _pairs(self) -> list[str]:
        return [_pair(name) for name in self.names]

    def _with_usual_names(self) -> Spectra:
        """Columns without names are in CAMB's or Planck's order, which the place of TE, the signed one, tells."""
        if any(self.names):
            return self
        orders = {1: ["TT", "TE", "EE", "BB"], 2: ["TT", "EE", "TE"], 3: ["TT", "EE", "BB", "TE"]}
        signed = int((self.table < 0).any(axis=0).argmax())
        if signed not in orders:
            raise InputError(f"{self.path} does not name its columns: add a header such as '# l TT EE BB TE'")
        names = orders[signed][: len(self.names)]
        warn(f"{self.path} does not name its columns: took them for {', '.join(names)}, as only TE can be negative")
        return replace(self, names=names + [""] * (len(self.names) - len(names)))

    def _place(self, column: int | str | None) -> int:
        if column is None:
            return self._pairs.index("TT") if "TT" in self._pairs else 0
        if isinstance(column, str) and column.strip().casefold() not in map(str.casefold, self.names):
            if column.isdecimal():
                column = int(column)
            elif _pair(column) and _pair(column) in (pairs := self._with_usual_names()._pairs):
                return pairs.index(_pair(column))
        with naming(self.path):
            return choose(self.names, column)

    def name(self, column: int | str | None = None) -> str:
        """The column that `cl` takes, and how the file holds it, such as "EE (D_l)"."""
        at = self._place(column)
        return f"{self.names[at] or f'column {at}'} ({self.kinds[at][0].upper()}_l)"

    def _gain(self, unit: str | None) -> float:
        """What turns (dT / T)^2 into the square of a map's unit."""
        bare = re.sub(r"[ _,]*\(?(cmb|thermodynamic)\)?$", "", (unit or "").strip().lower())
        if (per_kelvin := _PER_KELVIN.get(bare.replace("\u00b5", "u").replace("\u03bc", "u"))) is None:
            warn(
                f"{self.path} is dimensionless, as CLASS writes it, so it fits maps of dT / T: divide a map in kelvin "
                f"by {T_CMB} (--scale {1 / T_CMB:.6f}), or multiply the spectrum by {T_CMB}e6 squared for uK"
            )
            return 1.0
        warn(f"{self.path} is dimensionless, as CLASS writes it: put it in the map's {unit}, with T = {T_CMB} K")
        return (T_CMB * per_kelvin) ** 2

    def _cl(self, at: int) -> Array:
        powers, signed = self.table[:, at], self._pairs[at] in _CROSS
        if (bad := ~np.isfinite(powers) | ((powers < 0) & (not signed))).any():
            raise InputError(
                f"{self.path}: its power at l = {bad.argmax()} is {powers[bad][0]:g}, but it must be a number"
                + " of 0 or more" * (not signed)
            )
        return powers.copy() if self.kinds[at] == "cl" else to_cl(powers)

    def cl(self, column: int | str | None = None, unit: str | None = None) -> Array:
        """C_l of one column. A dimensionless spectrum is put in the square of `unit`, if that is a temperature."""
        at = self._place(column)
        if self.names[at].upper() == "PP" and self.kinds[at] == "dl":
            warn(
                f"took PP in {self.path} for D_l, like the other columns. CAMB's has a further factor l (l + 1), so "
                "this is the spectrum of the deflection, not of the potential"
            )
        is_temperature = self._pairs[at] in (*_POLARIZED, *_CROSS) or not self.names[at]
        return self._cl(at) * (self._gain(unit) if self.dimensionless and is_temperature else 1)

    def polarized(self, unit: str | None = None) -> Array:
        """C_l of TT, EE, BB and TE, as rows. BB and TE are 0 if the file has none."""
        named = self._with_usual_names()
        pairs = named._pairs
        if lacking := [pair for pair in ("TT", "EE") if pair not in pairs]:
            raise InputError(
                f"{self.path} has no column {lacking[0]}, which polarised skies need: its columns are "
                f"{', '.join(filter(None, named.names))}"
            )
        rows = [named._cl(pairs.index(pair)) if pair in pairs else np.zeros(len(self.table)) for pair in _POLARIZED]
        return np.array(rows) * (self._gain(unit) if self.dimensionless else 1)


def _require_spectrum(table: Any) -> bool:
    names = list(table.columns.names)
    if {"REAL", "IMAG"} <= set(map(str.upper, names)):
        raise InputError("it holds a_lm, not a power spectrum: take their spectrum with healpy.alm2cl")
    # anafast records the NSIDE of the map that it was given.
    is_whole_sky = table.data[names[0]].size == 12 * table.header.get("NSIDE", 0) ** 2
    if is_whole_sky or names[0].upper() in ("PIXEL", "UNIQ"):
        raise InputError("it is a map, not a power spectrum: take its spectrum with healpy.anafast")
    return True


def _fits_table(file: File) -> text.Numbers:
    found = fits.read_numbers(file, _require_spectrum)
    if found is None:
        raise InputError(f"{file.path} holds no table, so it is a FITS image or is cut short: pass a table")
    return text.Numbers(*found, "C_l")  # HEALPix's own tools keep C_l in FITS.


def _text_table(file: File) -> text.Numbers:
    """With a row for each multipole, and plain names: CLASS writes "2:TT", and pandas calls its columns 0, 1..."""
    table = text.read_numbers(file)
    rows, width = table.values.shape
    if (rows == 1 and width > 2 and not table.names) or (rows < 9 and width > 12):
        values = table.values if table.header is None else np.vstack([table.header, table.values])
        return text.Numbers(values[:, int(table.has_index) :].T, [], table.heading)
    return replace(table, names=[re.sub(r"^\d+:\s*", "", name) for name in table.names])


def _settled(file: File, kind: str | None) -> Spectra:
    is_fits = fits.recognises(file)
    saved = _fits_table(file) if is_fits else _text_table(file)
    names = ["" if name.isdecimal() else name for name in saved.names] or [""] * saved.values.shape[1]
    start, columns = find_multipoles(saved.values, names, indexed=saved.has_index)
    names, table = [names[k] for k in columns], saved.values[:, columns]

    # Temperature shows best what the file holds, and the other columns follow it unless their names say otherwise.
    pairs = [_pair(name) for name in names]
    at = pairs.index("TT") if "TT" in pairs else 0
    leading = np.r_[np.zeros(start or 0), table[:, at]]
    common = kind or stated_kind(names[at]) or stated_kind(saved.heading)
    if not kind and common == "cl" and has_acoustic_peak(leading):
        raise InputError(
            "it should hold C_l, but peaks near l = 220 as D_l does: say which with kind= (--spectrum-kind)"
        )
    common = common or guessed_kind(leading, file.path, is_temperature=pairs[at] in ("TT", ""))
    kinds = [kind or stated_kind(name) or common for name in names]
    if start is None:
        start = 0 if is_fits else guessed_start(table[:, at], common, file.path)
    table = np.vstack([np.zeros((start, len(names))), table])
    # D_l / (l (l + 1)) leaves 0 / 0 in the first row.
    table[0, np.isnan(table[0]) | np.isinf(table[0])] = 0
    of_cmb = pairs[at] in _POLARIZED or "[l(l+1)/2pi]" in saved.heading
    dimensionless = "dimensionless" in saved.heading.lower() and of_cmb and np.nanmax(table[:, at]) < 1e-6
    return Spectra(file.path, table, names, kinds, bool(dimensionless))


def open_spectra(path: FilePath | None = None, *, kind: str | None = None) -> Spectra:
    """All the spectra of a file, or of healpy's example. Its first multipole, and C_l or D_l, are settled once."""
    kind = None if kind is None else as_option(kind, "kind", ("dl", "cl"))
    if path is None:
        example = importlib.resources.files("healpy") / "data" / "totcls.dat"
        return replace(_settled(File.at(example), "dl"), names=list(_POLARIZED))
    file = File.at(path)
    with blaming(file.path, "a power spectrum"):
        return _settled(file, kind)


def read_polarized_spectra(path: FilePath | None = None, *, kind: str | None = None) -> Array:
    """C_l from l = 0 of TT, EE, BB and TE, as the rows of one array. The arguments are those of `read_spectrum`."""
    return open_spectra(path, kind=kind).polarized()


def read_spectrum(
    path: FilePath | None = None, *, kind: Literal["cl", "dl"] | None = None, column: int | str | None = None
) -> Array:
    """Read an angular power spectrum, and return C_l from l = 0, in the file's own units.

    Parameters
    ----------
    path : path, optional
        Text, .xlsx or FITS, with a row for each multipole. By default, the example that comes with healpy,
        in microkelvin squared: like the CMB's temperature, but with more power on large scales.
    kind : {"cl", "dl"}, optional
        Whether the file holds C_l or D_l = l (l + 1) C_l / 2 pi. Needed where neither its header nor the
        shape of its temperature spectrum tells.
    column : str or int, optional
        By name, or by number from 0 among the columns of powers. "EE" also finds Dl_EE or HEALPix's GRADIENT.
        By default TT, or the first.

    Examples
    --------
    >>> cl = sec.read_spectrum()
    >>> bool(5000 < cl[220] * 220 * 221 / (2 * np.pi) < 6000)
    True
    >>> bool(sec.read_spectrum(column="EE")[220] < cl[220] / 1000)
    True
    """
    return open_spectra(path, kind=kind).cl(column)
