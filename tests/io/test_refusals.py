import gzip
import re
import struct
import subprocess
import sys
from pathlib import Path

import files
import healpy
import nibabel as nib
import numpy as np
import pytest
import trimesh
from astropy.io import fits
from files import AFFINE, FACES, SKY, VERTICES, VOLUMES

import sphere_ec as sec

pytestmark = pytest.mark.usefixtures("folder")


def assert_cuts_are_refused(run, name, command, *, spare=0):
    """`spare` bytes at the end hold nothing that is read."""
    whole = Path(name).read_bytes()
    run(*command)
    last = len(whole) - spare - 1
    for length in sorted({0, 1, 3, 7, 20, 83, 100, 347, 350, *np.linspace(0, last, 30).astype(int)}):
        # OBJ states no counts, so one that is cut between two lines is simply another mesh.
        if length <= last and not (b"\nf " in whole and b"\n" in whole[max(0, length - 1) : length + 1]):
            Path(name).write_bytes(whole[:length])
            message = run(*command, status=2)
            assert Path(name).stem in message and message.count("\n") == 1, (name, length, message)
    Path(name).write_bytes(whole)


def test_skies_cut_short(run):
    for name, options in files.sky_files().items():
        flags = ["--nest"] if "nest" in options else [f"--{key}={value}" for key, value in options.items()]
        assert_cuts_are_refused(run, name, ["curve", name, *flags])


def test_volumes_cut_short(run):
    for paths in files.volume_files():
        assert_cuts_are_refused(run, paths[-1], ["curve", *paths], spare=20 * paths[-1].endswith(".mgh"))
    assert_cuts_are_refused(run, "s2.hdr", ["curve", "s1.img", "s2.img"])


def test_meshes_cut_short(run):
    trimesh.Trimesh(VERTICES, FACES).export("binary.stl")
    trimesh.Trimesh(VERTICES, FACES).export("text.stl", file_type="stl_ascii")
    np.save("values.npy", VERTICES[:, 0])
    for name in [*files.mesh_files(), "binary.stl", "text.stl"]:
        # Text that has lost only its line ending, or the end of its very last number, still looks whole.
        assert_cuts_are_refused(
            run, name, ["curve", "values.npy", "--mesh", name], spare=12 * Path(name).read_bytes().isascii()
        )


def test_surface_data_and_masks_cut_short(run):
    sec.write("values.npy", VERTICES[:, 0], sec.Grid(162))
    mesh = ["--mesh", files.mesh_files()[2]]
    for *_, name in files.surface_files():
        assert_cuts_are_refused(run, name, ["curve", name, *mesh], spare=30 * Path(name).read_bytes().isascii())
    for name in files.surface_masks():
        assert_cuts_are_refused(
            run, name, ["curve", "values.npy", *mesh, "--mask", name], spare=8 * Path(name).read_bytes().isascii()
        )


def bad_inputs():
    healpy.write_map("g.fits", SKY, coord="G", dtype=np.float32)
    healpy.write_map("c.fits", SKY > 0, coord="C", dtype=np.uint8)
    healpy.write_map("small.fits", SKY[:192], dtype=np.float32)
    fits.writeto("image.fits", VOLUMES[0])
    files.table("moc.fits", [("UNIQ", "K", [5, 6])], ORDERING="NUNIQ")
    files.table("uniq.fits", [("UNIQ", "K", [5, 6]), ("P", "E", [1, 2])], ORDERING="NUNIQ")
    files.table("catalogue.fits", [("RA", "E", np.arange(50))])
    files.table("pixels.fits", [("PIXEL", "K", [1, 768]), ("T", "E", [1, 2])], NSIDE=8, ORDERING="RING")
    nib.Nifti1Image(VOLUMES[0], AFFINE).to_filename("a.nii")
    nib.Nifti1Image(np.ones((5, 6, 7)), AFFINE * [-1, 1, 1, 1]).to_filename("flipped.nii")
    nib.Nifti1Image(VOLUMES[0].astype("c8"), AFFINE).to_filename("complex.nii")
    nib.MGHImage(np.ones((27307, 1, 6), "f4"), np.eye(4)).to_filename("surface.mgh")
    nib.AnalyzeImage(VOLUMES[0], AFFINE).to_filename("b.img")
    Path("alone.img").write_bytes(Path("b.img").read_bytes())
    np.save("pickled.npy", np.array([{}]))
    np.savez("two.npz", x=[1], y=[2])
    np.save("sky.npy", SKY)
    Path("empty.nii").touch()
    Path("noise.bin").write_bytes(bytes(range(256)))
    Path("prose.txt").write_text("Dear colleague,\nthe data follow.\n")
    return [
        ("missing.fits", {}, "missing.fits does not exist"),
        (".", {}, "no regular file"),
        ([], {}, "empty"),
        ("empty.nii", {}, "empty.nii is empty"),
        ("noise.bin", {}, "noise.bin is in no known format"),
        ("prose.txt", {}, "prose.txt: it has no row of numbers"),
        ("image.fits", {}, "image.fits .* one field or 5"),
        ("moc.fits", {}, "moc.fits: it is a coverage map"),
        ("uniq.fits", {}, "uniq.fits: it is a multi-order .* nside="),
        ("catalogue.fits", {}, "50 values, which is not 12 nside\\^2"),
        ("pixels.fits", {}, "from 0 to 767"),
        ("g.fits", {"column": "Q"}, "no column 'Q'"),
        ("g.fits", {"mask": "c.fits"}, "c.fits is in equatorial coordinates"),
        (["g.fits", "small.fits"], {}, "small.fits has nside 4"),
        (["g.fits", "a.nii"], {}, "a.nii holds volume data"),
        ("sky.npy", {}, "HEALPix map or a grid"),
        (["a.nii", "flipped.nii"], {}, "flipped.nii has another affine"),
        ("a.nii", {"mask": "flipped.nii"}, "flipped.nii has another affine"),
        ("a.nii", {"mask": np.zeros((5, 6, 7))}, "keeps no point"),
        ("complex.nii", {}, "complex"),
        ("surface.mgh", {}, "give its mesh"),
        ("surface.mgh", {"mesh": sec.Mesh(FACES)}, "163,842 values a map, but the mesh has 162"),
        (["b.hdr", "b.img"], {}, "two halves of one image"),
        ("alone.img", {}, "needs its header"),
        ("pickled.npy", {}, "pickled"),
        ("two.npz", {}, "x, y: choose one"),
    ]


def test_each_refusal_names_its_cause():
    for paths, options, message in bad_inputs():
        with pytest.raises(sec.InputError, match=message):
            sec.read(paths, **options)


def test_guesses_are_told():
    files.table("bare.fits", [("T", "E", SKY)])
    with pytest.warns(sec.DataWarning, match="bare.fits has no ORDERING card"):
        sec.read("bare.fits")
    healpy.write_map("fine.fits", np.repeat(SKY > 0, 4), nest=True, dtype=np.uint8)
    with pytest.warns(sec.DataWarning, match="resampled fine.fits from nside 16 to 8"):
        np.testing.assert_array_equal(sec.read("bare.fits", nest=True, mask="fine.fits")[1].mask, SKY > 0)


_CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
import sphere_ec as sec
calls = [lambda: sec.Sphere(16384), lambda: sec.Grid((2**11,) * 3), lambda: sec.Complex([range(60)]),
         lambda: sec.Mesh([[0, 1, 2**31 - 2]]), lambda: sec.Complex([range(k, k + 16) for k in range(10**4)]),
         lambda: sec.simulate.isotropic(10**6), lambda: sec.Sphere(8192).cells(2),
         lambda: sec.read_mesh("huge.surf"), lambda: sec.read_mesh("huge.ply"), lambda: sec.read_mesh("huge.off")]
for call in calls + [lambda name=name: sec.read(name) for name in sys.argv[1:]]:
    try:
        call()
    except sec.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_what_is_past_a_limit_is_refused_before_it_is_allocated(rng):
    files.table("nside.fits", [("PIXEL", "K", [1]), ("T", "E", [1])], NSIDE=2**20, ORDERING="RING")
    files.table("partial.fits", [("PIXEL", "K", [1]), ("T", "E", [1])], NSIDE=8192, ORDERING="RING")
    files.table("rows.fits", [("T", "E", SKY)])
    Path("rows.fits").write_bytes(re.sub(rb"(NAXIS2  = ) +768", rb"\g<1>%20d" % 10**11, Path("rows.fits").read_bytes()))
    header = nib.Nifti1Header()
    header.set_data_shape((1200, 1200, 500))
    header.set_data_offset(352)
    Path("huge.nii").write_bytes(header.binaryblock + bytes(99))
    Path("huge.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(4) + rng.bytes(3 * 10**6), 1))
    Path("huge.mgh").write_bytes(struct.pack(">7i", 1, 40_000, 40_000, 40_000, 1, 3, 0) + bytes(400))
    with open("huge.npy", "wb") as stream:
        np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    Path("huge.curv").write_bytes(b"\xff\xff\xff" + struct.pack(">3i", 2**31 - 1, 0, 1))
    Path("huge.surf").write_bytes(b"\xff\xff\xfeby\n\n" + struct.pack(">2i", 2**30, 2**30))
    Path("huge.ply").write_text("ply\nformat ascii 1.0\nelement vertex 2000000000\nelement face 9\nend_header\n")
    Path("huge.off").write_text("OFF\n2000000000 9 0\n0 0 0\n")
    names = ["nside.fits", "partial.fits", "rows.fits", "huge.nii", "huge.nii.gz", "huge.mgh", "huge.npy", "huge.curv"]
    done = subprocess.run(
        [sys.executable, "-c", _CAPPED, *names], capture_output=True, text=True, timeout=120, check=True
    )
    messages = done.stdout.splitlines()
    assert len(messages) == 10 + len(names)
    assert all(name in message for name, message in zip(names, messages[10:], strict=True))
    assert not [message for message in messages if re.search("MemoryError|allocate|cannot be read", message)]
