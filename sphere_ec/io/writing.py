"""Values back to files, with the geometry that was read."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_flag
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import check_fields
from sphere_ec.errors import InputError
from sphere_ec.io.files import as_path, atomic, refuse_existing
from sphere_ec.io.formats import writer_for
from sphere_ec.io.loading import hemispheres


def _save(path: Path, values: Array, domain: Domain, force: bool) -> None:
    form = writer_for(path)
    with atomic(path, force=force) as temporary:
        form.save(temporary, values, domain)


def write(path: Any, values: object, domain: Domain, *, force: bool = False) -> None:
    """Write fields with the ordering, affine or brain model of the files that their domain was read from.

    The file appears whole or not at all. Values are written as they are given, whatever the mask.

    Parameters
    ----------
    path : path, or a (left, right) pair for a domain of two hemispheres
        Its ending gives the format: .fits, .fits.gz, .nii, .nii.gz, .mgh, .mgz, .gii, .dscalar.nii,
        .dtseries.nii or .npy. GIFTI and MGH hold single precision. In FITS, NaN becomes UNSEEN.
    values : array of shape domain.shape or (n, *domain.shape)
    domain : Sphere, Mesh, Grid or Complex
    force : bool
        Overwrite a file that exists.

    Examples
    --------
    >>> sec.write("volume.nii.gz", np.zeros((4, 5, 6)), sec.Grid((4, 5, 6), spacing=2))
    >>> sec.read("volume.nii.gz")[1].spacing
    (2.0, 2.0, 2.0)
    """
    fields, force = check_fields(values, domain, name="values"), as_flag(force, "force")
    if not isinstance(path, list | tuple):
        return _save(as_path(path), fields.values.reshape(-1, *domain.shape), domain, force)
    paths, halves = [as_path(each) for each in path], hemispheres(domain)
    if not len(set(paths)) == len(paths) == len(halves) == 2:
        raise InputError("path must be one file, or two different ones for a domain that was read with two meshes")
    for each in paths:
        writer_for(each)
        refuse_existing(each, force)
    for each, half, part in zip(paths, halves, np.split(fields.values, [halves[0]._size], axis=1), strict=True):
        _save(each, part, half, force)
