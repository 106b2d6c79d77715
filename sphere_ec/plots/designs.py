"""A design matrix, and the evidence for the checks of its assumptions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sphere_ec.checks import Array
from sphere_ec.plots.style import BLUE, GREY, VERMILION, finish, literal

_MOST_NAMES, _LONGEST_NAME = 24, 24


def plot_design(matrix: Array, names: Sequence[str], weights: Array, figure: Figure) -> None:
    """Each column from its lowest value (dark) to its highest (light), under the rows of the contrast."""
    weights, spread = np.atleast_2d(weights), np.ptp(matrix, axis=0)
    shades = np.where(spread > 0, (matrix - matrix.min(axis=0)) / np.where(spread > 0, spread, 1), 1)
    top, ax = figure.subplots(2, 1, sharex=True, height_ratios=(min(len(weights), 4), 9))
    reach = abs(weights).max()
    top.imshow(weights, cmap="RdBu_r", vmin=-2 * reach, vmax=2 * reach, aspect="auto")
    top.set(yticks=[], title="contrast")
    top.title.set_fontsize("medium")
    top.tick_params(bottom=False)
    if weights.shape[1] <= _MOST_NAMES and len(weights) <= 4:
        for (row, column), weight in np.ndenumerate(weights):
            top.text(column, row, f"{weight:.3g}", ha="center", va="center", fontsize="small")
    ax.imshow(shades, cmap="gray", vmin=-0.15, vmax=1.1, aspect="auto", interpolation="nearest")
    named = np.arange(len(names))[:: -(-len(names) // _MOST_NAMES)]
    labels = [literal(names[column][:_LONGEST_NAME]) for column in named]
    ax.set_xticks(named, labels, rotation=30, ha="right", fontsize="small")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_ylabel("field")


def plot_spreads(spreads: Array, named: Sequence[int], ax: Axes) -> Axes:
    """Each field's residual mean square, as a multiple of what is expected, with the `named` picked out."""
    fields = np.arange(len(spreads))
    colours = np.where(np.isin(fields, named), VERMILION, BLUE)
    ax.vlines(fields, 1, spreads, colors=colours.tolist(), linewidth=0.8)
    ax.scatter(fields, spreads, s=12, c=colours.tolist())
    ax.axhline(1, color=GREY, linewidth=0.8)
    ax.set_ylim(0, max(2, 1.1 * np.nanmax(spreads)))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(ax, "field", "residual variance, over that expected")


def plot_dependence(correlations: Array, ax: Axes) -> Axes:
    """The correlations between fields, or groups, that the design does not account for."""
    reach = max(0.5, np.nanmax(abs(correlations)))
    image = ax.imshow(correlations, cmap="RdBu_r", vmin=-reach, vmax=reach, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, shrink=0.85, label="excess correlation of residuals")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    return ax
