"""One data set gives one answer, whatever form it was saved in."""

from pathlib import Path

import files
import healpy
import nibabel as nib
import numpy as np
import pytest
import trimesh
from files import AFFINE, CORTEX, FACES, SKY, SKY_MASK, SURFACE, VERTICES, VOLUMES

import sphere_ec as sec
from sphere_ec.domains.describing import positions

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore::sphere_ec.DataWarning")]

MESH = sec.Mesh(FACES, vertices=VERTICES)


def assert_same(found, fields, domain, name=""):
    levels = np.unique(fields)
    expected = sec.euler_characteristic(fields, domain, levels)
    np.testing.assert_array_equal(sec.euler_characteristic(*found, levels), expected, str(name))
    assert found[1].n_points == domain.n_points


def test_skies():
    for name, options in files.sky_files().items():
        assert_same(sec.read(name, **options), SKY[None], sec.Sphere(8, mask=SKY_MASK), name)
    fields, domain = sec.read(["nested.dat", "ring.fits", "double.fits"])
    assert domain.nest and fields.dtype == np.float64
    np.testing.assert_array_equal(fields[:, domain.mask], [healpy.reorder(SKY, r2n=True)[domain.mask]] * 3)
    assert_same(sec.read(healpy.ma(healpy.read_map("ring.fits"))), SKY[None], sec.Sphere(8, mask=SKY_MASK))


def test_meshes_keep_their_vertex_numbers():
    for name in files.mesh_files():
        mesh = sec.read_mesh(name)
        np.testing.assert_allclose(mesh.vertices, VERTICES, atol=1e-4, err_msg=name)
        np.testing.assert_array_equal(mesh.faces, FACES, name)


@pytest.mark.parametrize("kind", ["stl", "stl_ascii"])
def test_stl_is_welded(kind):
    trimesh.Trimesh(VERTICES, FACES).export("ball.stl", file_type=kind)
    mesh = sec.read_mesh("ball.stl")
    assert_same((mesh.vertices[None, :, 0].round(2), mesh), VERTICES[None, :, 0].astype(float).round(2), MESH)


@pytest.mark.parametrize("kind", ["obj", "off", "ply"])
def test_quads_twins_and_unused_vertices(kind):
    points, polygons = (["9 9 9", "0 0 0", "1 0 0", "1 1 0", "0 1 0", "0 0 0", "8 8 8"], [[1, 2, 3, 4], [3, 4, 5]])
    counted = [" ".join(map(str, [len(face), *face])) for face in polygons]
    header = (
        "ply\nformat ascii 1.0\nelement vertex 7\nproperty float x\nproperty float y\nproperty float z\nelement face 2"
    )
    lines = {
        "obj": [*(f"v {point}" for point in points), *("f " + " ".join(str(v + 1) for v in face) for face in polygons)],
        "off": ["OFF", "7 2 0", *points, *counted],
        "ply": [header, "property list uchar int vertex_indices", "end_header", *points, *counted],
    }
    Path("mesh").write_text("\n".join(lines[kind]) + "\n")
    with pytest.warns(sec.DataWarning) as caught:
        mesh = sec.read_mesh("mesh")
    assert "split into triangles" in str(caught[0].message)
    assert (mesh.mask.tolist(), len(mesh.faces), mesh.euler_characteristic) == ([False, *[True] * 5, False], 3, 1)


def test_a_prism_of_pentagons_and_quads():
    points = [(np.cos(1.25 * k), np.sin(1.25 * k), z) for z in (0, 1) for k in range(5)]
    polygons = [[4, 3, 2, 1, 0], [5, 6, 7, 8, 9], *([k, (k + 1) % 5, 5 + (k + 1) % 5, 5 + k] for k in range(5))]
    lines = [*points, *([len(face), *face, 255, 0, 0] for face in polygons)]
    Path("prism.off").write_text("OFF\n10 7 0\n" + "".join(" ".join(map(str, line)) + "\n" for line in lines))
    with pytest.warns(sec.DataWarning, match="split into triangles"):
        mesh = sec.read_mesh("prism.off")
    assert (len(mesh.faces), mesh.euler_characteristic) == (16, 2)

    header = "ply\nformat binary_little_endian 1.0\nelement vertex 10\n" + "".join(
        f"property float {a}\n" for a in "xyz"
    )
    header += "element face 7\nproperty list uchar int vertex_indices\nend_header\n"
    faces = b"".join(bytes([len(face)]) + np.array(face, "<i4").tobytes() for face in polygons)
    Path("prism.ply").write_bytes(header.encode() + np.array(points, "<f4").tobytes() + faces)
    with pytest.raises(sec.InputError, match="faces of several sizes"):
        sec.read_mesh("prism.ply")


def test_surface_data_and_masks():
    for paths in files.surface_files():
        found = sec.read(paths, mesh=MESH, mask=CORTEX)
        np.testing.assert_array_equal(found[0][:, CORTEX], SURFACE[:, CORTEX], str(paths))
        assert sec.bhpe(*sec.read(paths, mesh=MESH)).domain.n_points == CORTEX.sum()
    for mask in files.surface_masks():
        np.testing.assert_array_equal(sec.read("all.mgz", mesh=MESH, mask=mask)[1].mask, CORTEX, mask)


def test_volumes():
    for paths in files.volume_files():
        fields, domain = sec.read(paths)
        np.testing.assert_array_equal(fields, VOLUMES, str(paths))
        assert domain.spacing == (2, 3, 4) and fields.flags.c_contiguous
        assert [positions(domain, np.array([0]))[axis][0] for axis in "xyz"] == [4, -7.5, -12]


def test_sheared_voxels_are_reported():
    affine = np.diag([2.0, 2, 3, 1])
    affine[1, 2] = 3 * np.tan(np.radians(20))
    with pytest.warns(sec.DataWarning, match="20 degrees off"):
        sec.read(nib.Nifti1Image(VOLUMES[0], affine))


def test_a_single_slice_is_a_plane_that_goes_back_as_a_slice():
    nib.Nifti1Image(VOLUMES[0, :, :1], AFFINE).to_filename("slice.nii")
    fields, domain = sec.read("slice.nii", mask=VOLUMES[0, :, :1] > 0)
    assert (domain.shape, domain.spacing) == ((5, 7), (2, 4))
    sec.write("out.nii", fields, domain)
    np.testing.assert_array_equal(nib.load("out.nii").get_fdata(), VOLUMES[0, :, :1])


def test_plain_arrays_say_when_their_axes_are_unclear():
    np.save("a.npy", VOLUMES[0])
    with pytest.raises(sec.InputError, match="a.npy .* one field or 5.*samples="):
        sec.read("a.npy")
    shapes = [sec.read("a.npy", samples=axis)[0].shape for axis in ("first", "last", "none")]
    assert shapes == [(5, 6, 7), (7, 5, 6), (1, 5, 6, 7)]
    assert sec.read(["a.npy", "a.npy"])[0].shape == (2, 5, 6, 7)
    assert sec.read("a.npy", mask=np.ones((6, 7)))[0].shape == (5, 6, 7)


@pytest.fixture
def halves(folder):
    """A left and a right hemisphere, with different data."""
    for side, tag, shift in (("Left", "lh", -60), ("Right", "rh", 60)):
        nib.freesurfer.write_geometry(f"{tag}.white", VERTICES + np.float32([shift, 0, 0]), FACES)
        files.gifti_file(f"{side}.gii", [("none", field + shift) for field in SURFACE], side)
        for k, field in enumerate(SURFACE):
            nib.freesurfer.write_morph_data(f"{tag}.s{k}.thickness", field + shift)
    return np.hstack([SURFACE - 60, SURFACE + 60])


def test_hemispheres_are_one_region(halves):
    left, right = ([f"{tag}.s{k}.thickness" for k in range(6)] for tag in ("lh", "rh"))
    model = [nib.cifti2.BrainModelAxis.from_mask(np.ones(162), side) for side in ("CortexRight", "CortexLeft")]
    voxels = nib.cifti2.BrainModelAxis.from_mask(np.ones((2, 2, 2)), "ThalamusLeft", AFFINE)
    files.cifti_file(
        "both.dscalar.nii", np.hstack([SURFACE + 60, SURFACE - 60, SURFACE[:, :8]]), model[0] + model[1] + voxels
    )
    files.surface_masks()
    for paths in (
        left + right[::-1],
        list(zip(left, right, strict=True)),
        ["Right.gii", "Left.gii"],
        "both.dscalar.nii",
    ):
        fields, domain = sec.read(paths, mesh=("lh.white", "rh.white"), mask=("cortex.label", "mask.csv"))
        np.testing.assert_array_equal(fields, halves)
        np.testing.assert_array_equal(domain.mask, np.tile(CORTEX, 2))
    with pytest.warns(sec.DataWarning) as caught:
        np.testing.assert_array_equal(sec.read("both.dscalar.nii", mesh="rh.white")[0], SURFACE + 60)
    assert any("8 voxels" in str(warning.message) for warning in caught)

    sec.write("again.dscalar.nii", fields, domain)
    assert nib.load("again.dscalar.nii").header.get_axis(1) == model[0] + model[1] + voxels
    np.testing.assert_array_equal(nib.load("again.dscalar.nii").get_fdata()[:, :324], np.roll(halves, 162, axis=1))
    sec.write(("lh.out.gii", "rh.out.gii"), fields, domain)
    assert nib.load("rh.out.gii").meta["AnatomicalStructurePrimary"] == "CortexRight"
    np.testing.assert_array_equal(nib.load("rh.out.gii").agg_data(), SURFACE + 60)


@pytest.mark.parametrize(
    ("paths", "mesh", "message"),
    [
        ("Left.gii", ("rh.white", "lh.white"), "give the left, then the right"),
        ("Left.gii", "rh.white", "of the left hemisphere, but the mesh is of the right"),
        ("Left.gii", ("lh.white", "rh.white"), "one hemisphere"),
        ([("Right.gii", "Left.gii")], ("lh.white", "rh.white"), "of the right hemisphere"),
        (
            ["lh.s0.thickness", "lh.s1.thickness", "rh.s0.thickness", "rh.s2.thickness"],
            ("lh.white", "rh.white"),
            "lh.s1",
        ),
    ],
)
@pytest.mark.usefixtures("halves")
def test_hemispheres_are_never_mixed_up(paths, mesh, message):
    with pytest.raises(sec.InputError, match=message):
        sec.read(paths, mesh=mesh)


def test_the_ecosystems_own_objects():
    from nilearn import surface

    images = [nib.Nifti1Image(volume, AFFINE) for volume in VOLUMES]
    fields, domain = sec.read(images, mask=nib.Nifti1Image(np.uint8(VOLUMES[0] > -20), AFFINE))
    np.testing.assert_array_equal(fields, VOLUMES)
    np.testing.assert_allclose(
        sec.hpe(images, domain, standardize="each").lkc, sec.hpe(fields, domain, standardize="each").lkc
    )

    files.mesh_files()
    half = surface.InMemoryMesh(VERTICES, FACES)
    for mesh in (
        half,
        trimesh.Trimesh(VERTICES, FACES, process=False),
        nib.load("ASCII.surf.gii"),
        surface.PolyMesh(left=half),
    ):
        assert_same(sec.read(SURFACE, mesh=mesh), SURFACE, MESH)
    image = surface.SurfaceImage({"left": half, "right": half}, {"left": SURFACE.T, "right": -SURFACE.T})
    fields, domain = sec.read(image, mask=surface.SurfaceImage(image.mesh, {"left": CORTEX, "right": ~CORTEX}))
    np.testing.assert_array_equal(fields, np.hstack([SURFACE, -SURFACE]))
    assert domain.n_points == 162


@pytest.mark.parametrize("name", ["out.fits", "out.fits.gz"])
def test_skies_go_back(name):
    healpy.write_map("in.fits", SKY, nest=True, coord="E", dtype=np.float32)
    _, domain = sec.read("in.fits")
    sec.write(name, [np.where(SKY_MASK, SKY, np.nan), SKY], domain)
    maps, cards = healpy.read_map(name, (0, 1), nest=None, h=True)
    np.testing.assert_allclose(maps, [np.where(SKY_MASK, SKY, healpy.UNSEEN), SKY])
    assert (dict(cards)["ORDERING"], dict(cards)["COORDSYS"]) == ("NESTED", "E")
    assert_same(sec.read(name), SKY[None], sec.Sphere(8, nest=True, mask=SKY_MASK))


@pytest.mark.parametrize("name", ["out.nii", "out.nii.gz", "out.mgh", "out.mgz"])
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # nibabel.load leaves MGH files open.
def test_volumes_go_back(name):
    oblique = nib.affines.from_matvec(nib.eulerangles.euler2mat(0.3, 0.1) @ np.diag([2, 3, 4]), [5, 6, 7])
    nib.Nifti1Image(np.moveaxis(VOLUMES, 0, -1), oblique).to_filename("in.nii")
    sec.write(name, *sec.read("in.nii"))
    np.testing.assert_allclose(nib.load(name).affine, oblique, atol=1e-5)
    np.testing.assert_array_equal(nib.load(name).get_fdata(), np.moveaxis(VOLUMES, 0, -1))
    np.testing.assert_array_equal(sec.read([name, "in.nii"])[0][:6], VOLUMES)


@pytest.mark.parametrize("name", ["o.func.gii", "o.mgz", "o.nii", "o.dscalar.nii", "o.dtseries.nii", "o.npy"])
@pytest.mark.parametrize("source", ["maps.dscalar.nii", "folded.nii"])
@pytest.mark.usefixtures("halves")
def test_surface_data_go_back(name, source):
    files.surface_files()
    sec.write(name, *sec.read(source, mesh="lh.white", mask=CORTEX))
    np.testing.assert_array_equal(sec.read(name, mesh="lh.white")[0][:, CORTEX], SURFACE[:, CORTEX])


@pytest.mark.parametrize("name", ["a.gii", "a.mgz"])
def test_single_precision_never_overflows_silently(name):
    with pytest.raises(sec.InputError, match="too large for this format"):
        sec.write(name, np.full(162, 1e300), MESH)


def test_nothing_is_overwritten_or_left_half_written(folder, monkeypatch):
    sec.write("a.npy", [1, 2], sec.Grid(2))
    with pytest.raises(sec.InputError, match="exists"):
        sec.write("a.npy", [3, 4], sec.Grid(2))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(np, "save", lambda stream, _: (stream.write(b"half"), (_ for _ in ()).throw(KeyboardInterrupt)))
        sec.write("a.npy", [3, 4], sec.Grid(2), force=True)
    assert ([path.name for path in folder.iterdir()], np.load("a.npy").tolist()) == (["a.npy"], [1, 2])
    for name, message in (("a.fits", "needs a Sphere"), ("a.png", "no ending"), ("no/such/a.npy", "cannot be written")):
        with pytest.raises(sec.InputError, match=message):
            sec.write(name, [3, 4], sec.Grid(2))
