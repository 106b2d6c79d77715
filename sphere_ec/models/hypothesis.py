"""A design, split into what a contrast tests and the null model that is left."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.models.contrasts import Contrast
from sphere_ec.models.design import Design

# Of a vector of length 1, a part shorter than this is rounding.
NEGLIGIBLE = 1e-6


def spanning(rows: Array) -> Array:
    """Orthonormal rows with the span of these, whose lengths are of order 1 or else negligible."""
    if not len(rows):
        return rows
    _, lengths, axes = np.linalg.svd(rows, full_matrices=False)
    return axes[lengths > NEGLIGIBLE]


@dataclass(frozen=True)
class Hypothesis:
    """Rows over the fields. Together they are an orthonormal basis of the design."""

    tested: Array
    null: Array
    is_f: bool

    @classmethod
    def of(cls, design: Design, contrast: Contrast) -> Hypothesis:
        """For t, the one tested row points the way of a positive effect."""
        others = np.linalg.svd(contrast.axes)[2][len(contrast.axes) :]
        return cls(contrast.axes @ design.basis, others @ design.basis, contrast.is_f)

    @property
    def basis(self) -> Array:
        """The tested rows, and then the others."""
        return np.vstack([self.tested, self.null])

    @property
    def df(self) -> int:
        """The degrees of freedom of the whole model's residuals."""
        return self.tested.shape[1] - len(self.tested) - len(self.null)
