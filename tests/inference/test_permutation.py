"""Permutation tests against brute force, other programs, and their own promises."""

import json
import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import brute_force
import numpy as np
import pandas as pd
import pytest
import scipy
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

import sphere_ec as sec
from sphere_ec.inference.permutation import measures, resampling

# Such small samples fail checks by chance, and those have tests of their own.
pytestmark = pytest.mark.filterwarnings("ignore:the check of", "ignore:the contrast's variance rests")

KINDS = ("peak", "extent", "mass", "tfce")
BALL = trimesh.creation.icosahedron()
DOMAINS = {
    "grid": sec.Grid((3, 4), periodic=(False, True)),
    "mesh": sec.Mesh(BALL.faces, vertices=BALL.vertices * [1, 2, 3]),
}
AGE = np.array([0.3, -1.2, 0.9, 2.0, -0.4, 1.1, -0.8, 0.1, 1.6, -1.9, 0.5, 0.7, -0.6, 1.3])


def columns(*values):
    return np.column_stack([np.ones(len(values[0])), *values])


def repeat(count, times):
    return np.arange(count).repeat(times)


VISITS = np.array([0, 0, 1, 2, 2, 2, 3, 3, 4, 5, 5, 5, 6, 6])
DESIGNS = {
    "one sample": ("flip", np.ones((7, 1)), [1], {}),
    "a mean beside a covariate": ("flip", columns(AGE[:6]), [1, 0], {}),
    "all the means": ("flip", np.eye(2)[repeat(2, [3, 4])], [[1, 0], [0, 1]], {}),
    "two samples": ("permute", columns([0, 0, 0, 1, 1, 1, 1]), [0, 1], {}),
    "a covariate": ("permute", columns([0, 0, 1, 1, 1], AGE[:5]), [0, 1, 0], {}),
    "three samples": ("permute", np.eye(3)[[0, 0, 1, 1, 2, 2, 2]], [[1, -1, 0], [0, 1, -1]], {}),
    "strata": ("permute", columns(AGE[:7], repeat(2, [3, 4])), [0, 1, 0], {"blocks": repeat(2, [3, 4])}),
    "unequal": ("wild", columns([0, 0, 0, 1, 1, 1, 1], AGE[:7]), [0, 1, 0], {"variances": "unequal"}),
    "visits": ("wild", columns(VISITS % 2, AGE), [0, 1, 0], {"groups": VISITS}),
    "visits, F": ("wild", columns(VISITS % 2, AGE, AGE**2), np.eye(4)[1:], {"groups": VISITS}),
    "visits, dummies": ("wild", np.c_[AGE, AGE**2, np.eye(7)[VISITS]], np.eye(9)[0], {"groups": VISITS}),
}


def every_resample(y, name, mirrored):
    scheme, design, contrast, labels = DESIGNS[name]
    if scheme == "wild":
        groups = labels.get("groups", np.arange(len(y)))
        return brute_force.sandwich(y, design, contrast, groups), brute_force.wild(
            y, design, contrast, groups, mirrored
        )
    observed = brute_force.fit(y, design, contrast)
    if scheme == "flip":
        return observed, brute_force.flipped(y, design, contrast)
    return observed, brute_force.permuted(y, design, contrast, labels.get("blocks", np.zeros(len(y))))


def point_sizes(domain):
    if isinstance(domain, sec.Grid):
        return np.ones(12), 0.5
    return np.bincount(domain.faces.ravel(), trimesh.Trimesh(domain.vertices, domain.faces).area_faces.repeat(3) / 3), 1


@pytest.mark.parametrize(("number", "name"), list(enumerate(DESIGNS)))
def test_every_kind_of_p_equals_brute_force(number, name, rng, monkeypatch):
    _, design, contrast, labels = DESIGNS[name]
    is_f, domain = np.ndim(contrast) == 2, list(DOMAINS.values())[number % 2]
    alternative = "two-sided" if is_f else ("two-sided", "greater", "less")[number % 3]
    signs = {"two-sided": [1] if is_f else [1, -1], "greater": [1], "less": [-1]}[alternative]
    y = rng.normal(size=(len(design), 12)) + signs[0] * np.outer(design @ np.atleast_2d(contrast)[0], np.arange(12) % 5)
    options = {"design": design, "contrast": contrast, "alternative": alternative, "forming_p": 0.2, **labels}
    test = sec.permutation_test(y.reshape(-1, *domain.shape), domain, tfce=True, **options)

    def score(values):
        if not is_f:
            return values
        return scipy.stats.norm.isf(scipy.stats.f.sf(values / multiple, test._field.dfn, test._field.dfd))

    multiple = test._field.to_dict().get("multiple", 1)
    level = scipy.stats.norm.isf(0.2) if is_f else scipy.stats.t.isf(0.2 / len(signs), test._field.df)

    def measure(values):
        found, count = brute_force.measured(score(values), signs, level, domain.cells(1), *point_sizes(domain))
        return found | {"peak": np.multiply.outer(signs, values).max(axis=0)}, count

    observed, resamples = every_resample(y, name, is_f or len(signs) == 2)
    (ours, count), theirs = measure(observed), list(map(measure, resamples))
    assert test.exact and test.n_resamples == len(resamples) and count
    np.testing.assert_allclose(test.statistic.ravel(), observed, 1e-8)
    np.testing.assert_allclose(abs(test.tfce.ravel()), ours["tfce"], 1e-6)
    for kind in KINDS:
        maxima = np.array([found[kind].max() for found, _ in theirs])
        np.testing.assert_allclose(np.sort(test.null(kind)), np.sort(maxima), 1e-5, 1e-5)
        expected = (maxima >= ours[kind][:, None] - 1e-9 * abs(ours[kind][:, None])).mean(axis=1)
        np.testing.assert_allclose(test.p_values(kind=kind).ravel(), expected)
        np.testing.assert_array_equal(ours[kind] >= test.threshold(0.25, kind=kind), expected <= 0.25)
    np.testing.assert_allclose(test.clusters()["set_p"], [np.mean([c >= count for _, c in theirs])] * count)

    # The same from lists of points, as on a large domain, with so little room that they overflow.
    monkeypatch.setattr(measures, "_FEW_POINTS", 0)
    monkeypatch.setattr(resampling, "_LISTED_POINTS", 100)
    monkeypatch.setattr("sphere_ec.inference.permutation.run.block_size", lambda *_: 100)
    listed = sec.permutation_test(y.reshape(-1, *domain.shape), domain, **options)
    for kind in KINDS[:3]:
        np.testing.assert_allclose(listed.null(kind), test.null(kind), 1e-9)


def test_pairs_give_the_paired_t_by_blocks_by_groups_and_by_differences(rng):
    y, line = rng.normal(size=(8, 2, 30)) + 3 * rng.normal(size=(8, 1, 30)), sec.Grid(30)
    expected = scipy.stats.ttest_rel(y[:, 1], y[:, 0]).statistic
    plain = sec.permutation_test(y[:, 1] - y[:, 0], line)
    subjects, after = repeat(8, 2), np.tile([0, 1], 8)
    for design, labels in (
        (np.c_[after, np.eye(8)[subjects]], {"blocks": subjects}),
        (np.c_[after, np.eye(8)[subjects]], {"groups": subjects}),
        (np.c_[after, np.ones(16)], {"groups": [f"s{subject}" for subject in subjects]}),
    ):
        test = sec.permutation_test(y.reshape(16, 30), line, design=design, contrast=np.eye(len(design.T))[0], **labels)
        assert test.n_resamples == 256 and test._field.df == pytest.approx(7)
        np.testing.assert_allclose(test.statistic, expected)
        np.testing.assert_allclose(test.p_values(), plain.p_values())


@given(st.integers(2, 9), st.integers(4, 9), st.sampled_from([np.float32, np.float64]), st.integers(0, 99))
@settings(max_examples=15)
def test_unequal_variances_give_welchs_t(first, second, dtype, seed):
    rng, design = np.random.default_rng(seed), np.eye(2)[repeat(2, [first, second])]
    y = (rng.normal(size=(first + second, 70)) * (design @ [[5], [1]]) + 10).astype(dtype)
    test = sec.permutation_test(y, sec.Grid(70), design=design, contrast=[1, -1], variances="unequal", n_resamples=50)
    welch = scipy.stats.ttest_ind(*np.split(y.astype(float), [first]), equal_var=False)
    np.testing.assert_allclose(test.statistic, welch.statistic, 1e-5 if dtype == np.float32 else 1e-10)
    assert test._field.df == pytest.approx(welch_df(first, second))


def welch_df(first, second):
    """For equal true variances."""
    return (1 / first + 1 / second) ** 2 / (1 / first**2 / (first - 1) + 1 / second**2 / (second - 1))


def test_satterthwaites_degrees_of_freedom_follow_their_definition(rng):
    _, design, contrast, labels = DESIGNS["visits"]
    (terms,) = brute_force.sandwich_terms(design, contrast, VISITS)
    square = terms @ terms.T
    test = sec.permutation_test(rng.normal(size=(14, 5)), sec.Grid(5), design=design, contrast=contrast, **labels)
    assert test._field.df == pytest.approx(np.trace(square) ** 2 / np.trace(square @ square))


def test_ties_of_discrete_data_count_in_single_precision(rng):
    y, design = (rng.random((9, 200)) < 0.4).astype(np.uint8), columns([0] * 4 + [1] * 5)
    y = y[:, (y[:4].std(axis=0) + y[4:].std(axis=0) > 0) & (abs(y.sum(axis=0) - 4.5) > 1)][:, :6]
    test = sec.permutation_test(y, sec.Grid(6), design=design, contrast=[0, 1])
    maxima = abs(np.array(brute_force.permuted(y.astype(float), design, [0, 1], np.zeros(9))[:])).max(axis=1)
    np.testing.assert_allclose(test.p_values(), (maxima >= abs(test.statistic)[:, None] - 1e-9).mean(axis=1))


def share_beyond(theirs, threshold, ours):
    """How many standard errors the other program's share of resamples beyond our threshold is from 0.05."""
    return abs(np.mean(theirs >= threshold) - 0.05) / np.sqrt(0.05 * 0.95 * (1 / len(theirs) + 1 / ours))


def test_with_covariates_the_threshold_is_nilearns(rng):
    from nilearn.mass_univariate import permuted_ols

    sample, covariates = sec.simulate.isotropic(24, (12, 12), sigma=1, rng=rng), rng.normal(size=(24, 3))
    covariates[:, 0] += covariates[:, 1]
    y = sample.fields + covariates[:, 1, None, None]
    test = sec.permutation_test(y, sample.domain, design=columns(*covariates.T), contrast=[0, 1, 0, 0])
    peer = permuted_ols(
        covariates[:, :1],
        y.reshape(24, -1),
        covariates[:, 1:],
        n_perm=2000,
        random_state=0,
        verbose=0,
        output_type="dict",
    )
    np.testing.assert_allclose(test.statistic.ravel(), peer["t"][0], 1e-6)
    assert share_beyond(peer["h0_max_t"][0], test.threshold(), 5000) < 3


def test_cluster_p_values_are_mnes(rng):
    from mne.stats import permutation_cluster_1samp_test

    sample = sec.simulate.isotropic(16, (14, 14), sigma=1.2, rng=rng)
    y = sample.fields + 0.7 * (np.hypot(*np.mgrid[-4:10, -4:10]) < 3)
    test = sec.permutation_test(y, sample.domain, forming_p=0.05)
    level, table = test.clusters().attrs["forming_threshold"], test.clusters()
    _, clusters, p, _ = permutation_cluster_1samp_test(
        y, level, 2000, t_power=0, seed=0, out_type="mask", verbose=False
    )
    assert len(clusters) == len(table) > 2
    for cluster, theirs in zip(clusters, p, strict=True):
        (ours,) = set(test.p_values(kind="extent")[cluster])
        assert abs(ours - theirs) <= 4 * np.sqrt(ours * (1 - ours) * (1 / 2000 + 1 / 5000))


def test_random_resamples_are_uniform_over_the_arrangements(rng):
    y, options = rng.normal(size=(16, 9)), {"design": columns(np.arange(16) % 2), "contrast": [0, 1]}
    for labels in ({}, {"blocks": np.arange(16) // 2 % 2}):
        exact = sec.permutation_test(y, sec.Grid(9), n_resamples=20_000, forming_p=None, **options, **labels)
        drawn = sec.permutation_test(y, sec.Grid(9), n_resamples=3000, forming_p=None, **options, **labels)
        assert exact.exact and not drawn.exact and len(drawn.null()) == 3000
        assert scipy.stats.kstest(drawn.null(), scipy.stats.ecdf(exact.null()).cdf.evaluate).pvalue > 1e-3
        at_least = (drawn.null() >= abs(drawn.statistic)[:, None] - 1e-9).sum(axis=1)
        np.testing.assert_allclose(drawn.p_values(), (1 + at_least) / 3001)


def test_threads_workers_and_resuming_change_nothing(folder, rng, monkeypatch):
    sample = sec.simulate.isotropic(14, (100, 90), sigma=2, rng=rng)
    y = sample.fields.astype(np.float32)

    def nulls(n_resamples=600, **options):
        test = sec.permutation_test(y, sample.domain, n_resamples=n_resamples, **options)
        return [test.null(kind)[:512].tolist() for kind in KINDS[:3]], test._plan.n_reused

    expected = nulls()[0]
    assert nulls(rng=1)[0] != expected
    with ThreadPoolExecutor(3) as pool:
        assert nulls(executor=pool)[0] == expected
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        assert nulls(executor=pool, checkpoint="kept") == (expected, 0)
    assert nulls(checkpoint="kept") == (expected, 600)
    assert nulls(800, checkpoint="kept") == (expected, 512)
    assert nulls(checkpoint="kept", forming_p=0.01)[1] == nulls(checkpoint="kept", alternative="less")[1] == 0
    y[3, 5, 5] += 1
    assert nulls(checkpoint="kept")[1] == 0 and len(list(Path("kept").iterdir())) == 14
    y[3, 5, 5] = sample.fields[3, 5, 5]
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 1)
    assert nulls()[0] == expected


def test_memory_does_not_grow_with_the_resamples(rng):
    y, peaks = rng.normal(size=(20, 100, 100)).astype(np.float32), []
    for count in (256, 256, 5120):
        tracemalloc.start()
        sec.permutation_test(y, sec.Grid((100, 100)), n_resamples=count)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 2**20


def test_tables_maps_and_json_agree(rng):
    sample = sec.simulate.isotropic(12, (30, 30), sigma=1.5, rng=rng)
    sample.fields[:, 3:12, 3:12] += 2
    sample.fields[:, 20:24, 20:24] -= 2.5
    sample.fields[2, 0, 0] = np.nan
    with pytest.warns(sec.DataWarning, match="dropped 1 point"):
        test = sec.permutation_test(sample.fields, sample.domain, n_resamples=500, tfce=True)
    peaks, clusters, labels = test.peaks(), test.clusters(), test.cluster_map()
    assert (abs(peaks["statistic"]) >= test.threshold()).all() and set(np.sign(peaks["statistic"])) == {1, -1}
    np.testing.assert_array_equal(peaks["p"], test.p_values().ravel()[peaks["index"]])
    np.testing.assert_array_equal(np.bincount(labels.ravel())[1:], clusters["n_points"])
    for column, kind in (("p", "extent"), ("mass_p", "mass"), ("peak_p", "peak"), ("tfce_p", "tfce")):
        np.testing.assert_array_equal(clusters[column], test.p_values(kind=kind).ravel()[clusters["index"]])
        assert np.isnan(test.p_values(kind=kind)[0, 0])
    np.testing.assert_array_equal(test.cluster_map(alpha=0.05) > 0, test.p_values(kind="extent") <= 0.05)
    np.testing.assert_allclose(test.tfce, sec.tfce(test.statistic, test.domain))
    record = json.loads(json.dumps(test.to_dict(), allow_nan=False))
    assert record["threshold"] == test.threshold() and len(record["clusters"]) == len(clusters)
    assert "500 sign flips" in repr(test)


SIDES = pd.DataFrame({"Intercept": 1, "patient": repeat(2, 6)})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": [1, 2, 3]}, "groups has 3 labels, but there are 12 fields: pass one label for each"),
        ({"blocks": "site"}, r"pass table\['site'\]"),
        ({"blocks": [*"aaabbbcccdd", None]}, "no label for field 11"),
        ({"groups": [*range(11), np.nan]}, "no label for field 11"),
        ({"groups": [*"ab cdefghijk"]}, "no label for field 2"),
        ({"groups": np.zeros(12)}, "1 distinct label, but this contrast needs at least 2"),
        ({"groups": SIDES["patient"]}, "too few groups.*at least two groups"),
        ({"groups": [0] * 6 + [1, 2, 3, 4, 5, 6]}, "too few groups"),
        ({"blocks": repeat(6, 2)}, "nothing to rearrange.*as groups"),
        ({"blocks": np.arange(12)}, "nothing to rearrange"),
        ({"blocks": repeat(6, 2), "design": SIDES.assign(age=AGE[:12])}, "nothing to rearrange"),
        ({"blocks": repeat(6, 2), "design": None, "contrast": None}, "nothing to rearrange"),
        ({"blocks": np.arange(12) % 2, "variances": "unequal"}, "blocks cannot go with unequal"),
        ({"groups": repeat(6, 2), "design": SIDES.join(pd.get_dummies(repeat(6, 2)))}, "no column for each subject"),
        ({"variances": "same"}, "choose from 'equal', 'unequal'"),
    ],
)
def test_labels_that_cannot_work_are_refused(options, message, rng):
    with pytest.raises(sec.InputError, match=message):
        sec.permutation_test(
            rng.normal(size=(12, 5)), sec.Grid(5), **{"design": SIDES, "contrast": "patient"} | options
        )


def test_too_few_arrangements_are_said_and_unasked_kinds_refused(rng):
    with pytest.warns(sec.DataWarning, match="only 32 distinct arrangements, so no p can be below 0.062"):
        test = sec.permutation_test(rng.normal(size=(5, 9)) + 9, sec.Grid(9), forming_p=None)
    assert test.p_values().min() == 2 / 32 and test.peaks().empty and test.tfce is None
    for call, remedy in ((test.clusters, "forming_p"), (lambda: test.null("tfce"), "tfce=True")):
        with pytest.raises(sec.InputError, match=remedy):
            call()
    with pytest.warns(sec.DataWarning, match="n_resamples is 10"):
        assert sec.permutation_test(rng.normal(size=(9, 9)), sec.Grid(9), n_resamples=10).threshold() == np.inf


def test_the_real_volumes(data):
    with pytest.warns(sec.DataWarning):
        fields, grid = sec.read(sorted((data / "volumes").glob("*.img")))
    test = sec.permutation_test(fields, grid, n_resamples=8000, forming_p=None)
    # The reference is 5.62 to about 0.03, and so is ours: three standard errors of their difference.
    assert test.threshold() == pytest.approx(5.62, abs=0.13)
    assert np.nanmax(test.statistic) == pytest.approx(7.25473, abs=1e-5)
