import healpy
import numba
import numpy as np
import pytest
import skimage.measure
from hypothesis import given
from hypothesis import strategies as st
from references import MESHES, all_levels, count_cells, gudhi_grid, gudhi_simplicial, load_mesh

import sphere_ec as sec

seeds = st.integers(0, 2**32)
ties = st.sampled_from([1, 2, 4, 1000])
shares = st.sampled_from([1.0, 0.9, 0.5])


def draw(seed, shape, n_values, share):
    rng = np.random.default_rng(seed)
    mask = rng.random(shape) < share
    mask.flat[0] = True
    return rng.integers(n_values, size=shape).astype(rng.choice(["f4", "f8"])), mask


def assert_curve(field, domain, levels, expected):
    np.testing.assert_array_equal(sec.ec_curve(field, domain)(levels), expected)
    np.testing.assert_array_equal(sec.euler_characteristic(field, domain, levels), expected)
    assert domain.euler_characteristic == expected[0]


@pytest.mark.parametrize("nside", [1, 2, 3, 4, 5, 8])
@given(seed=seeds, n_values=ties, share=shares)
def test_sphere_agrees_with_gudhi(nside, seed, n_values, share):
    field, mask = draw(seed, 12 * nside**2, n_values, share)
    levels = all_levels(field)
    expected = gudhi_simplicial(sec.Sphere(nside).cells(2), field, mask, levels)
    assert_curve(field, sec.Sphere(nside, mask=mask), levels, expected)
    if nside not in (3, 5):
        order = healpy.nest2ring(nside, np.arange(field.size))
        assert_curve(field[order], sec.Sphere(nside, mask=mask[order], nest=True), levels, expected)


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize(("n_values", "share"), [(1000, 1), (3, 1), (3, 0.8), (1000, 0.6)])
def test_mesh_agrees_with_gudhi(name, n_values, share):
    mesh = load_mesh(name)
    field, mask = draw(1, mesh.shape, n_values, share)
    levels = all_levels(field)
    assert_curve(field, mesh.restrict(mask), levels, gudhi_simplicial(mesh.faces, field, mask, levels))


@given(seed=seeds, n_values=ties, share=shares, size=st.integers(3, 30), n_faces=st.integers(1, 400))
@pytest.mark.filterwarnings("ignore::sphere_ec.DataWarning")
def test_triangle_soup_agrees_with_gudhi(seed, n_values, share, size, n_faces):
    faces = np.random.default_rng(seed).random((n_faces, size)).argsort(axis=1)[:, :3]
    faces = np.unique(faces, return_inverse=True)[1].reshape(-1, 3)
    field, mask = draw(seed, faces.max() + 1, n_values, share)
    levels = all_levels(field)
    assert_curve(field, sec.Mesh(faces, mask=mask), levels, gudhi_simplicial(faces, field, mask, levels))


@given(seed=seeds, n_values=ties, share=shares, sizes=st.lists(st.integers(1, 7), max_size=25))
def test_complex_agrees_with_gudhi(seed, n_values, share, sizes):
    rng = np.random.default_rng(seed)
    simplices = [rng.permutation(14)[:size] for size in sizes]
    field, mask = draw(seed, 14, n_values, share)
    levels = all_levels(field)
    domain = sec.Complex(simplices, n_vertices=14, mask=mask)
    assert_curve(field, domain, levels, gudhi_simplicial(simplices, field, mask, levels))


@pytest.mark.parametrize("connectivity", ["cubical", "simplicial", "full"])
@pytest.mark.parametrize("dim", [1, 2, 3, 4])
@given(seed=seeds, n_values=ties, share=shares, data=st.data())
def test_grid_agrees_with_gudhi(connectivity, dim, seed, n_values, share, data):
    shape = data.draw(st.tuples(*[st.integers(1, (40, 12, 6, 3)[dim - 1])] * dim))
    periodic = [length >= 3 and data.draw(st.booleans()) for length in shape]
    field, mask = draw(seed, shape, n_values, share)
    levels = all_levels(field)
    domain = sec.Grid(shape, mask=mask, connectivity=connectivity, periodic=periodic)
    assert_curve(field, domain, levels, gudhi_grid(field, mask, levels, connectivity, periodic))


@pytest.mark.parametrize("shape", [(33, 47), (20, 9000), (70, 65, 30), (9, 20, 600)])
@pytest.mark.parametrize("connectivity", ["cubical", "full"])
def test_grid_agrees_with_scikit_image(shape, connectivity):
    field, mask = draw(0, shape, 6, 0.9)
    neighbours = 1 if connectivity == "cubical" else len(shape)
    expected = [skimage.measure.euler_number(mask & (field >= u), neighbours) for u in range(6)]
    assert_curve(field, sec.Grid(shape, mask=mask, connectivity=connectivity), np.arange(6), expected)


@pytest.mark.parametrize(("nside", "nest"), [(7, False), (260, False), (64, True)])
def test_long_masked_stretches_of_a_ring_change_nothing_else(nside, nest):
    longitude, latitude = healpy.pix2ang(nside, np.arange(12 * nside**2), nest=nest, lonlat=True)
    field, speckle = draw(0, longitude.shape, 4, 0.95)
    # A band, and a wedge that winds from pole to pole; some rings keep only the last pixel of a quarter.
    mask = speckle & (abs(latitude) > 5) & (((longitude + 4 * latitude) % 360 < 40) | (longitude % 90 > 89.7))
    domain = sec.Sphere(nside, mask=mask, nest=nest)
    assert_curve(field, domain, np.arange(4), count_cells(domain, field, np.arange(4)))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_many_fields_on_a_large_shuffled_mesh_in_pieces(dtype, rng):
    triangles, numbers = sec.Sphere(15).cells(2), rng.permutation(5401)
    faces = numbers[np.vstack([triangles, triangles + 2700, [[0, 1, 5400]]])]
    fields, mask = rng.integers(5, size=(21, 5401)).astype(dtype), rng.random(5401) < 0.9
    found = sec.euler_characteristic(fields, sec.Mesh(faces, mask=mask), np.arange(5))
    for row in (0, 7, 13, 20):
        np.testing.assert_array_equal(found[row], gudhi_simplicial(faces, fields[row], mask, np.arange(5)))


LARGE = {
    "ring": lambda: sec.Sphere(150),
    "nested": lambda: sec.Sphere(128, nest=True),
    "line": lambda: sec.Grid(300_001, periodic=True),
    "plane": lambda: sec.Grid((41, 9001), periodic=True, connectivity="simplicial"),
    "cubes": lambda: sec.Grid((25, 35, 300), periodic=True),
    "tetrahedra": lambda: sec.Grid((60, 61, 62), periodic=(True, False, True), connectivity="simplicial"),
    "mesh": lambda: sec.Mesh(sec.Sphere(150).cells(2)),
}


@pytest.mark.parametrize("name", LARGE)
def test_tiles_and_threads_join_up(name):
    whole = LARGE[name]()
    field, mask = draw(0, whole.shape, 50, 0.9)
    domain, levels = whole.restrict(mask), np.arange(50)
    expected = count_cells(domain, field, levels)
    try:
        for threads in (1, numba.config.NUMBA_NUM_THREADS):
            numba.set_num_threads(threads)
            assert_curve(field, domain, levels, expected)
            both = sec.euler_characteristic(np.stack([field, field + 1]), domain, levels)
            np.testing.assert_array_equal(both, [expected, np.r_[expected[0], expected[:-1]]])
    finally:
        numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)


def test_a_vertex_of_high_valence_does_not_overflow():
    fan = sec.Mesh([[0, k, k + 1] for k in range(1, 1000)])
    field = np.r_[0.5, np.arange(1000) % 2]
    assert sec.euler_characteristic(field, fan, [0, 0.5, 1]).tolist() == [1, 1, 500]


@given(seed=seeds, n_values=ties)
def test_relabelling_and_monotone_maps_change_nothing(seed, n_values):
    mesh = load_mesh("torus")
    field, _ = draw(seed, mesh.shape, n_values, 1)
    order = np.random.default_rng(seed).permutation(field.size)
    curve, other = (
        sec.ec_curve(field, mesh),
        sec.ec_curve(np.sqrt(field[order]), sec.Mesh(order.argsort()[mesh.faces])),
    )
    np.testing.assert_array_equal(other.values, curve.values)
    np.testing.assert_allclose(other.levels**2, curve.levels, rtol=1e-6)
    assert np.diff(np.r_[curve.values, 0]).all()


def test_levels_are_compared_in_double_precision():
    field, above = np.float32([0.1, 0, 0.1]), np.nextafter(float(np.float32(0.1)), 1)
    levels = [above, 0.1, np.inf, -np.inf, 0.1]
    assert sec.euler_characteristic(field, sec.Grid(3), levels).tolist() == [0, 2, 0, 1, 2]
    assert sec.ec_curve(field, sec.Grid(3))(levels).tolist() == [0, 2, 0, 1, 2]


@given(levels=st.lists(st.floats(allow_nan=False), min_size=1, max_size=30), seed=seeds)
def test_any_levels_give_the_definition(levels, seed):
    field = np.random.default_rng(seed).choice([x for x in levels if abs(x) < 1e29] + [0.0, 1.0, -2.5], 40)
    np.testing.assert_array_equal(
        sec.euler_characteristic(field, sec.Grid(40), levels), count_cells(sec.Grid(40), field, levels)
    )


def test_a_curve_without_steps():
    curve = sec.ec_curve(np.ones(5), sec.Grid(5, periodic=True))
    assert (len(curve.levels), curve(0), curve(2)) == (0, 0, 0)
