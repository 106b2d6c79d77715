import warnings

import numpy as np
import pytest
import scipy.signal
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from references import small_domains, smooth_noise

import sphere_ec as sec
from sphere_ec.inference.assumptions.sample import Sample

GRID, N = sec.Grid((30, 32)), 36
NOISE, OTHER = smooth_noise(np.random.default_rng(0), 2 * N, GRID.shape, 1.2).reshape(2, N, *GRID.shape)
NOISE, OTHER = NOISE / NOISE.std(), OTHER / OTHER.std()
FEW, HALF = np.arange(N) < 9, np.arange(N) < 18
SUBJECTS = np.arange(N) // 3
SHUFFLED = np.random.default_rng(1).permutation(SUBJECTS)
SKEWED = scipy.stats.expon.ppf(np.random.default_rng(2).permutation(np.arange(0.5, N) / N))


def slope(x):
    return {"design": np.c_[np.ones(len(x)), x], "contrast": [0, 1]}


def scaled(scales):
    return NOISE * np.reshape(scales, (-1, 1, 1))


def log_normal(y):
    return np.exp(0.7 * y) - np.exp(0.7**2 / 2)


def failures(test, fields, **model):
    """The advice of each check that fails, having seen that each gives one warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = test(fields, GRID, **model).checks
    failed = table[~table["passed"]]
    said = [str(w.message) for w in caught if str(w.message).startswith("the check of")]
    assert said == [f"the check of {row.check} failed: {row.advice}" for row in failed.itertuples()]
    return dict(zip(failed["check"], failed["advice"], strict=True))


def resampled(fields, domain, **model):
    return sec.permutation_test(fields, domain, n_resamples=40, forming_p=None, **model)


@pytest.mark.parametrize(
    ("fields", "model", "check", "advice"),
    [
        (scaled(1 + FEW), slope(FEW), "variances", 'variances="unequal"'),
        (scaled(0.3 + SKEWED), slope(SKEWED), "variances", 'variances="unequal"'),
        (np.where(np.c_[:30] < 15, scaled(1 + FEW), scaled(2 - FEW)), slope(FEW), "variances", "unequal"),
        (scipy.signal.lfilter([1], [1, -0.4], NOISE, axis=0), slope(np.arange(N) // 9 % 2), "dependent rows", "ar=1"),
        (NOISE + OTHER[SUBJECTS], slope(HALF), "dependent rows", "groups="),
        (NOISE + OTHER[np.arange(N) % 18], {}, "dependent rows", "rows 18 apart"),
        (NOISE + OTHER[SHUFFLED], slope(SHUFFLED % 2), "dependent rows", "groups="),
        (NOISE[[*range(20), 4, *range(21, N)]], slope(HALF), "dependent rows", "rows 4 and 20"),
        (log_normal(NOISE), {}, "skew and tails", "no resampling"),
        (np.where(np.c_[:30] < 15, 1, -1) * log_normal(NOISE), {}, "skew and tails", "transform"),
        (NOISE > 1, slope(SKEWED), "skew and tails", "permutation_test"),
        (scaled(1 + 9 * (np.arange(N) == 7)), {}, "odd rows", "row 7 "),
    ],
)
def test_a_harmful_departure_fails_its_own_check_and_no_other(fields, model, check, advice):
    failed = failures(sec.glm, fields, **model)
    assert list(failed) == [check]
    assert advice in failed[check]


@pytest.mark.parametrize(
    ("fields", "model", "check"), [(scaled(2 - FEW), slope(FEW), "variances"), (np.sinh(NOISE), {}, "skew and tails")]
)
def test_a_departure_that_costs_power_passes_with_advice(fields, model, check):
    row = sec.glm(fields, GRID, **model).checks.set_index("check").loc[check]
    assert row["passed"] and "permutation_test" in row["advice"]


def test_skew_harms_only_the_tail_that_it_lengthens():
    assert not failures(sec.glm, log_normal(NOISE), alternative="greater")
    assert failures(sec.glm, log_normal(NOISE), alternative="less")


@pytest.mark.parametrize(
    ("fields", "model", "failed"),
    [
        (scaled(1 + FEW), slope(FEW), ["variances"]),
        (scaled(1 + FEW), slope(FEW) | {"variances": "unequal"}, []),
        (scaled(1 + 2 * FEW), {}, []),
        (scaled(1 + 2 * FEW), slope(np.arange(N) % 3 * (1 + FEW)) | {"blocks": FEW}, []),
        (NOISE > 1, slope(SKEWED), []),
        (log_normal(NOISE), {}, ["skew and tails"]),
        (log_normal(NOISE), {"variances": "unequal"}, ["skew and tails"]),
        (NOISE + OTHER[SUBJECTS], slope(HALF) | {"variances": "unequal"}, ["dependent rows"]),
        (NOISE + OTHER[SUBJECTS], slope(HALF) | {"groups": SUBJECTS}, []),
        (NOISE + OTHER[SUBJECTS], slope(np.arange(N) % 3) | {"blocks": SUBJECTS}, []),
        (NOISE + OTHER[np.arange(N) // 6], {"groups": np.arange(N) // 2}, ["dependent rows"]),
    ],
)
def test_a_permutation_test_checks_only_what_it_assumes(fields, model, failed):
    assert list(failures(resampled, fields, **model)) == failed


def test_values_estimate_what_they_claim():
    def value(check, fields, **model):
        with pytest.warns(sec.DataWarning):
            return sec.glm(fields, GRID, **model).checks.set_index("check")["value"][check]

    welch, pooled = 4 / 9 + 1 / 27, (8 * 4 + 26) / 34 * (1 / 9 + 1 / 27)
    assert value("variances", scaled(1 + FEW), **slope(FEW)) == pytest.approx(welch / pooled, rel=0.1)
    # Means of three rows with a correlation of a half have twice the variance; the residuals' own falls by 1 / 35.
    assert value("dependent rows", NOISE + OTHER[SHUFFLED]) == pytest.approx(2 / (1 - 1 / 35), rel=0.1)
    assert value("odd rows", scaled(1 + 5 * (np.arange(N) == 7))) == pytest.approx(6, rel=0.15)


def test_the_predicted_inflation_is_that_of_simulated_tests(rng):
    basis = np.linalg.qr(np.c_[np.ones(12), np.arange(12) < 3])[0].T
    variances = np.where(np.arange(12) < 3, 4.0, 1.0)
    y = rng.normal(size=(100_000, 12)) * np.sqrt(variances)
    found = np.mean(scipy.stats.ttest_ind(y[:, :3], y[:, 3:], axis=1).pvalue < 0.002) / 0.002
    sample = Sample(np.zeros((1, 12)), basis, basis[1:], 0.002)
    assert sample.inflation(scipy.sparse.diags_array(variances)) == pytest.approx(found, rel=0.1)


def test_sound_studies_seldom_fail(rng):
    domains, failed = small_domains()[:-1], 0
    for run in range(100):
        domain, n = domains[run % len(domains)], rng.integers(7, 40)
        fields = rng.normal(size=(n, *domain.shape))
        fields += run % 3 * rng.normal(size=(n, *[1] * len(domain.shape)))
        with warnings.catch_warnings(action="ignore"):
            fit = sec.glm(fields, domain, **(slope(rng.exponential(size=n)) if run % 2 else {}))
        failed += not all(check.passed for check in fit._checks)
    assert scipy.stats.binomtest(failed, 100, 0.02, alternative="greater").pvalue > 0.05


@settings(max_examples=10)
@given(st.floats(-1e3, 1e3), st.floats(1e-6, 1e6))
def test_neither_the_effect_nor_the_unit_changes_a_check(effect, unit):
    fields = unit * (scaled(2 - FEW) + effect * FEW[:, None, None] * OTHER[0])
    found, plain = (sec.glm(y, GRID, **slope(FEW)).checks for y in (fields, scaled(2 - FEW)))
    np.testing.assert_allclose(found["value"], plain["value"], atol=1e-4)


def test_more_rows_than_points(rng):
    y, blocks = rng.normal(size=(1100, 40)), slope(np.arange(1100) // 20 % 2)
    assert sec.glm(y, sec.Grid(40), **blocks).checks["passed"].all()
    with pytest.warns(sec.DataWarning, match="rows 1 apart have a correlation of 0.3"):
        sec.glm(scipy.signal.lfilter([1], [1, -0.35], y, axis=0), sec.Grid(40), **blocks)


def test_too_few_rows_are_said_to_be_unchecked(rng):
    record = sec.glm(rng.normal(size=(3, 20)), sec.Grid(20)).to_dict(method="bonferroni")["checks"]
    assert all(row["passed"] and row["value"] is None and "too few" in row["advice"] for row in record)


def test_real_subjects_fail_nothing(data, rng):
    with pytest.warns(sec.DataWarning, match="missing"):
        fields, domain = sec.read(sorted((data / "volumes").glob("*.img")))
    for model in ({}, slope(rng.permutation(30) < 15)):
        assert sec.glm(fields, domain, **model).checks["passed"].all()


@pytest.mark.parametrize("count", [20, 400])
def test_a_map_too_small_to_show_dependence_says_so(count, rng):
    """Each independent point stands five times."""
    fields = np.repeat(rng.normal(size=(60, count)), 5, axis=1)
    row = sec.glm(fields, sec.Grid(5 * count))._checks_row()[1]
    if count == 400:
        assert row == "all passed"
    else:
        assert int(row.removeprefix("all passed, but maps with only ").split()[0]) == pytest.approx(count, rel=0.2)
