"""Numbers as delimited text, with or without a row of names."""

from __future__ import annotations

from sphere_ec.checks import Array
from sphere_ec.domains.origin import Origin
from sphere_ec.errors import InputError, counted, warn
from sphere_ec.io.cells import Cells, as_numbers, is_comment, is_number, is_text, read_cells
from sphere_ec.io.content import Data, Options, choose
from sphere_ec.io.files import File

NAME = "delimited text"

_FLAGS = {"true": "1", "false": "0"}


def recognises(file: File) -> bool:
    return is_text(file.head) or file.suffix == ".xlsx"


def _without_text_columns(rows: list[list[str]], width: int, name: object) -> list[list[str]]:
    """Rows without the columns, such as one of IDs, that hold no number in the lower half of the table."""
    lower = [row for row in rows[len(rows) // 2 :] if len(row) == width and not is_comment(row)]
    texts = {k for k in range(width) if not any(row[k] and is_number(row[k]) for row in lower)}
    texts = {k for k in texts if not all(is_number(row[k]) for row in lower)}
    if not 0 < len(texts) < width or len(lower) < 2:
        return rows
    warn(f"left out {counted(len(texts), 'column')} of text in {name}")
    return [[cell for k, cell in enumerate(row) if k not in texts or len(row) != width] for row in rows]


def numeric_table(file: File) -> tuple[Array, list[str], str]:
    """The numbers as rows, the columns' names (empty without a header), and all the text above the numbers."""
    cells = read_cells(file, 2**28)
    rows = [[_FLAGS.get(cell.lower(), cell) for cell in row] for row in cells.rows]
    rows = _without_text_columns(rows, cells.width, file.path)
    width = Cells(rows, cells.delimiter).width
    # A row with any number among its cells is data, however damaged. To take it for a header would lose it.
    has_numbers = (len(row) == width and not is_comment(row) and any(c and is_number(c) for c in row) for row in rows)
    if (start := next((k for k, found in enumerate(has_numbers) if found), None)) is None:
        raise InputError("it has no row of numbers, so it is in no known format or is cut short")
    body = [row for k, row in enumerate(rows) if not is_comment(row) and (k >= start or all(map(is_number, row)))]
    if odd := next((row for row in body if len(row) != width), None):
        raise InputError(f"the row {' '.join(odd)[:40]!r} is not {width} values, as others are: it may be cut short")
    values = as_numbers([cell for row in body for cell in row], "it", cells).reshape(len(body), -1)
    names = [name for cell in (rows[start - 1] if start else []) if (name := cell.lstrip("# "))]
    names = names if len(names) == width else " ".join(names).split()
    return values, names if len(names) == width else [], " ".join(map(" ".join, rows[:start]))


def load(file: File, options: Options) -> Data:
    values, names, _ = numeric_table(file)
    if options.column is not None:
        values = values[:, choose(names or [""] * values.shape[1], options.column)]
    return Data("array", values.ravel() if 1 in values.shape else values, Origin(".npy"))
