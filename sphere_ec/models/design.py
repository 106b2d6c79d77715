"""Design matrices."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_array, frozen
from sphere_ec.errors import InputError, counted, warn
from sphere_ec.io.codes import missing_codes

# Among a DataFrame's attrs, it says that the values were looked over as their table was read.
CHECKED = "sphere_ec.checked"


@dataclass(frozen=True)
class Design:
    """A design matrix, with matrix / scale = basis.T @ diag(singular) @ axes in as few rows as its rank."""

    matrix: Array
    names: tuple[str, ...]
    scale: Array
    basis: Array
    singular: Array
    axes: Array

    @classmethod
    def of(cls, matrix: Array, names: tuple[str, ...], precision: float = 0.0) -> Design:
        """Factorise. Columns are scaled first, so that their units cannot change the rank."""
        scale = abs(matrix).max(axis=0)
        scale[scale == 0] = 1
        left, singular, axes = np.linalg.svd(matrix / scale, full_matrices=False)
        rank = np.count_nonzero(singular > singular[0] * max(precision, 1e-15 * max(matrix.shape)))
        return cls(matrix, names, scale, frozen(np.ascontiguousarray(left.T[:rank])), singular[:rank], axes[:rank])

    @property
    def rank(self) -> int:
        """The number of independent columns."""
        return len(self.basis)

    @property
    def df(self) -> int:
        """The degrees of freedom of the residuals."""
        return len(self.matrix) - self.rank


def _table_values(table: Any) -> Array:
    for name, column in table.items():
        if column.dtype.kind not in "biuf":
            raise InputError(
                f"the design's column {name!r} is not numeric: code it as numbers, with pandas.get_dummies or "
                "formulaic.model_matrix"
            )
    if len(set(map(str, table.columns))) < table.shape[1]:
        raise InputError(f"the design's columns {list(table.columns)} repeat a name: rename them")
    return table.to_numpy(np.float64, na_value=np.nan)


def _warn_of_codes(matrix: Array, names: tuple[str, ...]) -> None:
    for column in np.flatnonzero(abs(matrix).max(axis=0, initial=0) >= 99):
        if len(rows := np.flatnonzero(missing_codes(matrix[:, column])[0])):
            warn(
                f"the design's column {names[column]!r} holds {matrix[rows[0], column]:g}, far from its other values, "
                f"for field {rows[0]} (from 0): if it marks a missing value, leave out such rows and their fields"
            )


def as_design(design: Any, n: int) -> Design:
    """Check an (n, p) array or a DataFrame, or make an intercept for None."""
    if design is None:
        return Design.of(np.ones((n, 1)), ("Intercept",))
    design = design.to_frame() if hasattr(design, "to_frame") else design
    named = hasattr(design, "columns") and hasattr(design, "items")
    matrix = _table_values(design) if named else as_array(design, "design")
    matrix = matrix[:, np.newaxis] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or not matrix.shape[1]:
        raise InputError(f"design has shape {matrix.shape}, but it must be ({n}, p): a row for each field")
    if len(matrix) != n:
        remedy = ": pass design.T" if matrix.shape[1] == n else ""
        raise InputError(f"design has {counted(len(matrix), 'row')}, but {n} are needed, one for each field{remedy}")
    names = tuple(map(str, design.columns if named else range(matrix.shape[1])))
    bad = ~np.isfinite(matrix) | (
        np.ma.getmaskarray(design).reshape(matrix.shape) if np.ma.is_masked(design) else False
    )
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"the design's column {names[column]!r} has no value for field {row} (from 0): fill it in, or leave "
            "out that row and its field"
        )
    if not (named and getattr(design, "attrs", {}).get(CHECKED)):
        _warn_of_codes(matrix.astype(np.float64), names)
    # Columns that were dependent before rounding to single precision are dependent still.
    single = any(dtype == np.float32 for dtype in (design.dtypes if named else [matrix.dtype]))
    return Design.of(matrix.astype(np.float64), names, 2e-7 if single else 0.0)
