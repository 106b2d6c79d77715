"""The cells that repeat at every point of a grid.

A corner of the unit cube is a number whose binary digits are its offsets, the first axis highest.
"""

from __future__ import annotations

import functools
import itertools
import operator
from collections import Counter

import numpy as np

from sphere_ec.checks import Array, frozen
from sphere_ec.domains.triangulation import Template

Cell = tuple[int, ...]


def offsets(corners: Cell | Array, dim: int) -> Array:
    """The offsets of corners along each axis, on a new last axis."""
    return np.asarray(corners)[..., np.newaxis] >> np.arange(dim)[::-1] & 1


def _cube(span: int) -> Cell:
    return tuple(corner for corner in range(span + 1) if corner & span == corner)


@functools.cache
def cell_types(dim: int, k: int, simplicial: bool) -> tuple[Cell, ...]:
    """The k-cells whose lowest corner is 0: cubes, or Freudenthal's simplices, which are chains of corners."""
    if not simplicial:
        return tuple(_cube(span) for span in range(2**dim) if span.bit_count() == k)
    if k == 0:
        return ((0,),)
    return tuple(
        (*chain, corner)
        for chain in cell_types(dim, k - 1, True)
        for corner in range(chain[-1] + 1, 2**dim)
        if corner & chain[-1] == chain[-1]
    )


@functools.cache
def star_steps(dim: int, k: int, simplicial: bool) -> tuple[Array, Array]:
    """The k-cells at a point: the distinct steps to their other vertices, and which of them each cell takes."""
    cells = offsets(np.array(cell_types(dim, k, simplicial)), dim)
    steps = np.concatenate([np.delete(cells, j, axis=1) - cells[:, [j]] for j in range(cells.shape[1])])
    distinct, places = np.unique(steps.reshape(-1, dim), axis=0, return_inverse=True)
    return distinct, places.reshape(steps.shape[:2])


@functools.cache
def neighbour_steps(dim: int, connectivity: str) -> Array:
    """The steps from a point to its neighbours, a row for each, in lexical order."""
    steps = np.array(list(itertools.product((-1, 0, 1), repeat=dim)))
    lengths = np.count_nonzero(steps, axis=1)
    joined = {"cubical": lengths == 1, "simplicial": abs(steps.sum(axis=1)) == lengths, "full": True}[connectivity]
    return frozen(steps[joined & (lengths > 0)])


@functools.cache
def freudenthal_table() -> Array:
    """The jump of a point of the 3D simplicial grid, for each set of its 14 neighbours that are higher."""
    codes, table = np.arange(2**14), np.zeros(2**14, np.int8)
    for k in range(4):
        for chain in cell_types(3, k, True):
            for centre in chain:
                bits = [other - centre - 1 if other > centre else centre - other + 6 for other in chain]
                needed = sum(1 << bit for bit, other in zip(bits, chain, strict=True) if other != centre)
                table[codes & needed == needed] += (-1) ** k
    return frozen(table)


@functools.cache
def grid_template(dim: int, simplicial: bool) -> Template:
    """The simplices that belong to a point.

    A cubical grid is cut in Freudenthal's way about each of its main diagonals, with equal weights. A
    simplex then counts only if the whole cube that it cuts is there, which keeps the grid's topology.
    """
    chains = [chain for k in range(1, dim + 1) for chain in cell_types(dim, k, True)]
    if simplicial:
        return Template((chain, chain, 1.0) for chain in chains)
    flips = range(2 ** (dim - 1))
    counts = Counter(tuple(sorted(c ^ (flip & chain[-1]) for c in chain)) for chain in chains for flip in flips)
    return Template(
        (simplex, _cube(functools.reduce(operator.or_, simplex)), count / len(flips))
        for simplex, count in counts.items()
    )


def euler_by_cells(inside: Array, connectivity: str) -> int:
    """The alternating count of the cells of a Boolean set that wraps round on every axis."""
    dim, dual = inside.ndim, connectivity == "full"
    # A face of the closed voxels is there if any voxel that touches it is, and its dimension is dual.
    combine, total = np.logical_or if dual else np.logical_and, 0
    wrapped = np.pad(inside, [(0, 1)] * dim, mode="wrap")
    for k in range(dim + 1):
        for cell in cell_types(dim, k, connectivity == "simplicial"):
            corners = (wrapped[tuple(map(slice, at, at + inside.shape))] for at in offsets(cell, dim))
            total += (-1) ** (dim - k if dual else k) * int(np.count_nonzero(functools.reduce(combine, corners)))
    return total


def jumps_by_cells(fields: Array, connectivity: str) -> Array:
    """Jumps in any dimension, for a stack of fields that wrap round on every axis and are NaN where absent."""
    dim, axes = fields.ndim - 1, tuple(range(1, fields.ndim))
    jumps = np.zeros(fields.shape, np.int32)
    # A closed voxel's faces arrive with the highest voxel that they touch, and their dimensions are dual.
    dual = connectivity == "full"
    values = np.where(np.isnan(fields), np.inf, -fields) if dual else np.where(np.isnan(fields), -np.inf, fields)
    for k in range(dim + 1):
        sign = (-1) ** (dim - k if dual else k)
        for cell in cell_types(dim, k, connectivity == "simplicial"):
            shifts = offsets(cell, dim)
            lowest, owner = values, np.zeros(fields.shape, np.int16)
            for position, shift in enumerate(shifts[1:], 1):
                other = np.roll(values, -shift, axes)
                owner[other < lowest] = position
                lowest = np.minimum(lowest, other)
            for position, shift in enumerate(shifts):
                jumps += sign * np.roll((owner == position) & np.isfinite(lowest), shift, axes)
    return jumps
