import healpy
import numpy as np
import pytest
import scipy.stats

import sphere_ec as sec

SPHERE = sec.Sphere(16, mask=abs(healpy.pix2vec(16, np.arange(3072))[2]) > 0.2)
SKIES = sec.simulate.sky(100, SPHERE, beam=0.25, rng=0).fields


def test_null_p_values_are_uniform():
    sample = sec.simulate.isotropic(500 * 20, (24, 24), sigma=1.2, rng=0)
    tests = [sec.compare(fields[0], fields[1:], sample.domain) for fields in sample.fields.reshape(500, 20, 24, 24)]
    for p in ([test.p_value for test in tests], [test.curve_p_value for test in tests]):
        assert scipy.stats.chisquare(np.bincount((np.rint(20 * np.array(p)).astype(int) - 1) // 2)).pvalue > 0.003


def test_a_quadratic_term_is_detected():
    sphere = sec.Sphere(64)
    sky = sec.simulate.sky(1, sphere, beam=0.05, rng=1).fields[0]
    test = sec.compare(
        sky + 0.15 * (sky**2 - sky.var()) / sky.std(), sec.simulate.skies(99, sphere, beam=0.05, rng=0), sphere
    )
    assert (test.p_value, test.curve_p_value) == (0.01, 0.01)


@pytest.mark.parametrize("standardize", ["pooled", "each", "pointwise"])
def test_everything_is_what_the_parts_give(standardize):
    test = sec.compare(SKIES[0], iter(SKIES[1:]), SPHERE, standardize=standardize, fwhm=0.2)
    fields = sec.smooth(SKIES, SPHERE, 0.2)
    inside = fields[:, SPHERE.mask]
    basis, axis = {"pooled": (inside[1:], None), "each": (inside, 1), "pointwise": (inside, 0)}[standardize]
    fields[:, SPHERE.mask] = (inside - basis.mean(axis, keepdims=True)) / basis.std(axis, keepdims=True)
    lkcs, curves = sec.hpe(fields, SPHERE).per_field, sec.euler_characteristic(fields, SPHERE, test.levels)
    np.testing.assert_array_equal([test.observed_curve, *test.simulated_curves], curves)
    np.testing.assert_allclose([test.observed.lkc, *test.simulated.per_field], lkcs, atol=1e-8)
    np.testing.assert_allclose(test.z[1:], (lkcs[0] - lkcs[1:].mean(axis=0))[1:] / lkcs[1:, 1:].std(axis=0, ddof=1))

    def distance(k):  # Of one sky from all the others.
        others = np.delete(lkcs[:, 1:], k, axis=0)
        return (lkcs[k, 1:] - others.mean(0)) @ np.linalg.solve(np.cov(others.T), lkcs[k, 1:] - others.mean(0))

    assert test.p_value == np.mean([distance(k) >= distance(0) for k in range(100)])
    np.testing.assert_allclose(np.subtract(*test.band(3)), -6 * curves[1:].std(axis=0, ddof=1) * np.sqrt(100 / 99))


def test_the_observations_gaps_are_cut_from_every_simulation():
    observed = np.where(SPHERE.mask, SKIES[0], healpy.UNSEEN)
    with pytest.warns(sec.DataWarning, match="dropped"):
        test = sec.compare(observed, list(SKIES[1:]), sec.Sphere(16), fwhm=0.2)
    np.testing.assert_allclose(test.z, sec.compare(SKIES[0], SKIES[1:], SPHERE, fwhm=0.2).z)


@pytest.mark.parametrize("standardize", ["pooled", "pointwise"])
def test_other_units_stop_the_run_at_once(standardize):
    simulations = iter(SKIES[1:])
    with pytest.raises(sec.InputError, match=r"multiply the observation by 1e\+06"):
        sec.compare(SKIES[0] * 1e-6, simulations, SPHERE, standardize=standardize)
    assert len(list(simulations)) == (98 if standardize == "pooled" else 0)


def test_a_monopole_is_pointed_out():
    with pytest.raises(sec.InputError, match="subtract the monopole"):
        sec.compare(SKIES[0] + 2.7255e6, SKIES[1:], SPHERE)
    with pytest.warns(sec.DataWarning, match="subtract its monopole"):
        sec.compare(SKIES[0] + 20, SKIES[1:], SPHERE)
    ours, plain = (sec.compare(sky, SKIES[1:], SPHERE, standardize="each") for sky in (SKIES[0] * 1e-6 + 2.7, SKIES[0]))
    np.testing.assert_allclose(ours.z, plain.z, atol=1e-6)


@pytest.mark.parametrize(
    ("observed", "simulations", "message"),
    [
        (SKIES[:2], SKIES[2:], "holds 2 fields"),
        (SKIES[0], SKIES[1:3], "at least 4"),
        (SKIES[0], [SKIES[1]] * 9, "same LKCs"),
    ],
)
def test_refusals(observed, simulations, message):
    with pytest.raises(sec.InputError, match=message):
        sec.compare(observed, simulations, SPHERE)
