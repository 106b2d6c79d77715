"""Every file that a field is read from, besides the one that is named."""

from __future__ import annotations

import gzip
import html
import re
import zlib
from pathlib import Path

from sphere_ec.io.files import companions

_EXTERNAL = re.compile(rb"""ExternalFileName\s*=\s*(?:"([^"]+)"|'([^']+)')""")


def _external_arrays(path: Path) -> list[Path]:
    """The files in which a GIFTI keeps its values, if it does."""
    try:
        with path.open("rb") as stream:
            compressed = stream.read(2) == b"\x1f\x8b"
        with gzip.open(path) if compressed else path.open("rb") as stream:
            head = stream.read(4096)
            text = head + stream.read() if b"<GIFTI" in head or head.startswith(b"<?xml") else b""
    except (OSError, EOFError, zlib.error):  # Reading the fields will say what is wrong.
        return []
    names = [html.unescape((double or single).decode(errors="replace")) for double, single in _EXTERNAL.findall(text)]
    return [path.parent / name for name in dict.fromkeys(names) if (path.parent / name).is_file()]


def files_behind(path: Path) -> list[Path]:
    """The file or its pair, and then whatever else its reader opens."""
    files = companions(path)
    if len(files) == 1:
        return files + _external_arrays(path)
    if not files[0].name.lower().removesuffix(".gz").endswith(".hdr"):
        return files
    # SPM keeps an Analyze image's position in a MATLAB file.
    stem = path.name.removesuffix(".gz").rpartition(".")[0]
    positions = [path.with_name(f"{stem}.{end}") for end in ("mat", "mat.gz", "MAT")]
    return files + [file for file in positions if file.exists()]
