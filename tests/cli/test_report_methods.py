"""The report's paragraph of methods says what was run."""

import numpy as np
import pytest
from references import load_mesh

import sphere_ec as sec
from sphere_ec.report.common import region
from sphere_ec.report.comparisons import compare_section
from sphere_ec.report.findings import Parametric, Resampled
from sphere_ec.report.wording import methods


@pytest.mark.parametrize(
    ("fwhm", "said", "unsaid"),
    [(np.radians(30), "Gaussian kernel of FWHM 1800 arcmin", "b_l"), (np.linspace(1, 0, 24), "window b_l", "FWHM")],
)
def test_a_window_is_not_called_a_gaussian_kernel(fwhm, said, unsaid, rng):
    skies, sphere = rng.normal(size=(6, 768)), sec.Sphere(8)
    test = sec.compare(skies[0], skies[1:], sphere, fwhm=fwhm)
    text = compare_section("", [], test, skies[0], ["5 made-up skies"]).methods
    assert said in text and unsaid not in text and "5 made-up skies" in text


def test_a_mesh_is_smoothed_by_diffusion():
    assert "diffusion" in region(load_mesh("torus"), "8mm") and "diffusion" not in region(sec.Grid(9), "8mm")


@pytest.mark.filterwarnings("ignore:the fields have only")
def test_neighbours_are_stated_and_checks_that_were_not_made_are_not_claimed(rng):
    grid = sec.Grid((5, 5, 5), connectivity="simplicial")
    text = methods(Resampled(sec.permutation_test(rng.normal(size=(3, 5, 5, 5)), grid), 0.05, None))
    assert "14 neighbours" in text and "their mean was tested" in text and "too few degrees of freedom" in text


def test_a_whitened_fit_gives_its_effective_degrees_of_freedom(rng):
    design = np.c_[np.ones(60), np.arange(60) // 10 % 2]
    fit = sec.glm(rng.normal(size=(60, 6, 6, 6)), sec.Grid((6, 6, 6)), design=design, contrast=[0, 1], ar=1)
    text = methods(Parametric(fit, 0.05, None))
    assert f"{fit.field.df:.0f} effective degrees" in text and "residuals had 58 degrees" in text
