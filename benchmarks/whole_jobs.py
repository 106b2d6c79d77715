"""Whole studies, from files to corrected p-values, beside a short script that does the same with other packages.

python benchmarks/whole_jobs.py [--save]

Each side is a new process, timed once. Ours has first been run on few resamples, so that its kernels are compiled.
"""

import sys
import tempfile
from pathlib import Path

import inputs
import nibabel
import numpy as np
import pandas as pd
import scipy.signal
from common import duration, hardware, markdown, publish, smooth_noise
from processes import peak_memory

import sphere_ec as sec

SUBJECTS = """import sys, pathlib, nibabel, numpy as np, pandas as pd
folder = pathlib.Path(sys.argv[1])
y = np.array([np.ravel(nibabel.load(path).dataobj) for path in sorted(folder.glob("s*.mgh"))], np.float32)
"""
NILEARN_PERMUTATIONS = f"""{SUBJECTS}
from nilearn.mass_univariate import permuted_ols
table = pd.read_csv(folder / "subjects.csv")
found = permuted_ols(table[["score"]].values, y, table[["age", "motion"]].values, n_perm=1000, n_jobs=2)
np.save(folder / "p.npy", found["logp_max_t"])
"""
TFCE = f"""{SUBJECTS}
import tfce
links = tfce.adjacency_from_faces(nibabel.load(folder / "mesh.surf.gii").agg_data("triangle") + 1, y.shape[1])
squares, null = (y * y).mean(axis=0), []
def enhanced(signs):
    means = signs @ y / len(y)
    t = means / np.sqrt((squares - means**2) / (len(y) - 1))
    return abs(tfce.tfce(np.ascontiguousarray(t.T), adjacency=links, E=1, n_jobs=2))
for signs in np.random.default_rng(0).choice(np.float32([-1, 1]), (20, 50, len(y))):
    null.extend(enhanced(signs).max(axis=0))
observed = enhanced(np.ones((1, len(y)), np.float32))[:, 0]
np.save(folder / "p.npy", 1 - np.searchsorted(np.sort(null), observed) / (len(null) + 1))
"""
NILEARN_RUN = """import sys, pathlib, pandas as pd
from nilearn.glm import threshold_stats_img
from nilearn.glm.first_level import FirstLevelModel
folder = pathlib.Path(sys.argv[1])
model = FirstLevelModel(mask_img=False, signal_scaling=False)
model.fit(folder / "bold.nii", design_matrices=pd.read_csv(folder / "run.csv").assign(constant=1))
threshold_stats_img(model.compute_contrast("task"), alpha=0.05, height_control="bonferroni")
"""


def surface_study(folder, rng):
    fields, mesh = inputs.surface_fields()
    arrays = (np.float32(mesh.vertices), "pointset"), (mesh.faces, "triangle")
    surface = nibabel.GiftiImage(darrays=[nibabel.gifti.GiftiDataArray(*array) for array in arrays])
    surface.to_filename(folder / "mesh.surf.gii")
    names = [f"s{k:03}" for k in range(len(fields))]
    for name, field in zip(names, fields, strict=True):
        sec.write(folder / f"{name}.mgh", field, mesh)
    table = pd.DataFrame(rng.normal(size=(len(names), 3)), columns=["score", "age", "motion"])
    table.assign(subject=names).to_csv(folder / "subjects.csv", index=False)
    return [*sorted(folder.glob("s*.mgh")), "--mesh", folder / "mesh.surf.gii"]


def time_series(folder, rng):
    noise = smooth_noise(rng.standard_normal((179, 71, 72, 36), np.float32), 3)
    scans = scipy.signal.lfilter(np.float32([1]), np.float32([1, -0.3]), noise, axis=0)
    sec.write(folder / "bold.nii", 100 + scans, sec.Grid(scans.shape[1:], spacing=3))
    drifts = {f"drift_{k}": np.cos(np.pi * k * np.arange(0.5, 179) / 179) for k in range(1, 6)}
    pd.DataFrame({"task": np.arange(179) // 10 % 2, **drifts}).to_csv(folder / "run.csv", index=False)
    model = ["--design", folder / "run.csv", "--formula", " + ".join(["task", *drifts]), "--contrast", "task"]
    return [folder / "bold.nii", *model, "--ar", 1]


def jobs(folder):
    """Each job's name, our flags, those for a trial and for the timed run, and the peer's name and script."""
    rng = np.random.default_rng(0)
    study, counts = surface_study(folder, rng), (["--n-resamples", 20], ["--n-resamples", 1000])
    model = ["--design", folder / "subjects.csv", "--formula", "score + age + motion", "--contrast", "score"]
    name = "100 subjects on 163,842 vertices, two covariates, 1,000 permutations"
    yield name, [*study, *model], counts, "nilearn, without clusters", NILEARN_PERMUTATIONS
    yield "Their mean, with TFCE, 1,000 sign flips", [*study, "--tfce"], counts, "numpy and `tfce`", TFCE
    name = "One fMRI run, 179 scans of 71 x 72 x 36, AR(1)"
    yield name, time_series(folder, rng), ([], []), "nilearn, with Bonferroni", NILEARN_RUN


def main(folder):
    rows = []
    for name, flags, extras, peer, script in jobs(folder):
        _, ours = (peak_memory([sys.executable, "-m", "sphere_ec", "glm", *flags, *extra]) for extra in extras)
        theirs = peak_memory([sys.executable, "-c", script, folder])
        rows.append([name, duration(ours[0]), f"{peer}: {duration(theirs[0])}", f"{theirs[0] / ours[0]:.1f} x faster"])
    publish("whole-jobs", f"{markdown(['Job', '`sphere-ec glm`', 'Instead', 'Ratio'], rows)}\n\nOn {hardware()}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
