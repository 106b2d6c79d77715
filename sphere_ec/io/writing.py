"""Values back to files, with the geometry that was read."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_flag
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import check_fields
from sphere_ec.errors import InputError
from sphere_ec.hints import FilePath
from sphere_ec.io.content import Intent, Maps
from sphere_ec.io.files import as_path
from sphere_ec.io.formats import writer_for
from sphere_ec.io.loading import hemispheres
from sphere_ec.io.saving import Writer, save_together


def _writer(path: Path, values: Array, domain: Domain, intent: Intent) -> Writer:
    form, ending = writer_for(path)
    return lambda stream: form.save(stream, Maps(values.reshape(-1, *domain.shape), domain, ending, intent))


def write_map(
    path: FilePath | Sequence[FilePath], values: ArrayLike, domain: Domain, intent: Intent, *, force: bool = False
) -> None:
    """As `write`, and the file says what it holds, where its format can."""
    fields, force = check_fields(values, domain, name="values"), as_flag(force, "force")
    if not isinstance(path, list | tuple):
        only = as_path(path)
        return save_together({only: _writer(only, fields.values, domain, intent)}, force=force)
    paths, halves = [as_path(each) for each in path], hemispheres(domain)
    if not len({each.resolve() for each in paths}) == len(paths) == len(halves) == 2:
        raise InputError("path must be one file, or two different ones for a domain that was read with two meshes")
    if halves[0]._size + halves[1]._size < domain._size:
        raise InputError("a left and a right file have no room for the domain's voxels: write one .dscalar.nii")
    parts = np.split(fields.values, [halves[0]._size], axis=1)
    writers = {each: _writer(each, part, half, intent) for each, half, part in zip(paths, halves, parts, strict=True)}
    return save_together(writers, force=force)


def write(path: FilePath | Sequence[FilePath], values: ArrayLike, domain: Domain, *, force: bool = False) -> None:
    """Write fields with the ordering, transforms or brain model of the files that their domain was read from.

    The file, or the pair, appears whole or not at all. Values are written as they are given, whatever the mask.

    Parameters
    ----------
    path : path, or a (left, right) pair for a domain of two hemispheres
        Its ending gives the format: .fits, .fits.gz, .nii, .nii.gz, .mgh, .mgz, .gii, .dscalar.nii,
        .dtseries.nii, .vtu, .vtk or .npy. GIFTI and MGH hold single precision. In a HEALPix file, NaN becomes UNSEEN.
    values : array of shape domain.shape or (n, *domain.shape)
    domain : Sphere, Mesh, Grid or Complex
    force : bool
        Overwrite a file that exists.

    Examples
    --------
    >>> sec.write("volume.nii.gz", np.ones((4, 5, 6)), sec.Grid((4, 5, 6), spacing=2))
    >>> sec.read("volume.nii.gz")[1].spacing
    (2.0, 2.0, 2.0)
    """
    write_map(path, values, domain, Intent(), force=force)
