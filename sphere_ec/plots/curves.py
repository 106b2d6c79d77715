"""Graphs of curves against the level."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sphere_ec.checks import Array
from sphere_ec.plots.style import BLUE, SKY, VERMILION, axes_for, draw_many, finish


def plot_steps(levels: Array, curve: Callable[[Array], Array], ax: Axes | None) -> Axes:
    """A curve that changes only at `levels`: its exact steps, or as many as a page can show."""
    ax, levels = axes_for(ax), levels if len(levels) else np.zeros(1)
    margin = 0.04 * (np.ptp(levels) or 1)
    steps = (
        levels
        if len(levels) < 5000
        else np.unique(np.r_[levels[:: len(levels) // 2500], np.linspace(levels[0], levels[-1], 2500)])
    )
    u = np.r_[levels[0] - margin, steps, levels[-1] + margin]
    ax.step(u, curve(u), where="pre", color=BLUE, linewidth=1.2)
    return finish(ax, "level")


def plot_table(levels: Array, curves: Array, ax: Axes | None, name: str = "Euler characteristic") -> Axes:
    """Curves that are known at some levels, and their mean."""
    ax, order = axes_for(ax), np.argsort(levels)
    if len(curves) > 1:
        draw_many(ax, levels[order], curves[:, order], "fields")
    ax.plot(levels[order], curves.mean(axis=0)[order], color=BLUE, label="mean")
    return finish(ax, "level", name)


def plot_panels(levels: Array, curves: dict[str, Array], figure: Figure) -> None:
    """A graph for each of the named curves, which are of shape (n, levels)."""
    rows, columns = panel_grid(len(curves))
    for k, (name, values) in enumerate(curves.items()):
        ax = plot_table(levels, values, figure.add_subplot(rows, columns, k + 1), name)
        if values.dtype.kind == "i":
            ax.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        if legend := ax.get_legend():
            legend.remove()
    if legend:
        figure.legend(*ax.get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False)


def panel_grid(count: int) -> tuple[int, int]:
    """The rows and columns for that many graphs."""
    return (1, count) if count <= 3 else (-(-count // 2), 2)


def plot_mean(levels: Array, mean: Array, band: tuple[Array, Array] | None, ax: Axes | None) -> Axes:
    """An average curve in its 95% band."""
    ax, order = axes_for(ax), np.argsort(levels)
    if band:
        ax.fill_between(levels[order], band[0][order], band[1][order], color=SKY, alpha=0.5, lw=0, label="95% band")
    ax.plot(levels[order], mean[order], color=BLUE, label="mean EC")
    return finish(ax, "level")


def plot_functional(
    levels: Array, observed: Array, expected: Array | None, name: str, theory: str, ax: Axes | None
) -> Axes:
    """One functional, over what is expected of the `theory`."""
    ax, order = axes_for(ax), np.argsort(levels)
    if expected is not None:
        ax.plot(levels[order], expected[order], color=BLUE, label=theory)
    ax.plot(levels[order], observed[order], ".", color=VERMILION, label="observed")
    return finish(ax, "level", name)


def plot_expected(
    levels: Array,
    expected: Array,
    method: str,
    bands: dict[str, tuple[Array, Array]],
    curves: Array | None,
    threshold: tuple[float, float],
    ax: Axes | None,
) -> Axes:
    """An expected EC in its 95% bands, over the fields' own `curves`. `threshold` is a level and its error rate."""
    ax = axes_for(ax)
    if curves is not None:
        draw_many(ax, levels, curves, "standardised fields" if len(curves) > 1 else "the field")
    for kind, band in bands.items():
        opacity = 0.3 if kind == "simultaneous" else 0.6
        ax.fill_between(levels, *band, color=SKY, alpha=opacity, lw=0, label=f"95% {kind} band")
    ax.plot(levels, expected, color=BLUE, label=f"expected EC ({method})")
    level, alpha = threshold
    if np.isfinite(level):
        ax.axvline(level, color=VERMILION, linestyle="--", linewidth=1, label=f"threshold at {alpha:g}")
    return finish(ax, "level (standard deviations)")
