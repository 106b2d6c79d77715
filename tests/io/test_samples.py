"""What counts as a sample, and values that stand for no datum."""

import os
import shutil

import files
import nibabel as nib
import numpy as np
import pytest
from astropy import units as u
from files import AFFINE, FACES, SKY, SURFACE, VERTICES, heard

import sphere_ec as sec

pytestmark = pytest.mark.usefixtures("folder")

FIELDS = np.random.default_rng(0).normal(3, 1, (8, 9, 10, 11)).astype("f4")
GRID = sec.Grid(FIELDS.shape[1:])


def saved(fields):
    for k, field in enumerate(fields):
        nib.Nifti1Image(field, AFFINE).to_filename(f"s{k}.nii")
    return [f"s{k}.nii" for k in range(len(fields))]


def test_a_file_given_twice_is_told_once(run):
    names = saved(FIELDS)
    os.symlink("s1.nii", "link.nii")
    shutil.copy("s2.nii", "copy.nii")
    for again, words in (
        ("./s0.nii", "which is s0.nii"),
        ("link.nii", "which is s1.nii"),
        ("copy.nii", "repeats s2.nii"),
    ):
        [note] = run("lkc", *names, again, "--method", "warp", "--json")["notes"]
        assert words in note
    assert "1 file given again" in run("lkc", *names, "s3.nii", "--method", "hpe", "--standardize", "each")


def test_several_maps_in_each_file():
    for shape, words in (((2,), "s0.nii holds 2 maps"), ((1, 2), "s0.nii (like 3 more) is a bucket of 2")):
        names = saved(np.moveaxis(FIELDS.reshape(4, 2, *GRID.shape), 1, -1).reshape(4, *GRID.shape, *shape))
        said = heard(sec.read, names)[1]
        assert words in said and said.count("--column") == 1
        np.testing.assert_array_equal(sec.read(names, column=1)[0], FIELDS[1::2])


def test_buckets_in_nifti_and_gifti():
    image = nib.Nifti1Image(np.moveaxis(FIELDS[:2], 0, -1)[..., None, :], AFFINE)
    attributes = b'<AFNI_atr atr_name="BRICK_LABS" >\n "Coef~Tstat"\n</AFNI_atr><AFNI_atr atr_name="BRICK_STATSYM" >'
    image.header.extensions.append(nib.nifti1.Nifti1Extension(4, attributes))
    image.to_filename("stats.nii")
    assert "bucket of 2 maps (Coef, Tstat)" in heard(sec.read, "stats.nii")[1]
    np.testing.assert_array_equal(sec.read("stats.nii", column="Tstat")[0], FIELDS[1:2])
    name = files.gifti_file("stats.gii", [("estimate", SURFACE[0]), ("t test", SURFACE[1])])
    assert "bucket of 2 maps" in heard(sec.read, name, mesh=sec.Mesh(FACES))[1]


def test_arrays_in_memory_are_screened_once():
    fields = FIELDS.copy()
    fields[5], fields[6, :4] = fields[1], 0
    said = heard(sec.warp, fields, GRID)[1]
    assert "fields[5] repeats fields[1]" in said and "most of all in fields[6]" in said
    assert not heard(sec.warp, *heard(sec.read, saved(fields))[0])[1]
    fields[2, 0, 0, 0] = -1.6375e24
    assert heard(sec.warp, fields, GRID)[0].domain.n_points == 989


def test_runs_are_pooled_in_silence_but_short_stacks_are_not(rng, run):
    runs = [nib.Nifti1Image(rng.normal(size=(4, 4, 4, 20)), AFFINE) for _ in range(2)]
    for image in runs:
        image.header.set_xyzt_units("mm", "sec")
    assert len(sec.read(runs)[0]) == 40
    names = saved(FIELDS.reshape(4, *GRID.shape, 2))
    assert "holds 2 maps" in run("lkc", *names, "--method", "hpe", "--standardize", "each")
    np.save("iqu.npy", rng.normal(size=(3, 768)))
    assert "if they are I, Q and U" in heard(sec.hpe, ["iqu.npy"], sec.Sphere(8))[1]


def test_axes_of_length_one_count_for_nothing():
    mesh = sec.Mesh(FACES, vertices=VERTICES)
    for values in (SURFACE[:, None], SURFACE[None], SURFACE[..., None], SURFACE.T[:, None, None]):
        np.testing.assert_array_equal(sec.read(values, mesh=mesh, mask=np.ones((1, 162, 1)))[0], SURFACE)
    image = nib.Nifti1Image(SURFACE.T[:, None], np.eye(4))
    np.testing.assert_array_equal(sec.read(image, mesh=mesh)[0], SURFACE)
    np.testing.assert_array_equal(sec.read(list(FIELDS[:, None, ..., None]))[0], FIELDS)
    np.testing.assert_array_equal(sec.read(FIELDS[:, :, None], samples="first")[0], FIELDS)
    np.testing.assert_array_equal(sec.read(FIELDS[..., None], mask=np.ones((1, 9, 10, 11)))[0], FIELDS)
    assert sec.read(SKY[:, None], nest=True)[1].nside == 8
    with pytest.raises(sec.InputError, match="HEALPix map or a grid"):
        sec.read([SKY[:, None], -SKY[:, None]])


@pytest.mark.parametrize(
    ("where", "value", "words"),
    [
        (np.s_[3], 0, "every value inside the domain is 0 in s3.nii"),
        (np.s_[5:7, :, :, 0], 0, "exactly 0 and others are not, most of all in s5.nii, s6.nii:"),
        (np.s_[2, 1, 1, 1], -9999, "the value -9999, which lies far from all others, in s2.nii"),
        (np.s_[4, :3], np.nan, "s4.nii alone lacks 330 points"),
    ],
)
def test_what_may_stand_for_no_data_names_its_file(where, value, words):
    fields = FIELDS.copy()
    fields[where] = value
    (_, _), said = heard(sec.read, saved(fields))
    assert words in said and "\n" not in said


def test_an_empty_map_is_named(run):
    fields = FIELDS.copy()
    fields[3] = np.nan
    names = saved(fields)
    for command in (["glm"], ["curve"], ["compare"], ["lkc", "--method", "hpe"]):
        assert "s3.nii" in run(*command, *names, status=2)
    with pytest.raises(sec.InputError, match="map 3 of"):
        sec.read(fields, samples="first")
    with pytest.raises(sec.InputError, match=r"fields\[3\] alone lacks"):
        sec.euler_characteristic(fields, GRID, [0])


def test_zeros_that_are_data_are_not_doubted(rng):
    shape = FIELDS.shape
    background = FIELDS * (np.arange(11) > 3)
    for fields in (background, rng.poisson(0.3, shape), rng.random(shape) < 0.1, (20 * rng.normal(size=shape)).round()):
        np.testing.assert_array_equal(sec.read(fields, samples="first")[0], fields)


def test_quantities_are_converted():
    field = FIELDS[0].astype(float)
    expected = sec.smooth(field, GRID, 3)
    for spacing, fwhm in (
        (2 * u.mm, 0.6 * u.cm),
        (1 * u.arcmin, 0.05 * u.deg),
        ([1 * u.m, 100 * u.cm, 1 * u.m], 3 * u.pix),
    ):
        np.testing.assert_allclose(sec.smooth(field, sec.Grid(GRID.shape, spacing=spacing), fwhm), expected)
    sphere = sec.Sphere(8)
    np.testing.assert_allclose(sec.smooth(SKY, sphere, 1800 * u.arcmin), sec.smooth(SKY, sphere, np.pi / 6), atol=1e-4)
    with pytest.raises(sec.InputError, match="fwhm is in mm"):
        sec.smooth(SKY, sphere, 3 * u.mm)
    assert "to be 1 mm" in heard(sec.smooth, field, GRID, 3 * u.mm)[1]

    wanted = sec.euler_characteristic(field, GRID, [2, 4])
    np.testing.assert_array_equal(sec.euler_characteristic(field * u.K, GRID, [2000, 4000] * u.mK), wanted)
    np.testing.assert_array_equal(
        sec.euler_characteristic([field * u.K, 1e3 * field * u.mK], GRID, [2, 4]), [wanted] * 2
    )
    np.testing.assert_array_equal(sec.ec_curve(field * u.K, GRID)([2000 * u.mK, 4 * u.K]), wanted)
    assert "took its numbers as they are" in heard(sec.euler_characteristic, field, GRID, [2, 4] * u.K)[1]


def test_a_grid_can_be_told_its_spacing_and_that_it_wraps(run):
    np.save("box.npy", FIELDS[0])
    torus = sec.Grid(GRID.shape, periodic=True, spacing=(2, 2, 4))
    expected = sec.euler_characteristic(sec.smooth(FIELDS[0], torus, 5), torus, [-9, 3]).tolist()
    for spacing, fwhm in (("2,2,4Mpc", "5000kpc"), ("2x2x4arcmin", "300arcsec"), ("2,2,4", "5units")):
        flags = "--samples", "none", "--periodic", "--spacing", spacing, "--smooth", fwhm, "--levels=-9:3:12", "--json"
        found = run("curve", "box.npy", *flags)
        assert (found["values"], found["notes"]) == (expected, [])
    assert "must be a length" in run("curve", "box.npy", "--spacing", "2kg", status=2)
    (_, grid), said = heard(sec.read, saved(FIELDS[:1]), spacing=0.1 * u.cm, periodic=[True, False, False])
    assert (grid.spacing, grid.periodic) == ((1, 1, 1), (True, False, False)) and "gives 2 x 3 x 4 mm" in said
    with pytest.raises(sec.InputError, match="is for grids"):
        sec.read(SKY, nest=False, periodic=True)


@pytest.mark.parametrize(
    "arguments",
    [
        "curve a --smooth 1mm --smooth 2mm",
        "glm a --contrast=x --contrast y",
        "lkc a --nest --ring",
        "demo --out a --out b",
    ],
)
def test_a_flag_of_one_value_refuses_a_second(run, arguments):
    assert "is given 2 times" in run(*arguments.split(), status=2)
