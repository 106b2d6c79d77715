"""Subjects with several fields, which a model that ignores them takes for independent."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import warn
from sphere_ec.io.cells import MISSING
from sphere_ec.io.names import names_occasions, names_subjects
from sphere_ec.io.tables import Table
from sphere_ec.models.design import Design

_BIDS_SUBJECT = re.compile(r"(?<![a-zA-Z0-9])sub-([a-zA-Z0-9]+)")


def _subjects(
    files: Sequence[str], table: Table | None, shared: Sequence[str]
) -> Iterator[tuple[str | None, list[str]]]:
    """Each way of telling the fields' subjects: the column, or None for the files' names, and the labels."""
    for name in table.names if table else ():
        if table and (names_subjects(name) or name in shared):
            cells = table.column(name)
            yield name, [f"row {k}" if cell.lower() in MISSING else cell for k, cell in enumerate(cells)]
    found = [_BIDS_SUBJECT.findall(file) for file in files]
    if all(found):
        yield None, [f"sub-{labels[-1]}" for labels in found]


def _has_offsets(labels: list[str], design: Design) -> bool:
    """Whether the design can give each subject a mean of their own."""
    codes = np.unique(labels, return_inverse=True)[1]
    counts = np.bincount(codes)
    sums = np.zeros((len(counts), design.rank))
    np.add.at(sums, codes, design.basis.T)
    return bool(((sums**2).sum(axis=1) > counts * (1 - 1e-6))[counts > 1].all())


def _stay_together(labels: list[str], grouping: Array) -> bool:
    return len(set(zip(labels, grouping, strict=True))) == len(set(labels))


def _restart_hint(labels: list[str], table: Table | None) -> str:
    """IDs that start again in each group look just like subjects who are seen in each of several conditions."""
    columns = {} if table is None else {name: table.column(name) for name in table.names}
    for name, cells in columns.items():
        tells_apart = len(set(zip(labels, cells, strict=True))) == len(labels)
        if tells_apart and len(set(cells)) == max(Counter(labels).values()) and not names_occasions(name):
            return (
                f". If the IDs only start again for each value of {name!r}, and these are different subjects, the "
                "model is right: give each an ID of their own"
            )
    return ""


def warn_of_repeats(
    files: Sequence[str],
    table: Table | None,
    design: Design,
    *,
    shared: Sequence[str] = (),
    groups: Array | None = None,
    blocks: Array | None = None,
) -> None:
    """Warn if a subject has several fields, and neither the design, the groups nor the blocks allow for it.

    `shared` names the columns by which several files were given one row.
    """
    for column, labels in _subjects(files, table, shared):
        counts = Counter(labels)
        # Two values under a name such as "patient" are groups, and one is a single subject's time series.
        if not 2 < len(counts) < len(labels) or _has_offsets(labels, design):
            continue
        if groups is not None and _stay_together(labels, groups):
            continue
        if blocks is not None and _stay_together(labels, blocks) and _stay_together(list(blocks), np.array(labels)):
            continue
        (label, count), where = counts.most_common(1)[0], f"the column {column!r}" if column else "the files' names"
        remedy = f"--groups {column}" if column else "a --design with a column of subjects, and name it with --groups"
        warn(
            f"by {where}, the {len(labels):,} fields are of {len(counts):,} subjects ({label} has {count}), but the "
            f"model takes them all to be independent, so its p-values may be far too small: give {remedy}"
            + _restart_hint(labels, table)
        )
        return
