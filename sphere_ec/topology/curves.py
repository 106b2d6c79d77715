"""Euler characteristic curves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec import kernels
from sphere_ec.checks import Array, as_levels, as_reals, in_unit
from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import described
from sphere_ec.domains.fields import Fields, check_fields, checked_sweep
from sphere_ec.domains.sweep import CriticalPoints
from sphere_ec.memory import require_memory
from sphere_ec.results import Result, number
from sphere_ec.threads import thread_map

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class ECCurve(Result):
    """The Euler characteristic of {field >= u}, as a step function of u. Call it to evaluate it.

    Attributes
    ----------
    levels : array
        The values of the field at which the EC changes, ascending.
    values : array of int
        The EC at each of those levels, and below it down to the one before. Above the last it is 0.
    domain : Domain
        What was used.
    """

    levels: Array
    values: Array
    domain: Domain
    _unit: Any = None  # astropy's, if the field had one

    def __call__(self, u: ArrayLike) -> Any:
        """The EC at the levels `u`, in their shape."""
        steps = np.searchsorted(self.levels, as_reals(in_unit(u, "u", self._unit), "u", finite=False))
        if not len(self.levels):
            return np.zeros_like(steps)[()]
        return np.where(steps < len(self.levels), self.values.take(steps, mode="clip"), 0)[()]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the curve, and return the axes."""
        from sphere_ec.plots.curves import plot_steps

        return plot_steps(self.levels, self, ax)

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("domain", described(self.domain)), ("steps", f"{len(self.levels):,}")]
        if len(self.levels):
            for label, step in (("lowest EC", self.values.argmin()), ("highest EC", self.values.argmax())):
                rows.append((label, f"{self.values[step]:,} at level {number(self.levels[step])}"))
        return rows

    def _content(self) -> dict[str, Any]:
        return {"domain": self.domain.to_dict(), "levels": self.levels, "values": self.values}


def ec_curve(field: ArrayLike, domain: Domain) -> ECCurve:
    """The exact Euler characteristic curve of one field, ties and all.

    Parameters
    ----------
    field : array of shape domain.shape
    domain : Sphere, Mesh, Grid or Complex

    Examples
    --------
    >>> curve = sec.ec_curve([1, 3, 0, 2, 2], sec.Grid(5))
    >>> curve.levels, curve.values
    (array([0., 2., 3.]), array([1, 2, 1]))
    >>> curve([-1, 1.5, 4])
    array([1, 2, 0])
    """
    fields = check_fields(field, domain, name="field", one=True)
    swept, domain = checked_sweep(fields, lambda found: kernels.curves.split(found.values, found.jumps))
    rises, falls = map(np.concatenate, zip(*swept.pieces, strict=True))
    swept.pieces.clear()
    if len(rises) > 2**14:
        thread_map(np.ndarray.sort, [rises, falls])
    else:
        rises.sort()
        falls.sort()
    levels, values = np.empty(len(rises) + len(falls)), np.empty(len(rises) + len(falls), np.int64)
    steps = kernels.curves.merge(rises, falls, levels, values)
    for array in (levels, values):
        array.resize(steps, refcheck=False)
    return ECCurve(levels, values, domain, fields.unit)


def ec_table(fields: Fields, levels: Array) -> tuple[Array, Domain]:
    """The EC of each field at each level, and the domain that was used."""
    require_memory(32 * len(fields) * len(levels), f"the ECs of {len(fields):,} fields at {len(levels):,} levels")
    ascending, places = np.unique(levels, return_inverse=True)

    def binned(found: CriticalPoints) -> tuple[int, Array]:
        rows = found.fields - found.fields[0]
        bins = np.zeros((rows[-1] + 1, len(ascending) + 1), np.int64)
        kernels.curves.bin_jumps(found.values, found.jumps, rows, found.counts, ascending, bins)
        return found.fields[0], bins

    swept, domain = checked_sweep(fields, binned)
    jumps = np.zeros((len(fields), len(ascending) + 1), np.int64)
    for first, bins in swept.pieces:
        jumps[first : first + len(bins)] += bins
    return np.cumsum(jumps[:, ::-1], axis=1)[:, len(ascending) - 1 - places], domain


def euler_characteristic(fields: ArrayLike, domain: Domain, levels: ArrayLike) -> Array:
    """The Euler characteristic of {field >= level}, for each field and level.

    Parameters
    ----------
    fields : array of shape domain.shape or (n, *domain.shape)
    domain : Sphere, Mesh, Grid or Complex
    levels : sequence of float, in any order

    Returns
    -------
    array of int, of shape (n, len(levels)), or (len(levels),) for one field.

    Examples
    --------
    >>> sec.euler_characteristic([[1, 3, 0, 2], [0, 1, 2, 3]], sec.Grid(4), [0.5, 2.5])
    array([[2, 1],
           [1, 1]])
    """
    checked = check_fields(fields, domain)
    table, _ = ec_table(checked, as_levels(levels, checked.unit))
    return table[0] if checked.single else table
