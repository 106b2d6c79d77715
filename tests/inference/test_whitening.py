import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.signal
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from references import small_domains, smooth_noise

import sphere_ec as sec
from sphere_ec.models.autocorrelations import lagged_products, solved
from sphere_ec.models.covariances import expected_products, lag_patterns, predictors
from sphere_ec.models.misfit import _power

N = 60
DESIGN = np.c_[np.ones(N), np.arange(N) // 6 % 2, np.linspace(0, 1, N)]
BLOCKS = {"design": DESIGN, "contrast": [0, 2, 0]}


def serial(noise, *coefficients):
    return scipy.signal.lfilter([1], [1, *-np.array(coefficients)], noise, axis=0)


@pytest.mark.parametrize("order", [1, 3])
def test_the_first_estimate_is_nipys(order, rng):
    from nipy.algorithms.statistics.models.regression import ar_bias_correct, ar_bias_corrector

    y, inverse = serial(rng.normal(size=(N, 30)), 0.4), np.linalg.pinv(DESIGN)
    errors = y - DESIGN @ inverse @ y
    expected = ar_bias_correct(errors, order, ar_bias_corrector(DESIGN, inverse, order))
    products = lagged_products((errors / np.linalg.norm(errors, axis=0)).T, order)
    found = solved(products, expected_products(np.linalg.qr(DESIGN)[0].T, lag_patterns(N, range(9))), rounds=0)
    np.testing.assert_allclose(found, expected.reshape(order, -1), atol=1e-12)


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("contrast", [np.array([0, 2, 0]), np.eye(3)[1:], np.eye(3)], ids=["t", "F", "F of all"])
def test_the_fit_is_generalised_least_squares(order, contrast, rng):
    y = 5 + serial(rng.normal(size=(N, 30)), 0.4)
    fit = sec.glm(y, sec.Grid(30), design=DESIGN, contrast=contrast, ar=order)
    rho = [1, *fit._autocorrelations[:, 17]]
    coefficients = scipy.linalg.solve_toeplitz(rho[:-1], rho[1:])
    while len(rho) < N:
        rho.append(coefficients @ rho[: -order - 1 : -1])
    precision = np.linalg.inv(scipy.linalg.toeplitz(rho))
    covariance = np.linalg.inv(DESIGN.T @ precision @ DESIGN)
    beta = covariance @ DESIGN.T @ precision @ y[:, 17]
    errors = y[:, 17] - DESIGN @ beta
    variance = errors @ precision @ errors / (N - 3)
    effect, spread = contrast @ beta, variance * contrast @ covariance @ contrast.T
    if contrast.ndim == 2:
        assert fit.statistic[17] == pytest.approx(effect @ np.linalg.solve(spread, effect) / len(contrast))
    else:
        found = fit.effect[17], fit.se[17], fit.statistic[17], fit.effect_size[17]
        assert found == pytest.approx((effect, spread**0.5, effect / spread**0.5, effect / variance**0.5))


@pytest.mark.parametrize("effect", [0, 20])
def test_neither_drifts_nor_a_strong_effect_bias_the_autocorrelation(effect, rng):
    design = np.c_[np.arange(120) // 10 % 2, np.cos(np.pi * np.outer(np.arange(0.5, 120), np.arange(8)) / 120)]
    y = serial(rng.normal(size=(120, 2000)), 0.5) + effect * design[:, :1]
    fit = sec.glm(y, sec.Grid(2000), design=design, contrast=np.eye(9)[0], ar=1)
    assert fit._autocorrelations.mean() == pytest.approx(0.5, abs=0.025)


@given(st.lists(st.floats(-1, 1), min_size=1, max_size=5))
def test_any_autocorrelations_give_a_stationary_process(correlations):
    assert (abs(np.roots(predictors(np.array(correlations))[-1])) < 1).all()


def test_whitening_restores_the_variance_of_t_where_autocorrelation_varies(rng):
    noise, grid = smooth_noise(rng, N, (60, 60), 0.7), sec.Grid((60, 60))
    y = np.where(np.arange(60) < 30, serial(noise, 0.6), noise).astype(np.float32)
    with pytest.warns(sec.DataWarning, match="ar=1"):
        assert sec.glm(y, grid, **BLOCKS).statistic[:, :30].std() > 1.3
    fit = sec.glm(y, grid, ar=1, **BLOCKS)
    for half, rho in ((np.s_[:, :28], 0.6), (np.s_[:, 32:], 0)):
        assert fit._autocorrelations[0][half].mean() == pytest.approx(rho, abs=0.07)
        assert fit.statistic[half].std() == pytest.approx(1.02, abs=0.12)
    assert fit.lkc.lkc == pytest.approx(sec.glm(noise, grid, **BLOCKS).lkc.lkc, rel=0.05)
    assert fit.to_dict(method="gkf")["ar"] == 1 and "AR(1)" in repr(fit)


def test_slow_noise_at_scattered_points_does_not_pass_for_an_effect(rng):
    """Smoothed autocorrelations cannot follow it, and plain generalised least squares gives nearly 4 times too many."""
    slow = rng.random(6000) < 0.15
    y = rng.normal(size=(120, 6000)) + 0.5 * slow * serial(rng.normal(size=(140, 6000)), 0.85)[20:]
    design = np.c_[np.arange(120) // 12 % 2, np.ones(120)]
    fit = sec.glm(y.reshape(120, 60, 100), sec.Grid((60, 100)), design=design, contrast=[1, 0], ar=1)
    assert fit.field.df < 60 and f"t({fit.field.df})" in repr(fit)
    assert np.count_nonzero(abs(fit.z) > 3.29) <= scipy.stats.poisson(6).ppf(0.999)


@given(st.integers(5, 40), st.integers(1, 5), st.sampled_from([np.float32, np.float64]))
def test_power_is_the_quadratic_form_of_its_weights(n, n_lags, dtype):
    rng = np.random.default_rng(n)
    rows, weights = rng.normal(size=(3, n)), rng.normal(size=n_lags)
    form = scipy.linalg.toeplitz(np.r_[weights, np.zeros(n - n_lags)])
    np.testing.assert_allclose(_power(rows.astype(dtype), weights), ((rows @ form) * rows).sum(axis=1), atol=1e-3)


def test_the_degrees_of_freedom_are_worsleys_for_an_estimate_that_is_not_smoothed(rng):
    """For a slow regressor in white noise, the log of the variance gains the error of twice the lag-1 estimate."""
    x = np.sin(np.arange(400) / 20)
    points = sec.Complex([[k] for k in range(300)])
    fit = sec.glm(rng.normal(size=(400, 300)), points, design=x[:, np.newaxis], ar=1)
    assert fit.field.df == pytest.approx(399 / (1 + 2 * (x[1:] @ x[:-1] / (x @ x)) ** 2), rel=0.03)


def test_too_low_an_order_is_noticed(rng):
    y, model = serial(rng.normal(size=(120, 400)), 0.1, 0.5), {"design": np.c_[np.ones(120), np.arange(120) // 15 % 2]}
    with pytest.warns(sec.DataWarning, match="even after ar=1.*raise ar"):
        sec.glm(y, sec.Grid(400), contrast=[0, 1], ar=1, **model)
    assert sec.glm(y, sec.Grid(400), contrast=[0, 1], ar=2, **model).checks["passed"].all()


@pytest.mark.parametrize("domain", small_domains()[:-1], ids=repr)
def test_masks_dependent_columns_and_the_callers_array(domain, rng):
    y = serial(rng.normal(size=(N, *domain.shape)), 0.3)
    before = y.copy()
    fit = sec.glm(y, domain, ar=1, **BLOCKS)
    twice = sec.glm(y, domain, design=np.c_[DESIGN, 3 * DESIGN[:, 2]], contrast=[0, 2, 0, 0], ar=1)
    np.testing.assert_allclose(twice.statistic, fit.statistic, atol=1e-8)
    np.testing.assert_array_equal(y, before)
    for values in (fit.statistic, fit.se, fit._autocorrelations[0]):
        np.testing.assert_array_equal(np.isfinite(values), domain.mask)


@pytest.mark.parametrize(("ar", "message"), [(-1, "between 0"), (0.4, "integer"), (True, "integer"), (6, "needs 60")])
def test_refusals(ar, message, rng):
    with pytest.raises(sec.InputError, match=message):
        sec.glm(rng.normal(size=(N, 9)), sec.Grid(9), ar=ar, **BLOCKS)


@pytest.mark.filterwarnings("ignore:dropped")
def test_houses_differ_from_faces_in_a_real_run(data):
    from nilearn.glm.first_level import make_first_level_design_matrix

    fields, domain = sec.read(data / "timeseries/run1_bold.nii.gz")
    events = pd.read_csv(data / "timeseries/run1_events.tsv", sep="\t")
    design = make_first_level_design_matrix(2.5 * np.arange(len(fields)), events)
    fit = sec.glm(fields, domain, design=design, contrast=pd.Series({"house": 1, "face": -1}), ar=1)
    assert fit.peaks()["statistic"].max() > fit.threshold() > 3.5
