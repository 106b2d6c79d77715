"""Two published analyses as whole commands, on an observation and twenty simulations of nside 2048 in NESTED files.

python benchmarks/sky_jobs.py FOLDER [make] [read] [paper] [planck] [hand-paper] [hand-planck]

"make" writes 1 GB to FOLDER. The same steps by hand are timed on one map, with the package pynkowski.
"""

import shutil
import sys
import time
from pathlib import Path

import healpy
import inputs
import numpy as np
from common import duration
from processes import peak_memory

import sphere_ec as sec
from sphere_ec.preparation.beams import pixel_window

FOLDER = Path(sys.argv[1])
FILES, MASK = [FOLDER / f"{k:02}.fits" for k in range(21)], FOLDER / "mask.fits"
BEAM = np.radians(5 / 60)
READ = "import sys, healpy\nfor path in sys.argv[1:]: healpy.read_map(path, dtype=None, nest=None)"


def make():
    """One sky with its rings turned by five angles. The other files are links to those."""
    sphere, beam = sec.Sphere(2048), BEAM
    sky = sec.simulate.skies(1, sphere, beam=beam, pixel_window=True, rng=0)[0].astype(np.float32)
    order = healpy.nest2ring(2048, np.arange(len(sky)))
    starts, lengths = healpy.ringinfo(2048, np.arange(1, 8192))[:2]
    FOLDER.mkdir()
    for k, path in enumerate(FILES[:5]):
        rings = [np.roll(sky[at : at + length], length * k // 21) for at, length in zip(starts, lengths, strict=True)]
        healpy.write_map(path, np.concatenate(rings)[order], nest=True)
    for k, path in enumerate(FILES[5:]):
        path.hardlink_to(FILES[k % 5])
    healpy.write_map(MASK, inputs.sky_mask(2048)[order], nest=True, dtype=np.uint8)


def command(flags):
    shutil.rmtree(FOLDER / "results", ignore_errors=True)
    words = [sys.executable, "-m", "sphere_ec", "compare", *FILES, "--mask", MASK, *flags.split()]
    return peak_memory([*words, "--out", FOLDER / "results"])


def read():
    return peak_memory([sys.executable, "-c", READ, *FILES, MASK])


def paper():
    return command("--smooth 180arcmin")


def planck():
    return command("--beam 5arcmin --degrade planck --remove dipole --statistic minkowski")


def hand_paper():
    """healpy's part alone, up to the smoothed map."""
    mask, start = healpy.read_map(MASK, dtype=None).astype(bool), time.perf_counter()
    sky = healpy.read_map(FILES[0], dtype=None)
    healpy.smoothing(np.where(mask, sky - sky[mask].mean(), 0), fwhm=np.radians(3), lmax=225)
    return time.perf_counter() - start, None


def hand_planck():
    """With one analysis for all the rungs, and no iteration."""
    import pynkowski

    mask, start = healpy.read_map(MASK, dtype=None).astype(bool), time.perf_counter()
    sky = healpy.remove_dipole(np.where(mask, healpy.read_map(FILES[0], dtype=None), healpy.UNSEEN))
    alm = healpy.map2alm(np.where(mask, sky, 0), lmax=3071, iter=0)
    for nside in (16, 32, 64, 128, 256, 512, 1024):
        lmax = 3 * nside - 1
        window = healpy.gauss_beam(np.radians(10240 / nside / 60), lmax) / healpy.gauss_beam(BEAM, lmax)
        window *= pixel_window(nside) / pixel_window(2048)[: lmax + 1]
        coarse = healpy.alm2map(healpy.almxfl(healpy.resize_alm(alm, 3071, 3071, lmax, lmax), window), nside)
        field = pynkowski.Healpix(coarse, mask=healpy.ud_grade(mask.astype(np.float32), nside) > 0.9)
        for functional in (pynkowski.V0, pynkowski.V1, pynkowski.V2):
            functional(field, np.linspace(-3, 3, 13), verbose=False)
        print(f"up to nside {nside}: {duration(time.perf_counter() - start)}", flush=True)
    return time.perf_counter() - start, None


if __name__ == "__main__":
    for name in sys.argv[2:]:
        if found := globals()[name.replace("-", "_")]():
            print(name, duration(found[0]), f"{found[1] / 1e6:,.0f} MB" if found[1] else "", flush=True)
