"""Regular grids."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import MAX_POINTS, Array, as_count, as_flag, as_option, as_quantity, as_reals, shown
from sphere_ec.domains.base import Domain
from sphere_ec.domains.cells.grid import GridCells
from sphere_ec.domains.geometry.grid import GridGeometry
from sphere_ec.domains.origin import Origin
from sphere_ec.errors import InputError
from sphere_ec.hints import Connectivity

# For each connectivity, the highest dimension: cells per point grow as 3^D or as D!.
MAX_DIM: dict[Connectivity, int] = {"cubical": 8, "simplicial": 6, "full": 8}


def _per_axis(value: Any, name: str, dim: int) -> list[Any]:
    if not isinstance(value, list | tuple) and getattr(value, "ndim", 0) == 0:
        return [value] * dim
    if len(value) != dim:
        raise InputError(f"{name} has {len(value)} values, but the grid has {dim} axes: pass 1 or {dim}")
    return list(value)


class Grid(Domain):
    """A regular grid of any dimension.

    Parameters
    ----------
    shape : int or tuple of int
    mask : array of that shape, optional
        True where data are kept.
    connectivity : {"cubical", "simplicial", "full"}
        4, 6 or 8 neighbours in 2D; 6, 14 or 26 in 3D. "simplicial" is Freudenthal's triangulation, with the
        diagonal along which all indices rise. "full" has no `cells`.
    spacing : float or one for each axis, optional
        The distance between points; 1 by default. An astropy Quantity gives the grid its unit of length.
    periodic : bool or one for each axis
        Whether the last point is joined to the first.

    Examples
    --------
    >>> sec.Grid((20, 30)).euler_characteristic, sec.Grid((20, 30), periodic=True).euler_characteristic
    (1, 0)
    """

    def __init__(
        self,
        shape: int | Sequence[int],
        *,
        mask: ArrayLike | None = None,
        connectivity: Connectivity = "cubical",
        spacing: ArrayLike | None = None,
        periodic: bool | Sequence[bool] = False,
    ) -> None:
        lengths: Any = shape if isinstance(shape, list | tuple) or getattr(shape, "ndim", 0) == 1 else [shape]
        self._connectivity = as_option(connectivity, "connectivity", MAX_DIM)
        dim = len(lengths)
        if not 1 <= dim <= MAX_DIM[connectivity]:
            raise InputError(
                f"shape is {shown(shape)}, but a {connectivity} grid needs from 1 to {MAX_DIM[connectivity]} axes"
            )
        shape = tuple(as_count(length, "a length in shape") for length in lengths)
        if math.prod(shape) > MAX_POINTS:
            raise InputError(f"shape {shape} has {math.prod(shape):,} points, past the limit of {MAX_POINTS:,}")
        quantity = as_quantity(spacing, "spacing")
        spacing = spacing if quantity is None else quantity.value
        steps = as_reals(_per_axis(1.0 if spacing is None else spacing, "spacing", dim), "spacing")
        if steps.ndim != 1 or not ((steps > 1e-30) & (steps < 1e30)).all():
            raise InputError(f"spacing is {shown(spacing)}, but it must be a positive length for each axis")
        self._spacing = tuple(steps.tolist())
        self._periodic = tuple(as_flag(flag, "periodic") for flag in _per_axis(periodic, "periodic", dim))
        if any(wraps and length < 3 for wraps, length in zip(self._periodic, shape, strict=True)):
            raise InputError(f"shape is {shape}, but a periodic axis needs at least 3 points")
        super().__init__(shape, dim, mask)
        if quantity is not None and quantity.unit != "pixel":
            self._origin = Origin(unit=str(quantity.unit))

    @property
    def connectivity(self) -> str:
        """One of "cubical", "simplicial" and "full"."""
        return self._connectivity

    @property
    def spacing(self) -> tuple[float, ...]:
        """The distance between points along each axis."""
        return self._spacing

    @property
    def periodic(self) -> tuple[bool, ...]:
        """Whether each axis wraps round."""
        return self._periodic

    def _parameters(self) -> dict[str, Any]:
        settings: dict[str, Any] = {"shape": self._shape, "connectivity": self._connectivity}
        if set(self._spacing) != {1.0}:
            settings["spacing"] = tuple(float(f"{step:.6g}") for step in self._spacing)
        return settings | ({"periodic": self._periodic} if any(self._periodic) else {})

    def _fingerprint(self) -> list[Array]:
        affine = [] if self._origin.affine is None else [self._origin.affine]
        return [*super()._fingerprint(), np.array(self._spacing), *affine]

    @cached_property
    def _cells(self) -> GridCells:
        return GridCells(self._shape, self._kept, self._connectivity, self._periodic)

    @cached_property
    def _geometry(self) -> GridGeometry:
        return GridGeometry(self._cells, self._spacing)
