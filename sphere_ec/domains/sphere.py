"""The HEALPix sphere."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from sphere_ec.checks import as_count, as_flag
from sphere_ec.domains.base import Domain
from sphere_ec.domains.cells.sphere import SphereCells
from sphere_ec.domains.geometry.sphere import SphereGeometry
from sphere_ec.errors import InputError

MAX_NSIDE = 8192


def nside_of(length: int) -> int | None:
    """The nside of a map of that many pixels, if there is one."""
    nside = math.isqrt(length // 12)
    return nside if nside and 12 * nside**2 == length else None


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

    def __init__(self, nside: int, *, mask: ArrayLike | None = None, nest: bool = False) -> None:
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

    @cached_property
    def _cells(self) -> SphereCells:
        return SphereCells(self._nside, self._nest, self._kept)

    @cached_property
    def _geometry(self) -> SphereGeometry:
        return SphereGeometry(self._cells)
