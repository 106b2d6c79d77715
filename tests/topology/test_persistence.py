"""Diagrams, Betti curves and peaks against gudhi, on complexes that are built here. tests/fuzz.py runs `check_all`."""

import json
import pickle
from contextlib import contextmanager
from itertools import combinations

import healpy
import numpy as np
import pytest
import scipy
from astropy import units
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from references import MESHES, all_levels, cubical_diagrams, freudenthal, load_mesh, simplicial_diagrams, smooth_noise

import sphere_ec as sec
from sphere_ec import memory
from sphere_ec.domains.cells import tiles
from sphere_ec.topology import homology
from sphere_ec.topology.betti import peak_counts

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
        found, expected = sec.persistence(field, domain, relative=relative), reference(relative)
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
    @examples((10, 25, 15, 2)[dim - 1])
    @given(seeds)
    def check(seed):
        rng = np.random.default_rng(seed)
        shape = tuple(rng.integers(1, (30, 12, 6, 4)[dim - 1], dim).tolist())
        periodic = tuple(length > 2 and rng.random() < 0.5 for length in shape)
        field, mask = draw(rng, shape)
        grid = sec.Grid(shape, mask=mask, connectivity=connectivity, periodic=periodic)
        with tiles_of(int(rng.choice([2, 4, 64]))):
            if connectivity == "simplicial":
                assert_simplices_agree(list(freudenthal(shape, periodic)), field, grid)
            else:
                assert_equal_to_gudhi(field, grid, lambda relative: cubical_diagrams(field, grid, relative))

    check()


@examples(20)
@given(seeds, st.sampled_from([(1, 0), (2, 0), (3, 0), (5, 0), (8, 0), (1, 1), (2, 1), (4, 1), (8, 1)]))
def test_spheres(seed, kind):
    rng, whole = np.random.default_rng(seed), sec.Sphere(kind[0], nest=kind[1])
    field, mask = draw(rng, whole.shape)
    with tiles_of(int(rng.choice([2, 4, 64]))):
        assert_simplices_agree(whole.cells(2), field, whole.restrict(mask))


@pytest.mark.parametrize("name", MESHES)
def test_surfaces(name):
    whole = load_mesh(name)

    @examples(3)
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


@examples(10)
@given(seeds)
def test_closed_surfaces_that_touch(seed):
    """Two shells that share a vertex, a third apart, and a flap and a loose edge on them."""
    faces = [face for shell in ((0, 1, 2, 3), (3, 4, 5, 6), (7, 8, 9, 10)) for face in combinations(shell, 3)]
    simplices = [*faces, (0, 7, 11), (6, 8)]
    field, mask = draw(np.random.default_rng(seed), (12,))
    assert_simplices_agree(simplices, field, sec.Complex(simplices, mask=mask))


def check_all():
    """Every comparison with gudhi, for a process that has numba's bounds checks on."""
    for dim in (1, 2, 3, 4):
        for connectivity in CONNECTIVITIES:
            test_grids(dim, connectivity)
    for name in MESHES:
        test_surfaces(name)
    test_spheres()
    test_complexes()
    test_closed_surfaces_that_touch()


def test_many_tiles_on_several_threads(rng):
    field = smooth_noise(rng, 1, (140, 1100), 2)[0].astype(np.float32)
    grid = sec.Grid(field.shape, mask=smooth_noise(rng, 1, field.shape, 9)[0] > -1)
    found, expected = sec.persistence(field, grid), cubical_diagrams(field, grid, False)
    for k in (0, 1):
        assert sorted(map(tuple, found.diagram(k))) == sorted(expected[k])


@pytest.mark.parametrize("relative", [False, True])
def test_ring_and_nested_skies_have_the_same_diagrams(relative, rng):
    field, mask = rng.normal(size=12 * 128**2).astype(np.float32).round(2), rng.random(12 * 128**2) < 0.9
    ring = sec.persistence(field, sec.Sphere(128, mask=mask), relative=relative)
    order = healpy.nest2ring(128, np.arange(len(field)))
    nested = sec.persistence(field[order], sec.Sphere(128, mask=mask[order], nest=True), relative=relative)
    for k in range(3):
        np.testing.assert_array_equal(ring.diagram(k), nested.diagram(k))


def test_the_wmap_sky(data):
    sky = healpy.read_map(data / "sky/wmap_W.fits").astype(float)
    mask = healpy.read_map(data / "sky/wmap_mask.fits") > 0.5
    standard, sphere = (sky - sky[mask].mean()) / sky[mask].std(), sec.Sphere(32, mask=mask)
    levels = [-2, -1, 0, 1, 2]
    absolute = [[18, 58, 313, 351, 92], [382, 321, 82, 7, 0], [0] * 5]
    relative = [[1, 7, 49, 72, 24], [459, 693, 583, 192, 26], [10, 8, 5, 3, 1]]
    for flag, expected in ((False, absolute), (True, relative)):
        assert sec.betti_curves(standard, sphere, levels, relative=flag).tolist() == expected
        assert sec.persistence(standard, sphere, relative=flag).betti(levels).tolist() == expected


@pytest.mark.parametrize("shape", [(14, 17), (6, 7, 5)])
@pytest.mark.parametrize("connectivity", ["cubical", "full"])
def test_peaks_and_their_prominence_follow_the_definition(shape, connectivity, rng):
    field, mask = (2 * rng.normal(size=shape)).round(), rng.random(shape) < 0.8
    grid = sec.Grid(shape, mask=mask, connectivity=connectivity)
    around = scipy.ndimage.generate_binary_structure(len(shape), 1 if connectivity == "cubical" else 3)
    pieces = {level: scipy.ndimage.label(mask & (field >= level), around)[0].ravel() for level in np.unique(field)}
    ranks = np.argsort(np.argsort(-field.ravel(), kind="stable"))
    expected = []
    for point in sorted(np.flatnonzero(mask), key=ranks.__getitem__):
        height = field.flat[point]
        lower = [level for level in pieces if level <= height]
        beaten = [level for level in lower if ranks[pieces[level] == pieces[level][point]].min() < ranks[point]]
        if height not in beaten:
            expected.append([point, height, height - max(beaten, default=-np.inf)])
    with tiles_of(4):
        assert sec.persistence(field, grid).peaks()[["index", "height", "prominence"]].to_numpy().tolist() == expected
        assert peak_counts(field, grid, [2]).tolist() == [sum(height >= 2 for _, height, _ in expected)]


def test_a_peak_beside_the_mask_is_none_relative_to_it():
    line = sec.Grid(7, mask=[1, 1, 1, 1, 1, 1, 0])
    peaks = sec.persistence([0, 5, 1, 3, 2, 9, 0], line, relative=True).peaks()
    assert peaks[["index", "prominence"]].to_numpy().tolist() == [[1, 4], [3, 1]]


def test_missing_values_are_masked(rng):
    field = rng.normal(size=(9, 8))
    field[4, 4], field[0, 2] = np.nan, 1e-6 * healpy.UNSEEN
    with pytest.warns(sec.DataWarning, match="dropped 2 points"):
        found = sec.persistence(field, sec.Grid((9, 8)), relative=True)
    assert sorted(map(tuple, found.diagram(1))) == sorted(cubical_diagrams(field, found.domain, True)[1])


def test_levels_are_converted_to_the_unit_of_the_field():
    field, line, levels = [1, 5, 2, 4] * units.K, sec.Grid(4), [3000] * units.mK
    assert sec.betti_curves(field, line, levels)[0] == sec.persistence(field, line).betti(levels)[0] == 2


def test_the_loops_of_a_volume_wait_until_they_are_asked_for(rng):
    field, grid = rng.normal(size=(5, 6, 7)), sec.Grid((5, 6, 7))
    expected, found = cubical_diagrams(field, grid, False), sec.persistence(field, grid)
    assert "not yet computed" in repr(found)
    field[:] = 0
    content = json.loads(json.dumps(pickle.loads(pickle.dumps(found)).to_dict(), allow_nan=False))
    assert sorted(map(tuple, content["diagrams"][1])) == sorted(expected[1])
    assert content["diagrams"][0][0][1] is None
    assert content["peaks"]["height"] == sorted((birth for birth, _ in expected[0]), reverse=True)
    labels = found.plot().get_legend_handles_labels()[1]
    assert labels == [f"{name} ({len(expected[k])})" for k, name in enumerate(["pieces", "loops", "voids"])]


def test_what_cannot_fit_is_refused_with_what_would(monkeypatch):
    for module in (memory, homology):
        monkeypatch.setattr(module, "memory_limit", lambda: (3e8, "at hand"))
    found = sec.persistence(np.zeros((120,) * 3, np.float32), sec.Grid((120,) * 3))
    with pytest.raises(sec.InputError, match=r"would fit with up to [\d,]+ points.*Betti curves.*dimension 0, 2, 3"):
        found.diagram(1)
    assert found.betti([0]).ravel().tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize("shape", [(200_000, 1), (1, 200_000), (50_000, 2, 2), (2, 300, 300)])
def test_thin_grids_have_few_tiles(shape, rng):
    field, grid = rng.normal(size=shape).astype(np.float32), sec.Grid(shape)
    assert sec.betti_curves(field, grid, [0.5])[0] == scipy.ndimage.label(field >= 0.5)[1]
    assert len(grid._cells.tiles().runs) < 20
