"""From a command's design flags and the files' names to the arguments of a linear model."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.cli.output import csv_text
from sphere_ec.domains.base import Domain
from sphere_ec.errors import InputError, counted, warn
from sphere_ec.io.designs import read_contrast
from sphere_ec.io.matching import Pairing, match_columns, match_rows
from sphere_ec.io.names import names_ids
from sphere_ec.io.opening import Opened
from sphere_ec.io.reading import read_all
from sphere_ec.io.tables import Table, read_table
from sphere_ec.models.contrasts import as_contrast
from sphere_ec.models.design import Design, as_design
from sphere_ec.models.formulas import build_model
from sphere_ec.models.meaning import explain, of_the_mean
from sphere_ec.models.questions import read_question
from sphere_ec.models.repeats import warn_of_repeats
from sphere_ec.models.syntax import variables_in

if TYPE_CHECKING:
    from pandas import DataFrame

PAIRING = "pairing.csv"
_MOST_LISTED = 20


@dataclass(frozen=True)
class Plan:
    """A model for the fields that were read.

    Attributes
    ----------
    kept : list of int
        The positions of the fields that are used, among those given.
    arguments : dict
        `design` and `contrast`, for `glm` or `permutation_test`. Empty where the mean is tested.
    rows : list of (label, text)
        For the summary and the report.
    record : dict
        Keys to add to the JSON.
    pairing : DataFrame or None
        Each field's file beside its row of the table.
    """

    kept: list[int]
    arguments: dict[str, Any] = field(default_factory=dict)
    rows: list[tuple[str, str]] = field(default_factory=list)
    record: dict[str, Any] = field(default_factory=dict)
    pairing: DataFrame | None = None
    _table: Table | None = None

    def labels(self, column: str | None) -> Array | None:
        """A label for each field, from the column that was given as `groups` or `blocks`. None for None."""
        if column is None or self._table is None:
            return None
        return self._table.labels(self._table.find(column))

    def write(self, folder: Path) -> None:
        """Keep the pairing with the results."""
        if self.pairing is not None:
            (folder / PAIRING).write_text(csv_text(self.pairing), "utf-8", "backslashreplace")


class Study:
    """The design flags. They are checked, and the table is read, before any field is."""

    def __init__(
        self,
        design: str | None,
        formula: str | None,
        contrast: str | None,
        *,
        match: str | None = None,
        drop_incomplete: bool = False,
        groups: str | None = None,
        blocks: str | None = None,
        alternative: str = "two-sided",
    ) -> None:
        needs = {"--formula": formula, "--match": match, "--groups": groups, "--blocks": blocks}
        for flag, value in (needs | {"--drop-incomplete": drop_incomplete or None}).items():
            if design is None and value is not None:
                raise InputError(f"--design and {flag} go together: name the table, as in --design subjects.csv")
        labels = [column for column in (groups, blocks) if column is not None]
        wanted = [name for name, _ in ([] if formula is None else variables_in(formula))] + labels
        table = None if design is None else read_table(design, wanted + (match or "").split(","))
        if table and formula is None:
            formula = table.formula
        if table and formula is None and not labels:
            raise InputError('--design and --formula go together, as in --design subjects.csv --formula "age + group"')
        if formula is None and contrast not in (None, "Intercept", "intercept", "1"):
            raise InputError(f"--contrast is {contrast!r}, but there is no design: give --design and --formula")
        if contrast and contrast.lower().endswith((".con", ".mtx", ".mat")):
            contrast = read_contrast(contrast)

        self._design, self._table, self._formula, self._contrast = design, table, formula, contrast
        self._match, self._drop, self._alternative = match, drop_incomplete, alternative
        self._groups, self._blocks = groups, blocks
        # The columns in use, and whether each is taken as text whatever it holds.
        self._used: list[tuple[str, bool]] = []
        if table:
            used = (variables_in(formula) if formula else []) + [(column, True) for column in labels]
            self._used = list(dict.fromkeys((table.find(name), is_text) for name, is_text in used))
            match_columns(table, match)

    @property
    def outputs(self) -> list[str]:
        """The files that `Plan.write` will write."""
        return [] if self._table is None else [PAIRING]

    def described(self) -> dict[str, Sequence[str]]:
        """For the report."""
        return {"Design": [self._design] if self._design else [], "Formula": [self._formula] if self._formula else []}

    def _losses(self, table: Table, files: Sequence[str], pairing: Pairing) -> list[dict[str, Any]]:
        """What --drop-incomplete leaves out: its field and file, its row, and why."""
        paired = [(k, row) for k, row in enumerate(pairing.rows) if row is not None]
        own, reasons = table.take([row for _, row in paired]), {}
        for name, is_text in reversed(self._used):
            cells = own.column(name)
            for at in np.flatnonzero(own.gaps(name, categorical=is_text)):
                reasons[paired[at][0]] = f"{name} is {cells[at] or 'empty'}"
        reasons |= {k: "no row" for k, row in enumerate(pairing.rows) if row is None}
        losses: list[tuple[int | None, int | None, str]] = [(k, pairing.rows[k], reasons[k]) for k in sorted(reasons)]
        losses += [(None, row, "no file") for row in sorted(set(range(len(table.rows))) - set(pairing.rows))]
        return [
            {
                "field": k,
                "file": None if k is None else files[k],
                "row": None if row is None else table.row_text(row, pairing.columns, 40),
                "reason": reason,
            }
            for k, row, reason in losses
        ]

    def _model(self, table: Table | None, n: int) -> tuple[dict[str, Any], Design, str]:
        """The arguments of `glm`, their design, and what they test."""
        if table is None or self._formula is None:
            return {}, as_design(None, n), of_the_mean(self._alternative)
        model = build_model(self._formula, table)
        design, question = as_design(model.design, n), read_question(self._contrast, model)
        sentence = explain(question, as_contrast(question.contrast, design), model, design, self._alternative)
        return {"design": model.design, "contrast": question.contrast}, design, sentence

    def plan(self, files: Sequence[str]) -> Plan:
        """The model, given the name of each field's file."""
        if self._table is None:
            _, design, sentence = self._model(None, len(files))
            warn_of_repeats(files, None, design)
            return Plan(list(range(len(files))), {}, [("tests", sentence)], {"tests": sentence})

        measures = [name for name, is_text in self._used if not is_text]
        pairing = match_rows(self._table, files, self._match, measures=measures, lenient=self._drop)
        losses = self._losses(self._table, files, pairing) if self._drop else []
        lost = {loss["field"] for loss in losses}
        pairs = {k: row for k, row in enumerate(pairing.rows) if row is not None and k not in lost}
        if losses:
            _report_losses(losses, files, len(pairs))
        kept, rows = list(pairs), list(pairs.values())
        table, names = self._table.take(rows), [files[k] for k in kept]

        arguments, design, sentence = self._model(table, len(kept))
        groups, blocks = (None if c is None else table.labels(table.find(c)) for c in (self._groups, self._blocks))
        shared = pairing.columns[:1] if len(set(rows)) < len(rows) else ()
        warn_of_repeats(names, table, design, shared=shared, groups=groups, blocks=blocks)

        matching = f"matched to the fields {pairing.how}"
        if pairing.columns:
            matching += f", as {table.row_text(0, pairing.columns, 40)!r} to {names[0]}"
        if losses:
            matching += f"; {counted(len(kept), 'field')} of {len(files):,} used"
        record = {"tests": sentence, "formula": self._formula, "matched_by": list(pairing.columns), "left_out": losses}
        shown = [*pairing.columns, *filter(names_ids, table.names), *(name for name, _ in self._used)]
        listing = _listing(kept, names, rows, table, shown)
        return Plan(kept, arguments, [("rows", matching), ("tests", sentence)], record, listing, table)

    def read(self, opened: Opened) -> tuple[Array, Domain, list[str], Plan]:
        """As `read_all`, but only the fields that the model uses; and that model."""
        plans = []

        def select(files: list[str]) -> list[int]:
            plans.append(self.plan(files))
            return plans[0].kept

        return *read_all(opened, select), plans[0]


def _report_losses(losses: list[dict[str, Any]], files: Sequence[str], n_kept: int) -> None:
    counts = Counter(files)

    def entry(loss: dict[str, Any]) -> str:
        if loss["file"] is None:
            return f"the row {loss['row']!r} ({loss['reason']})"
        within = f"field {loss['field']} (from 0) in " * (counts[loss["file"]] > 1)
        return f"{within}{loss['file']} ({loss['reason']})"

    more = f"; and {len(losses) - _MOST_LISTED:,} more, which the JSON lists" * (len(losses) > _MOST_LISTED)
    listed = "; ".join(map(entry, losses[:_MOST_LISTED])) + more
    if not n_kept:
        raise InputError(f"--drop-incomplete leaves no field, so fill in the table or drop a column: {listed}")
    warn(f"left out as incomplete: {listed}")


def _listing(kept: list[int], files: list[str], rows: list[int], table: Table, columns: list[str]) -> DataFrame:
    """Each field, from 0, beside its row, from 1 below the header, and the cells that were used."""
    import pandas

    own = {"field": kept, "file": files, "row": [row + 1 for row in rows]}
    cells = {f"{name} (table)" if name in own else name: _typed(table.column(name)) for name in columns}
    return pandas.DataFrame(own | cells)


def _typed(cells: list[str]) -> list[Any]:
    """Negative numbers as numbers, so that CSV does not guard them as it does text that starts with a minus."""
    return [float(cell) if re.fullmatch(r"-\d*\.?\d+([eE][-+]?\d+)?", cell) else cell for cell in cells]
