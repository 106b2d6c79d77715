from itertools import combinations

import healpy
import numpy as np
import pytest
import scipy.ndimage
import skimage.measure
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from references import small_domains, smooth_noise
from solids import jittered_solid

import sphere_ec as sec

DOMAINS = [
    *small_domains(),
    sec.Grid((5, 6), connectivity="full"),
    sec.Grid((4, 5, 4), connectivity="full", periodic=True),
]


@pytest.mark.parametrize("domain", DOMAINS, ids=repr)
def test_betti_numbers_add_up_to_the_ec(domain, rng):
    field, levels = rng.integers(5, size=domain.shape), [-np.inf, 0, 1, 1.5, 2, 3, 4, 5, np.inf]
    betti = sec.betti_curves(field, domain, levels)
    assert betti.shape == (domain.dim + 1, len(levels))
    np.testing.assert_array_equal((-1) ** np.arange(domain.dim + 1) @ betti, sec.ec_curve(field, domain)(levels))


@pytest.mark.parametrize(("connectivity", "reach"), [("cubical", 1), ("full", 3)])
def test_the_first_betti_number_counts_pieces(connectivity, reach, rng):
    field, levels = rng.normal(size=(9, 10, 11)), np.linspace(-2, 2, 9)
    expected = [scipy.ndimage.label(field >= u, scipy.ndimage.generate_binary_structure(3, reach))[1] for u in levels]
    assert sec.betti_curves(field, sec.Grid(field.shape, connectivity=connectivity), levels)[0].tolist() == expected


def test_caps_on_a_sphere_and_on_a_mesh():
    levels, ball = np.array([0.5, -0.3, 0.01]), sec.Mesh.from_trimesh(trimesh.creation.icosphere(6))
    tilt = np.array([1, 2, 2]) / 3
    for height, domain in ((tilt @ healpy.pix2vec(64, np.arange(49152)), sec.Sphere(64)), (ball.vertices @ tilt, ball)):
        caps = sec.minkowski_functionals(height, domain, levels)
        np.testing.assert_allclose(caps.area, 2 * np.pi * (1 - levels), rtol=2e-3)
        np.testing.assert_allclose(caps.perimeter, 2 * np.pi * np.sqrt(1 - levels**2), rtol=2e-3)
        assert caps.euler.tolist() == [1, 1, 1]


def test_a_narrow_peak_has_its_true_circumference():
    """Straight lines between the points would make these circles up to 2.5% too short."""
    x, y = np.mgrid[-9:10, -9:10]
    radii, grid, rng = np.array([2.0, 3.0, 5.0]), sec.Grid(x.shape), np.random.default_rng(0)
    peaks = [-((x - a) ** 2) - (y - b) ** 2 for a, b in rng.random((20, 2))]
    found = np.array([sec.minkowski_functionals(peak, grid, -(radii**2)).perimeter for peak in peaks])
    # The corners lie on the circle, so only chords of at most sqrt(2) fall short of their arcs.
    shortest = 2 * np.pi * radii * (1 / np.sqrt(2) / radii) / np.arcsin(1 / np.sqrt(2) / radii)
    assert ((found > shortest) & (found < 2 * np.pi * radii)).all()


@pytest.mark.parametrize("scale", [1e-300, -1, 1e300])
def test_perimeter_ignores_the_ordering_and_the_scale_of_the_values(scale, rng):
    field, mask, levels = rng.normal(size=3072), rng.random(3072) < 0.9, np.array([-1, 0.3, 2])
    expected = sec.minkowski_functionals(field, sec.Sphere(16, mask=mask), levels).perimeter
    order = healpy.nest2ring(16, np.arange(3072))
    found = sec.minkowski_functionals(scale * field[order], sec.Sphere(16, mask=mask[order], nest=True), scale * levels)
    np.testing.assert_allclose(found.perimeter, expected, rtol=1e-10)


def test_perimeter_agrees_with_scikit_images_contours(rng):
    field = smooth_noise(rng, 1, (120, 150), 6)[0]
    lines = skimage.measure.find_contours(field, 0.3)
    expected = sum(np.linalg.norm(np.diff(line, axis=0) * [2, 3], axis=1).sum() for line in lines)
    found = sec.minkowski_functionals(field, sec.Grid(field.shape, spacing=(2, 3)), [0.3])
    assert found.perimeter[0] == pytest.approx(expected, rel=3e-3)


def test_masked_gaussian_skies_meet_theory():
    nside, levels = 64, np.arange(-2.0, 3)
    sphere = sec.Sphere(nside, mask=abs(healpy.pix2vec(nside, np.arange(12 * nside**2))[2]) > 0.3)
    sample = sec.simulate.sky(150, sphere, cl=np.ones(3 * nside), beam=8 * healpy.nside2resol(nside), rng=0)
    assert sec.hpe(sample.fields, sphere, standardize="pooled").lkc[2] == pytest.approx(sample.lkc[2], rel=0.02)
    found = [sec.minkowski_functionals(field, sphere, levels) for field in sample.fields / sample.fields.std()]
    for name in ("area", "perimeter"):
        mean = np.mean([getattr(one, name) for one in found], axis=0)
        np.testing.assert_allclose(mean, getattr(found[0].expected(sample.lkc), name), rtol=0.02)


def by_definition(field, triangles, places, levels):
    """The area and the perimeter, one triangle at a time. `places` holds each triangle's corners."""
    sides, values = places[:, 1:] - places[:, :1], field[triangles]
    areas = np.sqrt(np.linalg.det(sides @ sides.swapaxes(1, 2))) / 2
    slopes = (np.linalg.pinv(sides) @ (values[:, 1:] - values[:, :1])[..., np.newaxis])[..., 0]
    gradients, weights = np.zeros((len(field), places.shape[2])), np.zeros((len(field), 1))
    for corner in triangles.T:
        np.add.at(gradients, corner, areas[:, np.newaxis] * slopes)
        np.add.at(weights, corner, areas[:, np.newaxis])
    gradients, perimeters = gradients / np.maximum(weights, 1e-300), []
    for level in levels:
        ends = np.zeros_like(places[:, 0])
        for i, j in combinations(range(3), 2):
            edge, rise = places[:, j] - places[:, i], values[:, j] - values[:, i]
            bend = ((gradients[triangles[:, j]] - gradients[triangles[:, i]]) * edge).sum(axis=1) / 2
            bend, low, high = np.clip(bend, -abs(rise), abs(rise)), np.zeros(len(rise)), np.ones(len(rise))
            for _ in range(45):
                t = (low + high) / 2
                short = (values[:, i] + rise * t + bend * t * (t - 1) < level) == (rise > 0)
                low, high = np.where(short, t, low), np.where(short, high, t)
            crossed = (values[:, i] >= level) != (values[:, j] >= level)
            sign = crossed * np.sign(rise) * (-1 if (i, j) == (0, 2) else 1)
            ends += sign[:, np.newaxis] * (places[:, i] + low[:, np.newaxis] * edge)
        perimeters.append(np.linalg.norm(ends, axis=1).sum())
    return areas @ (values[..., np.newaxis] >= levels).mean(axis=1), perimeters


@pytest.mark.parametrize(("nside", "nest"), [(1, False), (2, True), (3, False), (16, True), (130, False)])
def test_skies_equal_the_definition_and_their_own_mesh(nside, nest, rng):
    """At nside 130 a ring is cut into sectors, which at the poles are a few pixels long."""
    size, levels = 12 * nside**2, np.array([0.7, -0.2])
    places = np.transpose(healpy.pix2vec(nside, np.arange(size), nest=nest))
    mask = (rng.random(size) < 0.9) & ((abs(places[:, 2]) > 0.97) | (abs(places[:, 1]) < 0.02) | (nside < 100))
    field, sphere = rng.normal(size=size).astype("f4"), sec.Sphere(nside, mask=mask, nest=nest)
    triangles = sphere.cells(2)
    area, perimeter = by_definition(field.astype(float), triangles, places[triangles], levels)
    found = sec.minkowski_functionals(field, sphere, levels)
    np.testing.assert_allclose(found.perimeter, perimeter, rtol=1e-9)
    corners = (field[triangles, np.newaxis] >= levels).sum(axis=(0, 1))
    np.testing.assert_allclose(found.area, corners / 3 * 4 * np.pi / (2 * size - 4), rtol=1e-12)
    mesh = sec.Complex(triangles, vertices=places, n_vertices=size)
    on_mesh = sec.minkowski_functionals(field, mesh, levels)
    np.testing.assert_allclose([on_mesh.area, on_mesh.perimeter], [area, perimeter], rtol=1e-9)


@settings(max_examples=20)
@given(
    st.sampled_from([(3, 3), (4, 21), (70, 5), (3, 530)]),
    st.tuples(st.booleans(), st.booleans()),
    st.sampled_from(["cubical", "simplicial"]),
    st.integers(0, 99),
)
def test_flat_grids_equal_the_definition(shape, periodic, connectivity, seed):
    rng, spacing, levels = np.random.default_rng(seed), np.array([2, 0.7]), np.array([1.0, 2.5, 2.50001])
    mask = rng.random(shape) < 0.9
    mask[:2, :2] = True
    grid = sec.Grid(shape, mask=mask, periodic=periodic, connectivity=connectivity, spacing=spacing)
    field, cells = rng.integers(5, size=shape) + seed % 2 * rng.random(shape), grid.cells(2)
    triangles = cells if connectivity == "simplicial" else cells[:, [[0, 1, 3], [0, 2, 3]]].reshape(-1, 3)
    indices = np.stack(np.unravel_index(triangles, shape), axis=-1)
    perimeter = by_definition(field.ravel(), triangles, (indices - indices[:, :1]) % shape * spacing, levels)[1]
    found = sec.minkowski_functionals(field, grid, levels)
    # Where a parabola's vertex is at a tie, bisection finds only half of the digits.
    np.testing.assert_allclose(found.perimeter, perimeter, rtol=1e-7)
    reaching = (field.ravel()[cells, np.newaxis] >= levels).mean(axis=1).sum(axis=0)
    np.testing.assert_allclose(found.area, reaching * spacing.prod() / (5 - cells.shape[1]), rtol=1e-12)


@pytest.fixture(scope="module", params=["grid", "tetrahedra"])
def solid(request):
    """A domain that fills the cube from 0 to 24, and the places of its points."""
    if request.param == "tetrahedra":
        return jittered_solid(25), jittered_solid(25).vertices
    spacing = 1, 0.5, 0.75
    return sec.Grid((25, 49, 33), spacing=spacing), np.indices((25, 49, 33)).transpose(1, 2, 3, 0) * spacing


def test_a_ball_a_cavity_a_cylinder_and_a_slab(solid):
    domain, places = solid
    x, y, z = np.moveaxis(places - [12.2, 11.9, 12.3], -1, 0)
    r, volume = 8.0, 4 / 3 * np.pi * 8**3
    shapes = [
        (-np.sqrt(x**2 + y**2 + z**2), -r, [volume, 4 * np.pi * r**2, 4 * np.pi * r, 1]),
        (x**2 + y**2 + z**2, r**2, [24**3 - volume, 4 * np.pi * r**2, -4 * np.pi * r, 2]),
        (-np.hypot(x, y), -r, [24 * np.pi * r**2, 48 * np.pi * r, 24 * np.pi, 1]),
    ]
    for field, level, expected in shapes:
        found = sec.minkowski_functionals(field, domain, [level])
        assert found.volume[0] == pytest.approx(expected[0], rel=0.015)  # a count of points
        np.testing.assert_allclose(np.r_[found.area, found.curvature, found.euler], expected[1:], rtol=0.005)
    slab = sec.minkowski_functionals(3 * x + y, domain, [0, -np.inf, np.inf])
    np.testing.assert_allclose(slab.area, [24**2 * np.sqrt(10) / 3, 0, 0], rtol=0.005)
    np.testing.assert_allclose(slab.curvature, 0, atol=1e-3)
    np.testing.assert_allclose(slab.volume[1:], [24**3, 0])


def test_a_ring_has_the_curvature_of_its_circle(solid):
    domain, places = solid
    x, y, z = np.moveaxis(places - 12.1, -1, 0)
    ring = sec.minkowski_functionals(-((np.hypot(x, y) - 7) ** 2) - z**2, domain, [-(3.5**2)])
    expected = [4 * np.pi**2 * 7 * 3.5, 2 * np.pi**2 * 7, 0]
    np.testing.assert_allclose(np.r_[ring.area, ring.curvature, ring.euler], expected, rtol=0.01)


def test_a_surface_agrees_with_scikit_images_marching_cubes(rng):
    field = smooth_noise(rng, 1, (40, 45, 50), 6)[0]
    vertices, faces = skimage.measure.marching_cubes(field, 0.3, spacing=(1, 2, 1.5))[:2]
    found = sec.minkowski_functionals(field, sec.Grid(field.shape, spacing=(1, 2, 1.5)), [0.3])
    assert found.area[0] == pytest.approx(skimage.measure.mesh_surface_area(vertices, faces), rel=5e-3)


@settings(max_examples=15)
@given(st.tuples(*[st.sampled_from([3, 16, 33])] * 3), st.sampled_from([1e-300, 1, 1e300]), st.integers(0, 99))
def test_a_periodic_box_has_no_seam_and_ignores_what_is_masked(shape, scale, seed):
    rng, levels = np.random.default_rng(seed), np.array([-np.inf, -0.5, 0.4])
    field, mask = smooth_noise(rng, 1, shape, 1.5)[0], rng.random(shape) < 0.97
    box = sec.Grid(shape, mask=mask, periodic=True)
    expected = sec.minkowski_functionals(field, box, levels)
    assert expected.volume[0] == len(box.cells(3))
    moved = np.roll([np.where(mask, scale * field, np.nan), mask], rng.integers(33, size=3), (1, 2, 3))
    moved = moved.transpose(0, 2, 3, 1)
    found = sec.minkowski_functionals(moved[0], sec.Grid(moved[0].shape, mask=moved[1], periodic=True), scale * levels)
    for name in ("volume", "area", "curvature", "euler"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(("shape", "n"), [((800, 800), 6), ((96, 96, 96), 12)])
def test_gaussian_and_chi_squared_boxes_meet_theory(shape, n, rng):
    box, sigma = sec.Grid(shape, periodic=True), 8 / np.sqrt(8 * np.log(2))
    noise, lkc = scipy.fft.rfftn(rng.standard_normal((n, *shape), "f4"), shape), sec.lkc_from_fwhm(8, box)
    gain = scipy.ndimage.fourier_gaussian(np.ones(noise.shape[1:], "f4"), sigma, shape[-1])
    gaussian = scipy.fft.irfftn(noise * gain, shape)
    gaussian /= gaussian.std()
    squares = (gaussian.reshape(-1, 3, *shape) ** 2).sum(axis=1)
    for fields, kind, levels in ((gaussian, sec.Gaussian(), [-1, 0, 1]), (squares, sec.ChiSquared(3), [1, 3, 5])):
        found = [sec.minkowski_functionals(field, box, levels) for field in fields]
        for name, expected in list(found[0].expected(lkc, field=kind)._functionals().items())[:-1]:
            mean = np.mean([getattr(one, name) for one in found], axis=0)
            np.testing.assert_allclose(mean, expected, rtol=0, atol=0.03 * abs(expected).max(), err_msg=name)


def test_expectations_are_tomitas_and_use_only_the_size_inside_the_mask():
    grid = sec.Grid((9, 9, 9), mask=np.indices((9, 9, 9))[0] < 5, spacing=2)
    u, rate, volume = np.array([-1, 0.5, 2]), 0.3, 8 * 16 * 16
    found = sec.minkowski_functionals(np.zeros(grid.shape), grid, u).expected([1, 0, 0, volume * rate**3])
    np.testing.assert_allclose(found.area, volume * 2 / np.pi * rate * np.exp(-(u**2) / 2))
    np.testing.assert_allclose(found.curvature, volume * rate**2 * u * np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi))
    assert list(found.to_dict()) == ["format_version", "levels", "volume", "area", "curvature", "euler", "domain"]
    with pytest.raises(sec.InputError, match="L3"):
        found.expected([1, 2, 3])
    with pytest.raises(sec.InputError, match="'volume', 'area', 'curvature', 'euler'"):
        found.plot(functional="perimeter")


def test_missing_values_and_thin_parts_are_told():
    field = np.ones((4, 4, 4))
    field[0, 0, 0] = np.inf
    with pytest.warns(sec.DataWarning, match="dropped 1 point"):
        assert sec.minkowski_functionals(field, sec.Grid(field.shape), [0]).volume == 26
    tailed = sec.Complex([[0, 1, 2, 3], [3, 4]], vertices=[*np.eye(4, 3, -1), [0, 0, 2]])
    with pytest.warns(sec.DataWarning, match="fewer than 3 dimensions"):
        assert sec.minkowski_functionals(np.ones(5), tailed, [0]).volume == pytest.approx(1 / 6)


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        (sec.Grid(5), "dimension 2 or 3"),
        (sec.Grid((2, 2, 2, 2)), "dimension 2 or 3"),
        (sec.Complex([[0, 1, 2, 3]]), "needs lengths"),
        (sec.Grid((3, 3, 3), connectivity="full"), "needs cells"),
    ],
)
def test_other_domains_are_refused(domain, message):
    with pytest.raises(sec.InputError, match=message):
        sec.minkowski_functionals(np.zeros(domain.shape), domain, [0])
