"""nilearn's surface meshes and images, which exist only in memory."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sphere_ec.domains.origin import Origin
from sphere_ec.io.content import LEFT, RIGHT, Data, Options, Surface, chosen
from sphere_ec.io.files import File

NAME = "a nilearn object"


def recognises(file: File) -> bool:
    return False


def surface_of(source: Any) -> Surface | None:
    if hasattr(source, "coordinates") and hasattr(source, "faces"):
        return Surface(np.asarray(source.coordinates), np.asarray(source.faces), unit="mm")
    return None


def hemispheres_of(source: Any) -> tuple[Surface, ...]:
    """The surfaces of a PolyMesh, left first; none for anything else."""
    parts = getattr(source, "parts", None)
    found = [(side, surface_of(parts.get(side))) for side in (LEFT, RIGHT)] if isinstance(parts, dict) else []
    return tuple(replace(surface, side=side) for side, surface in found if surface)


def is_image(source: Any) -> bool:
    """Whether it is a SurfaceImage."""
    return hasattr(getattr(source, "mesh", None), "parts") and hasattr(source, "data")


def convert(source: Any, options: Options) -> Data | None:
    if not is_image(source):
        return None
    parts = {side: source.data.parts[side] for side in (LEFT, RIGHT) if side in source.data.parts}
    values = np.hstack([part.reshape(len(part), -1).T for part in parts.values()])
    origin = Origin(".func.gii", parts=tuple((side, len(part)) for side, part in parts.items()))
    return Data("surface", chosen(values, None, options.column), origin, surfaces=hemispheres_of(source.mesh))
