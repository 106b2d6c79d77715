"""Persistence diagrams."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sphere_ec.checks import Array
from sphere_ec.plots.style import BLUE, GREEN, GREY, SKY, VERMILION, axes_for, finish

_COLOURS, _MARKERS = (BLUE, VERMILION, GREEN, "#CC79A7", SKY, "#E69F00"), "o^sDvP"
_NAMES = ("pieces", "loops", "voids")
# Of classes that fall in one square of a grid this fine, only one is drawn.
_SQUARES = 600


def _name(k: int) -> str:
    return _NAMES[k] if k < len(_NAMES) else f"dimension {k}"


def plot_diagrams(diagrams: Sequence[Array], ax: Axes | None, *, relative: bool = False) -> Axes:
    """Death against birth for each dimension. What never dies lies on a line below the rest."""
    ax, ends = axes_for(ax), np.concatenate(diagrams).ravel()
    finite = ends[np.isfinite(ends)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    span = (high - low) or 1.0
    floor = low - 0.08 * span
    ax.plot([low, high], [low, high], color=GREY, linewidth=0.8, zorder=1)
    ax.axhline(floor, color=GREY, linewidth=0.8, linestyle=":", zorder=1)
    ax.annotate(
        "never dies", (0.01, floor), (0, 5), ("axes fraction", "data"), "offset points", color=GREY, fontsize="small"
    )
    size = float(np.clip(400 / np.sqrt(len(ends) + 1), 2, 25))
    for k, diagram in enumerate(diagrams):
        if not len(diagram):
            continue
        points = np.maximum(diagram, floor)
        squares = ((points - floor) * (_SQUARES / span)).astype(np.int64) @ [2 * _SQUARES, 1]
        shown = points[np.unique(squares, return_index=True)[1]]
        style: dict[str, Any] = {"color": _COLOURS[k % 6], "marker": _MARKERS[k % 6], "linewidths": 0, "alpha": 0.7}
        sizes = np.where(shown[:, 1] == floor, 25, size)
        ax.scatter(
            shown[:, 0],
            shown[:, 1],
            sizes,
            label=f"{_name(k)} ({len(diagram):,})",
            rasterized=len(shown) > 5000,
            **style,
        )
    finish(ax, "level at birth", "level at death")
    if ax.get_legend_handles_labels()[1]:
        title = "relative to the mask" if relative else None
        legend = ax.legend(frameon=False, fontsize="small", loc="upper left", title=title, title_fontsize="small")
        for handle in legend.legend_handles:
            handle.set_sizes([25])  # type: ignore[union-attr]
    return ax
