"""The pieces and the peaks of an excursion set."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.threads import spans
from sphere_ec.topology.trees import graph_pieces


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
    ranks = np.empty(len(points), np.int32)
    ranks[order] = np.arange(len(points))
    edges = [np.empty((0, 2), np.int32)]
    for first, last in spans(len(points), 8 + 8 * int(domain._cells.degree)):
        counts, others = domain._cells.adjacent(points[first:last])
        centres = np.repeat(np.arange(first, last), counts)
        joined = (others < points[centres]) & (heights[others] >= level) & (signs[others] == signs[points[centres]])
        edges.append(np.column_stack([ranks[centres[joined]], ranks[np.searchsorted(points, others[joined])]]))
    # With ranks for heights there is no tie, and the order of the tops is that of their ranks.
    peaks, tops = graph_pieces(-np.arange(len(points), dtype=np.float64), np.concatenate(edges))
    is_peak = np.zeros(len(points), bool)
    is_peak[peaks] = True
    numbers = np.cumsum(tops == np.arange(len(points))) - 1
    return Excursions(points[order], numbers[tops], is_peak)
