"""What a formula may hold, and how large it may grow."""

from __future__ import annotations

import re
from dataclasses import dataclass

from sphere_ec.errors import InputError

TRANSFORMS = ("C", "I", "center", "scale", "poly", "log", "log2", "log10", "exp", "sqrt")

_TOKEN = re.compile(
    r"\s*(?:(?P<call>(?:np\.)?[A-Za-z]\w*)\s*\(|(?P<name>`[^`]+`|[^\W\d]\w*(?:\.\w+)*)"
    r"|(?P<number>\d{1,9}(?:\.\d{1,9})?(?![\w.]))|(?P<operator>\*\*|[-+*/:^(),]))\s*"
)
_RANDOM_EFFECT = re.compile(r"\|+\s*([^()|]*?)\s*\)|Error\(\s*([^()/]*)")
_POWERS = (("operator", "**"), ("operator", "^"))
_MOST_TERMS = 5000

Token = tuple[str, str]


def _refusal(formula: str, rest: str) -> InputError:
    if random := _RANDOM_EFFECT.search(formula):
        return InputError(
            f"the formula cannot hold a random effect: leave it out, and give --groups {random[1] or random[2]}, "
            "which allows for the dependence among each one's rows"
        )
    return InputError(
        f"the formula cannot hold {rest[:30].strip()!r}: use column names (in backticks if they have "
        f"spaces), + - * : / ( ) and {', '.join(TRANSFORMS)}, with nothing left of a ~"
    )


@dataclass
class _Sum:
    """The terms so far within one pair of brackets: those of the finished summands, and of the product in hand."""

    done: float = 0
    product: float = 1
    last: float = 1
    crossed: bool = False

    def multiply(self, terms: float) -> None:
        """a:b has a product of their terms, and a * b has their own too."""
        self.product = self.product * terms + (self.product + terms) * self.crossed
        self.last, self.crossed = terms, False

    @property
    def terms(self) -> float:
        return self.done + self.product


def _count_terms(tokens: list[Token]) -> float:
    """No fewer than the terms that expanding the formula makes, before repeats are merged."""
    sums, within_call = [_Sum()], 0
    for before, (kind, text) in zip([("", ""), *tokens], tokens, strict=False):
        symbol, top = text if kind == "operator" else "", sums[-1]
        if within_call or kind == "call":
            within_call += (kind == "call" or symbol == "(") - (symbol == ")")
            if not within_call:
                top.multiply(1)
        elif symbol == "(":
            sums.append(_Sum())
        elif symbol == ")" and len(sums) > 1:
            sums.pop()
            sums[-1].multiply(top.terms)
        elif symbol in ("+", "-"):
            sums[-1] = _Sum(top.terms)
        elif symbol in ("*", "/"):
            top.crossed = True
        elif before in _POWERS:
            top.product *= top.last ** max(0, float(text) - 1)
        elif not symbol:
            top.multiply(1)
        if sums[-1].terms > _MOST_TERMS:
            break
    return sums[-1].terms


def _check_size(tokens: list[Token]) -> None:
    """Powers and products multiply the work, so both are bounded."""
    padded = [*tokens, ("", ""), ("", "")]
    powers = [k for k, token in enumerate(tokens) if token in (*_POWERS, ("operator", ","))]
    is_small = all(padded[k + 1][0] == "number" and float(padded[k + 1][1]) <= 6 for k in powers)
    if len(powers) > 4 or not is_small or any(padded[k + 2] in _POWERS for k in powers):
        raise InputError("the formula may hold at most 4 powers or degrees, each a plain number up to 6")
    if not tokens or len(tokens) > 2000 or tokens.count(("operator", "*")) > 10:
        raise InputError("the formula must have from 1 to 2,000 parts, and at most 10 products with *")
    if _count_terms(tokens) > _MOST_TERMS:
        raise InputError(f"the formula expands to more than {_MOST_TERMS:,} terms: write out those that you need")


def tokens_of(formula: str) -> list[Token]:
    """(kind, text) for each token, or an error at the first thing that is none."""
    text, tokens, at = formula.strip().removeprefix("~"), [], 0
    while at < len(text):
        found = _TOKEN.match(text, at)
        if not found or (found["call"] and found["call"].removeprefix("np.") not in TRANSFORMS):
            raise _refusal(formula, text[at:])
        kind = found.lastgroup or ""
        tokens.append((kind, found[kind].removeprefix("np.") if kind == "call" else found[kind].strip("`")))
        at = found.end()
    _check_size(tokens)
    return tokens


def variables_in(formula: str) -> list[tuple[str, bool]]:
    """The columns that a formula uses, and whether each is within C()."""
    tokens = tokens_of(formula)
    return [(text, is_factor(tokens, k)) for k, (kind, text) in enumerate(tokens) if kind == "name"]


def is_factor(tokens: list[Token], at: int) -> bool:
    """Whether the name at this position stands alone in C()."""
    return at > 0 and tokens[at - 1] == ("call", "C") and tokens[at + 1 : at + 2] == [("operator", ")")]
