"""Whether the observation has a dipole that the simulations lack, from a sample of the pixels of a few maps."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, islice
from typing import Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.codes import HUGE
from sphere_ec.domains.sphere import Sphere, nside_of
from sphere_ec.errors import InputError, held_warnings
from sphere_ec.streams.sources import FieldPiece, Source

_PIXELS, _SIMULATIONS = 2**14, 12
# A dipole is the observation's own if it is this many times that of any of those simulations.
_MARGIN = 2.5


@dataclass(frozen=True)
class Dipole:
    """Its vector, and the variances inside the mask of it and of the rest of the map."""

    vector: Array
    variance: float
    rest: float

    @property
    def strength(self) -> float:
        """Beside the rest of the map, so in no unit."""
        return float(np.sqrt(self.variance / self.rest)) if self.rest else np.inf if self.variance else 0.0

    def __str__(self) -> str:
        x, y, z = self.vector
        longitude, latitude = np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))
        return (
            f"a dipole of amplitude {np.linalg.norm(self.vector):.3g} towards ({longitude:.0f}, {latitude:.0f}) degrees"
        )


class DipoleWatch:
    """Stands before the first pieces of a source. A file is read again only if the observation gives cause."""

    def __init__(self, sphere: Sphere, load: Callable[[FieldPiece], Array]) -> None:
        self._sphere, self._load = sphere, load
        self._seen: list[FieldPiece | list[Dipole]] = []

    def watching(self, source: Source) -> Source:
        """The same source, whose first piece is the observation."""
        if isinstance(source.pieces, list):
            self._seen = list(source.pieces[: _SIMULATIONS + 1])
            return source
        return replace(source, pieces=map(self._passing, count(), source.pieces))

    def _passing(self, position: int, piece: FieldPiece) -> FieldPiece:
        if position <= _SIMULATIONS:  # An array cannot be had again, nor be held.
            self._seen.append(piece if position == 0 or piece.identity() else self._dipoles(piece))
        return piece

    def _pixelisation(self, nside: int) -> Any:
        import ducc0

        return ducc0.healpix.Healpix_Base(nside, "NEST" if self._sphere.nest else "RING")

    @cached_property
    def _directions(self) -> Array:
        stride = self._sphere.n_points // _PIXELS | 1
        return self._pixelisation(self._sphere.nside).pix2vec(stride * np.flatnonzero(self._sphere.mask[::stride]))

    def _fit(self, values: Array) -> Dipole:
        present = abs(values) < HUGE
        if np.count_nonzero(present) < 10:
            return Dipole(np.zeros(3), 0.0, 0.0)
        directions, values = self._directions[present], values[present].astype(np.float64)
        directions, values = directions - directions.mean(axis=0), values - values.mean()
        vector = np.linalg.lstsq(directions.T @ directions, values @ directions)[0]
        fitted = directions @ vector
        return Dipole(vector, fitted.var(), (values - fitted).var())

    def _dipoles(self, seen: FieldPiece | list[Dipole]) -> list[Dipole]:
        if isinstance(seen, list):
            return seen
        with held_warnings(), contextlib.suppress(InputError):  # The run itself tells of both.
            maps = self._load(seen)[:_SIMULATIONS, 0]
            pixels = self._pixelisation(nside_of(maps.shape[1]) or 0).vec2pix(self._directions)
            return [self._fit(values) for values in maps[:, pixels]]
        return []

    @cached_property
    def observed(self) -> Dipole:
        """The observation's."""
        return next(iter(self._dipoles(self._seen[0])), Dipole(np.zeros(3), 0.0, 0.0))

    def _simulated(self) -> Iterator[Dipole]:
        return islice((dipole for seen in self._seen[1:] for dipole in self._dipoles(seen)), _SIMULATIONS)

    def is_foreign(self, variance: float) -> bool:
        """Whether the dipole matters beside that variance, which smoothing may have lowered, and is the only one."""
        observed = self.observed
        if not observed.variance > 0.05 * min(variance, observed.variance + observed.rest):
            return False
        return all(_MARGIN * dipole.strength < observed.strength for dipole in self._simulated())
