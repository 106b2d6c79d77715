"""One module for each family of formats.

A module has `NAME`, `recognises(file)`, and any of `load(file, options)` for values, `load_surface(file)`
for a mesh, `convert(object, options)` for a library's own objects (None for others), and `SUFFIXES` with
`save(stream, maps)`. To add a format, write such a module and list it here.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from sphere_ec.errors import InputError
from sphere_ec.io.files import File, as_path, companions
from sphere_ec.io.formats import arrays, cifti, freesurfer, gifti, healpix, meshes, nilearn, text, volumes

# The first to recognise a file reads it, so those with the surest signs come first.
FORMATS: tuple[Any, ...] = (healpix, arrays, cifti, gifti, volumes, freesurfer, meshes, text, nilearn)


def identify(path: object) -> tuple[Any, File]:
    """The format's module, told from the content, and the file to give it."""
    files = companions(as_path(path))
    file = File.at(path)
    if len(files) > 1 and not any(form.recognises(file) for form in FORMATS[:5]):
        if not files[0].exists():
            raise InputError(f"{file.path} needs its header, {files[0]}, which does not exist")
        file = File.at(files[0])
    for form in FORMATS:
        if form.recognises(file):
            return form, file
    raise InputError(
        f"{file.path} is in no known format, or is cut short: use HEALPix FITS, NIfTI, Analyze, MGH, GIFTI, CIFTI, "
        "FreeSurfer, OBJ, PLY, STL, OFF, .npy, .npz or delimited text"
    )


def writer_for(path: Path) -> tuple[Any, str]:
    """The module that writes files with that ending, and the ending."""
    suffixes = {suffix: form for form in FORMATS for suffix in getattr(form, "SUFFIXES", ())}
    for suffix, form in suffixes.items():
        if path.name.lower().endswith(suffix):
            return form, suffix
    raise InputError(f"{path} has no ending that names a format to write: use one of {', '.join(suffixes)}")
