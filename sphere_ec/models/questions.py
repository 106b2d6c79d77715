"""The contrast that a user's text asks for: weights, terms, or a sum such as "patient - control"."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import InputError
from sphere_ec.io.names import folded, plain
from sphere_ec.models.formulas import Model
from sphere_ec.models.sums import Atom, Groups, read_sum


@dataclass(frozen=True)
class Question:
    """The `contrast` for `glm`. If it was written in groups, `sums` holds the weight of each, for each row."""

    contrast: Any
    sums: tuple[list[tuple[float, Groups]], ...] = ()


def _columns(name: str, model: Model) -> list[str] | None:
    """The columns of a term, or one column."""
    choices = {column: [column] for column in model.design.columns} | model.terms

    def key(text: str) -> list[str]:
        return sorted(re.sub(r"[`_]", "", folded(re.sub(r"C\((.*)\)", r"\1", part))) for part in text.split(":"))

    if name in choices:
        return choices[name]
    if found := [columns for choice, columns in choices.items() if key(choice) == key(name)]:
        return found[0]
    # center(age) is still age, if nothing else is.
    wrapped = [
        columns
        for choice, columns in choices.items()
        if key(re.sub(r"(center|scale)\((.*?)\)", r"\2", choice)) == key(name)
    ]
    return wrapped[0] if len(wrapped) == 1 else None


def _weights(text: str) -> Any:
    """From "0,1,-1", with ";" between the rows of F. None for other text."""
    if not re.fullmatch(r"[-+\d.,;\seE]+", bare := text.strip("[] ")):
        return None
    try:
        rows = [[float(weight) for weight in row.replace(",", " ").split()] for row in bare.strip("; ").split(";")]
    except ValueError:
        return None
    return rows if ";" in text else rows[0]


def _meanings(model: Model) -> dict[str, list[Atom]]:
    """What each name in a sum may stand for. A column's name comes before a group's."""
    meanings: dict[str, list[Atom]] = {}
    for variable in model.variables:
        for level in variable.levels:
            for name in (level, f"{variable.name}[{level}]", f"C({variable.name})[{level}]"):
                meanings.setdefault(plain(name), []).append({variable.name: level})
    columns = {term: held[0] for term, held in model.terms.items() if len(held) == 1}
    columns |= {column: column for column in model.design.columns}
    return meanings | {plain(name): [column] for name, column in columns.items()}


def _unknown(text: str, model: Model) -> InputError:
    choices = [*dict.fromkeys([*model.terms, *model.design.columns])]
    listed = ", ".join(choices[:20]) + ", ..." * (len(choices) > 20)
    example = f", or compare groups, as in {model.example!r}" if model.example else ""
    return InputError(f"the contrast {text[:80]!r} is no column or term of the design: choose from {listed}{example}")


def _row(atom: Atom, model: Model) -> Array:
    return model.mean_row(atom) if isinstance(atom, dict) else (model.design.columns == atom).astype(float)


def _sum(text: str, model: Model) -> tuple[Array, list[tuple[float, Groups]]]:
    """The weights on the design's columns; and on groups, if the sum holds nothing else."""
    if not (shares := read_sum(text, _meanings(model))):
        raise _unknown(text, model)
    weights = np.sum([share * _row(atom, model) for share, atom in shares], axis=0)
    groups = [(share, atom) for share, atom in shares if isinstance(atom, dict)]
    if len(groups) < len(shares):
        return weights, []
    # What the groups have in common cancels, but for rounding.
    sizes = max(abs(share) for share, _ in shares) * abs(model.design.to_numpy()).max(axis=0)
    return np.where(abs(weights) > 1e-12 * sizes, weights, 0), groups


def read_question(text: str | None, model: Model) -> Question:
    """Weights, a column or term, or a sum of columns or groups; or several of those with commas, for F."""
    if text is None:
        return Question(None)
    if (weights := _weights(text)) is not None:
        return Question(weights)
    # Commas inside brackets belong to a name, as in poly(age, 2).
    names = (
        [text.strip()]
        if _columns(text.strip(), model)
        else [n.strip() for n in re.split(r"[,;](?![^(\[]*[)\]])", text)]
    )
    found = [_columns(name, model) for name in names]
    if all(found):
        columns = [column for held in found for column in held or ()]
        return Question(columns[0] if len(columns) == 1 else columns)
    rows: list[tuple[Array, list[tuple[float, Groups]]]] = []
    for name, held in zip(names, found, strict=True):
        rows += [(_row(column, model), []) for column in held] if held else [_sum(name, model)]
    sums = tuple(groups for _, groups in rows)
    return Question(rows[0][0] if len(rows) == 1 else np.array([row for row, _ in rows]), sums if all(sums) else ())
