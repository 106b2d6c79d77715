"""Minkowski functionals of excursion sets on surfaces and in solids."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_levels, as_option
from sphere_ec.domains.base import Domain, cells_of, geometry_of
from sphere_ec.domains.describing import described
from sphere_ec.domains.fields import check_fields
from sphere_ec.domains.geometry.base import Geometry
from sphere_ec.domains.geometry.ladder import Ladder
from sphere_ec.domains.geometry.mesh import MeshGeometry
from sphere_ec.errors import InputError, warn
from sphere_ec.memory import require_memory
from sphere_ec.results import Result, a_few_of, number
from sphere_ec.theory.fields import GAUSSIAN, FieldType, as_field_type
from sphere_ec.theory.kinematic import as_lkc, expected_ec, expected_measures
from sphere_ec.threads import thread_count
from sphere_ec.topology.curves import ec_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Functional = Literal["volume", "area", "perimeter", "curvature", "euler"]

# For each dimension: the excursion set's size, then the measures of its boundary.
_MEASURES = {2: ("area", "perimeter"), 3: ("volume", "area", "curvature")}
LABELS = {"euler": "Euler characteristic", "curvature": "integrated mean curvature"}


@dataclass(frozen=True, eq=False, repr=False)
class MinkowskiFunctionals(Result):
    """The Minkowski functionals of {field >= level}, each with one value for each of `levels`.

    Lengths are in radians on a sphere, and otherwise in the domain's unit. The edge of the domain or of its mask
    is no part of a level line or a level surface.

    Attributes
    ----------
    volume : array
        Of the excursion set in 3D; None in 2D.
    area : array
        Of the excursion set in 2D, and of the level surface in 3D.
    perimeter : array
        The length of the level line in 2D; None in 3D.
    curvature : array
        In 3D, the integral over the level surface of the mean of its two principal curvatures, which is 4 pi r
        for a ball; None in 2D.
    euler : array
    levels, domain
        What was used.
    """

    levels: Array
    area: Array
    perimeter: Array | None
    euler: Array
    domain: Domain
    volume: Array | None = None
    curvature: Array | None = None
    _size: float = 0.0  # of all that was measured

    def expected(self, lkc: ArrayLike, *, field: FieldType = GAUSSIAN) -> MinkowskiFunctionals:
        """The functionals expected of an isotropic field at the same levels.

        Parameters
        ----------
        lkc : array of shape (domain.dim + 1,)
            The LKCs on this domain, from `lkc_from_spectrum`, `lkc_from_fwhm` or an estimate. For a chi-squared
            field they are those of one of the Gaussian fields whose squares it sums.
        field : Gaussian, ChiSquared, StudentT, FisherF or Hotelling
            By default Gaussian, of mean 0 and variance 1.
        """
        lkc, field, dim = as_lkc(lkc), as_field_type(field), self.domain.dim
        if len(lkc) != dim + 1 or lkc[-1] < 0:
            needs = "a surface needs [L0, L1, L2]" if dim == 2 else "a solid needs [L0, L1, L2, L3]"
            raise InputError(f"lkc is {lkc.tolist()}, but {needs} with L{dim} >= 0")
        # A grid of tetrahedra is measured over its whole cubes, though its LKCs count the rest too.
        size = self._size if dim == 2 else geometry_of(self.domain, "expected").intrinsic_volumes()[dim]
        rate = (lkc[dim] / size) ** (1 / dim) if size else 0.0
        measures = self._size * expected_measures(self.levels, dim, rate, field)
        found: dict[str, Any] = dict(zip(_MEASURES[dim], measures, strict=True))
        return replace(self, **found, euler=expected_ec(self.levels, lkc, field=field))

    def plot(self, ax: Axes | None = None, *, functional: Functional = "euler", lkc: ArrayLike | None = None) -> Axes:
        """Draw one functional, beside its expectation for a Gaussian field if `lkc` is given. Returns the axes."""
        from sphere_ec.plots.curves import plot_functional

        name = as_option(functional, "functional", self._functionals())
        expected = None if lkc is None else getattr(self.expected(lkc), name)
        return plot_functional(self.levels, getattr(self, name), expected, LABELS.get(name, name), "Gaussian field", ax)

    def _functionals(self) -> dict[str, Array]:
        """Those of this dimension by name, from the size to the EC."""
        return {name: getattr(self, name) for name in (*_MEASURES[self.domain.dim], "euler")}

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("domain", described(self.domain))]
        named = {"EC" if name == "euler" else name: values for name, values in self._functionals().items()}
        for k in a_few_of(len(self.levels)):
            found = ", ".join(f"{name} {number(values[k])}" for name, values in named.items())
            rows.append((f"level {number(self.levels[k])}", found))
        return rows

    def _content(self) -> dict[str, Any]:
        return {"levels": self.levels, **self._functionals(), "domain": self.domain.to_dict()}


def check_measurable(domain: Domain) -> Geometry:
    """The geometry of a domain on which the functionals can be measured."""
    if domain.dim not in _MEASURES:
        raise InputError(
            f"minkowski_functionals needs a domain of dimension 2 or 3, but {domain!r} has {domain.dim}: "
            "use ec_curve or betti_curves"
        )
    cells_of(domain, "minkowski_functionals")
    return geometry_of(domain, "minkowski_functionals")


def minkowski_functionals(field: ArrayLike, domain: Domain, levels: ArrayLike) -> MinkowskiFunctionals:
    """The size of {field >= level}, the size and curvature of its boundary, and its Euler characteristic.

    In 2D they are the area, perimeter and EC, and in 3D the volume, area, integrated mean curvature and EC. The
    size counts each point with its share of the cells round it. The boundary lies where the field, interpolated by
    a parabola along each edge, passes the level.

    Parameters
    ----------
    field : array of shape domain.shape
    domain : Sphere, Grid of 2 or 3 axes, or Mesh or Complex with vertices
    levels : sequence of float

    Examples
    --------
    >>> x, y = np.mgrid[-50:51, -50:51]
    >>> disc = sec.minkowski_functionals(-np.hypot(x, y), sec.Grid(x.shape), [-20])
    >>> disc.area.round(), disc.perimeter.round(1), disc.euler
    (array([1257.]), array([125.7]), array([1]))
    >>> radius = np.linalg.norm(np.mgrid[-15:16, -15:16, -15:16], axis=0)
    >>> ball = sec.minkowski_functionals(-radius, sec.Grid(radius.shape), [-10])
    >>> (ball.area / (4 * np.pi)).round(), (ball.curvature / (4 * np.pi)).round(1)
    (array([100.]), array([10.]))
    """
    fields = check_fields(field, domain, name="field", one=True)
    levels, dim = as_levels(levels, fields.unit), domain.dim
    geometry = check_measurable(domain)
    if isinstance(geometry, MeshGeometry) and len(geometry.elements) > 1:
        warn(f"the complex has parts of fewer than {dim} dimensions, which count in the Euler characteristic alone")
    require_memory(100 * dim * len(levels) * (thread_count() + 1), f"the sums for {len(levels):,} levels")
    euler, domain = ec_table(fields, levels)
    ascending, places = np.unique(levels, return_inverse=True)
    values = fields.values[0]
    sums = check_measurable(domain).level_sums(values, Ladder.of(ascending, values, domain._kept))
    reaching = np.cumsum(sums[0, ::-1])[::-1]
    # A surface's area is a sum of signed terms, which a field with no smoothness can take below 0.
    measures = reaching[1:], np.maximum(sums[1], 0), *sums[2:]
    found: dict[str, Any] = {"perimeter": None}
    found |= {name: measure[places] for name, measure in zip(_MEASURES[dim], measures, strict=True)}
    return MinkowskiFunctionals(levels, **found, euler=euler[0], domain=domain, _size=reaching[0])
