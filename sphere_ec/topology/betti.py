"""Betti curves, from gudhi's persistent homology."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_levels
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import check_fields, drop_missing
from sphere_ec.memory import require_memory


def betti_curves(field: ArrayLike, domain: Domain, levels: ArrayLike) -> Array:
    """The Betti numbers of {field >= level}: pieces, loops, voids and so on, with coefficients modulo 2.

    This builds the whole complex in gudhi, which takes hundreds of times as long as `ec_curve`.

    Parameters
    ----------
    field : array of shape domain.shape
    domain : Sphere, Mesh, Grid or Complex
    levels : sequence of float

    Returns
    -------
    array of int, of shape (domain.dim + 1, len(levels)).

    Examples
    --------
    >>> ring = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]])
    >>> sec.betti_curves(ring, sec.Grid((3, 3)), [0, 1])
    array([[1, 1],
           [0, 1],
           [0, 0]])
    """
    fields, levels = drop_missing(check_fields(field, domain, name="field", one=True)), as_levels(levels)
    require_memory(150 * 2**domain.dim * fields.domain.n_points, f"gudhi's complex for {domain!r}")
    filtration = fields.domain._cells.filtration(fields.values[0])
    # Filtered by minus the field, a class is there from its birth up to, but not at, its death.
    moments = np.minimum(-levels, np.finfo(np.float64).max)
    curves = []
    for k in range(domain.dim + 1):
        births, deaths = np.sort(np.reshape(filtration.persistence_intervals_in_dimension(k), (-1, 2)), axis=0).T
        curves.append(np.searchsorted(births, moments, "right") - np.searchsorted(deaths, moments, "right"))
    return np.array(curves)
