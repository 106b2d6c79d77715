"""`compare` under the null and against a quadratic term, on a real sky, and Minkowski functionals against theory.

python benchmarks/sky_study.py [minkowski] [null] [wmap] [--save]

"wmap" needs WMAP's 7-year W band and mask at nside 32 in $SPHERE_EC_DATA/sky, and Planck's best fit in its spectra/.
"""

import os
import sys
from pathlib import Path

import healpy
import inputs
import numpy as np
import scipy.stats
from common import ROOT, markdown, publish
from matplotlib.figure import Figure

import sphere_ec as sec

TRIALS, SIMULATIONS = 500, 99
STRENGTHS = (0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.15)


def p_values():
    """Of shape (strengths, trials, 2). Every trial has its own simulations, which all strengths share."""
    sphere = sec.Sphere(32, mask=abs(healpy.pix2vec(32, np.arange(12_288))[2]) > 0.2)
    rng, found = np.random.default_rng(0), np.empty((len(STRENGTHS), TRIALS, 2))
    for trial in range(TRIALS):
        sky, *others = sec.simulate.sky(SIMULATIONS + 1, sphere, beam=np.radians(5), rng=rng).fields
        others = np.array(others)
        for k, strength in enumerate(STRENGTHS):
            test = sec.compare(sky + strength * (sky**2 - others.var()) / others.std(), others, sphere)
            found[k, trial] = test.p_value, test.curve_p_value
    return found


def null_table(p):
    rows = []
    for name, values in zip(("`p_value`", "`curve_p_value`"), p.T, strict=True):
        tenths = np.bincount((np.rint(values * (SIMULATIONS + 1)).astype(int) - 1) * 10 // (SIMULATIONS + 1))
        shares = [f"{np.mean(values <= level + 1e-9):.3f}" for level in (0.01, 0.05, 0.1, 0.5)]
        rows.append([name, *shares, f"{scipy.stats.chisquare(tenths).pvalue:.2f}"])
    return markdown(["Share at or below", 0.01, 0.05, 0.1, 0.5, "p of uniformity"], rows)


def power_figure(p):
    figure = Figure(figsize=(5.5, 3.4), layout="constrained")
    ax, power = figure.subplots(), (p <= 0.05 + 1e-9).mean(axis=1)
    for values, label, style in zip(power.T, ("LKCs", "EC curve"), ("o-", "s--"), strict=True):
        errors = np.sqrt(values * (1 - values) / TRIALS)
        ax.errorbar(
            STRENGTHS, values, errors, fmt=style, color="#0072B2" if label == "LKCs" else "#D55E00", label=label
        )
    ax.axhline(0.05, color="0.6", linewidth=0.8)
    ax.set(xlabel=r"$a$, in $f + a\,(f^2 - \sigma^2) / \sigma$", ylabel="share detected at p = 0.05", ylim=(0, 1.03))
    ax.legend(frameon=False)
    return figure


def minkowski(nside=256, n=1000):
    sphere, levels = sec.Sphere(nside, mask=inputs.sky_mask(nside)), np.arange(-3.0, 4)
    beam = 8 * healpy.nside2resol(nside)
    cl = healpy.gauss_beam(beam, 3 * nside - 1) ** 2
    cl /= (2 * np.arange(len(cl)) + 1) @ cl / (4 * np.pi)
    skies, lkc = sec.simulate.skies(n, sphere, cl=cl, rng=1), sec.lkc_from_spectrum(cl, sphere)
    found = [sec.minkowski_functionals(sky, sphere, levels) for sky in skies]
    rows = []
    for name in ("area", "perimeter"):
        errors = 100 * (np.array([getattr(one, name) for one in found]) / getattr(found[0].expected(lkc), name) - 1)
        rows.append([name, *(f"{e.mean():+.1f} +/- {e.std() / np.sqrt(n):.1f}" for e in errors.T)])
    estimate = sec.hpe(skies, sphere)
    error = f"{100 * (estimate.lkc[2] / lkc[2] - 1):+.1f}% +/- {100 * estimate.se[2] / lkc[2]:.1f}%"
    table = markdown(["Error in %, at level", *(f"{u:g}" for u in levels)], rows)
    publish("minkowski", f"{table}\n\nThe HPE's L2 differs from `lkc_from_spectrum` by {error}.")


def wmap():
    folder, rows = Path(os.environ["SPHERE_EC_DATA"]), []
    (observed,), sphere = sec.read(folder / "sky/wmap_W.fits", mask=folder / "sky/wmap_mask.fits", column=0)
    [planck], beam = folder.glob("spectra/planck*"), np.radians(13 / 60)
    settings = {"beam": beam, "remove": "dipole", "statistics": ["minkowski", "betti", "relative_betti", "peaks"]}
    for name, cl in (("Planck 2018", sec.read_spectrum(planck)), ("healpy's example", sec.read_spectrum())):
        skies = sec.simulate.skies(999, sphere, cl=cl, beam=beam, pixel_window=True, rng=0)
        many = sec.compare_scales(1000 * observed, skies, sphere, "planck", **settings)
        for test in many.comparisons:
            sizes = test.domain.nside, f"{test.domain.n_points:,}", f"{test.z[2]:+.1f}"
            rows.append([name, *sizes, *(f"{p:.3f}" for p in (*test.tests.p, many.p_value))])
    publish("wmap", markdown(["Spectrum", "nside", "Pixels", "z of L2", *test.tests.statistic, "Joint, both"], rows))


def null():
    results = p_values()
    publish("null", null_table(results[0]))
    if "--save" in sys.argv:
        power_figure(results).savefig(ROOT / "docs/figures/power.png", dpi=120)


if __name__ == "__main__":
    for study in (minkowski, null, wmap):
        if study.__name__ in sys.argv or not set(sys.argv[1:]) - {"--save"}:
            study()
