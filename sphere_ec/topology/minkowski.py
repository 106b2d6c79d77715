"""Minkowski functionals of excursion sets on surfaces."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec import kernels
from sphere_ec.checks import Array, as_levels, as_option
from sphere_ec.domains.base import Domain, cells_of, geometry_of
from sphere_ec.domains.describing import described
from sphere_ec.domains.fields import check_fields, drop_missing
from sphere_ec.domains.geometry.base import SurfacePiece
from sphere_ec.errors import InputError
from sphere_ec.memory import require_memory
from sphere_ec.results import Result, a_few_of, number
from sphere_ec.theory.fields import GAUSSIAN
from sphere_ec.theory.kinematic import as_lkc, expected_ec
from sphere_ec.threads import spans, thread_stream
from sphere_ec.topology.curves import ec_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class MinkowskiFunctionals(Result):
    """The three Minkowski functionals of {field >= level}, each with one value for each of `levels`.

    Attributes
    ----------
    area : array
        In steradians on a sphere, and otherwise in the square of the domain's unit.
    perimeter : array
        The length of the level line. The edge of the mask is no part of it.
    euler : array
    levels, domain
        What was used.
    """

    levels: Array
    area: Array
    perimeter: Array
    euler: Array
    domain: Domain

    def expected(self, lkc: ArrayLike) -> MinkowskiFunctionals:
        """The functionals expected of an isotropic Gaussian field of mean 0 and variance 1.

        `lkc` is [L0, L1, L2] on this domain, from `lkc_from_spectrum`, `lkc_from_fwhm` or an estimate.
        """
        lkc, total = as_lkc(lkc), geometry_of(self.domain, "expected").intrinsic_volumes()[2]
        if len(lkc) != 3 or lkc[2] < 0:
            raise InputError(f"lkc is {lkc.tolist()}, but a surface needs [L0, L1, L2] with L2 >= 0")
        tail, crossings = GAUSSIAN._densities(self.levels, 1)
        perimeter = np.pi * np.sqrt(lkc[2] * total) * crossings
        return MinkowskiFunctionals(self.levels, total * tail, perimeter, expected_ec(self.levels, lkc), self.domain)

    def plot(self, ax: Axes | None = None, *, functional: str = "euler", lkc: ArrayLike | None = None) -> Axes:
        """Draw "area", "perimeter" or "euler", beside its expectation if `lkc` is given. Returns the axes."""
        from sphere_ec.plots.curves import plot_functional

        names = {"area": "area", "perimeter": "perimeter", "euler": "Euler characteristic"}
        name = names[as_option(functional, "functional", names)]
        expected = None if lkc is None else getattr(self.expected(lkc), functional)
        return plot_functional(self.levels, getattr(self, functional), expected, name, ax)

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("domain", described(self.domain))]
        for k in a_few_of(len(self.levels)):
            found = f"area {number(self.area[k])}, perimeter {number(self.perimeter[k])}, EC {number(self.euler[k])}"
            rows.append((f"level {number(self.levels[k])}", found))
        return rows

    def _content(self) -> dict[str, Any]:
        return vars(self) | {"domain": self.domain.to_dict()}


def _area(values: Array, domain: Domain, levels: Array) -> Array:
    shares, bins = geometry_of(domain, "an area").cell_shares(), np.zeros(len(levels) + 1)
    for first, last in spans(len(values)):
        bins += np.bincount(levels.searchsorted(values[first:last], "right"), shares[first:last], len(bins))
    return np.cumsum(bins[::-1])[-2::-1]


def _perimeter(values: Array, domain: Domain, levels: Array) -> Array:
    geometry = geometry_of(domain, "a perimeter")
    require_memory(32 * len(values), "the field's gradient")
    # Scaled by a power of two, which moves no value past a level, so that no gradient overflows.
    exponent = -int(np.frexp(abs(values).max(where=domain.mask.ravel(), initial=0))[1])
    with np.errstate(over="ignore"):
        levels = np.ldexp(levels, exponent)

    def placed(piece: SurfacePiece) -> tuple[Array, Array, Array]:
        triangles, corners = piece()
        scaled = np.ldexp(values[triangles], exponent, dtype=np.float64)
        return scaled, np.array(triangles, np.int32, order="C"), np.array(corners, np.float64, order="C")

    sums = np.empty(0)
    for scaled, triangles, corners in thread_stream(placed, geometry.surface()):
        sums = sums if sums.size else np.zeros((len(values), corners.shape[2] + 1))
        kernels.contours.add_gradients(scaled, triangles, corners, sums)
    lengths = thread_stream(lambda piece: kernels.contours.lengths(*placed(piece), sums, levels), geometry.surface())
    return np.sum(list(lengths), axis=0)


def minkowski_functionals(field: ArrayLike, domain: Domain, levels: ArrayLike) -> MinkowskiFunctionals:
    """The area, perimeter and Euler characteristic of {field >= level} on a two-dimensional domain.

    The area counts each point with a third of its triangles. The perimeter joins the places where the field,
    interpolated by a parabola along each edge, passes the level.

    Parameters
    ----------
    field : array of shape domain.shape
    domain : Sphere, 2D Grid, or Mesh with vertices
    levels : sequence of float

    Examples
    --------
    >>> x, y = np.mgrid[-50:51, -50:51]
    >>> disc = sec.minkowski_functionals(-np.hypot(x, y), sec.Grid(x.shape), [-20])
    >>> disc.area.round(), disc.perimeter.round(1), disc.euler
    (array([1257.]), array([125.7]), array([1]))
    """
    fields, levels = drop_missing(check_fields(field, domain, name="field", one=True)), as_levels(levels)
    domain, values = fields.domain, fields.values[0]
    if domain.dim != 2:
        raise InputError(f"minkowski_functionals needs a domain of dimension 2, but {domain!r} has {domain.dim}")
    geometry_of(domain, "minkowski_functionals")
    cells_of(domain, "minkowski_functionals")
    ascending, places = np.unique(levels, return_inverse=True)
    area, perimeter = _area(values, domain, ascending), _perimeter(values, domain, ascending)
    return MinkowskiFunctionals(levels, area[places], perimeter[places], ec_table(fields, levels)[0][0], domain)
