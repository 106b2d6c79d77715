"""Corrections for the search over a whole domain, each for one tail of a statistic."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.theory.fields import FieldType
from sphere_ec.theory.kinematic import expected_ec, search_levels, threshold


class Correction(ABC):
    """The two agree: a bound is at most alpha exactly at and above the threshold for alpha."""

    @abstractmethod
    def bound(self, heights: Array) -> Array:
        """The chance that the maximum reaches each height. It never rises with height, but may exceed 1."""

    @abstractmethod
    def threshold(self, alpha: float) -> float:
        """The height that the maximum reaches with chance alpha."""


def highest_beyond(values: Array) -> Array:
    """For each entry, the greatest from there on."""
    return np.maximum.accumulate(values[::-1])[::-1]


@dataclass(frozen=True)
class Bonferroni(Correction):
    """The sum of the points' own chances."""

    field: FieldType
    n_points: int

    def bound(self, heights: Array) -> Array:
        return self.n_points * self.field._tail(heights)

    def threshold(self, alpha: float) -> float:
        return float(self.field._quantile(min(alpha / self.n_points, 1 - 1e-16)))


@dataclass(frozen=True)
class Kinematic(Correction):
    """The expected EC of a continuous field with these LKCs."""

    field: FieldType
    lkc: Array

    def bound(self, heights: Array) -> Array:
        self.threshold(1e-6)  # Says so if the expected EC never falls.
        levels = search_levels(self.field)
        beyond = np.r_[highest_beyond(expected_ec(levels, self.lkc, field=self.field)), 0]
        own = np.maximum(expected_ec(heights, self.lkc, field=self.field), self.field._tail(heights))
        return np.maximum(own, beyond[levels.searchsorted(heights)])

    def threshold(self, alpha: float) -> float:
        return max(threshold(self.lkc, alpha, field=self.field), Bonferroni(self.field, 1).threshold(alpha))


class FalseDiscoveries(Correction):
    """Benjamini and Hochberg's step-up among the observed `heights`. What it bounds is the false discovery rate."""

    def __init__(self, field: FieldType, heights: Array) -> None:
        self._field, self._heights = field, np.sort(heights)
        rates = field._tail(self._heights) * len(heights) / np.arange(len(heights), 0, -1)
        self._lowest_below = np.r_[np.inf, np.minimum.accumulate(rates)]

    def bound(self, heights: Array) -> Array:
        below, count = self._heights.searchsorted(heights, "right"), len(self._heights)
        as_high = np.maximum(count - self._heights.searchsorted(heights), 1)
        return np.minimum(self._lowest_below[below], self._field._tail(heights) * count / as_high)

    def threshold(self, alpha: float) -> float:
        """The height whose p is the step-up's limit: Bonferroni's, if nothing is discovered."""
        found = int(np.count_nonzero(self._lowest_below <= alpha))
        level = Bonferroni(self._field, len(self._heights)).threshold(alpha * max(found, 1))
        return min(level, float(self._heights[-found])) if found else level
