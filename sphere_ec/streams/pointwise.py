"""The passes over a source that find the mean and the standard deviation at each point."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import Fields, drop_points
from sphere_ec.errors import InputError, held_warnings
from sphere_ec.preparation.standardizing import Pointwise, RunningMoments
from sphere_ec.streams.fields import AnyFieldTask, FieldTask, Gaps, one_pass
from sphere_ec.streams.sources import Source
from sphere_ec.streams.stream import Stream


class _Reading(FieldTask[Fields]):
    """Its record is the fields themselves, so it stays in this process and is never kept."""

    def measure(self, fields: Fields, name: str) -> Fields | Gaps:
        return Gaps.of(fields, name) or fields

    def settings(self) -> list[Array]:
        return []


def _moments(task: _Reading, source: Source, progress: bool) -> tuple[RunningMoments, Array]:
    """The sums over all the fields, and flags for the points that any lacks."""
    moments, missing, incomplete = RunningMoments(), np.zeros(task.domain._size, bool), False
    with held_warnings():  # Those of the files are left to the pass that follows.
        for position, record in one_pass(task, source, Stream(progress=progress)):
            if isinstance(record, Gaps):
                missing |= record.flags(task.domain)
                incomplete |= position > 0
            else:
                moments.add(record)
            del record
    if incomplete and (task.domain.mask.ravel() & ~missing).any():
        moments, _ = _moments(task.without(missing), source, progress)
    return moments, missing


def raw_pointwise(domain: Domain, source: Source, progress: bool) -> tuple[Domain, Pointwise]:
    """The points that are there and vary, and the standardisation of the fields as they are."""
    moments, missing = _moments(_Reading(domain), source, progress)
    present = domain.mask & ~missing.reshape(domain.shape)
    if not present.any():
        drop_points(domain, missing=missing)  # Which says that none is left.
    pointwise, constant = moments.finish(domain.restrict(present))
    return drop_points(domain, missing=missing, constant=constant), pointwise


def with_pointwise(task: AnyFieldTask, source: Source, progress: bool = False) -> AnyFieldTask:
    """The task, standardising at each point, on the points that are there and vary. The source must be `held`."""
    # Constant points go before smoothing, or they would leak into their neighbours.
    domain, pointwise = raw_pointwise(task.domain, source, progress)
    if task.fwhm is not None:
        moments, _ = _moments(_Reading(domain, task.fwhm), source, progress)
        pointwise, _ = moments.finish(domain)
    return replace(task, domain=domain, pointwise=pointwise)


def read_again(task: FieldTask[Any], source: Source) -> Iterator[Fields]:
    """The fields of a source that the task has been through, smoothed but not standardised."""
    for fields in map(_Reading(task.domain, task.fwhm), source.pieces):
        if isinstance(fields, Gaps):
            raise InputError(f"{fields.name} has changed since the estimate was made: make it again")
        yield fields
