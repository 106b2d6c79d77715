"""Design matrices from a formula and a table.

formulaic evaluates Python, so it is never shown the user's text: the formula is split into tokens of a few
kinds, and rebuilt from them with a made-up name for each column and each group.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import InputError, warn
from sphere_ec.io.names import folded, names_groups, names_ids
from sphere_ec.io.tables import Table
from sphere_ec.memory import require_memory
from sphere_ec.models.design import CHECKED
from sphere_ec.models.syntax import is_factor, tokens_of

if TYPE_CHECKING:
    from pandas import DataFrame

_PLACEHOLDER = re.compile(r"column(\d+)_|level(\d+)_(\d+)_")
_GROUPS = re.compile(r"(?:C\()?column(\d+)_\)?(?:\[(T\.)?level\d+_(\d+)_\])?")
_MOST_COLUMNS, _MOST_TERMS, _MOST_CROSSED = 3000, 1000, 6


@dataclass(frozen=True)
class Variable:
    """A column of the table. If it names groups, it has `levels`, and the first is the reference."""

    name: str
    values: Array
    levels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Part:
    """One factor of a column of the design: a number such as log(age), or the membership of a group."""

    factor: str
    level: str | None = None
    reference: str | None = None  # the group that `level` is set against, if any
    mean: float = 0.0  # of a number, in standard deviations


@dataclass(frozen=True)
class Model:
    """A design, the columns of each of its formula's terms, and the parts whose product is each column."""

    design: DataFrame
    terms: dict[str, list[str]]
    parts: list[tuple[Part, ...]]
    variables: list[Variable]
    _frame: DataFrame
    _spec: Any

    @property
    def example(self) -> str | None:
        """A contrast between two groups, for messages."""
        levels = min((variable.levels for variable in self.variables if variable.levels), key=len, default=None)
        return f"{levels[1]} - {levels[0]}" if levels else None

    def mean_row(self, groups: dict[str, str]) -> Array:
        """The mean row of the design, had every field been in these groups: a level for each variable's name."""
        frame = self._frame.copy()
        for k, variable in enumerate(self.variables):
            if variable.levels and variable.name in groups:
                frame.loc[:, f"column{k}_"] = f"level{k}_{variable.levels.index(groups[variable.name])}_"
        return self._spec.get_model_matrix(frame, context={}).to_numpy(np.float64).mean(axis=0)


def _natural(level: str) -> list[Any]:
    """An order for groups in which 2 comes before 10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", folded(level)))]


def _warn_of_slope(name: str, values: Array) -> None:
    if len(set(values)) < 3 or (values % 1).any():
        return
    if names_ids(name):
        warn(
            f"fitted {name!r} as a slope, though it is named as an ID is: write C({name}) for an offset for each, "
            f"or leave it out and give --groups {name}"
        )
    elif names_groups(name):
        warn(f"fitted {name!r} as a slope, since it holds numbers: if they name groups, write C({name})")


def _variable(table: Table, name: str, categorical: bool) -> Variable:
    values = table.covariate(name, categorical=categorical)
    if values.dtype != object:
        _warn_of_slope(name, values)
        return Variable(name, values)
    stated = table.levels.get(name, [])
    levels = sorted(
        set(values), key=lambda level: (stated.index(level) if level in stated else 0, _natural(level), level)
    )
    if len(levels) < 2:
        raise InputError(f"the column {name!r} of {table.path} has one group only, so it can explain nothing")
    return Variable(name, values, tuple(levels))


class _Builder:
    """A formula in made-up names, and the way back to the real ones."""

    def __init__(self, formula: str, table: Table) -> None:
        import pandas

        self._formula, tokens = formula, tokens_of(formula)
        places: dict[tuple[str, bool], int] = {}
        words = []
        for k, (kind, text) in enumerate(tokens):
            if kind == "name":
                text = f"column{places.setdefault((table.find(text), is_factor(tokens, k)), len(places))}_"
            words.append(f"{'np.' * (text == 'sqrt')}{text}(" if kind == "call" else text)
        self._text = " ".join(words)
        self._variables = [_variable(table, name, categorical) for name, categorical in places]
        columns = {f"column{k}_": self._coded(k) for k in range(len(places))}
        self._frame = pandas.DataFrame(columns, index=range(len(table.rows)))

    def _coded(self, k: int) -> Any:
        import pandas

        variable = self._variables[k]
        codes = {level: f"level{k}_{at}_" for at, level in enumerate(variable.levels)}
        return (
            pandas.Categorical([codes[v] for v in variable.values], list(codes.values())) if codes else variable.values
        )

    def _readable(self, label: object) -> str:
        def real(found: re.Match[str]) -> str:
            if found[1]:
                return self._variables[int(found[1])].name
            return self._variables[int(found[2])].levels[int(found[3])]

        return _PLACEHOLDER.sub(real, str(label).replace("np.sqrt", "sqrt"))

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except InputError:
            raise
        except Exception as error:
            cause = self._readable(str(error).splitlines()[0] if str(error) else type(error).__name__)
            raise InputError(f"the formula {self._formula!r} cannot be used: {cause}") from error

    def _evaluated(self, formula: Any) -> Any:
        import formulaic

        return formulaic.model_matrix(formula, self._frame, context={}, na_action="ignore")

    def _width(self, factor: str) -> int:
        """No fewer than the columns that a factor takes."""
        if degree := re.match(r"poly\(.*, (\d+)", factor):
            return int(degree[1])
        variables = [self._variables[int(k)] for k in re.findall(r"column(\d+)_", factor)]
        if factor.startswith("C(") or any(variable.levels for variable in variables):
            return min(len(self._frame), math.prod(len(set(variable.values)) for variable in variables))
        return 1

    def _check_size(self, terms: Any) -> None:
        n_rows, total = len(self._frame), 0
        if len(terms) > _MOST_TERMS:
            raise InputError(f"the formula has {len(terms):,} terms, but the limit is {_MOST_TERMS:,}: drop some")
        for term in terms:
            widths = [self._width(factor.expr) for factor in term.factors]
            total += math.prod(widths)
            if total > max(_MOST_COLUMNS, 3 * n_rows) or sum(width > 1 for width in widths) > _MOST_CROSSED:
                raise InputError(
                    f"the formula's term {self._readable(term)} crosses too many groups for {n_rows:,} rows, with "
                    f"{math.prod(widths):,} combinations: drop it, or check that none of its columns is an ID"
                )
        require_memory(32 * n_rows * total, f"a design of {total:,} columns")

    def _part(self, label: str, means: dict[str, float]) -> Part:
        found = _GROUPS.fullmatch(label)
        if not found or not found[3]:
            return Part(self._readable(label), mean=means.get(label, 0.0))
        variable = self._variables[int(found[1])]
        return Part(variable.name, variable.levels[int(found[3])], variable.levels[0] if found[2] else None)

    def _means(self, terms: Any) -> dict[str, float]:
        """The mean of each factor that is one number, in standard deviations."""
        factors = {factor.expr for term in terms for factor in term.factors if "column" in factor.expr}
        numbers = sorted(factor for factor in factors if self._width(factor) == 1)
        values = self._evaluated(" + ".join(["0", *numbers])) if numbers else {}
        return {name: float(np.mean(values[name].to_numpy()) / np.std(values[name].to_numpy(float))) for name in values}

    def build(self) -> Model:
        import formulaic
        import pandas

        with self._explaining():
            parsed = formulaic.Formula(self._text)
            self._check_size(parsed)
            matrix, means = self._evaluated(parsed), self._means(parsed)
            values = matrix.to_numpy(np.float64)
        if not matrix.shape[1]:
            raise InputError(f"the formula {self._formula!r} leaves nothing to fit: name a column, or write 1")
        columns = [self._readable(column) for column in matrix.columns]
        labels: list[list[str]] = [[] if column == "Intercept" else column.split(":") for column in matrix.columns]
        parts = [tuple(self._part(label, means) for label in column) for column in labels]
        places = matrix.model_spec.term_indices
        terms = {self._readable(term): [columns[k] for k in places[term]] for term in places if str(term) != "1"}
        design = pandas.DataFrame(values, columns=columns)
        design.attrs[CHECKED] = True
        return Model(design, terms, parts, self._variables, self._frame, matrix.model_spec)


def build_model(formula: str, table: Table) -> Model:
    """The design of a formula, with an intercept unless it says "0 +" or "- 1"."""
    return _Builder(formula, table).build()
