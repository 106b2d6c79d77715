"""The result of a permutation test."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from sphere_ec.checks import Array, as_option
from sphere_ec.domains.describing import counted_points, picture_of
from sphere_ec.errors import InputError, counted
from sphere_ec.inference.permutation.measures import Measures
from sphere_ec.inference.permutation.ranks import Null, Outcomes
from sphere_ec.inference.statistic_map import Clusters, StatisticMap, as_alpha
from sphere_ec.models.contrasts import Contrast
from sphere_ec.models.design import Design
from sphere_ec.results import as_record, number
from sphere_ec.theory.fields import FisherF

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

    from sphere_ec.io.atlas import AtlasSource

Kind = Literal["peak", "extent", "mass", "tfce"]
NAMES = {"peak": "peak", "extent": "cluster extent", "mass": "cluster mass", "tfce": "TFCE"}


@dataclass(frozen=True)
class Plan:
    """How the test was set up. `scheme` names its resamples, and `n_groups` is None without a sandwich variance.

    `n_reused` counts the resamples that came from a checkpoint.
    """

    design: Design
    contrast: Contrast
    scheme: str
    n_groups: int | None
    n_blocks: int | None
    n_reused: int


@dataclass(frozen=True, eq=False, repr=False)
class PermutationTest(StatisticMap):
    """One contrast of a linear model, tested over a whole domain by resampling.

    Methods take a `kind` of statistic: "peak" (t or F at a point), "extent" and "mass" (of a cluster), or "tfce".
    Each kind holds the family-wise error by itself, so choose one beforehand.

    Attributes
    ----------
    statistic, effect : arrays of shape domain.shape
        As for `GLMFit`. With `groups` or unequal variances, the statistic has a sandwich variance.
    tfce : array of shape domain.shape, or None
        The observed map, with the statistic's signs.
    n_resamples : int
    exact : bool
        Whether every distinct arrangement was used, once.
    domain : Domain
        What was used, after missing and constant points were dropped.
    """

    tfce: Array | None
    n_resamples: int
    exact: bool
    _plan: Plan
    _measures: Measures
    _outcomes: Outcomes

    @cached_property
    def _nulls(self) -> dict[str, Null]:
        """The resamples' maxima and the number of their clusters, by the names in `measures.COLUMNS`."""
        of_clusters = () if self._measures.forming_p is None else ("extent", "mass", "count")
        of_tfce = () if self.tfce is None else ("tfce",)
        kinds = ("peak", *of_clusters, *of_tfce)
        return {kind: self._outcomes.null(kind, self._largest(kind), self.exact) for kind in kinds}

    @property
    def _kinds(self) -> list[Kind]:
        return [kind for kind in get_args(Kind) if kind in self._nulls]

    def _null(self, kind: object) -> Null:
        chosen = as_option(kind, "kind", get_args(Kind))
        if chosen not in self._nulls:
            remedy = "tfce=True" if chosen == "tfce" else "a forming_p"
            raise InputError(f"this test did not resample {NAMES[chosen]}: make it again with {remedy}")
        return self._nulls[chosen]

    def null(self, kind: Kind = "peak") -> Array:
        """The largest statistic of that kind in each resample; of both signs, for a two-sided test."""
        return self._null(kind).maxima

    def threshold(self, alpha: float = 0.05, *, kind: Kind = "peak") -> float:
        """The size at and beyond which that kind of statistic is significant, at family-wise error `alpha`.

        For "less", compare it with minus the statistic. It is infinite if the resamples are too few to reach `alpha`.
        """
        return self._null(kind).threshold(as_alpha(alpha))

    @cached_property
    def _sizes(self) -> Array:
        """What each point adds to a cluster's extent; flat."""
        assert self._measures.graph is not None
        sizes = np.zeros(self.domain._size)
        sizes[self._measures.points] = self._measures.graph.sizes
        return sizes

    @cached_property
    def _clusters(self) -> Clusters:
        if self._measures.forming_p is None:
            raise InputError("this test formed no clusters: make it again with a forming_p")
        found = self._excursions(self._measures.level)
        return Clusters(found, self._measures.level, found.totals(self._sizes))

    @cached_property
    def _masses(self) -> Array:
        found = self._clusters.found
        excess = self._measures.scored(self._heights[found.points]) - self._measures.scored_level
        return np.bincount(found.clusters, self._sizes[found.points] * excess).astype(np.float64)

    def _observed(self, kind: str) -> Array:
        """The values that are ranked: one for each point, flat, or for each cluster; or the number of clusters."""
        if kind == "peak":
            return self._heights
        if kind == "tfce":
            assert self.tfce is not None
            return abs(self.tfce.ravel())
        if kind == "count":
            return np.array([float(len(self._clusters.sizes))])
        return self._masses if kind == "mass" else self._clusters.sizes

    def _largest(self, kind: str) -> float:
        values = self._observed(kind)
        return float(np.nanmax(values)) if len(values) else 0.0

    def _p(self, kind: str) -> Array:
        return self._nulls[kind].p(self._observed(kind))

    def p_values(self, *, kind: Kind = "peak") -> Array:
        """A map of p-values, corrected for the search over the whole domain; NaN outside it.

        For "extent" and "mass" a point has the p of its cluster, and 1 if it is in none.
        """
        self._null(kind)
        p = self._p(kind)
        if kind in ("extent", "mass"):
            of_clusters, found = p, self._clusters.found
            p = np.where(self.domain.mask.ravel(), 1.0, np.nan)
            p[found.points] = of_clusters[found.clusters]
        return p.reshape(self.domain.shape)

    def _tfce_p(self, points: Array) -> dict[str, Array]:
        return {} if self.tfce is None else {"tfce_p": self._nulls["tfce"].p(abs(self.tfce.ravel()[points]))}

    def peaks(self, alpha: float = 0.05, *, atlas: AtlasSource | None = None) -> DataFrame:
        """The local extrema whose height is significant, strongest first, with the columns of `GLMFit.peaks`."""
        clusters = self._clusters if "extent" in self._nulls else None
        table = self._peak_table(
            self.threshold(alpha), self._nulls["peak"].p, clusters, atlas, alpha=alpha, method="permutation"
        )
        return table.assign(**self._tfce_p(table["index"].to_numpy()))

    def clusters(self, *, atlas: AtlasSource | None = None) -> DataFrame:
        """The connected sets of points whose uncorrected p is at most `forming_p`, largest first.

        Each has its `extent` with the corrected `p` of that, its `mass` with `mass_p`, the `set_p` of there being so
        many clusters, and its highest point with `peak_p` and, if TFCE was asked for, `tfce_p`.
        """
        clusters = self._clusters
        tests = {
            "extent": clusters.sizes,
            "p": self._p("extent"),
            "mass": self._masses,
            "mass_p": self._p("mass"),
            "set_p": self._p("count").repeat(len(clusters.sizes)),
        }
        table = self._cluster_table(
            clusters, tests, self._nulls["peak"].p, atlas, forming_p=self._measures.forming_p, method="permutation"
        )
        return table.assign(**self._tfce_p(table["index"].to_numpy()))

    def cluster_map(self, *, alpha: float | None = None) -> Array:
        """Each point's number in the table of `clusters`, and 0 for points in none.

        With `alpha`, only the clusters whose extent is significant.
        """
        clusters = self._clusters
        return self._cluster_map(clusters, None if alpha is None else self._p("extent") <= as_alpha(alpha))

    def plot(self, ax: Axes | None = None, *, alpha: float = 0.05) -> Axes:
        """Draw the statistic, with the points whose height is significant marked. Returns the axes."""
        return self._plot_kind(ax, alpha=alpha, kind="peak")

    def _plot_kind(self, ax: Axes | None = None, *, alpha: float, kind: Kind) -> Axes:
        from sphere_ec.plots.maps import plot_marked

        threshold = self.threshold(alpha, kind=kind)
        if kind == "peak" and 0 < threshold < np.inf:
            return self._plot(ax, threshold)
        marked = self.p_values(kind=kind).ravel() <= alpha
        picture = picture_of(self.domain, np.where(marked, self._heights, 0))
        return plot_marked(self.statistic.ravel(), marked, picture, ax, self._letter, f"significant by {NAMES[kind]}")

    def _plot_null(self, ax: Axes | None, kind: Kind, alpha: float) -> Axes:
        from sphere_ec.plots.nulls import plot_null

        threshold = self.threshold(alpha, kind=kind)
        return plot_null(self.null(kind), self._largest(kind), threshold, alpha, f"largest {NAMES[kind]}", ax)

    def _significant(self, kind: Kind, alpha: float) -> str:
        """How much passes, in words."""
        points = counted_points(np.count_nonzero(self.p_values(kind=kind) <= alpha), self.domain)
        if kind in ("peak", "tfce"):
            return points
        count = np.count_nonzero(self._p(kind) <= alpha)
        return f"{counted(count, 'cluster')} of {points}" if count else "no cluster"

    def _smallest_p(self, kind: str) -> float:
        return float(self._nulls[kind].p(np.array(self._largest(kind))))

    def _kind_row(self, kind: Kind, alpha: float) -> tuple[str, str]:
        threshold = self.threshold(alpha, kind=kind)
        found = f"{number(threshold)}; {self._significant(kind, alpha)}" if threshold < np.inf else "out of reach"
        text = f"{found}; smallest p {self._smallest_p(kind):.2g}"
        return ("threshold", text) if kind == "peak" else (NAMES[kind], f"threshold {text}")

    def _rows(self, alpha: float = 0.05) -> list[tuple[str, str]]:
        plan, field = self._plan, self._field
        name = (
            f"F({field.dfn}, {field.dfd:.4g})"
            if isinstance(field, FisherF)
            else f"t({field.df:.4g}), {self._alternative}"
        )
        name += "" if plan.n_groups is None else f", with a sandwich variance over {counted(plan.n_groups, 'group')}"
        rows = [
            *self._model_rows(plan.design, plan.contrast),
            self._statistic_row(name),
            ("resamples", f"{'all ' * self.exact}{self.n_resamples:,} {plan.scheme}; family-wise error {alpha:g}"),
        ]
        return [*rows, *(self._kind_row(kind, alpha) for kind in self._kinds), self._checks_row()]

    def _content(self, alpha: float = 0.05) -> dict[str, Any]:
        return self._content_with(self.peaks(alpha), self.clusters() if "extent" in self._nulls else None)

    def _content_with(self, peaks: DataFrame, clusters: DataFrame | None) -> dict[str, Any]:
        """At the error rate with which the table of peaks was made."""
        plan, alpha = self._plan, peaks.attrs["alpha"]
        return {
            **self._model_content(plan.design, plan.contrast),
            "method": "permutation",
            "scheme": plan.scheme,
            "n_groups": plan.n_groups,
            "n_blocks": plan.n_blocks,
            "n_resamples": self.n_resamples,
            "exact": self.exact,
            "alpha": alpha,
            "threshold": self.threshold(alpha),
            "thresholds": {kind: self.threshold(alpha, kind=kind) for kind in self._kinds},
            "smallest_p": {kind: self._smallest_p(kind) for kind in self._kinds},
            "n_significant": {kind: np.count_nonzero(self.p_values(kind=kind) <= alpha) for kind in self._kinds},
            "peaks": peaks.to_dict("records"),
            "forming_p": self._measures.forming_p,
            "forming_threshold": self._measures.level,
            "clusters": [] if clusters is None else clusters.to_dict("records"),
            "set_p": None if clusters is None else self._smallest_p("count"),
            "checks": self._check_records(),
        }

    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        """The thresholds, the tables and what they rest on, in the types of strict JSON; no maps."""
        return as_record(self._content(alpha))
