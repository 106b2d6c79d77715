"""Gaussian skies from a power spectrum."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_count, as_flag, as_reals, as_rng
from sphere_ec.domains.base import Domain
from sphere_ec.domains.orderings import reordered
from sphere_ec.domains.sphere import Sphere
from sphere_ec.domains.widths import FWHM_PER_SIGMA
from sphere_ec.errors import InputError, warn
from sphere_ec.hints import FilePath, Seed
from sphere_ec.io import spectra
from sphere_ec.memory import require_memory
from sphere_ec.preparation import beams
from sphere_ec.preparation.harmonics import Harmonics
from sphere_ec.simulate.sample import Sample
from sphere_ec.streams.sources import Draw, Draws
from sphere_ec.theory.curvatures import as_spectrum, lkc_from_spectrum


@dataclass(frozen=True, eq=False)
class _Sky(Draw):
    """One draw. Its seed depends on its number alone, so any worker makes the same sky."""

    cl: Array  # with the beam and any pixel window; for Q and U, two rows of EE and BB
    nside: int
    nest: bool
    seed: int
    number: int = 0
    has_pixel_window: bool = False

    def draw(self) -> Array:
        powers, rng = np.atleast_2d(self.cl), np.random.default_rng([self.seed, self.number])
        lmax = powers.shape[1] - 1
        alm = rng.standard_normal((len(powers), (lmax + 1) * (lmax + 2))).view(np.complex128)
        alm[:, : lmax + 1] = np.sqrt(2) * alm[:, : lmax + 1].real
        maps = Harmonics(alm, lmax).filtered(np.sqrt(powers / 2)).maps(self.nside)
        if self.nest:
            rings, maps = maps, np.empty_like(maps)
            for sky, out in zip(rings, maps, strict=True):
                reordered(sky, self.nside, to_nest=True, out=out)
        return maps if self.cl.ndim == 2 else maps[0]

    def make(self, domain: Domain, *, polarized: bool = False) -> Array:
        if getattr(domain, "nest", self.nest) != self.nest:
            raise InputError(f"the skies have nest={self.nest}, but the domain is {domain!r}: draw them on it")
        if polarized and self.cl.ndim == 1:
            raise InputError("polarization needs Q and U, but the skies are scalar: draw them with polarized=True")
        if self.cl.ndim == 2 and not polarized:
            raise InputError("the skies are Q and U: choose a scalar map of them, with polarization='E', 'B' or 'P2'")
        return self.draw()

    def identity(self) -> str:
        kind, digest = "qu" if self.cl.ndim == 2 else "sky", hashlib.sha256(self.cl.tobytes()).hexdigest()
        return f"{kind} {digest} {self.nside} {self.nest} {self.seed} {self.number}"

    def with_pixel_window(self) -> _Sky | None:
        if self.has_pixel_window:
            return None
        return replace(
            self, cl=self.cl * beams.pixel_window(self.nside)[: self.cl.shape[-1]] ** 2, has_pixel_window=True
        )


class _Skies(Draws, Sequence[Array]):
    """Skies that are drawn when they are asked for."""

    def __init__(self, first: _Sky, domain: Sphere, numbers: range) -> None:
        self.cl, self._first, self._domain, self._numbers = first.cl, first, domain, numbers

    def _sky(self, number: int) -> _Sky:
        return replace(self._first, number=number)

    def _draws(self) -> Iterator[Draw]:
        return map(self._sky, self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, which: Any) -> Any:
        if isinstance(which, slice):
            return _Skies(self._first, self._domain, self._numbers[which])
        return self._sky(self._numbers[which]).draw()

    def __repr__(self) -> str:
        kind = "polarised skies" if self.cl.ndim == 2 else "skies"
        return f"<{len(self):,} {kind} on {self._domain!r}, drawn as they are needed>"


def _is_file(cl: Any) -> bool:
    return cl is None or isinstance(cl, str | os.PathLike)


def _polarized_spectra(cl: Any, domain: Sphere) -> Array:
    """EE and BB, which are all that Q and U depend on."""
    rows = spectra.read_polarized_spectra(cl) if _is_file(cl) else as_reals(cl, "cl")
    if rows.ndim != 2 or len(rows) not in (2, 3, 4, 6):
        raise InputError(
            f"cl has shape {rows.shape}, but polarised skies need rows of EE and BB, or of TT, EE, BB and TE"
        )
    powers = (rows if len(rows) == 2 else rows[1:3]).copy()
    powers[:, :2] = 0
    if (powers < 0).any():
        raise InputError("cl has a negative EE or BB: give its rows in the order TT, EE, BB, TE")
    return powers[:, : len(as_spectrum(powers.sum(axis=0), domain))]


def _under_beam(powers: Array, beam: Array) -> Array:
    ell = np.arange(powers.shape[-1])
    if beams.is_width(beam):
        spin = 2 * (powers.ndim - 1)
        return powers * np.exp(-np.maximum(ell * (ell + 1) - spin**2, 0) * (float(beam[0]) / FWHM_PER_SIGMA) ** 2)
    if len(beam) < len(ell) and abs(beam[-1]) > 0.05 * abs(beam).max() and powers[..., len(beam) :].any():
        warn(f"the beam ends at l = {len(beam) - 1}, where it is still {beam[-1]:.2g}, so the skies were cut there")
    return powers * beams.window_of(beam, len(ell) - 1) ** 2


def _skies(n: int, domain: Sphere, cl: Any, beam: Any, rng: Any, pixel_window: bool, polarized: bool) -> _Skies:
    n, polarized = as_count(n, "n", most=10**7), as_flag(polarized, "polarized")
    beam = beams.NO_BEAM if beam is None else beams.as_beam(beam, "beam", polarized=polarized)
    if polarized:
        powers = _polarized_spectra(cl, domain)
    else:
        powers = as_spectrum(spectra.read_spectrum(cl) if _is_file(cl) else cl, domain)
    powers = _under_beam(powers, beam)
    total = np.atleast_2d(powers).sum(axis=0)
    # Multipoles that the beam has wiped out would cost time and add nothing.
    last = np.flatnonzero(as_spectrum(total, domain) > 1e-20 * total.max())[-1]
    first = _Sky(powers[..., : last + 1], domain.nside, domain.nest, int(as_rng(rng).integers(2**63)))
    windowed = first.with_pixel_window() if as_flag(pixel_window, "pixel_window") else None
    return _Skies(windowed or first, domain, range(n))


def skies(
    n: int,
    domain: Sphere,
    *,
    cl: ArrayLike | FilePath | None = None,
    beam: ArrayLike | FilePath = 0.0,
    rng: Seed = None,
    pixel_window: bool = False,
    polarized: bool = False,
) -> Sequence[Array]:
    """The skies of `sky`, as a sequence that holds none of them, for `hpe` and `compare` to stream.

    With an executor the workers draw them, and a seed gives the same skies for any number of workers.

    Parameters
    ----------
    n, domain, cl, beam, rng, pixel_window
        As for `sky`.
    polarized : bool
        Each sky is Q and U, of shape (2, pixels). `cl` is then a file with EE and BB, or rows of C_l: EE and BB,
        or TT, EE, BB and TE.

    Examples
    --------
    >>> many = sec.simulate.skies(1000, sec.Sphere(16), beam=np.radians(15), rng=0)
    >>> len(many), many[999].shape
    (1000, (3072,))
    """
    return _skies(n, domain, cl, beam, rng, pixel_window, polarized)


def sky(
    n: int,
    domain: Sphere,
    *,
    cl: ArrayLike | FilePath | None = None,
    beam: ArrayLike | FilePath = 0.0,
    rng: Seed = None,
    pixel_window: bool = False,
) -> Sample:
    """Isotropic Gaussian skies, in the spectrum's units and over the whole sphere, whatever its mask.

    Parameters
    ----------
    n : int
        How many skies.
    domain : Sphere
    cl : array or path, optional
        C_l from l = 0, or a file for `read_spectrum`. By default, healpy's example in microkelvin squared,
        which has more power on large scales than the real sky. No noise is added: fold it into `cl`.
    beam : float, array or path
        The FWHM of a Gaussian beam in radians, b_l from l = 0, or a file of b_l.
    rng : seed or numpy.random.Generator, optional
    pixel_window : bool
        Give each pixel the mean over its area, as a measured map has, rather than the value at its centre.

    Examples
    --------
    >>> sample = sec.simulate.sky(2, sec.Sphere(16), beam=np.radians(15), rng=0)
    >>> sample.fields.shape, sample.lkc.round()
    ((2, 3072), array([  2.,   0., ...]))
    """
    lazy = _skies(n, domain, cl, beam, rng, pixel_window, False)
    require_memory(8 * n * domain._size, f"{n:,} skies (simulate.skies streams them instead)")
    fields = np.fromiter(lazy, np.dtype((np.float64, domain.shape)), n)
    return Sample(fields, domain, lkc_from_spectrum(lazy.cl, domain))
