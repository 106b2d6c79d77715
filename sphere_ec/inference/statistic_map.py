"""What every test of a t or F map shares: its heights, its tables of peaks and clusters, and its figure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sphere_ec.checks import Array, as_number, frozen
from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import described, picture_of, positions
from sphere_ec.errors import InputError, counted
from sphere_ec.inference.assumptions import Check
from sphere_ec.inference.excursions import Excursions, excursions
from sphere_ec.inference.scores import z_scores
from sphere_ec.io.atlas import AtlasSource, as_atlas
from sphere_ec.models.contrasts import Contrast
from sphere_ec.models.design import Design
from sphere_ec.results import Result, number
from sphere_ec.theory.fields import FisherF, StudentT

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

# From heights to their corrected p-values.
Corrected = Callable[[Array], Array]


def as_alpha(alpha: object) -> float:
    """An error rate."""
    rate = as_number(alpha, "alpha", above=0)
    if not 1e-50 <= rate <= 1:
        raise InputError(f"alpha is {rate:g}, but an error rate must lie between 1e-50 and 1: 5% is 0.05")
    return rate


def as_forming_p(forming_p: object, name: str = "forming_p") -> float:
    """The uncorrected p at which clusters form."""
    return as_number(forming_p, name, above=1e-50, below=0.5)


def check_direction(contrast: Contrast, alternative: str) -> None:
    """Refuse to test F in a lower tail."""
    if contrast.is_f and alternative == "less":
        raise InputError("alternative is 'less', but F has no direction: pass a vector as the contrast, for t")


def signs_of(field: StudentT | FisherF, alternative: str) -> list[int]:
    """The directions in which a statistic is tested."""
    if isinstance(field, FisherF):
        return [1]
    return {"two-sided": [1, -1], "greater": [1], "less": [-1]}[alternative]


def forming_level(forming_p: object, field: StudentT | FisherF, tails: int) -> float:
    """The height whose uncorrected p is `forming_p`."""
    return float(field._quantile(as_forming_p(forming_p) / tails))


@dataclass(frozen=True)
class Clusters:
    """The clusters beyond a level, with the `sizes` by which tables list them, largest first.

    Every array with an entry for each cluster is in the order of `found`, not that of the table.
    """

    found: Excursions
    level: float
    sizes: Array

    @property
    def order(self) -> Array:
        """The cluster in each row of the table."""
        return np.argsort(-self.sizes, kind="stable")

    def numbers(self, size: int, shown: Array | None = None) -> Array:
        """A flat map of each point's row in the table, from 1; 0 outside the clusters, or those flagged `shown`."""
        rows = 1 + self.order.argsort()
        numbers = np.zeros(size, np.int32)
        numbers[self.found.points] = (rows if shown is None else rows * shown)[self.found.clusters]
        return numbers


@dataclass(frozen=True, eq=False, repr=False)
class StatisticMap(Result):
    """A map of t or F. Subclasses bring the correction, and the tests of clusters.

    `_field` is the statistic's distribution at one point, and `_noise` the flat map of the errors' standard deviation.
    """

    statistic: Array
    effect: Array
    domain: Domain
    _field: StudentT | FisherF
    _alternative: str
    _noise: Array
    _checks: tuple[Check, ...]

    @property
    def checks(self) -> DataFrame:
        """A row for each assumption: the `check`, its `value`, whether it `passed`, and `advice`."""
        import pandas

        return pandas.DataFrame(self._check_records(), columns=["check", "value", "passed", "advice"])

    def _check_records(self) -> list[dict[str, Any]]:
        return [check.record() for check in self._checks]

    def _model_rows(self, design: Design, contrast: Contrast) -> list[tuple[str, str]]:
        return [
            ("domain", described(self.domain)),
            ("design", f"{counted(len(design.matrix), 'field')}; columns {', '.join(design.names)}"),
            ("contrast", contrast.label),
        ]

    def _statistic_row(self, name: str) -> tuple[str, str]:
        return "statistic", f"{name}; from {number(np.nanmin(self.statistic))} to {number(np.nanmax(self.statistic))}"

    def _model_content(self, design: Design, contrast: Contrast) -> dict[str, Any]:
        return {
            "n": len(design.matrix),
            "n_points": self.domain.n_points,
            "domain": self.domain.to_dict(),
            "columns": design.names,
            "contrast": contrast.weights,
            "alternative": self._alternative,
            "field": self._field.to_dict(),
            "df": design.df,
            "statistic_range": [np.nanmin(self.statistic), np.nanmax(self.statistic)],
        }

    def _checks_row(self) -> tuple[str, str]:
        failed = [check.name for check in self._checks if not check.passed]
        if failed:
            return "checks", f"FAILED: {', '.join(failed)}"
        caveats = [check.caveat for check in self._checks if check.caveat]
        return "checks", ", but ".join(["all passed", *caveats])

    @cached_property
    def _z(self) -> Array:
        return frozen(z_scores(self.statistic, self._field))

    @cached_property
    def _effect_size(self) -> Array:
        return frozen(self.effect / self._noise.reshape(self.domain.shape))

    @property
    def _letter(self) -> str:
        return "F" if isinstance(self._field, FisherF) else "t"

    @property
    def _signs(self) -> list[int]:
        return signs_of(self._field, self._alternative)

    @property
    def _tails(self) -> int:
        return len(self._signs)

    @cached_property
    def _heights(self) -> Array:
        """The statistic, flat, turned so that larger is more significant."""
        flat = self.statistic.ravel()
        return -flat if self._alternative == "less" else abs(flat) if self._tails == 2 else flat

    def _uncorrected(self, heights: Array) -> Array:
        return self._tails * self._field._tail(heights)

    def _forming_level(self, forming_p: object) -> float:
        return forming_level(forming_p, self._field, self._tails)

    def _excursions(self, level: float) -> Excursions:
        signs = self.statistic.ravel() > 0 if self._tails == 2 else np.broadcast_to(True, self.domain._size)
        return excursions(self._heights, signs, level, self.domain)

    def _scores(self, points: Array) -> dict[str, Array]:
        """The columns of z and effect size. The first is not called `z`, which is a coordinate."""
        return {
            "z_score": z_scores(self.statistic.ravel()[points], self._field),
            "effect_size": self.effect.ravel()[points] / self._noise[points],
        }

    def _regions(self, points: Array, atlas: AtlasSource | None) -> dict[str, Array]:
        if atlas is None:
            return {}
        return {"region": as_atlas(atlas, self.domain).names(points)}

    def _peak_table(
        self, threshold: float, corrected: Corrected, clusters: Clusters | None, atlas: AtlasSource | None, **attrs: Any
    ) -> DataFrame:
        """The local extrema at or beyond a threshold, strongest first."""
        import pandas

        found = self._excursions(threshold)
        points = found.points[found.is_peak]
        heights = self._heights[points]
        table = pandas.DataFrame(
            {
                **positions(self.domain, points),
                "statistic": self.statistic.ravel()[points],
                "effect": self.effect.ravel()[points],
                "p": corrected(heights),
                "p_uncorrected": self._uncorrected(heights),
                **self._scores(points),
                **({"cluster": clusters.numbers(self.domain._size)[points]} if clusters else {}),
                **self._regions(points, atlas),
            }
        )
        table.attrs.update(attrs)
        return table

    def _cluster_table(
        self, clusters: Clusters, tests: dict[str, Array], corrected: Corrected, atlas: AtlasSource | None, **attrs: Any
    ) -> DataFrame:
        """Each cluster's size, the columns `tests`, and its highest point, whose p is `corrected`."""
        import pandas

        found, tops, geometry = clusters.found, clusters.found.tops, self.domain._geometry
        table = pandas.DataFrame(
            {
                "n_points": np.bincount(found.clusters),
                **({"size": found.totals(geometry.point_sizes())} if geometry else {}),
                **tests,
                **positions(self.domain, tops),
                "statistic": self.statistic.ravel()[tops],
                "peak_p": corrected(self._heights[tops]),
                **self._scores(tops),
                **self._regions(tops, atlas),
            }
        )
        table = table.iloc[clusters.order].reset_index(drop=True)
        table.insert(0, "cluster", np.arange(1, len(table) + 1))
        table.attrs.update(attrs, forming_threshold=clusters.level)
        return table

    def _cluster_map(self, clusters: Clusters, shown: Array | None = None) -> Array:
        """Each point's number in the table of clusters. `shown` flags the clusters to keep."""
        return clusters.numbers(self.domain._size, shown).reshape(self.domain.shape)

    def _plot(self, ax: Axes | None, threshold: float) -> Axes:
        from sphere_ec.plots.maps import plot_statistic

        picture = picture_of(self.domain, np.where(self._heights >= threshold, self._heights, 0))
        return plot_statistic(self.statistic.ravel(), picture, ax, self._letter, threshold, self._signs)
