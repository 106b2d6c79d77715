"""Public files, and values that other programs computed from them."""

import nibabel as nib
import numpy as np
import pytest

import sphere_ec as sec

pytestmark = pytest.mark.filterwarnings("ignore::sphere_ec.DataWarning")


@pytest.fixture
def cortex(data):
    return [data / "cortex/thickness.mgz", "--mesh", data / "cortex/both.surf.gii"]


@pytest.fixture
def volumes(data):
    return sorted(data.glob("volumes/*.img"))


def test_three_forms_of_wmap_give_one_curve(data):
    forms = [
        ("wmap_W.fits", data / "sky/wmap_mask.fits"),
        ("wmap_W_unseen.fits", None),
        ("wmap_W_partial_nested.fits.gz", None),
    ]
    curves = [sec.ec_curve(*sec.read(data / "sky" / name, mask=mask)) for name, mask in forms]
    for curve in curves:
        assert curve.domain.n_points == 7602
        np.testing.assert_array_equal([curve.levels, curve.values], [curves[0].levels, curves[0].values])


def test_an_apodised_mask_and_a_multi_order_map(data):
    import healpy

    path = data / "sky/survey_mask_apodised.fits.gz"
    with pytest.warns(sec.DataWarning, match="above 0.5"):
        assert sec.read(path, mask=path)[1].n_points == (healpy.read_map(path) > 0.5).sum()
    density, domain = sec.read(data / "sky/bayestar.multiorder.fits", nside=128)
    assert density.mean() * 4 * np.pi == pytest.approx(1) and domain.nest


def test_hpe_commands(run, data, cortex, volumes):
    sky = [data / "sky/wmap_W.fits", "--mask", data / "sky/wmap_mask.fits"]
    for arguments, mode, n_points in (
        (sky, "each", 7602),
        (cortex, "pointwise", 18_715),
        (volumes, "pointwise", 75_919),
    ):
        found = run("lkc", *arguments, "--method", "hpe", "--standardize", mode, "--json")
        assert found["n_points"] == n_points and 3 < found["threshold"] < 6
        assert (None in found["se"]) == (found["n"] == 1)


def test_warping_gives_brainstats_and_nipys_values(run, cortex, volumes):
    assert run("lkc", *cortex, "--method", "warp", "--json")["lkc"] == pytest.approx([2, 18.39582, 319.31755], rel=1e-6)
    found = sec.warp(*sec.read(volumes, connectivity="simplicial")).lkc
    assert found == pytest.approx([1, 70.36, 1327.56, 5971.47], abs=0.005)


def test_the_cortical_study(run, data, cortex, tmp_path):
    found = run(
        "glm",
        *cortex,
        "--design",
        data / "cortex/subjects.csv",
        "--formula",
        "age",
        "--contrast",
        "age",
        "--out",
        tmp_path,
        "--json",
    )
    assert (found["df"], found["n_points"]) == (8, 18_715)
    assert found["lkc"] == pytest.approx([2, 18.38721, 375.45706], rel=1e-6)
    t, source = nib.load(tmp_path / "statistic.mgz"), nib.load(cortex[0])
    assert (np.nanmin(t.dataobj), np.nanmax(t.dataobj)) == pytest.approx((-5.86854, 1.71558), abs=1e-5)
    assert t.shape == source.shape[:3]
    np.testing.assert_allclose(t.affine, source.affine)


def test_the_volume_study(run, volumes, tmp_path):
    found = run("glm", *volumes, "--out", tmp_path, "--json")
    peak, source = found["peaks"][0], nib.load(volumes[0])
    assert (found["n_points"], peak["i"], peak["j"], peak["k"]) == (75_919, 21, 40, 23)
    assert [peak[axis] for axis in "xyz"] == pytest.approx(nib.affines.apply_affine(source.affine, (21, 40, 23)))
    for name in ("statistic", "thresholded"):
        image = nib.load(tmp_path / f"{name}.nii")
        assert image.dataobj[21, 40, 23] == pytest.approx(7.25473, abs=1e-5)
        np.testing.assert_allclose(image.affine, source.affine)


def test_covariates_in_file_order(run, data, volumes):
    design = [
        "--design",
        data / "volumes/covariates.txt",
        "--formula",
        "y_reappraisal_success",
        "--contrast",
        "y_reappraisal_success",
    ]
    assert "matched to the fields in order" in run("glm", *volumes, *design, "--method", "bonferroni")


def test_spm1ds_threshold(data):
    fields, domain = sec.read(data / "curves/random.npy", samples="first")
    residuals, options = fields - fields.mean(axis=0), {"alpha": -np.log(0.95), "field": sec.StudentT(9)}
    # spm1d differentiates the residuals before it standardises them, which makes L1 some 5% high for 10 curves.
    its_length = 99 * np.sqrt((np.gradient(residuals, axis=1) ** 2).sum(axis=0) / (residuals**2).sum(axis=0)).mean()
    assert sec.threshold([1, its_length], **options) == pytest.approx(3.8213, abs=5e-5)
    assert sec.isotropic(fields, domain).threshold(**options) == pytest.approx(3.8213, rel=0.01)


def test_meshes(data):
    for name, vertices, euler in (("fuze.obj", 502, 2), ("torus.STL", 4350, 0), ("fs5.lh.white", 10_242, 2)):
        mesh = sec.read_mesh(data / "formats" / name)
        assert (mesh.shape, mesh.euler_characteristic) == ((vertices,), euler)
    with pytest.raises(sec.InputError, match="base64bin.gii: .* names vertex"):
        sec.read_mesh(data / "formats/base64bin.gii")


def test_one_map_in_five_formats(data):
    options = {"mesh": data / "formats/conte69_lh.obj", "mask": data / "formats/conte69_32k_lh_mask.csv"}
    maps = [sec.read(path, **options) for path in sorted(data.glob("formats/lh.conte69_32k_thickness*"))]
    assert len(maps) == 5
    for fields, domain in maps:
        assert (domain.shape, domain.n_points) == ((32_492,), 32_492 - 3221)
        np.testing.assert_allclose(fields[0, domain.mask], maps[0][0][0, domain.mask], rtol=1e-6)
        np.testing.assert_array_equal(sec.ec_curve(fields.astype("f4"), domain).values, sec.ec_curve(*maps[0]).values)


def test_cifti_with_both_hemispheres(data):
    meshes = [data / f"formats/S1200.{side}.midthickness_MSMAll.32k_fs_LR.surf.gii" for side in "LR"]
    fields, domain = sec.read(next(data.glob("formats/Conte69*.dscalar.nii")), mesh=meshes)
    assert (len(fields), domain.mask[:32_492].sum(), domain.mask[32_492:].sum()) == (2, 30_424, 30_527)


def test_freesurfer_masks_and_a_scaled_series(data):
    folder = data / "formats"
    labels, _, names = nib.freesurfer.read_annot(folder / "lh.aparc.annot")
    wall = np.isin(labels, [-1, names.index(b"unknown"), names.index(b"corpuscallosum")])
    np.testing.assert_array_equal(
        sec.read(np.ones(10_242), mesh=folder / "fs5.lh.white", mask=folder / "lh.aparc.annot")[1].mask, ~wall
    )
    kept = sec.read(np.ones(10_242), mesh=folder / "fs5.lh.white", mask=folder / "lh.cortex.label")[1].mask
    np.testing.assert_array_equal(np.flatnonzero(kept), np.sort(nib.freesurfer.read_label(folder / "lh.cortex.label")))
    np.testing.assert_allclose(
        np.moveaxis(sec.read(folder / "functional.nii")[0], 0, -1), nib.load(folder / "functional.nii").get_fdata()
    )


def test_wmap_against_a_thousand_skies(run, data):
    command = (
        "compare",
        data / "sky/wmap_W.fits",
        "--mask",
        data / "sky/wmap_mask.fits",
        "--n-sims",
        1000,
        "--beam",
        "1.3deg",
    )
    assert "multiply the observation by 1000" in run(*command, status=2)
    found = run(*command, "--smooth", "5deg", "--standardize", "each", "--json")
    assert (found["n"], found["n_points"]) == (1000, 7602)
    assert found["observed"]["lkc"][2] == pytest.approx(found["simulated"]["lkc"][2], abs=5 * found["simulated_sd"][2])
