"""The cells of an .xlsx workbook, in memory that grows with what is filled and not with how far apart it lies."""

from __future__ import annotations

import io
import zipfile
from itertools import pairwise
from typing import Any

from sphere_ec.errors import InputError, counted, warn
from sphere_ec.memory import require_memory

Sheet = dict[tuple[int, int], str]

# Empty cells that are stepped over, in all. A sheet may have 17,000 million.
_MOST_EMPTY = 2 * 10**7
# So few cells, beyond so many blank rows or columns, are no part of the table.
_MOST_STRAYS, _FAR = 10, 100


def _text(cell: Any) -> str:
    if cell.data_type == "e":  # Such as #DIV/0!
        return "NA"
    is_whole = isinstance(cell.value, float) and cell.value.is_integer() and abs(cell.value) < 1e15
    return str(int(cell.value) if is_whole else cell.value).strip()


def _filled(sheet: Any) -> Sheet:
    """The text at each (row, column) that has any."""
    sheet.reset_dimensions()  # Or every row is padded to the width of the widest.
    cells: Sheet = {}
    seen = 0
    for row, line in enumerate(sheet.iter_rows()):
        cells |= {(row, k): text for k, cell in enumerate(line) if cell.value is not None and (text := _text(cell))}
        seen += len(line) + 5
        if seen - len(cells) > _MOST_EMPTY:
            raise InputError(f"its sheet {sheet.title!r} is mostly empty cells: copy the table alone to a new workbook")
    return cells


def _address(place: tuple[int, int]) -> str:
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(place[1] + 1)}{place[0] + 1}"


def _without_strays(cells: Sheet, name: object) -> Sheet:
    """Without a few cells far to the right of the table, or far below it."""
    strays: set[tuple[int, int]] = set()
    for axis in (0, 1):
        used = sorted({place[axis] for place in cells})
        edges = [before for before, after in pairwise(used) if after - before > _FAR][-_MOST_STRAYS:]
        beyond = ({place for place in cells if place[axis] > edge} for edge in edges)
        strays |= next((far for far in beyond if len(far) <= _MOST_STRAYS), set())
    kept = {place: text for place, text in cells.items() if place not in strays}
    if not strays or 2 * len(strays) >= len({row for row, _ in kept}):
        return cells
    warn(f"left out {counted(len(strays), 'cell')} of {name} far from its table, at {_address(min(strays))}")
    return kept


def _rows(cells: Sheet) -> list[list[str]]:
    columns = range(min(k for _, k in cells), max(k for _, k in cells) + 1)
    rows = sorted({row for row, _ in cells})
    if len(rows) * len(columns) > max(10**6, 50 * len(cells)):
        far = _address(max(cells, key=lambda place: place[1]))
        raise InputError(f"its cells are scattered as far as {far}: copy the table alone to a new workbook")
    require_memory(40 * len(rows) * len(columns), "its cells")
    return [[cells.get((row, k), "") for k in columns] for row in rows]


def sheet_rows(content: bytes, limit: int, name: object) -> list[list[str]]:
    """The rows that are not blank in a workbook's only filled sheet. `limit` is that of the file's size."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 4 * limit:
            raise InputError(f"it unpacks to more than {4 * limit // 2**20} MB, which is past the limit")
        if "content.xml" in archive.namelist():
            raise InputError("it is an OpenDocument spreadsheet: save it as CSV or .xlsx")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    try:
        filled = {sheet.title: cells for sheet in book.worksheets if (cells := _filled(sheet))}
    finally:
        book.close()
    if len(filled) != 1:
        raise InputError(f"it has {len(filled)} filled sheets {list(filled)}: save the one with the table by itself")
    return _rows(_without_strays(filled.popitem()[1], name))
