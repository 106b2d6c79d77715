"""Intrinsic volumes of Euclidean simplices, from the distances between their vertices.

The work is laid out by a template of simplices over a few corners, repeated for each row of `corners`
(-1 for a corner that is absent). Rows go in blocks, one to a vector lane. Four sums are kept, each shared
among the corners: edge length times the edge's net external angle, net area, volume, and the first sum
with the lengths cubed.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.kernels.intrinsics import prefetch_run
from sphere_ec.kernels.options import index, kernel, summing_helper, summing_inlined

_LANES = 128
# Where a row of the template starts its lists, after the dimension and the corners that it needs.
_VERTICES, _EDGES, _SIDES = 2, 6, 12

# arccos(x) / sqrt(1 - x) on [0, 1], to 1e-12. Unlike the C library's arccos, a polynomial vectorises.
_ARCCOS = tuple(
    np.polynomial.Chebyshev.interpolate(lambda x: np.arccos(x) / np.sqrt(1 - x), 13, domain=[0, 1])
    .convert(kind=np.polynomial.Polynomial)
    .coef.tolist()
)


@summing_inlined
def _cosine(uu: float, pp: float, qq: float, up: float, uq: float, pq: float) -> float:
    """Of the dihedral angle at edge u of the tetrahedron on u, p and q, given their products."""
    sines = (uu * pp - up * up) * (uu * qq - uq * uq)
    return (uu * pq - up * uq) / np.sqrt(sines if sines > 1e-300 else 1e-300)


@summing_inlined
def _external_angle(cosine: float) -> float:
    """(pi - dihedral angle) / (2 pi)."""
    x = abs(cosine) if abs(cosine) < 1.0 else 1.0
    # Estrin's scheme, in which few steps wait for others.
    c, x2 = _ARCCOS, x * x
    x4 = x2 * x2
    low = c[0] + x * c[1] + x2 * (c[2] + x * c[3]) + x4 * (c[4] + x * c[5] + x2 * (c[6] + x * c[7]))
    high = c[8] + x * c[9] + x2 * (c[10] + x * c[11]) + x4 * (c[12] + x * c[13])
    acute = (low + x4 * x4 * high) * (np.sqrt(1.0 - x) * (0.5 / np.pi))
    return acute if cosine < 0.0 else 0.5 - acute


@summing_helper
def _add_angles(
    squares: Array, edges: Array, first: int, weights: Array, size: int, room: Array, angles: Array
) -> None:
    """Add the external angles at the edge `first` of (ab, ac, ad, bc, bd, cd), which `edges` locates."""
    # For each edge: itself, the two others at one end, the two at the other end, and the opposite one.
    order = ((0, 1, 2, 3, 4, 5), (1, 0, 2, 3, 5, 4), (2, 0, 1, 4, 5, 3),
             (3, 0, 4, 1, 5, 2), (4, 0, 3, 2, 5, 1), (5, 1, 3, 2, 4, 0))[first]  # fmt: skip
    ab, ac, ad = squares[edges[order[0]]], squares[edges[order[1]]], squares[edges[order[2]]]
    bc, bd, cd = squares[edges[order[3]]], squares[edges[order[4]]], squares[edges[order[5]]]
    out = angles[edges[first]]
    for i in range(index(size)):
        # Lifting each vertex a hair's breadth along an axis of its own gives a flat simplex definite angles.
        lift = 1e-11 * (ab[i] + ac[i] + ad[i] + bc[i] + bd[i] + cd[i])
        up, uq = 0.5 * (ab[i] + ac[i] - bc[i] + lift), 0.5 * (ab[i] + ad[i] - bd[i] + lift)
        pq = 0.5 * (ac[i] + ad[i] - cd[i] + lift)
        room[i] = _cosine(ab[i] + lift, ac[i] + lift, ad[i] + lift, up, uq, pq)
    # In one loop, the chain of steps would be too long for the processor to overlap its turns.
    for i in range(index(size)):
        out[i] += weights[i] * _external_angle(room[i])


@summing_helper
def _volumes(squares: Array, edges: Array, weights: Array, size: int, out: Array) -> None:
    uu, pp, qq = squares[edges[0]], squares[edges[1]], squares[edges[2]]
    bc, bd, cd = squares[edges[3]], squares[edges[4]], squares[edges[5]]
    for i in range(index(size)):
        u, p, q = uu[i], pp[i], qq[i]
        up, uq, pq = 0.5 * (u + p - bc[i]), 0.5 * (u + q - bd[i]), 0.5 * (p + q - cd[i])
        gram = u * (p * q - pq * pq) - up * (up * q - pq * uq) + uq * (up * pq - p * uq)
        out[i] = weights[i] * np.sqrt(gram if gram > 0.0 else 0.0) / 6.0


@summing_helper
def _areas(squares: Array, edges: Array, weights: Array, size: int, out: Array) -> None:
    """The `weights` are used up: they are left at 0."""
    ab, ac, bc = squares[edges[0]], squares[edges[1]], squares[edges[2]]
    for i in range(index(size)):
        gram = 4.0 * ab[i] * ac[i] - (ab[i] + ac[i] - bc[i]) ** 2
        out[i], weights[i] = weights[i] * 0.25 * np.sqrt(gram if gram > 0.0 else 0.0), 0.0


@summing_helper
def _squared_lengths(points: Array, corners: Array, pairs: Array, squares: Array, present: Array) -> None:
    """With no `points`, `squares` is left as it is."""
    for i in range(len(corners)):
        code = 0
        for corner in range(corners.shape[1]):
            code |= (corners[i, corner] >= 0) << corner
        present[i] = code
        if i + 4 < len(corners):
            for corner in range(corners.shape[1]):
                prefetch_run(points, corners[i + 4, corner] * points.shape[1], points.shape[1])
        for pair in range(len(pairs) if points.size else 0):
            a, b, total = corners[i, pairs[pair, 0]], corners[i, pairs[pair, 1]], 0.0
            if a >= 0 and b >= 0:
                for k in range(index(points.shape[1])):
                    step = np.float64(points[index(a), k] - points[index(b), k])
                    total += step * step
            squares[pair, i] = total


@summing_helper
def _add(target: Array, row: int, at: int, source: Array, factor: float, size: int) -> None:
    for i in range(index(size)):
        target[index(row), index(at) + i] += factor * source[i]


@kernel
def _measure(
    points: Array, corners: Array, template: tuple[Any, ...], room: tuple[Array, ...], is_solid: Any, shares: Array
) -> None:
    """`shares` has a row for each sum and corner. Where `is_solid` is None, numba leaves out the tetrahedra's code."""
    pairs, triples, triple_pairs, simplices, simplex_weights = template
    squares, angles, faces, present, weights, term = room
    n_corners = corners.shape[1]
    for low in range(0, len(corners), _LANES):
        block = corners[low : low + _LANES]
        size, at = len(block), low % shares.shape[1]
        _squared_lengths(points, block, pairs, squares, present)
        for s in range(len(simplices)):
            dim, needed = simplices[s, 0], simplices[s, 1]
            for i in range(index(size)):
                weights[i] = simplex_weights[s] if present[i] & needed == needed else 0.0
            if dim < 3:
                for k in range(2 * dim - 1):
                    _add(angles, simplices[s, _EDGES + k], 0, weights, 1.0 if dim == 1 else -0.5, size)
                if dim == 2:
                    _add(faces, simplices[s, _SIDES], 0, weights, 1.0, size)
            elif is_solid is not None:
                edges = simplices[s, _EDGES:_SIDES]
                for k in range(6):
                    _add_angles(squares, edges, k, weights, size, term, angles)
                _volumes(squares, edges, weights, size, term)
                for k in range(4):
                    _add(faces, simplices[s, _SIDES + k], 0, weights, -0.5, size)
                    _add(shares, 2 * n_corners + simplices[s, _VERTICES + k], at, term, 0.25, size)
        for triple in range(len(triples)):
            _areas(squares, triple_pairs[triple], faces[triple], size, term)
            for k in range(3):
                _add(shares, n_corners + triples[triple, k], at, term, 1.0 / 3.0, size)
        for pair in range(index(len(pairs))):
            for i in range(index(size)):
                term[i], angles[pair, i] = angles[pair, i] * np.sqrt(squares[pair, i]), 0.0
                weights[i] = term[i] * squares[pair, i]
            for k in range(2):
                _add(shares, pairs[pair, k], at, term, 0.5, size)
                _add(shares, 3 * n_corners + pairs[pair, k], at, weights, 0.5, size)


def measure(points: Array, corners: Array, template: tuple[Any, ...], fixed: Array, shares: Array) -> None:
    """Add the four sums to `shares`, of shape (4, corners, rows); if it has fewer rows, they wrap round.

    Vertices are rows of `points` or, if that is empty, lie at the `fixed` squared distance for each pair.
    See `domains.triangulation.Template` for the template.
    """
    pairs, triples, _, simplices, _ = template
    squares, angles = np.zeros((2, len(pairs), _LANES))
    squares[: len(fixed)] = fixed[:, np.newaxis]
    room = squares, angles, np.zeros((len(triples), _LANES)), np.empty(_LANES, np.int64), *np.empty((2, _LANES))
    is_solid = bool((simplices[:, 0] == 3).any()) or None
    _measure(points, corners, template, room, is_solid, shares.reshape(-1, shares.shape[2]))


@kernel
def scatter(corners: Array, shares: Array, density: Array) -> None:
    """Add the corners' shares to their points in `density`, of shape (4, points)."""
    for row in range(len(corners)):
        for corner in range(corners.shape[1]):
            point = corners[row, corner]
            if point >= 0:
                for k in range(4):
                    density[k, point] += shares[k, corner, row]


def lanes() -> int:
    """The fewest rows that `shares` may have."""
    return _LANES
