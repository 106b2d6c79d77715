"""The null distribution of a resampled statistic."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from sphere_ec.checks import Array
from sphere_ec.plots.style import BLUE, SKY, VERMILION, axes_for, finish


def plot_null(maxima: Array, observed: float, threshold: float, alpha: float, label: str, ax: Axes | None) -> Axes:
    """A histogram of the resamples, with the threshold and the observation. Long tails get a logarithmic axis."""
    ax, marks = axes_for(ax), [value for value in (observed, threshold) if np.isfinite(value)]
    low, high = min(maxima.min(), *marks), max(maxima.max(), *marks)
    positive = maxima[maxima > 0]
    if low >= 0 and len(positive) and high > 8 * np.median(positive):
        # Whatever is smaller, such as the 0 of a resample with no cluster, is counted in the first bar.
        low = min(float(np.quantile(positive, 0.02)), *(value for value in marks if value > 0), high / 8)
        edges = np.geomspace(low, high, 41)
        if (maxima % 1 == 0).all():
            edges = np.r_[np.unique(np.round(edges)) - 0.5, high + 0.5]
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 20 * low else (1,)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
    elif (maxima % 1 == 0).all():
        step = max(1, round((high - low) / 40))
        edges = np.arange(low - 0.5, high + step, step)
    else:
        edges = np.linspace(low, max(high, low + 1e-6), 41)
    ax.hist(np.clip(maxima, edges[0], None), edges.tolist(), color=SKY, label="resamples")
    if np.isfinite(threshold):
        ax.axvline(threshold, color=BLUE, linestyle="--", linewidth=1.2, label=f"threshold at {alpha:g}")
    ax.axvline(observed, color=VERMILION, linewidth=1.6, label="observed")
    return finish(ax, label, "resamples")
