"""The lengths of the unit sphere."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array
from sphere_ec.domains.cells.sphere import SphereCells
from sphere_ec.domains.geometry.base import Geometry
from sphere_ec.domains.geometry.ladder import Ladder, row_bands
from sphere_ec.domains.indices import faces_of, spread_bits
from sphere_ec.domains.origin import Origin
from sphere_ec.domains.triangulation import is_whole
from sphere_ec.threads import thread_stream

if TYPE_CHECKING:
    from sphere_ec.plots.pictures import Picture


class SphereGeometry(Geometry):
    """Arcs between pixel centres, and pixels of equal area."""

    unit = "rad"

    def __init__(self, cells: SphereCells) -> None:
        self.cells = cells

    def _vectors(self, pixels: Array, *, nest: bool) -> Array:
        import healpy

        return np.stack(healpy.pix2vec(self.cells.nside, pixels, nest=nest), axis=-1)

    def _arcs(self, edges: Array) -> Array:
        ends = self._vectors(edges, nest=self.cells.nest)
        return 2 * np.arcsin(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) / 2)

    @property
    def _triangle_area(self) -> float:
        """Pixels have equal areas, so the triangles between their centres are given equal ones too."""
        return 4 * np.pi / (2 * self.cells.size - 4)

    def intrinsic_volumes(self) -> Array:
        return self._intrinsic_volumes.copy()

    @cached_property
    def _intrinsic_volumes(self) -> Array:
        if not self.cells.kept.size:
            return np.array([2.0, 0.0, 4 * np.pi])
        triangles, boundary = 0, 0.0
        for corners in map(self.cells.corners, self.cells.bands()):
            present = np.count_nonzero(corners >= 0, axis=1)
            triangles += int(np.count_nonzero(present == 3))
            # An edge is on the boundary once for each of its two triangles whose third corner is masked.
            boundary += self._arcs(np.sort(corners[present == 2], axis=1)[:, 1:]).sum()
        return np.array([self.cells.euler_characteristic, boundary / 2, triangles * self._triangle_area])

    def cell_shares(self) -> Array:
        shares = np.zeros(self.cells.size)
        for corners in thread_stream(self.cells.corners, self.cells.bands()):
            np.add.at(shares, corners[is_whole(corners)].ravel(), self._triangle_area / 3)
        return shares

    def point_sizes(self) -> Array:
        return np.broadcast_to(4 * np.pi / self.cells.size, self.cells.size)

    def axis_edges(self) -> Iterator[tuple[int, Array, Array]]:
        for corners in map(self.cells.corners, self.cells.bands()):
            edges = faces_of(np.sort(corners, axis=1), self.cells.size, inside=True)[0]
            yield 0, edges, self._arcs(edges)

    def level_sums(self, field: Array, ladder: Ladder) -> Array:
        nside, source = self.cells.nside, ladder.source(field, self.cells.kept)
        spaced = spread_bits(np.arange(nside))
        layout = nside, int(self.cells.nest), 4 * nside, 0, 0, 1, 1
        steps = 0.0, 0.0, self._triangle_area

        def add(rings: tuple[int, int], ladder: Any, sums: Array) -> None:
            top, bottom = rings
            longest = 4 * min(nside, bottom + 1, 4 * nside - top + 1)
            kernels.strips.sweep(source, layout, spaced, steps, (*rings, longest), ladder, kernels.strips.room(), sums)

        return ladder.summed(2, add, row_bands(4 * nside, 4 * nside))

    def positions(self, points: Array, origin: Origin) -> dict[str, Array]:
        import healpy

        longitude, latitude = healpy.pix2ang(self.cells.nside, points, nest=self.cells.nest, lonlat=True)
        return {"longitude": longitude, "latitude": latitude}

    def picture(self, origin: Origin, interest: Array | None) -> Picture:
        from sphere_ec.plots.pictures import mollweide

        return mollweide(self.cells.nside, self.cells.nest)
