"""Small simulated files, with the names that the manual's examples use."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from files import FACES, VERTICES
from references import smooth_noise

import sphere_ec as sec

GRID = sec.Grid((8, 9, 8), spacing=3)
BLOB = np.exp(-((np.indices(GRID.shape).T - [2, 5, 4]).T ** 2).sum(axis=0) / 4)


def skies():
    sphere = sec.Sphere(16)
    Path("sims").mkdir()
    names = ["sky.fits", *(f"sims/{k}.fits" for k in range(8))]
    for name, sky in zip(names, sec.simulate.skies(9, sphere, beam=np.radians(10), rng=0), strict=True):
        sec.write(name, sky, sphere)
    sec.write("mask.fits", np.arange(3072) > 300, sphere)
    np.savetxt("cl.txt", sec.read_spectrum(), header="Cl")


def surfaces(rng):
    ball = VERTICES / abs(VERTICES).max()
    for tag, side in (("lh", -1), ("rh", 1)):
        nib.freesurfer.write_geometry(f"{tag}.white", 30 * ball + [35 * side, 0, 0], FACES)
        Path(f"{tag}.cortex.label").write_text("#!ascii label\n150\n" + "".join(f"{v} 0 0 0 0\n" for v in range(150)))
        colours = np.array([[200, 0, 0, 0], [0, 0, 200, 0]])
        nib.freesurfer.write_annot(f"{tag}.aparc.annot", 1 * (ball[:, 1] > 0), colours, ["parietal", "frontal"])
    mesh, patch = sec.read_mesh(("lh.white", "rh.white")), np.r_[np.exp(8 * (ball[:, 1] - 1)), np.zeros(162)]
    age = rng.uniform(20, 80, 12).round()
    sec.write(
        "thickness.mgz", (2.5 + 0.2 * rng.normal(size=(12, 324)) - np.outer(age - 50, patch) / 60).astype("f4"), mesh
    )
    pd.DataFrame({"age": age, "group": ["a", "b"] * 6}).to_csv("subjects.csv", index=False)

    Path("cifti").mkdir()
    table = pd.DataFrame(
        {"participant_id": [f"sub-{k:02}" for k in range(1, 25)], "group": ["control", "patient"] * 12}
    )
    table.assign(age=rng.integers(20, 80, 24), sex=rng.choice(["F", "M"], 24)).to_csv(
        "participants.tsv", sep="\t", index=False
    )
    for k, name in enumerate(table["participant_id"]):
        thickness = 2.5 + 0.2 * rng.normal(size=324) - 0.5 * patch * (k % 2)
        sec.write(f"cifti/{name}_thickness.dscalar.nii", thickness.astype("f4"), mesh)


def noise(rng, n):
    fields = smooth_noise(rng, n, GRID.shape, 1)
    return fields / fields.std()


def study(folder, table, names, fields):
    Path(folder).mkdir()
    table.to_csv(f"{folder}.csv", index=False)
    for name, field in zip(names, fields, strict=True):
        sec.write(f"{folder}/{name}.nii", field.astype("f4"), GRID)


def volumes(rng):
    for k in range(10):
        sec.write(f"con_{k}.nii", rng.normal(size=(6, 7, 8)).astype("f4"), sec.Grid((6, 7, 8)))

    table = pd.DataFrame({"subject": np.arange(1, 13).repeat(2), "session": ["pre", "post"] * 12})
    fields = noise(rng, 24) + 2 * noise(rng, 12).repeat(2, axis=0) + 3.5 * np.multiply.outer(np.arange(24) % 2, BLOB)
    study("paired", table, [f"sub-{s:02}_ses-{when}" for s, when in table.to_numpy()], fields)

    counts = 2 + np.arange(18) % 3
    subject, years = np.arange(18).repeat(counts), np.concatenate(list(map(np.arange, counts)))
    table = pd.DataFrame(
        {"subject": subject + 1, "visit": years + 1, "years": years + rng.uniform(0, 0.2, len(years)).round(2)}
    )
    table["group"] = np.where(subject % 2, "patient", "control")
    fields = noise(rng, len(years)) + noise(rng, 18)[subject] - 2.5 * np.multiply.outer(years * (subject % 2), BLOB)
    study("visits", table, [f"sub-{s + 1:02}_ses-{v + 1}" for s, v in zip(subject, years, strict=True)], fields)

    table = pd.DataFrame({"subject": np.arange(1, 31), "group": ["patient"] * 10 + ["control"] * 20})
    fields = noise(rng, 30)
    fields[:10] = 2 * fields[:10] + 6 * BLOB
    study("unequal", table, [f"sub-{s:02}" for s in table["subject"]], fields)

    table, fields = (
        pd.DataFrame({"task": np.arange(80) // 10 % 2, "drift": np.linspace(-1, 1, 80).round(3)}),
        noise(rng, 80),
    )
    for scan in range(1, 80):
        fields[scan] += 0.3 * fields[scan - 1]
    table.to_csv("regressors.csv", index=False)
    sec.write("bold.nii", (100 + fields + 2 * np.multiply.outer(table["task"].to_numpy(), BLOB)).astype("f4"), GRID)


def write_all():
    """In the working folder."""
    rng = np.random.default_rng(0)
    skies()
    surfaces(rng)
    volumes(rng)
    np.save("box.npy", noise(rng, 1)[0])
