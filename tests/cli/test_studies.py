"""The glm command's permutation tests, checks and maps."""

import json
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import scipy
from files import AFFINE
from references import smooth_noise

import sphere_ec as sec

GRID = sec.Grid((9, 8, 7), spacing=(2, 3, 4))
TABLE = pd.DataFrame({"subject": np.arange(16).repeat(2) + 101, "visit": ["pre", "zpost"] * 16})
TABLE["arm"] = np.where(TABLE["subject"] % 2, "drug", "placebo")
TABLE["file"] = [f"scan{k:02}.nii" for k in range(32)]
FILES = list(TABLE["file"])


def save(fields):
    for name, field in zip(FILES, fields, strict=False):
        nib.Nifti1Image(field, AFFINE).to_filename(name)


@pytest.fixture
def fields(folder, rng):
    """Two visits of each subject, who differ; one patch rises at the second."""
    fields = smooth_noise(rng, 32, GRID.shape, 1)
    fields = (fields / fields.std() + 2 * rng.normal(size=(16, *GRID.shape)).repeat(2, axis=0)).astype("f4")
    fields[1::2, 2:5, 2:5, 2:5] += 3
    save(fields)
    TABLE[::-1].to_csv("visits.csv", index=False)
    return fields


def test_a_paired_study_writes_a_p_map_of_each_kind_and_resumes(fields, run):
    model = "--design", "visits.csv", "--formula", "visit + C(subject)", "--contrast", "visit"
    command = "glm", *FILES, *model, "--blocks", "subject", "--tfce", "--n-resamples", 300, "--seed", 3, "--out", "out"
    assert "300 permutations within blocks" in run(*command)
    design = np.c_[np.arange(32) % 2, np.eye(16).repeat(2, axis=0)]
    options = {"blocks": TABLE["subject"], "n_resamples": 300, "tfce": True, "rng": 3}
    test = sec.permutation_test(fields, GRID, design=design, contrast=np.eye(17)[0], **options)
    maps = {path.name.split(".")[0]: nib.load(path) for path in Path("out").glob("*.nii*")}
    paired = scipy.stats.ttest_rel(fields[1::2], fields[::2]).statistic
    np.testing.assert_allclose(maps["statistic"].get_fdata(), paired, atol=1e-4)
    assert maps["statistic"].header.get_intent()[:2] == ("t test", (15,))
    for name, kind in (("p", "peak"), ("p_extent", "extent"), ("p_mass", "mass"), ("p_tfce", "tfce")):
        np.testing.assert_allclose(maps[name].get_fdata(), test.p_values(kind=kind), 1e-6)
    np.testing.assert_array_equal(maps["significant_clusters"].get_fdata() > 0, test.p_values(kind="extent") <= 0.05)
    first, page = json.loads(Path("out/glm.json").read_text()), Path("out/report.html").read_text()
    assert first["thresholds"]["tfce"] == pytest.approx(test.threshold(kind="tfce"), 1e-4)
    assert "300 random permutations within blocks (16 blocks)" in page and "E = 0.5 and H = 2" in page
    assert "with 300 resamples from an earlier run" in run(*command, "--force")
    assert json.loads(Path("out/glm.json").read_text()) == first


def test_groups_give_the_sandwich_t_of_an_interaction(fields, run):
    model = "--design", "visits.csv", "--formula", "arm * visit", "--contrast", "arm:visit"
    found = run("glm", *FILES, *model, "--groups", "subject", "--n-resamples", 99, "--json")
    changes = fields[1::2] - fields[::2]
    welch = scipy.stats.ttest_ind(changes[1::2], changes[::2], equal_var=False).statistic
    assert found["statistic_range"] == pytest.approx([welch.min(), welch.max()], 1e-4)
    assert (found["n_groups"], found["field"]["df"], found["method"]) == (16, 14, "permutation")


def test_a_failed_check_comes_first_and_names_the_file(folder, run, rng):
    fields = rng.normal(size=(14, *GRID.shape)).astype("f4")
    fields[5] *= 12
    save(fields)
    first = run("glm", *FILES[:14], "--method", "fdr", "--out", "out").splitlines()[0]
    assert first.startswith("WARNING: the check of") and "5 is scan05.nii" in first
    page = Path("out/report.html").read_text()
    assert page.index('class="finding"') < page.index('role="alert"') < page.index("<h2")
    assert "false discovery rate was held" in page and not pd.read_csv("out/checks.csv")["passed"].all()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--tfce", "--method", "gkf"], "--tfce is for --method permutation, not gkf"),
        (["--ar", "1", "--variances", "unequal"], "--ar cannot go with --variances"),
        (["--groups", "subject"], "--design and --groups go together"),
        (["--design", "visits.csv", "--formula", "visit + (1|subject)"], "--groups"),
        (["--design", "visits.csv", "--formula", "arm + C(subject)", "--contrast", "arm"], "--groups"),
        (["--design", "visits.csv", "--formula", "arm", "--contrast", "arm", "--blocks", "subject"], "--groups"),
        (["--background", "far.nii"], "covers less than half"),
    ],
)
def test_flags_that_cannot_work_say_what_would(flags, message, fields, run):
    nib.Nifti1Image(fields[0], AFFINE + np.outer([500, 0, 0, 0], [0, 0, 0, 1])).to_filename("far.nii")
    assert message in run("glm", *FILES, *flags, status=2)


def test_the_background_lies_where_its_affine_says(fields):
    from sphere_ec.domains.describing import picture_of
    from sphere_ec.report.background import Background

    def anatomy(affine, voxels):
        return nib.affines.apply_affine(affine, np.moveaxis(voxels, 0, -1)) @ [1, 10, 100]

    fine = np.array([[0, 1, 0, -60], [-1, 0, 0, 60], [0, 0, 1, -60], [0, 0, 0, 1.0]])
    nib.Nifti1Image(anatomy(fine, np.indices((120,) * 3)).astype("f4"), fine).to_filename("anatomy.nii")
    grid = sec.read(FILES[0])[1]
    points = picture_of(grid).points
    image = Background.of("anatomy.nii", grid).under(points)
    blocks = image.reshape(len(points), 4, -1, 4)
    expected = anatomy(AFFINE, np.indices(GRID.shape)).ravel()[points]
    np.testing.assert_allclose(blocks.mean(axis=(1, 3))[points >= 0], expected[points >= 0], atol=1e-3)
    # Within a voxel it goes on as between them: x rises to the right, and y upwards.
    np.testing.assert_allclose(np.diff(blocks, axis=3).mean(axis=(1, 3))[points >= 0], 2 / 4, atol=1e-3)
    np.testing.assert_allclose(np.diff(blocks, axis=1).mean(axis=(1, 3))[points >= 0], -30 / 4, atol=1e-3)


def test_scans_out_of_the_tables_order_are_not_whitened_in_silence(folder, run, rng):
    save(rng.normal(size=(32, *GRID.shape)).astype("f4"))
    TABLE[["file", "visit"]].to_csv("scans.csv", index=False)
    flags = "--design", "scans.csv", "--formula", "visit", "--contrast", "visit", "--ar", 1, "--method", "gkf", "--json"
    assert run("glm", *FILES, *flags)["notes"] == []
    [note] = run("glm", FILES[0], FILES[10], *FILES[1:10], *FILES[11:], *flags)["notes"]
    assert "scan10.nii is given before scan01.nii" in note
