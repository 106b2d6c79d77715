"""Weighted sums of names, such as "(mci + ad) / 2 - control"."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sphere_ec.errors import InputError
from sphere_ec.io.names import plain

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)(?![\w.])")
_WORD_END = re.compile(r"(?<!\w)|(?![\w.\[])")
_SYMBOLS = {"\u2212": "-", "\u2013": "-"} | {symbol: symbol for symbol in "+-*/()<>:"}
_LONGEST = 2000

# A level for each of some variables.
Groups = dict[str, str]
# What a name stands for: a column of the design, or groups.
Atom = str | Groups


class _Reader:
    """The text is rebuilt with a made-up name for each atom, and parsed but never run."""

    def __init__(self, meanings: Mapping[str, Sequence[Atom]]) -> None:
        self._meanings, self._names = meanings, sorted(filter(None, meanings), key=len, reverse=True)
        self.atoms: list[Atom] = []

    def _name_at(self, text: str, at: int) -> str | None:
        """The longest known name that starts here, and ends where a word does."""
        return next((n for n in self._names if text.startswith(n, at) and _WORD_END.match(text, at + len(n))), None)

    def _atom(self, name: str, joined: bool) -> str:
        """The made-up name. If it is `joined` by a colon, it narrows the group before it, and needs none."""
        meaning, *others = self._meanings[name]
        if others:
            example = meaning if isinstance(meaning, str) else "{}[{}]".format(*next(iter(meaning.items())))
            raise InputError(f"{name!r} in the contrast could mean several things: say which, as in {example}")
        if not joined:
            self.atoms.append(meaning)
            return f"atom{len(self.atoms) - 1}"
        before = self.atoms[-1]
        if isinstance(meaning, str) or isinstance(before, str) or set(meaning) & set(before):
            raise SyntaxError
        self.atoms[-1] = before | meaning
        return ""

    def rebuilt(self, text: str) -> str:
        words: list[str] = []
        at = 0
        while at < len(text):
            name, number = self._name_at(text, at), _NUMBER.match(text, at)
            # Groups may be numbered. A number that multiplies or divides is no group.
            scales = number and (words[-1:] in (["*"], ["/"]) or text[number.end() :].lstrip().startswith("*"))
            if name and not scales:
                joined = words[-1:] == [":"] and bool(self.atoms)
                words[len(words) - joined :] = [self._atom(name, joined)]
                at += len(name)
            elif number:
                words.append(repr(float(number[0])))
                at = number.end()
            elif text[at] in _SYMBOLS or text[at].isspace():
                words += _SYMBOLS.get(text[at], "")
                at += 1
            else:
                raise SyntaxError
        return " ".join(words)

    def value(self, node: ast.expr) -> Any:
        """A number, or a weight for each atom."""
        match node:
            case ast.Name(id=name) if name.startswith("atom"):
                return np.eye(len(self.atoms))[int(name.removeprefix("atom"))]
            case ast.Constant(value=float(number)):
                return number
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self.value(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.Compare(left=left, ops=[ast.Gt() | ast.Lt() as sign], comparators=[right]):
                return self.value(ast.BinOp(left, ast.Sub(), right)) * (-1 if isinstance(sign, ast.Lt) else 1)
            case ast.BinOp(left=left, op=operator, right=right):
                first, second = self.value(left), self.value(right)
                if isinstance(operator, ast.Add | ast.Sub) and np.ndim(first) == np.ndim(second):
                    return first + second if isinstance(operator, ast.Add) else first - second
                if isinstance(operator, ast.Mult) and np.ndim(first) + np.ndim(second) < 2:
                    return first * second
                if isinstance(operator, ast.Div) and not np.ndim(second) and second:
                    return first / second
        raise SyntaxError


def read_sum(text: str, meanings: Mapping[str, Sequence[Atom]]) -> list[tuple[float, Atom]] | None:
    """The weight of each name, or None for other text. `meanings` has the names without case or accents."""
    if len(text) > _LONGEST:
        return None
    reader = _Reader(meanings)
    try:
        rebuilt = reader.rebuilt(re.sub(r"[`\"]", "", plain(text)).strip())
        shares = reader.value(ast.parse(rebuilt, mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError):
        return None
    return list(zip(shares.tolist(), reader.atoms, strict=True)) if np.ndim(shares) else None
