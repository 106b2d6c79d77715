"""The triangles between HEALPix pixel centres, which follow from the pixels' numbers and so are not stored."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.cells import tiles
from sphere_ec.domains.cells.base import SIMPLEX_BYTES, LatticeCells
from sphere_ec.domains.cells.tiles import Tiles
from sphere_ec.domains.indices import faces_of, spread_bits
from sphere_ec.domains.triangulation import Patch, is_whole, surface_template
from sphere_ec.memory import require_memory

if TYPE_CHECKING:
    from sphere_ec.kernels.tally import Sink


@cache
def nested_tables(nside: int) -> tuple[Array, Array, Array]:
    """The `spread`, `links` and `later` of `kernels.nested.sweep`, whose sizes grow only as nside."""
    import healpy

    along, low, high = np.arange(nside), np.zeros(nside, int), np.full(nside, nside - 1)
    spread = spread_bits(along)
    rim_x, rim_y = np.concatenate([along, along, low, high]), np.concatenate([low, high, along, along])

    def rank(pixels: Array) -> Array:
        x, y, face = healpy.pix2xyf(nside, pixels)
        return (face * nside + y) * nside + x

    links, later = np.empty((12, 4, nside, 7), np.int32), np.empty((12, 4, nside, 7), bool)
    for face in range(12):  # All at once, the temporaries would be eight times the tables.
        rim = healpy.xyf2pix(nside, rim_x, rim_y, face)
        around = kernels.sphere.links(nside, rim)
        around = np.where(around < 0, around[:, :1], around)
        links[face].flat, later[face].flat = healpy.ring2nest(nside, around), rank(around) > rank(rim)[:, np.newaxis]
    return frozen(spread), frozen(links), frozen(later)


class SphereCells(LatticeCells):
    """The same triangulation, in RING or in NESTED order."""

    tiled = closed = simply_connected = True

    def __init__(self, nside: int, nest: bool, kept: Array) -> None:
        super().__init__((12 * nside**2,), 2, kept)
        self.nside, self.nest = nside, nest

    @property
    def _band(self) -> int:
        """Rings in a job: enough that reading the two beside them costs little."""
        return min(max(64, 2**14 // self.nside), 4 * self.nside - 1)

    @property
    def _side(self) -> int:
        """Pixels along a NESTED tile, which then fits the cache."""
        return min(self.nside, 256)

    @property
    def tiling(self) -> tuple[int, int]:
        if self.nest:
            return self.size // self._side**2, self._side**2
        return -(-(4 * self.nside - 1) // self._band), min(4 * self.nside * self._band, self.size)

    def sweep(self, fields: Array, first: int, last: int, sink: Sink) -> None:
        if self.nest:
            kernels.nested.sweep(fields, first, last, self._side, *nested_tables(self.nside), self.kept, sink)
        else:
            kernels.sphere.sweep(fields, first, last, self.nside, self._band, self.kept, sink)

    def _counted(self) -> int:
        return super()._counted() if self.kept.size else 2

    def ring_triangles(self, first: int) -> Array:
        """The triangles along the band that starts at that ring, as RING pixels and whatever the mask."""
        return kernels.sphere.triangles(self.nside, first, min(first + self._band, 4 * self.nside))

    def indexed(self, pixels: Array) -> Array:
        """RING pixels in this sphere's own order, with -1 for those that are masked."""
        if self.nest:
            import healpy

            pixels = healpy.ring2nest(self.nside, pixels).astype(np.int32)
        return np.where(self.kept[pixels], pixels, -1) if self.kept.size else pixels

    def corners(self, first: int) -> Array:
        """The triangles along a band of rings."""
        return self.indexed(self.ring_triangles(first))

    def bands(self) -> range:
        """The first ring of each band."""
        return range(1, 4 * self.nside, self._band)

    def patches(self) -> Iterator[Patch]:
        template = surface_template()
        return (Patch(template, partial(self.corners, first)) for first in self.bands())

    def of_dimension(self, k: int) -> Array:
        require_memory(150 * self.size, f"listing the cells of a sphere of nside {self.nside}")
        cells = np.concatenate([self.corners(first) for first in self.bands()])
        if k == 1:
            return faces_of(np.sort(cells, axis=1), self.size, inside=True)[0]
        return cells[is_whole(cells)]

    def star(self, points: Array, k: int) -> tuple[Array, Array]:
        import healpy

        centres = healpy.nest2ring(self.nside, points) if self.nest else points
        links = kernels.sphere.links(self.nside, centres.astype(np.int64))
        rows, slots = np.nonzero(links[:, 1:] >= 0)
        others = np.stack([links[rows, slots + j] for j in range(k)], axis=1)
        others = healpy.ring2nest(self.nside, others) if self.nest else others
        inside = self.mask[others].all(axis=1)
        return points[rows[inside]], others[inside]

    @property
    def degree(self) -> float:
        return 6

    def adjacent(self, points: Array) -> tuple[Array, Array]:
        return self._listed_inside(tiles.neighbour_table(self.nside, self.nest, points))

    def _with_mask(self, kept: Array) -> SphereCells:
        return SphereCells(self.nside, self.nest, kept)

    def tiles(self) -> Tiles:
        return tiles.sphere_tiles(
            self.nside, self.nest, (tiles.NESTED_SIDE,) * 2 if self.nest else tiles.TILE_SHAPES[2]
        )

    @property
    def reduction_bytes(self) -> float:
        return SIMPLEX_BYTES * 6 * self.size
