"""One module for each family of formats.

A module has `NAME`, `recognises(file)`, and any of `load(file, options)` for values, `load_surface(file)`
for a mesh, `convert(object, options)` for a library's own objects (None for others), and `SUFFIXES` with
`save(stream, maps)`. To add a format, write such a module and list it here.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from sphere_ec.errors import InputError
from sphere_ec.io.files import File, companions
from sphere_ec.io.formats import (
    afni,
    arrays,
    cifti,
    fits,
    foreign,
    freesurfer,
    gifti,
    gmsh,
    meshes,
    minc,
    mni,
    nilearn,
    text,
    volumes,
    vtk,
)

# The first to recognise a file reads it, so those with the surest signs come first.
FORMATS: tuple[Any, ...] = (
    *(fits, minc, afni, vtk, gmsh, cifti, gifti, foreign, volumes, arrays),
    *(freesurfer, mni, meshes, text, nilearn),
)


def _header_of(file: File) -> File:
    """The header of a pair. The other half is raw values, whose first bytes could look like any format's."""
    header, *others = companions(file.path)
    if not others or header == file.path:
        return file
    if header.exists():
        found = File.at(header)
        if afni.recognises(found) or volumes.header_size(found):
            return found
    if any(form.recognises(file) for form in (fits, arrays, cifti, gifti)) or volumes.is_single_file(file):
        return file
    if not header.exists():
        raise InputError(f"{file.path} needs its header, {header}, which does not exist")
    return File.at(header)


def identify(path: object) -> tuple[Any, File]:
    """The format's module, told from the content, and the file to give it."""
    file = _header_of(File.at(path))
    for form in FORMATS:
        if form.recognises(file):
            return form, file
    raise InputError(
        f"{file.path} is in no known format, or is cut short: use FITS, NIfTI, Analyze, MGH, AFNI, MINC, GIFTI, CIFTI, "
        "FreeSurfer, OBJ, PLY, STL, OFF, VTK, gmsh, .npy, .npz or delimited text"
    )


def writer_for(path: Path) -> tuple[Any, str]:
    """The module that writes files with that ending, and the ending."""
    suffixes = {suffix: form for form in FORMATS for suffix in getattr(form, "SUFFIXES", ())}
    for suffix, form in suffixes.items():
        if path.name.lower().endswith(suffix):
            return form, suffix
    raise InputError(f"{path} has no ending that names a format to write: use one of {', '.join(suffixes)}")
