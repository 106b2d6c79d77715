"""Diagrams, Betti curves and peaks against gudhi, on complexes that are built here. tests/fuzz.py runs `check_all`."""

import json
import pickle
from contextlib import contextmanager
from itertools import combinations

import healpy
import numpy as np
import pytest
import scipy
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from references import MESHES, all_levels, cubical_diagrams, freudenthal, load_mesh, simplicial_diagrams, smooth_noise

import sphere_ec as sec
from sphere_ec import memory
from sphere_ec.domains.cells import tiles
from sphere_ec.topology import homology
from sphere_ec.topology.betti import peak_counts
from sphere_ec.topology.persistence import persistence

seeds = st.integers(0, 2**32 - 1)
CONNECTIVITIES = ("cubical", "simplicial", "full")


def examples(count):
    return settings(
        max_examples=count, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
    )


@contextmanager
def tiles_of(side):
    """Tiles so small that a small domain has many seams."""
    usual = tiles.TILE_SHAPES, tiles.NESTED_SIDE
    tiles.TILE_SHAPES, tiles.NESTED_SIDE = {dim: (side,) * dim for dim in (1, 2, 3)}, side
    try:
        yield
    finally:
        tiles.TILE_SHAPES, tiles.NESTED_SIDE = usual


def draw(rng, shape):
    """A field, with or without ties, and a mask that keeps from half of it to all."""
    field = rng.normal(size=shape) * rng.choice([0.4, 1, 3])
    field = field.round() if rng.random() < 0.5 else field
    mask = rng.random(shape) < rng.choice([0.5, 0.8, 0.95, 1])
    mask.flat[rng.integers(mask.size)] = True
    return field.astype(rng.choice([np.float32, np.float64])), mask


def assert_equal_to_gudhi(field, domain, reference):
    """`reference(relative)` gives the diagrams."""
    levels = np.r_[np.inf, all_levels(field), -np.inf]
    for relative in (False, True):
        found, expected = persistence(field, domain, relative=relative), reference(relative)
        counts = []
        for k in range(domain.dim + 1):
            diagram = np.array(sorted(expected.get(k, []), key=lambda pair: (-pair[0], pair[1]))).reshape(-1, 2)
            np.testing.assert_array_equal(found.diagram(k), diagram, f"dimension {k}, relative={relative}")
            births, deaths = diagram[:, :1], diagram[:, 1:]
            counts.append(((births >= levels) & ((deaths < levels) | (deaths == -np.inf))).sum(axis=0))
        np.testing.assert_array_equal(found.betti(levels), counts)
        np.testing.assert_array_equal(sec.betti_curves(field, domain, levels, relative=relative), counts)
        if not relative:
            np.testing.assert_array_equal((-1) ** np.arange(len(counts)) @ counts, sec.ec_curve(field, domain)(levels))


def assert_simplices_agree(simplices, field, domain):
    assert_equal_to_gudhi(field, domain, lambda relative: simplicial_diagrams(simplices, field, domain.mask, relative))


@pytest.mark.parametrize("connectivity", CONNECTIVITIES)
@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_grids(dim, connectivity):
    @examples((15, 40, 25, 3)[dim - 1])
    @given(seeds)
    def check(seed):
        rng = np.random.default_rng(seed)
        shape = tuple(rng.integers(1, (30, 12, 7, 4)[dim - 1], dim).tolist())
        periodic = tuple(length > 2 and rng.random() < 0.5 for length in shape)
        field, mask = draw(rng, shape)
        grid = sec.Grid(shape, mask=mask, connectivity=connectivity, periodic=periodic)
        with tiles_of(int(rng.choice([2, 4, 64]))):
            if connectivity == "simplicial":
                assert_simplices_agree(list(freudenthal(shape, periodic)), field, grid)
            else:
                assert_equal_to_gudhi(field, grid, lambda relative: cubical_diagrams(field, grid, relative))

    check()


@examples(30)
@given(seeds, st.sampled_from([(1, 0), (2, 0), (3, 0), (5, 0), (8, 0), (1, 1), (2, 1), (4, 1), (8, 1)]))
def test_spheres(seed, kind):
    rng, whole = np.random.default_rng(seed), sec.Sphere(kind[0], nest=kind[1])
    field, mask = draw(rng, whole.shape)
    with tiles_of(int(rng.choice([2, 4, 64]))):
        assert_simplices_agree(whole.cells(2), field, whole.restrict(mask))


@pytest.mark.parametrize("name", MESHES)
def test_surfaces(name):
    whole = load_mesh(name)

    @examples(4)
    @given(seeds)
    def check(seed):
        field, mask = draw(np.random.default_rng(seed), whole.shape)
        assert_simplices_agree(whole.faces, field, whole.restrict(mask))

    check()


@examples(60)
@given(seeds, st.integers(1, 5))
def test_complexes(seed, most_vertices):
    rng = np.random.default_rng(seed)
    widths = rng.integers(1, most_vertices + 1, rng.integers(1, 25))
    simplices = [rng.choice(9, width, replace=False) for width in widths]
    if rng.random() < 0.3:  # A closed shell, so that the highest dimension has a class.
        simplices += combinations(range(most_vertices + 1), most_vertices)
    field, mask = draw(rng, (9,))
    assert_simplices_agree(simplices, field, sec.Complex(simplices, n_vertices=9, mask=mask))


def check_all():
    """Every comparison with gudhi, for a process that has numba's bounds checks on."""
    for dim in (1, 2, 3, 4):
        for connectivity in CONNECTIVITIES:
            test_grids(dim, connectivity)
    for name in MESHES:
        test_surfaces(name)
    test_spheres()
    test_complexes()
