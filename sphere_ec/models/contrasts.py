"""Contrasts, and whether a design can estimate them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_reals
from sphere_ec.errors import InputError
from sphere_ec.io.names import plain
from sphere_ec.models.design import Design
from sphere_ec.models.sums import read_sum
from sphere_ec.results import numbers


@dataclass(frozen=True)
class Contrast:
    """`weights` on the design's columns. In the design's basis it spans the orthonormal rows of `axes`."""

    weights: Array
    label: str
    axes: Array
    # For t: the contrast's value for a coefficient of 1 along its axis.
    gain: float

    @property
    def is_f(self) -> bool:
        """A matrix asks for F, even one of a single row."""
        return self.weights.ndim == 2


def _by_name(name: str, design: Design) -> Array:
    """For a column, or a sum of columns such as "patient - control"; "patient" also finds group[patient]."""
    columns = np.array(design.names)
    if name in design.names:
        return (columns == name).astype(float)
    meanings: dict[str, list[str]] = {}
    for column in design.names:
        if level := re.fullmatch(r"[^:\[]+\[(?!T\.)([^]]+)]", column):
            meanings.setdefault(plain(level[1]), []).append(column)
    meanings |= {plain(column): [c for c in design.names if plain(c) == plain(column)] for column in design.names}
    # The columns of an array go by number, and "1 - 0" would be too easily misread.
    shares = None if all(map(str.isdecimal, design.names)) else read_sum(name, meanings)
    if not shares:
        raise InputError(f"contrast {name!r} is no column of the design: choose from {', '.join(design.names)}")
    return np.sum([share * (columns == column) for share, column in shares], axis=0)


def _weights(contrast: Any, design: Design) -> tuple[Array, str]:
    if contrast is None:
        if len(design.names) > 1:
            raise InputError(f"the design has the columns {', '.join(design.names)}: say which to test, with contrast")
        contrast = design.names[0]
    if isinstance(contrast, str):
        return _by_name(contrast, design), contrast
    if isinstance(contrast, list | tuple) and contrast and all(isinstance(name, str) for name in contrast):
        return np.array([_by_name(name, design) for name in contrast]), ", ".join(contrast)
    if hasattr(contrast, "to_frame") and all(isinstance(name, str) for name in contrast.index):
        contrast = as_reals(contrast, "contrast") @ [_by_name(name, design) for name in contrast.index]
    weights = np.atleast_1d(as_reals(contrast, "contrast"))
    if weights.ndim > 2 or weights.shape[-1] != len(design.names) or not weights.size:
        raise InputError(
            f"contrast has shape {weights.shape}, but the design has {len(design.names)} columns: pass a vector "
            "of that length for t, or a matrix of such rows for F"
        )
    return weights, "[" + "; ".join(map(numbers, np.atleast_2d(weights))) + "]"


def _inestimable(label: str, design: Design, has_groups: bool) -> InputError:
    tangled = 1 - (design.axes**2).sum(axis=0) > 1e-9
    names, columns = np.array(design.names)[tangled], design.matrix[:, tangled]
    listed = ", ".join(names if len(names) < 9 else [*names[:6], "...", names[-1]])
    remedy = "drop one, or test a difference"
    is_dummy = np.isin(columns, (0, 1)).all(axis=0) & columns.any(axis=0) & (columns.mean(axis=0) < 0.2)
    if has_groups:
        remedy += ". With groups, the design needs no column for each subject"
    elif is_dummy.sum() > 2:
        remedy += (
            ". What is constant within each subject is lost among the subjects' own columns: take those out, and "
            "name the subjects with groups= (--groups)"
        )
    return InputError(
        f"contrast {label} cannot be estimated, because the design's columns {listed} are linearly dependent: {remedy}"
    )


def as_contrast(contrast: Any, design: Design, *, has_groups: bool = False) -> Contrast:
    """Check a vector, a name or a sum of names (t), or a matrix or a list of names (F). `has_groups` is for advice."""
    weights, label = _weights(contrast, design)
    rows = np.atleast_2d(weights)
    rows = rows[rows.any(axis=1)]
    if not len(rows):
        raise InputError("contrast is all zeros: give a weight to at least one column")
    sizes = abs(rows).max(axis=1, keepdims=True)
    rows = rows / sizes / design.scale
    sizes, rows = sizes * abs(rows).max(axis=1, keepdims=True), rows / abs(rows).max(axis=1, keepdims=True)
    if abs(rows - rows @ design.axes.T @ design.axes).max() > 1e-6:
        raise _inestimable(label, design, has_groups)
    in_basis = rows @ design.axes.T / design.singular
    gains = np.linalg.norm(in_basis, axis=1, keepdims=True)
    if weights.ndim == 1:
        return Contrast(weights, label, in_basis / gains, (gains * sizes).item())
    rank = np.linalg.matrix_rank(rows, tol=1e-9)
    return Contrast(weights, label, np.linalg.svd(in_basis / gains)[2][:rank], np.nan)
