"""What every domain provides."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_count, frozen
from sphere_ec.domains.cells.base import Cells
from sphere_ec.domains.geometry.base import Geometry
from sphere_ec.domains.masks import as_mask
from sphere_ec.domains.origin import Origin
from sphere_ec.domains.values import field_values
from sphere_ec.errors import InputError, counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Domain(ABC):
    """A set of points joined by cells, with a mask. See `Sphere`, `Mesh`, `Grid` and `Complex`."""

    # How one point and many are called in messages.
    _nouns: ClassVar[tuple[str, str]] = ("point", "points")

    def __init__(self, shape: tuple[int, ...], dim: int, mask: ArrayLike | None) -> None:
        self._shape, self._dim, self._size = shape, dim, math.prod(shape)
        self._origin = Origin()
        self._set_mask(None if mask is None else as_mask(mask, shape))

    def _set_mask(self, mask: Array | None) -> None:
        self._n_points = self._size if mask is None else int(np.count_nonzero(mask))
        # Flat, and empty where nothing is masked, as the kernels take it.
        self._kept = frozen(np.empty(0, bool) if mask is None or self._n_points == self._size else mask.ravel())

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is cached, so that a copy may take another mask and travels light."""
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: value for name, value in vars(self).items() if name not in cached}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({k: frozen(v) if isinstance(v, np.ndarray) else v for k, v in state.items()})

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one field."""
        return self._shape

    @property
    def dim(self) -> int:
        """The dimension of the highest cells, whatever the mask leaves of them."""
        return self._dim

    @property
    def mask(self) -> Array:
        """True at the points that are kept; read-only, of the domain's shape."""
        return self._kept.reshape(self._shape) if self._kept.size else np.broadcast_to(True, self._shape)

    @property
    def n_points(self) -> int:
        """How many points the mask keeps."""
        return self._n_points

    @property
    def euler_characteristic(self) -> int:
        """The Euler characteristic of what the mask keeps."""
        return self._cells.euler_characteristic

    def cells(self, k: int) -> Array:
        """The k-dimensional cells inside the mask, as rows of flat point indices."""
        k = as_count(k, "k", least=0)
        cells = cells_of(self, "cells")
        if k > self._dim:
            return np.empty((0, k + 1), np.int32)
        return cells.of_dimension(k) if k else np.flatnonzero(self.mask).astype(np.int32)[:, np.newaxis]

    def restrict(self, mask: ArrayLike) -> Self:
        """A new domain, of the points that both `mask` and this domain's own mask keep."""
        kept = as_mask(mask, self._shape)
        kept &= self.mask
        if not kept.any():
            raise InputError("mask keeps none of the domain's points: the two must overlap")
        restricted = copy.copy(self)
        restricted._set_mask(kept)
        return restricted

    def plot(self, values: ArrayLike | None = None, ax: Axes | None = None, *, label: str = "") -> Axes:
        """Draw one field, or else the mask, as a Mollweide map, a surface, slices or a line. Returns the axes."""
        from sphere_ec.plots.maps import plot_map

        flat = None if values is None else field_values(values, self, "values", one=True)[0][0]
        picture = self._geometry.picture(self._origin, None) if self._geometry else None
        return plot_map(flat, self.mask.ravel(), picture, ax, label)

    def to_dict(self) -> dict[str, Any]:
        """A description in plain types."""
        return {
            "kind": type(self).__name__,
            **self._parameters(),
            "shape": list(self._shape),
            "dim": self._dim,
            "n_points": self._n_points,
            "euler_characteristic": self.euler_characteristic,
        }

    def __repr__(self) -> str:
        settings = "".join(f"{name}={value!r}, " for name, value in self._parameters().items())
        kept = f"{self._n_points:,} of " if self._kept.size else ""
        return f"{type(self).__name__}({settings}{kept}{counted(self._size, *self._nouns)})"

    def _fingerprint(self) -> list[Array]:
        """Arrays that differ whenever two domains could give different results."""
        described = f"{type(self).__name__} {self._shape} {self._parameters()} {self._origin.frame}"
        return [np.frombuffer(described.encode(), np.uint8), self._kept]

    @abstractmethod
    def _parameters(self) -> dict[str, Any]:
        """The settings that tell this domain from others of its kind and size."""

    def _shape_hint(self, length: int) -> str | None:
        """Why a field may have `length` points rather than ours."""
        return None

    def _parts(self) -> list[Part]:
        """For a domain made of others, those that the mask leaves something of."""
        return []

    @cached_property
    @abstractmethod
    def _cells(self) -> Cells:
        """How the points inside the mask are joined."""

    @cached_property
    def _geometry(self) -> Geometry | None:
        """None for a domain without lengths."""
        return None


@dataclass(frozen=True)
class Part:
    """A domain within another, to which no cell joins it."""

    name: str
    domain: Domain
    points: Array  # flat indices in the whole
    places: Array  # the same points' flat indices in `domain`


def as_domain(domain: object) -> Domain:
    """Refuse anything but a domain."""
    if not isinstance(domain, Domain):
        raise InputError(f"domain is of type {type(domain).__name__}, but it must be a Sphere, Mesh, Grid or Complex")
    return domain


def cells_of(domain: Domain, purpose: str) -> Cells:
    """The domain's cells, for a purpose that needs them listed."""
    if not domain._cells.listed:
        raise InputError(
            f"{purpose} needs cells, which a grid with connectivity='full' lacks: use 'cubical' or 'simplicial'"
        )
    return domain._cells


def geometry_of(domain: Domain, purpose: str) -> Geometry:
    """The domain's geometry, for a purpose that cannot do without."""
    if domain._geometry is None:
        raise InputError(
            f"{purpose} needs lengths, which {domain!r} lacks: use a Sphere, a Grid, or a Mesh or Complex with vertices"
        )
    return domain._geometry
