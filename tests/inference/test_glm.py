import numpy as np
import pandas as pd
import pytest
import scipy.ndimage
import scipy.stats
from references import small_domains, smooth_noise

import sphere_ec as sec

GRID = sec.Grid((20, 22), spacing=(2, 3))
FIELDS = smooth_noise(np.random.default_rng(0), 18, GRID.shape, 1.5)
GROUPS = np.eye(3)[np.arange(18) // 6]
METHODS = ["lattice", "gkf", "bonferroni"]
LOW_FORMING_LEVEL = pytest.mark.filterwarnings("ignore:forming_p is")


def planted():
    fields = FIELDS.copy()
    fields[:, 3:8, 3:9] += 2.5
    fields[:, 8:12, 3:7] -= 2.5
    fields[:, 15:18, 15:20] += 1.5
    return fields


def test_statistics_agree_with_scipy(rng):
    np.testing.assert_allclose(sec.glm(FIELDS, GRID).statistic, scipy.stats.ttest_1samp(FIELDS, 0).statistic)
    age = rng.uniform(20, 80, 18)
    fit = sec.glm(FIELDS, GRID, design=pd.DataFrame({"one": 1, "age": age}), contrast="age")
    line = scipy.stats.linregress(age, FIELDS[:, 4, 5])
    assert (fit.effect[4, 5], fit.statistic[4, 5]) == pytest.approx((line.slope, line.slope / line.stderr))
    assert fit.field == sec.StudentT(16)
    np.testing.assert_allclose(fit.lkc.lkc, sec.bhpe(FIELDS, GRID, design=np.c_[np.ones(18), age]).lkc)


def test_rank_deficient_designs():
    design, groups = np.c_[np.ones(18), GROUPS], FIELDS.reshape(3, 6, *GRID.shape)
    fit = sec.glm(FIELDS, GRID, design=design, contrast=[[0, 1, -1, 0], [0, 0, 1, -1], [0, 1, 0, -1]])
    np.testing.assert_allclose(fit.statistic, scipy.stats.f_oneway(*groups).statistic)
    assert fit.field == sec.FisherF(2, 15)
    fit = sec.glm(FIELDS[:12], GRID, design=design[:12], contrast=[0, 2, -2, 0])
    np.testing.assert_allclose(fit.statistic, scipy.stats.ttest_ind(groups[0], groups[1]).statistic)
    np.testing.assert_allclose(fit.effect, 2 * (groups[0] - groups[1]).mean(axis=0))


def brute_force_ec(fields, domain, design, tested, level, is_f, rng, runs=20_000):
    """The mean EC of the statistic when the null model's residuals are turned at random."""
    flat, null = fields.reshape(len(fields), -1), np.delete(design, tested, axis=1)
    residuals = scipy.linalg.null_space(null.T).T @ flat
    residuals /= np.linalg.norm(residuals, axis=0)
    frames = np.linalg.qr(rng.normal(size=(runs, len(residuals), len(tested))))[0] * rng.choice([-1, 1], (runs, 1, 1))
    along, df = frames.swapaxes(1, 2) @ residuals, len(fields) - design.shape[1]
    share = (along**2).sum(axis=1)
    statistic = share / (1 - share) * df / len(tested) if is_f else along[:, 0] * np.sqrt(df / (1 - share))
    counts = sec.euler_characteristic(statistic.reshape(runs, *domain.shape), domain, [level])
    return counts.mean(), counts.std() / np.sqrt(runs)


@pytest.mark.parametrize("tested", [[1], [1, 2], [0, 1, 2]])
@pytest.mark.parametrize("domain", small_domains()[:-1], ids=repr)
def test_the_lattice_threshold_has_the_expected_ec_that_it_claims(domain, tested, rng, monkeypatch):
    # Fewer draws than usual, whose error is still a fifth of the brute force's.
    monkeypatch.setattr("sphere_ec.inference.lattice.RATE_ERROR", 0.005)
    # Few underlying sources make neighbours alike, so that the answer is far from Bonferroni's.
    fields = rng.normal(size=(24, *domain.shape)) + 3 * rng.normal(size=(24, *[1] * len(domain.shape)))
    design, is_f = rng.normal(size=(24, 4)), len(tested) > 1
    fit = sec.glm(
        fields, domain, design=design, contrast=np.eye(4)[tested if is_f else tested[0]], alternative="greater"
    )
    level = fit.threshold(0.1)
    mean, error = brute_force_ec(fields, domain, design, tested, level, is_f, rng)
    assert abs(mean - 0.1) < 4 * error
    assert level < fit.threshold(0.1, method="bonferroni")


def test_the_error_rate_is_nominal(rng):
    grid, runs = sec.Grid((24, 24)), 4000
    fields = smooth_noise(rng, 12 * runs, grid.shape, 1.7).reshape(runs, 12, -1)
    level = np.mean([sec.glm(sample.reshape(12, 24, 24), grid).threshold() for sample in fields[:8]])
    errors = (abs(scipy.stats.ttest_1samp(fields, 0, axis=1).statistic).max(axis=1) >= level).sum()
    assert scipy.stats.binomtest(int(errors), runs, 0.049).pvalue > 0.003


def test_repeated_points_count_once(rng):
    fields = smooth_noise(rng, 15, (60,), 2)
    once, thrice = sec.glm(fields, sec.Grid(60)), sec.glm(np.repeat(fields, 3, axis=1), sec.Grid(180))
    assert thrice.threshold() == pytest.approx(once.threshold(), abs=0.025)


def test_the_same_input_gives_the_same_output():
    import numba

    first, second = sec.glm(planted(), GRID), sec.glm(planted(), GRID)
    second.threshold(0.2)
    try:
        numba.set_num_threads(1)
        assert first.to_dict() == second.to_dict()
    finally:
        numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)
    assert first.to_dict()["threshold_mc_se"] < 0.005


@pytest.mark.parametrize("model", [{}, {"alternative": "less"}, {"design": GROUPS, "contrast": np.eye(3)}])
def test_p_values_match_thresholds(model):
    mask = np.ones(GRID.shape, bool)
    mask[0] = False
    fit = sec.glm(planted(), GRID.restrict(mask), **model)
    for method in METHODS:
        p, heights = fit.p_values(method=method), -fit.statistic if "alternative" in model else abs(fit.statistic)
        np.testing.assert_array_equal(np.isnan(p), ~mask)
        ordered = p[mask][np.argsort(heights[mask])]
        assert (np.diff(ordered) <= 1e-15).all() and ordered[0] == 1 and 0 < ordered[-1] < 0.001
        for alpha in (0.001, 0.05, 0.5):
            np.testing.assert_array_equal(p <= alpha, heights >= fit.threshold(alpha, method=method))
        assert fit.peaks(method=method).attrs["method"] == fit.to_dict(method=method)["method"] == method


def test_the_other_corrections_are_the_textbooks():
    fit = sec.glm(FIELDS, GRID)
    assert fit.threshold(method="bonferroni") == pytest.approx(scipy.stats.t(17).isf(0.025 / 440))
    assert fit.threshold(method="gkf") == pytest.approx(fit.lkc.threshold(0.025, field=sec.StudentT(17)))
    assert sec.glm(FIELDS, GRID, alternative="less").threshold(0.025) == pytest.approx(fit.threshold(), abs=0.02)


@LOW_FORMING_LEVEL
def test_tables_agree_with_scipy():
    fit = sec.glm(planted(), GRID)
    t, table, numbered = fit.statistic, fit.clusters(0.01), fit.cluster_map(0.01)
    parts = [scipy.ndimage.label(sign * t >= scipy.stats.t(17).isf(0.005))[0] for sign in (1, -1)]
    assert sorted(table["n_points"]) == sorted(size for part in parts for size in np.bincount(part.ravel())[1:])
    for row in table.itertuples():
        inside = numbered == row.cluster
        assert (row.size, abs(row.statistic)) == (6 * inside.sum(), abs(t[inside]).max())
        assert (t[row.i, row.j], row.x, row.y) == (row.statistic, 2 * row.i, 3 * row.j)
        assert row.resels == pytest.approx(fit.lkc.density[2][inside].sum() / (4 * np.log(2)))
    assert table["p"].is_monotonic_increasing and table["p"][0] < 0.05

    cross, level = scipy.ndimage.generate_binary_structure(2, 1), fit.threshold()
    tops = [(s * t == scipy.ndimage.maximum_filter(s * t, footprint=cross)) & (s * t >= level) for s in (1, -1)]
    assert sorted(fit.peaks()["index"]) == np.flatnonzero(tops[0] | tops[1]).tolist()
    np.testing.assert_allclose(fit.peaks()["p"], fit.p_values().ravel()[fit.peaks()["index"]])
    import skimage.measure

    assert fit.excursion_ec() == sum(skimage.measure.euler_number(s * t >= level, 1) for s in (1, -1))


@LOW_FORMING_LEVEL
def test_cluster_p_values_hold_their_level_with_few_fields(rng):
    """Resels crowd where t is high. Ignoring that made this rate 0.4."""
    grid, runs = sec.Grid((40, 40)), 300
    fits = [sec.glm(fields, grid) for fields in smooth_noise(rng, 10 * runs, grid.shape, 2.5).reshape(runs, 10, 40, 40)]
    for fit in fits:
        vars(fit)["_lattice"] = fits[0]._lattice
    errors = sum((fit.clusters(0.01)["p"] <= 0.05).any() for fit in fits)
    assert scipy.stats.binomtest(errors, runs, 0.05, alternative="greater").pvalue > 0.01


@pytest.mark.parametrize(
    "domain", [*small_domains(), sec.Grid(1), sec.Grid((1, 9)), sec.Complex([], n_vertices=5)], ids=repr
)
def test_every_domain_gives_its_tables(domain, rng):
    fields, point = rng.normal(size=(14, *domain.shape)), int(np.flatnonzero(domain.mask)[-1])
    fields.reshape(14, -1)[:, point] += 4
    record = sec.glm(fields, domain).to_dict()
    assert record["peaks"][0]["index"] == point
    assert all(0 <= cluster["p"] <= 1 for cluster in record["clusters"])
    assert list(sec.glm(fields - fields.mean(axis=0), domain).clusters()) == list(record["clusters"][0])


def test_positions_on_the_sky(rng):
    import healpy

    fields, pixel = rng.normal(size=(12, 768)), healpy.ang2pix(8, 120, -30, nest=True, lonlat=True)
    fields[:, pixel] += 9
    peak = sec.glm(fields, sec.Sphere(8, nest=True)).peaks().iloc[0]
    assert (peak["longitude"], peak["latitude"]) == pytest.approx((120, -30), abs=6)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"design": np.c_[np.ones(18), GROUPS], "contrast": [0, 1, 0, 0]}, "cannot be estimated"),
        ({"design": GROUPS}, "say which to test"),
        ({"design": GROUPS, "contrast": [1, -1]}, "3 columns"),
        ({"design": GROUPS, "contrast": [0, 0, 0]}, "all zeros"),
        ({"design": pd.DataFrame({"age": range(18)}), "contrast": "sex"}, "'sex' is no column"),
        ({"design": pd.DataFrame({"age": [np.nan, *range(17)]})}, "'age' has no value for field 0"),
        ({"design": pd.DataFrame({"sex": ["f", "m"] * 9})}, "'sex' is not numeric"),
        ({"design": GROUPS, "contrast": np.eye(3), "alternative": "less"}, "no direction"),
    ],
)
def test_refusals(model, message):
    with pytest.raises(sec.InputError, match=message):
        sec.glm(FIELDS, GRID, **model)
