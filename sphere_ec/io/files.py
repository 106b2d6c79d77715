"""Opening files with care, and writing them whole or not at all."""

from __future__ import annotations

import gzip
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sphere_ec.checks import shown
from sphere_ec.errors import DataWarning, InputError
from sphere_ec.memory import require_memory

# Deflate cannot do better than this.
_MOST_COMPRESSION = 1032
_PAIRS = (("hdr", "img"), ("head", "brik"))


def as_path(path: object, name: str = "path") -> Path:
    """A path, with ~ expanded."""
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise InputError(f"{name} is {shown(path)}, but a file's path is needed")
    return Path(os.path.expanduser(path))


def companions(path: Path) -> list[Path]:
    """The file, or the header and then the data of the Analyze or AFNI pair that it belongs to."""
    stem, _, suffix = path.name.removesuffix(".gz").rpartition(".")
    ends = next((pair for pair in _PAIRS if suffix.lower() in pair), None)
    if ends is None:
        return [path]
    pair = [path.with_name(f"{stem}.{end.upper() if suffix.isupper() else end}") for end in ends]
    pair = [file if os.path.exists(file) or not os.path.exists(f"{file}.gz") else Path(f"{file}.gz") for file in pair]
    pair[ends.index(suffix.lower())] = path
    return pair


@contextmanager
def naming(name: object) -> Iterator[None]:
    """Make sure that an InputError names the file."""
    try:
        yield
    except InputError as error:
        if str(name) in str(error):
            raise
        raise type(error)(f"{name}: {error}") from error


@contextmanager
def blaming(name: object, form: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into an error that names the file."""
    try:
        with naming(name):
            yield
    except (InputError, DataWarning):  # The warning is raised only where the caller has asked for that.
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(
            f"{name} cannot be read as {form} ({cause}): if it is cut short, copy it again; if it is whole, it is of "
            "a kind that is not read, so convert it to NIfTI, GIFTI or .npy"
        ) from error


@dataclass(frozen=True)
class File:
    """An existing file, with its first bytes (after any gzip) by which its format is told."""

    path: Path
    size: int
    compressed: bool
    head: bytes

    @classmethod
    def at(cls, path: object) -> File:
        """Look at the file."""
        path = as_path(path)
        try:
            if not path.is_file():
                problem = (
                    "is no regular file: name the files in it" if path.exists() else "does not exist: check the path"
                )
                raise InputError(f"{path} {problem}")
            with path.open("rb") as stream:
                head, size = stream.read(4096), os.fstat(stream.fileno()).st_size
        except OSError as error:
            raise InputError(f"{path} cannot be opened: {error.strerror}") from error
        if compressed := head.startswith(b"\x1f\x8b\x08"):
            with blaming(path, "gzip"), gzip.open(path) as unpacked:
                head = unpacked.read(4096)
        if not head:
            raise InputError(f"{path} is empty: copy or save it again")
        return cls(path, size, compressed, head)

    @property
    def suffix(self) -> str:
        """The extension in lower case, apart from any .gz."""
        return Path(self.path.name.lower().removesuffix(".gz")).suffix

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """The content as a binary stream. A gzip stream is then read to its end, where its checksum is."""
        with gzip.open(self.path) if self.compressed else self.path.open("rb") as stream:
            yield stream
            while self.compressed and stream.read(2**20):
                pass

    def content(self, limit: int = 2**31) -> bytes:
        """All of the content, which must be no longer than `limit`."""
        require_memory(4 * min(self.size, limit), f"reading {self.path}")
        parts: list[bytes] = []
        with self.opened() as stream:
            while self.size <= limit and len(parts) * 2**24 <= limit and (part := stream.read(2**24)):
                parts.append(part)
                require_memory(4 * 2**24 * len(parts), f"reading {self.path}")
            if self.size > limit or len(parts) * 2**24 > limit:
                raise InputError(f"{self.path} is past the limit of {limit // 2**20} MB: use a binary format")
        return b"".join(parts)

    def require(self, n_bytes: int) -> None:
        """Refuse a header that promises more than the file, or the memory, can hold."""
        if n_bytes > self.size * (_MOST_COMPRESSION if self.compressed else 1):
            raise InputError(
                f"{self.path} is cut short: its header promises {n_bytes:,} bytes, but it has {self.size:,}; "
                "copy or save it again"
            )
        require_memory(n_bytes, f"reading {self.path}")


def make_folder(path: object) -> Path:
    """The folder, made if it is not there."""
    folder = as_path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"the folder {folder} cannot be made ({error.strerror}): choose another") from error
    return folder


def refuse_existing(path: Path, force: bool) -> None:
    """Refuse to overwrite unless forced."""
    if not force and os.path.lexists(path):
        raise InputError(f"{path} exists: choose another name, or overwrite it with force=True (--force)")


def temporary_beside(path: Path) -> Path:
    """A hidden name in the same folder, which is short however long the file's own is."""
    return path.parent / f".{uuid.uuid4().hex[:12]}.part"


def unwritable(name: object, error: OSError) -> InputError:
    """The error for a file that the system would not write."""
    return InputError(f"{name} cannot be written ({error.strerror or error}): make room, or choose another place")


@contextmanager
def atomic(path: Path, *, force: bool) -> Iterator[Path]:
    """Yield a temporary path, and move it into place once it is written."""
    temporary = temporary_beside(path)
    try:
        refuse_existing(path, force)
        try:
            yield temporary
            os.replace(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(path, error) from error
