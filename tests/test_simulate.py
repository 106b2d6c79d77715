import healpy
import numpy as np
import pytest
import scipy.stats
from references import load_mesh

import sphere_ec as sec


def test_the_papers_fields_have_its_curvatures():
    np.testing.assert_allclose(sec.simulate.isotropic().lkc, [1, 13.86, 48.02], atol=0.005)
    np.testing.assert_allclose(sec.simulate.scale_space().lkc, [1, 6.42, 4.49], atol=0.005)


@pytest.mark.parametrize("noise", ["gaussian", "chi-squared"])
def test_fields_are_standard_up_to_their_edges(noise):
    for sample in (
        sec.simulate.isotropic(6000, (6, 7), sigma=(1, 2), noise=noise, rng=0),
        sec.simulate.scale_space(6000, 8, scales=(1, 3), n_scales=4, noise=noise, rng=0),
        sec.simulate.surface(6000, load_mesh("disc_with_holes"), fwhm=0.4, noise=noise, rng=0),
    ):
        assert abs(sample.fields.mean(axis=0)).max() < 0.06
        assert abs(sample.fields.std(axis=0) - 1).max() < 0.06
        assert (scipy.stats.skew(sample.fields, axis=None) > 0.2) == (noise == "chi-squared")


def test_skies_have_their_spectrum():
    cl = 1 / (1 + np.arange(24.0)) ** 2
    sample = sec.simulate.sky(400, sec.Sphere(16), cl=cl, beam=0.2, rng=0)
    found = np.mean([healpy.anafast(field, lmax=23) for field in sample.fields], axis=0)
    errors = (found / (cl * healpy.gauss_beam(0.2, 23) ** 2) - 1) / np.sqrt(2 / (400 * (2 * np.arange(24) + 1)))
    assert abs(errors).max() < 4


def test_a_seed_gives_the_coefficients_that_it_always_has():
    cl, rng = 1 / (1 + np.arange(20.0)), np.random.default_rng([np.random.default_rng(5).integers(2**63), 1])
    alm = rng.standard_normal(20 * 21).view(complex)
    alm[:20] = np.sqrt(2) * alm[:20].real
    expected = healpy.alm2map(healpy.almxfl(alm, np.sqrt(cl / 2)), 12)
    np.testing.assert_allclose(sec.simulate.skies(2, sec.Sphere(12), cl=cl, rng=5)[1], expected, atol=1e-12)


def test_a_pixel_window_gives_the_spectrum_of_pixel_means():
    cl = np.r_[0, 0, np.ones(31)]
    fine, windowed, bare = (
        sec.simulate.sky(20, sec.Sphere(nside), cl=cl, pixel_window=window, rng=0).fields
        for nside, window in ((128, False), (16, True), (16, False))
    )
    means = np.array(healpy.ud_grade(fine, 16))
    assert windowed.var() == pytest.approx(means.var(), rel=0.006)
    assert bare.var() > 1.15 * means.var()


def test_polarised_skies_have_their_spectra():
    ell = np.arange(24.0)
    cl = np.array([ell + 1, 1 / (1 + ell), 0.1 + 0 * ell, -0.1 + 0 * ell])
    skies = sec.simulate.skies(100, sec.Sphere(16), cl=cl, beam=0.15, polarized=True, rng=0)
    found = np.mean([healpy.anafast([0 * q, q, u], lmax=23)[1:3] for q, u in skies], axis=0)
    expected = cl[1:3] * healpy.gauss_beam(0.15, 23, pol=True).T[1:3] ** 2
    assert abs((found / expected - 1) * np.sqrt(100 * (ell + 0.5)))[:, 2:].max() < 4


def test_lazy_skies_are_the_same_skies_in_either_order():
    held, lazy = (
        sec.simulate.sky(5, sec.Sphere(4), rng=3).fields,
        sec.simulate.skies(9, sec.Sphere(4, nest=True), rng=3),
    )
    np.testing.assert_array_equal(healpy.reorder(held[2:], r2n=True), list(lazy[2:5]))
    with pytest.raises(sec.InputError, match="nest=True"):
        sec.hpe(lazy, sec.Sphere(4))
