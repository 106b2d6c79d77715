"""The names of regions, from every form of atlas."""

from pathlib import Path

import files
import nibabel as nib
import numpy as np
import pytest
from nibabel.processing import resample_from_to

import sphere_ec as sec
from sphere_ec.io.atlas import as_atlas

pytestmark = pytest.mark.usefixtures("folder")

NAMES = np.array(["unknown", "Frontal Pole", "Insula", "Cuneus"])
LABELS = np.random.default_rng(0).integers(0, 4, (12, 14, 10)).astype(np.int16)
AFFINE = nib.affines.from_matvec(np.diag([-2.0, 2, 2]), [11, -13, -9])
EXPECTED = np.where(LABELS, NAMES[LABELS], "unlabelled").ravel()


def grid(shape=LABELS.shape, affine=AFFINE):
    return sec.read(nib.Nifti1Image(np.ones(shape, np.float32), affine))[1]


def all_names(atlas, domain):
    return as_atlas(atlas, domain).names(np.arange(domain.mask.size))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.tsv", "index\tabbreviation\tname\n1\tFP\tFrontal Pole\n2\tI\tInsula\n3\tC\tCuneus\n"),
        ("a.csv", ",label,id\n0,Cuneus,3\n1,Insula,2\n2,Frontal Pole,1\n"),
        ("a.txt", "# No. Name R G B A\n1 Frontal Pole 3 1 2 0\n2 Insula 1 2 3 0\n3 Cuneus 2 3 1 0\n"),
        ("a.nii.txt", "Frontal Pole\nInsula\nCuneus\n"),
        ("a.txt", "Name\nFrontal Pole\nInsula\nCuneus\n"),
        *(
            (
                "a.xml",
                f"<type>{kind}</type>"
                + "".join(f'<label index="{k}" x="1">{n}</label>' for k, n in enumerate(NAMES[1:], first)),
            )
            for kind, first in (("Probabilistic", 0), ("Probabalistic", 0), ("Statistic", 0), ("Label", 1))
        ),
    ],
)
def test_names_come_from_a_table_beside_the_volume(name, text):
    nib.save(nib.Nifti1Image(LABELS, AFFINE), "a.nii.gz")
    Path(name).write_text(text)
    np.testing.assert_array_equal(all_names("a.nii.gz", grid()), EXPECTED)


def test_another_grid_is_read_at_the_nearest_voxel():
    affine = nib.affines.from_matvec([[0, 1.3, 0], [3.1, 0, 0], [0, 0, -1.7]], [-6.3, -10.4, 7.1])
    nib.save(nib.Nifti1Image(LABELS, AFFINE), "a.nii")
    expected = np.asarray(resample_from_to(nib.load("a.nii"), ((7, 9, 8), affine), order=0).dataobj).ravel()
    with pytest.warns(sec.DataWarning, match="go by number"):
        found = all_names("a.nii", grid((7, 9, 8), affine))
    np.testing.assert_array_equal(found, np.where(expected, expected.astype(str), "unlabelled"))


def test_surfaces():
    vertices, faces = np.r_[np.eye(3), [[0, 0, 0]]], np.array([[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]])
    sides = {"lh": np.array([1, 2, 0, 3]), "rh": np.array([3, 3, 1, 2])}
    for side, labels in sides.items():
        nib.freesurfer.write_geometry(f"{side}.white", vertices, faces)
        nib.freesurfer.write_annot(f"{side}.annot", labels, np.arange(1, 17).reshape(4, 4), list(NAMES))
        image = nib.GiftiImage(darrays=[nib.gifti.GiftiDataArray(labels.astype(np.int32), "label")])
        for key, name in enumerate(NAMES):
            image.labeltable.labels.append(nib.gifti.GiftiLabel(key))
            image.labeltable.labels[-1].label = name
        nib.save(image, f"{side}.label.gii")
    both = np.hstack(list(sides.values()))
    left, right = (nib.cifti2.BrainModelAxis.from_mask(np.ones(4), f"cortex_{side}") for side in ("left", "right"))
    table = nib.cifti2.LabelAxis(["atlas"], [{key: (name, (0, 0, 0, 1)) for key, name in enumerate(NAMES)}])
    cifti = nib.Cifti2Image(both[np.newaxis].astype(np.float32), (table, left + right))
    domain = sec.read(np.ones(8), mesh=("lh.white", "rh.white"))[1]
    pair = tuple(NAMES[labels] for labels in sides.values())
    for atlas in (("lh.annot", "rh.annot"), ["lh.label.gii", "rh.label.gii"], cifti, NAMES[both], pair):
        np.testing.assert_array_equal(all_names(atlas, domain), NAMES[both])
    with pytest.raises(sec.InputError, match="right hemisphere"):
        as_atlas(("rh.annot", "lh.annot"), domain)

    model = left + right + nib.cifti2.BrainModelAxis.from_mask(np.ones((1, 1, 2)), "thalamus_left", np.eye(4))
    data = nib.Cifti2Image(np.ones((1, 10), np.float32), (nib.cifti2.ScalarAxis(["x"]), model))
    domain = sec.read(data, mesh=("lh.white", "rh.white"), subcortex=True)[1]
    for atlas in (("lh.annot", "rh.annot"), cifti):
        assert list(all_names(atlas, domain)) == [*NAMES[both], "thalamus_left", "thalamus_left"]
    whole = nib.Cifti2Image(np.r_[both, 2, 3][np.newaxis].astype(np.float32), (table, model))
    assert list(all_names(whole, domain)) == [*NAMES[both], "Insula", "Cuneus"]


def test_arrays():
    atlas = as_atlas([[0, 7, 7], [np.nan, 12, 7]], sec.Grid((2, 3)))
    assert list(atlas.names([1, 3, 4, 0])) == ["7", "unlabelled", "12", "unlabelled"]
    assert as_atlas(atlas, sec.Grid((2, 3))) is atlas
    assert not len(atlas.names(np.array([], int)))


@pytest.mark.parametrize(
    ("atlas", "message"),
    [
        (nib.Nifti1Image(LABELS / 2, AFFINE), "whole numbers"),
        (nib.Nifti1Image(np.stack([LABELS] * 2, -1), AFFINE), "probabilistic"),
        (nib.Nifti1Image(LABELS, nib.affines.from_matvec(np.eye(3), [500, 0, 0])), "overlaps"),
        (LABELS[1:], "shape"),
        (NAMES, "shape"),
        ((LABELS, LABELS), "2 atlases"),
        ("none.nii", "does not exist"),
        (3, "atlas"),
        (object(), "atlas"),
    ],
)
def test_bad_atlases(atlas, message):
    with pytest.raises(sec.InputError, match=message):
        as_atlas(atlas, grid())


def test_a_bare_list_is_not_shifted_where_the_atlas_lacks_its_last_region():
    nib.save(nib.Nifti1Image(LABELS, AFFINE), "a.nii.gz")
    Path("a.txt").write_text("Background\nFrontal Pole\nInsula\nCuneus\nLost\n")
    np.testing.assert_array_equal(all_names("a.nii.gz", grid()), np.where(LABELS.ravel(), EXPECTED, "Background"))
    Path("a.txt").write_text("Frontal Pole\nInsula\nCuneus\nLost\n")
    names, said = files.heard(all_names, "a.nii.gz", grid())
    assert "'Frontal Pole' could be 0 or 1" in said
    assert set(names.ravel()) == {"unlabelled", "1", "2", "3"}
