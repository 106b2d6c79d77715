"""Figures of an observation against simulations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sphere_ec.checks import Array
from sphere_ec.plots.style import BLUE, GREEN, SKY, VERMILION, axes_for, draw_many, finish, literal

Drawing = Callable[[Axes], Axes]


def plot_comparison(
    levels: Array, observed: Array, simulated: Array, bands: dict[int, tuple[Array, Array]], label: str, ax: Axes | None
) -> Axes:
    """The observed curve over the simulations and their prediction bands, which are given for 2 and 3 sigma."""
    ax = axes_for(ax)
    draw_many(ax, levels, simulated, "simulations")
    for sigmas, opacity in ((3, 0.25), (2, 0.45)):
        ax.fill_between(
            levels, *bands[sigmas], color=SKY, alpha=opacity, lw=0, zorder=2, label=rf"{sigmas}$\sigma$ band"
        )
    ax.plot(levels, simulated.mean(axis=0), color=BLUE, linewidth=1, linestyle="--", zorder=3, label="their mean")
    ax.plot(levels, observed, color=VERMILION, linewidth=1.4, zorder=4, label="observed")
    return finish(ax, "level (standard deviations)", label)


def map_over_curves(figure: Figure, draw_map: Drawing, draw_curves: Sequence[Drawing]) -> Figure:
    """A map, above a row of graphs that share one legend."""
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(1, 1.15))[:, 0]
    draw_map(top.subplots())
    for ax, draw in zip(bottom.subplots(1, len(draw_curves)), draw_curves, strict=True):
        legend = draw(ax).get_legend()
        assert legend is not None
        legend.remove()
    bottom.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure


def plot_departures(levels: Array | None, departures: dict[str, Array], title: str, ax: Axes | None) -> Axes:
    """Curves in the simulations' standard deviations about their mean, at levels or else entry by entry."""
    ax = axes_for(ax)
    for sigmas, opacity in ((3, 0.15), (2, 0.25)):
        ax.axhspan(-sigmas, sigmas, color=SKY, alpha=opacity, lw=0)
    ax.axhline(0, color=BLUE, linewidth=0.8, linestyle="--")
    styles = zip((VERMILION, BLUE, GREEN, "black"), "os^D", strict=True)
    for (name, values), (colour, marker) in zip(departures.items(), cycle(styles)):
        x = np.arange(len(values)) if levels is None else levels
        order = np.argsort(x)
        ax.plot(x[order], values[order], color=colour, marker=marker, markersize=3.5, linewidth=1, label=literal(name))
    if levels is None:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    reach = 1.15 * max(4, *(abs(values).max() for values in departures.values()))
    ax.set(ylim=(-reach, reach))
    ax.set_title(literal(title), fontsize="medium")
    finish(ax, "entry" if levels is None else "level (standard deviations)", "departure (simulations' sd)")
    if len(departures) > 1:
        ax.legend(frameon=False, fontsize="small", loc="upper center", ncols=4, borderaxespad=0, columnspacing=1)
    return ax


def in_rows(figure: Figure, drawings: Sequence[Drawing], columns: int) -> Figure:
    """Graphs in rows of that many."""
    axes = figure.subplots(-(-len(drawings) // columns), columns, squeeze=False).ravel()
    for ax, draw in zip(axes, drawings, strict=False):
        draw(ax)
    for ax in axes[len(drawings) :]:
        ax.set_axis_off()
    return figure


def plot_p_values(
    scales: Sequence[str], statistics: Sequence[str], p: Array, least: float, title: str, ax: Axes | None
) -> Axes:
    """A table with a row for each scale, shaded by the logarithm of p, whose smallest possible value is `least`."""
    ax = axes_for(ax)
    norm = LogNorm(min(least, 0.01), 1)
    shades = LinearSegmentedColormap.from_list("p", ["#7A3000", VERMILION, "#F6D3B8", "#F7F7F7"])
    ax.pcolormesh(p, norm=norm, cmap=shades, edgecolors="white", linewidth=2)
    for (row, column), value in np.ndenumerate(p):
        colour, weight = "white" if norm(value) < 0.45 else "black", "bold" if value <= 0.05 + 1e-12 else "normal"
        ax.text(column + 0.5, row + 0.5, f"{value:.2g}", ha="center", va="center", color=colour, weight=weight)
    ax.set_xticks(np.arange(len(statistics)) + 0.5, [literal(name).replace("_", "\n") for name in statistics])
    ax.set_yticks(np.arange(len(scales)) + 0.5, list(map(literal, scales)))
    ax.set(ylim=(len(scales), 0))
    ax.set_title(title, fontsize="medium")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return ax
