"""Values drawn on a picture of their points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from sphere_ec.checks import Array
from sphere_ec.plots.pictures import Line, Picture
from sphere_ec.plots.style import BLUE, VERMILION, axes_for, finish, literal

if TYPE_CHECKING:
    from matplotlib.colorbar import Colorbar

_MASKED = (0.62, 0.62, 0.62, 1.0)
_BAR = (1.03, 0.1, 0.028, 0.8)


def _coloured(picture: Picture, values: Array, colours: ScalarMappable) -> Array:
    """NaN is grey, and the background clear."""
    seen = values[picture.points]
    image = np.where(np.isnan(seen)[..., np.newaxis], _MASKED, colours.to_rgba(seen))
    image[..., :3] *= np.expand_dims(np.clip(picture.light, 0, 1), -1)
    image[picture.points < 0] = (1, 1, 1, 0)
    return image


def _draw(ax: Axes, picture: Picture, image: Array) -> None:
    ax.imshow(image, aspect=picture.aspect, interpolation="antialiased" if max(image.shape) > 500 else "nearest")


def _caption(ax: Axes, picture: Picture) -> None:
    for column, row, text in picture.captions:
        ax.text(column, row, text, ha="center", va="bottom", fontsize="small")
    if picture.captions or picture.note:
        ax.set_axis_off()
        ax.text(
            0.5, -0.01, picture.note, transform=ax.transAxes, ha="center", va="top", fontsize="x-small", color="0.35"
        )


def _show(ax: Axes, picture: Picture, values: Array, colours: ScalarMappable, label: str | None) -> Colorbar | None:
    _draw(ax, picture, _coloured(picture, values, colours))
    _caption(ax, picture)
    if label is None:
        return None
    return ax.figure.colorbar(colours, cax=ax.inset_axes(_BAR), label=literal(label))


def _graph(ax: Axes, values: Array, line: Line | None, label: str) -> Array:
    """Values along a line or, where there is no picture, against their index. Returns their places."""
    if line:
        places = np.arange(len(values)) * line.step
        ax.plot(places, values, color=BLUE, label=literal(label))
        ax.set_xlabel("position")
    else:
        places = np.arange(len(values), dtype=np.float64)
        ax.plot(places, values, ".", color=BLUE, markersize=3, label=literal(label), rasterized=True)
        ax.set_xlabel("index of the point")
    return places


def _colours_for(seen: Array) -> ScalarMappable:
    """A scale that outliers do not stretch. It is white at 0 for values of both signs, and for a thresholded map."""
    seen = seen[np.isfinite(seen)]
    if not len(seen):
        return ScalarMappable(Normalize(0, 1), "viridis")
    low, median, high = np.percentile(seen, [0.5, 50, 99.5])
    # Where most of a map has one value, the few other points are what it is meant to show.
    is_sparse = np.mean(seen == median) > 0.5
    if is_sparse:
        low, high = seen.min(), seen.max()
    has_both_signs = low < -0.2 * high < 0 < -0.2 * low < high
    if has_both_signs or (is_sparse and median == 0):
        reach = max(-low, high) or 1
        return ScalarMappable(Normalize(-reach, reach), "RdBu_r")
    return ScalarMappable(Normalize(low, high), "viridis")


def plot_map(values: Array | None, kept: Array, picture: Picture | Line | None, ax: Axes | None, label: str) -> Axes:
    """Flat values, or the mask alone, with masked points in grey."""
    ax = axes_for(ax)
    shown = np.where(kept, 0.0, np.nan) if values is None else np.where(kept & (abs(values) < 1e29), values, np.nan)
    if not isinstance(picture, Picture):
        _graph(ax, shown, picture, label)
        return finish(ax, ax.get_xlabel(), literal(label))
    if values is None:
        _show(ax, picture, shown, ScalarMappable(Normalize(-1, 4), "Blues"), None)
    else:
        _show(ax, picture, shown, _colours_for(shown[picture.points[picture.points >= 0]]), label)
    return ax


def _thresholded_colours(low: float, high: float, limits: list[float]) -> ScalarMappable:
    """Strong beyond the limits and pale between them, so that what falls short can still be seen."""
    levels = np.linspace(low, high, 1024)
    colours = 0.45 * matplotlib.colormaps["RdBu_r"](0.5 + 0.4 * levels / high) + 0.55 * np.array([0.95, 0.95, 0.95, 1])
    for limit in limits:
        beyond = (levels - limit) / (np.copysign(high, limit) - limit)
        name, ramp = ("YlOrRd", 0.5 + 0.5 * beyond) if limit > 0 else ("Blues", 0.6 + 0.4 * beyond)
        colours[beyond >= 0] = matplotlib.colormaps[name](ramp[beyond >= 0])
    return ScalarMappable(Normalize(low, high), ListedColormap(colours))


def plot_statistic(
    values: Array, picture: Picture | Line | None, ax: Axes | None, label: str, threshold: float, signs: Sequence[int]
) -> Axes:
    """A flat statistic, with what passes the threshold in the directions `signs` picked out."""
    ax, passes = axes_for(ax), (np.multiply.outer(signs, values) >= threshold).any(axis=0)
    limits = [sign * max(threshold, 1e-9) for sign in signs]
    if not isinstance(picture, Picture):
        places = _graph(ax, values, picture, label)
        if passes.any():
            ax.plot(places[passes], values[passes], "o", color=VERMILION, markersize=3, label="significant")
        for k, limit in enumerate(limits):
            ax.axhline(
                limit, color=VERMILION, linestyle="--", linewidth=1, label=None if k else f"threshold {threshold:.2f}"
            )
        return finish(ax, ax.get_xlabel(), label)
    high = max(np.nanmax(abs(values)), 1.15 * threshold, 1e-6)
    colours = _thresholded_colours(0 if label == "F" else -high, high, limits)
    bar = _show(ax, picture, values, colours, f"{label} (significant beyond {threshold:.2f})")
    assert bar is not None
    for limit in limits:
        bar.ax.axhline(limit, color="black", linewidth=1)
    return ax


def plot_over(
    values: Array, marked: Array, picture: Picture, background: Array, ax: Axes | None, label: str, meaning: str
) -> Axes:
    """A flat statistic where it is `marked`, over an image of the picture's extent that is NaN where it has nothing."""
    ax, high = axes_for(ax), max(np.nanmax(abs(values)), 1e-6)
    rows, columns = picture.points.shape
    low, top = np.nanpercentile(background, [1, 99.5]) if np.isfinite(background).any() else (0, 1)
    extent = (-0.5, columns - 0.5, rows - 0.5, -0.5)
    ax.imshow(background, cmap="gray", vmin=low, vmax=top, aspect=picture.aspect, extent=extent)
    colours = _strong_colours(high, label)
    _draw_marked(ax, picture, values, marked, colours)
    _caption(ax, picture)
    ax.figure.colorbar(colours, cax=ax.inset_axes(_BAR), label=f"{label}, where {meaning}")
    return ax


def _strong_colours(high: float, label: str) -> ScalarMappable:
    return _thresholded_colours(0, high, [1e-9]) if label == "F" else _thresholded_colours(-high, high, [1e-9, -1e-9])


def _draw_marked(ax: Axes, picture: Picture, values: Array, marked: Array, colours: ScalarMappable) -> None:
    layer = _coloured(picture, values, colours)
    layer[..., 3] *= marked[picture.points]
    _draw(ax, picture, layer)


def plot_marked(
    values: Array, marked: Array, picture: Picture | Line | None, ax: Axes | None, label: str, meaning: str
) -> Axes:
    """A flat statistic, strong where it is `marked` and pale elsewhere."""
    ax = axes_for(ax)
    if not isinstance(picture, Picture):
        places = _graph(ax, values, picture, label)
        if marked.any():
            ax.plot(places[marked], values[marked], "o", color=VERMILION, markersize=3, label=meaning)
        return finish(ax, ax.get_xlabel(), label)
    high = max(np.nanmax(abs(values)), 1e-6)
    _show(ax, picture, values, _thresholded_colours(0 if label == "F" else -high, high, []), None)
    strong = _strong_colours(high, label)
    _draw_marked(ax, picture, values, marked, strong)
    ax.figure.colorbar(strong, cax=ax.inset_axes(_BAR), label=f"{label}, where {meaning}")
    return ax
