"""The result of a test at one scale."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_number, as_option, frozen
from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import described
from sphere_ec.errors import counted
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.inference.comparing import ranks
from sphere_ec.inference.comparing.statistics import Parts, StatisticName
from sphere_ec.preparation.recipes import Recipe
from sphere_ec.results import Result, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

_CURVE_LABELS = {
    "raw": "Euler characteristic",
    "smoothed": "smoothed Euler characteristic",
    "residual": "EC less the simulations' mean",
}
CurveKind = Literal["raw", "smoothed", "residual"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """An observed field's topology beside that of simulations.

    Every p-value is a rank among the simulations and the observation, so none is below 1 / (n + 1).

    Attributes
    ----------
    observed, simulated : LKCEstimate
    z : array of shape (dim + 1,)
        The observed LKCs less the simulations' mean, over their standard deviation; 0 for L0.
    levels : array
        In standard deviations, as the fields were standardised.
    observed_curve, simulated_curves : arrays of shape (len(levels),) and (n, len(levels))
        The exact ECs at those levels.
    """

    observed: LKCEstimate
    simulated: LKCEstimate
    z: Array
    levels: Array
    observed_curve: Array
    simulated_curves: Array
    _statistic_levels: Array  # of the further statistics, in each field's own standard deviations
    _simulated_maxima: Array  # each simulation's highest value, in the unit of `levels`, to about 0.02
    # The further statistics, with a row for the observation and then one for each simulation.
    _further: dict[str, Parts]
    _recipe: Recipe

    @property
    def domain(self) -> Domain:
        """What was used, for the observation and every simulation."""
        return self.simulated.domain

    def _vectors(self, name: str) -> Array:
        if name == "lkc":
            return np.vstack([self.observed.lkc, self.simulated._fields_own("compare")])
        if name == "ec":
            return np.vstack([self.observed_curve, self.simulated_curves])
        return np.hstack(list(self._further[name].values()))

    @cached_property
    def _ranks(self) -> dict[str, Array]:
        """For each test, every field's p-value among the others."""
        scores = {"lkc": ranks.lkc_scores, "ec": ranks.curve_scores} | dict.fromkeys(self._further, ranks.vector_scores)
        return {name: ranks.ranks(score(self._vectors(name))) for name, score in scores.items()}

    @property
    def _p_values(self) -> dict[str, float]:
        return {name: float(own[0]) for name, own in self._ranks.items()}

    @property
    def p_value(self) -> float:
        """Of all the LKCs together, by their Mahalanobis distance."""
        return self._p_values["lkc"]

    @property
    def curve_p_value(self) -> float:
        """Of the EC curve's largest standardised departure at any level."""
        return self._p_values["ec"]

    @property
    def _joint_p_value(self) -> float:
        """Of all the `tests` together, allowing for their number and their dependence."""
        return ranks.joint_p_value(self._ranks.values())

    @property
    def tests(self) -> DataFrame:
        """The columns `statistic` and `p`: for "lkc", "ec", and then each further statistic."""
        import pandas

        return pandas.DataFrame(list(self._p_values.items()), columns=["statistic", "p"])

    def summary(self, name: str) -> tuple[Array, Array]:
        """The observed and the simulated values of one of the `tests`, of shapes (k,) and (n, k).

        A statistic's curves stand end to end, each at the `levels` that `compare` was given: area, perimeter and EC
        (in 3D volume, area, curvature and EC), or b0, b1 and so on.
        """
        vectors = frozen(self._vectors(as_option(name, "name", ["lkc", "ec", *self._further])))
        return vectors[0], vectors[1:]

    @property
    def _simulated_threshold(self) -> float | None:
        """The level that one more simulation's maximum passes with chance 0.05, whatever its distribution.

        It takes 19 simulations or more.
        """
        passing = (len(self._simulated_maxima) + 1) // 20
        return float(np.sort(self._simulated_maxima)[-passing]) if passing else None

    def _curves(self, kind: object) -> tuple[Array, Array]:
        if as_option(kind, "kind", _CURVE_LABELS) == "smoothed":
            return self.observed.eec(self.levels), self.simulated.smoothed_curves(self.levels)
        centre = self.simulated_curves.mean(axis=0) if kind == "residual" else 0
        return self.observed_curve - centre, self.simulated_curves - centre

    def band(self, sigmas: float = 2, *, kind: CurveKind = "raw") -> tuple[Array, Array]:
        """The (low, high) ends, at `levels`, of the prediction band for one more simulation's curve.

        `kind` is "raw" for the exact curves, "smoothed" for their projections on the EC densities, or
        "residual" for the exact curves less the simulations' mean.
        """
        curves = self._curves(kind)[1]
        spread = curves.std(axis=0, ddof=1) * math.sqrt(1 + 1 / len(curves))
        half = as_number(sigmas, "sigmas", above=0, below=1e6) * spread
        return curves.mean(axis=0) - half, curves.mean(axis=0) + half

    def figure(self, observed: ArrayLike | None = None) -> Figure:
        """A new figure of the `observed` map (or else the mask) and all three kinds of `plot`."""
        from matplotlib import pyplot

        return self._draw(observed, pyplot.figure(figsize=(10, 7), layout="constrained"))

    def _draw(self, observed: ArrayLike | None, figure: Figure) -> Figure:
        from sphere_ec.plots.comparisons import map_over_curves

        curves = [partial(self.plot, kind=kind) for kind in get_args(CurveKind)]
        return map_over_curves(figure, partial(self.domain.plot, observed, label="observed"), curves)

    def _has_levels(self, statistic: str) -> bool:
        return statistic in get_args(StatisticName) and all(
            rows.shape[1] == len(self._statistic_levels) for rows in self._further[statistic].values()
        )

    def _plot_statistic(self, ax: Axes | None = None, *, statistic: str) -> Axes:
        """Draw a further statistic's departures from the simulations' mean."""
        from sphere_ec.plots.comparisons import plot_departures

        departures = {part: ranks.departures(rows[0], rows[1:]) for part, rows in self._further[statistic].items()}
        levels = self._statistic_levels if self._has_levels(statistic) else None
        return plot_departures(levels, departures, f"{statistic}: p = {self._p_values[statistic]:.3g}", ax)

    def plot(self, ax: Axes | None = None, *, kind: CurveKind = "raw") -> Axes:
        """Draw the observed curve over the simulations' 2 and 3 sigma prediction bands. Returns the axes."""
        from sphere_ec.plots.comparisons import plot_comparison

        bands = {sigmas: self.band(sigmas, kind=kind) for sigmas in (2, 3)}
        return plot_comparison(self.levels, *self._curves(kind), bands, _CURVE_LABELS[kind], ax)

    @property
    def _spread(self) -> Array:
        return self.simulated._fields_own("compare").std(axis=0, ddof=1)

    def _method_rows(self) -> list[tuple[str, str]]:
        simulated, steps = self.simulated, self._recipe.steps()
        method = f"hpe, standardize={simulated.standardize}, {counted(simulated.n, 'simulation')}"
        return [("method", method), ("prepared", ", ".join(steps))] if steps else [("method", method)]

    def _threshold_rows(self) -> list[tuple[str, str]]:
        rows = []
        if self._recipe.polarization != "P2":
            rows += [(f"Gaussian {label}", text) for label, text in self.simulated._threshold_rows(0.05)]
        if self._simulated_threshold is not None:
            rows.append(("their maxima", f"5% of the simulations pass {self._simulated_threshold:.2f} sd"))
        return rows

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("domain", described(self.domain)), *self._method_rows()]
        if len(self._recipe.scales) == 1 and self._recipe.scales[0].filters:
            rows.append(("scale", self._recipe.scales[0].label(self.domain)))
        for d in range(1, len(self.z)):
            theirs = number(self.simulated.lkc[d], self._spread[d])
            rows.append(
                (f"L{d}", f"observed {number(self.observed.lkc[d])}, simulated {theirs} (sd), z = {self.z[d]:+.2f}")
            )
        labels = {"lkc": "LKCs", "ec": "EC curve"}
        rows += [(f"p, {labels.get(name, name)}", f"{p:.3g}") for name, p in self._p_values.items()]
        if self._further:
            rows.append(("p, joint", f"{self._joint_p_value:.3g}"))
        return rows + self._threshold_rows()

    def _content(self) -> dict[str, Any]:
        statistics = {
            name: {
                part: {"observed": rows[0], "mean": rows[1:].mean(axis=0), "sd": rows[1:].std(axis=0, ddof=1)}
                for part, rows in parts.items()
            }
            for name, parts in self._further.items()
        }
        return {
            "n": self.simulated.n,
            "n_points": self.domain.n_points,
            "z": self.z,
            "p_value": self.p_value,
            "curve_p_value": self.curve_p_value,
            "joint_p_value": self._joint_p_value,
            "tests": [{"statistic": name, "p": p} for name, p in self._p_values.items()],
            **self._recipe.to_dict(),
            **self.simulated._thresholds(0.05),
            "threshold_assumes": "Gaussian fields",
            "simulated_threshold": self._simulated_threshold,
            "observed": self.observed.to_dict(),
            "simulated": self.simulated.to_dict(),
            "simulated_sd": self._spread,
            "levels": self.levels,
            "observed_curve": self.observed_curve,
            "curve_mean": self.simulated_curves.mean(axis=0),
            "curve_sd": self.simulated_curves.std(axis=0, ddof=1),
            **({"statistic_levels": self._statistic_levels, "statistics": statistics} if statistics else {}),
        }
