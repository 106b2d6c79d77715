"""The gradient of a field at the vertices of tetrahedra, in a way that is right for any quadratic."""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np
import scipy

from sphere_ec import kernels
from sphere_ec.checks import Array
from sphere_ec.domains.geometry.elements import shared_out
from sphere_ec.domains.indices import faces_of
from sphere_ec.threads import spans

_PAIRS = list(combinations_with_replacement(range(3), 2))
# Of `kernels.elements.solid_gradients`. More would amplify what is rough in a field.
_ROUNDS = 4


def _weights(steps: Array) -> Array:
    """A far point says little of a gradient, and one in the same place says nothing."""
    squares = np.einsum("ij,ij->i", steps, steps)
    return np.divide(1, squares**1.5, out=np.zeros(len(steps)), where=squares > 1e-12 * squares.mean())


def _quadratic_fit(vertices: Array, centres: Array, near: scipy.sparse.csr_array) -> Array:
    """For each entry of `near`, what its rise from that row's centre adds to the gradient there."""
    rows, starts = np.repeat(np.arange(len(centres)), np.diff(near.indptr)), near.indptr[:-1]
    steps = vertices[near.indices] - vertices[centres[rows]]
    weights = _weights(steps)
    reach = np.maximum(np.add.reduceat(weights, starts), 1e-300) ** (-1 / 3)
    steps /= reach[rows, np.newaxis]
    weights *= reach[rows] ** 3
    terms = np.c_[steps, *(steps[:, i] * steps[:, j] for i, j in _PAIRS)]
    weighted = terms * weights[:, np.newaxis]
    products = np.stack([np.add.reduceat(weighted * term[:, np.newaxis], starts) for term in terms.T], axis=1)
    # Where the solid is too thin to show a bend, this takes there to be none.
    products += np.diag([1e-9] * 3 + [1e-4] * 6)
    inverses = np.linalg.inv(products)[:, :3] / reach[:, np.newaxis, np.newaxis]
    return np.einsum("nij,nj->in", inverses[rows], weighted)


class GradientFit:
    """What depends on the tetrahedra alone.

    A vertex on the boundary has neighbours on one side only, so it takes the gradient of the quadratic that best
    fits the points within two edges of it. The others are then fitted to the rises along their own edges.
    """

    def __init__(self, vertices: Array, tetrahedra: Array) -> None:
        size = len(vertices)
        triangles, counts = faces_of(tetrahedra, size)
        self._edges, self._boundary = faces_of(triangles, size)[0], np.unique(triangles[counts == 1])

        steps = vertices[self._edges[:, 1]] - vertices[self._edges[:, 0]]
        self._weights, products = _weights(steps), np.empty((size, 3, 3))
        for i, j in _PAIRS:
            terms = 2 * self._weights * steps[:, i] * steps[:, j]
            products[:, i, j] = products[:, j, i] = shared_out(self._edges, terms, size)
        traces = np.trace(products, axis1=1, axis2=2)
        products += np.multiply.outer(np.where(traces > 0, 1e-9 * traces, 1), np.eye(3))
        self._inverses = np.linalg.inv(products)
        self._inverses[self._boundary] = 0

        half = scipy.sparse.csr_array((np.ones(len(steps), bool), tuple(self._edges.T)), shape=(size, size))
        linked = half + half.T
        self._near = linked[self._boundary] @ linked
        runs = [slice(*run) for run in spans(len(self._boundary), 2**10)]
        fits = [_quadratic_fit(vertices, self._boundary[run], self._near[run]) for run in runs]
        self._factors = np.hstack([np.empty((3, 0)), *fits])

    def fill(self, corners: Array) -> None:
        """Put the gradients in `corners`, which has a row for each vertex as `kernels.elements` describes."""
        values, near = corners[:, kernels.contours.VALUE], self._near
        rises = values[near.indices] - np.repeat(values[self._boundary], np.diff(near.indptr))
        corners[self._boundary, 3:6] = np.add.reduceat(self._factors * rises, near.indptr[:-1], axis=1).T
        kernels.elements.solid_gradients(corners, self._edges, self._weights, self._inverses, _ROUNDS)
