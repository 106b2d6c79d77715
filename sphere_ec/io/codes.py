"""Numbers that stand for a missing value in a covariate, such as -9999."""

from __future__ import annotations

import re

import numpy as np

from sphere_ec.checks import Array

_PLAIN = re.compile(r"-?(9{3,}(\.9+)?|9{2,}[5-8]|8{3,}|7{3,}|6{3,})|-99(\.9+)?|-32768|-32767")
_POSSIBLE = re.compile(r"-[1-9]|-?(99|98|97|88|77|66)|9|0")


def _written(value: float) -> str:
    return f"{value:.10g}"


def is_plain_code(cell: str) -> bool:
    """Whether a cell among the names of groups is one of the usual negative codes."""
    return cell.startswith("-") and bool(_PLAIN.fullmatch(cell))


def _gaps(values: Array, others: Array) -> Array:
    """How far outside the range of the others each value lies, in widths of that range."""
    return np.maximum(others.min() - values, values - others.max()) / np.ptp(others)


def missing_codes(values: Array) -> tuple[Array, Array]:
    """Which values are surely codes, and which others lie so far out that they may be."""
    distinct = np.unique(values[np.isfinite(values)])
    is_plain = np.array([bool(_PLAIN.fullmatch(_written(value))) for value in distinct], bool)
    sure, doubtful, others = [], [], distinct[~is_plain]
    if len(others) > 1:
        codes, gaps = distinct[is_plain], _gaps(distinct[is_plain], others)
        has_wrong_sign = (codes < 0) & (others.min() >= 0)
        sure = list(codes[(gaps > 3) | has_wrong_sign])
        doubtful = list(codes[(gaps > 1) & (gaps <= 3) & ~has_wrong_sign])
    for end in (0, -1) if len(others) > 2 else ():
        value, rest = others[end], np.delete(others, end)
        gap, is_varied = float(_gaps(value, rest)), len(rest) > 7
        if not _POSSIBLE.fullmatch(_written(value)):
            is_far = is_varied and gap > 20
        elif value < 0 <= rest.min():
            is_far = gap > (0.25 if is_varied and not (rest % 1 != 0).all() else 1.5)
        else:
            is_rare = 10 * int((values == value).sum()) <= len(values)
            is_far = gap > 2 and (value != 0 or (is_varied and is_rare))
        doubtful += [value] * bool(is_far)
    return np.isin(values, sure), np.isin(values, doubtful)
