import dataclasses
import json

import numpy as np
import pytest
import scipy.stats

import sphere_ec as sec

U = np.linspace(-4, 4, 33)


@pytest.fixture(scope="module")
def sample():
    return sec.simulate.isotropic(20 * 301, (24, 24), sigma=3, rng=0)


@pytest.mark.parametrize("estimator", [sec.hpe, sec.bhpe])
def test_errors_and_bands_are_honest(estimator, sample):
    # The target is the estimator's own mean, so that the lattice's small bias is no part of the test.
    estimates = [estimator(fields, sample.domain) for fields in sample.fields.reshape(301, 20, 24, 24)]
    lkcs, errors = np.array([[e.lkc, e.se] for e in estimates]).swapaxes(0, 1)
    ratios = [*errors.mean(axis=0)[1:] / lkcs.std(axis=0)[1:]]
    ratios.append(np.mean([e.threshold_se() for e in estimates]) / np.std([e.threshold() for e in estimates]))
    assert 0.85 < min(ratios) <= max(ratios) < 1.25
    truth = sec.expected_ec(U, lkcs.mean(axis=0))
    for kind, levels in (("pointwise", U == 2), ("simultaneous", np.isfinite(U))):
        bands = np.array([e.band(U, kind=kind) for e in estimates])
        covered = ((bands[:, 0] <= truth) & (truth <= bands[:, 1]))[:, levels].all(axis=1)
        assert scipy.stats.binomtest(int(covered.sum()), len(covered), 0.95).pvalue > 0.002


def test_bands_are_students_intervals(sample):
    estimate = sec.hpe(sample.fields[:15], sample.domain)
    curves = estimate.smoothed_curves(U)
    np.testing.assert_allclose(curves.mean(axis=0), estimate.eec(U))
    np.testing.assert_allclose(estimate.eec_cov(U), np.cov(curves.T) / 15, atol=1e-12)
    np.testing.assert_allclose(
        estimate.band(U, confidence=0.9), scipy.stats.ttest_1samp(curves, 0).confidence_interval(0.9)
    )
    expected = scipy.stats.t.interval(0.95, 14, curves.mean(axis=0), curves.std(axis=0, ddof=1) * np.sqrt(16 / 15))
    np.testing.assert_allclose(estimate.band(U, kind="prediction"), expected)

    raw, average = (
        sec.euler_characteristic(sample.fields[:15], sample.domain, [0, 1]),
        sec.mean_ec(sample.fields[:15], sample.domain, [0, 1]),
    )
    np.testing.assert_allclose(average.band(), scipy.stats.ttest_1samp(raw, 0).confidence_interval())


def test_other_field_types_reach_every_method(sample):
    estimate, t = sec.bhpe(sample.fields[:15], sample.domain), sec.StudentT(14)
    level = estimate.threshold(1, field=t)
    assert estimate.eec(level, field=t) == pytest.approx(1)
    assert np.mean(estimate.band(level, field=t)) == pytest.approx(1)
    assert estimate.threshold_se(field=t) > estimate.threshold_se()


def test_results_are_frozen_readable_and_plain(sample):
    fields, grid = sample.fields[:10], sample.domain
    results = [
        sec.hpe(fields, grid),
        sec.isotropic(fields, grid),
        sec.ec_curve(fields[0], grid),
        sec.mean_ec(fields, grid, U),
    ]
    results += [
        sec.glm(fields, grid),
        sec.compare(fields[0], fields[1:], grid),
        sec.minkowski_functionals(fields[0], grid, U),
    ]
    for result in [*results, sample]:
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["format_version"] == 1
        assert "576 points" in repr(result)
        assert result._repr_html_().startswith("<table>")
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(result, dataclasses.fields(result)[0].name, None)
    with pytest.raises(ValueError, match="read-only"):
        results[0].lkc[1] = 0


def test_what_an_estimate_lacks_it_says(sample):
    fields, grid = sample.fields[:10], sample.domain
    for call, message in (
        (lambda: sec.bhpe(fields, grid).band(U, kind="prediction"), "use hpe"),
        (lambda: sec.hpe(fields, grid).density, "use bhpe"),
        (lambda: sec.hpe(fields[0], grid).band(U), "1 field cannot"),
        (lambda: sec.hpe(fields, grid).band(U, confidence=95), "below 1"),
    ):
        with pytest.raises(sec.InputError, match=message):
            call()
