import math
import pickle

import numpy as np
import pytest
import scipy.special
from references import count_cells, small_domains

import sphere_ec as sec


@pytest.mark.parametrize("domain", small_domains(), ids=repr)
def test_it_is_the_papers_integral(domain, rng):
    field, (u, step) = rng.normal(size=domain.shape), np.linspace(-6, 6, 1_200_000, retstep=True)
    pinned = count_cells(domain, field, u) - domain.euler_characteristic * scipy.special.ndtr(-u)
    weights = [
        (2 * np.pi) ** (d / 2) / math.factorial(d - 1) * scipy.special.eval_hermitenorm(d - 1, u)
        for d in range(1, domain.dim + 1)
    ]
    np.testing.assert_allclose(
        sec.hpe(field, domain).lkc, [domain.euler_characteristic, *weights @ pinned * step], atol=0.01
    )


def test_it_recovers_the_papers_isotropic_field():
    sample = sec.simulate.isotropic(5000, rng=0)
    np.testing.assert_allclose(sec.hpe(sample.fields, sample.domain).lkc, [1, 13.86, 48.02], rtol=0.02)


@pytest.mark.parametrize(("standardize", "axes"), [("pooled", None), ("each", 1), ("pointwise", 0)])
@pytest.mark.parametrize("domain", small_domains()[2::2], ids=repr)
def test_standardising_is_as_defined(standardize, axes, domain, rng):
    fields = 5 + 3 * rng.normal(size=(7, *domain.shape))
    inside, standard = fields[:, domain.mask], np.zeros_like(fields)
    standard[:, domain.mask] = (inside - inside.mean(axes, keepdims=True)) / inside.std(axes, keepdims=True)
    expected = sec.hpe(standard, domain).per_field
    for form in (fields, list(fields), iter(fields), [fields[:2], fields[2:]]):
        np.testing.assert_allclose(sec.hpe(form, domain, standardize=standardize).per_field, expected, atol=1e-9)


def test_a_large_offset_costs_no_precision():
    sample = sec.simulate.sky(3, sec.Sphere(32), beam=0.1, rng=0)
    kelvin = (2.7255 + 1e-6 * sample.fields).astype("f4")
    expected = sec.hpe(kelvin.astype(float) - 2.7255, sample.domain, standardize="each").per_field
    np.testing.assert_allclose(sec.hpe(kelvin, sample.domain, standardize="each").per_field, expected, atol=1e-6)


@pytest.mark.parametrize("change", [lambda f: 2 * f, lambda f: f + 1, lambda f: 1e-4 * f, lambda f: 0 * f])
def test_fields_that_are_plainly_not_standard_warn(change):
    sample = sec.simulate.isotropic(40, rng=0)
    with pytest.warns(sec.DataWarning, match="assumes mean 0 and variance 1"):
        sec.hpe(change(sample.fields), sample.domain)


def test_one_standard_field_on_a_small_domain_does_not_warn():
    sample = sec.simulate.scale_space(300, rng=0)
    assert all(sec.hpe(field, sample.domain).n == 1 for field in sample.fields)


def test_the_covariance_is_that_of_a_mean():
    sample = sec.simulate.isotropic(12, rng=0)
    estimate, one = sec.hpe(sample.fields, sample.domain), sec.hpe(sample.fields[0], sample.domain)
    np.testing.assert_allclose(estimate.cov, np.cov(estimate.per_field.T) / 12, atol=1e-12)
    np.testing.assert_array_equal([one.se, one.mc_se], [[0, np.nan, np.nan], [0, 0, 0]])
    assert np.isnan(one.threshold_se())
    assert one.to_dict()["se"] == [0, None, None]


@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        (sec.hpe, {"standardize": "pooled"}),
        (sec.hpe, {"standardize": "pointwise"}),
        (sec.lkc_regression, {"standardize": "pointwise"}),
        (sec.bhpe, {}),
        (sec.isotropic, {}),
    ],
)
def test_errors_are_a_jackknife_and_outlive_the_callers_array(estimator, options):
    sample = sec.simulate.isotropic(9, (20, 20), sigma=2, rng=0)
    left_out = [estimator(np.delete(sample.fields, k, axis=0), sample.domain, **options).lkc for k in range(9)]
    estimate = estimator(sample.fields, sample.domain, **options)
    sample.fields[:] = 0
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(estimate)).cov, 8 * np.cov(np.transpose(left_out), ddof=0), atol=1e-8
    )


def test_a_stream_needs_a_common_mask(rng):
    fields, grid = rng.normal(size=(4, 50)), sec.Grid(50)
    fields[2, 7] = np.nan
    with pytest.raises(sec.InputError, match=r"fields\[2\] lacks 1 point .* common mask"):
        sec.hpe(iter(fields), grid)
    with pytest.warns(sec.DataWarning, match="dropped 1 point"):
        assert sec.hpe(iter(fields[2:]), grid).domain.n_points == 49
    for standardize in ("none", "pointwise"):
        with pytest.warns(sec.DataWarning, match="dropped 1 point"):
            in_pieces = sec.hpe(fields, grid, standardize=standardize, progress=True)
        np.testing.assert_allclose(in_pieces.lkc, sec.hpe(fields, in_pieces.domain, standardize=standardize).lkc)


@pytest.mark.parametrize(
    ("fields", "standardize", "message"),
    [
        ([], "none", "empty"),
        (iter([]), "none", "no fields"),
        (np.eye(2, 5), "pointwise", "at least 3"),
        (np.eye(3, 5) * [1, 0, 1, 1, 1], "each", "field 1 .* is constant"),
        (np.eye(5) * 1e200, "pooled", "rescale"),
        (np.eye(5) * 1e-200, "pooled", "rescale|constant"),
        (np.eye(5), True, "choose from"),
    ],
)
def test_refusals(fields, standardize, message):
    with pytest.raises(sec.InputError, match=message):
        sec.hpe(fields, sec.Grid(5), standardize=standardize)
