"""What the geometry of every domain with lengths provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.origin import Origin

if TYPE_CHECKING:
    from sphere_ec.plots.pictures import Line, Picture

# Makes some triangles inside the mask, (n, 3), and the coordinates of their corners, (n, 3, axes).
SurfacePiece = Callable[[], tuple[Array, Array]]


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

    @abstractmethod
    def surface(self) -> Iterator[SurfacePiece]:
        """A 2D domain's triangles, a piece at a time."""

    @abstractmethod
    def positions(self, points: Array, origin: Origin) -> dict[str, Array]:
        """Table columns that say where flat indices lie."""

    @abstractmethod
    def picture(self, origin: Origin, interest: Array | None) -> Picture | Line | None:
        """The domain laid flat, if it can be. `interest` is a flat map of what should not be missed."""
