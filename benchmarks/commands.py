"""Time whole commands on large files, beside a script that only reads them.

python benchmarks/commands.py [commands] [files] [--save]

It writes about 8 GB of temporary files, which are then read from the page cache.
"""

import sys
import tempfile
from pathlib import Path

import healpy
import inputs
import nibabel
import numpy as np
from common import best_time, duration, hardware, markdown, publish
from processes import peak_memory

import sphere_ec as sec

COMMAND = Path(sys.executable).with_name("sphere-ec")

# Each imports the libraries that its work needs, and reads the files with them.
READ_SKIES = """import sys, numba, scipy.special, healpy
for path in sys.argv[1:]: healpy.read_map(path, dtype=None)"""
READ_IMAGES = """import sys, numba, scipy.special, scipy.sparse.csgraph, pandas, nibabel, numpy
images = [nibabel.load(path) for path in sys.argv[1:]]
data = [image.agg_data() if hasattr(image, 'darrays') else numpy.array(image.dataobj) for image in images]"""


def best(command, repeats=3):
    return min(peak_memory(command) for _ in range(repeats))


def whole_glm(fields, domain):
    return lambda: sec.glm(fields, domain).to_dict()


def cases(folder):
    """Each command's name, arguments, reading script with its files, library call and data size."""
    sky, path = inputs.sky(2048), folder / "sky.fits"
    sec.write(path, sky, sec.Sphere(2048))
    call = lambda: sec.hpe(sky, sec.Sphere(2048), standardize="each").to_dict()  # noqa: E731
    yield "`lkc`, one nside 2048 FITS file", ["lkc", path], [READ_SKIES, path], call, sky.nbytes

    (fields, mesh), surface = inputs.surface_fields(), folder / "mesh.surf.gii"
    arrays = (np.float32(mesh.vertices), "pointset"), (mesh.faces, "triangle")
    nibabel.GiftiImage(darrays=[nibabel.gifti.GiftiDataArray(*array) for array in arrays]).to_filename(surface)
    paths = [folder / f"s{k:03}.mgh" for k in range(len(fields))]
    for path, field in zip(paths, fields, strict=True):
        sec.write(path, field, mesh)
    name = "`glm`, 100 subjects of 163,842 vertices"
    yield (
        name,
        ["glm", *paths, "--mesh", surface],
        [READ_IMAGES, *paths, surface],
        whole_glm(fields, mesh),
        fields.nbytes,
    )

    fields, grid = inputs.volumes(50, (91, 109, 91)), sec.Grid((91, 109, 91), spacing=2)
    paths = [folder / f"v{k:03}.nii" for k in range(len(fields))]
    for path, field in zip(paths, fields, strict=True):
        sec.write(path, field, grid)
    yield (
        "`glm`, 50 volumes of 91 x 109 x 91",
        ["glm", *paths],
        [READ_IMAGES, *paths],
        whole_glm(fields, grid),
        fields.nbytes,
    )


def commands(folder):
    rows = []
    for name, arguments, reading, call, size in cases(folder):
        seconds, peak = best([COMMAND, *arguments])
        read, _ = best([sys.executable, "-c", *reading])
        library = best_time(call, 3)
        idle = best([sys.executable, "-c", reading[0] + "\nnumba.njit(lambda: 0)()"], 1)[1]
        times = [duration(seconds), duration(read), duration(library), f"{seconds / (read + library):.2f}"]
        rows.append([name, *times, f"{peak / 1e6:.0f} MB", f"{peak / size:.1f}", f"{(peak - idle) / size:.1f}"])
    header = ["Command", "Time", "Import and read", "Library call", "Ratio to their sum", "Peak memory"]
    publish("commands", markdown([*header, "Over the data", "Without the idle libraries"], rows))


def files(folder):
    rows, sphere = [], sec.Sphere(2048)
    paths = [folder / f"{k:02}.fits" for k in range(21)]
    for k, path in enumerate(paths):
        sec.write(path, np.roll(inputs.sky(2048), 10**6 * k), sphere)
    healpy.write_map(folder / "mask.fits", inputs.sky_mask(2048), dtype=np.uint8)
    # Each pixel repeated, with a little noise, is the cheapest way to a map this large.
    fine = np.repeat(healpy.reorder(inputs.sky(2048), r2n=True), 16)
    for part in np.split(fine, 16):
        part += np.random.default_rng(0).random(len(part), np.float32) / 100
    healpy.write_map(folder / "8192.fits", fine, nest=True, dtype=np.float32)
    del fine, part
    for name, arguments, read in (
        (
            "`compare`, 21 nside 2048 files (201 MB each) and a mask",
            ["compare", *paths, "--mask", folder / "mask.fits"],
            paths,
        ),
        ("`lkc`, one NESTED nside 8192 file (3,221 MB)", ["lkc", folder / "8192.fits"], [folder / "8192.fits"]),
    ):
        seconds, peak = best([COMMAND, *arguments], 2)
        alone, their_peak = best([sys.executable, "-c", READ_SKIES.replace("dtype=", "nest=None, dtype="), *read], 2)
        rows.append([name, duration(seconds), f"{peak / 1e6:,.0f} MB", duration(alone), f"{their_peak / 1e6:,.0f} MB"])
    table = markdown(["Command", "Time", "Peak memory", "`healpy.read_map` alone", "Its peak memory"], rows)
    publish("files", f"{table}\n\nOn {hardware()}.")


if __name__ == "__main__":
    for study in (commands, files):
        if study.__name__ in sys.argv or not set(sys.argv[1:]) - {"--save"}:
            with tempfile.TemporaryDirectory() as temporary:
                study(Path(temporary))
