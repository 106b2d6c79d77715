"""The plain average of EC curves, which assumes nothing about the fields."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_levels, as_number
from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import described
from sphere_ec.domains.fields import check_fields
from sphere_ec.errors import InputError, counted
from sphere_ec.results import Result, a_few_of, number
from sphere_ec.theory.fields import StudentT
from sphere_ec.topology.curves import ec_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class MeanEC(Result):
    """The `mean` EC of `n` fields at each of `levels`, its standard error `se` (NaN for one), and the `domain`."""

    levels: Array
    mean: Array
    se: Array
    n: int
    domain: Domain

    def band(self, *, confidence: float = 0.95) -> tuple[Array, Array]:
        """The (low, high) ends of a pointwise confidence band. It is too narrow where few fields reach a level."""
        miss = 1 - as_number(confidence, "confidence", above=0, below=1)
        if self.n < 2:
            raise InputError("1 field cannot give a band: pass at least 2")
        half = StudentT(self.n - 1)._quantile(miss / 2) * self.se
        return self.mean - half, self.mean + half

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the mean curve with its 95% band, and return the axes."""
        from sphere_ec.plots.curves import plot_mean

        return plot_mean(self.levels, self.mean, self.band() if self.n > 1 else None, ax)

    def _rows(self) -> list[tuple[str, str]]:
        shown = a_few_of(len(self.levels))
        values = [(f"level {number(self.levels[k])}", number(self.mean[k], self.se[k])) for k in shown]
        return [("domain", described(self.domain)), ("mean of", counted(self.n, "field")), *values]

    def _content(self) -> dict[str, Any]:
        return vars(self) | {"domain": self.domain.to_dict()}


def mean_ec(fields: ArrayLike, domain: Domain, levels: ArrayLike) -> MeanEC:
    """The average Euler characteristic of the fields at each level.

    Parameters
    ----------
    fields : array of shape (n, *domain.shape)
    domain : Sphere, Mesh, Grid or Complex
    levels : sequence of float

    Examples
    --------
    >>> average = sec.mean_ec([[1, 3, 0, 2], [0, 1, 2, 3]], sec.Grid(4), [0.5, 2.5])
    >>> average.mean, average.se
    (array([1.5, 1. ]), array([0.5, 0. ]))
    """
    checked = check_fields(fields, domain)
    u = as_levels(levels, checked.unit)
    curves, domain = ec_table(checked, u)
    n = len(curves)
    se = curves.std(axis=0, ddof=1) / np.sqrt(n) if n > 1 else np.full(len(u), np.nan)
    return MeanEC(u, curves.mean(axis=0), se, n, domain)
