"""What a contrast tests, in words; and warnings where that is seldom what was meant."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import warn
from sphere_ec.models.contrasts import Contrast
from sphere_ec.models.design import Design
from sphere_ec.models.formulas import Model, Part
from sphere_ec.models.questions import Question
from sphere_ec.models.sums import Groups

_SIDES = {
    "two-sided": "both signs are tested",
    "greater": "only positive t is tested",
    "less": "only negative t is tested",
}
# A variable whose mean is within so many standard deviations of 0 counts as centred.
_CENTRED = 0.25

# What is tested, and what a positive t means.
Claim = tuple[str, str]


def _listed(words: Iterable[str]) -> str:
    *first, last = distinct = list(dict.fromkeys(words))
    if len(distinct) > 8:
        return f"{', '.join(first[:6])} and {len(distinct) - 6:,} more"
    return f"{', '.join(first)} and {last}" if first else last


def _sum_text(shares: Iterable[tuple[float, str]]) -> str:
    terms = [f"{'-' if w < 0 else '+'} {'' if abs(w) == 1 else f'{abs(w):.4g} x '}{name}" for w, name in shares if w]
    return " ".join(terms[:12] + ["..."] * (len(terms) > 12)).removeprefix("+ ")


def _called(factor: str, level: str | None) -> str:
    """A group's name; with its column's, if alone it would say little."""
    is_vague = level is None or len(level) < 2 or not re.search(r"[^\W\d]", level)
    return f"{factor} {level}" if is_vague or str(level).lower() in ("yes", "no", "true", "false") else str(level)


def _cell(groups: Groups) -> str:
    return ":".join(_called(*pair) for pair in groups.items())


def _number(part: Part) -> str:
    return re.sub(r"^(?:center|scale|I)\((.*)\)$", r"\1", part.factor)


def _versus(higher: str, lower: str, numbers: Sequence[Part] = ()) -> Claim:
    if numbers:
        slope = f"the slope with {' x '.join(map(_number, numbers))}"
        return f"{slope} in {higher} minus that in {lower}", f"the slope is more positive in {higher}"
    return f"{higher} - {lower}", f"the field is higher in {higher} than in {lower}"


def _of_column(parts: Sequence[Part]) -> Claim:
    numbers = [part for part in parts if part.level is None]
    pairs = [(_called(p.factor, p.level), _called(p.factor, p.reference)) for p in parts if p.reference]
    within = [_called(part.factor, part.level) for part in parts if part.level and not part.reference]
    where = f" in {':'.join(within)}" * bool(within)
    if len(pairs) == 1:
        subject, positive = _versus(*pairs[0], numbers)
        return subject + where, positive
    if len(pairs) == 2 and not numbers:
        difference, (higher, lower) = " - ".join(pairs[0]), pairs[1]
        return (
            f"({difference}) in {higher} minus the same in {lower}{where}",
            f"{difference} is more positive in {higher}",
        )
    if pairs or len(numbers) > 2:
        factors = [f"({' - '.join(pair)})" for pair in pairs] + [_number(part) for part in numbers]
        return f"the interaction {' x '.join(factors)}{where}", "its coefficient is above 0"
    if len(numbers) == 2:
        first, second = map(_number, numbers)
        return f"the interaction of {first} and {second}{where}", f"the slope with {first} rises with {second}"
    if numbers:
        return f"the slope with {_number(numbers[0])}{where}", f"the field rises with {_number(numbers[0])}"
    return f"the mean{where} against 0", "the mean is above 0"


def _of_pair(higher: Sequence[Part], lower: Sequence[Part]) -> Claim | None:
    """For one column minus another, if they are two groups' means or slopes."""
    ours, theirs = set(higher) - set(lower), set(lower) - set(higher)
    if len(ours) != 1 or len(theirs) != 1:
        return None
    first, second = ours.pop(), theirs.pop()
    if first.factor != second.factor or first.level is None:
        return None
    return _of_column([Part(first.factor, first.level, second.level) if part == first else part for part in higher])


def _of_sum(shares: list[tuple[float, str]]) -> Claim:
    """For a weighted sum of the means of groups."""
    shares = sorted(shares, key=lambda share: share[0] < 0)
    if len(shares) == 2 and shares[0][0] == -shares[1][0]:
        return _versus(shares[0][1], shares[1][1])
    if len(shares) == 1 and shares[0][0] > 0:
        return f"the mean in {shares[0][1]} against 0", "the mean is above 0"
    return _sum_text(shares), "this sum is above 0"


def _t_claim(weights: Array, model: Model) -> tuple[Claim, str]:
    """The claim, and the sign of t that bears it out."""
    used = np.flatnonzero(weights)
    if len(used) == 1 and not _is_matrix(model):
        return _of_column(model.parts[used[0]]), "positive" if weights[used[0]] > 0 else "negative"
    is_difference = len(used) == 2 and not weights.sum()
    if is_difference and (claim := _of_pair(model.parts[weights.argmax()], model.parts[weights.argmin()])):
        return claim, "positive"
    return (_sum_text(zip(weights, model.design.columns, strict=True)), "this sum is above 0"), "positive"


def _is_matrix(model: Model) -> bool:
    """FSL's columns have no names, so nothing tells a slope from the mean of a group."""
    return all(re.fullmatch(r"EV\d+", column) for column in model.design.columns)


def _factors(parts: Iterable[Part]) -> set[str]:
    return {part.factor for part in parts}


def _f_claim(weights: Array, model: Model) -> str:
    used = np.flatnonzero(weights.any(axis=0))
    columns = list(model.design.columns[used])
    if len(used) > np.linalg.matrix_rank(weights):
        sums = [_sum_text(zip(row, model.design.columns, strict=True)) for row in weights]
        return f"whether any of {_listed(sums)} differs from 0"
    terms = [term for term, held in model.terms.items() if held and set(held) <= set(columns)]
    parts = [part for k in used for part in model.parts[k]]
    if sum(len(model.terms[term]) for term in terms) < len(columns) or any(p.level and not p.reference for p in parts):
        return f"whether any of {_listed(columns)} differs from 0"
    if len(_factors(parts)) == 1 and parts[0].reference:
        levels = [parts[0].reference, *(str(part.level) for part in parts)]
        return f"whether the field differs by {parts[0].factor} ({_listed(levels)})"
    return f"whether the field depends on {_listed(terms)}"


def _is_power_of(square: Part, part: Part) -> bool:
    return part.level is None and square.factor.startswith(f"I({part.factor} ** ")


def _conditions(used: Array, model: Model) -> list[Part]:
    """What the tested columns are crossed with in others, and so is held at 0 or at its reference group."""
    held: dict[str, Part] = {}
    tested = {frozenset(_factors(model.parts[k])) for k in used}
    for k in set(range(len(model.parts))) - set(used):
        parts = model.parts[k]
        for factors in tested:
            if factors < _factors(parts):
                held |= {part.factor: part for part in parts if part.factor not in factors}
        if len(parts) == 1:
            held |= {p.factor: p for at in used for p in model.parts[at] if _is_power_of(parts[0], p)}
    return [
        part for _, part in sorted(held.items()) if part.reference or (not part.level and abs(part.mean) > _CENTRED)
    ]


def _where(conditions: Sequence[Part]) -> str:
    return "where " + _listed(f"{part.factor} is {part.reference or 0}" for part in conditions)


def _warn_of_conditions(conditions: Sequence[Part], label: str) -> None:
    numbers = [f"center({part.factor})" for part in conditions if not part.reference]
    if numbers:
        remedy = f"for its value at the mean, write {_listed(numbers)} in the formula"
    else:
        remedy = "to average over the groups, drop the interaction or write the contrast in the names of groups"
    warn(f"the contrast {label} is tested only {_where(conditions)}, given the formula's other terms: {remedy}")


def _warn_of_level(test: Contrast, design: Design, model: Model) -> None:
    """Adding one number to every field changes no difference or slope."""
    ones = design.basis.sum(axis=1) / np.sqrt(len(design.matrix))
    if 1 - ones @ ones > 1e-8:
        warn(
            "the design has no intercept, so it takes the fields to be 0 where all its columns are: add one, "
            "unless the fields' mean has been removed"
        )
        return
    tested = design.matrix[:, np.atleast_2d(test.weights).any(axis=0)]
    if np.ptp(tested, axis=0).any() and np.linalg.norm(test.axes @ ones) > 1e-6:
        remedy = f"name them, as in {model.example!r}" if model.example else "give them weights that sum to 0"
        warn(
            f"the contrast {test.label} tests the means of groups against 0, and not against each other: to compare "
            f"them, {remedy}"
        )


def _adjustments(named: set[str], model: Model) -> str:
    """The variables that the model holds, but the contrast does not name."""
    others = [
        v.name for v in model.variables if not any(re.search(rf"(?<!\w){re.escape(v.name)}(?!\w)", n) for n in named)
    ]
    return f", adjusted for {_listed(others)}" if others else ""


def _of_groups(question: Question, model: Model) -> tuple[list[Claim], str]:
    """The claim of each sum of groups, and the setting in which they are taken."""
    claims = [_of_sum([(share, _cell(groups)) for share, groups in shares]) for shares in question.sums]
    named = {factor for shares in question.sums for _, groups in shares for factor in groups}
    crossed = [part for parts in model.parts if _factors(parts) & named for part in parts if part.factor not in named]
    averaged = f", averaged over the sample's {_listed(map(_number, crossed))}" if crossed else ""
    return claims, averaged + _adjustments(named | _factors(crossed), model)


def of_the_mean(alternative: str) -> str:
    """The sentence for fields without a design."""
    return f"the mean against 0: positive t means that the mean is above 0; {_SIDES[alternative]}"


def explain(question: Question, test: Contrast, model: Model, design: Design, alternative: str) -> str:
    """A sentence on what is tested, and in which direction. It warns if that may not be what was meant."""
    _warn_of_level(test, design, model)
    sign = "positive"
    if question.sums:
        claims, setting = _of_groups(question, model)
        subject, meaning = claims[0]
        if test.is_f:
            subject = f"whether any of {_listed(claim[0] for claim in claims)} differs from 0"
    else:
        used = np.flatnonzero(np.atleast_2d(test.weights).any(axis=0))
        conditions = [] if _is_matrix(model) else _conditions(used, model)
        if conditions:
            _warn_of_conditions(conditions, test.label)
        named = _factors(part for k in used for part in model.parts[k]) | _factors(conditions)
        setting = (f" {_where(conditions)}" if conditions else "") + _adjustments(named, model)
        if test.is_f:
            subject = _f_claim(test.weights, model)
        else:
            (subject, meaning), sign = _t_claim(test.weights, model)
    if test.is_f:
        return f"{subject}{setting}; F has no direction"
    return f"{subject}{setting}: {sign} t means that {meaning}; {_SIDES[alternative]}"
