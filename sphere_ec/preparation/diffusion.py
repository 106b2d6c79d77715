"""Smoothing on a mesh, as the flow of heat."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import scipy

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.geometry.mesh import MeshGeometry
from sphere_ec.domains.widths import FWHM_PER_SIGMA
from sphere_ec.errors import InputError
from sphere_ec.memory import require_memory
from sphere_ec.preparation.conduction import Flow, Network
from sphere_ec.threads import thread_count, thread_map

# What is left of the series where it is cut, for each precision.
_TOLERANCE = {4: 2e-6, 8: 1e-10}
# A longer series gathers too much rounding in single precision.
_MOST_SINGLE_TERMS = 400
_MOST_TERMS = 50_000
# Rows that a core keeps in its own cache.
_CACHED_ROWS = 2**11


def _aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros that start on a cache line."""
    n_bytes, line = math.prod(shape) * np.dtype(dtype).itemsize, kernels.lanes.LINE_BYTES
    room = np.zeros(n_bytes + line, np.uint8)
    start = -room.ctypes.data % line
    return room[start : start + n_bytes].view(dtype).reshape(shape)


def _series(half_range: float, tolerance: float) -> Array:
    """exp(half_range (x - 1)) in Chebyshev's polynomials. Its length grows only as the root of the range."""
    coefficients = 2 * scipy.special.ive(np.arange(12 + math.ceil(7 * math.sqrt(half_range))), half_range)
    coefficients[0] /= 2
    coefficients = coefficients[np.cumsum(coefficients[::-1])[::-1] > tolerance]
    return coefficients / coefficients.sum()


class _Diffusion:
    """The flow for one length of time, on the vertices inside the mask, numbered so that neighbours are near."""

    def __init__(self, flow: Flow, time: float, mask: Array) -> None:
        order = scipy.sparse.csgraph.reverse_cuthill_mckee(flow.operator, symmetric_mode=flow.settle is None)
        order = order[mask[order]].astype(np.int32)
        self._probes = order[:: 1 + len(order) // 256]
        self._places = np.full(len(mask), -1, np.int32)
        self._places[order] = np.arange(len(order))
        self._settle = None if flow.settle is None else flow.settle[order][:, order]
        self._half_range = time * flow.fastest / 2

        operator = flow.operator
        room = operator.nnz + kernels.diffusion.USUAL * len(order)
        ends, columns, weights = np.zeros(len(order) + 1, np.int64), np.empty(room, np.int32), np.empty(room)
        rows = operator.indptr.astype(np.int64), operator.indices.astype(np.int32, copy=False), operator.data
        reach = kernels.diffusion.pack(*rows, order, self._places, -2 / flow.fastest, (ends, columns, weights))
        self._ends, self._columns, self._weights = ends, columns[: ends[-1]], weights[: ends[-1]]
        self._lag = max(256, reach)

    def __call__(self, fields: Array) -> Array:
        coefficients = _series(self._half_range, _TOLERANCE[fields.itemsize])
        dtype = fields.dtype if len(coefficients) <= _MOST_SINGLE_TERMS else np.dtype(np.float64)
        size, lanes = len(self._ends) - 1, kernels.lanes.LINE_BYTES // dtype.itemsize
        offsets = self._columns.astype(np.uint32 if size * lanes < 2**32 else np.uint64) * lanes
        matrix = self._ends, offsets, self._weights.astype(dtype, copy=False)
        series = matrix, coefficients.astype(dtype), self._lag, max(1, _CACHED_ROWS // self._lag)
        firsts = range(0, len(fields), lanes)
        threads = min(thread_count(), len(firsts))
        require_memory(fields.nbytes + 4 * threads * size * kernels.lanes.LINE_BYTES, "smoothing")
        result = np.empty(fields.shape, fields.dtype)

        def run(first: int) -> None:
            block, lines = frozen(fields[first : first + lanes]), _aligned_zeros((3, size, lanes), dtype)
            # The mean is kept aside, so that a large offset costs no precision.
            means = block[:, self._probes].mean(axis=1, dtype=np.float64)
            kernels.diffusion.interleave(block, self._places, means, lines[2])
            if self._settle is not None:
                lines[2] = self._settle @ lines[2]
            kernels.diffusion.clenshaw(*series, lines[2].ravel(), lines[:2].reshape(2, -1))
            kernels.diffusion.separate(lines[0], self._places, means, result[first : first + lanes], np.nan)

        thread_map(run, firsts)
        return result


# The last smoother of each mesh that still exists, since subjects are often smoothed one call at a time.
_LATEST: WeakKeyDictionary[MeshGeometry, tuple[float, _Diffusion]] = WeakKeyDictionary()


def _has_extent(vertices: Array, simplices: Array) -> bool:
    return any((vertices[simplices[:, 0]] != vertices[corner]).any() for corner in simplices.T[1:])


def diffusion_smoother(geometry: MeshGeometry, fwhm: float) -> Callable[[Array], Array]:
    """On a mesh or a complex, by letting heat flow within it, so that nothing leaks across a fold.

    The smoother takes flat fields, (n, size), with anything outside the mask. It returns their type, with NaN there.
    """
    kept = _LATEST.get(geometry)
    if kept and kept[0] == fwhm:
        return kept[1]
    vertices, elements = geometry.vertices, geometry.elements_inside()
    if not any(_has_extent(vertices, simplices[:1]) or _has_extent(vertices, simplices) for simplices in elements):
        noun = ("edge", "triangle", "tetrahedron")[geometry.cells.dim - 1]
        raise InputError(f"the mesh has no {noun} of any size inside its mask, so there is nothing to smooth along")
    time = (fwhm / FWHM_PER_SIGMA) ** 2 / 2
    flow = Network(vertices, elements).flow(time)
    if 6.5 * math.sqrt(time * flow.fastest / 2) > _MOST_TERMS:
        raise InputError(f"fwhm is {fwhm:g}, thousands of times the mesh's shortest edges: check its unit")
    diffusion = _Diffusion(flow, time, geometry.cells.mask)
    _LATEST[geometry] = fwhm, diffusion
    return diffusion
