"""The few numbers that the HPE needs of each field, whatever its size, and the task that finds them."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.fields import Fields, constant_tolerance, may_be_missing
from sphere_ec.domains.sweep import CriticalPoints, Sweep, sweep
from sphere_ec.errors import InputError
from sphere_ec.results import plain
from sphere_ec.streams.fields import FieldTask, Gaps, over_fields
from sphere_ec.streams.pointwise import with_pointwise
from sphere_ec.streams.sources import Source
from sphere_ec.streams.stream import Stream
from sphere_ec.topology.coarse import CoarseCurve

# Whether EC curves are kept too: of the fields as they are, or of each standardised by its own moments.
Curves = Literal["raw", "each"] | None


@dataclass(frozen=True)
class Summaries:
    """A row for each field. `powers` sums jump * (value - the field's mean)^k for k = 0..dim."""

    mean: Array
    variance: Array  # 0 where it is no more than rounding
    powers: Array
    names: tuple[str, ...]
    curves: tuple[CoarseCurve, ...] = ()

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, rows: slice) -> Summaries:
        return Summaries(self.mean[rows], self.variance[rows], self.powers[rows], self.names[rows], self.curves[rows])

    @classmethod
    def joined(cls, parts: Sequence[Summaries]) -> Summaries:
        """The rows of all the parts."""
        return cls(
            np.concatenate([part.mean for part in parts]),
            np.concatenate([part.variance for part in parts]),
            np.concatenate([part.powers for part in parts]),
            tuple(name for part in parts for name in part.names),
            tuple(curve for part in parts for curve in part.curves),
        )

    def encoded(self) -> dict[str, Any]:
        """In the types of JSON."""
        steps = [vars(curve) for curve in self.curves]
        return plain({"mean": self.mean, "variance": self.variance, "powers": self.powers, "steps": steps})

    @classmethod
    def decoded(cls, kept: dict[str, Any], name: str) -> Summaries:
        """The reverse of `encoded`, for the piece of that name."""
        mean, variance, powers = (np.array(kept[key], np.float64) for key in ("mean", "variance", "powers"))
        curves = [
            CoarseCurve(curve["exponent"], np.array(curve["positions"], int), np.array(curve["jumps"], int))
            for curve in kept["steps"]
        ]
        return cls(mean, variance, powers, (name,) * len(mean), tuple(curves))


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


def _moments(swept: Sweep, fields: Fields, name: str) -> tuple[Array, Array]:
    """Each field's mean, less the sweep's shift, and its variance."""
    count, total, squares = swept.moments.T
    with np.errstate(over="ignore", invalid="ignore"):
        offset = total / count
        variance = squares / count - offset**2
        size = np.hypot(swept.shift + offset, np.sqrt(abs(variance)))
    # Past these sizes, the highest power of the values leaves the range of a float.
    limit = 10.0 ** (250 // max(fields.domain.dim, 3))
    tame = (size < limit) & ((size > 1 / limit) | (size == 0))
    if not tame.all():
        raise InputError(f"{name} has values of size {size[~tame][0]:.1e}, too extreme to sum: rescale them")
    return offset, np.where(variance > (constant_tolerance(fields.values.dtype) * size) ** 2, variance, 0.0)


def _coarse(values: Array, jumps: Array, mean: float, sd: float, curves: Curves) -> CoarseCurve:
    if curves == "each":
        return CoarseCurve.of((values - mean) / (sd or 1), jumps, 0, 1)
    return CoarseCurve.of(values, jumps, mean, sd)


def summarise(fields: Fields, name: str, curves: Curves = None) -> Summaries | Gaps:
    """Sweep the fields, which also tells whether points are missing from them."""
    dim = fields.domain.dim
    # The kernels sum powers up to the third; higher ones are taken from the critical points.
    keep = CriticalPoints.copy if curves or dim > 3 else None
    swept = sweep(fields.values, fields.domain._cells, keep)
    gaps = Gaps.of(fields, name) if may_be_missing(swept, fields.domain) else None
    if gaps:
        return gaps

    offset, variance = _moments(swept, fields, name)
    mean, sd = swept.shift + offset, np.sqrt(variance)
    critical = list(enumerate(_by_field(swept))) if keep else []
    if dim > 3:
        powers = np.array(
            [jumps @ np.vander(values - mean[k], dim + 1, increasing=True) for k, (values, jumps) in critical]
        )
    else:
        powers = shifted_powers(swept.powers[:, : dim + 1], -offset)
    coarse = [_coarse(values, jumps, mean[k], sd[k], curves) for k, (values, jumps) in critical if curves]
    return Summaries(mean, variance, powers, (name,) * len(fields), tuple(coarse))


@dataclass(frozen=True)
class SummaryTask(FieldTask[Summaries]):
    """`summarise`, for a stream. Its kept record has the keys `mean`, `variance`, `powers` and `steps`."""

    curves: Curves = None

    def measure(self, fields: Fields, name: str) -> Summaries | Gaps:
        return summarise(fields, name, self.curves)

    def settings(self) -> list[Array | str]:
        return [json.dumps(plain([self.fwhm, self.curves])), *self.preparation()]

    def encode(self, record: Summaries | Gaps) -> dict[str, Any] | None:
        return None if isinstance(record, Gaps) else record.encoded()

    def decode(self, kept: dict[str, Any], name: str) -> Summaries:
        return Summaries.decoded(kept, name)


def summarise_all(task: SummaryTask, source: Source, stream: Stream, standardize: str) -> tuple[Summaries, SummaryTask]:
    """The summaries of all the source's fields, in order, and the task on the domain that was used."""
    if standardize == "pointwise":
        source = source.held()
        task = with_pointwise(task, source, stream.progress)
    records, task = over_fields(task, source, stream)
    return Summaries.joined(records), task
