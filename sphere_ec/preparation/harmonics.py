"""Spherical harmonic transforms of RING maps, through ducc0 and in the maps' own precision."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from sphere_ec.checks import Array, frozen
from sphere_ec.preparation.rings import Rings, from_fourier, rings_of, to_fourier

# As in healpy.
_ITERATIONS = 3
# The orders m that are refined at the poles.
_POLAR_ORDERS = 8
# The share of a window's peak below which a large map's multipoles are left out.
_NEGLIGIBLE = 4e-6


@lru_cache(maxsize=16)
def _multipoles(lmax: int) -> Array:
    """The l of each coefficient."""
    ell = np.arange(lmax + 1, dtype=np.int16)
    return frozen(np.concatenate([ell[m:] for m in range(lmax + 1)]))


@dataclass(frozen=True)
class Harmonics:
    """Coefficients a_lm in healpy's order: one row for a scalar, or those of E and B for Q and U."""

    alm: Array
    lmax: int

    def filtered(self, window: Array) -> Harmonics:
        """Times a window from l = 0, or one for each row, and cut where that ends."""
        lmax = min(self.lmax, window.shape[-1] - 1)
        window = window[..., : lmax + 1].astype(self.alm.real.dtype)
        multipoles = _multipoles(self.lmax)[: (lmax + 1) * (2 * self.lmax + 2 - lmax) // 2]
        alm = self.alm[:, : len(multipoles)].compress(multipoles <= lmax, axis=1)
        alm *= window.take(_multipoles(lmax), axis=-1)
        return Harmonics(alm, lmax)

    def row(self, k: int) -> Harmonics:
        """E or B alone, as a scalar."""
        return Harmonics(self.alm[k : k + 1], self.lmax)

    def maps(self, nside: int, out: Array | None = None) -> Array:
        """The scalar map, or Q and U: shape (rows, pixels), RING."""
        import ducc0

        rings, spin = rings_of(nside), 2 * (len(self.alm) - 1)
        out = np.empty((len(self.alm), 12 * nside**2), self.alm.real.dtype) if out is None else out
        if self.lmax < spin:
            out[:] = 0
            return out
        waves = ducc0.sht.alm2leg(alm=self.alm, lmax=self.lmax, theta=rings.theta, spin=spin, nthreads=rings.threads)
        from_fourier(waves, rings, out)
        return out


def _summed(waves: Array, rings: Rings, lmax: int, **orders: Array) -> Array:
    """The coefficients by a plain sum over the pixels, from the rings' Fourier coefficients."""
    import ducc0

    spin = 2 * (len(waves) - 1)
    alm = ducc0.sht.leg2alm(leg=waves, lmax=lmax, theta=rings.theta, spin=spin, nthreads=rings.threads, **orders)
    alm *= np.pi / (3 * rings.nside**2)
    return alm


@cache
def _order_type() -> type[np.int64 | np.uint64]:
    """ducc0 takes lists of orders in one type alone: signed up to 0.39 at least, and unsigned in 0.42."""
    import ducc0

    zero = np.zeros(1, np.uint64)
    try:
        ducc0.sht.alm2leg(alm=np.zeros((1, 1), complex), lmax=0, theta=np.ones(1), mval=zero, mstart=zero)
    except (RuntimeError, TypeError):
        return np.int64
    return np.uint64


def _polar_orders(waves: Array, rings: Rings, lmax: int) -> Array:
    """The coefficients of the lowest orders, as (rows, m, l), by an iteration that needs no pass over the map.

    The plain sum errs at the poles, which only those orders reach, and only on the shortest rings do they alias.
    """
    import ducc0

    m, lengths = np.arange(_POLAR_ORDERS + 1, dtype=_order_type()), rings.layout["nphi"]
    orders, spin = {"mval": m, "mstart": m * (lmax + 1)}, 2 * (len(waves) - 1)
    short = np.flatnonzero(lengths <= 2 * _POLAR_ORDERS)
    layout = {"nphi": lengths[short], "phi0": rings.layout["phi0"][short]}
    layout["ringstart"] = np.cumsum(lengths[short]) - lengths[short]

    def summed(waves: Array) -> Array:
        return _summed(waves, rings, lmax, alm=np.zeros((len(waves), len(m) * (lmax + 1)), waves.dtype), **orders)

    measured = np.ascontiguousarray(waves[..., : len(m)])
    alm = summed(measured)
    for _ in range(_ITERATIONS):
        fitted = ducc0.sht.alm2leg(alm=alm, lmax=lmax, theta=rings.theta, spin=spin, nthreads=rings.threads, **orders)
        pixels = ducc0.sht.leg2map(leg=fitted[:, short], **layout)
        fitted *= lengths[:, np.newaxis].astype(fitted.real.dtype)
        fitted[:, short] = ducc0.sht.map2leg(map=pixels, mmax=_POLAR_ORDERS, **layout)
        alm += summed(measured - fitted)
    return alm.reshape(len(alm), len(m), -1)


def _iterated(maps: Array, rings: Rings, lmax: int) -> Harmonics:
    """As healpy's `map2alm`."""
    found, residuals = Harmonics(_summed(to_fourier(maps, rings, lmax), rings, lmax), lmax), np.empty_like(maps)
    for _ in range(_ITERATIONS):
        np.subtract(maps, found.maps(rings.nside, residuals), out=residuals)
        found.alm[:] += _summed(to_fourier(residuals, rings, lmax), rings, lmax)
    return found


def analyse(maps: Array, nside: int, window: Array) -> Harmonics:
    """The coefficients of one RING map, or of Q and U, of shape (rows, pixels), as far as they are needed.

    `window` bounds those that will be applied. Only where it passes multipoles that a plain sum gets wrong, or where
    the map is too small for the time to matter, is the whole transform iterated.
    """
    rings, top = rings_of(nside), max(len(window) - 1, 2 * (len(maps) - 1))
    share = abs(window) / abs(window).max()
    lmax = max(int(np.flatnonzero(share > _NEGLIGIBLE)[-1]), _POLAR_ORDERS)
    if nside <= 64 or (share[2 * nside :] > 1e-4).any():
        return _iterated(maps, rings, top)
    waves = to_fourier(maps, rings, lmax)
    alm = _summed(waves, rings, lmax)
    if lmax > nside // 8:
        lowest = _polar_orders(waves, rings, max(top, lmax))
        for m in range(_POLAR_ORDERS + 1):
            start = m * (2 * lmax + 1 - m) // 2
            alm[:, start + m : start + lmax + 1] = lowest[:, m, m : lmax + 1]
    return Harmonics(alm, lmax)
