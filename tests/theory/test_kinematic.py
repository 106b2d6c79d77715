import numpy as np
import pytest
import scipy.stats
from nipy.algorithms.statistics import rft

import sphere_ec as sec

pytestmark = pytest.mark.filterwarnings("ignore:In the future extra properties:FutureWarning")  # nipy's own


def density(field, u, d):
    return sec.expected_ec(u, np.eye(d + 1)[d], field=field)


DFS = (4, 9, 30, 200)
PEERS = [
    (sec.Gaussian(), rft.Gaussian()),
    *((sec.StudentT(df), rft.TStat(dfd=df)) for df in (3, *DFS)),
    *((sec.ChiSquared(df), rft.ChiSquared(dfn=df)) for df in (1, 2, 3, 9)),
    *((sec.FisherF(dfn, df), rft.FStat(dfn=dfn, dfd=df)) for dfn in (1, 2, 5) for df in DFS if df >= dfn),
    *((sec.Hotelling(k, df), rft.Hotelling(dfd=df, k=k)) for k in (1, 2, 3, 6) for df in DFS[1:]),
]


@pytest.mark.parametrize(("field", "peer"), PEERS, ids=[repr(field) for field, _ in PEERS])
@pytest.mark.parametrize("d", range(4))
def test_densities_agree_with_nipy(field, peer, d):
    u = np.linspace(-6, 8, 29) if isinstance(field, sec.Gaussian | sec.StudentT) else np.linspace(0.3, 40, 29)
    np.testing.assert_allclose(density(field, u, d), peer.density(u, d), rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize(("k", "v"), [(5, 4), (9, 3), (3, 12)])
def test_the_third_f_density_is_worsleys(k, v):
    """nipy's differs from this published form at (5, 4), where it passes through t densities that do not exist."""
    u, gamma = np.linspace(0.3, 40, 29), scipy.special.gamma
    x = k * u / v
    polynomial = (v - 1) * (v - 2) * x**2 - (2 * v * k - v - k - 1) * x + (k - 1) * (k - 2)
    constant = gamma((v + k - 3) / 2) / (gamma(v / 2) * gamma(k / 2) * np.sqrt(2) * (2 * np.pi) ** 1.5)
    expected = constant * x ** ((k - 3) / 2) * (1 + x) ** (1 - (v + k) / 2) * polynomial
    np.testing.assert_allclose(density(sec.FisherF(k, v), u, 3), expected, rtol=1e-9)
    # In odd dimensions a set and its complement have one EC density, and 1 / F is F with its df exchanged.
    if (k, v) == (5, 4):
        np.testing.assert_allclose(rft.FStat(dfn=v, dfd=k).density(1 / u, 3), expected, rtol=1e-6)


@pytest.mark.parametrize("d", range(6))
def test_a_million_degrees_of_freedom_reach_the_limits(d):
    u, x = np.linspace(-5, 5, 21), np.linspace(0.5, 30, 21)
    np.testing.assert_allclose(density(sec.StudentT(1e6), u, d), density(sec.Gaussian(), u, d), rtol=1e-3, atol=1e-7)
    limit = density(sec.ChiSquared(3), x, d)
    np.testing.assert_allclose(density(sec.FisherF(3, 1e6), x / 3, d), limit, rtol=1e-3, atol=1e-7)
    np.testing.assert_allclose(density(sec.Hotelling(3, 1e6), x, d), limit, rtol=1e-3, atol=1e-7)
    # A sum of many squares is Gaussian, with twice the variance in its derivative.
    many = density(sec.ChiSquared(1e6), 1e6 + u * np.sqrt(2e6), d)
    np.testing.assert_allclose(many, 2 ** (d / 2) * density(sec.Gaussian(), u, d), atol=2e-3)


@pytest.mark.parametrize("d", range(4))
def test_the_most_variables_of_hotelling_are_still_precise(d):
    u = np.linspace(1, 90, 30)
    np.testing.assert_allclose(
        density(sec.Hotelling(20, 1e11), u, d), density(sec.ChiSquared(20), u, d), rtol=1e-6, atol=1e-9
    )


@pytest.mark.parametrize(
    ("field", "distribution"),
    [
        (sec.Gaussian(), scipy.stats.norm()),
        (sec.StudentT(3), scipy.stats.t(3)),
        (sec.StudentT(1e6), scipy.stats.t(1e6)),
        (sec.ChiSquared(1e6), scipy.stats.chi2(1e6)),
        (sec.FisherF(4, 3), scipy.stats.f(4, 3)),
        (sec.Hotelling(3, 12), scipy.stats.f(3, 10, scale=3.6)),
    ],
)
def test_one_point_has_the_ordinary_quantile(field, distribution):
    for alpha in (0.9, 0.05, 1e-8):
        assert sec.threshold([1], alpha, field=field) == pytest.approx(distribution.isf(alpha), rel=1e-7)
    assert sec.expected_ec([-np.inf, np.inf], [1, 2], field=field) == pytest.approx([1, 0])


@pytest.mark.parametrize(
    ("lkc", "published", "tolerance"),
    [
        ([1, 13.5, 261.3, 650.7], (4.21, 3.28), 0.005),
        ([1, 13.2, 266.7, 670.1], (4.21, 3.29), 0.005),
        ([-100, 426.8, 1528.9], (4.279, 3.456), 0.001),
    ],
)
def test_the_papers_thresholds(lkc, published, tolerance):
    assert (sec.threshold(lkc), sec.threshold(lkc, 1)) == pytest.approx(published, abs=tolerance)


@pytest.mark.parametrize(
    ("df", "resels", "published", "tolerance"),
    [
        (84, [7, 42.963123, 269.409148, 467.076423], 4.852417, 1e-5),
        (98, [6, 97.814059, 965.938819, 3155.841933], 5.310, 5e-4),
    ],
)
def test_spms_thresholds(df, resels, published, tolerance):
    found = sec.threshold(sec.lkc_from_resels(resels), -np.log(0.95), field=sec.StudentT(df))
    assert found == pytest.approx(published, abs=tolerance)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sec.threshold([1, 10, 100, 1000], field=sec.StudentT(3)), "never falls"),
        (lambda: sec.threshold([1, 10, 100, 1000], field=sec.StudentT(2)), "too few degrees"),
        (lambda: sec.threshold([1, 0.1], 5), "never reaches"),
        (lambda: sec.threshold([1, 2], 0), "alpha is 0"),
        (lambda: sec.threshold([1, np.nan]), "finite"),
        (lambda: sec.expected_ec(1, [1], field="t"), "field type"),
        (lambda: sec.StudentT(0), "df is 0"),
        (lambda: sec.lkc_from_spectrum([1, -1], sec.Sphere(2)), "l = 1"),
    ],
)
def test_what_has_no_answer_says_so(call, message):
    with pytest.raises(sec.InputError, match=message):
        call()


@pytest.mark.parametrize("connectivity", ["cubical", "simplicial"])
def test_the_curvatures_of_a_box(connectivity):
    grid = sec.Grid((5, 6, 7), spacing=(1, 2, 3), connectivity=connectivity)
    a, b, c = np.array([4, 10, 18]) * np.sqrt(4 * np.log(2)) / [2, 3, 4]
    np.testing.assert_allclose(sec.lkc_from_fwhm((2, 3, 4), grid), [1, a + b + c, a * b + b * c + c * a, a * b * c])


def test_a_beam_on_white_noise_is_a_fwhm():
    sphere = sec.Sphere(128)
    cl = np.exp(-np.arange(384) * np.arange(1, 385) * 0.05**2 / (8 * np.log(2)))
    np.testing.assert_allclose(sec.lkc_from_spectrum(cl, sphere), sec.lkc_from_fwhm(0.05, sphere), rtol=1e-3)
