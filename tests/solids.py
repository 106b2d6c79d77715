"""Tetrahedral meshes for tests."""

import functools

import numpy as np
from references import freudenthal

import sphere_ec as sec


@functools.cache
def jittered_solid(side):
    """The cube from 0 to side - 1. Its vertices are moved off the lattice, but not off its faces."""
    lattice = np.indices((side,) * 3).reshape(3, -1).T
    moves = np.random.default_rng(0).uniform(-0.2, 0.2, lattice.shape) * (lattice % (side - 1) != 0)
    steps = np.array([cell for cell in freudenthal((2, 2, 2), [False] * 3) if len(cell) == 4])
    offsets = np.ravel_multi_index(np.unravel_index(steps, (2, 2, 2)), (side,) * 3)
    origins = np.flatnonzero((lattice < side - 1).all(axis=1))
    return sec.Complex(np.add.outer(origins, offsets).reshape(-1, 4), vertices=lattice + moves)
