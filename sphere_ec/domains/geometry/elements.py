"""Edges, triangles and tetrahedra as finite elements, known by the squares of their edges."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.triangulation import triangle_areas


def corner_pairs(dim: int) -> Array:
    """The two corners of each edge of a simplex, in the order that this module keeps."""
    return np.array(list(combinations(range(dim + 1), 2)))


def squared_edges(vertices: Array, simplices: Array) -> Array:
    """Of shape (edges of one simplex, n)."""
    pairs = corner_pairs(simplices.shape[1] - 1)
    squares = np.zeros((len(pairs), len(simplices)))
    for axis in np.ascontiguousarray(vertices.T):
        corners = axis.take(simplices.T)
        for row, (start, end) in zip(squares, pairs, strict=True):
            row += (corners[end] - corners[start]) ** 2
    return squares


def sizes_of(vertices: Array, simplices: Array) -> Array:
    """Lengths, areas or volumes."""
    if simplices.shape[1] == 4:
        u, v, w = (vertices[simplices[:, corner]] - vertices[simplices[:, 0]] for corner in (1, 2, 3))
        return abs(np.einsum("ij,ij->i", np.cross(u, v), w)) / 6
    squares = squared_edges(vertices, simplices)
    return triangle_areas(*squares) if simplices.shape[1] == 3 else np.sqrt(squares[0])


def shared_out(simplices: Array, amounts: Array, size: int) -> Array:
    """What each vertex gets when each simplex shares its amount equally among its corners."""
    shares = np.zeros(size)
    for corner in simplices.T:
        shares += np.bincount(corner, amounts, size)
    return shares / simplices.shape[1]


def conductances(squares: Array) -> tuple[Array, Array]:
    """The size of each simplex, and the weights of its edges, in the shape of `squares`.

    The weighted sum of a linear function's squared differences is the integral of its squared gradient.
    On a triangle each weight is half the cotangent of the opposite angle.
    """
    if len(squares) == 1:
        return np.sqrt(squares[0]), 1 / np.sqrt(squares)
    if len(squares) == 3:
        areas = triangle_areas(*squares)
        return areas, (squares.sum(axis=0) - 2 * squares) / (8 * areas)
    # The products of the edges u, v and w at corner 0, and the cofactors of their matrix.
    uu, vv, ww = squares[:3]
    uv, uw, vw = (uu + vv - squares[3]) / 2, (uu + ww - squares[4]) / 2, (vv + ww - squares[5]) / 2
    c11, c22, c33 = vv * ww - vw**2, uu * ww - uw**2, uu * vv - uv**2
    c12, c13, c23 = uw * vw - uv * ww, uv * vw - uw * vv, uv * uw - uu * vw
    volumes = np.sqrt(np.maximum(uu * c11 + uv * c12 + uw * c13, 1e-300)) / 6
    weights = np.array([c11 + c12 + c13, c12 + c22 + c23, c13 + c23 + c33, -c12, -c13, -c23])
    return volumes, weights / (36 * volumes)
