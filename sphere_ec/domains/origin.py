"""What a file said about its domain."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from sphere_ec.checks import Array


@dataclass(frozen=True, eq=False)
class Origin:
    """What a file said about its domain, kept so that results go back with the same geometry."""

    suffix: str | None = None  # of the format in which results are written
    unit: str | None = None  # of length
    affine: Array | None = None  # from voxel indices to millimetres
    frame: str | None = None  # of the sky: "G", "E" or "C"
    parts: tuple[tuple[str | None, int], ...] = ()  # surfaces joined end to end: structure and vertex count
    header: dict[str, Any] = field(default_factory=dict)  # whatever else the format's writer needs
    column: str | None = None  # the name of the column or map that was read
    component: str | None = None  # of a polarised sky, by that name: "T", "Q", "U", "E" or "B"
    value_unit: str | None = None  # of the values, as the file spells it
