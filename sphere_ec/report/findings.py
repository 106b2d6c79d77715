"""A test of a linear model with the settings at which it is read: what a command prints, writes and reports."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.inference.fit import GLMFit, Method
from sphere_ec.inference.permutation.result import Kind, PermutationTest
from sphere_ec.inference.statistic_map import StatisticMap
from sphere_ec.io.atlas import Atlas
from sphere_ec.io.content import Intent
from sphere_ec.models.contrasts import Contrast
from sphere_ec.models.design import Design
from sphere_ec.results import as_record
from sphere_ec.theory.fields import FisherF

if TYPE_CHECKING:
    from pandas import DataFrame

# What a map holds, and how to make it.
Maps = dict[str, tuple[Intent, Callable[[], Any]]]

_SHARED_MAPS = ("statistic", "z", "effect", "effect_size", "p", "thresholded", "clusters", "significant_clusters")


def map_names(*, resampled: bool, tfce: bool) -> list[str]:
    """The keys of `Findings.maps`, which are known before the work is done."""
    own = ["p_extent", "p_mass", *["tfce", "p_tfce"] * tfce] if resampled else ["se"]
    return [*_SHARED_MAPS, *own]


@dataclass(frozen=True)
class Findings(ABC):
    """What both kinds of test give."""

    test: StatisticMap
    alpha: float
    atlas: Atlas | None

    @property
    @abstractmethod
    def model(self) -> tuple[Design, Contrast]:
        """What was fitted, and what was tested."""

    @abstractmethod
    def rows(self) -> list[tuple[str, str]]:
        """The summary."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The JSON."""

    @cached_property
    @abstractmethod
    def p(self) -> Array:
        """The corrected p of each point's own height."""

    @cached_property
    @abstractmethod
    def peaks(self) -> DataFrame:
        """The significant peaks."""

    @cached_property
    @abstractmethod
    def clusters(self) -> DataFrame:
        """All the clusters."""

    @abstractmethod
    def cluster_map(self, alpha: float | None) -> Array:
        """Of all clusters, or of those whose extent is significant."""

    @property
    def label(self) -> str:
        """The statistic's letter."""
        return self.test._letter

    def spare_columns(self) -> list[str]:
        """The columns of the tables that a reader can do without, on a page or a screen. The files have them all."""
        spare = ["p_uncorrected", "set_p", "extent"]
        if "i" in self.peaks or "vertex" in self.peaks:
            spare.append("index")
        return [*spare, "i", "j", "k"] if "x" in self.peaks else spare

    def maps(self) -> Maps:
        """The maps to write, by name."""
        test, field = self.test, self.test._field
        statistic = Intent("F", (field.dfn, field.dfd)) if isinstance(field, FisherF) else Intent("t", (field.df,))
        if field.to_dict().get("multiple", 1) != 1:
            statistic = Intent(name="Wald")
        return {
            "statistic": (statistic, lambda: test.statistic),
            "z": (Intent("z"), lambda: test._z),
            "effect": (Intent("estimate", name="effect"), lambda: test.effect),
            "effect_size": (Intent("estimate", name="effect size"), lambda: test._effect_size),
            "p": (Intent("p"), lambda: self.p),
            "thresholded": (statistic, lambda: np.where(self.p > self.alpha, 0, test.statistic)),
            "clusters": (Intent("label"), partial(self.cluster_map, None)),
            "significant_clusters": (Intent("label"), partial(self.cluster_map, self.alpha)),
        }


@dataclass(frozen=True)
class Parametric(Findings):
    """Of `glm`."""

    test: GLMFit
    method: Method = "lattice"
    forming_p: float = 0.001

    @property
    def model(self) -> tuple[Design, Contrast]:
        return self.test._residuals.design, self.test._contrast

    def rows(self) -> list[tuple[str, str]]:
        return self.test._rows(self.alpha, self.method)

    def record(self) -> dict[str, Any]:
        return as_record(self.test._content_with(self.peaks, self.clusters))

    @cached_property
    def p(self) -> Array:
        return self.test.p_values(method=self.method)

    @cached_property
    def peaks(self) -> DataFrame:
        return self.test._peaks(self.alpha, self.method, self.forming_p, self.atlas)

    @cached_property
    def clusters(self) -> DataFrame:
        return self.test.clusters(self.forming_p, method=self.method, atlas=self.atlas)

    def cluster_map(self, alpha: float | None) -> Array:
        return self.test.cluster_map(self.forming_p, alpha=alpha)

    def maps(self) -> Maps:
        return super().maps() | {"se": (Intent("estimate", name="standard error"), lambda: self.test.se)}


@dataclass(frozen=True)
class Resampled(Findings):
    """Of `permutation_test`."""

    test: PermutationTest

    @property
    def model(self) -> tuple[Design, Contrast]:
        return self.test._plan.design, self.test._plan.contrast

    @property
    def main_kind(self) -> Kind:
        """TFCE if it was asked for, and otherwise the peaks."""
        return "peak" if self.test.tfce is None else "tfce"

    def rows(self) -> list[tuple[str, str]]:
        reused = self.test._plan.n_reused
        resumed = [("resumed", f"with {reused:,} resamples from an earlier run")] if reused else []
        return [*self.test._rows(self.alpha), *resumed]

    def record(self) -> dict[str, Any]:
        return as_record(self.test._content_with(self.peaks, self.clusters))

    @cached_property
    def p(self) -> Array:
        return self.test.p_values()

    @cached_property
    def peaks(self) -> DataFrame:
        return self.test.peaks(self.alpha, atlas=self.atlas)

    @cached_property
    def clusters(self) -> DataFrame:
        return self.test.clusters(atlas=self.atlas)

    def cluster_map(self, alpha: float | None) -> Array:
        return self.test.cluster_map(alpha=alpha)

    def maps(self) -> Maps:
        maps = super().maps()
        for kind in self.test._kinds[1:]:
            maps[f"p_{kind}"] = Intent("p"), partial(self.test.p_values, kind=kind)
        if self.test.tfce is not None:
            maps["tfce"] = Intent(name="TFCE"), lambda: self.test.tfce
        return maps
