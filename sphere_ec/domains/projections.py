"""Where the pixels of a flat patch lie on the sky, by the cards of its FITS header."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sphere_ec.checks import Array

Cards = Mapping[str, Any]


def _wcs(cards: Cards) -> Any:
    from astropy.io.fits import Header
    from astropy.wcs import WCS

    return WCS(Header(dict(cards)), fix=False)


def pixel_size(cards: Cards) -> Array:
    """In radians, from row to row and from column to column, at the projection's own origin."""
    return np.radians(np.linalg.norm(_wcs(cards).pixel_scale_matrix, axis=0))[::-1]


def sky_positions(cards: Cards, rows: Array, columns: Array) -> tuple[Array, Array]:
    """Longitudes and latitudes in degrees; NaN off the sky."""
    wcs = _wcs(cards)
    world = wcs.wcs_pix2world(np.asarray(columns, float), np.asarray(rows, float), 0)
    return world[wcs.wcs.lng], world[wcs.wcs.lat]


def directions(cards: Cards, rows: Array, columns: Array) -> Array:
    """Unit vectors, on a last axis."""
    longitudes, latitudes = np.radians(sky_positions(cards, rows, columns))
    across = np.cos(latitudes)
    return np.stack([across * np.cos(longitudes), across * np.sin(longitudes), np.sin(latitudes)], axis=-1)


def pixel_sides(cards: Cards, rows: Array, columns: Array) -> Array:
    """Of shape (n, 2, 3): the steps on the unit sphere from row to row and from column to column."""
    step = 0.25
    down = directions(cards, rows + step, columns) - directions(cards, rows - step, columns)
    across = directions(cards, rows, columns + step) - directions(cards, rows, columns - step)
    return np.stack([down, across], axis=1) / (2 * step)
