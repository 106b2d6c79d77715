"""How often the checks of `glm` fail, beside the family-wise error that they are meant to foresee.

python benchmarks/assumption_study.py [--runs=100] [--save]

Every run fits the model to new null fields. Errors are counted at the lattice threshold of a cell's first run, which is
drawn to a Monte Carlo error of 0.05. Each cell is printed on standard error as it ends.
"""

import sys
import warnings
from collections import Counter, defaultdict
from unittest import mock

import numpy as np
import scipy.stats
from calibration_study import grid, masked_sphere, pooled
from common import ROOT, markdown, publish

import sphere_ec as sec
from sphere_ec.inference import lattice

RUNS = next((int(word[7:]) for word in sys.argv if word.startswith("--runs=")), 100)
HARMFUL = 0.15


def small_mesh():
    mesh = sec.read_mesh(ROOT / "meshes/genus_2.off")
    spacing = np.linalg.norm(np.diff(mesh.vertices[mesh.cells(1)], axis=1), axis=2).mean()
    return mesh, lambda count, fwhm, rng: sec.simulate.surface(count, mesh, fwhm=fwhm * spacing, rng=rng).fields


# A domain, the FWHM in spacings, and the number of rows.
SETTINGS = {
    "line": (lambda: grid(200), 6, 24),
    "square": (lambda: grid(32, 32), 3, 12),
    "box": (lambda: grid(12, 12, 10), 3, 36),
    "rough line": (lambda: grid(200), 2, 120),
    "sphere": (lambda: masked_sphere(8), 3, 60),
    "mesh": (small_mesh, 5, 24),
}


def by_row(values, fields):
    return np.reshape(values, (-1, *[1] * (fields.ndim - 1))).astype(np.float32)


def slope(x):
    return {"design": np.c_[np.ones(len(x)), x], "contrast": [0, 1]}


def first(n, share):
    return np.arange(n) < round(n * share)


def skewed(n, rng):
    """The quantiles of an exponential variable, shuffled."""
    return scipy.stats.expon.ppf((rng.permutation(n) + 0.5) / n)


def three_groups(n):
    return {"design": np.eye(3)[np.digitize(np.arange(n), [n // 4, n // 2])], "contrast": [[1, -1, 0], [0, 1, -1]]}


def log_normal(y, sigma):
    return np.exp(sigma * y) - np.exp(sigma**2 / 2)


def heavy(y):
    return np.sinh(1.2 * y)


def scaled(y, scales):
    return y * by_row(scales, y)


def serial(y, rho):
    y = y.copy()
    for k in range(1, len(y)):
        y[k] = rho * y[k - 1] + np.sqrt(1 - rho**2) * y[k]
    return y


def repeated(y, other, subjects, icc):
    return np.sqrt(icc) * other[subjects] + np.sqrt(1 - icc) * y


def shuffled_visits(y, other, rng, icc):
    subjects = rng.permutation(len(y)) // 3
    return repeated(y, other, subjects, icc), slope(subjects % 2)


def halves(y, inside, outside):
    """One kind of field on the first half of the points, and another on the rest."""
    return np.where(first(y[0].size, 0.5).reshape(y.shape[1:]), inside, outside)


def paired(y, other):
    n = len(y)
    design = np.c_[np.arange(n) % 2, np.eye(n // 2)[np.arange(n) // 2]]
    return repeated(y, other, np.arange(n) // 2, 0.7), {"design": design, "contrast": np.eye(n // 2 + 1)[0]}


def growing(y, rng):
    x = skewed(len(y), rng)
    return scaled(y, 0.5 + x), slope(x)


# Each takes two sets of Gaussian fields, their number, and a generator.
SOUND = {
    "Gaussian; mean": lambda y, o, n, rng: (y, {}),
    "Gaussian; 1 : 3 groups": lambda y, o, n, rng: (y, slope(first(n, 0.25))),
    "Gaussian; skewed covariate": lambda y, o, n, rng: (y, slope(skewed(n, rng))),
    "Gaussian; F of three groups": lambda y, o, n, rng: (y, three_groups(n)),
    "Gaussian; pairs in the design": lambda y, o, n, rng: paired(y, o),
    "an offset for each row; mean": lambda y, o, n, rng: (y + by_row(rng.normal(size=n), y), {}),
    "an offset for each row; 1 : 3 groups": lambda y, o, n, rng: (
        y + by_row(rng.normal(size=n), y),
        slope(first(n, 0.25)),
    ),
    "a scale for each row; mean": lambda y, o, n, rng: (scaled(y, rng.lognormal(0, 0.3, n)), {}),
    "heavy tails; mean": lambda y, o, n, rng: (heavy(y), {}),
    "log-normal; equal groups": lambda y, o, n, rng: (log_normal(y, 0.5), slope(first(n, 0.5))),
    "sd 1 : 2; 1 : 3 groups": lambda y, o, n, rng: (scaled(y, 2 - first(n, 0.25)), slope(first(n, 0.25))),
}
UNSOUND = {
    "a scale for each row; covariate": lambda y, o, n, rng: (
        scaled(y, rng.lognormal(0, 0.3, n)),
        slope(rng.normal(size=n)),
    ),
    "sd 1.3 : 1; 1 : 3 groups": lambda y, o, n, rng: (scaled(y, 1 + 0.3 * first(n, 0.25)), slope(first(n, 0.25))),
    "sd 2 : 1; 1 : 3 groups": lambda y, o, n, rng: (scaled(y, 1 + first(n, 0.25)), slope(first(n, 0.25))),
    "sd 3 : 1; equal groups": lambda y, o, n, rng: (scaled(y, 1 + 2 * first(n, 0.5)), slope(first(n, 0.5))),
    "sd 2 : 1; F of three groups": lambda y, o, n, rng: (scaled(y, 1 + first(n, 0.25)), three_groups(n)),
    "sd 2 : 1 here, 1 : 2 there": lambda y, o, n, rng: (
        halves(y, scaled(y, 1 + first(n, 0.25)), scaled(y, 2 - first(n, 0.25))),
        slope(first(n, 0.25)),
    ),
    "sd grows with the covariate": lambda y, o, n, rng: growing(y, rng),
    "one row 5 times as noisy; 1 : 5 groups": lambda y, o, n, rng: (
        scaled(y, 1 + 4 * first(n, 1 / n)),
        slope(first(n, 1 / 6)),
    ),
    "AR(1) of 0.15; mean": lambda y, o, n, rng: (serial(y, 0.15), {}),
    "AR(1) of 0.4; blocks": lambda y, o, n, rng: (serial(y, 0.4), slope(np.arange(n) // 6 % 2)),
    "3 visits in a row, ICC 0.3": lambda y, o, n, rng: (repeated(y, o, np.arange(n) // 3, 0.3), slope(first(n, 0.5))),
    "2 visits stacked, ICC 0.5": lambda y, o, n, rng: (
        repeated(y, o, np.arange(n) % (n // 2), 0.5),
        slope(np.arange(n) % 2),
    ),
    "3 visits shuffled, ICC 0.3": lambda y, o, n, rng: shuffled_visits(y, o, rng, 0.3),
    "3 visits shuffled, ICC 0.7": lambda y, o, n, rng: shuffled_visits(y, o, rng, 0.7),
    "log-normal 0.2; mean": lambda y, o, n, rng: (log_normal(y, 0.2), {}),
    "log-normal 0.6; mean": lambda y, o, n, rng: (log_normal(y, 0.6), {}),
    "skew of both signs; mean": lambda y, o, n, rng: (halves(y, log_normal(y, 0.5), -log_normal(y, 0.5)), {}),
    "log-normal 0.6; 1 : 5 groups": lambda y, o, n, rng: (log_normal(y, 0.6), slope(first(n, 1 / 6))),
    "heavy tails; skewed covariate": lambda y, o, n, rng: (heavy(y), slope(skewed(n, rng))),
    "lesions; skewed covariate": lambda y, o, n, rng: ((y > 1.2).astype(np.float32), slope(skewed(n, rng))),
}


def rates(scenario, draw, domain, n, rng):
    """The family-wise error, the share of runs in which any check failed, and the failures of each."""
    errors, warned, failures, threshold = 0, 0, Counter(), None
    for _ in range(RUNS):
        fields, model = scenario(draw(), draw(), n, rng)
        fit = sec.glm(fields, domain, **model)
        threshold = threshold or fit.threshold()
        failed = [check.name for check in fit._checks if not check.passed]
        errors += np.nanmax(abs(fit.statistic)) >= threshold
        warned += bool(failed)
        failures.update(failed)
    return errors / RUNS, warned / RUNS, failures


def main():
    cells = defaultdict(list)
    for position, (setting, (build, fwhm, n)) in enumerate(SETTINGS.items()):
        rng, (domain, make) = np.random.default_rng(position), build()
        pool = make(2000, fwhm, rng)
        draw = pooled(pool / pool[:, domain.mask].std(), n, rng)
        for name, scenario in (SOUND | UNSOUND).items():
            error, warned, failures = rates(scenario, draw, domain, n, rng)
            cells[name].append((error, warned))
            print(f"{setting}; {name}: {error:.2f}, {warned:.2f}", dict(failures), file=sys.stderr, flush=True)

    rows = [[name, *(f"{share:.3f}" for share in np.mean(cells[name], axis=0))] for name in SOUND]
    rows.append(["**All**", *(f"{share:.3f}" for share in np.mean([cells[name] for name in SOUND], axis=(0, 1)))])
    publish("sound", markdown(["Errors; test", "Family-wise error", "Runs with a failed check"], rows))

    def entry(error, warned):
        text = f"{error:.2f}, {warned:.0%}"
        return f"**{text}**" if error > HARMFUL and warned < 0.9 else text

    rows = [[name, *(entry(*cell) for cell in cells[name])] for name in UNSOUND]
    harmful = [warned for name in UNSOUND for error, warned in cells[name] if error > HARMFUL]
    caught = sum(warned >= 0.9 for warned in harmful)
    total = f"Of the {len(harmful)} cells whose error passes {HARMFUL}, {caught} have a failed check in 90% of runs."
    publish("unsound", f"{markdown(['Errors; test', *SETTINGS], rows)}\n\n{total}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sec.DataWarning)
    with mock.patch.object(lattice, "THRESHOLD_ERROR", 0.05), mock.patch.object(lattice, "RATE_ERROR", 0.03):
        main()
