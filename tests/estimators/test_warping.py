import tracemalloc
from itertools import product

import numpy as np
import pandas as pd
import pytest
from nipy.algorithms.statistics import intvol
from references import count_cells, load_mesh, small_domains, smooth_noise

import sphere_ec as sec

SIMPLICIAL = [d for d in small_domains() if d.dim == 1 or getattr(d, "connectivity", "simplicial") == "simplicial"]


def unit_residuals(fields, design):
    flat = fields.reshape(len(fields), -1)
    residuals = flat - design @ np.linalg.pinv(design) @ flat
    return (residuals / np.linalg.norm(residuals, axis=0)).reshape(fields.shape)


@pytest.mark.parametrize("domain", SIMPLICIAL, ids=repr)
def test_the_closed_form_is_the_bootstraps_limit(domain, rng):
    fields = rng.normal(size=(8, *domain.shape)) + 2 * rng.normal(size=(8, *[1] * len(domain.shape)))
    exact, drawn = sec.bhpe(fields, domain), sec.bhpe(fields, domain, n_boot=40_000, rng=0)
    assert (abs(drawn.lkc - exact.lkc) <= 4 * drawn.mc_se).all()
    assert not exact.mc_se.any()
    np.testing.assert_allclose(drawn.se, exact.se)


def test_without_its_cubic_term_it_would_not_be(rng):
    grid = sec.Grid((6, 6, 6), connectivity="simplicial")
    fields = rng.normal(size=(10, *grid.shape))
    drawn = sec.bhpe(fields, grid, n_boot=20_000, rng=0)
    assert abs(sec.warp(fields, grid).lkc[3] - drawn.lkc[3]) > 8 * drawn.mc_se[3]


@pytest.mark.parametrize("shape", [(60,), (14, 15), (9, 10, 11)])
def test_warping_agrees_with_nipy(shape, rng):
    fields, mask = smooth_noise(rng, 12, shape, 1.5), rng.random(shape) < 0.9
    design = np.c_[np.ones(12), rng.normal(size=12)]
    expected = getattr(intvol, f"Lips{len(shape)}d")(unit_residuals(fields, design), mask.astype(int))
    grid = sec.Grid(shape, mask=mask, connectivity="simplicial")
    for form in (design, design[:, [0, 1, 1]] * [1, 1e8, -1], pd.DataFrame(design, columns=["a", "b"])):
        np.testing.assert_allclose(sec.warp(fields, grid, design=form).lkc, expected, rtol=1e-6)


def test_a_cubical_grid_averages_its_diagonals(rng):
    fields, flips = (
        smooth_noise(rng, 9, (7, 8, 9), 1),
        [tuple(np.flatnonzero(f) + 1) for f in product([0, 1], repeat=3)],
    )
    simplicial = sec.Grid((7, 8, 9), connectivity="simplicial")
    expected = np.mean([sec.bhpe(np.flip(fields, axes), simplicial).lkc for axes in flips], axis=0)
    np.testing.assert_allclose(sec.bhpe(fields, sec.Grid((7, 8, 9))).lkc, expected)
    mask = rng.random((1, 7, 8, 9)) < 0.9
    masked = [sec.bhpe(np.flip(fields, a), sec.Grid((7, 8, 9), mask=np.flip(mask, a)[0])).lkc for a in flips]
    np.testing.assert_allclose(masked, np.broadcast_to(masked[0], (8, 4)))


@pytest.mark.parametrize("varying", [(9, 1, 1), (9, 8, 1), (1, 1, 1)])
def test_flat_simplices_give_the_lower_dimensional_answer(varying, rng):
    fields = rng.normal(size=(8, *varying))
    thick = sec.warp(np.broadcast_to(fields, (8, 9, 8, 7)), sec.Grid((9, 8, 7), connectivity="simplicial")).lkc
    thin = sec.warp(fields[..., 0], sec.Grid(varying[:2], connectivity="simplicial")).lkc
    np.testing.assert_allclose(thick, [*thin, 0], atol=0.01)


def test_single_precision_holds_on_a_very_smooth_field():
    angle = np.linspace(0, 1, 100_000)
    fields = np.float32([np.cos(angle), -np.cos(angle), np.sin(angle), -np.sin(angle)])
    assert sec.bhpe(fields, sec.Grid(len(angle))).lkc[1] == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("draw", [sec.simulate.isotropic, sec.simulate.scale_space])
@pytest.mark.parametrize("noise", ["gaussian", "chi-squared"])
def test_an_unknown_mean_and_variance_do_no_harm(draw, noise, rng):
    sample = draw(1500, noise=noise, rng=0)
    estimate = sec.bhpe(rng.normal(size=(50, 50)) + sample.fields * rng.uniform(1, 9, (50, 50)), sample.domain)
    assert (abs(estimate.lkc - sample.lkc) <= 0.007 * sample.lkc + 3 * estimate.se).all()


@pytest.mark.parametrize("domain", small_domains()[:-1], ids=repr)
def test_the_density_sums_to_the_curvatures(domain, rng):
    estimate = sec.bhpe(rng.normal(size=(8, *domain.shape)), domain)
    np.testing.assert_allclose(estimate.density[:, domain.mask].sum(axis=1), estimate.lkc, atol=1e-9)
    assert np.isnan(estimate.density[:, ~domain.mask]).all()


def test_the_local_fwhm_follows_the_kernel():
    import trimesh

    ball = sec.Mesh.from_trimesh(trimesh.creation.icosphere(4))
    fwhm = 0.5 + 0.15 * ball.vertices[:, 2]
    sample = sec.simulate.surface(400, ball, fwhm=fwhm, rng=0)
    estimate = sec.bhpe(sample.fields, ball)
    assert np.median(abs(estimate.local_fwhm / fwhm - 1)) < 0.05
    assert (abs(estimate.lkc - sample.lkc) <= 3 * estimate.se + 1e-9).all()
    volume = sec.simulate.isotropic(1000, (12, 12, 12), sigma=3, rng=0)
    spaced = sec.Grid((12, 12, 12), spacing=2)
    assert np.mean(sec.bhpe(volume.fields, spaced).local_fwhm) == pytest.approx(6 * 2.355, rel=0.03)


def test_isotropic_finds_each_axis(rng):
    grid = sec.Grid((40, 30, 20), spacing=(1, 2, 3), periodic=True)
    estimate = sec.isotropic(smooth_noise(rng, 30, grid.shape, (4, 3, 2)), grid)
    np.testing.assert_allclose(estimate.fwhm, 2.355 * np.array([4, 6, 6]), rtol=0.04)
    np.testing.assert_allclose(estimate.lkc, sec.lkc_from_fwhm(estimate.fwhm, grid), atol=1e-9)
    sample = sec.simulate.sky(30, sec.Sphere(32), cl=np.ones(96), beam=0.25, rng=0)
    assert sec.isotropic(sample.fields, sample.domain).fwhm == pytest.approx(0.25, rel=0.02)


def test_regression_is_least_squares():
    sample, u = sec.simulate.isotropic(5, rng=0), np.linspace(-3, 3, 25)
    rho = np.array([sec.expected_ec(u, row) for row in np.eye(3)])
    expected = np.linalg.lstsq(rho[1:].T, (sec.euler_characteristic(sample.fields, sample.domain, u) - rho[0]).T)[0]
    np.testing.assert_allclose(sec.lkc_regression(sample.fields, sample.domain, levels=u).per_field[:, 1:], expected.T)


def test_draws_are_seeded_and_take_no_more_memory_when_many(rng):
    mesh, peaks = load_mesh("torus"), []
    fields = rng.normal(size=(6, *mesh.shape))
    assert sec.bhpe(fields, mesh, n_boot=300, rng=1).to_dict() == sec.bhpe(fields, mesh, n_boot=300, rng=1).to_dict()
    for n_boot in (3000, 60_000):
        tracemalloc.start()
        sec.bhpe(fields, mesh, n_boot=n_boot, rng=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2.5 * peaks[0]  # Threads may or may not overlap; growth would be twentyfold.


def test_four_dimensions_by_draws(rng):
    sample = sec.simulate.isotropic(40, (6, 6, 6, 6), sigma=3, rng=0)
    estimate = sec.bhpe(sample.fields, sample.domain, n_boot=100, rng=0)
    assert (abs(estimate.lkc - sample.lkc)[:3] <= 4 * estimate.mc_se[:3] + 0.1 * sample.lkc[:3]).all()


@pytest.mark.parametrize(
    ("n", "domain", "options", "message"),
    [
        (3, sec.Grid((4, 4)), {}, "got 3 fields, but at least 4"),
        (5, sec.Grid((4, 4)), {"design": np.vander(np.arange(5), 3)}, "at least 6"),
        (5, sec.Grid((4, 4)), {"design": np.ones((4, 1))}, "4 rows, but 5 are needed"),
        (5, sec.Grid((4, 4)), {"design": [1, 1, np.nan, 1, 1]}, "no value for field 2"),
        (9, sec.Grid((3, 3, 3, 3)), {}, "pass n_boot"),
        (9, sec.Grid((4, 4), connectivity="full"), {}, "needs cells"),
        (9, sec.Grid((4, 4)), {"n_boot": 1}, "n_boot is 1"),
    ],
)
def test_refusals(n, domain, options, message, rng):
    with pytest.raises(sec.InputError, match=message):
        sec.bhpe(rng.normal(size=(n, *domain.shape)), domain, **options)


@pytest.mark.parametrize("name", ["torus", "moebius_strip"])
def test_draws_on_a_masked_surface_have_the_powers_of_their_curves(name, rng):
    mesh = load_mesh(name)
    mesh = mesh.restrict(rng.random(mesh.shape) < 0.8)
    columns, weights = rng.normal(size=(*mesh.shape, 4)), rng.normal(size=(19, 4))
    found = mesh._cells.powers_of_combinations(weights, columns)
    for field, powers in zip(weights @ columns.T, found, strict=True):
        levels = np.sort(field[mesh.mask])
        jumps = -np.diff(count_cells(mesh, field, levels), append=0)
        np.testing.assert_allclose(powers, jumps @ np.vander(levels, 3, increasing=True), atol=1e-9)
