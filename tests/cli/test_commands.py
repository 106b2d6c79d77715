import json
import re
import subprocess
import sys
from pathlib import Path

import files
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from files import AFFINE, FACES, VERTICES
from references import smooth_noise

import sphere_ec as sec

GRID = sec.Grid((10, 11, 9), spacing=(2, 3, 4))


@pytest.fixture
def study(folder):
    fields = smooth_noise(np.random.default_rng(0), 12, GRID.shape, 1).astype("f4")
    fields[1::2, 3:6, 3:6, 3:6] += 9
    names = [f"sub-{k:02}.nii.gz" for k in range(12)]
    for name, field in zip(names, fields, strict=True):
        nib.Nifti1Image(field, AFFINE).to_filename(name)
    table = pd.DataFrame({"id": [name[:6] for name in names], "age": np.arange(12) ** 2, "group": ["a", "b"] * 6})
    table[::-1].to_csv("design.csv", index=False)
    return names, fields


def test_help_and_version(run):
    assert run("--version") == f"sphere-ec {sec.__version__}\n"
    for command in ("curve", "lkc", "glm", "compare", "demo"):
        assert re.search(rf"Examples?:\s+sphere-ec {command}", run(command, "--help"))


def test_nothing_heavy_is_imported_for_help():
    heavy = [
        "numba",
        "pandas",
        "matplotlib",
        "healpy",
        "nibabel",
        "trimesh",
        "gudhi",
        "astropy",
        "scipy.special",
        "scipy.stats",
        "jinja2",
    ]
    script = f"import sys, sphere_ec.cli; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


def test_curve(run, study):
    names, fields = study
    found = run("curve", *names, "--levels=-1:1:0.1", "--json")
    assert found["levels"] == [k / 10 for k in range(-10, 11)]
    np.testing.assert_array_equal(found["values"], sec.euler_characteristic(fields, GRID, found["levels"]))
    assert "990 points), EC 1" in run("curve", names[0], "--out", "out")
    np.testing.assert_array_equal(pd.read_csv("out/curve.csv")["ec"], sec.ec_curve(fields[0], GRID).values)


@pytest.mark.parametrize(
    ("flags", "estimator"),
    [
        ([], sec.bhpe),
        (["--method", "warp"], sec.warp),
        (["--method", "isotropic"], sec.isotropic),
        (["--n-boot", "50", "--seed", "4"], lambda *data: sec.bhpe(*data, n_boot=50, rng=4)),
        (["--method", "hpe", "--standardize", "pooled"], lambda *data: sec.hpe(*data, standardize="pooled")),
        (["--standardize", "pointwise"], lambda *data: sec.hpe(*data, standardize="pointwise")),
        (
            ["--method", "regression", "--standardize", "each"],
            lambda *data: sec.lkc_regression(*data, standardize="each"),
        ),
    ],
)
def test_lkc_is_the_librarys(run, study, flags, estimator):
    names, fields = study
    found, expected = (
        run("lkc", *names, *flags, "--smooth", "0.6cm", "--alpha", "0.01", "--json"),
        estimator(sec.smooth(fields, GRID, 6), GRID),
    )
    assert (found["format_version"], found["method"], found["n"], found["n_points"]) == (1, expected.method, 12, 990)
    for key in ("lkc", "se", "resels"):
        np.testing.assert_allclose(found[key], getattr(expected, key), rtol=1e-6)
    assert (found["alpha"], found["threshold"]) == pytest.approx((0.01, expected.threshold(0.01)))


def test_lkc_says_when_it_falls_back(run, study):
    assert "used hpe with --standardize each" in run("lkc", study[0][0])
    assert run("lkc", study[0][0], "--json")["se"] == [0, None, None, None]


def test_streamed_files_may_each_lack_other_points(run, study):
    names, fields = study
    for k in (3, 7):
        fields[k, k, k, k] = np.nan
        nib.Nifti1Image(fields[k], AFFINE).to_filename(names[k])
    found = run("lkc", *names, "--method", "hpe", "--standardize", "each", "--json")
    assert found["n_points"] == 988 and "dropped 2 points" in found["notes"][0]
    np.testing.assert_allclose(
        found["lkc"], sec.hpe(fields, GRID.restrict(~np.isnan(fields).any(0)), standardize="each").lkc
    )


def test_a_background_of_zeros_is_pointed_out_and_never_smoothed_in(run, folder):
    fields = np.random.default_rng(0).normal(5, 1, (8, 20, 20)) * (np.arange(20) > 4)
    np.save("a.npy", fields)
    assert "kept 100 points whose value is exactly 0" in run("curve", "a.npy", "--samples", "first")
    grid = sec.Grid((20, 20), mask=fields[0] != 0)
    assert run("lkc", "a.npy", "--method", "bhpe", "--smooth", "3px", "--json")["lkc"] == pytest.approx(
        sec.bhpe(sec.smooth(fields, grid, 3), grid).lkc
    )


def test_glm_writes_everything_once(run, study):
    names, fields = study
    command = (
        "glm",
        *names,
        "--design",
        "design.csv",
        "--formula",
        "age + group",
        "--contrast",
        "group",
        "--out",
        "out",
    )
    assert "by the column 'id'" in run(*command)
    fit = sec.glm(fields, GRID, design=np.c_[np.ones(12), np.arange(12) ** 2, np.arange(12) % 2], contrast=[0, 0, 1])
    found, peaks = json.loads(Path("out/glm.json").read_text()), pd.read_csv("out/peaks.csv")
    assert (found["df"], found["threshold"]) == (9, pytest.approx(fit.threshold(), abs=0.02))
    np.testing.assert_allclose(peaks[["x", "y", "z"]], nib.affines.apply_affine(AFFINE, peaks[["i", "j", "k"]]))
    maps = {name: nib.load(f"out/{name}.nii.gz").get_fdata() for name in ("statistic", "p", "thresholded", "clusters")}
    np.testing.assert_allclose(maps["statistic"], fit.statistic, rtol=1e-5, atol=1e-6)
    np.testing.assert_array_equal(maps["thresholded"] != 0, maps["p"] <= 0.05)
    assert (maps["clusters"] == 1).sum() == found["clusters"][0]["n_points"] == 27

    before = Path("out/report.html").read_bytes()
    assert "--force" in run(*command, "--alpha", "0.2", status=2)
    assert Path("out/report.html").read_bytes() == before
    assert "F(2, 9)" in run(*command[:-3], "age,group", "--out", "out", "--method", "gkf", "--force")


def test_hemispheres_come_back_as_they_came(run, folder, rng):
    fields = rng.normal(size=(2, 10, 162)).astype("f4")
    fields[1, :, 5] += 9
    for tag, half in zip(("lh", "rh"), fields, strict=True):
        nib.freesurfer.write_geometry(f"{tag}.white", VERTICES, FACES)
        for k, field in enumerate(half):
            files.gifti_file(f"{tag}.s{k}.gii", [("none", field)])
    inputs = *sorted(Path().glob("*.gii")), "--mesh", "lh.white", "--mesh", "rh.white", "--json"
    peak = run("glm", *inputs, "--out", "out")["peaks"][0]
    assert (peak["hemisphere"], peak["vertex"], peak["index"]) == ("right", 5, 167)
    assert nib.load("out/rh.statistic.func.gii").agg_data().argmax() == 5
    assert run("compare", *inputs)["n"] == 9


@pytest.mark.parametrize(
    ("kind", "name", "affine", "guessed"),
    [
        (nib.AnalyzeImage, "a.img", np.eye(4), True),
        (nib.Spm2AnalyzeImage, "a.img", np.eye(4), False),
        (nib.Nifti1Image, "a.nii", None, True),
        (nib.Nifti1Image, "a.nii", np.eye(4), False),
        (nib.MGHImage, "a.mgh", np.eye(4), False),
    ],
)
def test_a_guess_at_left_and_right_is_told(run, folder, rng, kind, name, affine, guessed):
    kind(rng.standard_normal((5, 6, 7, 8), np.float32), affine).to_filename(name)
    assert ("which side is left" in run("glm", name)) == guessed


def test_compare_with_files_and_with_a_spectrum(run, folder):
    sphere, cl = sec.Sphere(16), 1 / (1 + np.arange(48.0)) ** 3
    skies = sec.simulate.sky(12, sphere, cl=cl, beam=np.radians(10), rng=5).fields
    for k, sky in enumerate(skies):
        sec.write(f"{k:02}.fits", sky, sphere)
    sec.write("observed.fits", skies[0][::-1] / 1000, sphere)
    np.savetxt("cl.txt", cl, header="Cl")
    common = "--scale", "1000", "--smooth", "600arcmin", "--json"
    expected = sec.compare(skies[0][::-1], skies, sphere, fwhm=np.radians(10))
    assert run("compare", "observed.fits", *sorted(Path().glob("??.fits")), *common)["z"] == pytest.approx(expected.z)
    drawn = run(
        "compare",
        "observed.fits",
        "--spectrum",
        "cl.txt",
        "--n-sims",
        12,
        "--beam",
        "10deg",
        "--seed",
        5,
        "--out",
        "out",
        *common,
    )
    assert drawn["z"] == pytest.approx(expected.z)
    assert "12 Gaussian skies from cl.txt" in Path("out/report.html").read_text()
    assert not drawn["notes"]
    assert "give --spectrum" in run("compare", "observed.fits", "--n-sims", 9, "--standardize", "each")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("curve nothing.fits", "nothing.fits does not exist"),
        ("curve ALL --levels=1:0:1", "LOW:HIGH:STEP"),
        ("curve ALL --levels=0:1:1e-30", "LOW:HIGH:STEP"),
        ("curve ALL --smooth 8", "one of mm, cm"),
        ("curve ALL --smooth 8arcmin", "one of mm, cm"),
        ("curve ALL --out design.csv", "is a file"),
        ("lkc ALL --alpha 0", "--alpha is 0"),
        ("lkc ALL --method best", "choose from"),
        ("lkc ALL --method bhpe --standardize each", "leave it out"),
        ("lkc sub-00.nii.gz --method bhpe", "at least 5"),
        ("glm ALL --formula age", "go together"),
        ("glm ALL --design design.csv --formula age", "say which to test"),
        ("glm ALL --design design.csv --formula age --contrast sex", "'sex' is no column or term"),
        ("glm ALL --design design.csv --formula age+I(2*age) --contrast age", "cannot be estimated"),
        ("glm ALL --design design.csv --formula log(age) --contrast log(age)", "'log\\(age\\)' has no value"),
        ("glm sub-00.nii.gz sub-01.nii.gz --design design.csv --formula age", "has no file"),
        ("glm ALL --alpha 5", "5% is 0.05"),
        ("compare sub-00.nii.gz", "give either"),
        ("compare sub-00.nii.gz --n-sims 9", "needs a Sphere"),
    ],
)
def test_bad_input_gets_one_message(run, study, arguments, message):
    words = [name for word in arguments.split() for name in (study[0] if word == "ALL" else [word])]
    assert re.fullmatch(f"error: .*{message}.*\n", run(*words, status=2))


def test_names_stay_text(run, folder, rng):
    name, group = "<script>$a^{$\x1b[31m[bold].npy", "=cmd<b>$x_{$"
    np.save(name, rng.normal(size=(8, 30)))
    pd.DataFrame({"g": ["0a", group] * 4}).to_csv("design.csv", index=False)
    printed = run("glm", name, "--design", "design.csv", "--formula", "C(g)", "--contrast", "g", "--out", "o\x1b")
    page = Path("o\x1b/report.html").read_text()
    assert "\x1b" not in printed and group in printed
    assert "&lt;script&gt;" in page and "<script" not in page and "<b>" not in page

    from sphere_ec.cli.output import csv_text

    assert csv_text(pd.DataFrame({"@a": ["=1", "-x", "ok"], "t": -1.5})) == "'@a,t\n'=1,-1.5\n'-x,-1.5\nok,-1.5\n"


def test_the_demo(run, folder):
    printed, page = run("demo"), Path("sphere-ec-demo/report.html").read_text()
    assert printed.count("set-level p") == page.count("set-level p") == 1 and "<th>set_p" not in page  # The resampled.
    assert "set_p" in Path("sphere-ec-demo/clusters.csv").read_text()
    found = json.loads(Path("sphere-ec-demo/demo.json").read_text())
    assert printed.count("A simulated") == 2
    assert found["sky"]["p_value"] < 0.05 and found["surface"]["clusters"][0]["p"] < 0.001
    assert found["scales"]["p_value"] < 0.05 and found["surface"]["lkc"]
    assert found["longitudinal"]["smallest_p"]["tfce"] < 0.05 and found["longitudinal"]["n_groups"] == 40
    peaks = pd.read_csv("sphere-ec-demo/prominences.csv")[["x", "y", "z"]].to_numpy()
    planted = np.array(re.findall(r"vertex \d+ \((\S+), (\S+), (\S+)\)", printed)[1:], float)
    assert np.linalg.norm(peaks[:2] - planted, axis=1).max() < 15
    assert page.count("data:image/png") == 12 and page.count('class="finding"') == 3 and 'class="viewer"' in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert "Telschow FJE" in page and f"sphere_ec {sec.__version__}" in page
