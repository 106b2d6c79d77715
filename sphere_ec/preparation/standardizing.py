"""Means and variances across fields at each point."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import Fields, constant_tolerance
from sphere_ec.errors import InputError, counted
from sphere_ec.hints import Standardize
from sphere_ec.threads import spans, thread_map

MODES: tuple[Standardize, ...] = ("none", "pooled", "each", "pointwise")


@dataclass(frozen=True)
class Pointwise:
    """Subtracts a mean and divides by a standard deviation at each point."""

    mean: Array
    sd: Array

    def __call__(self, fields: Fields) -> Fields:
        result = np.empty_like(fields.values)

        def run(span: tuple[int, int]) -> None:
            points = slice(*span)
            with np.errstate(invalid="ignore", over="ignore"):
                result[:, points] = (fields.values[:, points] - self.mean[points]) / self.sd[points]

        thread_map(run, spans(len(self.mean), 8 * len(fields)))
        return replace(fields, values=frozen(result))


class RunningMoments:
    """Sums at each point over the fields seen so far."""

    def __init__(self) -> None:
        self.count, self._tolerance = 0, 0.0

    def add(self, fields: Fields) -> None:
        """Count these fields in."""
        if not self.count:
            self._origin, self._sums = fields.values[0].astype(np.float64), np.zeros((2, fields.domain._size))
        self.count += len(fields)
        self._tolerance = max(self._tolerance, constant_tolerance(fields.values.dtype))
        thread_map(
            lambda span: kernels.points.add_moments(fields.values, *span, self._origin, self._sums),
            spans(fields.domain._size, len(fields)),
        )

    def finish(self, domain: Domain) -> tuple[Pointwise, Array]:
        """The standardisation, and flags for the points inside the mask that have no variance."""
        if self.count < 3:
            raise InputError(
                f"standardize='pointwise' needs at least 3 fields, but got {counted(self.count, 'field')}: "
                "pass more, or use standardize='each'"
            )
        kept = domain.mask.ravel()
        with np.errstate(invalid="ignore", over="ignore"):
            offset, squares = np.where(kept, self._sums / self.count, 0)
            mean, sd = self._origin + offset, np.sqrt(np.maximum(squares - offset**2, 0))
        if not np.isfinite(sd).all():
            raise InputError("fields has values too large to square: rescale them")
        varies = kept & (sd > np.maximum(self._tolerance * abs(mean), 1e-140))
        return Pointwise(mean, np.where(varies, sd, 1.0)), kept & ~varies
