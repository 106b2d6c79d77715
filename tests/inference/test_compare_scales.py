"""What `compare` does to the fields first, its further statistics, its warnings, and `compare_scales`."""

import functools
import multiprocessing
import runpy
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import healpy
import numpy as np
import pytest
import scipy.stats
from references import load_mesh

import sphere_ec as sec
from sphere_ec.estimators.summaries import SummaryTask
from sphere_ec.inference.compare import comparison_task
from sphere_ec.inference.comparing import ranks
from sphere_ec.preparation.recipes import as_recipe
from sphere_ec.streams.checkpoint import settings_hash

X, Y, Z = healpy.pix2vec(16, np.arange(3072))
SPHERE = sec.Sphere(16, mask=abs(Z - 0.1) > 0.2)
SKIES = sec.simulate.sky(30, SPHERE, beam=0.2, rng=0).fields
ALL = ["minkowski", "betti", "relative_betti", "peaks"]


def moments(field, domain):
    return [np.mean(field[domain.mask] ** power) for power in (3, 4)]


def assert_alike(ours, theirs, atol=1e-7):
    assert ours.tests.equals(theirs.tests)
    for name in ours.tests.statistic:
        np.testing.assert_allclose(np.vstack(ours.summary(name)), np.vstack(theirs.summary(name)), atol=atol)


@pytest.mark.parametrize(("remove", "nest"), [("dipole", False), ("dipole", True), ("monopole", False)])
def test_what_is_removed_is_what_healpy_fits(remove, nest):
    order = healpy.nest2ring(16, np.arange(3072)) if nest else slice(None)
    sphere, skies = sec.Sphere(16, mask=SPHERE.mask[order], nest=nest), SKIES[:8, order].copy()
    skies[0] += 2.7e6 + (3000 * X - 1000 * Y + 500 * Z)[order] * (remove == "dipole")
    healpys = getattr(healpy, f"remove_{remove}")
    cleaned = np.array([healpys(np.where(sphere.mask, sky, healpy.UNSEEN), nest=nest) for sky in skies])
    for fwhm in (None, 0.2):
        found = sec.compare(skies[0], skies[1:], sphere, remove=remove, fwhm=fwhm)
        assert_alike(found, sec.compare(cleaned[0], cleaned[1:], sphere, fwhm=fwhm), 1e-5)


@pytest.mark.parametrize(
    "domain",
    [SPHERE, sec.Grid((12, 9), mask=np.arange(108).reshape(12, 9) % 31 > 1), sec.Grid((6, 5, 7)), load_mesh("torus")],
    ids=repr,
)
def test_statistics_are_those_of_each_standardised_field(domain, rng):
    fields, levels = rng.normal(size=(7, *domain.shape)) * 3 + 5, [-1.0, 0.3, 1.2]
    test = sec.compare(fields[0], fields[1:], domain, statistics=[*ALL, moments], levels=levels, remove="monopole")
    assert test.tests.statistic.tolist() == ["lkc", "ec", *ALL, "moments"]
    assert test.tests.p[:2].tolist() == [test.p_value, test.curve_p_value]
    for row in (0, 6):
        field = (fields[row] - fields[row][domain.mask].mean()) / fields[row][domain.mask].std()
        functionals, edges = sec.minkowski_functionals(field, domain, levels), domain.cells(1)
        names = ["area", "perimeter", "euler"] if domain.dim == 2 else ["volume", "area", "curvature", "euler"]
        peaks = domain.mask.ravel().copy()
        peaks[edges[np.arange(len(edges)), field.ravel()[edges].argmin(axis=1)]] = False
        expected = {
            "minkowski": np.ravel([getattr(functionals, name) for name in names]),
            "betti": sec.betti_curves(field, domain, levels).ravel(),
            "relative_betti": sec.betti_curves(field, domain, levels, relative=True).ravel(),
            "peaks": [np.count_nonzero(field.ravel()[peaks] >= level) for level in levels],
            "moments": moments(field, domain),
        }
        for name, values in expected.items():
            np.testing.assert_allclose(np.vstack(test.summary(name))[row], values, atol=1e-6)


def test_the_distance_is_mahalanobiss_with_shrunk_correlations(rng):
    vectors = rng.normal(size=(12, 20)) @ rng.normal(size=(20, 20))
    standard, shrinkage = scipy.stats.zscore(vectors), 20 / 32
    inverse = np.linalg.inv((1 - shrinkage) * np.corrcoef(vectors.T) + shrinkage * np.eye(20))
    found = ranks.vector_scores(np.c_[vectors, np.zeros(12), np.full(12, 0.1)])
    np.testing.assert_allclose(found, np.einsum("ni,ij,nj->n", standard, inverse, standard))


def test_every_field_in_turn_takes_every_rank():
    """Which is what makes a p-value exact: no p, joint or single, can be small for more than its share of them."""
    sample = sec.simulate.isotropic(10, (16, 16), sigma=1, rng=0)
    found = []
    for row, field in enumerate(sample.fields):
        others = np.delete(sample.fields, row, axis=0)
        many = sec.compare_scales(
            field, others, sample.domain, [0, 3], standardize="each", statistics=["peaks", moments]
        )
        found.append([many.p_value, *many.tests.p])
    ranked = np.sort(found, axis=0).T
    assert (ranked >= np.arange(1, 11) / 10 - 1e-12).all()
    np.testing.assert_allclose(
        ranked[many.tests.index[many.tests.statistic == "moments"] + 1] * 10, [np.arange(1, 11)] * 2
    )
    assert ranked[0].min() <= 0.2


@pytest.mark.parametrize("standardize", ["pooled", "pointwise"])
def test_each_scale_is_what_degrading_or_smoothing_gives(standardize):
    settings, skies = {"standardize": standardize, "statistics": ["minkowski"]}, SKIES[:9]
    many = sec.compare_scales(skies[0], iter(skies[1:]), SPHERE, [(16, 0.3), 0], beam=0.2, **settings)
    coarse, small = sec.degrade(skies, SPHERE, 16, 0.3, beam=0.2)
    assert_alike(many.comparisons[0], sec.compare(coarse[0], coarse[1:], small, **settings))
    assert_alike(many.comparisons[1], sec.compare(skies[0], skies[1:], SPHERE, **settings))
    assert many.tests.scale.tolist() == ["nside 16, 1031.3 arcmin"] * 3 + ["unsmoothed"] * 3
    assert len(many.plot().texts) == 6


def test_simulations_may_have_another_nside(folder):
    cl, scales = np.r_[0, 0, np.ones(14)], [(8, 0.4)]
    same, finer = (sec.simulate.skies(8, sec.Sphere(nside), cl=cl, pixel_window=True, rng=0) for nside in (16, 32))
    paths = [f"{k}.fits" for k in range(1, 8)]
    for path, sky in zip(paths, finer[1:], strict=True):
        healpy.write_map(path, healpy.reorder(sky, r2n=True), nest=True)
    for inpainted, tolerance in ((True, 1e-3), (False, 0.05)):
        compared = functools.partial(sec.compare_scales, same[0], inpainted=inpainted, statistics=[moments])
        expected = compared(same[1:], SPHERE, scales).comparisons[0].summary("moments")[1]
        for simulations in (finer[1:], paths, np.array(finer[1:])):
            found = compared(simulations, SPHERE, scales).comparisons[0].summary("moments")[1]
            np.testing.assert_allclose(found, expected, atol=tolerance)


@pytest.mark.parametrize("kind", ["B", "P2"])
def test_polarised_skies_come_as_arrays_draws_or_files(kind, folder):
    skies = sec.simulate.skies(7, SPHERE, beam=0.2, polarized=True, rng=0)
    maps = np.array([sec.polarization(qu, SPHERE, kind, fwhm=0.2) for qu in skies])
    expected = sec.compare(maps[0], maps[1:], SPHERE)
    for k, (q, u) in enumerate(skies):
        healpy.write_map(f"{k}.fits", [SKIES[0], q, u])
        healpy.write_map(f"q{k}.fits", q)
        np.save(f"u{k}.npy", u)
    files, pairs = [f"{k}.fits" for k in range(7)], [(f"q{k}.fits", f"u{k}.npy") for k in range(7)]
    for every in (skies, np.array(skies), [list(qu) for qu in skies], files, pairs):
        assert_alike(sec.compare(every[0], every[1:], SPHERE, polarization=kind, fwhm=0.2), expected)


def test_scales_resume_and_run_in_forked_workers(folder):
    sphere = sec.Sphere(64, mask=np.arange(49152) > 3000)
    skies = sec.simulate.skies(6, sphere, beam=0.05, pixel_window=True, rng=0)
    compared = functools.partial(
        sec.compare_scales,
        skies[0],
        skies[1:],
        sphere,
        [(8, 0.4), 0.3],
        remove="dipole",
        statistics=[lambda f, d: f[-3:]],
    )
    expected = compared().to_dict()
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        assert compared(executor=pool, checkpoint="kept").to_dict() == expected
    kept = {path: path.stat().st_mtime_ns for path in Path("kept").iterdir()}
    assert compared(checkpoint="kept").to_dict() == expected
    assert {path: path.stat().st_mtime_ns for path in Path("kept").iterdir()} == kept
    assert len(kept) == 5


def test_unused_settings_stay_out_of_a_checkpoints_key():
    for fwhm in (None, 0.2):
        recipe = as_recipe(SPHERE, fwhm=fwhm)
        plain = SummaryTask(SPHERE, recipe.scales[0].fwhm, curves="raw")
        assert settings_hash(comparison_task(SPHERE, recipe, (), None)) == settings_hash(plain)
    rung = {"scales": [(8, 0.4)]}
    others = [{}, {"fwhm": 0.4}, {"remove": "dipole"}, {"remove": "monopole"}, {"polarization": "E"}, rung]
    others += [rung | {"beam": 0.1}, rung | {"inpainted": True}, {"scales": [(16, 0.4)]}, {"scales": [0.4, 0.5]}]
    tasks = [comparison_task(SPHERE, as_recipe(SPHERE, **settings), (), None) for settings in others]
    tasks += [comparison_task(SPHERE, as_recipe(SPHERE), ["peaks"], levels) for levels in (None, [0])]
    assert len(set(map(settings_hash, tasks))) == len(tasks)


def test_an_edited_function_is_never_served_from_a_checkpoint(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    skies = sec.simulate.skies(6, SPHERE, beam=0.2, rng=0)[1:]
    script = (
        "import functools, its_helpers\nWEIGHTS = [{0}]\n@functools.cache\ndef cached(): return {1}\n"
        "class Settings:\n    def get(self): return {2}\n"
        "def make(enclosed):\n    def mine(field, domain, default={3}):\n"
        "        return [WEIGHTS[0], cached(), Settings().get(), default, enclosed, its_helpers.f(), {4}]\n"
        "    return mine\nmine = make({5})\n"
    )
    for edited in (None, *range(7), None):
        values = [2 if place == edited else 1 for place in range(7)]
        Path("its_helpers.py").write_text(f"def f(): return {values[6]}")
        Path("script.py").write_text(script.format(*values))
        monkeypatch.delitem(sys.modules, "its_helpers", raising=False)
        test = sec.compare(SKIES[0], skies, SPHERE, statistics=[runpy.run_path("script.py")["mine"]], checkpoint="kept")
        assert test.summary("mine")[1].tolist() == [[values[place] for place in (0, 1, 2, 3, 5, 6, 4)]] * 5
    assert len(list(Path("kept").iterdir())) == 8 * 5

    lock = threading.Lock()
    with pytest.warns(sec.DataWarning, match="will not be reused"):
        sec.compare(SKIES[0], skies, SPHERE, statistics=[lambda field, domain: lock.locked()], checkpoint="kept")


@pytest.mark.parametrize("standardize", ["pooled", "each"])
@pytest.mark.parametrize("form", [np.asarray, iter])
def test_a_dipole_is_named(standardize, form):
    with pytest.warns(sec.DataWarning, match=r"dipole of amplitude [12]\d\d towards \([89]\d, ") as caught:
        sec.compare(SKIES[0] + 200 * Y, form(SKIES[1:]), SPHERE, standardize=standardize)
    assert len(caught) == 1
    sec.compare(SKIES[0] + 200 * Y, form(SKIES[1:] + 200 * Y), SPHERE, standardize="each")


def test_a_large_dipole_is_not_blamed_on_units():
    with pytest.raises(sec.InputError, match="has a dipole"):
        sec.compare(SKIES[0] + 3362 * Z, SKIES[1:], SPHERE)


def test_another_spread_is_told_with_its_factor():
    ratio = 2.7 * SKIES[0, SPHERE.mask].std() / scipy.stats.gmean(SKIES[1:, SPHERE.mask].std(axis=1))
    with pytest.warns(sec.DataWarning, match=f"{ratio:.3g} times the simulations'.*by {1 / ratio:.3g}"):
        sec.compare(2.7 * SKIES[0], SKIES[1:], SPHERE)
    with pytest.raises(sec.InputError, match=r"multiply the observation by 2\.73e\+06"):
        sec.compare(SKIES[1] / 2.7255e6, list(SKIES[1:]), SPHERE)


def test_copies_and_blank_maps_are_named():
    for extra, said in ((SKIES[0], r"\[9\] is a copy of the observation"), (0 * SKIES[0], r"\[9\] is constant")):
        with pytest.warns(sec.DataWarning, match=said):
            sec.compare(SKIES[0], np.vstack([SKIES[1:10], extra]), SPHERE)


def test_the_gaussian_threshold_is_checked_against_the_maxima():
    fields = sec.simulate.isotropic(60, (40, 40), sigma=2, rng=0)
    test = sec.compare(fields.fields[0], fields.fields[1:], fields.domain)
    maxima = scipy.stats.zscore(fields.fields[1:], axis=None).max(axis=(1, 2))
    np.testing.assert_allclose(test._simulated_maxima, maxima, atol=0.02)
    assert test._simulated_threshold == pytest.approx(np.sort(maxima)[-3], abs=0.02)
    assert "Gaussian threshold" in repr(test)
    for sign, said in ((1, "of their maxima pass it"), (-1, "highest maximum")):
        skewed = sign * np.exp(0.4 * fields.fields)
        with pytest.warns(sec.DataWarning, match=said):
            sec.compare(skewed[0], skewed[1:], fields.domain)


def test_a_missing_pixel_window_is_told_where_it_matters():
    sphere, settings = sec.Sphere(32), {"cl": np.ones(96), "beam": 0.07}
    observed = sec.simulate.skies(1, sphere, **settings, pixel_window=True, rng=1)[0]
    with pytest.warns(sec.DataWarning, match="no pixel window"):
        sec.compare(observed, sec.simulate.skies(12, sphere, **settings, rng=0), sphere)
    sec.compare(observed, sec.simulate.skies(12, sphere, **settings, pixel_window=True, rng=0), sphere)
    sec.compare(observed, sec.simulate.skies(12, sphere, **settings, rng=0), sphere, fwhm=0.5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scales": []}, "empty"),
        ({"scales": 0.2}, "list of FWHMs"),
        ({"scales": [0.2, 0.2]}, "twice"),
        ({"scales": [(32, 0.2)]}, "only to that or less"),
        ({"scales": "planck", "beam": 0.3}, "narrower"),
        ({"scales": [(16, 0.3)], "simulations": SKIES[1:, :768]}, "nside 8, so it cannot"),
        ({"simulations": SKIES[1:, :768]}, "nside is 8"),
        ({"statistics": ["genus"]}, "choose from"),
        ({"statistics": [moments, moments]}, "two statistics"),
        ({"statistics": [lambda field, domain: field.max()]}, r"use field\[domain.mask\]"),
        ({"statistics": [lambda field, domain: field[field > 1]]}, "as many for every field"),
        ({"statistics": ["peaks"], "levels": [-200, 200]}, "standard deviations"),
        ({"polarization": "E"}, "needs Q and U"),
        ({"polarization": "E", "remove": "dipole"}, "no dipole"),
        ({"domain": sec.Grid(3072), "remove": "dipole"}, "needs a Sphere"),
        ({"domain": SPHERE.restrict(Z[100] == Z), "remove": "dipole"}, "too thin"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(sec.InputError, match=message):
        sec.compare_scales(
            **{"observed": SKIES[0], "simulations": SKIES[1:], "domain": SPHERE, "scales": [0.2]} | settings
        )


@pytest.mark.filterwarnings("ignore::sphere_ec.DataWarning")
@pytest.mark.parametrize("remove", [None, "dipole"])
def test_nested_maps_one_at_a_time_give_what_ring_maps_give(remove, rng):
    order, mask = healpy.nest2ring(8, np.arange(768)), np.arange(768) > 90
    skies, scales = rng.normal(size=(7, 768)), [0, 0.4, (4, 0.6)]
    options = {"statistics": ["minkowski", "betti"], "remove": remove}
    ring = sec.compare_scales(skies[0], skies[1:], sec.Sphere(8, mask=mask), scales, **options)
    sphere = sec.Sphere(8, mask=mask[order], nest=True)
    nested = sec.compare_scales(skies[0, order], iter(skies[1:, order]), sphere, scales, **options)
    for found, expected in zip(nested.comparisons, ring.comparisons, strict=True):
        assert found.domain.nest
        for name in ("lkc", "ec", "minkowski", "betti"):
            np.testing.assert_allclose(np.vstack(found.summary(name)), np.vstack(expected.summary(name)), atol=1e-8)
