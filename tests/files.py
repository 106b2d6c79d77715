"""One small data set of each family, saved in every form by the format's own library."""

import gzip
import warnings
from pathlib import Path

import healpy
import nibabel as nib
import numpy as np
import trimesh
from astropy.io import fits
from nibabel import cifti2, freesurfer, gifti

from sphere_ec import DataWarning

_rng = np.random.default_rng(0)

SKY = _rng.integers(-99, 99, 768).astype("f4")
SKY_MASK = _rng.random(768) < 0.8
_ball = trimesh.creation.icosphere(2, radius=50)
VERTICES, FACES = np.float32(_ball.vertices), np.int32(_ball.faces)
SURFACE = _rng.integers(1, 200, (6, 162)).astype("f4") / 8
CORTEX = VERTICES[:, 0] < 35
VOLUMES = _rng.integers(-99, 99, (6, 5, 6, 7)).astype("f4") / 4
AFFINE = np.array([[-2.0, 0, 0, 4], [0, 3, 0, -7.5], [0, 0, 4, -12], [0, 0, 0, 1]])


def heard(function, *arguments, **options):
    """A call's result, and its DataWarnings as lines of text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options)
    return result, "\n".join(str(each.message) for each in caught if each.category is DataWarning)


def zipped(name):
    Path(f"{name}.gz").write_bytes(gzip.compress(Path(name).read_bytes()))
    return f"{name}.gz"


def table(name, columns, **cards):
    hdu = fits.BinTableHDU.from_columns([fits.Column(title, form, array=values) for title, form, values in columns])
    hdu.header.update(cards)
    hdu.writeto(name)
    return name


def sky_files():
    """Each gives SKY on SKY_MASK: name -> (path, options of `read`)."""
    unseen, nested = np.where(SKY_MASK, SKY, np.float32(healpy.UNSEEN)), healpy.nest2ring(8, np.arange(768))
    healpy.write_map("ring.fits", unseen, dtype=np.float32)
    healpy.write_map("double.fits", unseen.astype("f8"), dtype=np.float64, fits_IDL=False)
    healpy.write_map("nested.dat", unseen[nested], nest=True, dtype=np.float32)
    healpy.write_map("columns.fits", [0 * SKY, unseen], column_names=["Q", "Temp"], dtype=np.float32)
    healpy.write_map("partial.fits", unseen[nested], nest=True, partial=True, dtype=np.float32)
    healpy.write_map("integers.fits", SKY.astype("i2"), dtype=np.int16)
    healpy.write_map("mask.fits", SKY_MASK[nested], nest=True, dtype=np.uint8)
    table("bad.fits", [("T", "E", np.where(SKY_MASK, SKY, -999))], ORDERING="RING", BAD_DATA=-999.0)
    table("null.fits", [("T", "I", np.where(SKY_MASK, SKY, -999))], ORDERING="ring ", TNULL1=-999)
    table("bare.fits", [("T", "E", unseen)])
    cells = np.flatnonzero(SKY_MASK[nested])
    uniq = np.r_[4 * 64 + cells[1:], 4 * 256 + 4 * cells[0] + np.arange(4)]
    values = np.r_[SKY[nested][cells[1:]], SKY[nested][cells[0]] + np.array([1, -1, 2, -2])]
    table("uniq.fits", [("UNIQ", "K", uniq), ("P", "D", values)], ORDERING="NUNIQ")
    np.save("sky.npy", unseen[nested])
    plain = [
        "ring.fits",
        "double.fits",
        "nested.dat",
        "partial.fits",
        "bad.fits",
        "null.fits",
        "bare.fits",
        zipped("partial.fits"),
    ]
    return {name: {} for name in plain} | {
        "columns.fits": {"column": "temp"},
        zipped("columns.fits"): {"column": 1},
        "integers.fits": {"mask": "mask.fits"},
        "uniq.fits": {"nside": 8},
        "sky.npy": {"nest": True},
    }


def gifti_file(name, arrays, side=None, **options):
    darrays = [gifti.GiftiDataArray(values, intent, **options) for intent, values in arrays]
    meta = gifti.GiftiMetaData({"AnatomicalStructurePrimary": f"Cortex{side}"} if side else {})
    Path(name).write_bytes(gifti.GiftiImage(darrays=darrays, meta=meta).to_bytes())
    return name


def mesh_files():
    """Each has VERTICES and FACES, in that order."""
    arrays, ball = ([("pointset", VERTICES), ("triangle", FACES)], trimesh.Trimesh(VERTICES, FACES, process=False))
    names = [gifti_file(f"{code}.surf.gii", arrays, encoding=code) for code in ("ASCII", "B64BIN", "B64GZ")]
    names += [gifti_file("columns.surf.gii", arrays, ordering="F"), zipped("ASCII.surf.gii")]
    freesurfer.write_geometry("freesurfer.obj", VERTICES, FACES)
    for name in ("ball.obj", "ball.ply", "ball.off"):
        ball.export(name)
    ball.export("text.ply", encoding="ascii")
    # Each corner has a texture point of its own, and the faces are in two materials.
    lines = [
        "mtllib gone.mtl",
        *(f"v {x} {y} {z}" for x, y, z in VERTICES),
        *(f"vt {k / 999} 0" for k in range(FACES.size)),
    ]
    for k, face in enumerate(FACES + 1):
        lines += [f"usemtl m{k}"] * (k % 200 == 0) + [
            "f " + " ".join(f"{v}/{3 * k + j + 1}" for j, v in enumerate(face))
        ]
    Path("textured.mesh").write_text("\r\n".join(lines) + "\r\n")
    return [*names, "freesurfer.obj", "ball.obj", "ball.ply", "ball.off", "text.ply", "textured.mesh"]


def cifti_file(name, values, model, series=False):
    maps = cifti2.SeriesAxis(0, 2, len(values)) if series else cifti2.ScalarAxis([f"m{k}" for k in range(len(values))])
    cifti2.Cifti2Image(values, (maps, model)).to_filename(name)
    return name


def surface_files():
    """Each gives SURFACE inside CORTEX, as lists of paths."""
    zeros, gaps = SURFACE * CORTEX, np.where(CORTEX, SURFACE, np.float32(np.nan))
    nib.MGHImage(zeros.T.reshape(162, 1, 1, 6), np.eye(4)).to_filename("all.mgz")
    nib.Nifti1Image(zeros.T.reshape((27, 1, 6, 6), order="F"), np.eye(4)).to_filename("folded.nii")
    for k, field in enumerate(zeros):
        freesurfer.write_morph_data(f"s{k}.thickness", field)
    np.savetxt("rows.txt", gaps)
    np.savetxt("columns.csv", gaps.T, delimiter=",", header=",".join("abcdef"), comments="")
    np.save("last.npy", gaps.T)
    np.savez_compressed("first.npz", thickness=gaps)
    model = cifti2.BrainModelAxis.from_mask(CORTEX, "CortexLeft")
    names = ["all.mgz", "folded.nii", "rows.txt", "columns.csv", "last.npy", "first.npz"]
    names += [
        gifti_file("maps.func.gii", [("none", field) for field in gaps]),
        gifti_file("matrix.gii", [("none", gaps.T)]),
    ]
    names += [gifti_file("sparse.gii", [("node index", np.int32(np.flatnonzero(CORTEX))), ("none", SURFACE.T[CORTEX])])]
    names += [
        cifti_file(f"maps.{end}.nii", SURFACE[:, CORTEX], model, end == "dtseries") for end in ("dscalar", "dtseries")
    ]
    return [[name] for name in names] + [[f"s{k}.thickness" for k in range(6)]]


def surface_masks():
    """Each gives CORTEX."""
    inside = np.flatnonzero(CORTEX)
    Path("cortex.label").write_text(f"#!ascii label\n{len(inside)}\n" + "".join(f"{v} 0 0 0 0.000\n" for v in inside))
    colours = np.array([[25, 5, 25, 0], [1, 2, 3, 0], [9, 9, 9, 0]])
    freesurfer.write_annot("atlas.annot", CORTEX * (1 + np.arange(162) % 2), colours, ["unknown", "frontal", "insula"])
    np.savetxt("mask.csv", CORTEX, "%d")
    Path("flags.csv").write_text("cortex\n" + "\n".join(map(str, CORTEX)))
    np.save("mask.npy", CORTEX)
    return [
        "cortex.label",
        "atlas.annot",
        "mask.csv",
        "flags.csv",
        "mask.npy",
        gifti_file("roi.gii", [("none", np.uint8(255 * CORTEX))]),
    ]


def volume_files():
    """Each gives VOLUMES with AFFINE, as lists of paths."""
    series = np.moveaxis(VOLUMES, 0, -1)
    nib.Nifti1Image(series, AFFINE).to_filename("one.nii.gz")
    nib.Nifti2Image(series.astype("f8"), AFFINE).to_filename("two.nii")
    nib.Nifti1Pair(series, AFFINE).to_filename("pair.img")
    nib.MGHImage(series, AFFINE).to_filename("series.mgh")
    Path("misnamed.dat").write_bytes(Path("one.nii.gz").read_bytes())
    scaled = nib.Nifti1Image(np.int16(4 * series - 8), AFFINE, nib.Nifti1Header(endianness=">"), dtype="i2")
    scaled.header.set_slope_inter(0.25, 2)
    scaled.to_filename("scaled.nii")
    for k, volume in enumerate(VOLUMES):
        nib.AnalyzeImage(volume[..., None], AFFINE).to_filename(f"s{k}.img")
    names = "one.nii.gz", "two.nii", "pair.hdr", "series.mgh", "misnamed.dat", "scaled.nii"
    return [[name] for name in names] + [[f"s{k}.img" for k in range(6)]]
