"""A fitted linear model: thresholds, corrected p-values, peaks and clusters."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from sphere_ec.checks import Array, as_number, as_option
from sphere_ec.domains.describing import counted_points
from sphere_ec.errors import InputError, warn
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.estimators.warping import closed_form, has_closed_form, resampled
from sphere_ec.inference.corrections import Bonferroni, Correction, FalseDiscoveries, Kinematic
from sphere_ec.inference.extents import Extents
from sphere_ec.inference.lattice import Lattice
from sphere_ec.inference.statistic_map import Clusters, StatisticMap, as_alpha
from sphere_ec.io.atlas import AtlasSource
from sphere_ec.models.contrasts import Contrast
from sphere_ec.models.residuals import Residuals
from sphere_ec.results import as_record, number, numbers
from sphere_ec.theory.fields import FisherF, StudentT

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

Method = Literal["lattice", "gkf", "bonferroni", "fdr"]
METHODS: tuple[Method, ...] = ("lattice", "gkf", "bonferroni", "fdr")
# The formula for the sizes of clusters holds only at high levels.
_HIGHEST_FORMING_P = 0.001


@dataclass(frozen=True, eq=False, repr=False)
class GLMFit(StatisticMap):
    """One contrast of a linear model, tested over a whole domain.

    Methods take the correction as `method`: "lattice" (the expected EC of the lattice itself), "gkf" (that of
    a continuous field with the estimated LKCs) or "bonferroni". These hold the family-wise error. "fdr" holds the
    false discovery rate among the points instead, as Benjamini and Hochberg do.

    Attributes
    ----------
    statistic : array of shape domain.shape
        t or F; NaN outside the domain.
    effect : array of shape domain.shape
        For t, the contrast's estimate. For F, the root mean square over fields of the tested part of the fit.
    se : array of shape domain.shape
        The standard error of `effect`. For F, that of its part along one tested direction.
    domain : Domain
        What was used, after missing and constant points were dropped.
    """

    se: Array
    _autocorrelations: Array  # of shape (ar, *domain.shape): those by which each point was whitened, from lag 1
    _residuals: Residuals
    _contrast: Contrast
    _tested: Array

    @property
    def field(self) -> StudentT | FisherF:
        """The statistic's distribution at one point."""
        return self._field

    @property
    def alternative(self) -> str:
        """The direction of the test: "two-sided", "greater" or "less"."""
        return self._alternative

    @property
    def z(self) -> Array:
        """The map of standard normal scores that have the statistic's own upper tail probability."""
        return self._z

    @property
    def effect_size(self) -> Array:
        """The map of `effect` over the errors' standard deviation.

        That is Cohen's d for a mean or a difference of means, d for each unit of a covariate, and Cohen's f for F.
        """
        return self._effect_size

    @cached_property
    def lkc(self) -> LKCEstimate:
        """The bHPE of the residuals: exact, or above 3 dimensions from 1,000 draws with a fixed seed."""
        if has_closed_form(self.domain):
            return closed_form(self._residuals, "bhpe", with_density=True)
        return resampled(self._residuals, 1000, 0, False)

    @cached_property
    def _lattice(self) -> Lattice:
        return Lattice(self._residuals, self._tested, self.field, 0.05 / self._tails)

    @cached_property
    def _discoveries(self) -> FalseDiscoveries:
        return FalseDiscoveries(self.field, self._heights[self.domain.mask.ravel()])

    def _correction(self, method: object) -> Correction:
        name = as_option(method, "method", METHODS)
        if name == "lattice":
            return self._lattice
        if name == "gkf":
            return Kinematic(self.field, self.lkc.lkc)
        return self._discoveries if name == "fdr" else Bonferroni(self.field, self.domain.n_points)

    def threshold(self, alpha: float = 0.05, *, method: Method = "lattice") -> float:
        """The size of the statistic at and beyond which points are significant, at the error rate `alpha`.

        It is positive for every alternative: for "less", compare it with minus the statistic.
        """
        rate = as_alpha(alpha) / self._tails
        level = self._correction(method).threshold(rate)
        return level if method == "fdr" and self._tails == 1 else max(0.0, level)

    def _corrected(self, heights: Array, method: Method) -> Array:
        return np.minimum(1, self._tails * self._correction(method).bound(heights))

    def p_values(self, *, method: Method = "lattice") -> Array:
        """A map of p-values, corrected for the search over the whole domain; NaN outside it."""
        method = as_option(method, "method", METHODS)
        # Most points lie below the height at which the bound reaches 1, and need no more work.
        ladder = self.field._quantile(np.logspace(-0.5, -12, 100))
        floor = ladder[self._corrected(ladder, method) == 1].max(initial=-np.inf) if method != "fdr" else -np.inf
        p, high = np.where(self.domain.mask.ravel(), 1.0, np.nan), self._heights > floor
        p[high] = self._corrected(self._heights[high], method)
        return p.reshape(self.domain.shape)

    def excursion_ec(self, alpha: float = 0.05, *, method: Method = "lattice") -> int:
        """The Euler characteristic of the significant set, with both its signs for a two-sided test."""
        significant = np.multiply.outer(self._signs, self.statistic.ravel()) >= self.threshold(alpha, method=method)
        return sum(map(self.domain._cells.euler_within, significant))

    def peaks(self, alpha: float = 0.05, *, method: Method = "lattice", atlas: AtlasSource | None = None) -> DataFrame:
        """The significant local extrema, strongest first.

        Each has its position, `statistic`, `effect`, corrected `p`, `z_score`, `effect_size`, and its `cluster` in
        the table of `clusters()`, or 0 for none. With an `atlas` of labels it has its `region` too.
        """
        return self._peaks(alpha, method, 0.001, atlas)

    def _peaks(self, alpha: float, method: Method, forming_p: float, atlas: AtlasSource | None) -> DataFrame:
        threshold, corrected = self.threshold(alpha, method=method), partial(self._corrected, method=method)
        return self._peak_table(threshold, corrected, self._clusters(forming_p), atlas, alpha=alpha, method=method)

    @cached_property
    def _extents(self) -> Extents:
        return Extents.of(self.lkc, self.field)

    def _expected_count(self, level: float) -> float:
        return float(self._lattice.bound(np.array([level]))[0])

    def _clusters(self, forming_p: object) -> Clusters:
        level = self._forming_level(forming_p)
        found = self._excursions(level)
        dims, sizes = self._extents.sizes(found)
        # Areas cannot be ranked among volumes, but their p-values can.
        if len(np.unique(dims)) > 1:
            sizes = self._extents.surprises(dims, sizes, level, self._expected_count(level))
        return Clusters(found, level, sizes)

    def _cluster_tests(self, clusters: Clusters, forming_p: float) -> dict[str, Array]:
        """The size in resels and the p-values of each cluster."""
        if forming_p > _HIGHEST_FORMING_P:
            warn(
                f"forming_p is {forming_p:g}, but the p-values of cluster sizes can be too small above "
                f"{_HIGHEST_FORMING_P}: lower it, or use permutation_test (--method permutation)"
            )
        return self._extents.test(clusters.found, clusters.level, self._expected_count(clusters.level), self._tails)

    def clusters(
        self, forming_p: float = 0.001, *, method: Method = "lattice", atlas: AtlasSource | None = None
    ) -> DataFrame:
        """The connected sets of points whose uncorrected p is at most `forming_p`, largest first.

        Each has its size (`n_points`, `size` in physical units where the domain has them, `resels`), the
        corrected `p` of that size in resels, the `set_p` of there being so many clusters, and its highest
        point, whose `peak_p` is corrected by `method`. A two-sided test gives half of `forming_p` to each tail.

        Where the domain has parts of several dimensions, a cluster is measured and tested in the one that most of
        its points have, and the table is in order of `p`. An `atlas` of labels adds the highest point's `region`.
        A `forming_p` above 0.001 gives a `DataWarning`.
        """
        clusters, corrected = self._clusters(forming_p), partial(self._corrected, method=method)
        tests = self._cluster_tests(clusters, forming_p)
        return self._cluster_table(clusters, tests, corrected, atlas, forming_p=forming_p, method=method)

    def cluster_map(self, forming_p: float = 0.001, *, alpha: float | None = None) -> Array:
        """Each point's number in the table of `clusters`, and 0 for points in none.

        With `alpha`, only the clusters whose corrected `p` is at most that are shown.
        """
        clusters = self._clusters(forming_p)
        if alpha is None:
            return self._cluster_map(clusters)
        return self._cluster_map(clusters, self._cluster_tests(clusters, forming_p)["p"] <= as_alpha(alpha))

    @cached_property
    def _error_lattice(self) -> Lattice:
        """The correction for the errors alone, whatever the effect: it rests on the full model's residuals."""
        return Lattice(self._residuals, np.zeros_like(self._tested), self.field, 0.025)

    def band(self, confidence: float = 0.95) -> tuple[Array, Array]:
        """Maps (low, high) that hold the true effect at every point at once, with this confidence. For t only.

        Examples
        --------
        >>> sample = sec.simulate.isotropic(30, rng=0)
        >>> low, high = sec.glm(sample.fields + 2, sample.domain).band()
        >>> bool((low < 2).all() and (2 < high).all())
        True
        """
        if isinstance(self.field, FisherF):
            raise InputError("an F contrast has no one effect to put a band round: pass a vector or a name, for t")
        confidence = as_number(confidence, "confidence", above=0, below=1)
        half_width = self._error_lattice.threshold((1 - confidence) / 2) * self.se
        return self.effect - half_width, self.effect + half_width

    def regions(self, level: float, confidence: float = 0.95) -> tuple[Array, Array]:
        """Boolean maps (inner, outer), within and around the set where the true effect is at least `level`.

        They come from `band`, so the confidence holds for all levels at once. Both are False outside the domain.

        Examples
        --------
        >>> sample = sec.simulate.isotropic(30, rng=0)
        >>> sample.fields[:, :20] += 3
        >>> inner, outer = sec.glm(sample.fields, sample.domain).regions(1.5)
        >>> bool(inner[:20].all()), bool(outer[20:].any())
        (True, False)
        """
        least = as_number(level, "level")
        low, high = self.band(confidence)
        return low >= least, high >= least

    def plot(self, ax: Axes | None = None, *, alpha: float = 0.05, method: Method = "lattice") -> Axes:
        """Draw the statistic with its significant part marked, as suits the domain. Returns the axes."""
        return self._plot(ax, self.threshold(alpha, method=method))

    def _whitening(self) -> str:
        low, middle, high = np.nanpercentile(self._autocorrelations[0], [5, 50, 95])
        return f"AR({len(self._autocorrelations)}); at lag 1, {middle:.2f} (90% of points {low:.2f} to {high:.2f})"

    def _rows(self, alpha: float = 0.05, method: Method = "lattice") -> list[tuple[str, str]]:
        design, threshold = self._residuals.design, self.threshold(alpha, method=method)
        rate = "false discovery rate" if method == "fdr" else "family-wise error"
        if isinstance(self.field, FisherF):
            name = f"F({self.field.dfn}, {self.field.dfd})"
        else:
            name = f"t({self.field.df}), {self.alternative}"
        return [
            *self._model_rows(design, self._contrast),
            *([("whitening", self._whitening())] if len(self._autocorrelations) else []),
            self._statistic_row(name),
            ("LKCs", numbers(self.lkc.lkc)),
            ("threshold", f"{number(threshold)} ({method}, {rate} {alpha:g})"),
            ("significant", counted_points(np.count_nonzero(self._heights >= threshold), self.domain)),
            ("their EC", str(self.excursion_ec(alpha, method=method))),
            self._checks_row(),
        ]

    def _content(self) -> dict[str, Any]:
        return self._content_with(self.peaks(), self.clusters())

    def _content_with(self, peaks: DataFrame, clusters: DataFrame) -> dict[str, Any]:
        """At the settings with which the two tables were made."""
        alpha, method = peaks.attrs["alpha"], peaks.attrs["method"]
        return {
            **self._model_content(self._residuals.design, self._contrast),
            "lkc": self.lkc.lkc,
            "resels": self.lkc.resels,
            "method": method,
            "alpha": alpha,
            "threshold": self.threshold(alpha, method=method),
            "threshold_mc_se": self._lattice.error if method == "lattice" else 0.0,
            "excursion_ec": self.excursion_ec(alpha, method=method),
            "peaks": peaks.to_dict("records"),
            "forming_p": clusters.attrs["forming_p"],
            "forming_threshold": clusters.attrs["forming_threshold"],
            "clusters": clusters.to_dict("records"),
            "ar": len(self._autocorrelations),
            "checks": self._check_records(),
        }

    def to_dict(self, alpha: float = 0.05, *, method: Method = "lattice", forming_p: float = 0.001) -> dict[str, Any]:
        """The threshold, the tables and what they rest on, in the types of strict JSON; no maps."""
        clusters = self.clusters(forming_p, method=method)
        return as_record(self._content_with(self._peaks(alpha, method, forming_p, None), clusters))
