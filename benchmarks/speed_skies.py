"""The speed of smoothing and degrading skies in `compare`.

python benchmarks/speed_skies.py [m1] [m2] [--save]
"""

import functools
import time
import warnings

import healpy
import inputs
import numpy as np
from common import best_time
from rows import faster, run

import sphere_ec as sec
from sphere_ec.preparation.beams import pixel_window


def one_more(compare, sky, extra, sphere):
    """What each of `extra` more simulations adds to the time of a call.

    A generator reads the clock as each is asked for, so what is done once a run falls outside.
    """
    skies, times = [-sky, sky[::-1].copy(), -sky[::-1]], []

    def simulations():
        for k in range(extra + 1):
            times.append(time.perf_counter())
            yield skies[k % 3]

    with warnings.catch_warnings(action="ignore", category=sec.DataWarning):  # That some are copies.
        compare(sky, simulations(), sphere)
    return np.median(np.diff(times))


def rows_m1():
    sky, fwhm = inputs.sky(2048), np.radians(3)
    sphere, lmax = sec.Sphere(2048, mask=inputs.sky_mask(2048)), int(5 * np.sqrt(8 * np.log(2)) / fwhm)
    ours = one_more(functools.partial(sec.compare, fwhm=fwhm), sky, 5, sphere)
    smoothed = []
    peer = best_time(lambda: smoothed.append(healpy.smoothing(sky, fwhm=fwhm, lmax=lmax)), 1)
    error = sec.smooth(sky, sec.Sphere(2048), fwhm) - smoothed[0]
    assert error.std() < 1e-3 * smoothed[0].std() and abs(error).max() < 0.02 * smoothed[0].std()
    work = "One more masked nside 2048 map in `compare`, 180 arcmin"
    yield faster("M1", work, ours, peer, f"`healpy.smoothing` to l = {lmax}", 7)


def rows_m2():
    sky, sphere = inputs.sky(512), sec.Sphere(512, mask=inputs.sky_mask(512))
    rungs = [(nside, np.radians(10240 / nside / 60)) for nside in (256, 128, 64, 32, 16)]
    ours = one_more(lambda *arguments: sec.compare_scales(*arguments, rungs), sky, 12, sphere)

    def by_hand():
        for nside, fwhm in rungs:
            lmax = 3 * nside - 1
            window = healpy.gauss_beam(fwhm, lmax) * pixel_window(nside) / pixel_window(512)[: lmax + 1]
            yield healpy.alm2map(healpy.almxfl(healpy.map2alm(sky, lmax=lmax), window), nside)

    maps = []
    peer = best_time(lambda: maps.extend(by_hand()), 2)
    for rung, expected in zip(rungs, maps, strict=False):
        assert (sec.degrade(sky, sphere, *rung, inpainted=True)[0] - expected).std() < 1e-3 * expected.std()
    work = "One more masked nside 512 map in `compare_scales`, rungs 256 to 16"
    yield faster("M2", work, ours, peer, "healpy's `map2alm` and `alm2map` for each", 10)


if __name__ == "__main__":
    run(globals(), "speed-skies")
