"""Betti curves, and counts of peaks."""

from __future__ import annotations

from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_flag, as_levels
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import Fields, check_fields, drop_missing
from sphere_ec.topology.homology import Homology, count_above


def homology_of(fields: Fields, relative: bool) -> tuple[Homology, Domain]:
    """The homology of one field, and the domain that is left where it has values."""
    relative, domain = as_flag(relative, "relative"), fields.domain
    homology = Homology(fields.values[0], domain._cells, relative, repr(domain))
    # The tiles notice missing values as they are loaded, at no cost.
    used = drop_missing(fields).domain if not domain._cells.tiled or homology.pieces.doubtful else domain
    return homology if used is domain else Homology(fields.values[0], used._cells, relative, repr(used)), used


def betti_curves(field: ArrayLike, domain: Domain, levels: ArrayLike, *, relative: bool = False) -> Array:
    """The Betti numbers of {field >= level}: pieces, loops, voids and so on, with coefficients modulo 2.

    Spheres, surfaces and grids of up to three axes take a few times as long as `ec_curve`. Other domains go to gudhi,
    which takes hundreds of times as long.

    Parameters
    ----------
    field : array of shape domain.shape
    domain : Sphere, Mesh, Grid or Complex
    levels : sequence of float, in any order
    relative : bool
        Whether to take the homology relative to the mask. A piece that touches the mask is then no piece, and an arc
        between two places on the mask is a loop.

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
    fields = check_fields(field, domain, name="field", one=True)
    levels = as_levels(levels, fields.unit)
    return homology_of(fields, relative)[0].betti(levels)


def peak_counts(field: ArrayLike, domain: Domain, levels: ArrayLike) -> Array:
    """How many local maxima lie at or above each level. A plateau counts once."""
    fields = check_fields(field, domain, name="field", one=True)
    levels = as_levels(levels, fields.unit)
    return count_above(homology_of(fields, False)[0].pieces.heights, levels)
