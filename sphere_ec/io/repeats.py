"""Files that are named more than once."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sphere_ec.errors import InputError, counted, warn
from sphere_ec.io.files import companions


def _identity(path: Path) -> Any:
    """The same for every name of one file, and for both halves of a pair."""
    header = companions(path.expanduser())[0]
    try:
        state = header.stat()
    except (OSError, ValueError):  # Reading it will say why.
        return None
    # Subjects' pairs may share one header, through links.
    is_pair = header != path.expanduser() or len(companions(header)) > 1
    return os.path.abspath(header) if is_pair or not state.st_ino else (state.st_dev, state.st_ino)


def note_repeats(sources: Iterable[Any]) -> bool:
    """Warn of paths that lead to one file, as overlapping patterns give. Returns whether there are any."""
    firsts: dict[Any, Any] = {}
    repeats = []
    for source in sources:
        path = source[0] if isinstance(source, list | tuple) and source else source
        identity = _identity(Path(path)) if isinstance(path, str | os.PathLike) else None
        if identity is None:
            continue
        if identity not in firsts:
            firsts[identity] = path
            continue
        other = firsts[identity]
        if isinstance(identity, str) and Path(other).name != Path(path).name:
            raise InputError(f"{other} and {path} are the two halves of one image: name only the .img or .BRIK files")
        repeats.append(str(path) if str(other) == str(path) else f"{path} (which is {other})")
    if repeats:
        names = ", ".join(repeats[:4]) + (", ..." if len(repeats) > 4 else "")
        warn(
            f"{counted(len(repeats), 'file')} given again, and counted as further samples: {names}; name each file "
            "once (do two patterns overlap?)"
        )
    return bool(repeats)
