"""Labels among the numbers of a table: a header of numbers, an index, and columns of IDs or times."""

from __future__ import annotations

import re

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import warn
from sphere_ec.io.names import folded, names_axis, names_groups, names_ids, names_index, names_occasions

# An index, a subject and a time may all come before the data.
_MOST_LEADING = 3


def _is_whole(values: Array) -> bool:
    return bool((values[np.isfinite(values)] % 1 == 0).all())


def _rises(line: Array) -> bool:
    return bool(np.isfinite(line).all() and (np.diff(line) > 0).all())


def counts_rows(line: Array) -> bool:
    """Whether these are 0, 1, 2... or 1, 2, 3..."""
    return len(line) > 0 and line[0] in (0, 1) and np.array_equal(line, line[0] + np.arange(len(line)))


def _is_ramp(line: Array) -> bool:
    """Whether the values rise in equal steps, to the precision with which times are saved."""
    if len(line) < 3 or not _rises(line):
        return False
    even = np.linspace(line[0], line[-1], len(line))
    return bool(abs(line - even).max() <= (even[1] - even[0]) * (0.1 if len(line) > 8 else 1e-3))


def _apart(line: Array, rest: Array) -> bool:
    """Whether the line is on another scale than the lines of the `rest`."""
    values = rest[np.isfinite(rest)]
    if not len(values):
        return False
    beyond = max(line.max() - values.max(), values.min() - line.min())
    return bool(beyond > 3 * np.ptp(values))


def _continues(line: Array, rest: Array) -> bool:
    """Whether a rising line could be the edge of a smooth field: it is like the next, as that is like the third."""
    if not np.isfinite(rest[:2]).all() or not np.ptp(rest[0]):
        return False
    if len(rest) == 1:
        return _is_ramp(rest[0])
    first_step, second_step = abs(line - rest[0]).mean(), abs(rest[0] - rest[1]).mean()
    return bool(first_step <= 4 * second_step and np.corrcoef(line, rest[0])[0, 1] > 0.9)


def _looks_like_labels(line: Array, rest: Array) -> bool:
    """Whether a row or column is a count, an axis or a list of IDs, by its values and those of the others."""
    if not np.isfinite(line).all():
        return False
    whole_among_fractions = _is_whole(line) and (rest[np.isfinite(rest)] % 1 != 0).sum() > rest.size / 2
    if whole_among_fractions and counts_rows(line) and len(line) > 1 and rest.size > 4:
        return True
    if len(line) < 5:
        return False
    if whole_among_fractions and len(np.unique(line)) == len(line):
        return True
    return _is_ramp(line) or (len(line) > 7 and _rises(line) and _apart(line, rest))


def _leading_labels(lines: Array, most: int, what: str) -> int:
    """How many of the first rows or columns are labels."""
    with np.errstate(all="ignore"):
        count = 0
        while count < min(most, len(lines) - 1) and _looks_like_labels(lines[count], lines[count + 1 : count + 50]):
            count += 1
        if not count or (_is_ramp(lines[count]) and not _apart(lines[count - 1], lines[count : count + 50])):
            return 0
        if _rises(lines[count - 1]) and _continues(lines[count - 1], lines[count : count + 2]):
            warn(f"kept {what} as data, as it is like the next, though it rises evenly: if it holds labels, name it")
            return count - 1
    return count


def _heads_one_column(cells: list[str], path: object) -> bool:
    """Whether a lone 0 is the name that pandas gives to a column, and not its first value."""
    if cells[0] != "0" or len(cells) < 5 or not all("." in cell or "e" in cell.lower() for cell in cells[1:] if cell):
        return False
    # Only a program that would have written 0.0 writes these.
    if any(cell.endswith(".0") or re.search(r"[1-9]\d{16}", cell.replace(".", "")) for cell in cells[1:]):
        return True
    warn(f"kept the 0 in the first row of {path} as a value: if it is the column's name, remove it")
    return False


def is_numeric_header(first: list[str], values: Array, column: list[str], path: object) -> bool:
    """Whether the first row of a table names its columns, though it holds numbers.

    `values` is NaN where a cell is blank or text, and `column` holds the cells of the first column.
    """
    if len(values) < 2:
        return False
    if values.shape[1] == 1:
        return _heads_one_column(column, path)
    lead = int(np.isfinite(values[0]).argmax())
    line, rest = values[0, lead:], values[1:, lead:]
    if any(name and (names_ids(name) or names_axis(name) or names_index(name)) for name in first[:lead]):
        return True
    if lead and (_is_ramp(line) or counts_rows(line)) and counts_rows(values[1:, 0]):
        return True
    if values.shape[1] < 5 and _is_ramp(values[:, 0]):  # Such as l = 0, 1, 2... beside a beam that starts at 1.
        return False
    if len(line) < 5 and counts_rows(line) and not _is_whole(rest) and all(map(str.isdecimal, first[lead:])):
        return len(line) > 1 or lead > 0
    return _leading_labels(np.vstack([line, rest[:50]]), 1, f"the first row of {path}") == 1


def _named_as_label(name: str, column: Array, width: int) -> bool:
    if names_ids(name) or (name and names_index(name)):
        return _is_whole(column)
    if names_axis(name):
        return _rises(column)
    is_covariate = (names_groups(name) or names_occasions(name)) and _is_whole(column)
    return width > 4 and (is_covariate or folded(name) == "age")


def label_columns(values: Array, names: list[str], path: object) -> list[int]:
    """The columns of an index, IDs, times or groups: by their names, or at the left by their values."""
    width = values.shape[1]
    named = [k for k, name in enumerate(names) if _named_as_label(name, values[:, k], width)]
    if names and not names[0] and all(names[1:]) and (_is_whole(values[:, 0]) or _rises(values[:, 0])):
        named.insert(0, 0)
    others = [k for k in range(width) if k not in named]
    if not others:
        return named[:-1]
    count = _leading_labels(values[:, others[:60]].T, _MOST_LEADING, f"the first column of {path}")
    return sorted(named + others[:count])
