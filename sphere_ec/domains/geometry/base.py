"""What the geometry of every domain with lengths provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.geometry.ladder import Ladder
from sphere_ec.domains.origin import Origin
from sphere_ec.errors import InputError

if TYPE_CHECKING:
    from sphere_ec.plots.pictures import Line, Picture


class Geometry(ABC):
    """The lengths of a domain's cells, and the places of its points."""

    # How many directions can have a smoothness of their own.
    n_axes = 1
    # The unit of length, where the kind of domain settles it.
    unit: str | None = None

    @abstractmethod
    def intrinsic_volumes(self) -> Array:
        """[EC, ..., size] of the cells inside the mask."""

    def stationary_lkc(self, rates: Array) -> Array:
        """The LKCs of a field whose derivative has the standard deviations `rates`, one for each axis."""
        volumes = self.intrinsic_volumes()
        return volumes * rates[0] ** np.arange(len(volumes))

    @abstractmethod
    def cell_shares(self) -> Array:
        """Each point's share of the size of the highest cells inside the mask; flat."""

    @abstractmethod
    def point_sizes(self) -> Array:
        """The length, area or volume that each point stands for, whatever the mask; flat."""

    @abstractmethod
    def axis_edges(self) -> Iterator[tuple[int, Array, Array]]:
        """Edges inside the mask, in pieces of (axis, edges, lengths). The axis is 0 where none stands out."""

    def level_sums(self, field: Array, ladder: Ladder) -> Array:
        """For a flat field in 2 or 3 dimensions, an array of shape (dim, len(ladder.levels)).

        Row 0 has the size of the points that reach each number of levels. Row 1 has the size of each level's line
        or surface, and row 2 the integral of that surface's mean curvature.
        """
        raise InputError("level sets cannot be measured on this domain: use a Sphere, a Grid, a Mesh or a Complex")

    @abstractmethod
    def positions(self, points: Array, origin: Origin) -> dict[str, Array]:
        """Table columns that say where flat indices lie."""

    @abstractmethod
    def picture(self, origin: Origin, interest: Array | None) -> Picture | Line | None:
        """The domain laid flat, if it can be. `interest` is a flat map of what should not be missed."""
