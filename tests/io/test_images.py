"""AFNI, MINC, label tables, turned axes, and formats that are refused by name."""

import pickle
import struct
from itertools import permutations, product
from pathlib import Path

import files
import healpy
import nibabel as nib
import numpy as np
import pytest
import scipy
from files import AFFINE, FACES, SURFACE, VERTICES, VOLUMES, heard
from nibabel.testing import data_path

import sphere_ec as sec
from sphere_ec.io.sidecars import files_behind

pytestmark = pytest.mark.usefixtures("folder")

MESH = sec.Mesh(FACES, vertices=VERTICES)
QUARTERS = np.digitize(VERTICES[:, 2], [-25, 0, 25])


@pytest.mark.parametrize(
    "name", ["example4d+orig.HEAD", "example4d+orig.BRIK.gz", "scaled+tlrc.BRIK", "minc1_1_scale.mnc", "minc1_4d.mnc"]
)
def test_afni_and_minc_are_what_nibabel_reads(name):
    image = nib.load(data_path / name)
    values = image.get_fdata()
    expected = np.moveaxis(values, -1, 0) if "+" in name else values.reshape(-1, *values.shape[-3:])
    for source in (data_path / name, image):
        (fields, grid), _ = heard(sec.read, source)
        np.testing.assert_allclose(fields, expected, rtol=1e-6)
        sec.write("out.nii", fields, grid, force=True)
        np.testing.assert_allclose(nib.load("out.nii").affine, image.affine, atol=1e-4)


def test_minc_2_is_read_or_says_what_it_needs():
    try:
        expected = nib.load(data_path / "minc2_4d.mnc").get_fdata()
    except ImportError:
        with pytest.raises(sec.InputError, match="MINC 2.*h5py"):
            sec.read(data_path / "minc2_4d.mnc")
    else:
        np.testing.assert_allclose(heard(sec.read, data_path / "minc2_4d.mnc")[0][0], expected)


def test_an_afni_bucket_of_mixed_types():
    numbers = {"DATASET_RANK": "3 2", "DATASET_DIMENSIONS": "5 6 7", "BRICK_TYPES": "1 3", "ORIENT_SPECIFIC": "0 2 4"}
    reals = {"BRICK_FLOAT_FACS": "0.25 0", "ORIGIN": "-4 7.5 -12", "DELTA": "2 -3 4", "BRICK_STATAUX": "1 3 1 9"}
    texts = {"BYTEORDER_STRING": "'MSB_FIRST~", "BRICK_LABS": "'face#0_Coef~face#0_Tstat~"}
    blocks = [
        f"\ntype = {kind}-attribute\nname = {key}\ncount = 1\n{value}\n"
        for kind, group in (("integer", numbers), ("float", reals), ("string", texts))
        for key, value in group.items()
    ]
    Path("s+tlrc.HEAD").write_text("".join(blocks) + "\n\n")
    Path("s+tlrc.BRIK").write_bytes((4 * VOLUMES[0]).astype(">i2").tobytes("F") + VOLUMES[1].astype(">f4").tobytes("F"))
    (fields, grid), said = heard(sec.read, "s+tlrc.HEAD")
    np.testing.assert_array_equal(fields, VOLUMES[:2])
    np.testing.assert_array_equal(grid._origin.affine, AFFINE)
    assert "bucket of 2 maps (face#0_Coef, face#0_Tstat)" in said
    np.testing.assert_array_equal(sec.read("s+tlrc.BRIK", column="face#0_Tstat")[0], VOLUMES[1:2])
    assert files_behind(Path("s+tlrc.BRIK")) == [Path("s+tlrc.HEAD"), Path("s+tlrc.BRIK")]
    with pytest.raises(sec.InputError, match="two halves"):
        sec.read(["s+tlrc.BRIK", "s+tlrc.HEAD"])
    Path("s+tlrc.BRIK").write_bytes(bytes(1000))
    with pytest.raises(sec.InputError, match="cut short"):
        sec.read("s+tlrc.HEAD")


def test_raw_voxels_are_never_taken_for_a_header():
    for k, start in enumerate((b"\0\0\0\1", b"\x5c\1\0\0", b"\x93NUMPY", b"\xff\xff\xfe", b"SIMPLE  =")):
        values = np.frombuffer(start.ljust(512, b"\0"), np.uint8).reshape((8, 8, 8), order="F")
        nib.AnalyzeImage(values, np.eye(4)).to_filename(f"{k}.img")
        np.testing.assert_array_equal(heard(sec.read, f"{k}.img")[0][0][0], values)


def test_flipped_and_swapped_axes_need_no_resampling():
    oblique = nib.affines.from_matvec(nib.eulerangles.euler2mat(0.3, 0.1) @ np.diag([2, 3, 4]), [5, 6, 7])
    first, other, mask = (nib.Nifti1Image(v, oblique) for v in (*VOLUMES[:2], np.uint8(VOLUMES[2] > 0)))
    for order, signs in product(permutations(range(3)), product((1, -1), repeat=3)):
        turn = np.c_[order, signs]
        fields, grid = sec.read([first, other.as_reoriented(turn)], mask=mask.as_reoriented(turn))
        np.testing.assert_array_equal(fields, VOLUMES[:2])
        np.testing.assert_array_equal(grid.mask, VOLUMES[2] > 0)


def test_one_of_several_masks_in_a_volume():
    image, masks = (
        nib.Nifti1Image(VOLUMES[0], AFFINE),
        nib.Nifti1Image(np.uint8(VOLUMES > 0).transpose(1, 2, 3, 0), AFFINE),
    )
    np.testing.assert_array_equal(sec.read(image, mask=masks, mask_column=4)[1].mask, VOLUMES[4] > 0)
    with pytest.raises(sec.InputError, match="--mask-column"):
        sec.read(image, mask=masks)


@pytest.mark.parametrize("numbered", [True, False])
def test_an_annotation_with_gaps_and_an_unlisted_colour(numbered):
    def integers(*values):
        return struct.pack(f">{len(values)}i", *values)

    def text(words):
        return integers(len(words) + 1) + words.encode() + b"\0"

    regions = {1: ("Medial_wall", 9), 4: ("insula", 200), 7: ("cuneus", 30)}
    colours = np.array([9, 200, 29, 30])[QUARTERS]
    content = integers(162, *np.c_[np.arange(162), colours].ravel(), 1)
    content += integers(-2, 8) + text("table") + integers(3) if numbered else integers(3) + text("table")
    for key, (name, red) in regions.items():
        content += integers(key) * numbered + text(name) + integers(red, 0, 0, 0)
    Path("lh.atlas.annot").write_bytes(content)
    (_, mesh), said = heard(sec.read, SURFACE, mesh=MESH, mask="lh.atlas.annot")
    np.testing.assert_array_equal(mesh.mask, QUARTERS % 2 == 1)
    assert said.endswith("but: Medial_wall, unlabelled")


@pytest.mark.parametrize(("names", "kept"), [({0: "", 1: "V1", 3: "V3"}, [1, 3]), ({0: "", 1: "", 2: ""}, [1, 2])])
def test_gifti_labels_with_gaps_and_empty_names(names, kept):
    table = nib.gifti.GiftiLabelTable()
    for key, name in names.items():
        table.labels.append(nib.gifti.GiftiLabel(key))
        table.labels[-1].label = name
    labels = nib.gifti.GiftiDataArray(QUARTERS.astype("i4"), "label")
    nib.GiftiImage(labeltable=table, darrays=[labels]).to_filename("a.label.gii")
    np.testing.assert_array_equal(
        heard(sec.read, SURFACE, mesh=MESH, mask="a.label.gii")[0][1].mask, np.isin(QUARTERS, kept)
    )


def test_each_cifti_label_map_has_its_own_table():
    tables = [{k: (name, (0, 0, 0, 0)) for k, name in enumerate(names)} for names in (["???", *"abc"], [*"abc", "???"])]
    axes = nib.cifti2.LabelAxis(["one", "two"], tables), nib.cifti2.BrainModelAxis.from_mask(np.ones(162), "CortexLeft")
    nib.Cifti2Image(np.float32([QUARTERS] * 2), axes).to_filename("a.dlabel.nii")
    mesh = heard(sec.read, SURFACE, mesh=MESH, mask="a.dlabel.nii", mask_column="two")[0][1]
    np.testing.assert_array_equal(mesh.mask, QUARTERS < 3)


def test_whole_files_of_other_formats_are_named():
    healpy.write_alm("alm.fits", np.ones(healpy.Alm.getsize(11), complex))
    healpy.write_cl("cl.fits", np.ones((4, 50)))
    scipy.io.savemat("a.mat", {"y": SURFACE})
    with scipy.io.netcdf_file("a.nc", "w") as dataset:
        dataset.createDimension("lat", 3)
    Path("a.h5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(999))
    Path("a.pkl").write_bytes(pickle.dumps(SURFACE))
    Path("lfs.nii").write_text("version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12\n")
    remedies = {"alm.fits": "alm2map", "cl.fits": "read_spectrum", "a.mat": "MATLAB.*loadmat", "a.nc": "netCDF"}
    remedies |= {"a.h5": "HDF5.*h5py", "a.pkl": "pickle", "lfs.nii": "git lfs pull", data_path / "0.dcm": "dcm2niix"}
    remedies |= {files.zipped("a.h5"): "HDF5"}
    for name, remedy in remedies.items():
        with pytest.raises(sec.InputError, match=remedy) as caught:
            sec.read(name)
        assert "cut short" not in str(caught.value)
