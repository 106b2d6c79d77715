"""Fields and their domain, from files."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_count, as_flag, as_option, frozen, shown
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import drop_points, find_missing
from sphere_ec.domains.grid import MAX_DIM
from sphere_ec.domains.sphere import MAX_NSIDE
from sphere_ec.domains.values import copy_into, working_dtype
from sphere_ec.errors import InputError, warn
from sphere_ec.hints import Connectivity
from sphere_ec.io.content import Data, MeshSource, Options, Readable, Samples
from sphere_ec.io.files import companions, naming
from sphere_ec.io.fitting import domain_for, onto, side_of
from sphere_ec.io.hemispheres import pairs_of
from sphere_ec.io.loading import is_one_hemisphere, is_readable, load, side_by_side
from sphere_ec.io.masks import apply_masks, load_masks
from sphere_ec.io.surfaces import as_surface_domain, joined
from sphere_ec.memory import require_memory
from sphere_ec.threads import thread_stream


def as_options(column: Any = None, nside: Any = None, nest: Any = None, samples: Any = None) -> Options:
    """Check what the caller says of the files."""
    return Options(
        column if column is None or isinstance(column, str) else as_count(column, "column", least=0),
        None if nside is None else as_count(nside, "nside", most=MAX_NSIDE),
        None if nest is None else as_flag(nest, "nest"),
        None if samples is None else as_option(samples, "samples", ("first", "last", "none")),
    )


def _sources(paths: Any) -> list[Any]:
    is_array = isinstance(paths, np.ndarray) and paths.dtype.kind not in "UO"
    if not (is_array or is_readable(paths)) and (isinstance(paths, Mapping | bytes) or not np.iterable(paths)):
        raise InputError(f"paths is {shown(paths)}: pass a path, an image, or a list of them")
    sources = [paths] if is_array or is_readable(paths) else list(paths)
    if not sources:
        raise InputError("paths is empty: pass at least one file (did a pattern match nothing?)")
    images: dict[Path, Any] = {}
    for source in sources:
        is_half = isinstance(source, str | os.PathLike) and str(source).lower().endswith((".hdr", ".img"))
        if is_half and (other := images.setdefault(companions(Path(source))[0], source)) != source:
            raise InputError(f"{other} and {source} are the two halves of one image: name only the .img files")
    return sources


@dataclass(frozen=True)
class Opened:
    """Files whose domain is known from the first, and whose values are read as they are asked for."""

    domain: Domain
    count: int
    contents: Iterator[Data]
    options: Options


def _with_mesh(domain: Domain, data: Data) -> Domain:
    """The mesh, with what is needed to write results as the data were written."""
    ours, header = domain._origin, dict(data.origin.header)
    if len(data.origin.parts) == 2 and sum(size for _, size in data.origin.parts) == domain._size:
        ours = replace(ours, parts=data.origin.parts)
    elif len(ours.parts) == 1 and ours.parts[0][0] is None:
        ours = replace(ours, parts=((side_of(data), domain._size),))
    domain._origin = replace(ours, suffix=data.origin.suffix, affine=data.origin.affine, header=header)
    return domain


def open_files(paths: Any, mesh: Any, mask: Any, options: Options, connectivity: Connectivity) -> Opened:
    """Read the mesh, the mask and the first file."""
    sources, connectivity = _sources(paths), as_option(connectivity, "connectivity", MAX_DIM)
    domain = None if mesh is None else as_surface_domain(mesh)
    masks = load_masks(mask, options)

    def loaded(position: int) -> Data:
        source, name = sources[position], f"paths[{position}]" if len(sources) > 1 else "paths"
        if domain is not None and isinstance(source, list | tuple) and source:
            return side_by_side([load(half, options, name) for half in source], domain, options.samples)
        return load(source, options, name)

    first, count = loaded(0), len(sources)
    rest = thread_stream(loaded, range(1, count))
    if domain is None and first.surfaces:
        domain = joined(first.surfaces)
    if domain is None:
        with naming(first.name):
            domain = domain_for(first, options, connectivity, masks[0] if masks else None, count > 1)
    else:
        if is_one_hemisphere(first, domain) and count > 1:
            halves = [first, *rest]
            pairs = pairs_of([half.name for half in halves], [side_of(half) for half in halves])
            rest = (
                side_by_side([halves[a], halves[b]], whole, options.samples) for whole in [domain] for a, b in pairs
            )
            first, count = next(rest), len(pairs)
        domain = _with_mesh(domain, first)
    return Opened(apply_masks(masks, domain), count, chain([first], rest), options)


def _stacked(blocks: Iterable[Array], count: int, keep_first: bool) -> Array:
    """One C-ordered array of floats. It is filled as blocks come, on the guess that all are like the first."""
    fields, used = np.empty(0), 0
    for done, block in enumerate(blocks):
        dtype = np.result_type(working_dtype(block, "a file"), fields.dtype if used else np.float32)
        if keep_first and block.dtype == dtype and block.flags.c_contiguous and block.flags.aligned:
            return block
        if used + len(block) > len(fields) or dtype != fields.dtype:
            room = used + len(block) + (count - done - 1) * (1 if done else len(block))
            require_memory(room * block[0].size * dtype.itemsize, f"{room:,} fields of shape {block.shape[1:]}")
            fields, filled = np.empty((room, *block.shape[1:]), dtype), fields[:used]
            fields[:used] = filled.reshape(used, *block.shape[1:])
        copy_into(fields[used : used + len(block)], block)
        used += len(block)
    return fields[:used]


def read_all(
    opened: Opened, select: Callable[[list[str]], Sequence[int]] | None = None
) -> tuple[Array, Domain, list[str]]:
    """All the fields, the domain without their missing points, and the name of each field's file.

    `select` is given the name of each field's file, and returns the rising positions of the fields to keep.
    """
    names: list[str] = []
    noted: dict[str, list[str]] = {}

    def blocks() -> Iterator[Array]:
        for data in opened.contents:
            block = onto(data, opened.domain, opened.options.samples)
            names.extend([data.name] * len(block))
            for note in data.notes:
                noted.setdefault(note, []).append(data.name)
            yield block

    fields = _stacked(blocks(), opened.count, opened.count == 1)
    if select is not None and len(kept := list(select(names))) < len(names):
        fields = fields if fields.flags.writeable and opened.count > 1 else np.array(fields)
        for to, at in enumerate(kept):  # In place, as a copy would double the memory.
            fields[to] = fields[at]
        fields, names = fields[: len(kept)], [names[at] for at in kept]
    for note, files in noted.items():
        warn(f"{files[0]}{f' (like {len(files) - 1} more)' if len(files) > 1 else ''} {note}")
    missing = find_missing(frozen(fields.reshape(len(fields), -1)), opened.domain)
    with naming(names[0] if opened.count == 1 else ""):
        return fields, drop_points(opened.domain, missing=missing), names


def read_onto(source: Any, domain: Domain, options: Options, name: str) -> Array:
    """The fields of one file, on a domain that exists: of shape (n, *domain.shape)."""
    data = replace(load(source, options), name=name)
    for note in data.notes:
        warn(f"{data.name} {note}")
    return onto(data, domain, options.samples)


def read(
    paths: Readable | Iterable[Readable | tuple[Readable, Readable]],
    *,
    mesh: MeshSource | Domain | None = None,
    mask: Readable | Sequence[Readable] | None = None,
    column: int | str | None = None,
    nside: int | None = None,
    nest: bool | None = None,
    samples: Samples | None = None,
    connectivity: Connectivity = "cubical",
) -> tuple[Array, Domain]:
    """Read fields, and build their domain. Formats are told by their content.

    Parameters
    ----------
    paths : path or image, or a list of them
        HEALPix FITS, NIfTI, Analyze, MGH, GIFTI, CIFTI, FreeSurfer, .npy, .npz or delimited text; or the
        objects of nibabel, nilearn and healpy. With two meshes, each hemisphere may have its own files.
    mesh : anything that `read_mesh` takes, optional
        For surface data.
    mask : path, image or array, or a (left, right) pair, optional
    column : str or int, optional
        One column, map or array of each file, by name or by number from 0. By default the first column of a
        FITS file, and all maps of any other.
    nside : int, optional
        The resolution at which a multi-order map is rasterised.
    nest : bool, optional
        The ordering of skies that do not give their own, such as arrays.
    samples : {"first", "last", "none"}, optional
        Which axis of a plain array holds the samples, where nothing else tells.
    connectivity : {"cubical", "simplicial", "full"}
        For grids.

    Returns
    -------
    fields : array of shape (n, *domain.shape)
        In the first file's point order.
    domain : Sphere, Mesh or Grid
        Within the mask, and without the points that any field lacks.

    Examples
    --------
    >>> sec.write("sky.fits", np.arange(48.0), sec.Sphere(2, nest=True))
    >>> fields, domain = sec.read("sky.fits")
    >>> fields.shape, domain
    ((1, 48), Sphere(nside=2, nest=True, 48 pixels))
    """
    return read_all(open_files(paths, mesh, mask, as_options(column, nside, nest, samples), connectivity))[:2]
