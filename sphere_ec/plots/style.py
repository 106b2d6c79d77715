"""What the figures share. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from sphere_ec.checks import Array
from sphere_ec.errors import InputError

BLUE, SKY, VERMILION, GREEN, GREY = "#0072B2", "#56B4E9", "#D55E00", "#009E73", "#8C8C8C"
MOST_CURVES = 200


def axes_for(ax: Axes | None) -> Axes:
    """The caller's axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax is of type {type(ax).__name__}, but it must be matplotlib axes or None")
    return ax


def literal(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def draw_many(ax: Axes, x: Array, curves: Array, label: str) -> None:
    """Some of many curves, in grey."""
    shown = curves[:MOST_CURVES]
    label = label if len(shown) == len(curves) else f"{len(shown)} of the {label}"
    lines = np.stack(np.broadcast_arrays(x, shown), axis=-1)
    alpha = float(np.clip(1.5 / np.sqrt(len(shown)), 0.15, 0.8))
    ax.add_collection(LineCollection(list(lines), colors=GREY, linewidths=0.6, alpha=alpha, zorder=1))
    ax.plot([], [], color=GREY, linewidth=0.8, label=label)  # The lines themselves are too faint for a legend.
    ax.autoscale_view()


def finish(ax: Axes, xlabel: str, ylabel: str = "Euler characteristic") -> Axes:
    """Label a graph."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    if (labels := ax.get_legend_handles_labels()[1]) and len(labels) > 1:
        ax.legend(frameon=False, fontsize="small", loc="best")
    return ax
