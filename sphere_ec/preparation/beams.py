"""Beams and pixel windows. A checked beam is an array: of one number, a Gaussian's FWHM, or of more, b_l from l = 0."""

from __future__ import annotations

import math
import os
from functools import lru_cache
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_reals, frozen, shown
from sphere_ec.domains.widths import FWHM_PER_SIGMA, as_angle
from sphere_ec.errors import InputError
from sphere_ec.io.beams import read_beam

NO_BEAM = frozen(np.zeros(1))


def as_beam(value: Any, name: str, *, polarized: bool = False) -> Array:
    """Check a FWHM in radians, an array b_l, or a file of one."""
    if isinstance(value, str | os.PathLike):
        if not os.path.exists(os.path.expanduser(value)):
            raise InputError(
                f"{name} is {shown(os.fspath(value))}, which is no file: pass radians, b_l or a file of b_l"
            )
        value = read_beam(value, polarized=polarized)
    elif getattr(value, "unit", "") == "":
        value = getattr(value, "value", value)
    beam = np.atleast_1d(as_reals(as_angle(value, name), name))
    if beam.ndim > 1 or not beam.size:
        raise InputError(f"{name} has shape {beam.shape}, but a sphere takes one FWHM, or one array b_l from l = 0")
    if len(beam) == 1:
        if beam[0] > np.pi:
            raise InputError(f"{name} is {beam[0]:g} radians, more than half a turn: convert it with numpy.radians")
        if beam[0] < 0 or 0 < beam[0] < 1e-30:
            raise InputError(f"{name} is {beam[0]:g}, but it must be a positive angle in radians")
    elif len(beam) < 8 and beam[0] not in (0, 1):
        raise InputError(
            f"{name} holds {len(beam)} numbers, but a sphere takes one FWHM, or b_l from l = 0: for several widths use "
            "compare_scales, and pad so short a b_l with zeros"
        )
    elif not 1e-10 < abs(beam).max() < 1e10:
        raise InputError(f"{name} is a b_l whose largest value is {abs(beam).max():g}: scale it to about 1")
    return beam


def is_width(beam: Array) -> bool:
    """Whether it is a Gaussian's FWHM."""
    return len(beam) == 1


def is_low_pass(beam: Array) -> bool:
    """Whether it averages, as a beam does and a needlet band does not."""
    return is_width(beam) or bool(beam[0] > 0.5 * abs(beam).max())


def beam_text(beam: Array) -> str:
    """For labels and messages."""
    if is_width(beam):
        return f"{np.degrees(beam[0]) * 60:.5g} arcmin"
    strong = np.flatnonzero(abs(beam) >= 0.5 * abs(beam).max())
    return f"b_l of l = {strong[0]} to {strong[-1]}"


def last_multipole(beam: Array, nside: int) -> int:
    """The last that the pixels hold and the beam passes. A Gaussian is cut where it is below 1e-9."""
    if is_width(beam):
        return math.ceil(min(3 * nside - 1, 6.5 * FWHM_PER_SIGMA / beam[0])) if beam[0] else 3 * nside - 1
    return min(3 * nside - 1, int(np.flatnonzero(beam)[-1]))


def window_of(beam: Array, lmax: int, spin: int = 0) -> Array:
    """b_l up to `lmax`. An array is 0 past its end."""
    if not is_width(beam):
        return np.pad(beam[: lmax + 1], (0, max(0, lmax + 1 - len(beam))))
    ell = np.arange(lmax + 1)
    return np.exp(-np.maximum(ell * (ell + 1) - spin**2, 0) * (beam[0] / FWHM_PER_SIGMA) ** 2 / 2)


def _directions(x: Array, y: Array, polar: bool) -> Array:
    """Unit vectors at coordinates from 0 to 1 on a polar or an equatorial face, in which areas are equal."""
    from_pole = (2 if polar else 3) - x - y
    in_cap = from_pole < 1
    z = np.where(in_cap, 1 - from_pole**2 / 3, (2 - from_pole) * 2 / 3)
    longitude = np.pi / 4 * (x - y) / np.where(in_cap, from_pole, 1)
    radius = np.sqrt((1 - z) * (1 + z))
    return np.stack([radius * np.cos(longitude), radius * np.sin(longitude), z], axis=-1)


def _pair_moments(nside: int, count: int) -> Array:
    """The means of (nside * half the chord)^2k, for k below `count`, over pairs of points in one pixel."""
    nodes, weights = np.polynomial.legendre.leggauss(5)
    nodes, weights = (nodes + 1) / 2, np.outer(weights, weights).ravel() / 4
    first, second = np.triu_indices(len(weights), 1)
    # Pixels change shape slowly, so a lattice of them stands for a face.
    side = min(nside, 16)
    corners = (np.arange(side) + 0.5) * nside / side - 0.5
    along = (corners[:, np.newaxis] + nodes) / nside
    x, y = (grid.reshape(side**2, -1) for grid in np.broadcast_arrays(along[:, None, :, None], along[:, None, :]))
    moments = np.zeros(count)
    for polar, share in ((True, 2 / 3), (False, 1 / 3)):
        points = _directions(x, y, polar)
        squares = ((points[:, first] - points[:, second]) ** 2).sum(axis=-1) * nside**2 / 4
        terms = np.tile(2 * share * weights[first] * weights[second] / side**2, (side**2, 1))
        for k in range(1, count):
            terms *= squares
            moments[k] += terms.sum()
    moments[0] = 1
    return moments


@lru_cache(maxsize=32)
def pixel_window(nside: int) -> Array:
    """p_l up to 3 nside - 1. Its square is the mean of P_l(cos angle) over pairs of points in one pixel."""
    ell = np.arange(3.0 * nside)
    squares, term = np.zeros(len(ell)), np.ones(len(ell))
    # P_l is a series in the squared half chord, which converges in a few terms at such small angles.
    for k, moment in enumerate(_pair_moments(nside, 20)):
        squares += term * moment
        term *= -(ell - k) * (ell + k + 1) / ((k + 1) * nside) ** 2
    return frozen(np.sqrt(squares))


def _require_wider(beam: Array, own: Array, gain: Array) -> None:
    if is_width(beam) and is_width(own):
        narrower = beam[0] < own[0] * (1 - 1e-9)
    else:  # Measured beams wobble, and a band's peak may stand a little above the beam that it replaces.
        narrower = abs(gain).max() > (1.05 if is_low_pass(beam) else 10) * max(1, abs(beam).max())
    if narrower:
        raise InputError(
            f"the new beam ({beam_text(beam)}) is narrower than the maps' own ({beam_text(own)}), which would amplify "
            "their noise: choose a wider one"
        )


def beam_change(beam: Array, own: Array, lmax: int, spin: int) -> Array:
    """The window that replaces the maps' `own` beam by another, up to `lmax`."""
    wanted, present = window_of(beam, lmax, spin), window_of(own, lmax, spin)
    if is_width(beam) and is_width(own):  # Either may underflow where their ratio does not.
        gain = window_of(np.sqrt(abs(beam**2 - own**2)), lmax, spin)
    else:
        gain = np.divide(wanted, present, out=np.zeros(lmax + 1), where=abs(present) > 1e-8 * abs(present).max())
        gain[:2] = np.where(present[:2] == 0, wanted[:2], gain[:2])  # Some files leave these two at 0.
        lost = (gain == 0) & (abs(wanted) > 0.01 * abs(wanted).max())
        if lost.any():
            raise InputError(
                f"the maps' own beam is 0 or ends at l = {lost.argmax()}, where the new one ({beam_text(beam)}) does "
                "not: give more of it, or choose a wider new beam"
            )
    _require_wider(beam, own, gain)
    return gain
