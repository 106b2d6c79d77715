"""Design matrices from a formula and a table.

formulaic evaluates Python, so it is never shown the user's text: the formula is split into tokens of a few
kinds, and rebuilt from them with a made-up name for each column.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sphere_ec.errors import InputError
from sphere_ec.io.tables import Table, folded

if TYPE_CHECKING:
    from pandas import DataFrame

TRANSFORMS = ("C", "I", "center", "scale", "poly", "log", "log2", "log10", "exp", "sqrt")

_TOKEN = re.compile(
    r"\s*(?:(?P<call>(?:np\.)?[A-Za-z]\w*)\s*\(|(?P<name>`[^`]+`|[^\W\d]\w*(?:\.\w+)*)"
    r"|(?P<number>\d{1,9}(?:\.\d{1,9})?(?![\w.]))|(?P<operator>\*\*|[-+*/:^(),]))\s*"
)
_PLACEHOLDER = re.compile(r"column(\d+)_")


def _tokens(formula: str) -> list[tuple[str, str]]:
    """(kind, text) for each token, or an error at the first thing that is none."""
    text, tokens, at = formula.strip().removeprefix("~"), [], 0
    while at < len(text):
        found = _TOKEN.match(text, at)
        if not found or (found["call"] and found["call"].removeprefix("np.") not in TRANSFORMS):
            raise InputError(
                f"the formula cannot hold {text[at : at + 30].strip()!r}: use column names (in backticks if they have "
                f"spaces), + - * : / ( ) and {', '.join(TRANSFORMS)}, with nothing left of a ~"
            )
        kind = found.lastgroup or ""
        tokens.append((kind, found[kind].removeprefix("np.") if kind == "call" else found[kind].strip("`")))
        at = found.end()
    # Powers and products multiply the work, so both are bounded.
    powers = [
        after for token, after in zip(tokens, [*tokens[1:], ("", "")], strict=True) if token[1] in ("**", "^", ",")
    ]
    if len(powers) > 4 or any(kind != "number" or float(text) > 6 for kind, text in powers):
        raise InputError("the formula may hold at most 4 powers or degrees, each a number up to 6")
    if not tokens or len(tokens) > 2000 or sum(text == "*" for _, text in tokens) > 10:
        raise InputError("the formula must have from 1 to 2,000 parts, and at most 10 products with *")
    return tokens


def names_in(formula: str) -> list[str]:
    """The columns that a formula uses."""
    return [text for kind, text in _tokens(formula) if kind == "name"]


@dataclass(frozen=True)
class Model:
    """A design, and the columns of each of its formula's terms."""

    design: DataFrame
    terms: dict[str, list[str]]

    def _columns(self, name: str) -> list[str]:
        choices = {column: [column] for column in self.design.columns} | self.terms

        def key(text: str) -> list[str]:
            return sorted(folded(re.sub(r"C\((.*)\)", r"\1", part).strip("` ")) for part in text.split(":"))

        for choice, columns in choices.items():
            if choice == name or key(choice) == key(name):
                return columns
        raise InputError(f"the contrast {name!r} is no column or term of the design: choose from {', '.join(choices)}")

    def contrast(self, text: str | None) -> Any:
        """From weights ("0,1,-1", with ";" between the rows of F), a column or term, or several of those."""
        if text is None:
            return None
        if re.fullmatch(r"[-+\d.,;\s]+", text):
            try:
                rows = [
                    [float(weight) for weight in row.replace(",", " ").split()] for row in text.strip("; ").split(";")
                ]
            except ValueError:
                raise InputError(f"the contrast {text!r} is not a list of numbers") from None
            return rows if ";" in text else rows[0]
        # Commas inside brackets belong to a name, as in poly(age, 2).
        columns = [column for name in re.split(r",(?![^(\[]*[)\]])", text) for column in self._columns(name.strip())]
        return columns[0] if len(columns) == 1 else columns


def build_model(formula: str, table: Table) -> Model:
    """The design of a formula, with an intercept unless it says "0 +" or "- 1"."""
    import formulaic
    import pandas

    tokens, names, data, parts = _tokens(formula), [], {}, []
    for k, (kind, text) in enumerate(tokens):
        if kind == "name":
            name, categorical = table.find(text), k > 0 and tokens[k - 1] == ("call", "C")
            if (name, categorical) not in names:
                names.append((name, categorical))
            text = f"column{names.index((name, categorical))}_"
            values = table.covariate(name, categorical=categorical)
            if values.dtype == object and len(levels := sorted(set(values), key=_natural)) < 2:
                raise InputError(f"the column {name!r} of {table.path} has one group only, so it can explain nothing")
            data[text] = pandas.Categorical(values, levels) if values.dtype == object else values
        parts.append(f"{'np.' * (text == 'sqrt')}{text}(" if kind == "call" else text)

    def readable(label: object) -> str:
        return _PLACEHOLDER.sub(lambda found: names[int(found[1])][0], str(label)).replace("np.sqrt", "sqrt")

    try:
        with np.errstate(all="ignore"):
            frame = pandas.DataFrame(data, index=range(len(table.rows)))
            matrix = formulaic.model_matrix(" ".join(parts), frame, context={}, na_action="ignore")
    except Exception as error:
        cause = readable(str(error).splitlines()[0] if str(error) else type(error).__name__)
        raise InputError(f"the formula {formula!r} cannot be used: {cause}") from error
    columns = [readable(column) for column in matrix.columns]
    terms = {readable(term): [columns[k] for k in places] for term, places in matrix.model_spec.term_indices.items()}
    terms.pop("1", None)
    return Model(pandas.DataFrame(matrix.to_numpy(np.float64), columns=columns), terms)


def _natural(level: str) -> list[Any]:
    """An order for groups in which 2 comes before 10. The first is the reference."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", folded(level)))]
