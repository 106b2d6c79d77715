"""Figures of an observation against simulations."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sphere_ec.checks import Array
from sphere_ec.plots.style import BLUE, SKY, VERMILION, axes_for, draw_many, finish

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
