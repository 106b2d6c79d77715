import healpy
import numpy as np
import pytest
import scipy.special
from astropy import units
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st

import sphere_ec as sec
from sphere_ec.preparation.beams import pixel_window

X, Y, Z = healpy.pix2vec(32, np.arange(12288))
MASK = abs(Z + 0.2 * X) > 0.2
SKY, Q, U = np.random.default_rng(0).normal(size=(3, 12288))


def degraded(sky, nside, new, old=0.0):
    lmax = 3 * nside - 1
    window = healpy.gauss_beam(new, lmax) * pixel_window(nside) / healpy.gauss_beam(old, lmax)
    window /= pixel_window(healpy.get_nside(sky))[: lmax + 1]
    return healpy.alm2map(healpy.almxfl(healpy.map2alm(sky, lmax=lmax), window), nside)


def from_stokes(q, u, kind, fwhm):
    alms = healpy.smoothalm(healpy.map2alm([0 * q, q, u]), fwhm=fwhm)
    if kind == "P2":
        return (np.array(healpy.alm2map(alms, 32)[1:] if fwhm else [q, u]) ** 2).sum(axis=0)
    return healpy.alm2map(alms[" EB".index(kind)], 32)


def test_the_pixel_window_is_healpixs():
    np.testing.assert_allclose(pixel_window(32)[[0, 32, 64, 95]], [1, 0.95291, 0.82492, 0.64948], atol=3e-4)
    np.testing.assert_allclose(pixel_window(256)[[256, 512, 767]], [0.95411, 0.82705, 0.64674], atol=3e-4)


def test_the_pixel_window_is_a_mean_over_pairs_of_points():
    points = np.array(healpy.pix2vec(32, np.arange(12288), nest=True)).T.reshape(48, 256, 3)[
        [0, 1, 2, 3, 16, 17, 18, 19]
    ]
    cosines = np.minimum(points @ points.transpose(0, 2, 1), 1)
    means = [scipy.special.eval_legendre(ell, cosines).reshape(2, -1).mean(axis=1) @ [2 / 3, 1 / 3] for ell in (2, 5)]
    np.testing.assert_allclose(pixel_window(2)[[2, 5]] ** 2, means, atol=3e-3)


@pytest.mark.parametrize(("nest", "inpainted", "nside"), [(False, False, 16), (True, True, 32), (False, True, 12)])
def test_degrading_is_plancks_recipe(nest, inpainted, nside):
    def ordered(sky):
        return healpy.reorder(sky, r2n=True) if nest else sky

    sphere, mean = sec.Sphere(32, mask=ordered(MASK), nest=nest), SKY[MASK].mean()
    found, small = sec.degrade(ordered(SKY + 7), sphere, nside, 0.2, beam=0.05, inpainted=inpainted)
    expected = degraded(SKY - mean if inpainted else np.where(MASK, SKY - mean, 0), nside, 0.2, 0.05) + mean + 7
    np.testing.assert_allclose(found, ordered(expected), atol=1e-10)
    np.testing.assert_array_equal(small.mask, ordered(degraded(1.0 * MASK, nside, 0.2, 0.05) > 0.9))


@pytest.mark.parametrize("pixels", [3, 6, 40])
def test_large_single_precision_skies_stay_close_to_healpy(pixels, rng):
    sky, fwhm = rng.standard_normal(12 * 256**2, np.float32), pixels * healpy.nside2resol(256)
    expected = healpy.smoothing(sky.astype(float), fwhm=fwhm, lmax=min(767, int(15.3 / fwhm) + 1))
    found = sec.smooth(sky, sec.Sphere(256), fwhm)
    assert found.dtype == np.float32
    assert (found - expected).std() < 2e-4 * expected.std()
    assert abs(found - expected).max() < 0.01 * expected.std()


@given(st.sampled_from([1, 2, 4, 8]), st.integers(0, 99), st.floats(-1e3, 1e3))
def test_smoothing_ignores_the_ordering_and_keeps_an_offset(nside, seed, offset):
    sky, mask = np.random.default_rng(seed).normal(size=(2, 12 * nside**2))
    order, mask = healpy.nest2ring(nside, np.arange(len(sky))), mask > min(-1, mask.max() - 1)
    nested = sec.smooth(sky[order] + offset, sec.Sphere(nside, mask=mask[order], nest=True), 3 / nside)
    np.testing.assert_allclose(
        nested - offset, sec.smooth(sky, sec.Sphere(nside, mask=mask), 3 / nside)[order], atol=1e-9
    )


@pytest.mark.parametrize("kind", ["E", "B", "P2"])
@pytest.mark.parametrize("fwhm", [0, 0.15])
def test_polarisation_is_healpys(kind, fwhm):
    order = healpy.nest2ring(32, np.arange(12288))
    found = sec.polarization([Q[order], U[order]], sec.Sphere(32, mask=MASK[order], nest=True), kind, fwhm=fwhm or None)
    expected = np.where(MASK, from_stokes(Q * MASK, U * MASK, kind, fwhm), np.nan)
    np.testing.assert_allclose(found, expected[order], atol=1e-9)


def test_the_real_sky_is_prepared_as_healpy_does(data):
    sky, q, u = healpy.read_map(data / "sky/wmap_W.fits", field=(0, 1, 2), dtype=np.float32)
    sphere = sec.Sphere(32)
    np.testing.assert_allclose(
        sec.degrade(sky, sphere, 16, 0.186)[0], degraded(sky.astype(float), 16, 0.186), atol=2e-5
    )
    for kind in ("E", "B", "P2"):
        expected = from_stokes(q.astype(float), u.astype(float), kind, 0.1)
        np.testing.assert_allclose(
            sec.polarization([q, u], sphere, kind, fwhm=0.1), expected, atol=1e-4 * expected.std()
        )


def test_a_beam_may_be_a_width_an_array_or_a_file(folder):
    sphere, beam = sec.Sphere(32, mask=MASK), healpy.gauss_beam(0.1, 200)
    np.savetxt("alone.txt", beam)
    np.savetxt("counted.txt", np.c_[np.arange(201), beam, 0 * beam], header="ell b_l error")
    table = fits.BinTableHDU.from_columns(
        [fits.Column("POL_BEAM", "D", array=beam**3), fits.Column("INT_BEAM", "D", array=beam)]
    )
    healpy.write_map("map.fits", SKY)
    fits.append("map.fits", table.data)
    smoothed, (coarse, small) = sec.smooth(SKY, sphere, 0.1), sec.degrade(SKY, sphere, 16, 0.2, beam=0.1)
    drawn = sec.simulate.skies(1, sphere, beam=0.1, rng=0)[0]
    for form in (beam, "alone.txt", "counted.txt", folder / "map.fits", np.degrees(0.1) * units.deg):
        np.testing.assert_allclose(sec.smooth(SKY, sphere, form), smoothed, atol=1e-9)
        found, its = sec.degrade(SKY, sphere, 16, 0.2, beam=form)
        np.testing.assert_allclose(found, coarse, atol=1e-9)
        np.testing.assert_array_equal(its.mask, small.mask)
        np.testing.assert_allclose(sec.simulate.skies(1, sphere, beam=form, rng=0)[0], drawn, atol=1e-9)


def test_a_band_is_not_divided_by_the_blurred_mask():
    band = np.sin(np.pi * np.clip((np.arange(41) - 10) / 30, 0, 1)) ** 2
    expected = healpy.smoothing(np.where(MASK, SKY - SKY[MASK].mean(), 0), beam_window=band, lmax=40)
    sphere = sec.Sphere(32, mask=MASK)
    np.testing.assert_allclose(sec.smooth(SKY + 5, sphere, band), np.where(MASK, expected, np.nan), atol=1e-10)
    assert 0.6 < sec.degrade(SKY, sphere, 16, band)[1].mask.mean() < MASK.mean()


def test_smoothing_q_alone_warns(folder):
    healpy.write_map("iqu.fits", [SKY, Q, U])
    with pytest.warns(sec.DataWarning, match="spin 2"):
        sec.smooth(*sec.read("iqu.fits", column=1), 0.2)
    sec.smooth(*sec.read("iqu.fits", column=0), 0.2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: sec.degrade(SKY, s, 64, 0.2), "only to that or less"),
        (lambda s: sec.degrade(SKY, s, 16, 0.2, beam=0.3), "narrower"),
        (lambda s: sec.degrade(SKY, s, 16, 0.2, beam=healpy.gauss_beam(0.3, 99)), "narrower"),
        (lambda s: sec.degrade(SKY, s, 16, 0.2, beam=healpy.gauss_beam(0.1, 20)), "ends at l = 21"),
        (lambda s: sec.degrade(SKY, s, 16, 640), "numpy.radians"),
        (lambda s: sec.degrade(np.where(MASK, SKY, healpy.UNSEEN), s, 16, 0.2, inpainted=True), "not inpainted"),
        (lambda s: sec.degrade(SKY, s.restrict(Z > 0.99), 4, 0.8), "nothing is left"),
        (lambda s: sec.degrade(SKY, sec.Grid(12288), 16, 0.2), "needs a Sphere"),
        (lambda s: sec.smooth(SKY, s, [0.1, 0.2]), "compare_scales"),
        (lambda s: sec.smooth(SKY, s, "5arcmin"), "no file"),
        (lambda s: sec.polarization([SKY, Q, U], s, "E"), "leave I out"),
        (lambda s: sec.polarization([Q, U], s, "P"), "choose from"),
        (lambda s: sec.simulate.skies(1, s, cl=np.ones(9), polarized=True), "EE and BB"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sec.InputError, match=message):
        call(sec.Sphere(32, mask=MASK))
