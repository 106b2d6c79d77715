"""The sampling error of an estimate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sphere_ec.checks import Array


def jackknife_groups(n: int) -> Array:
    """Each field's group, of 25 at most. They are interleaved, so that each spans a design sorted by group."""
    return np.arange(n) % min(n, 25)


@dataclass(frozen=True)
class SamplingError:
    """The covariance of an estimate, and the degrees of freedom with which that is itself estimated."""

    cov: Array
    df: int

    @classmethod
    def unknown(cls, dim: int) -> SamplingError:
        """NaN for all but L0, which is exact."""
        return cls(np.pad(np.full((dim, dim), np.nan), (1, 0)), 0)

    @classmethod
    def of_mean(cls, per_field: Array) -> SamplingError:
        """For the mean of independent rows."""
        n = len(per_field)
        return cls._of(per_field, 1 / (n * (n - 1))) if n > 1 else cls.unknown(per_field.shape[1] - 1)

    @classmethod
    def of_jackknife(cls, replicates: Array) -> SamplingError:
        """From estimates that each leave out one group of fields."""
        return cls._of(replicates, 1 - 1 / len(replicates))

    @classmethod
    def _of(cls, rows: Array, factor: float) -> SamplingError:
        centred = rows[:, 1:] - rows[:, 1:].mean(axis=0)
        return cls(np.pad(factor * centred.T @ centred, (1, 0)), len(rows) - 1)
