"""Figures of an observation against simulations."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sphere_ec.plots.style import BLUE, SKY, VERMILION, axes_for, draw_many, finish

if TYPE_CHECKING:
    from sphere_ec.inference.compare import Comparison

_LABELS = {
    "raw": "Euler characteristic",
    "smoothed": "smoothed Euler characteristic",
    "residual": "EC less the simulations' mean",
}


def plot_comparison(test: Comparison, ax: Axes | None, kind: str) -> Axes:
    """The observed curve over the simulations and their prediction bands."""
    ax, u = axes_for(ax), test.levels
    observed, simulated = test._curves(kind)
    draw_many(ax, u, simulated, "simulations")
    for sigmas, opacity in ((3, 0.25), (2, 0.45)):
        band = test.band(sigmas, kind=kind)
        ax.fill_between(u, *band, color=SKY, alpha=opacity, lw=0, zorder=2, label=rf"{sigmas}$\sigma$ band")
    ax.plot(u, simulated.mean(axis=0), color=BLUE, linewidth=1, linestyle="--", zorder=3, label="their mean")
    ax.plot(u, observed, color=VERMILION, linewidth=1.4, zorder=4, label="observed")
    return finish(ax, "level (standard deviations)", _LABELS[kind])


def comparison_figure(test: Comparison, observed: object, figure: Figure) -> Figure:
    """The observed map, above the three kinds of curve."""
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(1, 1.15))[:, 0]
    test.domain.plot(observed, top.subplots(), label="observed")
    for ax, kind in zip(bottom.subplots(1, 3), _LABELS, strict=True):
        legend = plot_comparison(test, ax, kind).get_legend()
        assert legend is not None
        legend.remove()
    bottom.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure
