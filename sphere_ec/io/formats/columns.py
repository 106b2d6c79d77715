"""Choosing one of the maps in a FITS file, among its columns and extensions."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sphere_ec.checks import shown
from sphere_ec.io.content import NoColumn, Options

_MASK = re.compile(r"MASK|^GAL\d+$|^FOOTPRINT$")
_ANCILLARY = re.compile(r"N_?OBS|HITS?(?![A-Z])|(?<![A-Z])(I?VAR|S?ERR|COV|SIGMA|RMS|WEIGHT|WHT|[IQU]{2}(?![A-Z]))")
_COORDINATE = re.compile(r"(RA|DEC|[GE]?LON|[GE]?LAT|THETA|PHI)(_?(J2000|DEG|RAD))?")
_COMPONENT = re.compile(
    r"(?:STOKES|MAP|POL)?[ _-]?(I|T|TEMP|TEMPERATURE|INTENSITY|Q|U|E|B)(?:[ _-].*|STOKES|POL.*|MAP|MODES?)?"
)


def component_of(name: str) -> str | None:
    """The part of a polarised sky that a column's name stands for: "T", "Q", "U", "E" or "B"."""
    name = name.strip().upper()
    found = _COMPONENT.fullmatch(name)
    if not found or _MASK.search(name) or _ANCILLARY.search(name):
        return None
    return found[1] if found[1] in ("Q", "U", "E", "B") else "T"


@dataclass(frozen=True)
class Column:
    """One map of a file."""

    name: str
    extension: str  # its EXTNAME, which may be empty
    hdu: int
    position: int  # within the extension
    number: int  # by which users choose it
    title: str = ""  # a name that no other map of the file has

    @property
    def is_mask(self) -> bool:
        return bool(_MASK.search(self.title.upper()))

    @property
    def is_ancillary(self) -> bool:
        """Whether it holds hits, weights or errors."""
        return bool(_ANCILLARY.search(self.title.upper()))

    @property
    def component(self) -> str | None:
        return component_of(self.title) or component_of(self.name)


def _leads(columns: Sequence[Column]) -> list[Column]:
    """The first map of each extension."""
    return list({column.hdu: column for column in reversed(columns)}.values())[::-1]


def titled(columns: Sequence[Column]) -> list[Column]:
    """The columns, each under its own name if that is unique, and otherwise under its extension's too."""
    leads = _leads(columns)
    names, extensions = Counter(column.name for column in columns), Counter(lead.extension for lead in leads)

    def title(column: Column) -> str:
        if column.name and names[column.name] == 1:
            return column.name
        if not column.extension or extensions[column.extension] > 1:
            return f"{column.hdu}:{column.name}" if column.name else str(column.number)
        return column.extension if column in leads else f"{column.extension}:{column.name}"

    return [replace(column, title=title(column)) for column in columns]


def _titles(columns: Sequence[Column]) -> str:
    return ", ".join(column.title for column in columns[:12]) + (", ..." if len(columns) > 12 else "")


def _matches(columns: Sequence[Column], asked: int | str) -> list[Column]:
    if not isinstance(asked, str):
        return [column for column in columns if column.number == asked]
    wanted = asked.strip().casefold()
    spellings: list[Callable[[Column], Any]] = [
        lambda column: column.title == asked,
        lambda column: column.title.casefold() == wanted,
        lambda column: column.name.casefold() == wanted,
        lambda column: (
            wanted in (f"{column.extension}:{column.name}".casefold(), f"{column.hdu}:{column.name}".casefold())
        ),
        lambda column: column.extension.casefold() == wanted and column in _leads(columns),
        lambda column: column.component == {"i": "T"}.get(wanted, wanted.upper()),
    ]
    return next((found for spelling in spellings if (found := list(filter(spelling, columns)))), [])


def _by_default(columns: Sequence[Column], as_mask: bool) -> tuple[Column, list[Column]]:
    """The map to take, and those that might have been meant instead."""
    maps = [column for column in columns if not _COORDINATE.fullmatch(column.name.upper())] or list(columns)
    fitting = [column for column in maps if column.is_mask == as_mask]
    taken, *others = fitting if any(as_mask or not column.is_ancillary for column in fitting) else maps
    rivals = [column for column in others if not column.is_ancillary]
    if taken.component == "T" and not as_mask:  # Temperature, followed by its polarisation, is HEALPix's own layout.
        rivals = [column for column in rivals if column.component not in ("Q", "U") or column.hdu != taken.hdu]
    return taken, rivals + ([] if taken is columns[0] else [columns[0]])


def pick(
    columns: Sequence[Column], options: Options, same: Callable[[Column, Column], bool]
) -> tuple[Column, tuple[str, ...]]:
    """The map that is asked for, or else the likeliest, with a note if there was a choice. `same` compares two."""
    if options.column is None:
        taken, rivals = _by_default(columns, options.as_mask)
    elif found := _matches(columns, options.column):
        taken, *rivals = found
    else:
        raise NoColumn(
            f"there is no column {shown(options.column)}: choose one of {_titles(columns)}, or a number from "
            f"{columns[0].number} to {columns[-1].number}"
        )
    if not rivals or (options.as_mask and all(same(taken, rival) for rival in rivals)):
        return taken, ()
    argument = "mask_column= (--mask-column)" if options.as_mask else "column= (--column)"
    others = _titles([column for column in columns if column is not taken])
    return taken, (f"has {len(columns)} maps: took {taken.title} and left out {others}; choose with {argument}",)
