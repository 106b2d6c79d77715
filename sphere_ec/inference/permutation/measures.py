"""What is measured on a map of the statistic, besides its peak: its clusters and its TFCE."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array
from sphere_ec.inference.scores import z_scores
from sphere_ec.inference.statistic_map import forming_level
from sphere_ec.theory.fields import FisherF, StudentT
from sphere_ec.threads import spans, thread_map
from sphere_ec.topology.graph import PointGraph, Powers

# What a resample gives: the largest of each kind, and the number of clusters.
COLUMNS = ("peak", "extent", "mass", "count", "tfce")

# On a domain smaller than this, whole maps cost less than lists of points do.
_FEW_POINTS = 2**13


@lru_cache(maxsize=4)
def _z_table(field: FisherF) -> Array:
    """z at the nodes of `kernels.resamples.look_up`. Below 0.25, F's z is negative, and nothing depends on it."""
    shift = kernels.resamples.TABLE_SHIFT
    nodes = (np.arange(np.float32(np.inf).view(np.int32) >> shift, dtype=np.int32) << shift).view(np.float32)
    table, worked = np.full(len(nodes), -1.0), nodes >= 0.25
    table[worked] = z_scores(nodes[worked], field)
    return table


@dataclass(frozen=True, eq=False)
class Measures:
    """Maps come in the order of `points`. `graph` is None where neither clusters nor TFCE are wanted."""

    points: Array
    graph: PointGraph | None
    field: StudentT | FisherF
    signs: tuple[int, ...]
    forming_p: float | None
    powers: Powers | None

    @property
    def needs_maps(self) -> bool:
        """Whether every point's statistic is needed, or only those of the clusters."""
        return self.powers is not None or (self.forming_p is not None and len(self.points) < _FEW_POINTS)

    @cached_property
    def level(self) -> float:
        """The statistic at which clusters form."""
        return np.inf if self.forming_p is None else forming_level(self.forming_p, self.field, len(self.signs))

    def settings(self) -> list[Array | str]:
        """All that the measures depend on."""
        graph = [self.graph.sizes, *self.graph.columns] if self.graph else []
        powers = [np.asarray(power) for power in self.powers or ()]
        return [f"{self.field} {self.signs} {self.forming_p}", self.points, *graph, *powers]

    def scored(self, statistic: Array) -> Array:
        """What mass and TFCE are made from: t itself, and F as a z score."""
        return z_scores(statistic, self.field) if isinstance(self.field, FisherF) else statistic

    @cached_property
    def scored_level(self) -> float:
        """The forming level, as `scored` gives it."""
        return float(self.scored(np.array([self.level]))[0])

    def _largest(self, scored: Array) -> Array:
        assert self.graph is not None
        return self.graph.largest(
            scored, self.signs, None if self.forming_p is None else self.scored_level, self.powers
        )

    def _score_in_place(self, statistic: Array) -> None:
        if isinstance(self.field, FisherF):
            kernels.resamples.look_up(statistic.reshape(-1), _z_table(self.field))

    def largest(self, maps: Array) -> Array:
        """The last four `COLUMNS` for each of some maps, which are overwritten."""
        self._score_in_place(maps)
        return self._largest(maps)

    def largest_listed(self, count: int, resamples: Array, points: Array, values: Array) -> Array:
        """The same, for `count` maps of which only the points that reach the forming level are listed."""
        self._score_in_place(values)
        order = np.argsort(resamples, kind="stable")
        ends = np.cumsum(np.r_[0, np.bincount(resamples, minlength=count)])
        found = np.zeros((count, 4))

        def run(span: tuple[int, int]) -> None:
            sparse = np.zeros((1, len(self.points)), values.dtype)
            for resample in range(*span):
                own = order[ends[resample] : ends[resample + 1]]
                if len(own):
                    sparse[0, points[own]] = values[own]
                    found[resample] = self._largest(sparse)[0]
                    sparse[0, points[own]] = 0

        thread_map(run, spans(count, len(self.points) // 32))
        return found
