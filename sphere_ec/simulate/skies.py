"""Gaussian skies from a power spectrum."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_count, as_number, as_reals, as_rng
from sphere_ec.domains.base import Domain
from sphere_ec.domains.sphere import Sphere
from sphere_ec.domains.widths import FWHM_PER_SIGMA
from sphere_ec.errors import InputError
from sphere_ec.hints import FilePath, Seed
from sphere_ec.io.spectra import read_spectrum
from sphere_ec.memory import require_memory
from sphere_ec.simulate.sample import Sample
from sphere_ec.streams.sources import Draw, Draws
from sphere_ec.theory.curvatures import as_spectrum, lkc_from_spectrum


@dataclass(frozen=True, eq=False)
class _Sky(Draw):
    """One draw. Its seed depends on its number alone, so any worker makes the same sky."""

    cl: Array
    nside: int
    nest: bool
    seed: int
    number: int

    def draw(self) -> Array:
        import healpy

        rng, lmax = np.random.default_rng([self.seed, self.number]), len(self.cl) - 1
        alm = rng.standard_normal((lmax + 1) * (lmax + 2)).view(np.complex128)
        alm[: lmax + 1] = np.sqrt(2) * alm[: lmax + 1].real
        alm = healpy.almxfl(alm, np.sqrt(self.cl / 2), inplace=True)
        rings = healpy.alm2map(alm, self.nside, lmax=lmax)
        return healpy.reorder(rings, r2n=True) if self.nest else rings

    def make(self, domain: Domain) -> Array:
        if getattr(domain, "nest", self.nest) != self.nest:
            raise InputError(f"the skies have nest={self.nest}, but the domain is {domain!r}: draw them on it")
        return self.draw()

    def identity(self) -> str:
        return f"sky {hashlib.sha256(self.cl.tobytes()).hexdigest()} {self.nside} {self.nest} {self.seed} {self.number}"


class _Skies(Draws, Sequence[Array]):
    """Skies that are drawn when they are asked for."""

    def __init__(self, cl: Array, domain: Sphere, seed: int, numbers: range) -> None:
        self.cl, self._domain, self._seed, self._numbers = cl, domain, seed, numbers

    def _sky(self, number: int) -> _Sky:
        return _Sky(self.cl, self._domain.nside, self._domain.nest, self._seed, number)

    def _draws(self) -> Iterator[Draw]:
        return map(self._sky, self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, which: Any) -> Any:
        if isinstance(which, slice):
            return _Skies(self.cl, self._domain, self._seed, self._numbers[which])
        return self._sky(self._numbers[which]).draw()

    def __repr__(self) -> str:
        return f"<{len(self):,} skies on {self._domain!r}, drawn as they are needed>"


def _skies(n: int, domain: Sphere, cl: Any, beam: float, rng: Any) -> _Skies:
    n = as_count(n, "n", most=10**7)
    beam = as_number(beam, "beam (in radians)", above=0, below=np.pi, closed=True)
    spectrum = read_spectrum(cl) if cl is None or isinstance(cl, str | os.PathLike) else as_reals(cl, "cl")
    spectrum = as_spectrum(spectrum, domain)
    ell = np.arange(len(spectrum))
    spectrum = spectrum * np.exp(-ell * (ell + 1) * (beam / FWHM_PER_SIGMA) ** 2)
    # Multipoles that the beam has wiped out would cost time and add nothing.
    last = np.flatnonzero(as_spectrum(spectrum, domain) > 1e-20 * spectrum.max())[-1]
    return _Skies(spectrum[: last + 1], domain, int(as_rng(rng).integers(2**63)), range(n))


def skies(
    n: int, domain: Sphere, *, cl: ArrayLike | FilePath | None = None, beam: float = 0.0, rng: Seed = None
) -> Sequence[Array]:
    """The skies of `sky`, as a sequence that holds none of them, for `hpe` and `compare` to stream.

    With an executor the workers draw them, and a seed gives the same skies for any number of workers.

    Examples
    --------
    >>> many = sec.simulate.skies(1000, sec.Sphere(16), beam=np.radians(15), rng=0)
    >>> len(many), many[999].shape
    (1000, (3072,))
    """
    return _skies(n, domain, cl, beam, rng)


def sky(
    n: int, domain: Sphere, *, cl: ArrayLike | FilePath | None = None, beam: float = 0.0, rng: Seed = None
) -> Sample:
    """Isotropic Gaussian skies, in the spectrum's units and over the whole sphere, whatever its mask.

    Parameters
    ----------
    n : int
        How many skies.
    domain : Sphere
    cl : array or path, optional
        C_l from l = 0, or a file for `read_spectrum`. By default, healpy's example in microkelvin squared,
        which has more power on large scales than the real sky. No pixel window or noise is added: fold them into `cl`.
    beam : float
        The FWHM of a Gaussian beam, in radians.
    rng : seed or numpy.random.Generator, optional

    Examples
    --------
    >>> sample = sec.simulate.sky(2, sec.Sphere(16), beam=np.radians(15), rng=0)
    >>> sample.fields.shape, sample.lkc.round()
    ((2, 3072), array([  2.,   0., ...]))
    """
    lazy = _skies(n, domain, cl, beam, rng)
    require_memory(8 * n * domain._size, f"{n:,} skies (simulate.skies streams them instead)")
    fields = np.fromiter(lazy, np.dtype((np.float64, domain.shape)), n)
    return Sample(fields, domain, lkc_from_spectrum(lazy.cl, domain))
