import healpy
import numpy as np
import pytest
import scipy.ndimage
import skimage.measure
import trimesh
from references import small_domains, smooth_noise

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


def test_other_dimensions_are_refused():
    with pytest.raises(sec.InputError, match="dimension 2"):
        sec.minkowski_functionals(np.zeros(5), sec.Grid(5), [0])
