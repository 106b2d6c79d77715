import pickle

import numpy as np
import pytest
import scipy
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from solids import jittered_solid

import sphere_ec as sec
from sphere_ec.domains.describing import fingerprint, picture_of
from sphere_ec.preparation.conduction import Network

SIGMA = 1 / np.sqrt(8 * np.log(2))
UNIT = np.sqrt(4 * np.log(2))  # the FWHM at which LKCs are intrinsic volumes


def heat(field, vertices, simplices, fwhm):
    """Linear elements with lumped masses, solved through their eigenvectors."""
    stiffness, masses = np.zeros((len(vertices),) * 2), np.zeros(len(vertices))
    for simplex in simplices:
        sides = vertices[simplex[1:]] - vertices[simplex[0]]
        size = np.sqrt(np.linalg.det(sides @ sides.T)) / scipy.special.factorial(len(sides))
        slopes = np.linalg.pinv(sides) @ np.c_[-np.ones(len(sides)), np.eye(len(sides))]
        stiffness[np.ix_(simplex, simplex)] += size * slopes.T @ slopes
        masses[simplex] += size / len(simplex)
    masses[masses == 0] = 1
    rates, modes = scipy.linalg.eigh(stiffness, np.diag(masses))
    return (field * masses) @ modes * np.exp(-rates * (fwhm * SIGMA) ** 2 / 2) @ modes.T


def slivered(subdivisions, count, shrink):
    """A ball with needles, caps, and triangles that have shrunk almost to a point."""
    ball = trimesh.creation.icosphere(subdivisions)
    vertices = np.array(ball.vertices)
    needles, caps, knots = np.random.default_rng(0).choice(ball.faces, (3, count), replace=False).transpose(0, 2, 1)
    for moved, target in [
        (needles[0], vertices[needles[1]]),
        (caps[0], vertices[caps[1:]].mean(axis=0)),
        (knots[:2], vertices[knots[2]]),
    ]:
        vertices[moved] = target + shrink * (vertices[moved] - target)
    return vertices, np.array(ball.faces)


def test_a_box_of_tetrahedra_has_its_intrinsic_volumes():
    np.testing.assert_allclose(sec.lkc_from_fwhm(UNIT, jittered_solid(6)), [1, 15, 75, 125], rtol=1e-6)


def test_a_mixed_complex_adds_up_its_parts_and_sizes_each_in_its_own_dimension():
    box, ball = jittered_solid(4), trimesh.creation.icosphere(1)
    vertices = np.r_[box.vertices, ball.vertices + 9, [[20, 0, 0], [20, 3, 4]]]
    mixed = sec.Complex([box.cells(3), ball.faces + 64, [106, 107]], vertices=vertices)
    np.testing.assert_allclose(sec.lkc_from_fwhm(UNIT, mixed), [4, 9 + 5, 27 + ball.area, 27], rtol=1e-6)
    np.testing.assert_allclose(np.add.reduceat(mixed._geometry.point_sizes(), [0, 64, 106]), [27, ball.area, 5])
    field = np.random.default_rng(0).normal(size=108)
    parts = [(box, slice(64)), (sec.Mesh.from_trimesh(ball), slice(64, 106))]
    for part, where in parts:
        np.testing.assert_allclose(sec.smooth(field, mixed, 2)[where], sec.smooth(field[where], part, 2), atol=1e-4)
    seen = picture_of(mixed).points
    assert np.isin(np.arange(106), seen).mean() > 0.9


def test_vertices_are_kept_by_copies_and_tell_domains_apart():
    box = jittered_solid(4)
    copy = pickle.loads(pickle.dumps(box.restrict(np.arange(64) > 0)))
    np.testing.assert_array_equal(copy.vertices, box.vertices)
    assert len(fingerprint(box)) == len(fingerprint(sec.Complex(box.cells(3)))) + 1


@pytest.mark.parametrize(
    ("simplices", "options", "message"),
    [
        ([[0, 1, 2, 3]], {"vertices": np.ones((4, 2))}, "split quads"),
        ([[0, 1, 2, 3, 4]], {"vertices": np.ones((5, 3))}, "dimension 4"),
        ([[1, 2, 3, 4]], {"vertices": np.ones((4, 3))}, "1-based"),
        ([[0, 1]], {"vertices": np.ones((2, 3)), "n_vertices": 3}, "must agree"),
        ([[0, 1]], {"vertices": np.ones((3, 5))}, "vertices.T"),
        ([[0], [1]], {"vertices": np.ones((2, 3))}, "no edge"),
        ([], {"vertices": np.ones((2, 3))}, "empty"),
    ],
)
def test_bad_vertices(simplices, options, message):
    with pytest.raises(sec.InputError, match=message):
        sec.Complex(simplices, **options)


def test_glm_finds_an_effect_inside_a_solid_and_its_picture_shows_it(rng):
    box = jittered_solid(10)
    distances = np.linalg.norm(box.vertices - [4, 5, 6.5], axis=1)
    noise = sec.smooth(rng.normal(size=(16, 1000)), box, 3)
    fit = sec.glm(noise / noise.std(axis=0).mean() + 5 * (distances < 2), box)
    cluster = fit.clusters().iloc[0]
    assert distances[int(cluster["index"])] < 2
    assert cluster["size"] == pytest.approx(4 / 3 * np.pi * 8, rel=0.25)
    assert fit.statistic.argmax() in picture_of(box, np.maximum(fit.statistic, 0)).points


@given(st.integers(1, 3), st.integers(1, 19), st.sampled_from(["f4", "f8"]), st.integers(0, 99))
def test_smoothing_solves_the_heat_equation_in_each_dimension(dim, n, dtype, seed):
    rng, box = np.random.default_rng(seed), jittered_solid(4)
    mask, fwhm = rng.random(64) < 0.9, rng.uniform(0.5, 4)
    domain = sec.Complex(box.cells(dim)[rng.random(len(box.cells(dim))) < 0.7], vertices=box.vertices, n_vertices=64)
    fields = (100 + rng.normal(size=(n, 64))).astype(dtype)
    smoothed = sec.smooth(np.where(mask, fields, np.inf), domain.restrict(mask), fwhm)
    assert smoothed.dtype == dtype
    expected = heat(fields - 100.0, box.vertices, domain.restrict(mask).cells(dim), fwhm) + 100
    np.testing.assert_allclose(smoothed, np.where(mask, expected, np.nan), rtol=0, atol=1e-4)


def test_slivers_change_little_and_cost_little(rng):
    vertices, faces = slivered(3, 5, 0.03)
    field, time = rng.normal(size=642), (1.5 * SIGMA) ** 2 / 2
    assert Network(vertices, [faces]).flow(time).settle is not None
    expected = heat(field, vertices, faces, 1.5)
    error = sec.smooth(field, sec.Mesh(faces, vertices=vertices), 1.5) - expected
    assert error.std() < 1e-3 * expected.std()
    assert abs(error).max() < 0.02 * expected.std()

    # The number of steps goes as the root of the fastest rate.
    clean, flat = (Network(points, [cells]).flow(time) for points, cells in (slivered(5, 0, 1), slivered(5, 30, 0)))
    assert np.sqrt(flat.fastest) * flat.operator.nnz < 2.4 * np.sqrt(clean.fastest) * clean.operator.nnz


def test_a_wide_kernel_keeps_single_precision_accurate(rng):
    places = np.c_[np.arange(400.0), np.zeros(400)]
    chain, field = np.c_[np.arange(399), np.arange(1, 400)], rng.normal(size=400).astype("f4")
    for fwhm in (100, 300):
        expected = heat(field, places, chain, fwhm)
        found = sec.smooth(field, sec.Complex(chain, vertices=places), fwhm)
        np.testing.assert_allclose(found, expected, atol=1e-3 * expected.std())


def test_smoothing_refuses_a_solid_with_nothing_whole_and_a_width_in_the_wrong_unit():
    box = jittered_solid(4)
    with pytest.raises(sec.InputError, match="no tetrahedron"):
        sec.smooth(np.zeros(64), box.restrict(np.arange(64) < 16), 1)
    with pytest.raises(sec.InputError, match="check its unit"):
        sec.smooth(np.zeros(64), box, 1e9)
