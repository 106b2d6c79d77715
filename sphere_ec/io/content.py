"""What a format's reader returns, before it is fitted to a domain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, shown
from sphere_ec.domains.base import Domain
from sphere_ec.domains.origin import Origin
from sphere_ec.domains.voxels import Voxels
from sphere_ec.errors import InputError
from sphere_ec.hints import FilePath

LEFT, RIGHT = "left", "right"


class NibabelImage(Protocol):
    """A volume, GIFTI or CIFTI image of nibabel's."""

    def to_filename(self, filename: Any) -> None:
        """Save it."""


class SurfaceImage(Protocol):
    """nilearn's values on a mesh."""

    mesh: Any
    data: Any


class Triangles(Protocol):
    """A mesh of trimesh's or nilearn's, or a `Mesh`."""

    @property
    def faces(self) -> Any:
        """The vertices of each triangle."""


class Hemispheres(Protocol):
    """nilearn's PolyMesh."""

    parts: Any


Readable: TypeAlias = FilePath | NibabelImage | SurfaceImage | ArrayLike
OneMesh: TypeAlias = FilePath | Triangles | NibabelImage
MeshSource: TypeAlias = OneMesh | Hemispheres | Sequence[OneMesh]
Samples: TypeAlias = Literal["first", "last", "none"]


@dataclass(frozen=True)
class Options:
    """What the caller says that a file may not."""

    column: int | str | None = None
    nside: int | None = None
    nest: bool | None = None
    samples: str | None = None
    many: bool = False  # whether the work needs several fields, so that one plain array must hold them
    subcortex: bool = False  # whether CIFTI's voxels are read
    as_mask: bool = False  # whether the file is read for a mask, so that a column named as one comes first
    reordered: bool = False  # for checkpoints' keys alone: an array whose `nest` is not that of the domain


@dataclass(frozen=True)
class Surface:
    """A mesh with the file's own vertex numbers."""

    vertices: Array
    faces: Array
    side: str | None = None
    unit: str | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Data:
    """Values from one file. Samples come first, except in an "array", which does not say."""

    kind: Literal["sky", "volume", "image", "surface", "array"]
    values: Array
    origin: Origin = field(default_factory=Origin)
    name: str = ""
    nest: bool = False
    indices: Array | None = None  # the only vertices that have values
    regions: dict[int, str] | None = None  # for an atlas, the name of each value
    surfaces: tuple[Surface, ...] = ()  # the mesh, where it comes with the values
    notes: tuple[str, ...] = ()  # what was dropped or guessed
    warnings: tuple[str, ...] = ()  # whole sentences that its reader said, held back until the file's turn
    subcortex: tuple[Voxels, Array] | None = None  # CIFTI's voxels, and their values


@dataclass(frozen=True)
class Intent:
    """What a written map holds. `df` is (df,) for t and (dfn, dfd) for F; `name` replaces the usual title."""

    kind: Literal["none", "t", "F", "z", "p", "estimate", "label"] = "none"
    df: tuple[float, ...] = ()
    name: str = ""

    @property
    def code(self) -> int:
        """NIfTI's, which GIFTI shares."""
        return {"none": 0, "t": 3, "F": 4, "z": 5, "p": 22, "estimate": 1001, "label": 1002}[self.kind]

    @property
    def title(self) -> str:
        """Such as "t(18)"; empty if nothing is known."""
        degrees = f"({', '.join(f'{df:g}' for df in self.df)})" if self.df else ""
        return self.name or ("" if self.kind == "none" else self.kind + degrees)


@dataclass(frozen=True)
class Maps:
    """What a format's writer is given: values of shape (n, *domain.shape), and the ending in lower case."""

    values: Array
    domain: Domain
    ending: str
    intent: Intent


class NoColumn(InputError):
    """A file lacks the column that was asked for."""


def has_choice(origin: Origin) -> bool:
    """Whether the map that was read is one of several in its file."""
    return origin.column is not None and len(origin.header.get("columns", ())) != 1


def without_ones(shape: Sequence[int]) -> tuple[int, ...]:
    """A shape without its axes of length 1, unless they are all that it has."""
    return tuple(length for length in shape if length != 1) or tuple(shape[:1])


def choose(names: Sequence[str], column: int | str) -> int:
    """The position of a column, given its name in any letter case, or its number from 0."""
    folded = [name.strip().casefold() for name in names]
    if isinstance(column, str) and column.strip().casefold() in folded:
        return names.index(column) if column in names else folded.index(column.strip().casefold())
    if isinstance(column, int | np.integer) and 0 <= column < len(names):
        return int(column)
    named = f"one of {', '.join(names[:20])}, or " if any(names) else ""
    raise NoColumn(f"there is no column {shown(column)}: choose {named}a number from 0 to {len(names) - 1}")


def chosen(values: Array, names: Sequence[str] | None, column: int | str | None) -> Array:
    """One of the fields, if a column is asked for, and otherwise all."""
    return values if column is None else values[choose(names or [""] * len(values), column)][np.newaxis]


def in_single_precision(values: Array) -> Array:
    """For formats that hold nothing else. A value that would turn infinite is refused."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    if (lost := np.isinf(single) & np.isfinite(values)).any():
        raise InputError(f"values holds {values[lost][0]:g}, too large for this format: rescale, or write .npy or .nii")
    return single
