"""The domain that some files lie on, known from the first of them, the mesh and the mask."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from sphere_ec.checks import as_count, as_flag, as_option, shown
from sphere_ec.domains.base import Domain
from sphere_ec.domains.grayordinates import Grayordinates
from sphere_ec.domains.grid import MAX_DIM
from sphere_ec.domains.mesh import Mesh
from sphere_ec.domains.sphere import MAX_NSIDE
from sphere_ec.errors import InputError, held_warnings, warn
from sphere_ec.io.content import Data, Options
from sphere_ec.io.files import naming
from sphere_ec.io.fitting import side_of
from sphere_ec.io.hemispheres import pairs_of
from sphere_ec.io.loading import is_one_hemisphere, is_readable, load, load_like, side_by_side
from sphere_ec.io.masks import apply_masks, load_masks
from sphere_ec.io.placing import Layout, domain_for, laid_out, note_stretch
from sphere_ec.io.repeats import note_repeats
from sphere_ec.io.surfaces import joined, read_mesh
from sphere_ec.threads import thread_stream


def _as_column(column: Any, name: str) -> int | str | None:
    """A name, or a number from 0."""
    return column if column is None or isinstance(column, str) else as_count(column, name, least=0)


def as_options(
    column: Any = None, nside: Any = None, nest: Any = None, samples: Any = None, subcortex: Any = False
) -> Options:
    """Check what the caller says of the files."""
    return Options(
        _as_column(column, "column"),
        None if nside is None else as_count(nside, "nside", most=MAX_NSIDE),
        None if nest is None else as_flag(nest, "nest"),
        None if samples is None else as_option(samples, "samples", ("first", "last", "none")),
        subcortex=as_flag(subcortex, "subcortex"),
    )


def _sources(paths: Any) -> list[Any]:
    is_array = isinstance(paths, np.ndarray) and paths.dtype.kind not in "UO"
    if not (is_array or is_readable(paths)) and (isinstance(paths, Mapping | bytes) or not np.iterable(paths)):
        raise InputError(f"paths is {shown(paths)}: pass a path, an image, or a list of them")
    sources = [paths] if is_array or is_readable(paths) else list(paths)
    if not sources:
        raise InputError("paths is empty: pass at least one file (did a pattern match nothing?)")
    return sources


@dataclass(frozen=True)
class Opened:
    """Files whose domain is known from the first, and whose values are read as they are asked for."""

    domain: Domain
    count: int
    contents: Iterator[Data]
    options: Options
    has_repeats: bool = False  # whether a file was named twice, which has been told
    several: bool = False  # whether there are several files, even if only the first is to be read


def _with_mesh(domain: Domain, data: Data) -> Domain:
    """The mesh, with what is needed to write results as the data were written."""
    ours, header = domain._origin, dict(data.origin.header)
    if len(data.origin.parts) == 2 and sum(size for _, size in data.origin.parts) == domain._size:
        ours = replace(ours, parts=data.origin.parts)
    elif len(ours.parts) == 1 and ours.parts[0][0] is None:
        ours = replace(ours, parts=((side_of(data), domain._size),))
    suffix = ".npy" if data.origin.suffix == ".fits" else data.origin.suffix
    domain._origin = replace(ours, suffix=suffix, affine=data.origin.affine, header=header, column=data.origin.column)
    return domain


def _with_subcortex(cortex: Domain | None, data: Data) -> Domain:
    assert data.subcortex is not None
    if cortex is not None and (not isinstance(cortex, Mesh) or cortex.vertices is None):
        raise InputError("subcortex=True needs a Mesh with vertices, so that the cortex has lengths as the voxels do")
    domain = Grayordinates(cortex, data.subcortex[0])
    domain._origin = replace(data.origin if cortex is None else cortex._origin, unit="mm")
    return domain


def _paired(halves: list[Data], domain: Domain, options: Options) -> tuple[Iterator[Data], int]:
    """Each subject's left and right files end to end, and the number of subjects."""
    pairs = pairs_of([half.name for half in halves], [side_of(half) for half in halves])
    wholes = (side_by_side([halves[left], halves[right]], domain, options.samples) for left, right in pairs)
    return wholes, len(pairs)


def open_files(
    paths: Any, mesh: Any, mask: Any, options: Options, layout: Layout, mask_column: int | str | None = None
) -> Opened:
    """Read the mesh, the mask and the first file."""
    sources, connectivity = _sources(paths), as_option(layout.connectivity, "connectivity", MAX_DIM)
    has_repeats = note_repeats(sources)
    surface = None if mesh is None else read_mesh(mesh)
    masks = load_masks(mask, options, _as_column(mask_column, "mask_column"))

    def loaded(position: int) -> Data:
        source, name = sources[position], f"paths[{position}]" if len(sources) > 1 else "paths"
        with held_warnings() as said:  # They are told with the file's notes, in the order of the files.
            if surface is not None and isinstance(source, list | tuple) and source:
                data = side_by_side([load(half, options, name) for half in source], surface, options.samples)
            else:
                data = load_like(source, options, name) if position else load(source, options, name)
        return replace(data, warnings=tuple(said))

    first, count = loaded(0), len(sources)
    rest = thread_stream(loaded, range(1, count))
    if options.subcortex and first.subcortex is None:
        if "model" not in first.origin.header:
            raise InputError(f"subcortex= (--subcortex) is for CIFTI, which {first.name} is not: leave it out")
        warn(f"{first.name} has no subcortical voxels, so only its cortex was read")
    domain: Domain | None = joined(first.surfaces) if surface is None and first.surfaces else surface
    if domain is not None:
        if is_one_hemisphere(first, domain) and count > 1:
            rest, count = _paired([first, *rest], domain, options)
            first = next(rest)
        domain = _with_mesh(domain, first)
    if first.subcortex and (domain is not None or not first.origin.parts):
        domain = _with_subcortex(domain, first)
    with naming(first.name):
        domain = domain or domain_for(first, options, connectivity, masks[0] if masks else None, count > 1)
    domain = apply_masks(masks, laid_out(domain, layout, first.name), options.nest)
    note_stretch(domain, first.name)
    return Opened(domain, count, chain([first], rest), options, has_repeats, count > 1)
