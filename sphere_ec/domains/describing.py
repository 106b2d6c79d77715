"""A domain and its points, in the words of messages, tables and figures."""

from __future__ import annotations

from typing import TYPE_CHECKING, SupportsInt

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain, Part
from sphere_ec.domains.grayordinates import Grayordinates
from sphere_ec.domains.projections import sky_positions
from sphere_ec.domains.simplicial import Simplicial
from sphere_ec.errors import counted

if TYPE_CHECKING:
    from sphere_ec.plots.pictures import Line, Picture


def described(domain: Domain) -> str:
    """The domain and its Euler characteristic, in a line."""
    return f"{domain!r}, EC {domain.euler_characteristic}"


def counted_points(count: SupportsInt, domain: Domain) -> str:
    """A count with the domain's own noun: "1 vertex", "7,602 pixels"."""
    return counted(count, *domain._nouns)


def shape_hint(domain: Domain, length: int) -> str | None:
    """Why a field may have `length` points rather than the domain's number."""
    return domain._shape_hint(length)


def fingerprint(domain: Domain) -> list[Array]:
    """Arrays that differ whenever two domains could give different results."""
    return domain._fingerprint()


def unit_of(domain: Domain) -> str | None:
    """The unit of length, where it is known."""
    implied = domain._geometry.unit if domain._geometry else None
    return implied if implied == "rad" else domain._origin.unit or implied


def parts_of(domain: Domain) -> list[Part]:
    """The cortex and each subcortical structure, as domains of their own; nothing for a domain of one kind."""
    return domain._parts()


def point_dimensions(domain: Domain) -> Array:
    """For each point, flat, the dimension of the part that it belongs to, whatever the mask."""
    if isinstance(domain, Grayordinates):
        return np.repeat(np.array([2, 3], np.int8), [domain._size - len(domain.voxels), len(domain.voxels)])
    if not isinstance(domain, Simplicial):
        return np.broadcast_to(np.int8(domain.dim), domain._size)
    dimensions = np.zeros(domain._size, np.int8)
    for dim, simplices in sorted(domain._cells.simplices.items()):
        dimensions[simplices.ravel()] = dim
    return dimensions


def positions(domain: Domain, points: Array) -> dict[str, Array]:
    """Table columns that say where flat indices lie."""
    columns = {"index": points}
    if len(domain._origin.parts) > 1 and not isinstance(domain, Grayordinates):
        names, sizes = zip(*domain._origin.parts, strict=True)
        starts = np.cumsum([0, *sizes])
        part = np.searchsorted(starts, points, side="right") - 1
        columns |= {"hemisphere": np.array(names)[part], "vertex": points - starts[part]}
    if "wcs" in domain._origin.header and len(domain.shape) == 2:
        rows, across = np.unravel_index(points, domain.shape)
        longitudes, latitudes = sky_positions(domain._origin.header["wcs"], rows, across)
        return columns | {"i": rows, "j": across, "lon": longitudes, "lat": latitudes}
    return columns | (domain._geometry.positions(points, domain._origin) if domain._geometry else {})


def picture_of(domain: Domain, interest: Array | None = None) -> Picture | Line | None:
    """The domain laid flat, if it can be. `interest` is a flat map of what should not be missed."""
    return domain._geometry.picture(domain._origin, interest) if domain._geometry else None
