"""The further statistics of a field. Each takes it less its own mean, and over its own standard deviation."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_array, as_levels, as_option, frozen, shown
from sphere_ec.domains.base import Domain
from sphere_ec.errors import InputError, warn
from sphere_ec.streams.functions import digest_of
from sphere_ec.topology import betti, minkowski

StatisticName: TypeAlias = Literal["minkowski", "betti", "relative_betti", "peaks"]
StatisticFunction: TypeAlias = Callable[[Array, Any], ArrayLike]
# A statistic's curves by name, such as "area" and "perimeter".
Parts: TypeAlias = dict[str, Array]

DEFAULT_LEVELS = frozen(np.linspace(-3, 3, 13))


def _built_in(name: str, field: Array, domain: Domain, levels: Array) -> Parts:
    if name == "minkowski":
        return minkowski.minkowski_functionals(field, domain, levels)._functionals()
    if name == "peaks":
        return {"peaks": betti.peak_counts(field, domain, levels)}
    curves = betti.betti_curves(field, domain, levels, relative=name == "relative_betti")
    return {f"b{k}": curve for k, curve in enumerate(curves)}


@dataclass(frozen=True)
class Statistic:
    """One of ours, by its name, or a user's function."""

    name: str
    function: StatisticFunction | None = None

    @cached_property
    def identity(self) -> str:
        """For a checkpoint's key. It is taken once, as a function may change its own state when it is called."""
        if self.function is None:
            return self.name
        digest = digest_of(self.function)
        if digest is None:
            warn(
                f"the checkpoint will not be reused: {self.name} refers to something that cannot be pickled, so an "
                "edit to it could go unseen"
            )
        return f"{self.name} {digest or uuid.uuid4().hex}"

    def __call__(self, field: Array, domain: Domain, mean: float, sd: float, levels: Array, source: str) -> Parts:
        """Of a field of the domain's shape, with its mean and standard deviation. `source` names it in messages."""
        if self.function is None:  # Moving the levels spares a copy of the field.
            return _built_in(self.name, field, domain, mean + sd * levels)
        standard = np.full(field.shape, np.nan, field.dtype)
        np.subtract(field, mean, out=standard, where=domain.mask, dtype=np.float64, casting="same_kind")
        standard /= field.dtype.type(sd)
        values = as_array(self.function(standard, domain), f"what {self.name} returned").astype(np.float64).ravel()
        if not values.size or not (abs(values) < 1e150).all():
            found = f"{values[~(abs(values) < 1e150)][0]:g}" if values.size else "nothing"
            hint = "; the field is NaN outside the mask, so use field[domain.mask]" * bool(domain._kept.size)
            raise InputError(f"{self.name} returned {found} for {source}, but finite numbers are needed{hint}")
        return {self.name: values}


def _as_statistic(item: Any, domain: Domain) -> Statistic:
    if callable(item):
        named = getattr(item, "func", item)  # A partial has no name of its own.
        return Statistic(str(getattr(item, "__name__", getattr(named, "__name__", type(item).__name__))), item)
    name = as_option(item, "a statistic that is no function", get_args(StatisticName))
    if name == "minkowski":
        minkowski.check_measurable(domain)
    return Statistic(name)


def as_statistics(statistics: Any, levels: Any, domain: Domain) -> tuple[tuple[Statistic, ...], Array]:
    """Check them, and their levels."""
    items = [statistics] if isinstance(statistics, str) or callable(statistics) else statistics
    if isinstance(items, Mapping | set | bytes) or not np.iterable(items):
        raise InputError(f"statistics is {shown(statistics)}: pass a list of names, or of functions f(field, domain)")
    checked = tuple(_as_statistic(item, domain) for item in items)
    names = ["lkc", "ec"]
    for statistic in checked:
        if statistic.name in names:
            raise InputError(
                f"two statistics are called {statistic.name!r}: give each once, with a __name__ of its own"
            )
        names.append(statistic.name)
    if levels is None:
        return checked, DEFAULT_LEVELS
    levels = as_levels(levels)
    if not (abs(levels) < 100).all():
        raise InputError(f"levels reaches {abs(levels).max():g}, but it is in standard deviations: pass -3 to 3, say")
    if all(statistic.function for statistic in checked):
        warn(f"levels was not used: it is for the statistics {', '.join(get_args(StatisticName))}")
    return checked, levels
