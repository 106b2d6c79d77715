"""Tables of covariates, as people and spreadsheets save them, and their rows matched to files."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import InputError, counted, warn
from sphere_ec.io.cells import MISSING, Cells, as_numbers, is_number, read_cells
from sphere_ec.io.files import File, blaming

_ID_NAME = re.compile(r"((subject|subj|sub|participant|patient|scan)_?(id|code|name)?|id|fsid)")
_PATH_NAME = re.compile(r"(input_?)?(file|path|image)_?(name|path)?s?")


def folded(name: str) -> str:
    """A name without its letter case, accents or spacing."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c))
    return re.sub(r"[\s_]+", "_", letters.strip())


def _groups(cells: list[str], what: str) -> Array:
    """Names of groups. "Control" and "control" are one, under the spelling that comes first."""
    spellings: dict[str, str] = {}
    groups = [spellings.setdefault(" ".join(cell.casefold().split()), cell) for cell in cells]
    if respelt := next(((cell, group) for cell, group in zip(cells, groups, strict=True) if cell != group), None):
        warn(f"took {respelt[0]!r} and {respelt[1]!r} in {what} to be one group")
    alone = [group for group, count in Counter(groups).items() if count == 1]
    if 0 < len(alone) < len(spellings):
        warn(f"the group {alone[0]!r} in {what} has one member: check its spelling")
    return np.array(groups, object)


@dataclass(frozen=True)
class Table:
    """Named columns of text."""

    path: Path
    names: list[str]
    rows: list[list[str]]
    cells: Cells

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

    def _column(self, name: str) -> list[str]:
        return [row[self.names.index(name)] for row in self.rows]

    def covariate(self, name: str, *, categorical: bool = False) -> Array:
        """A column with no gaps, as floats, or as text if it is `categorical` or holds few numbers."""
        cells, what = self._column(name), f"the column {name!r} of {self.path}"
        for row, cell in zip(self.rows, cells, strict=True):
            if cell.lower() in MISSING or cell.lower().lstrip("+-") in ("inf", "infinity"):
                raise InputError(
                    f"{what} has no value in the row {', '.join(row)[:80]!r}: fill it in, or leave out that row "
                    "and its file"
                )
        # Cells such as "23 y" or "41%" are numbers gone wrong, not the names of groups.
        numeric = sum(is_number(cell) or bool(re.match(r"[-+$]?\d[\d.,' ]*\s*[%a-zA-Z]{0,6}$", cell)) for cell in cells)
        if not categorical and 2 * numeric >= len(cells):
            try:
                return as_numbers(cells, what, self.cells)
            except InputError as error:
                raise InputError(f"{error}, or write C({name}) if it names groups") from None
        return _groups(cells, what)

    def labels(self, name: str) -> Array:
        """A column with no gaps, as text."""
        return self.covariate(name, categorical=True)

    def matched(self, files: Sequence[str]) -> tuple[Table, str]:
        """The table with a row for each field, given the file of each, and a sentence on how they were matched."""
        if len(set(files)) == len(files) > 1:
            ids = [
                name for name in self.names if _ID_NAME.fullmatch(folded(name)) or _PATH_NAME.fullmatch(folded(name))
            ]
            texts = [name for name in self.names if not any(map(is_number, self._column(name)))]
            for name in dict.fromkeys(ids + texts):
                if (order := self._order(name, files, strict=name in ids)) is not None:
                    return replace(self, rows=[self.rows[k] for k in order]), f"by the column {name!r}"
        if len(self.rows) != len(files):
            raise InputError(
                f"{self.path} has {counted(len(self.rows), 'row')}, but there are {counted(len(files), 'field')}: "
                "it needs one row for each, under one row of names"
            )
        return self, "in order, as no column names the files"

    def _order(self, name: str, files: Sequence[str], *, strict: bool) -> list[int] | None:
        """Each file's row by this column. None if it does not name them; if `strict`, only if it names none."""
        cells, places = self._column(name), [_tokens(file) for file in files]
        # What all the paths share, such as a folder called study_1, tells none of them apart.
        while all(places) and len({place[0] for place in places}) == 1 and not _PATH_NAME.fullmatch(folded(name)):
            if any(_tokens(cell)[:1] == places[0][:1] for cell in cells if not is_number(cell)):
                break
            places = [place[1:] for place in places]
        keys = [_tokens(cell) for cell in cells]
        hits = [[row for row, key in enumerate(keys) if _within(key, place)] for place in places]
        if not any(hits):  # The table's paths may be longer than those given, or of another machine.
            ends = [_tokens(re.split(r"[\\/]", cell)[-1]) for cell in cells]
            hits = [[row for row, end in enumerate(ends) if _within(end, _tokens(Path(file).name))] for file in files]
        everywhere = set.intersection(*map(set, hits))
        hits = [[row for row in rows if row not in everywhere] or rows for rows in hits]
        if all(len(rows) == 1 for rows in hits) and len({rows[0] for rows in hits}) == len(files) == len(cells):
            return [rows[0] for rows in hits]
        if not strict or not (any(hits) or _PATH_NAME.fullmatch(folded(name))):
            return None
        for file, rows in zip(files, hits, strict=True):
            if len(rows) != 1:
                raise InputError(
                    f"{file} matches {counted(len(rows), 'row')} of the column {name!r} of {self.path}, but needs one"
                )
        if spare := set(range(len(cells))) - {rows[0] for rows in hits}:
            raise InputError(
                f"the row {cells[min(spare)]!r} of {self.path} has no file: add its file, or remove the row"
            )
        raise InputError(f"several files match one row of the column {name!r} of {self.path}: give each its own row")


def _tokens(text: str) -> list[str]:
    """Runs of letters and of digits, so that s1 is in s01.mgh but not in s10.mgh."""
    return [token.lstrip("0") or "0" for token in re.findall(r"\d+|[^\W\d_]+", folded(text))]


def _within(key: list[str], tokens: list[str]) -> bool:
    return bool(key) and any(tokens[k : k + len(key)] == key for k in range(len(tokens)))


def _header(cells: Cells, wanted: Collection[str]) -> int:
    """The row of names: the one with most of those wanted, or else the last full one above the numbers."""
    top = cells.rows[:30]
    scores = [len({folded(cell.lstrip("# ")) for cell in row} & set(map(folded, wanted))) for row in top]
    first_data = next((k for k, row in enumerate(top) if any(cell and is_number(cell) for cell in row)), None)
    full = [k for k, row in enumerate(top[:first_data]) if len(row) >= cells.width and all(row[1 : cells.width])]
    if max(scores):
        return max(range(len(top)), key=lambda k: (scores[k], k in full))
    if not full:
        raise InputError("it has no row of column names above its values: add one")
    return full[0 if first_data is None else -1]


def read_table(path: object, wanted: Collection[str] = ()) -> Table:
    """Read CSV, TSV or .xlsx. The names that are `wanted` help to tell the header from a title."""
    file = File.at(path)
    with blaming(file.path, "a table"):
        cells = read_cells(file, 2**24)
        start = _header(cells, wanted)
        names = [name.lstrip("# ") for name in cells.rows[start]]
        rows = [row for row in cells.rows[start + 1 :] if len(row) > 1 or not row[0].startswith("# ")]
        if long := next((row for row in rows if any(row[len(names) :])), None):
            raise InputError(
                f"the row {', '.join(long)[:80]!r} has more cells than the header's {len(names)}: put quotes round "
                "cells that hold the delimiter, or name every column"
            )
    return Table(file.path, names, [(row + [""] * len(names))[: len(names)] for row in rows], cells)
