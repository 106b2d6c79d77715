"""`compare_scales` with every statistic: under the null, against a quadratic term, and with a pixel window.

python benchmarks/scales_study.py [null] [power] [window] [--save]

The last two measure each sky once, and then rank the records as `compare` does, so that trials can share simulations.
"""

import sys
import warnings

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


def null(trials=500, n=19):
    sphere, rng, found = cut(32), np.random.default_rng(0), []
    for _ in range(trials):
        sky, *others = sec.simulate.skies(n + 1, sphere, beam=BEAM, pixel_window=True, rng=rng)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            many = sec.compare_scales(
                sky, np.array(others), sphere, "planck", beam=BEAM, remove="dipole", statistics=[*STATISTICS, kurtosis]
            )
        found.append([*many.tests.p, many.p_value, bool(caught)])
    *columns, warned = np.transpose(found)
    rows = []
    for (scale, name), p in zip([*many.tests[["scale", "statistic"]].values, ("both", "joint")], columns, strict=True):
        tenths = np.bincount((np.rint(p * (n + 1)).astype(int) - 1) * 10 // (n + 1), minlength=10)
        shares = [f"{np.mean(p <= level + 1e-9):.3f}" for level in (0.05, 0.1, 0.5)]
        rows.append([scale.partition(",")[0], name, *shares, f"{scipy.stats.chisquare(tenths).pvalue:.2f}"])
    table = markdown(["Scale", "Statistic", "Share at or below 0.05", 0.1, 0.5, "p of uniformity"], rows)
    publish("scales-null", f"{table}\n\n{warned.sum():.0f} of the {trials} trials gave a warning.")


def records(task, skies):
    return [task(FieldPiece("sky", sky)) for sky in skies]


def power(trials=300, n=99):
    sphere, rng = cut(32), np.random.default_rng(1)
    task = comparison_task(sphere, as_recipe(sphere, scales="planck", beam=BEAM, remove="dipole"), STATISTICS, None)
    skies = sec.simulate.sky(1000 + trials, sphere, beam=BEAM, pixel_window=True, rng=rng).fields
    pool, sd, rows = records(task, skies[trials:]), skies.std(), []
    for strength in (0, 0.02, 0.04, 0.06, 0.1):
        found = []
        for observed in records(task, skies[:trials] + strength * (skies[:trials] ** 2 - sd**2) / sd):
            many = results_of([observed, *(pool[k] for k in rng.choice(len(pool), n, replace=False))], task, "pooled")
            found.append([*many.comparisons[0].tests.p, many.comparisons[1].joint_p_value, many.p_value])
        rows.append([strength, *(f"{share:.2f}" for share in (np.array(found) <= 0.05 + 1e-9).mean(axis=0))])
    publish("scales-power", markdown(["a", "lkc", "ec", *STATISTICS, "Joint, nside 16", "Joint, both"], rows))


def window(trials=200, n=499):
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
