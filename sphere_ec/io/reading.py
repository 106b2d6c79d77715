"""Fields and their domain, from files."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, frozen
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import drop_points, find_missing
from sphere_ec.domains.grayordinates import Grayordinates
from sphere_ec.domains.screening import by_file, most_lacking, screen
from sphere_ec.domains.sphere import Sphere
from sphere_ec.domains.values import copy_into, field_values, working_dtype
from sphere_ec.errors import held_warnings, warn
from sphere_ec.hints import Connectivity
from sphere_ec.io.agreement import fitted, learnt
from sphere_ec.io.content import Data, MeshSource, Options, Readable, Samples
from sphere_ec.io.files import naming
from sphere_ec.io.loading import load_like
from sphere_ec.io.opening import Opened, as_options, open_files
from sphere_ec.io.placing import Layout
from sphere_ec.memory import require_memory

# About how many values are searched for signs that fields are not what they seem.
_SCREENED = 2**19
# So many maps in a time series, or in a plain array, are no one subject's results.
_LEAST_RUN = 20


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


def _tell_once(said: Sequence[tuple[str, str]]) -> None:
    """Of warnings that differ only in their file's name, give the first, and a count of the others."""
    kinds = Counter(message.replace(name, "") for name, message in said)
    for name, message in said:
        if count := kinds.pop(message.replace(name, ""), 0):
            warn(message.replace(name, f"{name} (like {count - 1} more)", 1) if count > 1 else message)


def _pooling(data: Data, count: int, options: Options) -> list[str]:
    """A warning for one of several files that holds several maps, unless they are plainly its samples."""
    is_plain = data.kind == "array"
    is_run = count >= _LEAST_RUN and (is_plain or data.origin.header.get("is_series"))
    is_told = any("(--column)" in note for note in data.notes)
    if count == 1 or is_run or is_told or (is_plain and options.samples):
        return []
    remedy = "if they are, say so with samples= (--samples)" if is_plain else "choose one with column= (--column)"
    return [f"{data.name} holds {count:,} maps, and each map of each file was taken as a sample of its own: {remedy}"]


def read_all(
    opened: Opened, select: Callable[[list[str]], Sequence[int]] | None = None
) -> tuple[Array, Domain, list[str]]:
    """All the fields, the domain without their missing points, and the name of each field's file.

    `select` is given the name of each field's file, and returns the rising positions of the fields to keep.
    """
    names: list[str] = []
    said: list[tuple[str, str]] = []

    def blocks() -> Iterator[Array]:
        origin = opened.domain._origin
        pooling: list[str] = []
        for data in opened.contents:
            with held_warnings() as messages:
                block = fitted(data, opened.domain, opened.options, origin)
            if opened.several and not pooling:
                pooling = _pooling(data, len(block), opened.options)
                messages += pooling
            origin = learnt(origin, data)
            names.extend([data.name] * len(block))
            said.extend((data.name, message) for message in messages)
            yield block

    fields = _stacked(blocks(), opened.count, opened.count == 1)
    kept = range(len(names)) if select is None else select(names)
    if len(kept) < len(names):
        fields = fields if fields.flags.writeable and opened.count > 1 else np.array(fields)
        for to, at in enumerate(kept):  # In place, as a copy would double the memory.
            fields[to] = fields[at]
        fields, names = fields[: len(kept)], [names[at] for at in kept]
    _tell_once(said)
    values, domain, name = frozen(fields.reshape(len(fields), -1)), opened.domain, by_file(names)
    points = max(1024, min(_SCREENED // len(values), 2**16))
    told = screen(values, domain, name, points=points, told={"copies"} if opened.has_repeats else set())
    missing = find_missing(values, domain)
    with naming(names[0] if opened.count == 1 else ""):
        domain = drop_points(domain, missing=missing, cause=most_lacking(values, missing, domain, name))
    domain._origin = replace(domain._origin, header=domain._origin.header | {"told": told})
    return fields, domain, names


def read_onto(source: Any, domain: Domain, options: Options, name: str) -> Array:
    """The fields of one file, on a domain that exists: of shape (n, *domain.shape)."""
    options = replace(options, subcortex=isinstance(domain, Grayordinates))
    data = replace(load_like(source, options, size=domain._size), name=name)
    values = fitted(data, domain, options)
    if data.kind == "array" and isinstance(domain, Sphere) and len(values) == 3 and options.samples is None:
        warn(f"took the 3 rows of {name} as 3 skies: if they are I, Q and U, save one by itself")
    flat, _ = field_values(values, domain, name, one=False)
    screen(flat, domain, by_file([name] * len(flat)), points=2048, told=set())
    return flat.reshape(values.shape)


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
    mask_column: int | str | None = None,
    periodic: bool | Sequence[bool] = False,
    spacing: ArrayLike | None = None,
    subcortex: bool = False,
) -> tuple[Array, Domain]:
    """Read fields, and build their domain. Formats are told by their content.

    Parameters
    ----------
    paths : path or image, or a list of them
        FITS (HEALPix or images), NIfTI, Analyze, MGH, AFNI, MINC, GIFTI, CIFTI, FreeSurfer, VTK, gmsh, .npy,
        .npz or delimited text; or the objects of nibabel, nilearn and healpy. With two meshes, each hemisphere
        may have its own files.
    mesh : anything that `read_mesh` takes, optional
        For surface data.
    mask : path, image or array, or a (left, right) pair, optional
    column : str or int, optional
        One column, extension, map or array of each file, by name or by number from 0. By default the first map
        of a FITS file, and all maps of any other.
    nside : int, optional
        The resolution at which a multi-order map is rasterised.
    nest : bool, optional
        The ordering of skies that do not give their own, such as arrays. They are put in the first file's.
    samples : {"first", "last", "none"}, optional
        Which axis of a plain array holds the samples, where nothing else tells.
    connectivity : {"cubical", "simplicial", "full"}
        For grids.
    mask_column : str or int, optional
        As `column`, for the mask's file. By default a column that is named as a mask, or else the first.
    periodic : bool or one for each axis
        Whether a grid wraps round, as a simulation box does.
    spacing : float, one for each axis, or an astropy Quantity, optional
        The distance between a grid's points, in place of what its file says.
    subcortex : bool
        Also read CIFTI's voxels. They follow the cortex's vertices, and no cell joins two structures.

    Returns
    -------
    fields : array of shape (n, *domain.shape)
        In the first file's point order.
    domain : Domain
        Within the mask, and without the points that any field lacks.

    Examples
    --------
    >>> sec.write("sky.fits", np.arange(48.0), sec.Sphere(2, nest=True))
    >>> fields, domain = sec.read("sky.fits")
    >>> fields.shape, domain
    ((1, 48), Sphere(nside=2, nest=True, 48 pixels))
    """
    options, layout = as_options(column, nside, nest, samples, subcortex), Layout(connectivity, periodic, spacing)
    return read_all(open_files(paths, mesh, mask, options, layout, mask_column))[:2]
