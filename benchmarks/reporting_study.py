"""Error rates of whitening, of simultaneous bands, and of cluster sizes on masks of mixed dimension.

python benchmarks/reporting_study.py [series] [smooth] [bands] [mixed] [--save]

"series" needs runs of Haxby and others (2001), as run*_bold.nii.gz and run*_events.tsv, in $SPHERE_EC_DATA/timeseries.
For economy the checks are left out, and the runs of a cell share the uncorrected p of the first one's threshold.
"""

import os
import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import scipy.signal
import scipy.stats
from calibration_study import grid, masked_sphere, pooled
from common import markdown, publish

import sphere_ec as sec
from sphere_ec.inference import lattice

STEP, ORDERS = 2.5, (0, 1)
# The response in these runs comes about this many seconds before the one that their onsets predict.
LEAD = 5
# The shortest and longest blocks, in seconds.
KINDS = {
    "events": None,
    "regular blocks, 5 to 12 s": (5, 12),
    "regular blocks, 10 to 30 s": (10, 30),
    "irregular blocks, 10 to 30 s": (10, 30),
}


def error_rate(studies, domain, **options):
    """The share of (fields, design) with a significant point, in a test of the design's first column."""
    errors, chance = [], None
    for fields, design in studies:
        fit = sec.glm(fields, domain, design=design, contrast=np.eye(design.shape[1])[0], **options)
        chance = chance or scipy.stats.t.sf(fit.threshold(), fit.field.df)
        errors.append(scipy.stats.t.sf(np.nanmax(abs(fit.statistic)), fit.field.df) <= chance)
    return np.mean(errors)


def made_up(kind, n, rng):
    """The response to blocks, or to brief events some 12 s apart."""
    from nilearn.glm.first_level import glover_hrf

    if kind.startswith("irregular"):
        ends = np.cumsum(rng.uniform(*KINDS[kind], n))
        stimulus = ends.searchsorted(STEP * np.arange(n) + rng.uniform(0, 60)) % 2
    elif KINDS[kind]:
        length = rng.uniform(*KINDS[kind])
        stimulus = (STEP * np.arange(n) + rng.uniform(0, 2 * length)) // length % 2
    else:
        stimulus = rng.random(n) < 0.2
    return np.convolve(stimulus, glover_hrf(STEP, oversampling=1))[:n]


def series(runs=100):
    from nilearn.glm.first_level import make_first_level_design_matrix

    rng, rates, found = np.random.default_rng(0), [], {0: [], LEAD: []}
    for path in sorted((Path(os.environ["SPHERE_EC_DATA"]) / "timeseries").glob("*_bold.nii.gz")):
        fields, domain = sec.read(path)
        events = pd.read_csv(str(path).replace("bold.nii.gz", "events.tsv"), sep="\t")
        for lead in (LEAD, 0):
            timed = events.assign(onset=events["onset"] - lead)
            design = make_first_level_design_matrix(STEP * np.arange(len(fields)), timed)
            fit = sec.glm(fields, domain, design=design, contrast=pd.Series({"house": 1, "face": -1}), ar=1)
            found[lead].append(str(np.count_nonzero(fit.p_values() <= 0.05)))
        for kind in KINDS:
            studies = [(fields, np.c_[made_up(kind, len(fields), rng), design]) for _ in range(runs)]
            rates.append([float(error_rate(studies, fit.domain, ar=order)) for order in ORDERS])
        print(path.name, rates[-len(KINDS) :], file=sys.stderr, flush=True)
    means = np.reshape(rates, (-1, len(KINDS), len(ORDERS))).mean(axis=0).T
    rows = [[f"`ar={order}`", *(f"{rate:.3f}" for rate in row)] for order, row in zip(ORDERS, means, strict=True)]
    text = (
        f"With `ar=1`, house against face is significant at {', '.join(found[0])} voxels of these runs with the "
        f"onsets as given, and at {', '.join(found[LEAD])} with them {LEAD} s earlier."
    )
    publish("series", f"{markdown(['Regressor', *KINDS], rows)}\n\n{text}")


def smooth(runs=400, n=120):
    rng, rows = np.random.default_rng(1), []
    design = np.c_[np.arange(n) // 10 % 2, np.ones(n), np.linspace(0, 1, n)]
    for shape, fwhm in (((200,), 6), ((32, 32), 3), ((32, 32), 6), ((12, 12, 10), 3)):
        domain, make = grid(*shape)
        draw = pooled(make(3000, fwhm, rng), n + 10, rng)
        studies = ((scipy.signal.lfilter([1], [1, -0.4], draw(), axis=0)[10:], design) for _ in range(runs))
        rows.append([" x ".join(map(str, shape)), fwhm, f"{error_rate(studies, domain, ar=1):.3f}"])
        print(*rows[-1], file=sys.stderr, flush=True)
    publish("smooth", markdown(["Grid", "FWHM", "Family-wise error"], rows))


def coverage(draw, domain, truth, runs):
    """The share of runs whose 95% band holds the true mean everywhere."""
    fits = [sec.glm(draw() + truth, domain) for _ in range(3)]
    factor = np.mean([np.nanmean((fit.band()[1] - fit.effect) / fit.se) for fit in fits])
    errors = (draw()[:, domain.mask] for _ in range(runs))
    return np.mean([(abs(e.mean(axis=0)) * np.sqrt(len(e)) <= factor * e.std(axis=0, ddof=1)).all() for e in errors])


def bands(runs=4000):
    rng, rows = np.random.default_rng(2), []
    for name, (domain, make), fwhm, n in (
        ("line of 200", grid(200), 10, 10),
        ("32 x 32", grid(32, 32), 4, 20),
        ("12 x 12 x 10", grid(12, 12, 10), 3, 30),
        ("masked sphere", masked_sphere(8), 3, 15),
    ):
        pool = make(3000, fwhm, rng)
        pool /= pool[:, domain.mask].std()
        shares = [coverage(pooled(pool, n, rng), domain, truth, runs) for truth in (0, 25 + 3 * pool[0])]
        rows.append([name, fwhm, n, *(f"{share:.3f}" for share in shares)])
    publish("bands", markdown(["Domain", "FWHM", "n", "No effect", "A mean of 25 sd"], rows))


def mixed(runs=300, n=20):
    rng, rows, shape = np.random.default_rng(3), [], (16, 20, 20)
    i, j, k = np.indices(shape)
    masks = {
        "sheets and lines": (i == 2) | (j == 10) | (i + k == 20),
        "a sheet, and apart a solid": (i == 0) | ((i > 7) & (j < 10) & (k < 10)),
        "a rough shell": abs(np.sqrt((i - 7.5) ** 2 + (j - 9.5) ** 2 + (k - 9.5) ** 2) - 7) < 0.9,
    }
    draw = pooled(grid(*shape)[1](1000, 5, rng), n, rng)
    for name, mask in masks.items():
        domain, pilot, errors = sec.Grid(shape, mask=mask), None, 0
        for _ in range(runs):
            fit = sec.glm(draw(), domain)
            pilot = vars(fit)["_lattice"] = pilot or fit._lattice
            if np.nanmax(fit._heights) >= fit._forming_level(0.001):
                errors += fit.cluster_map(alpha=0.05).any()
        rows.append([name, f"{errors / runs:.3f}"])
    publish("mixed", markdown(["Mask", "Family-wise error of cluster sizes"], rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", sec.DataWarning)
    unchecked = mock.patch("sphere_ec.inference.glm.check_assumptions", lambda *_: ())
    with unchecked, mock.patch.object(lattice, "THRESHOLD_ERROR", 0.02):
        for study in (series, smooth, bands, mixed):
            if study.__name__ in sys.argv or not set(sys.argv[1:]) - {"--save"}:
                study()
