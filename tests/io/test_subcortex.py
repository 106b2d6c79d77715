"""CIFTI's voxels in one search region with the cortex."""

import files
import nibabel as nib
import numpy as np
import pytest
import scipy
from files import AFFINE, CORTEX, FACES, VERTICES, heard
from matplotlib import pyplot
from nibabel.cifti2 import BrainModelAxis

import sphere_ec as sec
from sphere_ec.domains.describing import point_dimensions

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore:dropped")]

MESHES = "lh.white", "rh.white"
# Two structures that touch, and a third of one voxel.
LABELS = np.zeros((9, 6, 6), int)
LABELS[:4, :5, :5], LABELS[4:8, :5, 1:], LABELS[8, 5, 5] = 1, 2, 3
LABELS[1, 2, 2] = 0
NAMES = "ThalamusLeft", "ThalamusRight", "BrainStem"
SURFACES = [BrainModelAxis.from_mask(CORTEX, name) for name in ("CortexLeft", "CortexRight")]
SOLIDS = [BrainModelAxis.from_mask(k + 1 == LABELS, name, AFFINE) for k, name in enumerate(NAMES)]
MODEL = SURFACES[0] + SOLIDS[0] + SURFACES[1] + SOLIDS[1] + SOLIDS[2]
VOXELS = MODEL.voxel[MODEL.volume_mask]


def in_volumes(stored):
    volumes = np.zeros((len(stored), *LABELS.shape))
    volumes[:, *VOXELS.T] = stored[:, MODEL.volume_mask]
    return volumes


def parts_of(stored):
    """Each structure's fields, on a domain of its own."""
    for name in ("CIFTI_STRUCTURE_CORTEX_LEFT", "CIFTI_STRUCTURE_CORTEX_RIGHT"):
        values = np.zeros((len(stored), 162))
        values[:, CORTEX] = stored[:, MODEL.name == name]
        yield values, sec.Mesh(FACES, vertices=VERTICES, mask=CORTEX)
    for k in (1, 2, 3):
        yield in_volumes(stored), sec.Grid(LABELS.shape, mask=k == LABELS, connectivity="simplicial", spacing=(2, 3, 4))


@pytest.fixture
def stored(folder, rng):
    for name in MESHES:
        nib.freesurfer.write_geometry(name, VERTICES, FACES)
    values = rng.normal(size=(12, len(MODEL)))
    files.cifti_file("all.dscalar.nii", values, MODEL)
    return values


def test_the_region_is_the_sum_of_its_structures(stored):
    fields, domain = sec.read("all.dscalar.nii", mesh=MESHES, subcortex=True)
    levels = [-9, -1, 0, 1]
    expected = sum(sec.euler_characteristic(*part, levels) for part in parts_of(stored))
    np.testing.assert_array_equal(sec.euler_characteristic(fields, domain, levels), expected)
    lkcs = [np.pad(lkc := sec.warp(*part).lkc, (0, 4 - len(lkc))) for part in parts_of(stored)]
    np.testing.assert_allclose(sec.warp(fields, domain).lkc, sum(lkcs), rtol=1e-6)
    assert point_dimensions(domain).tolist() == [2] * 324 + [3] * len(VOXELS)
    streamed = sec.hpe(["all.dscalar.nii"], domain, standardize="each")
    np.testing.assert_allclose(streamed.lkc, sec.hpe(fields, domain, standardize="each").lkc)


def test_smoothing_keeps_to_each_structure(stored):
    fields, domain = sec.read("all.dscalar.nii", mesh=MESHES, subcortex=True)
    smoothed = sec.smooth(fields, domain, 8)
    for k in (1, 2, 3):
        inside = k == LABELS
        sigma = 8 / np.sqrt(8 * np.log(2)) / np.array([2, 3, 4])
        blurred, weight = (
            scipy.ndimage.gaussian_filter(1.0 * v, sigma, mode="constant")
            for v in (in_volumes(stored)[0] * inside, inside)
        )
        members = inside[*VOXELS.T]
        at = tuple(VOXELS[members].T)
        np.testing.assert_allclose(smoothed[0, 324:][members], blurred[at] / weight[at], atol=1e-6)
    np.testing.assert_allclose(smoothed[:, :162], sec.smooth(*next(parts_of(stored)), 8), atol=1e-5)


def test_glm_names_structures_and_writes_the_voxels_back(stored, run):
    across = MODEL.volume_mask & np.isin(MODEL.voxel[:, 0], (3, 4)) & (MODEL.voxel[:, 1] < 2) & (MODEL.voxel[:, 2] == 2)
    stored[:, across] += 9
    stored[:, np.flatnonzero(MODEL.name == "CIFTI_STRUCTURE_CORTEX_RIGHT")[0]] += 9
    files.cifti_file("all.dscalar.nii", stored, MODEL)
    found = run(
        "glm", "all.dscalar.nii", "--mesh", MESHES[0], "--mesh", MESHES[1], "--subcortex", "--out", "out", "--json"
    )
    peaks = {peak["structure"]: peak for peak in found["peaks"]}
    assert set(peaks) == {"thalamus_left", "thalamus_right", "cortex_right"}
    assert peaks["cortex_right"]["vertex"] == CORTEX.argmax()
    assert [(peaks[name]["x"], peaks[name]["z"]) for name in ("thalamus_left", "thalamus_right")] == [
        (-2, -4),
        (-4, -4),
    ]
    clusters = [each for each in found["clusters"] if each["structure"].startswith("thalamus") and each["n_points"] > 1]
    assert [(each["n_points"], each["size"]) for each in clusters] == [(2, 48), (2, 48)]
    written = nib.load("out/statistic.dscalar.nii")
    assert written.header.get_axis(1) == MODEL
    np.testing.assert_allclose(written.get_fdata()[0], scipy.stats.ttest_1samp(stored, 0).statistic, rtol=1e-5)


def test_masks_and_other_files(stored):
    def kept(mask):
        return heard(sec.read, "all.dscalar.nii", mesh=MESHES, subcortex=True, mask=mask)[0][1].mask

    north, chosen = VERTICES[:, 2] > 0, stored[:1] > 0
    whole = np.r_[CORTEX, CORTEX, np.ones(len(VOXELS), bool)]
    np.testing.assert_array_equal(kept((north, north)), whole & np.r_[north, north, whole[324:]])
    volume = nib.Nifti1Image(np.uint8(LABELS == 2), AFFINE).as_reoriented([[0, -1], [1, 1], [2, 1]])
    np.testing.assert_array_equal(kept(volume), np.r_[whole[:324], LABELS[*VOXELS.T] == 2])
    found = kept(files.cifti_file("mask.dscalar.nii", np.float32(chosen), MODEL))
    assert found.sum() == chosen.sum() and (found[324:] == chosen[0, MODEL.volume_mask]).all()

    order = np.argsort(MODEL.name, kind="stable")
    files.cifti_file("sorted.dscalar.nii", -stored[:, order], MODEL[order])
    fields = heard(sec.read, ["all.dscalar.nii", "sorted.dscalar.nii"], mesh=MESHES, subcortex=True)[0][0]
    np.testing.assert_array_equal(fields[12:], -fields[:12])
    files.cifti_file("fewer.dscalar.nii", stored[:, :-1], MODEL[:-1])
    with pytest.raises(sec.InputError, match="fewer.dscalar.nii has other voxels"):
        sec.read(["all.dscalar.nii", "fewer.dscalar.nii"], mesh=MESHES, subcortex=True)
    with pytest.raises(sec.InputError, match="is for CIFTI"):
        sec.read(volume, subcortex=True)


def test_voxels_alone_need_no_mesh(rng):
    values = rng.normal(size=(2, len(SOLIDS[0])))
    fields, domain = sec.read(files.cifti_file("a.dtseries.nii", values, SOLIDS[0], series=True), subcortex=True)
    assert domain.euler_characteristic == 2  # A block with a cavity.
    sec.write("b.dtseries.nii", fields, domain)
    np.testing.assert_array_equal(nib.load("b.dtseries.nii").get_fdata(), values)
    assert domain.plot(fields[0]).images
    pyplot.close("all")


def test_a_permutation_test_sizes_surfaces_and_volumes_in_their_own_resels(stored):
    fields, domain = sec.read("all.dscalar.nii", mesh=MESHES, subcortex=True)
    fields, is_voxel = fields + 9, point_dimensions(domain) == 3

    def extents(domain):
        test = sec.permutation_test(fields, domain, n_resamples=200, tfce=True)
        assert test.p_values(kind="tfce")[domain.mask].max() < 0.05
        return test.clusters().set_index("index").sort_index()

    table = extents(domain)
    assert sorted(table["n_points"]) == sorted(part.n_points for _, part in parts_of(stored))
    # An area in other units is another number, but as many resels.
    for name in MESHES:
        nib.freesurfer.write_geometry(name, 10 * VERTICES, FACES)
    larger = extents(sec.read("all.dscalar.nii", mesh=MESHES, subcortex=True)[1])
    np.testing.assert_allclose(larger["size"] / table["size"], np.where(is_voxel[table.index], 1, 100), 1e-5)
    np.testing.assert_allclose(larger["extent"], table["extent"], 1e-5)
