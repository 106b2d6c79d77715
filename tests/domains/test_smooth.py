import healpy
import numpy as np
import pytest
import scipy.ndimage
import trimesh
from references import load_mesh

import sphere_ec as sec

SIGMA = 1 / np.sqrt(8 * np.log(2))


def test_a_grid_is_smoothed_in_its_own_units(rng):
    field = rng.normal(size=(30, 40))
    expected = scipy.ndimage.gaussian_filter(field, [4 * SIGMA, 2 * SIGMA], mode="wrap")
    np.testing.assert_allclose(
        sec.smooth(field, sec.Grid(field.shape, spacing=(2, 4), periodic=True), 8), expected, atol=1e-12
    )


@pytest.mark.parametrize("nest", [False, True])
def test_a_sky_is_smoothed_as_healpy_does(nest, rng):
    field = rng.normal(size=3072)
    expected, order = (
        healpy.smoothing(field, fwhm=0.3),
        healpy.nest2ring(16, np.arange(3072)) if nest else slice(None),
    )
    np.testing.assert_allclose(sec.smooth(field[order], sec.Sphere(16, nest=nest), 0.3), expected[order], atol=1e-4)


def test_a_mesh_damps_each_harmonic_as_heat_does():
    mesh = sec.Mesh.from_trimesh(trimesh.creation.icosphere(5, radius=10))
    harmonic = scipy.special.eval_legendre(6, mesh.vertices[:, 2] / 10)
    np.testing.assert_allclose(
        sec.smooth(harmonic, mesh, 4), harmonic * np.exp(-42 * (0.4 * SIGMA) ** 2 / 2), atol=3e-3
    )


@pytest.mark.parametrize(
    ("domain", "fwhm"), [(sec.Sphere(16), 0.3), (sec.Grid((9, 8, 7)), 3), (load_mesh("torus"), 0.5)]
)
def test_nothing_leaks_from_outside_the_mask(domain, fwhm, rng):
    mask = rng.random(domain.shape) < 0.8
    smoothed = sec.smooth(np.where(mask, 2.5, 1e6).astype("f4"), domain.restrict(mask), fwhm)
    assert smoothed.dtype == np.float32
    np.testing.assert_allclose(smoothed, np.where(mask, 2.5, np.nan), rtol=1e-6)


@pytest.mark.parametrize(
    ("domain", "fwhm", "message"),
    [(sec.Sphere(2), 180, "radians"), (sec.Mesh([[0, 1, 2]]), 1, "needs lengths"), (sec.Grid(5), -1, "positive")],
)
def test_bad_kernels(domain, fwhm, message):
    with pytest.raises(sec.InputError, match=message):
        sec.smooth(np.zeros(domain.shape), domain, fwhm)
