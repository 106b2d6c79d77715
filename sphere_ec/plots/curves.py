"""Graphs of curves against the level."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from sphere_ec.checks import Array, as_option
from sphere_ec.plots.style import BLUE, SKY, VERMILION, axes_for, draw_many, finish

if TYPE_CHECKING:
    from sphere_ec.estimators.mean_ec import MeanEC
    from sphere_ec.topology.curves import ECCurve
    from sphere_ec.topology.minkowski import MinkowskiFunctionals


def plot_curve(curve: ECCurve, ax: Axes | None) -> Axes:
    """The exact steps, or as many as a page can show."""
    ax, levels = axes_for(ax), curve.levels if len(curve.levels) else np.zeros(1)
    margin = 0.04 * (np.ptp(levels) or 1)
    steps = (
        levels
        if len(levels) < 5000
        else np.unique(np.r_[levels[:: len(levels) // 2500], np.linspace(levels[0], levels[-1], 2500)])
    )
    u = np.r_[levels[0] - margin, steps, levels[-1] + margin]
    ax.step(u, curve(u), where="pre", color=BLUE, linewidth=1.2)
    return finish(ax, "level")


def plot_table(levels: Array, curves: Array, ax: Axes | None) -> Axes:
    """Curves that are known at some levels, and their mean."""
    ax, order = axes_for(ax), np.argsort(levels)
    if len(curves) > 1:
        draw_many(ax, levels[order], curves[:, order], "fields")
    ax.plot(levels[order], curves.mean(axis=0)[order], color=BLUE, label="mean")
    return finish(ax, "level")


def plot_mean(average: MeanEC, ax: Axes | None) -> Axes:
    """The average curve in its band."""
    ax, order = axes_for(ax), np.argsort(average.levels)
    if average.n > 1:
        low, high = average.band()
        ax.fill_between(average.levels[order], low[order], high[order], color=SKY, alpha=0.5, lw=0, label="95% band")
    ax.plot(average.levels[order], average.mean[order], color=BLUE, label="mean EC")
    return finish(ax, "level")


def plot_minkowski(
    found: MinkowskiFunctionals, ax: Axes | None, functional: str, expected: MinkowskiFunctionals | None
) -> Axes:
    """One functional, over its expectation."""
    names = {"area": "area", "perimeter": "perimeter", "euler": "Euler characteristic"}
    name = names[as_option(functional, "functional", names)]
    order = np.argsort(found.levels)
    ax = axes_for(ax)
    if expected is not None:
        ax.plot(found.levels[order], getattr(expected, functional)[order], color=BLUE, label="Gaussian field")
    ax.plot(found.levels[order], getattr(found, functional)[order], ".", color=VERMILION, label="observed")
    return finish(ax, "level", name)
