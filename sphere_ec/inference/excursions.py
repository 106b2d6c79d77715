"""The pieces and the peaks of an excursion set."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain


@dataclass(frozen=True)
class Excursions:
    """Points in descending order of height, each with its cluster, numbered from 0 as their tops appear."""

    points: Array
    clusters: Array
    is_peak: Array

    @property
    def tops(self) -> Array:
        """The highest point of each cluster."""
        return self.points[np.unique(self.clusters, return_index=True)[1]]

    def totals(self, values: Array) -> Array:
        """The sum over each cluster of a flat map."""
        return np.bincount(self.clusters, values[self.points]).astype(np.float64)


def excursions(heights: Array, signs: Array, level: float, domain: Domain) -> Excursions:
    """Where flat `heights` reach the level. Points are joined by the domain's edges, if their signs agree."""
    points = np.flatnonzero(heights >= level)
    order = np.argsort(-heights[points], kind="stable")
    ranks = np.full(domain._size, -1)
    ranks[points[order]] = np.arange(len(points))
    centres, others = (
        domain._cells.star(points, 1) if domain.dim and len(points) else (points[:0], points[:0, np.newaxis])
    )
    joined = (ranks[others[:, 0]] >= 0) & (signs[centres] == signs[others[:, 0]])
    ends = ranks[centres[joined]], ranks[others[joined, 0]]
    graph = scipy.sparse.csr_array((np.ones(len(ends[0]), bool), ends), shape=(len(points),) * 2)
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    is_peak = np.ones(len(points), bool)
    is_peak[np.maximum(*ends)] = False
    return Excursions(points[order], np.unique(labels, return_index=True)[1].argsort().argsort()[labels], is_peak)
