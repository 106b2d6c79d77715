"""Written files are whole or absent, and keep what their source said."""

import gzip
import os
import resource
from pathlib import Path

import files
import healpy
import nibabel as nib
import numpy as np
import pytest
from astropy.io import fits
from files import AFFINE, FACES, SURFACE, VERTICES, VOLUMES

import sphere_ec as sec
from sphere_ec.io.content import Intent
from sphere_ec.io.writing import write_map

pytestmark = [
    pytest.mark.usefixtures("folder"),
    pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning"),  # nibabel.load leaves MGH open.
]

GRID = sec.Grid((20, 20, 10))


def brain():
    for tag in ("lh", "rh"):
        nib.freesurfer.write_geometry(f"{tag}.white", VERTICES, FACES)
    return sec.read_mesh(("lh.white", "rh.white"))


def write_within(room, *arguments, **options):
    """Write on a disk that fills once a file has `room` bytes."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        sec.write(*arguments, **options)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(
    "ending",
    [
        ".npy",
        ".fits",
        ".fits.gz",
        ".nii",
        ".nii.gz",
        ".mgh",
        ".mgz",
        ".gii",
        ".dscalar.nii",
        ".dtseries.nii",
        ".vtu",
        ".vtk",
    ],
)
def test_a_full_disk_leaves_the_old_file_and_no_other(ending, rng):
    domain = sec.Sphere(16) if "fits" in ending else brain() if ending.startswith((".gii", ".d", ".vt")) else GRID
    name, values = f"out{ending}", rng.normal(size=(3, *domain.shape))
    sec.write(name, values, domain)
    whole, listed = Path(name).read_bytes(), set(os.listdir())
    for room in (0, 1, 400, len(whole) // 2, len(whole) - 100, len(whole) - 9, len(whole) - 1):
        with pytest.raises(sec.InputError, match=f"{name} cannot be written"):
            write_within(room, name, values, domain, force=True)
        assert (Path(name).read_bytes(), set(os.listdir())) == (whole, listed)


def test_a_pair_appears_together(monkeypatch):
    domain, values = brain(), np.hstack([SURFACE, SURFACE])
    with pytest.raises(sec.InputError, match="right.npy cannot be written"):
        write_within(6000, ("left.mgz", "right.npy"), values.astype(float), domain)
    assert sorted(os.listdir()) == ["lh.white", "rh.white"]

    sec.write(("left.npy", "right.npy"), values, domain)
    replace = os.replace
    monkeypatch.setattr(os, "replace", lambda old, new: replace(old, "no/folder" if "right" in str(new) else new))
    with pytest.raises(sec.InputError, match="cannot be written"):
        sec.write(("left.npy", "right.npy"), -values, domain, force=True)
    assert sorted(os.listdir()) == ["left.npy", "lh.white", "rh.white", "right.npy"]
    np.testing.assert_array_equal(np.load("left.npy"), SURFACE)


@pytest.mark.parametrize(
    "name", ["A.FITS.GZ", "b.Nii", "c.NII.Gz", "d.MGZ", "é" * 125 + ".nii", "!e[1] $x.fits", ".nii"]
)
def test_any_name_that_the_system_takes(name, rng):
    domain = sec.Sphere(12) if "fits" in name.lower() else GRID
    values = rng.normal(size=(1, *domain.shape)).astype("f4")
    sec.write(name, values, domain)
    assert os.listdir() == [name]
    if name.lower().endswith("gz"):
        assert len(gzip.decompress(Path(name).read_bytes())) > values.nbytes
    np.testing.assert_array_equal(sec.read(name)[0], values)


def test_healpy_reads_any_nside():
    for nside in (1, 12, 16):
        sec.write(f"{nside}.fits", np.arange(12.0 * nside**2), sec.Sphere(nside))
        np.testing.assert_array_equal(healpy.read_map(f"{nside}.fits"), np.arange(12 * nside**2))


@pytest.mark.parametrize("kind", [nib.Nifti1Image, nib.Nifti2Image])
def test_nifti_keeps_its_version_and_both_transforms(kind):
    image, scanner = kind(VOLUMES[0], None), np.diag([0.002, 0.003, 0.004, 1])
    image.set_qform(scanner, 1)
    image.set_sform(np.diag([0.001, 0.001, 0.001, 1]) @ AFFINE, 4)
    image.header["xyzt_units"] = 1 + 8 + 128  # Metres and seconds, with a spare bit set.
    image.to_filename("in.nii")
    sec.write("out.nii.gz", *sec.read("in.nii"))
    written = nib.load("out.nii.gz")
    assert (type(written), written.header["sform_code"], written.header["qform_code"]) == (kind, 4, 1)
    np.testing.assert_allclose(written.get_sform(), AFFINE, atol=1e-5)
    np.testing.assert_allclose(written.get_qform(), np.diag([2, 3, 4, 1]), atol=1e-5)


@pytest.mark.parametrize("size", [163_842, 40_962])
@pytest.mark.filterwarnings("ignore:Using large vector")
def test_freesurfers_long_nifti_stays_version_1(size):
    values = np.arange(size, dtype="f4").reshape(-1, 1, 1)
    nib.Nifti1Image(values, np.eye(4)).to_filename("in.nii")
    sec.write("out.nii", *sec.read("in.nii", mesh=sec.Complex([[0, 1]], n_vertices=size)))
    assert type(nib.load("out.nii")) is nib.Nifti1Image
    np.testing.assert_array_equal(nib.load("out.nii").get_fdata(), values)


@pytest.mark.parametrize("codes", [(0, 0), (0, 1), (4, 0)])
def test_a_transform_that_was_unset_stays_so(codes):
    image = nib.Nifti1Image(VOLUMES[0], None)
    image.set_sform(AFFINE, codes[0])
    image.set_qform(AFFINE, codes[1])
    image.to_filename("in.nii")
    sec.write("out.nii", *sec.read("in.nii"))
    written = nib.load("out.nii")
    assert (written.header["sform_code"], written.header["qform_code"]) == codes
    np.testing.assert_allclose(written.affine, nib.load("in.nii").affine)


def test_each_hemisphere_goes_back_in_its_own_container():
    nib.Nifti2Image(SURFACE[0].reshape((27, 1, 6), order="F"), AFFINE).to_filename("lh.in.nii")
    nib.Nifti1Image(SURFACE[1].reshape(162, 1, 1), np.eye(4)).to_filename("rh.in.nii")
    sec.write(("lh.out.nii", "rh.out.nii"), *sec.read(["lh.in.nii", "rh.in.nii"], mesh=brain()))
    for tag in ("lh", "rh"):
        source, written = nib.load(f"{tag}.in.nii"), nib.load(f"{tag}.out.nii")
        assert type(written) is type(source) and (written.affine == source.affine).all()
        np.testing.assert_array_equal(written.get_fdata(), source.get_fdata())


def test_maps_say_what_they_hold():
    said = {
        Intent("t", (9,)): ("t test", (9.0,)),
        Intent("F", (2, 9)): ("f test", (2.0, 9.0)),
        Intent("z"): ("z score", ()),
        Intent("p"): ("p value", ()),
        Intent("estimate"): ("estimate", ()),
        Intent("label"): ("label", ()),
    }
    for intent, expected in said.items():
        write_map("a.nii", np.ones(GRID.shape), GRID, intent, force=True)
        assert nib.load("a.nii").header.get_intent()[:2] == expected
    domain, t = brain(), Intent("t", (9,))
    for name in ("a.gii", "a.dscalar.nii", "a.mgh"):
        write_map(name, np.ones(324), domain, t)
    write_map("a.fits", files.SKY, sec.Sphere(8), t)
    array = nib.load("a.gii").darrays[0]
    assert (nib.nifti1.intent_codes.label[array.intent], array.meta["intent_p1"]) == ("t test", "9")
    assert nib.load("a.dscalar.nii").header.get_axis(0).name[0] == fits.getval("a.fits", "STATISTC", 1) == "t(9)"
    assert nib.load("a.mgh").header["dof"] == 9
