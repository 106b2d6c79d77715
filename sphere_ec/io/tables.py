"""Tables of covariates, as people and spreadsheets save them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import InputError, counted, warn
from sphere_ec.io.cells import MISSING, Cells, as_numbers, is_number, read_cells
from sphere_ec.io.codes import is_plain_code, missing_codes
from sphere_ec.io.designs import LIMIT, read_stated
from sphere_ec.io.files import File, blaming
from sphere_ec.io.names import folded, names_ids

_NO_VALUE = re.compile(r"[-+]?inf(inity)?|#[a-z/0]+[!?]")
# Among groups these could be names. Among numbers they are not.
_NO_NUMBER = {"none", "missing", "unknown", "?", "-", "--", "\u2013", "\u2014", "n.a.", "nd", "n.d."}


def _is_blank(cell: str) -> bool:
    return cell.lower() in MISSING or bool(_NO_VALUE.fullmatch(cell.lower()))


def _groups(cells: list[str], what: str, *, may_be_alone: bool) -> Array:
    """Names of groups. "Control" and "control" are one, under the spelling that comes first."""
    spellings: dict[str, str] = {}
    groups = [spellings.setdefault(" ".join(cell.casefold().split()), cell) for cell in cells]
    if respelt := next(((cell, group) for cell, group in zip(cells, groups, strict=True) if cell != group), None):
        warn(f"took {respelt[0]!r} and {respelt[1]!r} in {what} to be one group")
    alone = [group for group, count in Counter(groups).items() if count == 1]
    if 0 < len(alone) < len(spellings) and not may_be_alone:
        warn(f"the group {alone[0]!r} in {what} has one member: check its spelling")
    return np.array(groups, object)


@dataclass(frozen=True)
class Table:
    """Named columns of text. FSL's and FreeSurfer's files also state a `formula`, and the order of `levels`."""

    path: Path
    names: list[str]
    rows: list[list[str]]
    cells: Cells
    formula: str | None = None
    levels: dict[str, list[str]] = field(default_factory=dict)

    def find(self, name: str) -> str:
        """The column of that name, exactly or else in any letter case and spacing."""
        found = [n for n in self.names if n == name] or [n for n in self.names if folded(n) == folded(name)]
        if len(found) > 1:
            raise InputError(f"{self.path} has {len(found)} columns named {name!r}: rename all but one")
        if not found:
            raise InputError(
                f"{self.path} has no column {name!r}: its columns are {', '.join(filter(None, self.names))}"
            )
        return found[0]

    def column(self, name: str) -> list[str]:
        """The cells under a name that `find` gave."""
        at = self.names.index(name)
        return [row[at] for row in self.rows]

    def take(self, rows: Sequence[int]) -> Table:
        """With these rows, in this order."""
        return replace(self, rows=[self.rows[k] for k in rows])

    def row_text(self, row: int, columns: Sequence[str] = (), most: int = 80) -> str:
        """A row for a message: these columns of it, or else its start."""
        cells = [self.rows[row][self.names.index(name)] for name in columns]
        return ", ".join(cells if any(cells) else self.rows[row])[:most]

    def _what(self, name: str) -> str:
        return f"the column {name!r} of {self.path}"

    def holds_numbers(self, name: str) -> bool:
        """Cells such as "23 y" or "41%" are numbers gone wrong, not the names of groups."""
        cells = [cell for cell in self.column(name) if not _is_blank(cell)]
        numeric = sum(is_number(cell) or bool(re.match(r"[-+$]?\d[\d.,' ]*\s*[%a-zA-Z]{0,6}$", cell)) for cell in cells)
        return name not in self.levels and 2 * numeric >= len(cells)

    def _numbers(self, name: str) -> Array:
        cells = ["" if _is_blank(cell) or cell.lower() in _NO_NUMBER else cell for cell in self.column(name)]
        try:
            return as_numbers(cells, self._what(name), self.cells)
        except InputError as error:
            raise InputError(f"{error}, or write C({name}) if it names groups") from None

    def _codes(self, name: str, *, categorical: bool) -> tuple[Array, Array]:
        """The rows that surely, and that possibly, hold a code for a missing value."""
        nowhere = np.zeros(len(self.rows), bool)
        if categorical or not self.holds_numbers(name):
            return np.array([is_plain_code(cell) for cell in self.column(name)], bool), nowhere
        return (nowhere, nowhere) if names_ids(name) else missing_codes(self._numbers(name))

    def _blanks(self, name: str, *, categorical: bool) -> Array:
        if categorical or not self.holds_numbers(name):
            return np.array([_is_blank(cell) for cell in self.column(name)], bool)
        return ~np.isfinite(self._numbers(name))

    def gaps(self, name: str, *, categorical: bool = False) -> Array:
        """Whether each row has no value in a column, or a sure code for none."""
        return self._blanks(name, categorical=categorical) | self._codes(name, categorical=categorical)[0]

    def _check_values(self, name: str, *, categorical: bool) -> None:
        if (blanks := self._blanks(name, categorical=categorical)).any():
            more = f", nor in {blanks.sum() - 1} more" * bool(blanks.sum() > 1)
            raise InputError(
                f"{self._what(name)} has no value in the row {self.row_text(int(blanks.argmax()))!r}{more}: fill it "
                "in, or leave out such rows and their fields with --drop-incomplete"
            )
        remedies = ("leave out such rows with", "empty such cells and give")
        for rows, remedy in zip(self._codes(name, categorical=categorical), remedies, strict=True):
            if rows.any():
                first = int(rows.argmax())
                warn(
                    f"{self._what(name)} holds {self.column(name)[first]}, far from its other values, in "
                    f"{counted(rows.sum(), 'row')} ({self.row_text(first)!r}), and it was fitted as it is: if it "
                    f"marks a missing value, {remedy} --drop-incomplete"
                )

    def covariate(self, name: str, *, categorical: bool = False) -> Array:
        """A column with no gaps, as floats, or as text if it is `categorical` or holds few numbers."""
        self._check_values(name, categorical=categorical)
        if not categorical and self.holds_numbers(name):
            return self._numbers(name)
        return _groups(self.column(name), self._what(name), may_be_alone=False)

    def labels(self, name: str) -> Array:
        """A column with no gaps, as text: the subjects or blocks, of which some may have one row."""
        self._check_values(name, categorical=True)
        return _groups(self.column(name), self._what(name), may_be_alone=True)


def _header(cells: Cells, wanted: Collection[str]) -> int:
    """The row of names: the one with most of those wanted, or else the last full one above the numbers."""
    top = cells.rows[:30]
    scores = [len({folded(cell.lstrip("# ")) for cell in row} & set(map(folded, wanted))) for row in top]
    first_data = next((k for k, row in enumerate(top) if any(cell and is_number(cell) for cell in row)), None)
    width = cells.width - (cells.quoted and len(top[0]) == cells.width - 1)
    full = [k for k, row in enumerate(top[:first_data]) if len(row) >= width and all(row[1:width])]
    if max(scores):
        return max(range(len(top)), key=lambda k: (scores[k], k in full))
    if not full:
        raise InputError("it has no row of column names above its values: add one")
    return full[0 if first_data is None else -1]


def _names(header: list[str], rows: list[list[str]], cells: Cells, path: Path) -> list[str]:
    """A name for each column. R's write.table gives its row names none, and numpy starts a header with #."""
    names = [" ".join(name.lstrip("# ").split()) for name in header]
    if header[0] == "#" and all(len(row) == len(names) - 1 for row in rows):
        return names[1:]
    has_row_names = all(len(row) == len(names) + 1 and row[-1] for row in rows)
    if rows and has_row_names and len({row[0] for row in rows}) == len(rows):
        if cells.quoted:
            return ["", *names]
        if cells.delimiter not in (",", None):  # There, decimal commas without quotes look the same.
            warn(f"took the first column of {path} for row names, as the header has one name too few")
            return ["", *names]
    return names


def read_table(path: object, wanted: Collection[str] = ()) -> Table:
    """Read CSV, TSV, .xlsx, FSGD or design.mat. The names that are `wanted` help to tell the header from a title."""
    file = File.at(path)
    with blaming(file.path, "a table"):
        if stated := read_stated(file):
            return Table(file.path, stated.names, stated.rows, Cells(stated.rows, " "), stated.formula, stated.levels)
        cells = read_cells(file, LIMIT)
        start = _header(cells, wanted)
        rows = [row for row in cells.rows[start + 1 :] if row[0] != "#" and (any(row[1:]) or row[0][:2] != "# ")]
        names = _names(cells.rows[start], rows, cells, file.path)
        if long := next((row for row in rows if any(row[len(names) :])), None):
            raise InputError(
                f"the row {', '.join(long)[:80]!r} has more cells than the header's {len(names)}: put quotes round "
                "cells that hold the delimiter, or name every column"
            )
        if not rows:
            raise InputError("it has no rows below its names: it may be cut short")
    return Table(file.path, names, [(row + [""] * len(names))[: len(names)] for row in rows], cells)
