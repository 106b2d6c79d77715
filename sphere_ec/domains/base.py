"""What every domain provides."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from sphere_ec.checks import Array, as_count, frozen
from sphere_ec.domains.masks import as_mask
from sphere_ec.domains.sweep import sweep
from sphere_ec.domains.triangulation import Patch
from sphere_ec.errors import InputError, counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sphere_ec.kernels.tally import Sink

Smoother = Callable[[Array], Array]
# Makes some triangles inside the mask, (n, 3), and the coordinates of their corners, (n, 3, axes).
SurfacePiece = Callable[[], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Origin:
    """What a file said about its domain, kept so that results go back with the same geometry."""

    suffix: str | None = None  # of the format in which results are written
    unit: str | None = None  # of length
    affine: Array | None = None  # from voxel indices to millimetres
    frame: str | None = None  # of the sky: "G", "E" or "C"
    parts: tuple[tuple[str | None, int], ...] = ()  # surfaces joined end to end: structure and vertex count
    header: dict[str, Any] = field(default_factory=dict)  # whatever else the format's writer needs


class Domain(ABC):
    """A set of points joined by cells, with a mask. See `Sphere`, `Mesh`, `Grid` and `Complex`."""

    # How one point and many are called in messages.
    _nouns: ClassVar[tuple[str, str]] = ("point", "points")
    # How many jobs of a sweep its kernel does together.
    _jobs_at_once: ClassVar[int] = 1

    def __init__(self, shape: tuple[int, ...], dim: int, mask: object) -> None:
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

    @cached_property
    def euler_characteristic(self) -> int:
        """The Euler characteristic of what the mask keeps."""
        return int(sweep(frozen(np.zeros((1, self._size), np.float32)), self).powers[0, 0])

    def cells(self, k: int) -> Array:
        """The k-dimensional cells inside the mask, as rows of flat point indices."""
        k = as_count(k, "k", least=0)
        self._require_cells("cells")
        if k > self._dim:
            return np.empty((0, k + 1), np.int32)
        return self._cells(k) if k else np.flatnonzero(self.mask).astype(np.int32)[:, np.newaxis]

    def restrict(self, mask: object) -> Self:
        """A new domain, of the points that both `mask` and this domain's own mask keep."""
        kept = as_mask(mask, self._shape)
        kept &= self.mask
        if not kept.any():
            raise InputError("mask keeps none of the domain's points: the two must overlap")
        restricted = copy.copy(self)
        restricted._set_mask(kept)
        return restricted

    def plot(self, values: object = None, ax: Axes | None = None, *, label: str = "") -> Axes:
        """Draw one field, or else the mask, as a Mollweide map, a surface, slices or a line. Returns the axes."""
        from sphere_ec.domains.fields import check_fields
        from sphere_ec.plots.maps import plot_map

        flat = None if values is None else check_fields(values, self, name="values", one=True).values[0]
        return plot_map(flat, self, ax, label)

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

    @property
    def _summary(self) -> str:
        return f"{self!r}, EC {self.euler_characteristic}"

    def _fingerprint(self) -> list[Array]:
        """Arrays that differ whenever two domains could give different results."""
        described = f"{type(self).__name__} {self._shape} {self._parameters()} {self._origin.frame}"
        return [np.frombuffer(described.encode(), np.uint8), self._kept]

    @cached_property
    def _probes(self) -> Array:
        """A few points inside the mask, spread over it."""
        if not self._kept.size:
            return np.linspace(0, self._size, 16, endpoint=False).astype(np.int64)
        # Searched in short runs, since numpy copies the whole of a read-only array to find its first True.
        runs = np.array_split(self._kept, max(16, self._size // 2**16))
        firsts = np.cumsum([0, *map(len, runs)])
        occupied = [k for k, run in enumerate(runs) if run.any()]
        return np.array([firsts[k] + runs[k].argmax() for k in occupied[:: -(-len(occupied) // 16)]])

    # Topology: every domain has these.

    @abstractmethod
    def _parameters(self) -> dict[str, Any]:
        """The settings that tell this domain from others of its kind and size."""

    @property
    def _tiling(self) -> tuple[int, int]:
        """Into how many jobs a sweep cuts one field, and the most points in one."""
        return 1, self._size

    @abstractmethod
    def _sweep(self, fields: Array, first: int, last: int, sink: Sink) -> None:
        """Find the jumps for the jobs from `first` up to `last`, and tally them."""

    @abstractmethod
    def _cells(self, k: int) -> Array:
        """As `cells`, for k from 1 to the dimension."""

    @abstractmethod
    def _star(self, points: Array, k: int) -> tuple[Array, Array]:
        """The k-cells at some points, given in ascending order: each cell's point, and its other vertices."""

    @abstractmethod
    def _patches(self) -> Iterator[Patch]:
        """The domain cut into simplices, a piece at a time. Called up to dimension 3."""

    @property
    def _has_cells(self) -> bool:
        return True

    def _require_cells(self, purpose: str) -> None:
        if not self._has_cells:
            raise InputError(
                f"{purpose} needs cells, which a grid with connectivity='full' lacks: use 'cubical' or 'simplicial'"
            )

    def _shape_hint(self, length: int) -> str | None:
        """Why a field may have `length` points rather than ours."""
        return None

    def _filtration(self, field: Array) -> Any:
        """A gudhi complex filtered by minus the flat `field`, in which masked cells never appear."""
        import gudhi

        tree = gudhi.SimplexTree()
        for k in range(self._dim + 1):
            cells = self.cells(k)
            # A copy, since gudhi 3.13 passes over the values of an array that has a stride of 0.
            tree.insert_batch(cells.T.copy(), -field[cells].min(axis=1).astype(np.float64))
        tree.compute_persistence(homology_coeff_field=2, persistence_dim_max=True)
        return tree

    # Geometry: a domain without lengths keeps these as they are.

    @property
    def _has_geometry(self) -> bool:
        return False

    def _require_geometry(self, purpose: str) -> None:
        if not self._has_geometry:
            raise InputError(
                f"{purpose} needs lengths, which {self!r} lacks: use a Sphere, a Grid or a Mesh with vertices"
            )

    @property
    def _unit(self) -> str | None:
        """The unit of length, where it is known."""
        return self._origin.unit

    def _intrinsic_volumes(self) -> Array:
        """[EC, ..., size] of the cells inside the mask."""
        raise NotImplementedError

    def _cell_shares(self) -> Array:
        """Each point's share of the size of the highest cells inside the mask; flat."""
        raise NotImplementedError

    def _point_sizes(self) -> Array:
        """The length, area or volume that each point stands for, whatever the mask; flat."""
        raise NotImplementedError

    def _axis_edges(self) -> Iterator[tuple[int, Array, Array]]:
        """Edges inside the mask, in pieces of (axis, edges, lengths). The axis is 0 where none stands out."""
        raise NotImplementedError

    def _stationary_lkc(self, rates: Array) -> Array:
        """The LKCs of a field whose derivative has the standard deviations `rates`, one for each axis."""
        return self._intrinsic_volumes() * rates[0] ** np.arange(self._dim + 1)

    @property
    def _n_axes(self) -> int:
        """How many directions can have a smoothness of their own."""
        return 1

    def _surface(self) -> Iterator[SurfacePiece]:
        """A 2D domain's triangles, a piece at a time."""
        raise NotImplementedError

    def _check_kernel(self, fwhm: Array) -> None:
        """Refuse, or warn of, a smoothing kernel that does not suit the resolution."""
        return

    def _smoother(self, fwhm: Array) -> Smoother:
        """A function that smooths flat float64 fields, (n, size) and 0 outside the mask, within the mask."""
        raise NotImplementedError

    def _positions(self, points: Array) -> dict[str, Array]:
        """Table columns that say where flat indices lie."""
        return {"index": points}


def as_domain(domain: object) -> Domain:
    """Refuse anything but a domain."""
    if not isinstance(domain, Domain):
        raise InputError(f"domain is of type {type(domain).__name__}, but it must be a Sphere, Mesh, Grid or Complex")
    return domain
