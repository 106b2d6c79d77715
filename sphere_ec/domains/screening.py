"""Signs that some of a set of fields are not the data that they are taken for."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.codes import HUGE
from sphere_ec.domains.describing import counted_points
from sphere_ec.errors import InputError, warn

Namer = Callable[[int], str]

_CODES = np.array(
    [-99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, -32767, -32768, 999, 9999, 99999], np.float32
)


def by_position(row: int) -> str:
    """The name of a field in memory."""
    return f"fields[{row}]"


def by_file(names: Sequence[str]) -> Namer:
    """Fields' names, from the name of each one's file."""

    def named(row: int) -> str:
        first = row
        while first and names[first - 1] == names[row]:
            first -= 1
        is_alone = first == row and list(names[row + 1 : row + 2]) != [names[row]]
        return names[row] if is_alone else f"map {row - first} of {names[row]}"

    return named


def listed(rows: Sequence[int], name: Namer, most: int = 4) -> str:
    """The first few names, and a count of the rest."""
    return ", ".join(map(name, rows[:most])) + (f" and {len(rows) - most:,} more" if len(rows) > most else "")


def _sample_points(domain: Domain, count: int) -> Array:
    """About that many points inside the mask, at a stride that keeps to no one row or slice of a grid."""
    stride = max(1, domain.n_points // count)
    while math.gcd(stride, domain._size) > 1:
        stride += 1
    return stride * np.flatnonzero(domain._kept[::stride]) if domain._kept.size else np.arange(0, domain._size, stride)


def _inside(field: Array, domain: Domain) -> Array:
    return field[domain._kept] if domain._kept.size else field


def _present(values: Array) -> Array:
    return abs(values) < HUGE


def _refuse_empty(values: Array, sample: Array, domain: Domain, name: Namer) -> None:
    rows = [
        int(row) for row in np.flatnonzero(np.isnan(sample).all(axis=1)) if not _has_data(_inside(values[row], domain))
    ]
    if rows:
        raise InputError(
            f"{listed(rows, name)} {'has' if len(rows) == 1 else 'have'} no value inside the domain, only NaN, UNSEEN "
            "or masked ones, so no point is left: leave out what is empty, or check the mask"
        )


def _has_data(values: Array) -> bool:
    finite = values[np.isfinite(values)]
    return bool(len(finite) and (_present(finite).any() or finite.min() < finite.max() or finite[0] > 0))


def _blank(values: Array, sample: Array, domain: Domain, name: Namer) -> Iterator[str]:
    suspects = np.flatnonzero(~(abs(sample) > 0).any(axis=1))
    rows = [int(row) for row in suspects if not (abs(_inside(values[row], domain)) > 0).any()]
    if rows and domain.n_points >= 16:
        yield f"every value inside the domain is 0 in {listed(rows, name)}: if that means no data, leave it out"


def _copies(values: Array, sample: Array, domain: Domain, name: Namer) -> Iterator[str]:
    firsts: dict[bytes, int] = {}
    originals = {}
    for row, part in enumerate(sample):
        first = firsts.setdefault(part.tobytes(), row)
        # Maps of a few distinct values can agree by chance.
        is_suspect = first < row and len(np.unique(part)) >= 8
        if is_suspect and np.array_equal(_inside(values[row], domain), _inside(values[first], domain), equal_nan=True):
            originals[row] = first
    if originals:
        pairs = listed(list(originals), lambda row: f"{name(row)} repeats {name(originals[row])}", 3)
        yield f"counted each copy of a field as a sample of its own, though {pairs}: leave out the copies"


def _patchy(values: Array, sample: Array, domain: Domain, name: Namer) -> Iterator[str]:
    zeros = sample == 0
    if not zeros.any():
        return
    others = abs(sample) > 0
    gaps = zeros & others.any(axis=0) & others.any(axis=1, keepdims=True)
    if (n_gaps := np.count_nonzero(gaps)) < 8:
        return
    # Counts, labels and rounded values are often 0 in their own right, and other values then recur too.
    data = sample[others]
    step = max(1, len(data) // 2**16)
    counts = np.unique(data[::step], return_counts=True)[1]
    if len(counts) < 32 or n_gaps < 5 * (counts.max() - 1) * step:
        return
    rows = np.argsort(-gaps.sum(axis=1), kind="stable")[: np.count_nonzero(gaps.any(axis=1))]
    share = 100 * np.count_nonzero(gaps.any(axis=0)) / sample.shape[1]
    yield (
        f"kept the zeros at {share:.2g}% of the points, where some fields are exactly 0 and others are not, most of "
        f"all in {listed(rows.tolist(), name)}: if 0 means no coverage, give a mask of the points that all fields cover"
    )


def _coded(values: Array, sample: Array, domain: Domain, name: Namer) -> Iterator[str]:
    for extremes in (np.fmin.reduce(sample, axis=1), np.fmax.reduce(sample, axis=1)):
        rows = np.flatnonzero((extremes.astype(np.float32)[:, np.newaxis] == _CODES).any(axis=1))
        if not len(rows):
            continue
        code = Counter(extremes[rows].tolist()).most_common(1)[0][0]
        rest = sample[(sample != code) & ~np.isnan(sample)]
        if len(rest) >= 16 and abs(rest - code).min() > 3 * np.ptp(rest) > 0:
            yield (
                f"kept the value {code:g}, which lies far from all others, in "
                f"{listed(rows[extremes[rows] == code].tolist(), name)}: if it means no data, make it NaN or mask it"
            )


_SIGNS = {"blank": _blank, "copies": _copies, "patchy": _patchy, "coded": _coded}


def screen(
    values: Array, domain: Domain, name: Namer = by_position, *, points: int = 256, told: Collection[str] | None = None
) -> frozenset[str]:
    """Refuse flat fields that are empty, and warn of copies, blank maps, and zeros or codes for no data.

    About that many `points` are looked at. Returns the kinds of sign that have been told. Those in `told` are not
    told again: by default, those that were told when the domain was read.
    """
    told = set(domain._origin.header.get("told", ()) if told is None else told)
    sample = values.take(_sample_points(domain, points), axis=1)
    sample[~_present(sample)] = np.nan
    _refuse_empty(values, sample, domain, name)
    for kind, sign in _SIGNS.items():
        for message in () if kind in told or not sample.size else sign(values, sample, domain, name):
            warn(message)
            told.add(kind)
    return frozenset(told)


def most_lacking(values: Array, missing: Array, domain: Domain, name: Namer) -> str:
    """Words for the one field, if there is one, that alone lacks most of the missing points."""
    if len(values) < 3 or not missing.any():
        return ""
    points = np.flatnonzero(missing)
    step = -(-len(points) // 2048)
    absent = ~_present(values.take(points[::step], axis=1))
    own = (absent & (absent.sum(axis=0) == 1)).sum(axis=1)
    row = int(own.argmax())
    # Points that no field has are simply outside the data.
    partly = np.count_nonzero(~absent.all(axis=0))
    if 2 * own[row] <= partly or own[row] * step < 0.01 * domain.n_points:
        return ""
    count = f"{100 * own[row] / absent.shape[1]:.0f}% of them" if step > 1 else counted_points(own[row], domain)
    return f"{name(row)} alone lacks {count}"
