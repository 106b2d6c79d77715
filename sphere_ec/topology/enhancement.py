"""Threshold-free cluster enhancement."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_number
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import check_fields, drop_missing
from sphere_ec.errors import InputError
from sphere_ec.memory import require_memory
from sphere_ec.topology.graph import PointGraph, default_extent_power


def tfce(field: ArrayLike, domain: Domain, *, extent_power: float | None = None, height_power: float = 2.0) -> Array:
    """Threshold-free cluster enhancement, taken exactly, with no step in height.

    At a point of height f > 0 it is the integral from 0 to f of extent(h)^E h^H dh, where extent(h) is the size of the
    point's piece of {field >= h}. Negative values are treated likewise, and keep their sign. Size is area on a sphere
    and on a mesh with vertices, and elsewhere the number of points.

    Parameters
    ----------
    field : array of shape domain.shape
    domain : Sphere, Mesh, Grid or Complex
        Its edges join the points: a `Grid` needs ``connectivity="full"`` for 26 neighbours.
    extent_power : float, optional
        E. By default 1 on meshes and spheres, and otherwise 0.5.
    height_power : float
        H.

    Returns
    -------
    array of float64, of shape domain.shape, with NaN outside the domain.

    Examples
    --------
    >>> sec.tfce([3, 3, 0, 3, -3], sec.Grid(5), extent_power=1)
    array([18., 18.,  0.,  9., -9.])
    """
    fields = check_fields(field, domain, name="field", one=True)
    if extent_power is None:
        extent_power = default_extent_power(domain)
    extent_power = as_number(extent_power, "extent_power", above=0, closed=True)
    height_power = as_number(height_power, "height_power", above=0, closed=True)
    domain = drop_missing(fields).domain
    n_bytes = 8 * domain._size + (100 + 4 * domain._cells.degree) * domain.n_points
    require_memory(n_bytes, f"the TFCE of {domain!r}", "use a coarser domain, or a mask that keeps less")
    graph = PointGraph.of(domain)
    found = graph.enhanced(fields.values[0, graph.points], (1, -1), (extent_power, height_power))
    if not np.isfinite(found).all():
        raise InputError(
            f"the TFCE overflows with extent_power={extent_power:g} and height_power={height_power:g}: "
            "rescale the field, or lower the powers"
        )
    enhanced = np.full(domain._size, np.nan)
    enhanced[graph.points] = found
    return enhanced.reshape(domain.shape)
