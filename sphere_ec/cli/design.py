"""From a command's design flags and the files' names to the arguments of a linear model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sphere_ec.checks import Array
from sphere_ec.cli.output import csv_text
from sphere_ec.domains.base import Domain
from sphere_ec.errors import InputError
from sphere_ec.io.reading import Opened, read_all
from sphere_ec.io.tables import Table, read_table
from sphere_ec.models.formulas import build_model, names_in

if TYPE_CHECKING:
    from pandas import DataFrame

PAIRING = "pairing.csv"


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
        self._design, self._formula, self._contrast = design, formula, contrast
        self._labels = [column for column in (groups, blocks) if column is not None]
        if design is None:
            needs = {"--formula": formula, "--match": match, "--groups": groups, "--blocks": blocks}
            for flag, value in (needs | {"--drop-incomplete": drop_incomplete}).items():
                if value:
                    raise InputError(f"--design and {flag} go together: name the table, as in --design subjects.csv")
        elif formula is None and not self._labels:
            raise InputError('--design and --formula go together, as in --design subjects.csv --formula "age + group"')
        if formula is None and contrast not in (None, "Intercept", "intercept", "1"):
            raise InputError(f"--contrast is {contrast!r}, but there is no design: give --design and --formula")
        wanted = [*(names_in(formula) if formula else []), *self._labels]
        self._table = None if design is None else read_table(design, wanted)

    @property
    def outputs(self) -> list[str]:
        """The files that `Plan.write` will write."""
        return [] if self._table is None else [PAIRING]

    def described(self) -> dict[str, Sequence[str]]:
        """For the report."""
        return {"Design": [self._design] if self._design else [], "Formula": [self._formula] if self._formula else []}

    def plan(self, files: Sequence[str]) -> Plan:
        """The model, given the name of each field's file."""
        import pandas

        kept = list(range(len(files)))
        if self._table is None:
            return Plan(kept)
        table, how = self._table.matched(files)
        arguments = {}
        if self._formula:
            model = build_model(self._formula, table)
            arguments = {"design": model.design, "contrast": model.contrast(self._contrast)}
        pairing = pandas.DataFrame({"file": files})
        return Plan(kept, arguments, [("rows", f"matched to the fields {how}")], {}, pairing, table)

    def read(self, opened: Opened) -> tuple[Array, Domain, list[str], Plan]:
        """As `read_all`, but only the fields that the model uses; and that model."""
        fields, domain, names = read_all(opened)
        return fields, domain, names, self.plan(names)
