"""Sizes by which the clusters of a surface and of a volume can share one null distribution."""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import point_dimensions, positions
from sphere_ec.inference.permutation.tiles import residual_tiles
from sphere_ec.theory.curvatures import RATE_AT_UNIT_FWHM
from sphere_ec.topology.graph import PointGraph

_MOST_EDGES = 4096


def _coordinates(domain: Domain, points: Array) -> Array:
    columns = positions(domain, points)
    return np.array([columns[axis] for axis in "xyz" if axis in columns])


def _fwhm(graph: PointGraph, part: Array, domain: Domain, values: Array, null: Array) -> float:
    """From the null model's residuals along a sample of a part's edges. Rearranging the fields would not change it."""
    starts = graph.starts.astype(np.int64)
    degrees = np.diff(starts)
    joined = np.flatnonzero(part & (degrees > 0))
    chosen = joined[:: max(1, len(joined) // _MOST_EDGES)]
    if not len(chosen):
        return np.inf
    others = graph.neighbours[starts[chosen] + np.arange(len(chosen)) % degrees[chosen]]
    ends = graph.points[chosen], graph.points[others]
    here, there = (residual_tiles(values, points, null, len(points))[0] for points in ends)
    start, stop = (_coordinates(domain, points) for points in ends)
    moved, length = np.linalg.norm(here - there, axis=0).sum(), np.linalg.norm(start - stop, axis=0).sum()
    return float(RATE_AT_UNIT_FWHM * length / max(moved, 1e-6))


def comparable(graph: PointGraph, domain: Domain, values: Array, null: Array) -> PointGraph:
    """The graph; with its sizes in resels, if its parts have lengths and differ in dimension."""
    dimensions = point_dimensions(domain)[graph.points]
    if domain._geometry is None or dimensions.min() == dimensions.max():
        return graph
    sizes = np.array(domain._geometry.point_sizes()[graph.points], np.float64)
    for dim in np.unique(dimensions):
        part = dimensions == dim
        sizes[part] /= (_fwhm(graph, part, domain, values, null) or np.inf) ** dim
    return graph.with_sizes(sizes)
