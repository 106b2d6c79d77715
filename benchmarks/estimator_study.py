"""Repeat the simulations of Telschow and others (2023): bias, spread, standard errors and coverage.

python benchmarks/estimator_study.py [--save]
"""

import sys
from collections import defaultdict
from functools import partial

import numpy as np
from common import ROOT, markdown, publish
from matplotlib.figure import Figure

import sphere_ec as sec

RUNS = 1000
SIZES = (10, 20, 50, 100)
LEVELS = np.linspace(-3, 3, 13)
FIELDS = {
    "Gaussian": sec.simulate.isotropic,
    "chi-squared noise": partial(sec.simulate.isotropic, noise="chi-squared"),
    "scale space": sec.simulate.scale_space,
}
SCENARIOS = ("known", "unknown")
METHODS = ("hpe", "bhpe", "bhpe, 1,000 draws", "isotropic", "regression")
# The HPE's relative bias in the paper: by N, then for L1 and L2, at each smoothness.
SIGMAS = (2, 3, 5, 6, 7)
PAPER = {
    10: ((-0.0195, -0.0179, -0.0075, -0.0025, 0.0011), (-0.0169, -0.0090, -0.0097, -0.0069, 0.0045)),
    75: ((-0.0240, -0.0121, -0.0075, -0.0047, 0.0012), (-0.0138, -0.0076, -0.0065, -0.0065, 0.0006)),
}


def estimates(sample, scenario, rng):
    """With the mean known there is nothing to fit, which a column of zeros says."""
    data, known = (sample.fields, sample.domain), scenario == "known"
    design, standardize = (np.zeros(len(sample.fields)), "none") if known else (None, "pointwise")
    return {
        "hpe": sec.hpe(*data, standardize=standardize),
        "bhpe": sec.bhpe(*data, design=design),
        "bhpe, 1,000 draws": sec.bhpe(*data, design=design, n_boot=1000, rng=rng),
        "isotropic": sec.isotropic(*data, design=design),
        "regression": sec.lkc_regression(*data, standardize=standardize),
    }


def inside(band, truth):
    return (band[0] <= truth) & (truth <= band[1])


def simulate():
    rng, found = np.random.default_rng(0), defaultdict(lambda: defaultdict(list))
    for name, draw in FIELDS.items():
        for n in SIZES:
            for _ in range(RUNS):
                sample = draw(n, rng=rng)
                truth = sec.expected_ec(LEVELS, sample.lkc)
                found[name, "known", "mean_ec", n]["pointwise"].append(
                    inside(sec.mean_ec(sample.fields, sample.domain, LEVELS).band(), truth)
                )
                for scenario in SCENARIOS:
                    for method, estimate in estimates(sample, scenario, rng).items():
                        cell = found[name, scenario, method, n]
                        cell["error"].append(estimate.lkc[1:] / sample.lkc[1:] - 1)
                        if method in ("hpe", "bhpe"):
                            cell["se"].append(estimate.se[1:] / sample.lkc[1:])
                            cell["pointwise"].append(inside(estimate.band(LEVELS), truth))
                            cell["simultaneous"].append(inside(estimate.band(LEVELS, kind="simultaneous"), truth).all())
    return {key: {name: np.array(values) for name, values in cell.items()} for key, cell in found.items()}


def bias_table(found):
    def entry(cell):
        return ", ".join(f"{100 * error.mean():+.1f} ({100 * error.std():.1f})" for error in cell["error"].T)

    rows = [
        [name, scenario, *(entry(found[name, scenario, method, 20]) for method in METHODS)]
        for name in FIELDS
        for scenario in SCENARIOS
    ]
    return markdown(["Field", "Mean and variance", *METHODS], rows)


def honesty_table(found):
    def ratio(cell):
        return ", ".join(f"{r:.2f}" for r in cell["se"].mean(axis=0) / cell["error"].std(axis=0, ddof=1))

    def coverage(cell):
        rates = 100 * cell["pointwise"].mean(axis=0)
        return f"{rates.mean():.1f} ({rates.min():.0f}-{rates.max():.0f})"

    rows = []
    for name, scenario, method in ((f, s, m) for f in FIELDS for s in SCENARIOS for m in ("hpe", "bhpe")):
        cells = {n: found[name, scenario, method, n] for n in SIZES}
        bands = [*(coverage(cells[n]) for n in (10, 50, 100)), f"{100 * cells[50]['simultaneous'].mean():.1f}"]
        rows.append([name, scenario, method, ratio(cells[20]), ratio(cells[100]), *bands])
    rows.append(
        [
            "Gaussian",
            "known",
            "mean_ec",
            "",
            "",
            *(coverage(found["Gaussian", "known", "mean_ec", n]) for n in (10, 50, 100)),
            "",
        ]
    )
    header = ["Field", "Mean and variance", "Method", "se / sd, N = 20", "N = 100"]
    return markdown([*header, "Pointwise %, N = 10", "N = 50", "N = 100", "Simultaneous %, N = 50"], rows)


def smoothness_table():
    rng, rows = np.random.default_rng(1), []
    for n, published in PAPER.items():
        errors = np.empty((len(SIGMAS), RUNS, 2))
        for k, sigma in enumerate(SIGMAS):
            for run in range(RUNS):
                sample = sec.simulate.isotropic(n, sigma=sigma, rng=rng)
                errors[k, run] = 100 * (sec.hpe(sample.fields, sample.domain).lkc[1:] / sample.lkc[1:] - 1)
        for d, theirs in enumerate(published):
            ours = [f"{e.mean():+.2f} +/- {e.std() / np.sqrt(RUNS):.2f}" for e in errors[..., d]]
            rows += [[f"L{d + 1}, N = {n}", "here", *ours], ["", "paper", *(f"{100 * x:+.2f}" for x in theirs)]]
    return markdown(["", "", *(f"sigma = {sigma}" for sigma in SIGMAS)], rows)


def lattice_table():
    rng, rows = np.random.default_rng(2), []
    for connectivity in ("cubical", "simplicial"):
        sample = sec.simulate.isotropic(RUNS, (200, 200), sigma=1.3, connectivity=connectivity, rng=rng)
        estimate = sec.hpe(sample.fields, sample.domain)
        values = [f"{estimate.lkc[d]:,.0f} +/- {estimate.se[d]:.0f} (true {sample.lkc[d]:,.0f})" for d in (1, 2)]
        rows.append([f"200 x 200, FWHM 3.1, {connectivity}", *values])
    sphere = sec.Sphere(128)
    skies = sec.simulate.skies(RUNS, sphere, beam=np.radians(3), rng=rng)
    for standardize in ("pooled", "each"):
        lkcs = sec.hpe(skies, sphere, standardize=standardize).per_field
        values = [f"{round(lkcs[:, d].mean()):,}, sd of one sky {lkcs[:, d].std():.0f}" for d in (1, 2)]
        rows.append([f"CMB, nside 128, 3 degree beam, {standardize}", *values])
    return markdown(["Fields", "L1", "L2"], rows)


def figure(found):
    canvas = Figure(figsize=(10, 5.4), layout="constrained")
    axes = canvas.subplots(2, 3, sharex=True, sharey="row")
    colours = dict(zip(METHODS, ("#0072B2", "#D55E00", "#E69F00", "#009E73", "#CC79A7"), strict=True))
    for column, name in zip(axes.T, FIELDS, strict=True):
        for d, ax in enumerate(column):
            ax.axhline(0, color="0.6", linewidth=0.8)
            for k, (method, marker) in enumerate(zip(METHODS, "osD^v", strict=True)):
                errors = 100 * np.array([found[name, "unknown", method, n]["error"][:, d] for n in SIZES])
                places = np.arange(len(SIZES)) + 0.13 * (k - 2)
                ax.errorbar(
                    places, errors.mean(1), errors.std(1), fmt=marker, ms=4, color=colours[method], label=method
                )
            ax.set_xticks(range(len(SIZES)), SIZES)
        column[0].set_title(name)
        column[1].set_xlabel("number of fields")
    for d, ax in enumerate(axes[:, 0], 1):
        ax.set_ylabel(f"error of $L_{d}$ (%), mean and sd")
    canvas.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return canvas


if __name__ == "__main__":
    results = simulate()
    publish("bias", bias_table(results))
    publish("honesty", honesty_table(results))
    if "--save" in sys.argv:
        figure(results).savefig(ROOT / "docs/figures/estimators.png", dpi=110)
    publish("smoothness", smoothness_table())
    publish("hpe-limits", lattice_table())
