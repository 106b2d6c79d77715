"""A fitted linear model: thresholds, corrected p-values, peaks and clusters."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sphere_ec.checks import Array, as_option
from sphere_ec.domains.describing import counted_points, described
from sphere_ec.errors import counted
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.estimators.warping import closed_form, has_closed_form, resampled
from sphere_ec.inference.corrections import Bonferroni, Correction, Kinematic
from sphere_ec.inference.excursions import Excursions
from sphere_ec.inference.extents import Extents
from sphere_ec.inference.lattice import Lattice
from sphere_ec.inference.statistic_map import Clusters, StatisticMap, as_alpha
from sphere_ec.models.contrasts import Contrast
from sphere_ec.models.residuals import Residuals
from sphere_ec.results import FORMAT_VERSION, number, numbers, plain
from sphere_ec.theory.fields import FisherF
from sphere_ec.topology.curves import euler_characteristic

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

METHODS = ("lattice", "gkf", "bonferroni")


def spare_columns(table: DataFrame) -> list[str]:
    """The columns of peaks or clusters that a reader can do without, where the table must be narrow."""
    return ["p_uncorrected", "set_p", *(["index"] if {"i", "vertex"} & set(table) else [])]


@dataclass(frozen=True, eq=False, repr=False)
class GLMFit(StatisticMap):
    """One contrast of a linear model, tested over a whole domain.

    Methods take the correction as `method`: "lattice" (the expected EC of the lattice itself), "gkf" (that of
    a continuous field with the estimated LKCs) or "bonferroni".

    Attributes
    ----------
    statistic : array of shape domain.shape
        t or F; NaN outside the domain.
    effect : array of shape domain.shape
        For t, the contrast's estimate. For F, the root mean square over fields of the tested part of the fit.
    field : StudentT or FisherF
    domain : Domain
        What was used, after missing and constant points were dropped.
    alternative : str
    """

    _residuals: Residuals
    _contrast: Contrast
    _tested: Array

    @cached_property
    def lkc(self) -> LKCEstimate:
        """The bHPE of the residuals: exact, or above 3 dimensions from 1,000 draws with a fixed seed."""
        if has_closed_form(self.domain):
            return closed_form(self._residuals, "bhpe", with_density=True)
        return resampled(self._residuals, 1000, 0, False)

    @cached_property
    def _lattice(self) -> Lattice:
        return Lattice(self._residuals, self._tested, self.field, 0.05 / self._tails)

    def _correction(self, method: object) -> Correction:
        if as_option(method, "method", METHODS) == "lattice":
            return self._lattice
        return Kinematic(self.field, self.lkc.lkc) if method == "gkf" else Bonferroni(self.field, self.domain.n_points)

    def threshold(self, alpha: float = 0.05, *, method: str = "lattice") -> float:
        """The size of the statistic at and beyond which points are significant, at family-wise error `alpha`.

        It is positive for every alternative: for "less", compare it with minus the statistic.
        """
        return max(0.0, self._correction(method).threshold(as_alpha(alpha) / self._tails))

    def _corrected(self, heights: Array, method: str) -> Array:
        return np.minimum(1, self._tails * self._correction(method).bound(heights))

    def p_values(self, *, method: str = "lattice") -> Array:
        """A map of p-values, corrected for the search over the whole domain; NaN outside it."""
        # Most points lie below the height at which the bound reaches 1, and need no more work.
        ladder = self.field._quantile(np.logspace(-0.5, -12, 100))
        floor = ladder[self._corrected(ladder, method) == 1].max(initial=-np.inf)
        p, high = np.where(self.domain.mask.ravel(), 1.0, np.nan), self._heights > floor
        p[high] = self._corrected(self._heights[high], method)
        return p.reshape(self.domain.shape)

    def excursion_ec(self, alpha: float = 0.05, *, method: str = "lattice") -> int:
        """The Euler characteristic of the significant set, with both its signs for a two-sided test."""
        significant = np.multiply.outer(self._signs, self.statistic) >= self.threshold(alpha, method=method)
        return int(euler_characteristic(significant, self.domain, [1]).sum())

    def peaks(
        self, alpha: float = 0.05, *, method: str = "lattice", forming_p: float = 0.001, atlas: Any = None
    ) -> DataFrame:
        """The significant local extrema, strongest first."""
        threshold, corrected = self.threshold(alpha, method=method), partial(self._corrected, method=method)
        return self._peak_table(threshold, corrected, self._clusters(forming_p), atlas, alpha=alpha, method=method)

    @cached_property
    def _extents(self) -> Extents:
        return Extents.of(self.lkc, self.field)

    def _clusters(self, forming_p: object) -> Clusters:
        level = self._forming_level(forming_p)
        found = self._excursions(level)
        return Clusters(found, level, found.totals(self._extents.resels))

    def _cluster_tests(self, level: float) -> tuple[Excursions, dict[str, Array]]:
        """The clusters beyond a level, with the size in resels and the p-values of each."""
        found, count = self._excursions(level), self._lattice.bound(np.array([level]))[0]
        return found, self._extents.test(found.totals(self._extents.resels), level, count, self._tails)

    def clusters(self, forming_p: float = 0.001, *, method: str = "lattice", atlas: Any = None) -> DataFrame:
        """The connected sets of points whose uncorrected p is at most `forming_p`, largest first.

        Each has its size (`n_points`, `size` in physical units where the domain has them, `resels`), the
        corrected `p` of that size in resels, the `set_p` of there being so many clusters, and its highest
        point, whose `peak_p` is corrected by `method`. A two-sided test gives half of `forming_p` to each tail.
        """
        clusters, corrected = self._clusters(forming_p), partial(self._corrected, method=method)
        tests = self._cluster_tests(clusters.level)[1]
        return self._cluster_table(clusters, tests, corrected, atlas, forming_p=forming_p, method=method)

    def cluster_map(self, forming_p: float = 0.001, *, alpha: float | None = None) -> Array:
        """Each point's number in the table of `clusters`, and 0 for points in none.

        With `alpha`, only the clusters whose corrected `p` is at most that are shown.
        """
        clusters = self._clusters(forming_p)
        if alpha is None:
            return self._cluster_map(clusters)
        return self._cluster_map(clusters, self._cluster_tests(clusters.level)[1]["p"] <= as_alpha(alpha))

    def plot(self, ax: Axes | None = None, *, alpha: float = 0.05, method: str = "lattice") -> Axes:
        """Draw the statistic with its significant part marked, as suits the domain. Returns the axes."""
        return self._plot(ax, self.threshold(alpha, method=method))

    def _rows(self, alpha: float = 0.05, method: str = "lattice") -> list[tuple[str, str]]:
        design, threshold = self._residuals.design, self.threshold(alpha, method=method)
        if isinstance(self.field, FisherF):
            name = f"F({self.field.dfn}, {design.df})"
        else:
            name = f"t({design.df}), {self.alternative}"
        return [
            ("domain", described(self.domain)),
            ("design", f"{counted(len(design.matrix), 'field')}; columns {', '.join(design.names)}"),
            ("contrast", self._contrast.label),
            ("statistic", f"{name}; from {number(np.nanmin(self.statistic))} to {number(np.nanmax(self.statistic))}"),
            ("LKCs", numbers(self.lkc.lkc)),
            ("threshold", f"{number(threshold)} ({method}, family-wise error {alpha:g})"),
            ("significant", counted_points(np.count_nonzero(self._heights >= threshold), self.domain)),
            ("their EC", str(self.excursion_ec(alpha, method=method))),
        ]

    def _content(self, alpha: float = 0.05, method: str = "lattice", forming_p: float = 0.001) -> dict[str, Any]:
        design, clusters = self._residuals.design, self.clusters(forming_p, method=method)
        return {
            "n": len(design.matrix),
            "n_points": self.domain.n_points,
            "domain": self.domain.to_dict(),
            "columns": design.names,
            "contrast": self._contrast.weights,
            "alternative": self.alternative,
            "field": self.field.to_dict(),
            "df": design.df,
            "statistic_range": [np.nanmin(self.statistic), np.nanmax(self.statistic)],
            "lkc": self.lkc.lkc,
            "resels": self.lkc.resels,
            "method": method,
            "alpha": alpha,
            "threshold": self.threshold(alpha, method=method),
            "threshold_mc_se": self._lattice.error if method == "lattice" else 0.0,
            "excursion_ec": self.excursion_ec(alpha, method=method),
            "peaks": self.peaks(alpha, method=method, forming_p=forming_p).to_dict("records"),
            "forming_p": forming_p,
            "forming_threshold": clusters.attrs["forming_threshold"],
            "clusters": clusters.to_dict("records"),
        }

    def to_dict(self, alpha: float = 0.05, *, method: str = "lattice", forming_p: float = 0.001) -> dict[str, Any]:
        """The threshold, the tables and what they rest on, in the types of strict JSON; no maps."""
        return {"format_version": FORMAT_VERSION, **plain(self._content(alpha, method, forming_p))}
