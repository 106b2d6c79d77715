"""Numbers as delimited text, with or without a row of names."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.origin import Origin
from sphere_ec.errors import InputError, counted, warn
from sphere_ec.io.cells import Cells, as_numbers, is_comment, is_number, is_text, read_cells
from sphere_ec.io.content import Data, Options, choose
from sphere_ec.io.files import File
from sphere_ec.io.labels import is_numeric_header, label_columns
from sphere_ec.io.names import names_index

NAME = "delimited text"

_FLAGS = {"true": "1", "false": "0"}
_SUMMARIES = {"total", "sum", "mean", "average", "median", "sd", "std", "sem"}
_UNDERLINE = re.compile(r"[-=_ ]*|[(\[].*[)\]]|(mu|[mu\u00b5\u03bc])?K(_CMB)?\^?[2\u00b2]?")


def recognises(file: File) -> bool:
    return is_text(file.head) or file.suffix == ".xlsx"


@dataclass(frozen=True)
class Numbers:
    """A table of numbers, with any index and columns of labels still in it."""

    values: Array
    names: list[str]  # empty without a header
    heading: str  # all the text above the numbers
    header: Array | None = None  # the first row, if it holds numbers but was taken for names

    @property
    def has_index(self) -> bool:
        """Whether the first column is the row names that pandas and R save."""
        return len(self.names) > 1 and names_index(self.names[0]) and all(self.names[1:])


def _text_columns(rows: list[list[str]], width: int) -> set[int]:
    """The columns, such as one of IDs, that hold no number in the lower half of the table."""
    lower = [row for row in rows[len(rows) // 2 :] if len(row) == width and not is_comment(row)]
    texts = {k for k in range(width) if not any(row[k] and is_number(row[k]) for row in lower)}
    texts = {k for k in texts if not all(is_number(row[k]) for row in lower)}
    return texts if len(texts) < width and len(lower) > 1 else set()


def _with_corner(cells: Cells) -> list[list[str]]:
    """The rows. R's write.table gives its row names no cell in the header, so they get an empty one."""
    rows = [[_FLAGS.get(cell.lower(), cell) for cell in row] for row in cells.rows]
    first = next((k for k, row in enumerate(rows) if not is_comment(row)), 0)
    is_short = len(rows[first]) == cells.width - 1
    numbered = len(rows) > first + 2 and all(row[0] == str(k) for k, row in enumerate(rows[first + 1 :], 1))
    if is_short and (cells.quoted or numbered):
        rows[first] = ["", *rows[first]]
    return rows


def _is_underline(row: list[str]) -> bool:
    """Whether a row holds only dashes or units, as one below the names may."""
    return all(_UNDERLINE.fullmatch(cell.lstrip("# ")) for cell in row)


def _names(above: list[list[str]], width: int) -> list[str]:
    """From the last row above the numbers, if it has a name for each column, or for each but an index."""
    row = next((row for row in reversed(above) if not _is_underline(row)), above[-1] if above else [""])
    names = [cell.lstrip("# ") for cell in row]
    filled = [name for name in names if name]
    if len(names) == width and len(filled) == width - 1 and not is_comment(row):
        return names
    words = " ".join(filled)
    return next(
        (found for found in (filled, words.split(), words.replace(",", " ").split()) if len(found) == width), []
    )


def _parted(rows: list[list[str]], width: int, texts: set[int]) -> tuple[list[list[str]], list[list[str]]]:
    """The rows above the numbers, and the rows of numbers."""
    numeric = [k for k in range(width) if k not in texts]

    def is_data(row: list[str]) -> bool:
        """A row with any number among its cells is data, however damaged. To take it for a header would lose it."""
        return len(row) == width and not is_comment(row) and any(row[k] and is_number(row[k]) for k in numeric)

    if (start := next((k for k, row in enumerate(rows) if is_data(row)), None)) is None:
        raise InputError("it has no row of numbers, so it is in no known format or is cut short")
    above: list[list[str]] = []
    body: list[list[str]] = []
    for row in rows[:start]:
        is_blank = len(row) == width and not any(row[k] for k in numeric)
        # Below the names, such a row is a subject with no values. Above them, it is a title.
        has_names = any(len(earlier) == width and all(earlier[1:]) and not is_comment(earlier) for earlier in above)
        is_values = not is_comment(row) and (all(map(is_number, row)) or (is_blank and has_names))
        (body if is_values else above).append(row)
    body += [row for row in rows[start:] if not is_comment(row)]
    if odd := next((row for row in body if len(row) != width), None):
        raise InputError(f"the row {' '.join(odd)[:40]!r} is not {width} values, as others are: it may be cut short")
    return above, body


def _first_row_is_names(body: list[list[str]], width: int, texts: set[int], cells: Cells, path: object) -> bool:
    """Whether the first row with numbers in it is a header all the same."""
    first = body[0]
    start = next((k for k, cell in enumerate(first) if cell and is_number(cell)), 0)
    if not all(map(is_number, first[start:])):
        return False
    top = body[: max(4, 20_000 // width)]
    numbers = [cell if k not in texts and is_number(cell) else "" for row in top for k, cell in enumerate(row)]
    values = as_numbers(numbers, "it", cells).reshape(-1, width)
    return np.isfinite(values[0]).any() and is_numeric_header(first, values, [row[0] for row in top], path)


def read_numbers(file: File) -> Numbers:
    """All the columns of numbers."""
    cells = read_cells(file, 2**28)
    rows, width = _with_corner(cells), cells.width
    texts = _text_columns(rows, width)
    numeric = [k for k in range(width) if k not in texts]
    above, body = _parted(rows, width, texts)
    while texts and len(body) > 2 and body[-1][min(texts)].lower().rstrip(":") in _SUMMARIES:
        warn(f"left out the row {body.pop()[min(texts)]!r} of {file.path}, as a summary of the others")
    names, header = _names(above, width), None
    is_named = any(not is_comment(row) and len(row) == width and all(row[1:]) for row in above[-2:]) and bool(names)
    if not is_named and _first_row_is_names(body, width, texts, cells, file.path):
        names = body.pop(0)
        header = as_numbers([names[k] if is_number(names[k]) else "" for k in numeric], "it", cells)
    if texts:
        warn(f"left out {counted(len(texts), 'column')} of text in {file.path}")
        body = [[row[k] for k in numeric] for row in body]
        names = [names[k] for k in numeric] if names else _names(above, len(numeric))
    values = as_numbers([cell for row in body for cell in row], "it", cells).reshape(len(body), -1)
    return Numbers(values, names, " ".join(map(" ".join, above)), header)


def _some(words: list[str]) -> str:
    return ", ".join(words if len(words) < 5 else [*words[:3], "...", words[-1]])


def load(file: File, options: Options) -> Data:
    table, notes = read_numbers(file), []
    values, names = table.values, table.names
    if table.header is not None:
        notes.append(f"has a header of numbers ({_some([name for name in names if name])}), which is no data")
    if options.column is not None:
        values = values[:, choose(names or [""] * values.shape[1], options.column)]
    elif labels := label_columns(values, names, file.path):
        shown = [repr(names[k]) if names and names[k] else _some([f"{x:g}" for x in values[:, k]]) for k in labels]
        notes.append(f"has {counted(len(labels), 'column')} of labels ({'; '.join(shown)}), left out of the data")
        values = np.delete(values, labels, axis=1)
    return Data("array", values.ravel() if 1 in values.shape else values, Origin(".npy"), notes=tuple(notes))
