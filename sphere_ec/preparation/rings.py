"""The rings of a HEALPix map: their layout and their Fourier coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.orderings import ring_table
from sphere_ec.threads import spans, thread_count, thread_map

# Pairs of rings that are transformed together, and so stay in the cache.
_PAIRS = 16


@dataclass(frozen=True)
class Rings:
    """The 4 nside - 1 rings, from the north."""

    theta: Array
    # As ducc0 takes it: `nphi`, `phi0` and `ringstart`.
    layout: dict[str, Array]
    # As the kernels take it.
    table: Array

    @property
    def nside(self) -> int:
        return (len(self.theta) + 1) // 4

    @property
    def threads(self) -> int:
        """For ducc0. On a small map they would cost more than they save."""
        return thread_count() if self.nside >= 64 else 1

    def shares(self) -> list[slice]:
        """Runs of rings, for threads."""
        return [slice(*span) for span in spans(len(self.theta), 3 * self.nside)]


@lru_cache(maxsize=32)
def rings_of(nside: int) -> Rings:
    """The rings of that resolution."""
    import ducc0

    layout = ducc0.healpix.Healpix_Base(nside, "RING").sht_info()
    theta = layout.pop("theta")
    return Rings(theta, layout, ring_table(nside))


class _SharedLongitudes:
    """A non-uniform FFT of every ring, for multipoles far below those that the pixels hold.

    The rings near the poles all differ in length, so exact FFTs of them can share no plan and no vector instruction,
    and take most of a transform's time. Here each is spread on the same few longitudes by a smooth bump, whose own
    spectrum is then divided out. The error grows from 1e-6 at the lowest orders to 1e-4 at the highest, which
    a beam has wiped out.
    """

    def __init__(self, rings: Rings, mmax: int, dtype: np.dtype) -> None:
        self._rings, self._dtype = rings, dtype
        self._count = 4 * scipy.fft.next_fast_len(max(16, 3 * mmax // 4 + 1), real=True)
        reach = kernels.rings.REACH
        phases = 2 * np.pi * reach * np.arange(mmax + 1) / self._count
        spectrum = reach * scipy.special.beta(0.5, 17) * scipy.special.hyp0f1(17.5, -(phases**2) / 4)
        self._gain = (1 / spectrum).astype(dtype)
        self._firsts = range(0, 2 * rings.nside, _PAIRS)

    def _pairs(self, first: int) -> Array:
        north = np.arange(first, min(first + _PAIRS, 2 * self._rings.nside))
        return np.stack([north, len(self._rings.theta) - 1 - north])

    def forward(self, sky: Array, coefficients: Array) -> None:
        import ducc0

        def run(first: int) -> None:
            pairs = self._pairs(first)
            grid = np.empty((*pairs.shape, self._count), self._dtype)
            kernels.rings.spread(frozen(sky), self._rings.table, first, grid)
            coefficients[pairs] = ducc0.fft.r2c(grid, axes=[2])[..., : len(self._gain)] * self._gain

        thread_map(run, self._firsts)

    def backward(self, coefficients: Array, sky: Array) -> None:
        import ducc0

        def run(first: int) -> None:
            pairs = self._pairs(first)
            padded = np.zeros((*pairs.shape, self._count // 2 + 1), coefficients.dtype)
            np.multiply(coefficients[pairs], self._gain, out=padded[..., : len(self._gain)])
            grid = ducc0.fft.c2r(padded, axes=[2], lastsize=self._count, forward=False)
            kernels.rings.interpolate(grid, self._rings.table, first, sky)

        thread_map(run, self._firsts)


def _may_share(rings: Rings, mmax: int, dtype: np.dtype) -> bool:
    return dtype == np.float32 and rings.nside >= 256 and mmax <= 0.75 * rings.nside


def to_fourier(maps: Array, rings: Rings, mmax: int) -> Array:
    """The sums of value * exp(-i m longitude) along each ring of RING maps: shape (maps, rings, mmax + 1)."""
    import ducc0

    if not _may_share(rings, mmax, maps.dtype):
        return ducc0.sht.map2leg(map=maps, mmax=mmax, nthreads=rings.threads, **rings.layout)
    coefficients = np.empty((len(maps), len(rings.theta), mmax + 1), np.complex64)
    for sky, own in zip(maps, coefficients, strict=True):
        _SharedLongitudes(rings, mmax, maps.dtype).forward(sky, own)
    return coefficients


def from_fourier(coefficients: Array, rings: Rings, maps: Array) -> None:
    """Fill RING maps with the Fourier series of each ring."""
    import ducc0

    mmax = coefficients.shape[2] - 1
    if not _may_share(rings, mmax, maps.dtype):
        ducc0.sht.leg2map(leg=coefficients, map=maps, nthreads=rings.threads, **rings.layout)
        return
    for sky, own in zip(maps, coefficients, strict=True):
        _SharedLongitudes(rings, mmax, maps.dtype).backward(own, sky)
