"""The contrast that a user's text asks for: weights, terms, or a sum such as "patient - control"."""

from __future__ import annotations

import ast
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import InputError
from sphere_ec.io.names import folded, plain
from sphere_ec.models.formulas import Model

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)(?![\w.])")
_SYMBOLS = {"\u2212": "-", "\u2013": "-"} | {symbol: symbol for symbol in "+-*/()<>:"}
_LONGEST = 2000

Groups = dict[str, str]


@dataclass(frozen=True)
class Question:
    """The `contrast` for `glm`. If it was written in groups, `sums` holds the weight of each, for each row."""

    contrast: Any
    sums: tuple[list[tuple[float, Groups]], ...] = ()


def _columns(name: str, model: Model) -> list[str] | None:
    """The columns of a term, or one column."""
    choices = {column: [column] for column in model.design.columns} | model.terms

    def key(text: str) -> list[str]:
        return sorted(folded(re.sub(r"C\((.*)\)", r"\1", part).strip("` ")) for part in text.split(":"))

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


class _Reader:
    """Sums of a model's columns and groups. A sum is a weight for each name in it; a number is a float."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._meanings: dict[str, list[str | Groups]] = {}
        for variable in model.variables:
            for level in variable.levels:
                for name in (level, f"{variable.name}[{level}]", f"C({variable.name})[{level}]"):
                    known = self._meanings.setdefault(plain(name), [])
                    known += [{variable.name: level}] * ({variable.name: level} not in known)
        columns = {term: held[0] for term, held in model.terms.items() if len(held) == 1}
        for name, column in (columns | {column: column for column in model.design.columns}).items():
            self._meanings[plain(name)] = [column]
        self._names = sorted(self._meanings, key=len, reverse=True)
        self._atoms: list[str | Groups] = []

    def _unknown(self, text: str) -> InputError:
        model = self._model
        choices = [*dict.fromkeys([*model.terms, *model.design.columns])]
        listed = ", ".join(choices[:20]) + ", ..." * (len(choices) > 20)
        example = f", or compare groups, as in {model.example!r}" if model.example else ""
        return InputError(f"the contrast {text!r} is no column or term of the design: choose from {listed}{example}")

    def _name_at(self, text: str, at: int) -> str | None:
        """The longest known name that starts here, and ends where a word does."""
        ends_word = re.compile(r"(?<!\w)|(?![\w.\[])")
        return next((n for n in self._names if text.startswith(n, at) and ends_word.match(text, at + len(n))), None)

    def _atom(self, name: str, joined: bool) -> str:
        """The made-up name of a column or a group. If `joined` by a colon, it narrows the group before it."""
        meaning, *others = self._meanings[name]
        if others and isinstance(meaning, dict):
            example = "{}[{}]".format(*next(iter(meaning.items())))
            raise InputError(f"{name!r} in the contrast is a group of several columns: say which, as in {example}")
        if not joined:
            self._atoms.append(meaning)
            return f"atom{len(self._atoms) - 1}"
        if isinstance(meaning, str) or isinstance(self._atoms[-1], str) or set(meaning) & set(self._atoms[-1]):
            raise SyntaxError
        self._atoms[-1] = self._atoms[-1] | meaning
        return ""

    def _python(self, written: str) -> str:
        """The sum with a made-up name for each of the model's."""
        text, at = re.sub(r"[`\"]", "", plain(written)).strip(), 0
        words: list[str] = []
        while at < len(text):
            name, number = self._name_at(text, at), _NUMBER.match(text, at)
            # Groups may be numbered. A number that multiplies or divides is no group.
            scales = number and (words[-1:] in (["*"], ["/"]) or text[number.end() :].lstrip().startswith(("*", "/")))
            if name and not scales:
                joined = words[-1:] == [":"] and bool(self._atoms)
                words[len(words) - joined :] = [self._atom(name, joined)]
            elif number:
                words.append(repr(float(number[0])))
            elif text[at] in _SYMBOLS:
                words.append(_SYMBOLS[text[at]])
            elif not text[at].isspace():
                raise SyntaxError
            at += len(name) if name and not scales else len(number[0]) if number else 1
        return " ".join(words)

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Name(id=name):
                return np.eye(len(self._atoms))[int(name.removeprefix("atom"))]
            case ast.Constant(value=float(number)):
                return number
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self._value(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.Compare(left=left, ops=[ast.Gt() | ast.Lt() as sign], comparators=[right]):
                return self._value(ast.BinOp(left, ast.Sub(), right)) * (-1 if isinstance(sign, ast.Lt) else 1)
            case ast.BinOp(left=left, op=operator, right=right):
                first, second = self._value(left), self._value(right)
                if isinstance(operator, ast.Add | ast.Sub) and np.ndim(first) == np.ndim(second):
                    return first + second if isinstance(operator, ast.Add) else first - second
                if isinstance(operator, ast.Mult) and np.ndim(first) + np.ndim(second) < 2:
                    return first * second
                if isinstance(operator, ast.Div) and not np.ndim(second) and second:
                    return first / second
        raise SyntaxError

    def _row(self, atom: str | Groups) -> Array:
        if isinstance(atom, dict):
            return self._model.mean_row(atom)
        return (self._model.design.columns == atom).astype(float)

    def read(self, text: str) -> tuple[Array, list[tuple[float, Groups]]]:
        """The weights on the design's columns; and on groups, if the sum holds nothing else."""
        self._atoms = []
        try:
            shares = self._value(ast.parse(self._python(text[: _LONGEST + 1]).strip(), mode="eval").body)
        except (SyntaxError, RecursionError, MemoryError):
            raise self._unknown(text) from None
        if not np.ndim(shares) or len(text) > _LONGEST:
            raise self._unknown(text[:_LONGEST])
        weights = shares @ np.array([self._row(atom) for atom in self._atoms])
        groups = [(share, atom) for share, atom in zip(shares, self._atoms, strict=True) if isinstance(atom, dict)]
        if len(groups) < len(self._atoms):
            return weights, []
        # What the groups have in common cancels, but for rounding.
        sizes = abs(shares).max() * abs(self._model.design.to_numpy()).max(axis=0)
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
    reader = _Reader(model)
    rows: list[tuple[Array, list[tuple[float, Groups]]]] = []
    for name, held in zip(names, found, strict=True):
        rows += (
            [((model.design.columns == column).astype(float), []) for column in held] if held else [reader.read(name)]
        )
    sums = tuple(groups for _, groups in rows)
    return Question(rows[0][0] if len(rows) == 1 else np.array([row for row, _ in rows]), sums if all(sums) else ())
