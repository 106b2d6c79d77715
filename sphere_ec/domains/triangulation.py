"""Domains cut into simplices, and the intrinsic volumes that those have when their vertices are placed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.threads import spans, thread_stream


class Template:
    """Weighted simplices over a few numbered corners.

    Each entry is (its corners, the corners that must all be present for it to count, its weight).
    """

    def __init__(self, entries: Iterable[tuple[tuple[int, ...], tuple[int, ...], float]]) -> None:
        pairs: dict[tuple[int, ...], int] = {}
        triples: dict[tuple[int, ...], int] = {}
        rows, weights = [], []
        for corners, needed, weight in entries:
            edges = [pairs.setdefault(pair, len(pairs)) for pair in combinations(sorted(corners), 2)]
            sides = [triples.setdefault(triple, len(triples)) for triple in combinations(sorted(corners), 3)]
            padded = [*[*corners, 0, 0][:4], *(edges + [0] * 5)[:6], *(sides + [0] * 4)[:4]]
            rows.append([len(corners) - 1, sum(1 << corner for corner in needed), *padded])
            weights.append(weight)
        triple_pairs = [[pairs[pair] for pair in combinations(triple, 2)] for triple in triples]
        self.pairs = np.array(list(pairs), np.int64)
        self.arrays = (
            self.pairs,
            np.array(list(triples), np.int64).reshape(-1, 3),
            np.array(triple_pairs, np.int64).reshape(-1, 3),
            np.array(rows, np.int64),
            np.array(weights, np.float64),
        )


def simplex_template(dim: int, weight: float = 1.0) -> Template:
    """One simplex, without its faces."""
    corners = tuple(range(dim + 1))
    return Template([(corners, corners, weight)])


def surface_template() -> Template:
    """A triangle and half of each of its edges, which is its share of them within a surface."""
    return Template([((0, 1, 2), (0, 1, 2), 1.0), *((edge, edge, 0.5) for edge in combinations(range(3), 2))])


@dataclass(frozen=True)
class Patch:
    """A template, and what makes its rows of corners: flat point indices as int32, -1 where absent."""

    template: Template
    corners: Callable[[], Array]


def is_whole(cells: Array) -> Array:
    """Flags for the rows of corners in which none is absent."""
    return np.logical_and.reduce([column >= 0 for column in cells.T])


def stored_patches(template: Template, corners: Array) -> Iterator[Patch]:
    """Patches, of a size that suits a thread, for corners that exist already."""
    for first, last in spans(len(corners), 64):
        yield Patch(template, lambda rows=corners[first:last]: rows)  # type: ignore[misc]


def triangle_areas(a: Array, b: Array, c: Array) -> Array:
    """From the squares of the sides."""
    return np.sqrt(np.maximum(4 * a * b - (a + b - c) ** 2, 0)) / 4


def measure(patches: Iterable[Patch], placement: Array | Callable[[Array], Array], *, size: int | None = None) -> Array:
    """The sums [L1, L2, volume, cubed lengths] of `kernels.volumes`; given `size`, each point's share.

    `placement` is a read-only array with the points as rows, or gives the squared distances of corner pairs.
    """

    def run(patch: Patch) -> tuple[Array, Array]:
        corners = frozen(patch.corners())
        rows = kernels.volumes.lanes() if size is None else max(1, len(corners))
        shares = np.zeros((4, corners.shape[1], rows))
        points: Any = frozen(np.empty((0, 0), np.float32)) if callable(placement) else placement
        fixed = placement(patch.template.pairs) if callable(placement) else np.empty(0)
        kernels.volumes.measure(points, corners, patch.template.arrays, fixed, shares)
        return corners, shares

    totals = np.zeros(4 if size is None else (4, size))
    for corners, shares in thread_stream(run, patches):
        if size is None:
            totals += shares.sum(axis=(1, 2))
        else:
            kernels.volumes.scatter(corners, shares, totals)
    return totals
