"""What a paper takes from a fit: effect sizes, bands, false discovery rates and tables."""

import numpy as np
import pytest
import scipy.integrate
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from references import smooth_noise

import sphere_ec as sec
from sphere_ec.inference import lattice
from sphere_ec.inference.scores import z_scores

MASK = np.arange(20 * 22).reshape(20, 22) >= 30
GRID = sec.Grid(MASK.shape, mask=MASK)
NOISE = smooth_noise(np.random.default_rng(0), 18, GRID.shape, 1.5)
NOISE /= NOISE.std()
TRUTH = np.zeros(GRID.shape)
TRUTH[3:9, 3:10], TRUTH[12:16, 3:7], TRUTH[16, 17] = 3, -2.5, 1.5
THIRDS = {"design": np.eye(3)[np.arange(18) // 6], "contrast": [[1, -1, 0], [0, 1, -1]]}


def test_maps_of_a_difference_of_means():
    fit = sec.glm(NOISE[:12], GRID, design=THIRDS["design"][:12, :2], contrast=[1, -1])
    a, b = NOISE[:12].reshape(2, 6, *GRID.shape)
    pooled = np.where(MASK, np.sqrt((a.var(axis=0, ddof=1) + b.var(axis=0, ddof=1)) / 2), np.nan)
    np.testing.assert_allclose(fit.se, pooled * np.sqrt(2 / 6))
    np.testing.assert_allclose(fit.effect_size, (a - b).mean(axis=0) / pooled)
    np.testing.assert_allclose(fit.z, scipy.stats.norm.isf(scipy.stats.t(10).sf(fit.statistic)), atol=1e-9)
    assert not any(values.flags.writeable for values in (fit.se, fit.z, fit.effect_size))


def test_maps_of_f():
    fit, groups = sec.glm(NOISE, GRID, **THIRDS), NOISE.reshape(3, 6, *GRID.shape)
    cohens_f = groups.mean(axis=1).std(axis=0) / np.sqrt(groups.var(axis=1, ddof=1).mean(axis=0))
    np.testing.assert_allclose(fit.effect_size[MASK], cohens_f[MASK])
    np.testing.assert_allclose(fit.z, scipy.stats.norm.isf(scipy.stats.f(2, 15).sf(fit.statistic)), atol=1e-8)
    with pytest.raises(sec.InputError, match="pass a vector"):
        fit.band()


@pytest.mark.parametrize(("df", "t"), [(1000, 30), (1000, 80), (100_000, 45), (200, 1e4)])
def test_z_is_right_beyond_the_smallest_float(df, t):
    density = scipy.stats.t(df).logpdf
    rest = scipy.integrate.quad(lambda x: np.exp(density(x) - density(t)), t, 2 * t, points=[1.001 * t, 1.02 * t])[0]
    z = z_scores(np.array([t, -t]), sec.StudentT(df))
    assert scipy.stats.norm.logsf(z[0]) == pytest.approx(density(t) + np.log(rest), abs=0.01)
    assert z[1] == -z[0]


@settings(max_examples=15)
@given(st.sampled_from([0, 0.3, 1]), st.sampled_from(["two-sided", "greater", "less", "F"]), st.floats(0.001, 0.9))
def test_false_discovery_rates_are_scipys(strength, alternative, alpha):
    fields = (NOISE + strength * TRUTH)[:, :, [0, *range(21)]]  # with ties
    if alternative == "F":
        fit, p = sec.glm(fields, GRID, **THIRDS), scipy.stats.f_oneway(*fields.reshape(3, 6, *GRID.shape)).pvalue
    else:
        fit = sec.glm(fields, GRID, alternative=alternative)
        p = scipy.stats.ttest_1samp(fields, 0, alternative=alternative).pvalue
    expected, found = scipy.stats.false_discovery_control(p[MASK]), fit.p_values(method="fdr")
    np.testing.assert_allclose(found[MASK], expected, rtol=1e-8)
    np.testing.assert_array_equal(np.isnan(found), ~MASK)
    passes = fit._heights >= fit.threshold(alpha, method="fdr")
    np.testing.assert_array_equal(passes[MASK.ravel()], expected <= alpha)


def test_a_band_does_not_depend_on_the_effect_or_the_alternative():
    null, strong = sec.glm(NOISE, GRID), sec.glm(NOISE + 25 + TRUTH, GRID, alternative="greater")
    np.testing.assert_allclose(np.array(strong.band()) - 25 - TRUTH, null.band(), atol=1e-6)
    low, high = strong.band(0.9)
    np.testing.assert_allclose((high - low)[MASK] / 2 / strong.se[MASK], null.threshold(0.1), atol=0.04)
    inner, outer = strong.regions(26, 0.9)
    assert inner.any() and (inner <= (TRUTH >= 1)).all() and (outer >= (TRUTH >= 1)).all() and not outer[~MASK].any()
    with pytest.raises(sec.InputError, match="confidence is 95"):
        null.band(95)


def test_tables_carry_scores_clusters_and_regions():
    fit, labels = sec.glm(NOISE + TRUTH, GRID), 1 + (np.indices(GRID.shape)[0] >= 10)
    peaks, clusters, numbered = fit.peaks(atlas=labels), fit.clusters(atlas=labels), fit.cluster_map()
    for table in (peaks, clusters):
        at = table["i"], table["j"]
        np.testing.assert_array_equal(table["cluster"], numbered[at])
        np.testing.assert_allclose(table[["z_score", "effect_size"]].T, [fit.z[at], fit.effect_size[at]])
        assert table["region"].tolist() == labels[at].astype(str).tolist()
    significant = clusters["cluster"][clusters["p"] <= 0.05]
    assert 0 < len(significant) < len(clusters)
    np.testing.assert_array_equal(fit.cluster_map(alpha=0.05), numbered * np.isin(numbered, significant))
    assert {peak["cluster"] for peak in fit.to_dict(forming_p=1e-40)["peaks"]} == {0}
    with pytest.warns(sec.DataWarning, match="forming_p is 0.01"):
        fit.clusters(0.01)


def test_a_sheet_is_judged_alike_with_and_without_a_solid_elsewhere(rng):
    fields = smooth_noise(rng, 20, (8, 24, 24), 1.5)
    fields[:, 0, 4:9, 4:9] += 2 * fields.std()
    fields[:, 3:7, 14:19, 14:19] += 2 * fields.std()
    sheet, solid = np.zeros((2, 8, 24, 24), bool)
    sheet[0], solid[2:, 10:, 10:] = True, True
    both = sec.glm(fields, sec.Grid(sheet.shape, mask=sheet | solid)).clusters()
    assert both["p"].is_monotonic_increasing
    for part in (sheet, solid):
        alone = sec.glm(fields, sec.Grid(part.shape, mask=part)).clusters().iloc[0]
        joined = both.set_index("index").loc[alone["index"]]
        assert joined["resels"] == pytest.approx(alone["resels"])
        assert np.log(joined["p_uncorrected"]) == pytest.approx(np.log(alone["p_uncorrected"]), rel=0.2)


@pytest.mark.parametrize("model", [{}, {"design": np.eye(2)[np.arange(18) % 2], "contrast": np.eye(2)}], ids="tF")
@pytest.mark.parametrize("null_columns", [0, 2])
def test_the_threshold_under_a_wide_effect_is_the_one_that_long_drawing_gives(model, null_columns, monkeypatch):
    grid, fields = sec.Grid((8, 9), connectivity="simplicial"), NOISE[:, :8, :9] + 4 * (np.arange(9) >= null_columns)
    monkeypatch.setattr(lattice, "THRESHOLD_ERROR", 0.03 if not model else 0.08)
    monkeypatch.setattr(lattice, "_FEW_DRAWS", 0)
    quick = sec.glm(fields, grid, **model)
    level = quick.threshold()
    assert quick._lattice._calm is not None
    monkeypatch.setattr(lattice, "has_wide_effect", lambda *_: False)
    slow = sec.glm(fields, grid, **model)
    assert level == pytest.approx(slow.threshold(), abs=4 * np.hypot(quick._lattice.error, slow._lattice.error))
    np.testing.assert_array_equal(quick.p_values() <= 0.05, abs(quick.statistic) >= level)
