"""Delimited text and spreadsheets as rows of cells, however they were saved."""

from __future__ import annotations

import codecs
import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import InputError, warn
from sphere_ec.io.files import File
from sphere_ec.io.workbooks import sheet_rows
from sphere_ec.memory import require_memory

MISSING = {"", "na", "n/a", "nan", "-nan", "null", "#n/a", "<na>", "."}

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# A minus sign, invisible characters, and the full-width ASCII of East Asian keyboards.
_LOOKALIKES = {0x2212: "-", 0xA0: " ", 0x200B: "", 0xFEFF: ""} | {0xFEE0 + code: chr(code) for code in range(33, 127)}
_NUMBER = re.compile(r"[-+]?((\d[\d.,]*|[.,]\d+)([ed][-+]?\d+)?|inf|infinity)", re.IGNORECASE | re.ASCII)
# French spreadsheets put a no-break space between thousands.
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}([\xa0\u202f]\d{3})+([.,]\d+)?")
# Numbers that could have a comma, or a point, between their thousands.
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}


def _encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, show."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:512:2], head[1:512:2]
    if len(odd) > 1 and 0 not in even and odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    return "utf-16-be" if len(odd) > 1 and 0 not in odd and even.count(0) > len(even) / 2 else None


def is_text(head: bytes) -> bool:
    """Whether these first bytes could be text."""
    return _encoding(head) is not None or not re.search(rb"[\x00-\x08\x0e-\x19]", head)


def _decoded(content: bytes, name: object) -> str:
    try:
        return content.decode(_encoding(content) or "utf-8")
    except UnicodeDecodeError:
        if _encoding(content):
            raise
        # Digits and delimiters are the same in every Windows code page. This one is the commonest.
        warn(f"{name} is not UTF-8, and was read as Windows-1252; if names look wrong, save it as UTF-8")
        return content.decode("cp1252", errors="replace")


def _cleaned(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    if _SPACED.fullmatch(cell.strip()):
        return "".join(cell.split())
    return unicodedata.normalize("NFC", cell).translate(_LOOKALIKES).strip()


def is_number(cell: str) -> bool:
    """Whether a cell holds a number in any common notation, or a mark for a missing one."""
    return _NUMBER.fullmatch(cell) is not None or cell.lower() in MISSING


def is_comment(row: list[str]) -> bool:
    """Whether a row starts with #, other than in a spreadsheet's error such as #N/A or #DIV/0!."""
    return row[0].startswith("#") and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", row[0])


@dataclass(frozen=True)
class Cells:
    """The rows that are not blank, and the delimiter that split them (None for a spreadsheet)."""

    rows: list[list[str]]
    delimiter: str | None
    quoted: bool = False  # whether every row starts with a quoted cell, as R's row names are

    @cached_property
    def _commonest(self) -> tuple[int, int]:
        """The commonest length of a row, the greater in a tie, and how many rows have it."""
        lengths = Counter(len(row) for row in self.rows if not is_comment(row))
        return max(lengths.items(), key=lambda item: item[::-1], default=(0, 0))

    @property
    def width(self) -> int:
        """The number of columns."""
        return self._commonest[0]

    @cached_property
    def has_decimal_commas(self) -> bool:
        """Whether some number has a comma that can only be a decimal mark."""
        with_commas = (cell for row in self.rows for cell in row if "," in cell and _NUMBER.fullmatch(cell))
        return any(cell.rfind(",") > cell.rfind(".") and not _GROUPED[","].fullmatch(cell) for cell in with_commas)


def _tidied(rows: list[list[str]], delimiter: str | None) -> Cells:
    """Without blank rows, or blank columns to either side of the table."""
    rows = [row for row in ([_cleaned(cell) for cell in row] for row in rows) if any(row)]
    used = {k for row in rows for k, cell in enumerate(row) if cell} or {0}
    return Cells([row[min(used) : max(used) + 1] for row in rows], delimiter)


def _split(lines: list[str], delimiter: str, *, whole: bool = True) -> Cells:
    """Unless the lines are `whole`, they may end inside a quoted cell."""
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    # A lone quotation mark in a comment opens no cell.
    lines = [line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line for line in lines]
    ended = (f"{line}\n" for line in [*lines, "end"])
    *rows, last = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    if whole and last != ["end"]:
        raise InputError(f"the quotation mark before {last[-1].splitlines()[0][:40]!r} is never closed: close it")
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    return replace(_tidied(rows, delimiter), quoted=all(line.startswith('"') for line in filled))


def _delimiter(lines: list[str]) -> str:
    """The delimiter that gives the most rows one width, or NUL for a single column."""
    sample, best, most = [line for line in lines if line.strip()][:200], "\0", 0
    for delimiter in (mark for mark in "\t;,| " if any(mark in line.strip() for line in sample)):
        try:
            cells = _split(sample, delimiter, whole=False)
        except csv.Error:  # Split wrongly, a long row is one cell that is too large.
            continue
        # Commas between digits in every row, under a header that has none, are decimal marks.
        decimal = delimiter == "," and all(re.fullmatch(r"\s*[-+]?\d+(,\d+)?\s*", line) for line in sample[1:])
        if cells.width > 1 and cells._commonest[1] > most and not (decimal and len(cells.rows[0]) == 1):
            best, most = delimiter, cells._commonest[1]
    return best


def _lines(content: bytes, name: object) -> list[str]:
    return re.split(r"\r\n|\r|\n", _decoded(content, name).rstrip("\x1a"))


def first_word(file: File) -> str:
    """The first word of a text file, after any comments, in lower case."""
    text = file.head.decode(_encoding(file.head) or "utf-8", errors="replace")
    return next(iter(re.sub(r"#[^\r\n]*", "", text).lower().split()), "")


def read_words(file: File, limit: int) -> list[list[str]]:
    """The words of each line of a text file, but for blank lines and comments."""
    rows = (_cleaned(line).split() for line in _lines(file.content(limit), file.path))
    return [row for row in rows if row and not row[0].startswith("#")]


def read_cells(file: File, limit: int) -> Cells:
    """The cells of a text file no longer than `limit` bytes, or of a workbook's only filled sheet."""
    content = file.content(limit)
    if content.startswith(b"PK\x03\x04"):
        return _tidied(sheet_rows(content, limit, file.path), None)
    if not is_text(file.head):
        raise InputError("it is neither text nor an .xlsx workbook: save it as CSV or .xlsx")
    require_memory(40 * len(content), "its cells")
    lines = _lines(content, file.path)
    if stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):  # Excel's own way to name the delimiter.
        return _split(lines[1:], stated[1])
    delimiter = _delimiter(lines)
    cells = (
        _split(lines, delimiter) if delimiter != "\0" else _tidied([[line.strip().strip('"')] for line in lines], "")
    )
    if not cells.rows:
        raise InputError("it holds nothing but blank space: save it again")
    return cells


def as_numbers(cells: Sequence[str], what: str, table: Cells) -> Array:
    """Cells as floats, NaN where they are missing. `table` settles whether commas or points mark decimals."""
    if text := next((cell for cell in cells if not is_number(cell)), None):
        raise InputError(f"{what} holds {text[:40]!r} among its numbers: correct that cell")
    commas = [cell for cell in cells if "," in cell]
    points = [cell for cell in cells if "." in cell.strip(".")]
    decimal_commas = bool(commas) and (table.has_decimal_commas or (table.delimiter == ";" and not points))
    # 1,234 and 1.234 each have two readings, unless other cells show which mark is which.
    if commas and not decimal_commas and not points:
        raise InputError(f"{what} holds {commas[0]!r}, whose comma could mark decimals or thousands: write it without")
    if not commas and points and table.has_decimal_commas and all(map(_GROUPED["."].fullmatch, points)):
        raise InputError(f"{what} holds {points[0]!r}, whose point could mark decimals or thousands: write it without")
    thousands, decimal = (".", ",") if decimal_commas else (",", ".")
    return np.array([_number(cell.lower(), thousands, decimal, what) for cell in cells])


def _number(cell: str, thousands: str, decimal: str, what: str) -> float:
    if cell in MISSING:
        return np.nan
    whole, _, fraction = cell.partition(decimal)
    if (
        thousands in fraction
        or decimal in fraction
        or (thousands in whole and not _GROUPED[thousands].fullmatch(whole))
    ):
        raise InputError(f"{what} holds {cell!r}, but its decimal mark is {decimal!r}: use one notation throughout")
    # Fortran writes its exponents with a D.
    return float(cell.replace(thousands, "").replace(",", ".").replace("d", "e"))
