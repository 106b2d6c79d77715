"""How heat flows between the vertices of a mesh, with the few fastest modes slowed down.

Finite elements give a stiffness K and lumped masses M, and heat obeys M x' = -K x. The cost of following that grows
as the root of the fastest rate, which one sliver or one knot of tiny triangles can make thousands of times the
usual. So the stiffness S of just those elements is added to the mass, as M + S / limit. Heat is still conserved, and
no rate passes the limit. The effect is that of making those elements stiffer, by about one part in the product of
the limit and the time.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.domains.geometry.elements import conductances, corner_pairs, shared_out, squared_edges

Sparse: TypeAlias = "scipy.sparse.csr_array"

# No mode is slowed to less than this rate times the time.
_LEAST_DECAY = 200
# Slow modes are then changed a little, which must be worth this share of the work.
_LEAST_SAVING = 0.4
# The most vertices in a knot of stiff elements, whose mass is inverted as a whole.
_LARGEST_KNOT = 400


@dataclass(frozen=True)
class Flow:
    """x' = -`operator` x, from the start `settle` x if there is one. No rate is above `fastest`."""

    operator: Sparse
    fastest: float
    settle: Sparse | None = None


def _stiffness(ends: Array, weights: Array, size: int) -> Sparse:
    half = scipy.sparse.csr_array((weights, tuple(ends)), shape=(size, size))
    both = half + half.T
    return (scipy.sparse.diags_array(both.sum(axis=1)) - both).tocsr()


def _block_inverse(matrix: Sparse, labels: Array) -> Sparse:
    """Of a matrix that joins only rows with the same label."""
    sizes = np.bincount(labels)[labels]
    order = np.lexsort((labels, sizes))
    values, rows, columns = [], [], []
    for width in np.unique(sizes):
        members = order[sizes[order] == width].reshape(-1, width)
        down, across = np.repeat(members, width, axis=1).ravel(), np.tile(members, width).ravel()
        values.append(np.linalg.inv(matrix[down, across].reshape(-1, width, width)).ravel())
        rows.append(down)
        columns.append(across)
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return scipy.sparse.csr_array(entries, shape=matrix.shape)


class Network:
    """The `ends` of the edges of every element, with their `weights`, and the `masses` of the vertices."""

    def __init__(self, vertices: Array, elements: list[Array]) -> None:
        """`elements` holds an array of simplices for each dimension, the highest first."""
        self.size, self.masses = len(vertices), np.zeros(len(vertices))
        self.elements, ends, weights = elements, [], []
        all_squares = [squared_edges(vertices, simplices) for simplices in elements]
        mean_square = sum(squares.sum() for squares in all_squares) / sum(squares.size for squares in all_squares)
        for simplices, squares in zip(elements, all_squares, strict=True):
            # Lengthening every side a little bounds the weights of slivers, and leaves other elements as they are.
            sizes, conducting = conductances(squares + 1e-5 * mean_square)
            # Sheets and wires that are joined to something of more dimensions are taken to be an edge thick.
            thickness = mean_square ** ((elements[0].shape[1] - simplices.shape[1]) / 2)
            self.masses += shared_out(simplices, thickness * sizes, self.size)
            ends.append(simplices.T[corner_pairs(simplices.shape[1] - 1).T].reshape(2, -1))
            weights.append(thickness * conducting.ravel())
        self.ends, self.weights = (parts[0] if len(parts) == 1 else np.hstack(parts) for parts in (ends, weights))
        self.masses[self.masses == 0] = 1
        self.stiffness = _stiffness(self.ends, self.weights, self.size)

    def _rates(self, stiffness: Sparse) -> Array:
        """Gershgorin's bound at each vertex: the greatest bounds every rate."""
        return abs(stiffness).sum(axis=1) / self.masses

    def _element_rates(self, rates: Array) -> Array:
        """For each edge, the limit below which its element is stiff.

        That is where one of its edges has more than an equal share of the limit at a vertex that passes it.
        """
        counts = np.bincount(self.ends.ravel(), minlength=self.size)
        shares = 2 * abs(self.weights) * (counts / self.masses)[self.ends]
        edge_rates, start = np.minimum(shares, rates[self.ends]).max(axis=0), 0
        for simplices in self.elements:
            stop = start + len(simplices) * math.comb(simplices.shape[1], 2)
            by_element = edge_rates[start:stop].reshape(-1, len(simplices))
            by_element[:], start = by_element.max(axis=0), stop
        return edge_rates

    def _knots(self, stiff: Array) -> tuple[Array, Array]:
        """The vertices of the edges listed in `stiff`, and which connected piece of those each is in."""
        members, ends = np.unique(self.ends[:, stiff], return_inverse=True)
        links = scipy.sparse.coo_array((np.ones(len(stiff), bool), tuple(ends.reshape(2, -1))), (len(members),) * 2)
        return members, scipy.sparse.csgraph.connected_components(links, directed=False)[1]

    def _cheapest_limit(self, edge_rates: Array, fastest: float, least: float) -> float:
        """A lower limit means fewer steps, but larger knots, in each of which every vertex reads all the others."""
        best, limit = fastest, fastest / 2
        lowest_cost = (1 - _LEAST_SAVING) * np.sqrt(fastest) * self.stiffness.nnz
        while limit >= least:
            sizes = np.bincount(self._knots(np.flatnonzero(edge_rates > limit))[1])
            if sizes.max(initial=0) > _LARGEST_KNOT:
                break
            cost = np.sqrt(limit) * (self.stiffness.nnz + 3 * sizes @ sizes)
            if len(sizes) and cost < lowest_cost:
                best, lowest_cost = limit, cost
            limit /= np.sqrt(2)
        return best

    def flow(self, time: float) -> Flow:
        """The flow that is cheapest to follow for that long."""
        rates, inverse = self._rates(self.stiffness), scipy.sparse.diags_array(1 / self.masses)
        limit = fastest = float(rates.max())
        least = max(_LEAST_DECAY / time, float(np.median(rates[rates > 0])))
        if least < (1 - _LEAST_SAVING) ** 2 * fastest:
            edge_rates = self._element_rates(rates)
            limit = self._cheapest_limit(edge_rates, fastest, least)
        if limit == fastest:
            return Flow((inverse @ self.stiffness).tocsr(), fastest)
        stiff = np.flatnonzero(edge_rates > limit)
        part = _stiffness(self.ends[:, stiff], self.weights[stiff], self.size)
        members, labels = self._knots(stiff)
        masses = scipy.sparse.diags_array(self.masses)
        knots = _block_inverse((masses + part / limit).tocsr()[members][:, members], labels)
        chosen, others = scipy.sparse.eye_array(self.size, format="csr")[members], 1 / self.masses
        others[members] = 0
        inverse = scipy.sparse.diags_array(others) + chosen.T @ knots @ chosen
        fastest = max(limit, float(self._rates(self.stiffness - part).max()))
        return Flow((inverse @ self.stiffness).tocsr(), fastest, (inverse @ masses).tocsr())
