"""The family-wise error of `glm`'s corrections under the null, at a nominal 0.05.

python benchmarks/calibration_study.py [gaussian] [robustness] [volumes] [sets] [--save]

"volumes" and "sets" need the 30 contrast images of Wager and others (2008) in $SPHERE_EC_DATA/volumes.

Two economies make 4,000 runs a cell affordable. Gaussian runs draw their fields, with random signs, from a
pool of 2,000. And a run has its own lattice correction drawn only if its p-value under a pilot run's lies
between 0.04 and 0.0625: runs of one cell differ too little for others to change sides. For F, that
correction is drawn to a Monte Carlo error of 0.02 rather than 0.005.
"""

import os
import sys
import warnings
from functools import cache
from pathlib import Path
from unittest import mock

import healpy
import numpy as np
import scipy.stats
from common import FWHM_PER_SIGMA, markdown, publish, smooth_noise

import sphere_ec as sec
from sphere_ec.inference import lattice

RUNS, POOL, ALPHA = 4000, 2000, 0.05


def cropped(draw, count, shape, fwhm):
    """Smooth noise cut from a larger piece, so that opposite edges are independent."""
    padded, middle = [length + int(1.5 * fwhm) + 1 for length in shape], (..., *map(slice, shape))
    return smooth_noise(draw((count, *padded)).astype(np.float32), fwhm)[middle]


def grid(*shape):
    return sec.Grid(shape), lambda count, fwhm, rng: cropped(rng.standard_normal, count, shape, fwhm)


def masked_sphere(nside=32):
    x, _, z = healpy.pix2vec(nside, np.arange(12 * nside**2))
    sphere = sec.Sphere(nside, mask=(abs(z) > 0.25) & (x < 0.9))

    def fields(count, fwhm, rng):
        beam = fwhm * healpy.nside2resol(nside)
        return sec.simulate.sky(count, sphere, cl=np.ones(3 * nside), beam=beam, rng=rng).fields

    return sphere, fields


@cache
def fsaverage5():
    from nilearn import datasets

    mesh = sec.read_mesh(datasets.load_fsaverage("fsaverage5")["pial"].parts["left"])
    spacing = np.linalg.norm(np.diff(mesh.vertices[mesh.cells(1)], axis=1), axis=2).mean()
    return (mesh, lambda count, fwhm, rng: sec.simulate.surface(count, mesh, fwhm=fwhm * spacing, rng=rng).fields)


DOMAINS = {
    "line of 200": lambda: grid(200),
    "64 x 64": lambda: grid(64, 64),
    "18 x 16 x 14": lambda: grid(18, 16, 14),
    "masked sphere, nside 32": masked_sphere,
    "fsaverage5, left": fsaverage5,
}
# FWHM in spacings, and the number of fields.
SETTINGS = ((1.5, 10), (3, 10), (3, 30), (6, 10), (6, 100), (10, 20))


def pooled(pool, n, rng):
    pool = pool.astype(np.float32)
    signs = np.float32([-1, 1]).reshape(2, *[1] * (pool.ndim - 1))
    return lambda: pool[rng.choice(len(pool), n, replace=False)] * signs[rng.integers(2, size=n)]


class Cell:
    """Counts the false positives of one test, by lattice, gkf, bonferroni and (for t) cluster size."""

    def __init__(self, domain, **model):
        self.domain, self.model, self.pilot, self.outcomes = domain, model, None, []

    def smallest_p(self, fit):
        peak = fit._corrected(np.array([np.nanmax(fit._heights)]), "lattice")
        if isinstance(fit.field, sec.FisherF):
            return peak
        return np.r_[peak, fit._cluster_tests(fit._clusters(0.001), 0.001)["p"].min(initial=1)]

    def run(self, fields):
        fit = sec.glm(fields, self.domain, **self.model)
        with mock.patch.object(lattice, "THRESHOLD_ERROR", 0.005 if isinstance(fit.field, sec.StudentT) else 0.02):
            self.pilot = vars(fit)["_lattice"] = self.pilot or fit._lattice
            p = self.smallest_p(fit)
            if ((p > 0.04) & (p < 0.0625)).any():
                del vars(fit)["_lattice"]
                p = self.smallest_p(fit)
        top = np.nanmax(fit._heights)
        # Well below the lattice's threshold, the kinematic threshold need not be found.
        gkf = p[0] < 0.1 and top >= fit.threshold(method="gkf")
        self.outcomes.append([p[0] <= ALPHA, gkf, top >= fit.threshold(method="bonferroni"), *(p[1:] <= ALPHA)])
        return top

    @property
    def rates(self):
        return np.mean(self.outcomes, axis=0)

    def entries(self):
        return [f"{rate:.3f}" for rate in self.rates]


def three_groups(domain, n):
    groups = np.eye(3)[np.arange(n) % 3]
    return Cell(domain, design=groups, contrast=[[1, -1, 0], [0, 1, -1]])


def gaussian():
    rows, rates = [], []
    for position, (name, build) in enumerate(DOMAINS.items()):
        domain, draw = build()
        for fwhm, n in SETTINGS:
            rng = np.random.default_rng([position, int(10 * fwhm), n])
            sample, cells = pooled(draw(POOL, fwhm, rng), n, rng), (Cell(domain), three_groups(domain, n))
            for _ in range(RUNS):
                fields = sample()
                for cell in cells:
                    cell.run(fields)
            rows.append([name, fwhm, n, *cells[0].entries(), *cells[1].entries()])
            rates.append([*cells[0].rates, *cells[1].rates])
            print(*rows[-1], file=sys.stderr, flush=True)
    for label, summary in (("Median", np.median), ("Lowest", np.min), ("Highest", np.max)):
        rows.append([f"**{label}**", "", "", *(f"{rate:.4f}" for rate in summary(rates, axis=0))])
    columns = ["t: lattice", "gkf", "bonferroni", "clusters", "F: lattice", "gkf", "bonferroni"]
    publish("gaussian", markdown(["Domain", "FWHM", "n", *columns], rows))


def robustness():
    rng, domain, rows = np.random.default_rng(1), sec.Grid((64, 64)), []
    # Stretching both axes of a smooth field makes its FWHM rise from 2 to 10 spacings across the grid.
    places = np.cumsum(1 / np.linspace(2, 10, 64)) * FWHM_PER_SIGMA
    kernel = np.exp(-0.5 * (places[:, None] - np.arange(-4, places[-1] + 4, 0.5)) ** 2)

    def smooth(draw, n):
        return cropped(draw, n, domain.shape, 3)

    def autoregressive(n):
        correlation = 0.3 ** abs(np.arange(n) - np.arange(n)[:, None])
        return np.tensordot(np.linalg.cholesky(correlation), smooth(normal, n), 1)

    normal = rng.standard_normal
    noises = {
        "nonstationary, FWHM 2 to 10": lambda n: kernel @ normal((n, *kernel.shape[1:] * 2)) @ kernel.T,
        "skewed: chi-squared(3), then smoothed": lambda n: smooth(lambda size: rng.chisquare(3, size) - 3, n),
        "skewed: smoothed, then log-normal": lambda n: np.exp(smooth(normal, n) / 2) - np.exp(1 / 8),
        "heavy tails: t(3), then smoothed": lambda n: smooth(lambda size: rng.standard_t(3, size), n),
        "heavy tails: a scale for each field": lambda n: smooth(normal, n) / np.sqrt(rng.chisquare(4, (n, 1, 1))),
        "dependent rows: AR(1) of 0.3": autoregressive,
    }
    for name, draw in noises.items():
        cells = Cell(domain), Cell(domain, design=np.eye(2)[np.arange(20) // 10], contrast=[1, -1])
        for _ in range(RUNS):
            fields = draw(20)
            for cell in cells:
                cell.run(fields)
        rows.append([name, *cells[0].entries(), *cells[1].entries()])
        print(*rows[-1], file=sys.stderr, flush=True)
    columns = [
        "One sample: lattice",
        "gkf",
        "bonferroni",
        "clusters",
        "Two samples: lattice",
        "gkf",
        "bonferroni",
        "clusters",
    ]
    publish("robustness", markdown(["Noise", *columns], rows))


def real_volumes():
    """The fields, their domain, and a test of the first half against the second."""
    with warnings.catch_warnings(action="ignore", category=sec.DataWarning):
        paths = sorted((Path(os.environ["SPHERE_EC_DATA"]) / "volumes").glob("*.img"))
        fields, domain = sec.read(paths, connectivity="simplicial")
    return fields, domain, {"design": np.eye(2)[np.arange(30) // 15], "contrast": [1, -1]}


def volumes():
    (fields, domain, model), rng = real_volumes(), np.random.default_rng(2)
    cell = Cell(domain, **model)
    maxima = [cell.run(fields[rng.permutation(30)]) for _ in range(RUNS)]
    fit = sec.glm(fields[rng.permutation(30)], domain, **model)
    rows = [
        [m, f"{fit.threshold(method=m):.2f}", rate]
        for m, rate in zip(("lattice", "gkf", "bonferroni"), cell.entries(), strict=False)
    ]
    rows += [
        ["clusters", "", cell.entries()[3]],
        ["permutation", f"{np.quantile(maxima, 1 - ALPHA):.2f}", "0.050, by construction"],
    ]
    publish("volumes", markdown(["Method", "Threshold", "Family-wise error"], rows))


def set_level_rates(sample, domain, **model):
    """The clusters that chance is expected to give, their counted mean and variance, and the share of small set_p."""
    counts, expected = np.zeros(RUNS), np.zeros(RUNS)
    for run in range(RUNS):
        fit = sec.glm(sample(), domain, **model)
        level = fit._forming_level(0.001)
        counts[run] = len(fit._excursions(level).tops)
        if run % 20 == 0:  # Runs differ little in this, and it is the dear part.
            expected[run:] = 2 * fit._lattice.bound(np.array([level]))[0]
    p = scipy.stats.poisson.sf(counts - 1, expected)
    figures = expected.mean(), counts.mean(), counts.var()
    return [*(f"{figure:.1f}" for figure in figures), *(f"{np.mean(p <= alpha):.3f}" for alpha in (ALPHA, 0.001))]


def sets():
    rng, rows = np.random.default_rng(3), []
    for name in ("64 x 64", "18 x 16 x 14", "fsaverage5, left"):
        domain, draw = DOMAINS[name]()
        for fwhm, n in ((3, 10), (6, 30)):
            rates = set_level_rates(pooled(draw(POOL, fwhm, rng), n, rng), domain)
            rows.append([f"{name}; FWHM {fwhm}, n = {n}", *rates])
    fields, domain, model = real_volumes()
    rows.append(["real volumes, random halves", *set_level_rates(lambda: fields[rng.permutation(30)], domain, **model)])
    header = ["Data", "Expected clusters", "Mean count", "Its variance", "set_p <= 0.05", "set_p <= 0.001"]
    publish("sets", markdown(header, rows))


if __name__ == "__main__":
    with mock.patch("sphere_ec.inference.glm.check_assumptions", return_value=()):  # They have a study of their own.
        for study in (gaussian, robustness, volumes, sets):
            if study.__name__ in sys.argv or not set(sys.argv[1:]) - {"--save"}:
                study()
