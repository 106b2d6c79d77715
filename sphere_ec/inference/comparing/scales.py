"""The result of tests at several scales."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.describing import counted_points
from sphere_ec.errors import counted
from sphere_ec.inference.comparing.ranks import joint_p_value
from sphere_ec.inference.comparing.result import Comparison
from sphere_ec.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class ScaleComparison(Result):
    """An observed field against simulations, at several scales.

    Attributes
    ----------
    comparisons : tuple of Comparison
        One for each scale.
    """

    comparisons: tuple[Comparison, ...]
    _scales: tuple[str, ...]  # their names, such as "nside 32, 320 arcmin"

    @property
    def p_value(self) -> float:
        """Of every statistic at every scale together, allowing for their number and their dependence."""
        return joint_p_value(ranks for test in self.comparisons for ranks in test._ranks.values())

    def _tests(self) -> list[dict[str, Any]]:
        return [
            {"scale": scale, "statistic": name, "p": p}
            for scale, test in zip(self._scales, self.comparisons, strict=True)
            for name, p in test._p_values.items()
        ]

    @property
    def tests(self) -> DataFrame:
        """The columns `scale`, `statistic` and `p`. Each p is for that test alone."""
        import pandas

        return pandas.DataFrame(self._tests())

    @property
    def _table(self) -> tuple[list[str], Array]:
        """The statistics' names, and the p-values with a row for each scale."""
        rows = [test._p_values for test in self.comparisons]
        return list(rows[0]), np.array([list(row.values()) for row in rows])

    def _overview(self) -> DataFrame:
        """A row for each scale, as text."""
        import pandas

        names, p = self._table
        columns = {name: [f"{value:.3g}" for value in column] for name, column in zip(names, p.T, strict=True)}
        points = [f"{test.domain.n_points:,}" for test in self.comparisons]
        z = {f"z of L{self.comparisons[0].domain.dim}": [f"{test.z[-1]:+.2f}" for test in self.comparisons]}
        return pandas.DataFrame({"scale": self._scales, "points": points, **z, **columns})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the p-values as a table of scale by statistic, darker where they are smaller. Returns the axes."""
        from sphere_ec.plots.comparisons import plot_p_values

        least = 1 / (self.comparisons[0].simulated.n + 1)
        return plot_p_values(self._scales, *self._table, least, f"joint p = {self.p_value:.3g}", ax)

    def _joint_row(self) -> tuple[str, str]:
        return "p, joint", f"{self.p_value:.3g}, over {counted(self._table[1].size, 'test')}"

    def _rows(self) -> list[tuple[str, str]]:
        rows = self.comparisons[0]._method_rows()
        for scale, test in zip(self._scales, self.comparisons, strict=True):
            found = ", ".join(f"{name} {p:.3g}" for name, p in test._p_values.items())
            rows.append((scale, f"p of {found}; {counted_points(test.domain.n_points, test.domain)}"))
        return [*rows, self._joint_row()]

    def _content(self) -> dict[str, Any]:
        first = self.comparisons[0]
        named = zip(self._scales, self.comparisons, strict=True)
        return {
            "n": first.simulated.n,
            "p_value": self.p_value,
            **first._recipe.to_dict(),
            "scales": self._scales,
            "tests": self._tests(),
            "comparisons": [{"scale": scale} | test.to_dict() for scale, test in named],
        }
