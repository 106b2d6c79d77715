"""Summaries of every field of a source, on one domain that all of them cover."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import drop_points
from sphere_ec.errors import InputError, counted
from sphere_ec.estimators.checkpoint import Checkpoint
from sphere_ec.estimators.sources import Piece, Source
from sphere_ec.estimators.standardizing import RunningMoments
from sphere_ec.estimators.summaries import Gaps, Summaries, Summariser
from sphere_ec.estimators.workers import Workers
from sphere_ec.progress import progress_bar

Outcomes = Iterator[tuple[int, Any]]


@dataclass(frozen=True)
class Run:
    """Where the work is done, and how it shows and keeps its progress."""

    workers: Workers = field(default_factory=Workers)
    progress: bool = False
    checkpoint: Checkpoint | None = None
    # Sees each piece's number and summaries as they finish, and may stop the run with an error.
    watch: Callable[[int, Summaries], None] | None = None

    def summaries(self, task: Summariser, pieces: Iterable[tuple[int, Piece]]) -> Outcomes:
        """Each piece's summaries or gaps, as they finish."""
        compute = partial(self.workers.run, task)
        for key, result in self.checkpoint.around(task, pieces, compute) if self.checkpoint else compute(pieces):
            if self.watch and isinstance(result, Summaries):
                self.watch(key, result)
            yield key, result


def _lacking(gaps: Gaps, domain: Domain) -> InputError:
    return InputError(
        f"{gaps.name} lacks {counted(np.count_nonzero(gaps.flags(domain)), *domain._nouns)} that the first field "
        "has: give a common mask, which leaves out the missing points of every field"
    )


def one_pass(
    source: Source, task: Summariser, work: Callable[[Summariser, Iterable[tuple[int, Piece]]], Outcomes], shown: bool
) -> tuple[list[Any], Summariser, Array | None]:
    """Do `work` on every piece: the results in order, the task as it ended, and the points that were missing.

    The first piece settles the domain. A later one with gaps is an error, unless the source is `common`.
    """
    # Not `enumerate`, which holds on to each item while the next is made.
    pieces, missing = map(lambda key, piece: (key, piece), count(), source.pieces), None
    first = [next(pieces, None)]
    if first[0] is None:
        raise InputError("there are no fields: pass at least one")
    with progress_bar("Fields", source.length, shown) as advance:
        results = dict(work(task, first))  # type: ignore[arg-type]
        if isinstance(results[0], Gaps):
            missing = results[0].flags(task.domain)
            if not (task.domain.mask.ravel() & ~missing).any():
                raise InputError(f"{results[0].name} has no value inside the domain: check it, and the mask")
            task = replace(task, domain=task.domain.restrict(~missing.reshape(task.domain.shape)))
            results = dict(work(task, first))  # type: ignore[arg-type]
        first.clear()
        advance(1)
        for key, result in work(task, pieces) if source.length != 1 else ():
            if isinstance(result, Gaps):
                if not source.common:
                    raise _lacking(result, task.domain)
                missing = result.flags(task.domain) | (False if missing is None else missing)
                result = Gaps(result.name, np.empty(0))
            results[key] = result
            advance(1)
    return [results[key] for key in sorted(results)], task, missing


def _moments(source: Source, task: Summariser, shown: bool) -> tuple[RunningMoments, Array | None]:
    # Warnings of the files are left to the pass that follows.
    moments, reader = RunningMoments(), Workers(quiet=True)

    def work(task: Summariser, pieces: Iterable[tuple[int, Piece]]) -> Outcomes:
        for key, fields in reader.run(task.complete, pieces):
            if not isinstance(fields, Gaps):
                moments.add(fields)
                fields = None
            yield key, fields

    results, _, missing = one_pass(source, task, work, shown)
    if any(results):  # Pieces with gaps were passed over.
        assert missing is not None
        kept = task.domain.mask & ~missing.reshape(task.domain.shape)
        if kept.any():
            moments, _ = _moments(source, replace(task, domain=task.domain.restrict(kept)), shown)
    return moments, missing


def pointwise_task(source: Source, task: Summariser, shown: bool = False) -> Summariser:
    """The task with the mean and standard deviation at each point, on the points that are there and vary."""
    moments, missing = _moments(source, replace(task, fwhm=None), shown)
    present = task.domain.mask if missing is None else task.domain.mask & ~missing.reshape(task.domain.shape)
    if not present.any():
        drop_points(task.domain, missing=missing)
    pointwise, constant = moments.finish(task.domain.restrict(present))
    # Constant points go before smoothing, or they would leak into their neighbours.
    task = replace(task, domain=drop_points(task.domain, missing=missing, constant=constant))
    if task.fwhm is not None:
        pointwise, _ = _moments(source, task, shown)[0].finish(task.domain)
    return replace(task, pointwise=pointwise)


def summarise_all(source: Source, task: Summariser, standardize: str, run: Run) -> tuple[Summaries, Summariser]:
    """The summaries of all the source's fields, in order, and the task on the domain that was used."""
    if standardize == "pointwise":
        source = source.held()
        task = pointwise_task(source, task, run.progress)
    results, _, missing = one_pass(source, task, run.summaries, run.progress)
    task = replace(task, domain=drop_points(task.domain, missing=missing))
    if any(isinstance(result, Gaps) for result in results):
        results, _, _ = one_pass(source, task, run.summaries, run.progress)
    return Summaries.joined(results), task
