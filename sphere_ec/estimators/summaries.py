"""The few numbers that the HPE and `compare` need of each field, whatever its size."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sphere_ec.checks import Array, frozen
from sphere_ec.domains.base import Domain, Smoother
from sphere_ec.domains.fields import Fields, find_missing, may_be_missing
from sphere_ec.domains.smooth import smoothed, smoother
from sphere_ec.domains.sweep import CriticalPoints, Sweep, sweep
from sphere_ec.errors import InputError
from sphere_ec.estimators.sources import Piece
from sphere_ec.estimators.standardizing import Pointwise, constant_tolerance


@dataclass(frozen=True)
class Steps:
    """An EC curve, exact at the multiples of 2^exponent: it gains jumps[k] at positions[k] times that.

    Powers of two nest, so fields summarised apart still share levels at which all are exact.
    """

    exponent: int
    positions: Array
    jumps: Array

    @classmethod
    def of(cls, values: Array, jumps: Array, mean: float, sd: float) -> Steps:
        """From a field's critical points, with 32 to 64 steps to its standard deviation."""
        exponent = math.frexp(max(sd, 1e-12 * abs(mean), 1e-200))[1] - 6
        positions = np.floor(np.ldexp(values, -exponent, dtype=np.float64)).astype(np.int64)
        lowest = positions.min() if len(positions) else 0
        totals = np.bincount(positions - lowest, jumps).astype(np.int64)
        return cls(exponent, np.flatnonzero(totals) + lowest, totals[totals != 0])

    def __call__(self, levels: Array) -> Array:
        """The EC at levels that are multiples of the step."""
        below = np.searchsorted(np.ldexp(self.positions.astype(np.float64), self.exponent), levels)
        return np.r_[np.cumsum(self.jumps[::-1])[::-1], 0][below]


@dataclass(frozen=True)
class Summaries:
    """A row for each field. `powers` sums jump * (value - the field's mean)^k for k = 0..dim."""

    mean: Array
    variance: Array  # 0 where it is no more than rounding
    powers: Array
    names: tuple[str, ...]
    steps: tuple[Steps, ...] = ()

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, rows: slice) -> Summaries:
        return Summaries(*(column[rows] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence[Summaries]) -> Summaries:
        """The rows of all the parts."""
        mean, variance, powers, names, steps = zip(*(vars(part).values() for part in parts), strict=True)
        flat: list[Any] = [tuple(item for part in column for item in part) for column in (names, steps)]
        return cls(np.concatenate(mean), np.concatenate(variance), np.concatenate(powers), *flat)


@dataclass(frozen=True)
class Gaps:
    """In place of summaries: the points that a piece lacks, as packed flags."""

    name: str
    packed: Array

    def flags(self, domain: Domain) -> Array:
        """One flag for each point."""
        return np.unpackbits(self.packed, count=domain._size).view(bool)


def shifted_powers(powers: Array, offset: Array) -> Array:
    """Sums of jump * (y + offset)^k, from those of jump * y^k, with k on the last axis."""
    terms = [
        sum(math.comb(k, j) * powers[..., j] * offset ** (k - j) for j in range(k + 1)) for k in range(powers.shape[-1])
    ]
    return np.stack(terms, axis=-1)


def _by_field(swept: Sweep) -> list[tuple[Array, Array]]:
    """The values and jumps of each field's critical points."""
    counts = sum(np.bincount(piece.fields, piece.counts, len(swept.shift)) for piece in swept.pieces)
    ends = np.cumsum(counts).astype(np.int64)[:-1]
    values, jumps = map(np.concatenate, zip(*((piece.values, piece.jumps) for piece in swept.pieces), strict=True))
    return list(zip(np.split(values, ends), np.split(jumps, ends), strict=True))


def summarise(fields: Fields, name: str, curves: str | None = None) -> Summaries | Gaps:
    """Sweep the fields. `curves` asks for their EC curves too, "raw" or "each" standardised by its own moments."""
    dim = fields.domain.dim
    # The kernels sum powers up to the third; higher ones are taken from the critical points.
    keep = CriticalPoints.copy if curves or dim > 3 else None
    swept = sweep(fields.values, fields.domain, keep)
    if may_be_missing(swept, fields.domain) and (missing := find_missing(fields.values, fields.domain)).any():
        return Gaps(name, np.packbits(missing))

    count, total, squares = swept.moments.T
    with np.errstate(over="ignore", invalid="ignore"):
        offset = total / count
        mean, variance = swept.shift + offset, squares / count - offset**2
        size = np.hypot(mean, np.sqrt(abs(variance)))
    # Past these sizes, the highest power of the values leaves the range of a float.
    limit = 10.0 ** (250 // max(dim, 3))
    if (wild := ~((size < limit) & ((size > 1 / limit) | (size == 0)))).any():
        raise InputError(f"{name} has values of size {size[wild][0]:.1e}, too extreme to sum: rescale them")
    variance = np.where(variance > (constant_tolerance(fields.values.dtype) * size) ** 2, variance, 0.0)

    critical = _by_field(swept) if keep else []
    if dim > 3:
        powers = np.array(
            [
                jumps @ np.vander(values - mean[k], dim + 1, increasing=True)
                for k, (values, jumps) in enumerate(critical)
            ]
        )
    else:
        powers = shifted_powers(swept.powers[:, : dim + 1], -offset)
    steps = [
        Steps.of((values - centre) / (sd or 1), jumps, 0, 1)
        if curves == "each"
        else Steps.of(values, jumps, centre, sd)
        for (values, jumps), centre, sd in zip(critical if curves else [], mean, np.sqrt(variance), strict=False)
    ]
    return Summaries(mean, variance, powers, (name,) * len(fields), tuple(steps))


@dataclass(frozen=True)
class Summariser:
    """What is done to every piece of a stream, wherever it runs: read, smooth, standardise, sweep."""

    domain: Domain
    fwhm: Any = None  # checked widths
    pointwise: Pointwise | None = None
    curves: str | None = None

    @cached_property
    def _smoother(self) -> Smoother:
        return smoother(self.domain, self.fwhm)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_smoother"}

    def complete(self, piece: Piece) -> Fields | Gaps:
        """The piece's fields, smoothed, or else the points that they lack."""
        fields = piece.load(self.domain)
        if (missing := find_missing(fields.values, self.domain)).any():
            return Gaps(piece.name, np.packbits(missing))
        return fields if self.fwhm is None else replace(fields, values=frozen(smoothed(fields, self._smoother)))

    def __call__(self, piece: Piece) -> Summaries | Gaps:
        fields = piece.load(self.domain) if self.fwhm is None else self.complete(piece)
        if isinstance(fields, Gaps):
            return fields
        return summarise(self.pointwise(fields) if self.pointwise else fields, piece.name, self.curves)
