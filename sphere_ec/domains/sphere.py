"""The HEALPix sphere."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, as_count, as_flag, frozen, require_memory
from sphere_ec.domains.base import Domain, Smoother, SurfacePiece
from sphere_ec.domains.simplicial import faces_of
from sphere_ec.domains.smoothing import harmonic_smoother
from sphere_ec.domains.triangulation import Patch, is_whole, surface_template
from sphere_ec.errors import InputError, warn
from sphere_ec.threads import thread_stream

if TYPE_CHECKING:
    from sphere_ec.kernels.tally import Sink

MAX_NSIDE = 8192


def nside_of(length: int) -> int | None:
    """The nside of a map of that many pixels, if there is one."""
    nside = math.isqrt(length // 12)
    return nside if nside and 12 * nside**2 == length else None


@cache
def _nested_tables(nside: int) -> tuple[Array, Array, Array]:
    """The `spread`, `links` and `later` of `kernels.nested.sweep`, whose sizes grow only as nside."""
    import healpy

    along, low, high = np.arange(nside), np.zeros(nside, int), np.full(nside, nside - 1)
    spread = np.bitwise_or.reduce([(along >> bit & 1) << 2 * bit for bit in range(14)])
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


class Sphere(Domain):
    """The unit sphere, as a triangulation of the HEALPix pixel centres. No connectivity is stored.

    Parameters
    ----------
    nside : int
        From 1 to 8192; a power of two if `nest`.
    mask : array of shape (12 * nside**2,), optional
        True where data are kept, in the same ordering as the fields.
    nest : bool
        Whether pixels are in NESTED order rather than RING. Both give the same complex.

    Examples
    --------
    >>> sec.Sphere(16).euler_characteristic
    2
    >>> sec.Sphere(16, mask=np.arange(3072) >= 100)
    Sphere(nside=16, nest=False, 2,972 of 3,072 pixels)
    """

    _nouns = ("pixel", "pixels")

    def __init__(self, nside: int, *, mask: object = None, nest: bool = False) -> None:
        self._nside, self._nest = as_count(nside, "nside", most=MAX_NSIDE), as_flag(nest, "nest")
        if self._nest and self._nside & (self._nside - 1):
            raise InputError(f"nside is {nside}, but NESTED order needs a power of two: pass nest=False")
        super().__init__((12 * self._nside**2,), 2, mask)

    @property
    def nside(self) -> int:
        """The HEALPix resolution."""
        return self._nside

    @property
    def nest(self) -> bool:
        """Whether pixels are in NESTED order."""
        return self._nest

    def _parameters(self) -> dict[str, Any]:
        return {"nside": self._nside, "nest": self._nest}

    def _shape_hint(self, length: int) -> str | None:
        if length == self._size:
            return None
        if nside := nside_of(length):
            return f"its nside is {nside} rather than {self._nside}; use Sphere({nside}), or healpy.ud_grade"
        return f"{length:,} is not 12 nside^2 for any nside; pass whole maps, with a mask for the part to keep"

    @property
    def _band(self) -> int:
        """Rings in a job: enough that reading the two beside them costs little."""
        return min(max(64, 2**14 // self._nside), 4 * self._nside - 1)

    @property
    def _side(self) -> int:
        """Pixels along a NESTED tile, which then fits the cache."""
        return min(self._nside, 256)

    @property
    def _tiling(self) -> tuple[int, int]:
        if self._nest:
            return self._size // self._side**2, self._side**2
        return -(-(4 * self._nside - 1) // self._band), min(4 * self._nside * self._band, self._size)

    def _sweep(self, fields: Array, first: int, last: int, sink: Sink) -> None:
        if self._nest:
            kernels.nested.sweep(fields, first, last, self._side, *_nested_tables(self._nside), self._kept, sink)
        else:
            kernels.sphere.sweep(fields, first, last, self._nside, self._band, self._kept, sink)

    def _ring_triangles(self, first: int) -> Array:
        return kernels.sphere.triangles(self._nside, first, min(first + self._band, 4 * self._nside))

    def _indexed(self, pixels: Array) -> Array:
        """RING pixels in this sphere's own order, with -1 for those that are masked."""
        if self._nest:
            import healpy

            pixels = healpy.ring2nest(self._nside, pixels).astype(np.int32)
        return np.where(self._kept[pixels], pixels, -1) if self._kept.size else pixels

    def _corners(self, first: int) -> Array:
        """The triangles along a band of rings."""
        return self._indexed(self._ring_triangles(first))

    def _bands(self) -> range:
        return range(1, 4 * self._nside, self._band)

    def _patches(self) -> Iterator[Patch]:
        template = surface_template()
        return (Patch(template, partial(self._corners, first)) for first in self._bands())

    def _cells(self, k: int) -> Array:
        require_memory(150 * self._size, f"listing the cells of {self!r}")
        cells = np.concatenate([self._corners(first) for first in self._bands()])
        if k == 1:
            return faces_of(np.sort(cells, axis=1), self._size, inside=True)[0]
        return cells[is_whole(cells)]

    def _star(self, points: Array, k: int) -> tuple[Array, Array]:
        import healpy

        centres = healpy.nest2ring(self._nside, points) if self._nest else points
        links = kernels.sphere.links(self._nside, centres.astype(np.int64))
        rows, slots = np.nonzero(links[:, 1:] >= 0)
        others = np.stack([links[rows, slots + j] for j in range(k)], axis=1)
        others = healpy.ring2nest(self._nside, others) if self._nest else others
        inside = self.mask[others].all(axis=1)
        return points[rows[inside]], others[inside]

    @property
    def _has_geometry(self) -> bool:
        return True

    @property
    def _unit(self) -> str:
        return "rad"

    def _vectors(self, pixels: Array, *, nest: bool) -> Array:
        import healpy

        return np.stack(healpy.pix2vec(self._nside, pixels, nest=nest), axis=-1)

    def _arcs(self, edges: Array) -> Array:
        ends = self._vectors(edges, nest=self._nest)
        return 2 * np.arcsin(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) / 2)

    @property
    def _triangle_area(self) -> float:
        """Pixels have equal areas, so the triangles between their centres are given equal ones too."""
        return 4 * np.pi / (2 * self._size - 4)

    def _intrinsic_volumes(self) -> Array:
        if not self._kept.size:
            return np.array([2.0, 0.0, 4 * np.pi])
        triangles, boundary = 0, 0.0
        for corners in map(self._corners, self._bands()):
            present = np.count_nonzero(corners >= 0, axis=1)
            triangles += int(np.count_nonzero(present == 3))
            # An edge is on the boundary once for each of its two triangles whose third corner is masked.
            boundary += self._arcs(np.sort(corners[present == 2], axis=1)[:, 1:]).sum()
        return np.array([self.euler_characteristic, boundary / 2, triangles * self._triangle_area])

    def _cell_shares(self) -> Array:
        shares = np.zeros(self._size)
        for corners in thread_stream(self._corners, self._bands()):
            np.add.at(shares, corners[is_whole(corners)].ravel(), self._triangle_area / 3)
        return shares

    def _point_sizes(self) -> Array:
        return np.broadcast_to(4 * np.pi / self._size, self._size)

    def _axis_edges(self) -> Iterator[tuple[int, Array, Array]]:
        for corners in map(self._corners, self._bands()):
            edges = faces_of(np.sort(corners, axis=1), self._size, inside=True)[0]
            yield 0, edges, self._arcs(edges)

    def _placed(self, first: int) -> tuple[Array, Array]:
        # A pixel lies in six triangles, so the centres are found once, for the band and the rings beside it.
        rings = self._ring_triangles(first)
        triangles, pixels = self._indexed(rings), np.arange(rings.min(), rings.max() + 1)
        inside = is_whole(triangles)
        return triangles[inside], self._vectors(pixels, nest=False).take(rings[inside] - pixels[0], axis=0)

    def _surface(self) -> Iterator[SurfacePiece]:
        return (partial(self._placed, first) for first in self._bands())

    def _check_kernel(self, fwhm: Array) -> None:
        if fwhm[0] > np.pi:
            raise InputError(f"fwhm is {fwhm[0]:g} radians, more than half a turn: convert it with numpy.radians")
        if (pixels := fwhm[0] / math.sqrt(4 * np.pi / self._size)) < 2:
            warn(f"fwhm is only {pixels:.2g} pixels, so the cut at multipole {3 * self._nside - 1} smooths as well")

    def _smoother(self, fwhm: Array) -> Smoother:
        return harmonic_smoother(self._nside, self._nest, self.mask, float(fwhm[0]))

    def _positions(self, points: Array) -> dict[str, Array]:
        import healpy

        longitude, latitude = healpy.pix2ang(self._nside, points, nest=self._nest, lonlat=True)
        return {"index": points, "longitude": longitude, "latitude": latitude}
