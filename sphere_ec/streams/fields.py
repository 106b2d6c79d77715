"""A task over fields, on the one domain that all of them cover."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, Self, TypeVar

import numpy as np

from sphere_ec.checks import Array, frozen
from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import counted_points, fingerprint
from sphere_ec.domains.fields import Fields, drop_points, find_missing
from sphere_ec.errors import InputError
from sphere_ec.preparation.smoothing import Smoother, smoother
from sphere_ec.preparation.standardizing import Pointwise
from sphere_ec.progress import progress_bar
from sphere_ec.streams.sources import FieldPiece, Source
from sphere_ec.streams.stream import Stream
from sphere_ec.streams.tasks import Record, Task


@dataclass(frozen=True)
class Gaps:
    """In place of a record: the points that a piece lacks, as packed flags."""

    name: str
    packed: Array

    @classmethod
    def of(cls, fields: Fields, name: str) -> Gaps | None:
        """None where the fields are complete."""
        missing = find_missing(fields.values, fields.domain)
        return cls(name, np.packbits(missing)) if missing.any() else None

    def flags(self, domain: Domain) -> Array:
        """One flag for each point."""
        return np.unpackbits(self.packed, count=domain._size).view(bool)


@dataclass(frozen=True)
class DomainTask(Task[Record | Gaps]):
    """A task over the fields of a domain, whose record may be that a piece lacks some of its points."""

    domain: Domain

    def without(self, missing: Array) -> Self:
        """The same task, on a domain that lacks the flagged points."""
        return replace(self, domain=self.domain.restrict(~missing.reshape(self.domain.shape)))


@dataclass(frozen=True)
class FieldTask(DomainTask[Record]):
    """Reads each piece's fields, smooths and standardises them as asked, and leaves `measure` to a subclass."""

    fwhm: Array | None = None  # checked widths
    pointwise: Pointwise | None = None

    @abstractmethod
    def measure(self, fields: Fields, name: str) -> Record | Gaps:
        """The record of prepared fields. Unless they were smoothed, points may still be missing from them."""

    def __call__(self, piece: FieldPiece) -> Record | Gaps:
        fields = piece.load(self.domain)
        if self.fwhm is not None:
            if gaps := Gaps.of(fields, piece.name):
                return gaps
            fields = replace(fields, values=frozen(self._smoother(fields.values)))
        return self.measure(self.pointwise(fields) if self.pointwise else fields, piece.name)

    @cached_property
    def _smoother(self) -> Smoother:
        assert self.fwhm is not None
        return smoother(self.domain, self.fwhm)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_smoother"}

    def preparation(self) -> list[Array]:
        """The part of `settings` that the domain and the standardisation make up."""
        return [*fingerprint(self.domain), *([self.pointwise.mean, self.pointwise.sd] if self.pointwise else [])]


AnyDomainTask = TypeVar("AnyDomainTask", bound=DomainTask[Any])
AnyFieldTask = TypeVar("AnyFieldTask", bound=FieldTask[Any])


def _lacking(gaps: Gaps, domain: Domain) -> InputError:
    return InputError(
        f"{gaps.name} lacks {counted_points(np.count_nonzero(gaps.flags(domain)), domain)} that the first field "
        "has: give a common mask, which leaves out the missing points of every field"
    )


def one_pass(
    task: DomainTask[Record], source: Source, stream: Stream
) -> Generator[tuple[int, Record | Gaps], None, None]:
    """Yield each piece's position and its record, or its gaps, as they finish.

    The first piece settles the domain: if it has gaps, they are yielded, and then its record without them. Gaps
    in a later one are an error, unless the source is `common`.
    """
    pieces = iter(source.pieces)
    first = list(islice(pieces, 1))
    if not first:
        raise InputError("there are no fields: pass at least one")
    with progress_bar("Fields", source.length, stream.progress) as advance:
        [(_, record)] = stream.map(task, first)
        if isinstance(record, Gaps):
            missing = record.flags(task.domain)
            if not (task.domain.mask.ravel() & ~missing).any():
                raise InputError(f"{record.name} has no value inside the domain: check it, and the mask")
            yield 0, record
            task = task.without(missing)
            [(_, record)] = stream.map(task, first)
        first.clear()
        yield 0, record
        del record
        advance(1)
        for position, record in stream.map(task, pieces) if source.length != 1 else ():
            if isinstance(record, Gaps) and not source.common:
                raise _lacking(record, task.domain)
            yield position + 1, record
            del record
            advance(1)


def over_fields(
    task: AnyDomainTask, source: Source, stream: Stream, check: Callable[[int, Any], None] | None = None
) -> tuple[list[Any], AnyDomainTask]:
    """Every piece's record, in order, and the task on the domain that was used.

    `check` sees each position and record as they finish, the first piece's first, and may stop the run with an error.
    """
    records, missing, incomplete = {}, None, False
    with closing(one_pass(task, source, stream)) as finished:
        for position, record in finished:
            if isinstance(record, Gaps):
                flags = record.flags(task.domain)
                missing = flags if missing is None else missing | flags
                incomplete |= position > 0
            else:
                records[position] = record
                if check:
                    check(position, record)
    if missing is not None:
        task = replace(task, domain=drop_points(task.domain, missing=missing))
    if incomplete:
        return over_fields(task, source, stream, check)
    return [records[position] for position in sorted(records)], task
