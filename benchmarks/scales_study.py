"""`compare_scales` with every statistic: under the null, against a quadratic term, and with a pixel window.

python benchmarks/scales_study.py [null] [power] [window] [--save]

Each sky is measured once, and the records are then ranked by `compare`'s own code, so trials can share simulations.
"""

import functools
import sys

import healpy
import numpy as np
import scipy.stats
from common import markdown, publish

import sphere_ec as sec
from sphere_ec.inference.compare import comparison_task
from sphere_ec.inference.comparing.running import results_of
from sphere_ec.preparation.recipes import as_recipe
from sphere_ec.streams.sources import FieldPiece

STATISTICS = ["minkowski", "betti", "relative_betti", "peaks"]
BEAM = np.radians(4)


def cut(nside):
    return sec.Sphere(nside, mask=abs(healpy.pix2vec(nside, np.arange(12 * nside**2))[2]) > 0.2)


def kurtosis(field, domain):
    return np.mean(field[domain.mask] ** 4)


def records(task, skies):
    return [task(FieldPiece("sky", sky)) for sky in skies]


@functools.cache
def gaussian(count=800):
    """The task, and Gaussian skies with their records."""
    sphere = cut(32)
    recipe = as_recipe(sphere, scales="planck", beam=BEAM, remove="dipole")
    task = comparison_task(sphere, recipe, [*STATISTICS, kurtosis], None)
    skies = sec.simulate.sky(count, sphere, beam=BEAM, pixel_window=True, rng=0).fields
    return task, skies, records(task, skies)


def trial(observed, number, n):
    """The record of a sky that was made from the Gaussian one of that number, against n of the others."""
    task, _, pool = gaussian()
    others = np.random.default_rng(number).choice(np.delete(np.arange(len(pool)), number), n, replace=False)
    return results_of([observed, *(pool[k] for k in others)], task, "pooled")


def null(trials=500, n=19):
    results = [trial(observed, number, n) for number, observed in enumerate(gaussian()[2][:trials])]
    columns = np.transpose([[*many.tests.p, many.p_value] for many in results])
    rows = []
    for (scale, name), p in zip([*results[0].tests.values[:, :2], ("both", "joint")], columns, strict=True):
        tenths = np.bincount((np.rint(p * (n + 1)).astype(int) - 1) * 10 // (n + 1), minlength=10)
        shares = [f"{np.mean(p <= level + 1e-9):.3f}" for level in (0.05, 0.1, 0.5)]
        rows.append([scale.partition(",")[0], name, *shares, f"{scipy.stats.chisquare(tenths).pvalue:.2f}"])
    publish(
        "scales-null", markdown(["Scale", "Statistic", "Share at or below 0.05", 0.1, 0.5, "p of uniformity"], rows)
    )


def power(trials=100, n=99):
    task, skies, _ = gaussian()
    sd, rows = skies.std(), []
    for strength in (0.03, 0.06, 0.1):
        skewed = records(task, skies[:trials] + strength * (skies[:trials] ** 2 - sd**2) / sd)
        results = [trial(observed, number, n) for number, observed in enumerate(skewed)]
        p = np.array(
            [[*many.comparisons[0].tests.p, many.comparisons[1]._joint_p_value, many.p_value] for many in results]
        )
        rows.append([strength, *(f"{share:.2f}" for share in (p <= 0.05 + 1e-9).mean(axis=0))])
    publish(
        "scales-power", markdown(["a", "lkc", "ec", *STATISTICS, "kurtosis", "Joint, nside 16", "Joint, both"], rows)
    )


def window(trials=100, n=199):
    sphere, beam = cut(128), np.radians(80 / 60)
    task, cl = comparison_task(sphere, as_recipe(sphere), (), None), sec.read_spectrum()[:384]
    # A measured pixel is the mean of the sky over it: here, of its 16 subpixels.
    fine = sec.simulate.skies(trials, sec.Sphere(512, nest=True), cl=cl, beam=beam, pixel_window=True, rng=2)
    observations = records(task, (healpy.reorder(sky.reshape(-1, 16).mean(axis=1), n2r=True) for sky in fine))
    rows = []
    for pixel_window in (False, True):
        pool = records(task, sec.simulate.skies(n, sphere, cl=cl, beam=beam, pixel_window=pixel_window, rng=3))
        tests = [results_of([observed, *pool], task, "pooled").comparisons[0] for observed in observations]
        rejected = np.mean([test.tests.p <= 0.05 + 1e-9 for test in tests], axis=0)
        z = np.mean([test.z[2] for test in tests])
        rows.append([f"`{pixel_window}`", f"{z:+.2f}", *(f"{share:.3f}" for share in rejected)])
    publish(
        "pixel-window",
        markdown(["`pixel_window`", "Mean z of L2", "Rejected by `p_value`", "By `curve_p_value`"], rows),
    )


if __name__ == "__main__":
    for study in (null, power, window):
        if study.__name__ in sys.argv or not set(sys.argv[1:]) - {"--save"}:
            study()
