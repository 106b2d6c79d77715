"""The one check of fields against a domain. Nothing else hands users' values to a kernel."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, as_quantity
from sphere_ec.domains.base import Domain, as_domain
from sphere_ec.domains.codes import HUGE, UNSEEN, coded_points
from sphere_ec.domains.orderings import check_ordering
from sphere_ec.domains.screening import by_position, most_lacking
from sphere_ec.domains.sphere import Sphere
from sphere_ec.domains.sweep import CriticalPoints, Sweep, sweep
from sphere_ec.domains.values import field_values
from sphere_ec.errors import InputError, counted, held_warnings, warn
from sphere_ec.threads import spans, thread_map


@dataclass(frozen=True)
class Fields:
    """Fields as kernels take them: (n, domain size), C-ordered, read-only, native float32 or float64."""

    values: Array
    domain: Domain
    single: bool  # whether the caller's array had no axis of samples
    unit: Any = None  # the astropy unit of the caller's array, if it had one

    def __len__(self) -> int:
        return len(self.values)

    def shaped(self, values: Array) -> Array:
        """Flat fields in the caller's shape."""
        return values.reshape(self.domain.shape if self.single else (len(values), *self.domain.shape))


def check_fields(fields: Any, domain: object, *, name: str = "fields", one: bool = False) -> Fields:
    """Check the shape and type. Values may still be missing: see `drop_missing` and `checked_sweep`."""
    domain = as_domain(domain)
    quantity = as_quantity(fields, name)
    values, single = field_values(fields if quantity is None else quantity.value, domain, name, one=one)
    if isinstance(domain, Sphere) and domain._origin.suffix == ".fits":  # The file's ordering may not be the array's.
        check_ordering(values[0], domain, name)
    return Fields(values, domain, single, getattr(quantity, "unit", None))


def find_missing(values: Array, domain: Domain) -> Array:
    """Flags, flat, for the points inside the mask at which any field is not finite, or is UNSEEN in any unit."""
    missing = np.zeros(domain._size, bool)
    suspects = thread_map(
        lambda span: kernels.missing.flag(values, *span, UNSEEN, HUGE, missing), spans(domain._size, len(values))
    )
    if any(suspects):
        kept = domain.mask.ravel()
        with held_warnings() as notes:
            for field in values:
                missing[coded_points(field, kept, isinstance(domain, Sphere))] = True
        for note in notes[:1]:
            warn(note)
    return np.logical_and(missing, domain._kept, out=missing) if domain._kept.size else missing


def drop_points(
    domain: Domain, *, missing: Array | None = None, constant: Array | None = None, cause: str = ""
) -> Domain:
    """The domain without the flagged points, with one warning that counts them and gives any `cause`."""
    kinds = {"with missing values (not finite, UNSEEN or masked)": missing, "with no variance": constant}
    found = {why: flags for why, flags in kinds.items() if flags is not None and flags.any()}
    if not found:
        return domain
    counts = " and ".join(f"{counted(np.count_nonzero(f), *domain._nouns)} {why}" for why, f in found.items())
    cause = cause and f" ({cause})"
    kept = domain.mask & ~np.logical_or.reduce(list(found.values())).reshape(domain.shape)
    if not kept.any():
        raise InputError(f"no point is left of the domain, after {counts}{cause}: check the fields and the mask")
    domain = domain.restrict(kept)
    warn(f"dropped {counts}; {domain.n_points:,} are left{cause}")
    return domain


def drop_missing(fields: Fields) -> Fields:
    """The fields on the part of their domain where all have values."""
    missing = find_missing(fields.values, fields.domain)
    cause = most_lacking(fields.values, missing, fields.domain, by_position)
    return replace(fields, domain=drop_points(fields.domain, missing=missing, cause=cause))


def may_be_missing(swept: Sweep, domain: Domain) -> bool:
    """Whether a sweep met NaN, which it does not count, or values as large as UNSEEN may be."""
    count, _, squares = swept.moments.T
    return not ((count == domain.n_points) & (squares < (HUGE / 2) ** 2) & (abs(swept.shift) < HUGE / 2)).all()


def checked_sweep(fields: Fields, consume: Callable[[CriticalPoints], Any] | None = None) -> tuple[Sweep, Domain]:
    """Sweep, and return the domain that was used. The sweep itself notices missing values, at no cost."""
    swept = sweep(fields.values, fields.domain._cells, consume)
    domain = drop_missing(fields).domain if may_be_missing(swept, fields.domain) else fields.domain
    return swept if domain is fields.domain else sweep(fields.values, domain._cells, consume), domain


def constant_tolerance(dtype: Any) -> float:
    """The ratio of spread to size at or below which values differ by rounding alone."""
    return 3e-7 if dtype == np.float32 else 1e-13
