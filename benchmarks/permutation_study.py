"""The family-wise error and the power of every kind of p from `permutation_test`, beside `glm`'s lattice threshold.

python benchmarks/permutation_study.py [designs] [splits] [findings] [--save]

"splits" and "findings" need the 30 contrast images of Wager and others (2008) in $SPHERE_EC_DATA/volumes.

A test with 20 k - 1 resamples has a level of exactly 0.05 for any k, so few resamples serve. Three more economies: the
checks of assumptions are not run, a domain's graph is built once, and a design's lattice threshold is the mean of those
of its first three runs.
"""

import functools
import os
import sys
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np
from common import markdown, publish, smooth_noise

import sphere_ec as sec
from sphere_ec.topology.graph import PointGraph

ALPHA, KINDS = 0.05, ("peak", "extent", "mass", "tfce")
COLUMNS = ["Lattice", "Peak", "Extent", "Mass", "TFCE", "Set"]


@dataclass
class Study:
    """One run's errors, its design with the tested column last, and the arguments that suit it."""

    errors: np.ndarray
    design: np.ndarray
    labels: dict = field(default_factory=dict)


def columns(*values):
    return np.column_stack([np.ones(len(values[0])), *values])


def scaled(factors, fields):
    return (fields.T * factors).T


def one_sample(noise, rng, n=20):
    return Study(noise(n), np.ones((n, 1)))


def own_scales(noise, rng, n=20):
    return Study(scaled(1 / np.sqrt(rng.chisquare(4, n) / 2), noise(n)), np.ones((n, 1)))


def skewed(noise, rng, n=20):
    return Study((np.exp(noise(n)) - np.exp(0.5)) / 2.16, np.ones((n, 1)))


def two_samples(first, second, ratio=1, **labels):
    """With a covariate. The first group's standard deviation is `ratio` times the second's."""

    def study(noise, rng):
        is_first = np.arange(first + second) < first
        design = columns(rng.normal(size=len(is_first)), is_first)
        return Study(scaled(np.where(is_first, ratio, 1), noise(len(is_first))), design, labels)

    return study


def pairs(count):
    """The design has a column for each subject, so whatever a pair shares drops out, and none is drawn."""
    subjects = np.arange(count).repeat(2)
    design = np.c_[np.eye(count)[subjects], np.arange(2 * count) % 2]
    return lambda noise, rng: Study(noise(2 * count), design, {"blocks": subjects})


def visits(count, tested, most=4, slopes=0.5):
    """From 1 to `most` visits a subject, with random intercepts and slopes. Half the subjects are in each group."""

    def study(noise, rng):
        while True:  # Each group needs two subjects with a slope.
            lengths = rng.integers(1, most + 1, count) if slopes else np.full(count, most)
            if min(np.count_nonzero(lengths[start::2] > 1) for start in (0, 1)) > 1:
                break
        subjects, time = np.arange(count).repeat(lengths), np.concatenate(list(map(np.arange, lengths)))
        drawn = noise(len(time) + count * (2 if slopes else 1))
        errors = drawn[: len(time)] + drawn[len(time) :][subjects]
        errors += scaled(slopes * time, drawn[-count:][subjects])
        group, time = subjects % 2, time - time.mean()
        order = (time, group * time, group) if tested == "group" else (group, time, group * time)
        return Study(errors, columns(*order), {"groups": subjects})

    return study


def smallest_p(study, domain, effect, n_resamples, rng):
    """The fit of `glm`, and the least p of each kind."""
    design = study.design
    tested = design[:, -1] - design[:, :-1] @ np.linalg.lstsq(design[:, :-1], design[:, -1])[0]
    # The effect is in ordinary standard errors, so that designs of all sizes can be compared.
    fields = (study.errors + np.multiply.outer(design[:, -1], effect) / np.linalg.norm(tested)).astype(np.float32)
    model = {"design": design, "contrast": np.eye(design.shape[1])[-1]}
    test = sec.permutation_test(fields, domain, n_resamples=n_resamples, tfce=True, rng=rng, **model, **study.labels)
    return sec.glm(fields, domain, **model), [test._smallest_p(kind) for kind in (*KINDS, "count")]


def rates(make, noise, domain, rng, runs, n_resamples, effect=0):
    """The share of runs in which each of `COLUMNS` is significant."""
    thresholds, outcomes = [], []
    for run in range(runs):
        fit, p = smallest_p(make(noise, rng), domain, np.broadcast_to(effect, domain.shape), n_resamples, rng)
        thresholds += [fit.threshold()] if run < 3 else []
        outcomes.append([np.nanmax(abs(fit.statistic)) >= np.mean(thresholds), *(np.array(p) <= ALPHA + 1e-12)])
    return np.mean(outcomes, axis=0)


def shown(shares, digits=3):
    return [f"{share:.{digits}f}" for share in shares]


UNEQUAL = {"variances": "unequal"}
DESIGNS = {
    "One sample of 20": (one_sample, ""),
    "The same, each with its own scale": (own_scales, ""),
    "The same, log-normal": (skewed, ""),
    "10 against 30": (two_samples(10, 30), ""),
    "The same, ratio of sds 2": (two_samples(10, 30, 2), ""),
    "15 pairs": (pairs(15), "`blocks`"),
    "10 against 30, ratio 2": (two_samples(10, 30, 2, **UNEQUAL), "`variances`"),
    "10 against 30, ratio 1": (two_samples(10, 30, 1, **UNEQUAL), "`variances`"),
    "10 against 30, ratio 0.5": (two_samples(10, 30, 0.5, **UNEQUAL), "`variances`"),
    "6 against 24, ratio 2": (two_samples(6, 24, 2, **UNEQUAL), "`variances`"),
    "Visits of 12 subjects: group": (visits(12, "group"), "`groups`"),
    "Visits of 24 subjects: group": (visits(24, "group"), "`groups`"),
    "Visits of 12 subjects: group by time": (visits(12, "interaction"), "`groups`"),
    "Visits of 24 subjects: group by time": (visits(24, "interaction"), "`groups`"),
}


def designs():
    line, errors, powers = sec.Grid(200), [], []
    bump = 5 * np.exp(-0.5 * ((np.arange(200) - 100) / 8) ** 2)
    for number, (name, (make, argument)) in enumerate(DESIGNS.items()):
        rng = np.random.default_rng([4, number])
        noise = functools.partial(lambda rng, n: smooth_noise(rng.standard_normal((n, 220)), 6)[:, :200], rng)
        errors.append([name, argument, *shown(rates(make, noise, line, rng, 2000, 39))])
        print(*errors[-1], file=sys.stderr, flush=True)
        if float(errors[-1][3]) < 0.1:  # Power means nothing where the error rate is not held.
            found = shown(rates(make, noise, line, rng, 200, 99, bump), 2)
            powers.append([name, argument, found[0] if float(errors[-1][2]) < 0.1 else "", *found[1:]])
    publish("permutation", markdown(["Design", "With", *COLUMNS], errors))
    publish("permutation-power", markdown(["Design", "With", *COLUMNS], powers))


def real_volumes():
    return sec.read(sorted((Path(os.environ["SPHERE_EC_DATA"]) / "volumes").glob("*.img")))


def splits():
    (fields, domain), rows = real_volumes(), []
    centred = np.where(domain.mask, fields - fields.mean(axis=0), 0)
    studies = {
        "15 against 15": (two_samples(15, 15), ""),
        "15 pairs": (pairs(15), "`blocks`"),
        "10 against 20, ratio 2": (two_samples(10, 20, 2, **UNEQUAL), "`variances`"),
        "10 subjects of 2 visits: group": (visits(10, "group", 2, 0), "`groups`"),
    }
    for number, (name, (make, argument)) in enumerate(studies.items()):
        rng = np.random.default_rng([5, number])
        noise = functools.partial(lambda rng, n: centred[rng.permutation(30)[:n]], rng)
        runs = 250 if argument else 500
        rows.append([name, argument, runs, *shown(rates(make, noise, domain, rng, runs, 19))])
        print(*rows[-1], file=sys.stderr, flush=True)
    publish("splits", markdown(["Design", "With", "Runs", *COLUMNS], rows))


def findings():
    fields, domain = real_volumes()
    fit, test = sec.glm(fields, domain), sec.permutation_test(fields, domain, tfce=True)
    rows = [["`glm`: lattice", f"{fit.threshold():.2f}", np.count_nonzero(fit.p_values() <= ALPHA)]]
    for kind in KINDS:
        rows.append(
            [f"Sign flips: {kind}", f"{test.threshold(kind=kind):.2f}", np.sum(test.p_values(kind=kind) <= ALPHA)]
        )
    publish("findings", markdown(["Method", "Threshold", "Significant voxels"], rows))


@functools.lru_cache(1)
def graph_of(mask, shape, build=PointGraph.of):
    return build(sec.Grid(shape, mask=np.frombuffer(mask, bool).reshape(shape)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", sec.DataWarning)
    with (
        mock.patch("sphere_ec.inference.permutation.observing.check_assumptions", lambda *_: ()),
        mock.patch("sphere_ec.inference.glm.check_assumptions", lambda *_: ()),
        mock.patch.object(PointGraph, "of", lambda domain: graph_of(domain.mask.tobytes(), domain.shape)),
    ):
        for study in (designs, splits, findings):
            if study.__name__ in sys.argv or not set(sys.argv[1:]) - {"--save"}:
                study()
