"""Cells as rows of vertex indices."""

from __future__ import annotations

import numpy as np

from sphere_ec.checks import MAX_POINTS, Array, as_array
from sphere_ec.errors import InputError
from sphere_ec.memory import require_memory


def as_indices(indices: object, name: str, n_vertices: int | None) -> Array:
    """Vertex indices as int32, each whole and in range."""
    array = as_array(indices, name)
    if not array.size:
        raise InputError(f"{name} is empty, but vertex indices are needed")
    if array.dtype.kind == "b" or np.ma.is_masked(indices):
        raise InputError(f"{name} holds Booleans or masked values, but vertex indices are needed")
    if array.dtype.kind == "f" and (bad := ~np.isfinite(array) | (array != np.floor(array))).any():
        raise InputError(f"{name} holds {array[bad][0]}, but vertex indices must be whole numbers")
    low, high = int(array.min()), int(array.max())
    if low < 0:
        raise InputError(f"{name} holds the index {low}, but vertex indices start at 0")
    if n_vertices is not None and high >= n_vertices:
        one_based = low >= 1 and high == n_vertices
        remedy = "they look 1-based, so subtract 1" if one_based else f"indices must be below {n_vertices:,}"
        raise InputError(f"{name} names vertex {high:,}, but there are {n_vertices:,} vertices: {remedy}")
    if high >= MAX_POINTS:
        raise InputError(f"{name} names vertex {high:,}, past the limit of {MAX_POINTS:,} points: renumber them")
    return array.astype(np.int32, order="C")


def unique_rows(cells: Array, size: int) -> tuple[Array, Array]:
    """The distinct rows of indices below `size`, in lexical order, and how often each occurs."""
    bits, width = max(1, (size - 1).bit_length()), cells.shape[1]
    if bits * width > 63:
        ordered = cells[np.lexsort(cells.T[::-1])]
        starts = np.flatnonzero(np.r_[len(cells) > 0, (ordered[1:] != ordered[:-1]).any(axis=1)])
        return ordered[starts], np.diff(starts, append=len(cells))
    keys = cells[:, 0].astype(np.int64)
    for column in cells.T[1:]:
        keys <<= bits
        keys |= column
    keys, counts = np.unique(keys, return_counts=True)
    rows = np.empty((len(keys), width), np.int32)
    for k in range(width):
        rows[:, k] = keys >> bits * (width - 1 - k) & (1 << bits) - 1
    return rows, counts


def faces_of(cells: Array, size: int, *, inside: bool = False) -> tuple[Array, Array]:
    """The faces one dimension down of simplices with ascending vertices, and in how many each lies.

    With `inside`, faces that have a vertex of -1 are left out.
    """
    width = cells.shape[1]
    require_memory(12 * len(cells) * width**2, f"the faces of {len(cells):,} simplices of dimension {width - 1}")
    faces = np.concatenate([np.delete(cells, k, axis=1) for k in range(width)])
    return unique_rows(faces[faces[:, 0] >= 0] if inside else faces, size)


def cells_at(cells: Array, chosen: Array) -> tuple[Array, Array]:
    """For each vertex of each cell that is flagged in `chosen`: that vertex, and the cell's others."""
    parts = [np.roll(cells[chosen[cells[:, k]]], -k, axis=1) for k in range(cells.shape[1])]
    rows = np.concatenate(parts)
    return rows[:, 0], rows[:, 1:]


def spread_bits(numbers: Array) -> Array:
    """With a zero put before each binary digit, as NESTED numbers interleave their two coordinates."""
    return sum(((numbers >> bit & 1) << 2 * bit for bit in range(14)), np.zeros_like(numbers))
