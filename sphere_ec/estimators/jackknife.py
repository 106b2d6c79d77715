"""Sampling errors of estimates whose fields were standardised together, and so depend on one another."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import Fields
from sphere_ec.estimators.sampling import SamplingError, jackknife_groups
from sphere_ec.models.design import Design
from sphere_ec.models.residuals import Residuals
from sphere_ec.preparation.standardizing import RunningMoments
from sphere_ec.threads import spans, thread_map


def jackknife(residuals: Residuals, estimator: Callable[[Array, Domain], Array], least_df: int) -> SamplingError:
    """The sampling error of estimator(unit residuals, domain), refitting without each group of fields."""
    unit, design, domain = residuals.unit, residuals.design, residuals.domain
    n = len(design.matrix)
    groups = jackknife_groups(n)
    refitted, replicates = np.empty_like(unit), []
    for group in range(groups.max() + 1):
        kept = (groups != group).astype(np.float64)
        part = Design.of(design.basis.T * kept[:, np.newaxis], (), 1e-9) if design.rank else design
        if kept.sum() - part.rank < least_df:
            return SamplingError.unknown(domain.dim)
        thread_map(
            lambda span, kept=kept, basis=part.basis: kernels.points.refit(unit, *span, kept, basis, refitted),  # type: ignore[misc]
            spans(domain._size, n),
        )
        replicates.append(estimator(frozen(refitted), domain))
    return SamplingError.of_jackknife(np.array(replicates))


def pointwise_error(
    pieces: Callable[[], Iterable[Fields]], n: int, per_field: Callable[[Fields], Array]
) -> SamplingError:
    """A jackknife of the mean of `per_field` that standardises anew, as fields that share moments are dependent.

    Their own spread overstates the error, by a factor of two or more on a small domain.
    """
    groups = jackknife_groups(n)

    def without(group: int) -> Iterator[Fields]:
        start = 0
        for fields in pieces():
            kept, start = groups[start : start + len(fields)] != group, start + len(fields)
            if kept.any():
                yield replace(fields, values=frozen(fields.values[kept]))

    replicates = []
    for group in range(groups.max() + 1):
        moments = RunningMoments()
        for fields in without(group):
            moments.add(fields)
        if moments.count < 3:
            return SamplingError.unknown(fields.domain.dim)
        standardise, _ = moments.finish(fields.domain)
        replicates.append(np.vstack([per_field(standardise(fields)) for fields in without(group)]).mean(axis=0))
    return SamplingError.of_jackknife(np.array(replicates))
