"""A sphere's mask in RING order, and the monopole and dipole of a map inside it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.orderings import reordered
from sphere_ec.domains.sphere import Sphere
from sphere_ec.errors import InputError
from sphere_ec.preparation.rings import rings_of
from sphere_ec.threads import spans, thread_map

_WHOLE = frozen(np.empty(0, bool))


class Footprint:
    """What is worked out once of a mask. Maps are flat, and in RING order but for those of `to_rings`."""

    def __init__(self, sphere: Sphere) -> None:
        self.sphere, self._rings = sphere, rings_of(sphere.nside)
        self.kept = frozen(self.to_rings(sphere._kept)) if sphere._kept.size else _WHOLE

    def to_rings(self, sky: Array) -> Array:
        """From the sphere's own order. It is the same array if that is RING."""
        return reordered(sky, self.sphere.nside, to_nest=False) if self.sphere.nest else sky

    def _by_ring(self, terms: Array) -> Array:
        """From the factors of 1, x, y and z to each ring's of 1, cos(longitude) and sin(longitude)."""
        radius, z = np.sin(self._rings.theta), np.cos(self._rings.theta)
        return np.stack([terms[0] + terms[3] * z, terms[1] * radius, terms[2] * radius], axis=1)

    def _sums(self, sky: Array) -> Array:
        """Of the map times 1, x, y and z, inside the mask."""
        table, sums = self._rings.table, np.empty((len(self._rings.theta), 3))
        thread_map(
            lambda rows: kernels.skies.ring_sums(frozen(sky), self.kept, table[rows], sums[rows]), self._rings.shares()
        )
        radius, z = np.sin(self._rings.theta), np.cos(self._rings.theta)
        return np.array([sums[:, 0].sum(), radius @ sums[:, 1], radius @ sums[:, 2], z @ sums[:, 0]])

    @cached_property
    def _gram(self) -> Array:
        """The sums of the products of 1, x, y and z, inside the mask."""

        def of_rings(rows: slice) -> Array:
            table, gram = self._rings.table[rows], np.zeros((4, 4))
            local, pixels = frozen(table - [table[0, 0], 0, 0]), slice(table[0, 0], table[-1, :2].sum())
            basis, zeros = np.empty((4, table[:, 1].sum())), frozen(np.zeros(table[:, 1].sum()))
            for terms, row in zip(bases, basis, strict=True):
                kernels.skies.subtract(zeros, frozen(self.kept[pixels]), local, terms[rows], 0.0, row)
            return np.einsum("ip,jp->ij", basis, basis, out=gram)

        bases = [self._by_ring(unit) for unit in np.eye(4)]
        step = max(1, 2**14 // self.sphere.nside)
        gram = sum(thread_map(of_rings, [slice(at, at + step) for at in range(0, len(self._rings.theta), step)]))
        if np.linalg.cond(gram) > 1e12:
            raise InputError(
                f"the mask of {self.sphere!r} is too small or too thin to tell a dipole from a monopole: use "
                "remove='monopole'"
            )
        return np.asarray(gram)

    def fit(self, sky: Array, *, dipole: bool) -> Array:
        """The least-squares factors of 1, x, y and z. Without `dipole` the last three are 0."""
        sums = self._sums(sky)
        return np.linalg.solve(self._gram, sums) if dipole else np.array([sums[0] / self.sphere.n_points, 0, 0, 0])

    def subtract(self, sky: Array, terms: Array, out: Array, *, whole: bool = False) -> None:
        """Put the map less those terms in `out`, which may be itself. Masked pixels become 0, unless `whole`."""
        table, by_ring, kept = self._rings.table, self._by_ring(terms), _WHOLE if whole else self.kept
        thread_map(
            lambda rows: kernels.skies.subtract(frozen(sky), kept, table[rows], by_ring[rows], 0.0, out),
            self._rings.shares(),
        )


def resampled(sphere: Sphere, nside: int) -> Sphere:
    """The sphere at another resolution. A pixel is kept if the old pixel at its centre is."""
    import ducc0

    if not sphere._kept.size:
        return Sphere(nside, nest=sphere.nest)
    order, mask = "NEST" if sphere.nest else "RING", np.empty(12 * nside**2, bool)
    old, new = (ducc0.healpix.Healpix_Base(side, order) for side in (sphere.nside, nside))

    def run(span: tuple[int, int]) -> None:
        mask[slice(*span)] = sphere._kept[old.vec2pix(new.pix2vec(np.arange(*span)))]

    thread_map(run, spans(len(mask)))
    return Sphere(nside, mask=mask, nest=sphere.nest)
