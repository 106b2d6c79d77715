from pathlib import Path

import healpy
import numpy as np
import pandas as pd
import pytest

import sphere_ec as sec

SPHERE = sec.Sphere(16, mask=np.arange(3072) > 400)
BEAM = np.radians(8)
FILES = [f"{k}.fits" for k in range(7)]


@pytest.fixture
def skies(folder):
    """I, Q and U in each file, and a file of their spectra."""
    ell = np.arange(2, 60)
    np.savetxt("dl.txt", np.c_[ell, 1000 + 0 * ell, 1 + 0 * ell, 0.5 + 0 * ell, 0 * ell], header="D_l\nL TT EE BB TE")
    scalar, polarised = (
        sec.simulate.skies(7, SPHERE, cl="dl.txt", beam=BEAM, rng=int(polarized), polarized=polarized)
        for polarized in (False, True)
    )
    maps = np.array([[sky, *qu] for sky, qu in zip(scalar, polarised, strict=True)])
    for name, iqu in zip(FILES, maps, strict=True):
        healpy.write_map(name, iqu)
    sec.write("mask.fits", SPHERE.mask, sec.Sphere(16))
    return maps


def test_plancks_test_in_one_command(run, skies):
    flags = "--mask mask.fits --column 0 --beam 8deg --degrade planck --degrade 8:20deg --remove dipole --out out"
    command = ["compare", *FILES, *flags.split(), "--statistic", "minkowski"]
    settings = {"beam": BEAM, "remove": "dipole", "statistics": ["minkowski"]}
    expected = sec.compare_scales(skies[0, 0], skies[1:, 0], SPHERE, ["planck", (8, np.radians(20))], **settings)
    found = run(*command, "--json")
    assert (found["p_value"], found["tests"], found["notes"]) == (expected.p_value, expected.to_dict()["tests"], [])
    pd.testing.assert_frame_equal(pd.read_csv("out/tests.csv"), expected.tests)
    table = pd.read_csv("out/statistics.csv").query("scale == 'nside 8, 1200 arcmin'")
    np.testing.assert_allclose(table.observed, expected.comparisons[1].summary("minkowski")[0])
    assert "no p can reach 0.05" in Path("out/report.html").read_text()
    printed = run(*(word for word in command if word not in ("--out", "out")))
    assert "nside 16, 640 arcmin" in printed


def test_each_smoothing_is_a_scale(run, skies):
    np.savetxt("band.txt", band := np.sin(np.pi * np.arange(21) / 20) ** 2)
    found = run("compare", *FILES, "--column", 0, "--smooth", "10deg", "--smooth", "band.txt", "--json")
    expected = sec.compare_scales(skies[0, 0], skies[1:, 0], sec.Sphere(16), [np.radians(10), band])
    np.testing.assert_allclose([one["z"] for one in found["comparisons"]], [one.z for one in expected.comparisons])


def test_polarisation_against_files_and_drawn_skies(run, skies):
    flags = "--mask", "mask.fits", "--polarization", "E", "--json"
    found = run("compare", *FILES, *flags)
    assert found["z"] == pytest.approx(sec.compare(skies[0, 1:], skies[1:, 1:], SPHERE, polarization="E").z)
    assert found["notes"] == []
    found = run("compare", FILES[0], "--spectrum", "dl.txt", "--n-sims", 6, "--beam", "8deg", "--pixel-window", *flags)
    drawn = sec.simulate.skies(6, SPHERE, cl="dl.txt", beam=BEAM, rng=0, polarized=True, pixel_window=True)
    assert found["z"] == pytest.approx(sec.compare(skies[0, 1:], drawn, SPHERE, polarization="E").z)


def test_the_iaus_u_is_negated(run, skies):
    healpy.write_map("iau.fits", skies[0] * [[1], [1], [-1]], extra_header=[("POLCCONV", "IAU")])
    ours, theirs = (
        run("compare", first, *FILES[1:], "--polarization", "B", "--json") for first in (FILES[0], "iau.fits")
    )
    assert theirs["z"] == ours["z"]
    assert "IAU" in theirs["notes"][0]


def test_an_e_map_meets_the_ee_spectrum(run, skies):
    drawn = sec.simulate.skies(7, SPHERE, cl=sec.read_spectrum("dl.txt", column="EE"), beam=BEAM, rng=0)
    sky = sec.polarization(skies[0, 1:], sec.Sphere(16), "E")
    healpy.write_map("te.fits", [skies[0, 0], sky], column_names=["T", "E"])
    command = "compare", "te.fits", "--column", "E", "--spectrum", "dl.txt", "--n-sims", 7, "--beam", "8deg", "--json"
    chosen, guessed = run(*command, "--spectrum-column", "EE"), run(*command)
    assert chosen["z"] == guessed["z"] == pytest.approx(sec.compare(sky, drawn, sec.Sphere(16)).z)
    assert ("EE" in chosen["drawn"], chosen["notes"], "from EE" in guessed["notes"][0]) == (True, [], True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--degrade 8", "NSIDE:FWHM"),
        ("--degrade 8:20", "or name a file"),
        ("--beam 8deg", "--n-sims or --degrade"),
        ("--pixel-window", "give either"),
        ("--inpainted", "leave it out"),
        ("--statistic genus", "choose from"),
        ("mask.fits --polarization E", "needs Q and U"),
    ],
)
def test_refusals(flags, message, run, skies):
    assert message in run("compare", *FILES, *flags.split(), status=2)
