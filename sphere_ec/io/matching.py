"""The rows of a table, matched to the files that its columns name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from sphere_ec.errors import InputError, counted, warn
from sphere_ec.io.attempts import Attempt, attempts_by
from sphere_ec.io.cells import is_number
from sphere_ec.io.clues import Names, Trust
from sphere_ec.io.names import names_ids, names_occasions, names_paths
from sphere_ec.io.tables import Table

ORDER = "order"
_OR_ORDER = "if the rows are in the order of the files, give --match order"


@dataclass(frozen=True)
class Pairing:
    """Each field's row of the table, or None if it has none; and the columns that said so, none if order did."""

    rows: list[int | None]
    columns: tuple[str, ...] = ()

    @property
    def how(self) -> str:
        """For the summary."""
        if not self.columns:
            return "in order"
        return f"by the column{'s' * (len(self.columns) > 1)} {' and '.join(map(repr, self.columns))}"


class _Matcher:
    def __init__(self, table: Table, fields: Sequence[str], lenient: bool) -> None:
        self._table, self._fields, self._lenient = table, fields, lenient
        counts = Counter(fields)
        self._files, self._counts = list(counts), list(counts.values())

    def attempts(self, columns: Sequence[str], *, trusted: bool = False) -> list[Attempt]:
        """By these columns, the likeliest first."""
        names, table = Names(self._files), self._table
        clues = [clue for name in columns for clue in names.clues(name, table.column(name), table.path.parent)]
        if trusted:
            clues = [replace(clue, trust=max(clue.trust, Trust.LABEL), doubtful=False) for clue in clues]
        return sorted(attempts_by(clues, self._counts), key=lambda attempt: attempt.rank, reverse=True)

    def _label(self, attempt: Attempt) -> str:
        return f"{Pairing([], attempt.columns).how.removeprefix('by ')} of {self._table.path}"

    def _pairs(self, rows: Sequence[int | None], columns: Sequence[str] = ()) -> str:
        pairs = [(file, row) for file, row in zip(self._fields, rows, strict=True) if row is not None][:3]
        return "; ".join(f"{file} with {self._table.row_text(row, columns, 40)!r}" for file, row in pairs)

    def _rows(self, attempt: Attempt) -> list[int | None]:
        queues = {file: iter(rows) for file, rows in zip(self._files, attempt.candidates, strict=True)}
        return [next(queues[file], None) for file in self._fields]

    def _refuse_unsettled(self, attempt: Attempt) -> None:
        label, drop = self._label(attempt), "leave out what has no match with --drop-incomplete"
        or_order = f"; {_OR_ORDER}" * (len(self._fields) == len(self._table.rows))
        files = list(zip(self._files, attempt.candidates, self._counts, attempt.settled, strict=True))
        for file, rows, count, _ in files:
            if len(rows) != count and (rows or not self._lenient):
                remedy = "add a column of the files' paths" if rows else f"correct the table, or {drop}"
                raise InputError(
                    f"{file} matches {counted(len(rows), 'row')} of {label}, but needs "
                    f"{'one' if count == 1 else f'{count}, one for each of its fields'}: {remedy}{or_order}"
                )
        if crowded := [(file, rows) for file, rows, _, settled in files if rows and not settled]:
            first, second, *_ = (file for file, rows in crowded if rows == crowded[0][1])
            raise InputError(f"{first} and {second} match one row of {label}: give each its own row{or_order}")
        if attempt.spare_rows and not self._lenient:
            row, more = self._table.row_text(attempt.spare_rows[0], attempt.columns), len(attempt.spare_rows) - 1
            raise InputError(
                f"the row {row!r} of {self._table.path} has no file{f', nor have {more:,} more' * bool(more)}: add "
                f"the files, or {drop}"
            )

    def _tie(self, best: Attempt, rival: Attempt) -> InputError:
        if set(best.columns) == set(rival.columns):
            return InputError(f"the files match {self._label(best)} in two ways: add a column of their paths")
        return InputError(
            f"the files match {self._label(best)}, and in another way {self._label(rival)}: say which with --match"
        )

    def by(self, attempts: list[Attempt]) -> Pairing:
        """By the first of the attempts, unless another is as good and disagrees."""
        best = attempts[0]
        self._refuse_unsettled(best)
        rows = self._rows(best)
        for rival in attempts[1:]:
            if rival.rank == best.rank and sum(rival.settled) == sum(best.settled) and self._rows(rival) != rows:
                raise self._tie(best, rival)
        if None in rows and len(rows) == len(self._table.rows) and best.trust < Trust.TEXT:
            warn(
                f"there are as many rows as fields, but {self._label(best)} paired only some, such as "
                f"{self._pairs(rows, best.columns)}: check that rows and files are numbered from the same start"
            )
        if any(clue.doubtful for clue in best.clues) and rows != list(range(len(rows))):
            warn(
                f"took {self._label(best)} to number the files, and so paired {self._pairs(rows, best.columns)}: "
                f"confirm it with --match; {_OR_ORDER}"
            )
        return Pairing(rows, best.columns)

    def in_order(self) -> Pairing:
        n_rows, n_fields = len(self._table.rows), len(self._fields)
        if n_rows != n_fields:
            raise InputError(
                f"{self._table.path} has {counted(n_rows, 'row')}, but there are {counted(n_fields, 'field')}: it "
                "needs one row for each, under one row of names, or a column that names the files"
            )
        return Pairing(list(range(n_fields)))

    def as_a_last_resort(self, attempts: list[Attempt]) -> Pairing:
        """In order, unless a column such as the group shows that order is wrong."""
        pairing = self.in_order()
        for attempt in (attempt for attempt in attempts if attempt.trust >= Trust.TEXT):
            rows_of = dict(zip(self._files, attempt.candidates, strict=True))
            is_whole = all(attempt.candidates) and not attempt.spare_rows
            wrong = [row for row, file in enumerate(self._fields) if row not in rows_of[file]]
            if is_whole and wrong:
                raise InputError(
                    f"no column of {self._table.path} names each file, and its rows are not in their order: "
                    f"{self._fields[wrong[0]]} would get {self._table.row_text(wrong[0], attempt.columns)!r}. Add a "
                    f"column of the files' paths; {_OR_ORDER}"
                )
        warn(
            f"no column of {self._table.path} names the files, so its rows were taken in order: "
            f"{self._pairs(pairing.rows)}. Check that, and confirm it with --match order"
        )
        return pairing


def _may_be_labels(name: str, table: Table) -> bool:
    return names_ids(name) or names_occasions(name) or not all(map(is_number, set(table.column(name)[:50])))


def match_columns(table: Table, match: str | None) -> list[str]:
    """The columns that --match names: one, or several with commas."""
    if match is None or match == ORDER:
        return []
    return [table.find(name.strip()) for name in ([match] if match in table.names else match.split(","))]


def match_rows(
    table: Table,
    fields: Sequence[str],
    match: str | None = None,
    *,
    measures: Collection[str] = (),
    lenient: bool = False,
) -> Pairing:
    """Find each field's row, given the name of its file.

    The `measures` are covariates, whose numbers do not name files unless more than their values says so. If
    `lenient`, files may lack a row and rows a file.
    """
    matcher = _Matcher(table, fields, lenient)
    if columns := match_columns(table, match):
        if not (attempts := matcher.attempts(columns, trusted=True)):
            raise InputError(
                f"--match is {match!r}, but values such as {table.row_text(0, columns)!r} are not in the names of "
                f"the files, such as {fields[0]}: name another column; {_OR_ORDER}"
            )
        return matcher.by(attempts)
    if match == ORDER or len(set(fields)) == 1:
        return matcher.in_order()

    def is_chance(attempt: Attempt) -> bool:
        return attempt.trust == Trust.NUMBER and set(attempt.columns) <= set(measures)

    # Most tables are settled without their many columns of scores.
    columns = list(dict.fromkeys(table.names))
    attempts = matcher.attempts([name for name in columns if _may_be_labels(name, table)])
    if not attempts or not (attempts[0].is_trusted and attempts[0].is_exact):
        attempts = matcher.attempts(columns)
    if meant := [attempt for attempt in attempts if attempt.is_meant and not is_chance(attempt)]:
        return matcher.by(meant)
    for name in filter(names_paths, table.names):
        if not any(map(str.isdecimal, table.column(name))):
            raise InputError(
                f"{fields[0]} matches 0 rows of the column {name!r} of {table.path}, which holds names such as "
                f"{table.row_text(0, [name])!r}: correct them; {_OR_ORDER}"
            )
    return matcher.as_a_last_resort(attempts)
