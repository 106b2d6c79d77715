"""Files that appear whole or not at all, wherever the disk fills."""

from __future__ import annotations

import gzip
import io
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from sphere_ec.errors import InputError
from sphere_ec.io.files import refuse_existing, temporary_beside, unwritable

Writer = Callable[[io.RawIOBase], None]


class _Checked(io.RawIOBase):
    """A stream with no file number. Given one, numpy writes through C's buffer, and loses an error at its end."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        try:
            return int(self._stream.write(data))
        except OSError as error:
            self.failure = error
            raise

    def tell(self) -> int:
        return int(self._stream.tell())

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_END and offset == 0:  # Where a file that is only written already stands.
            return self.tell()
        return int(self._stream.seek(offset, whence))


def _fill(temporary: Path, writer: Writer, compressed: bool) -> None:
    with temporary.open("xb") as file:
        with ExitStack() as stack:
            stream = stack.enter_context(gzip.GzipFile("", "wb", 1, file, mtime=0)) if compressed else file
            checked = _Checked(stream)
            try:
                writer(checked)
            finally:
                if checked.failure:  # A library may hide it, or fail in another way while handling it.
                    raise checked.failure
        file.flush()
        os.fsync(file.fileno())  # A network disk may only now say that it is full.


def _move_together(drafts: Mapping[Path, Path]) -> None:
    """Put each draft in its place. If one cannot be, those before it are taken back."""
    *earlier, last = drafts
    replaced = {path: temporary_beside(path) for path in earlier if os.path.lexists(path)}
    with ExitStack() as undo:
        for path in earlier:
            if path in replaced:
                os.replace(path, replaced[path])
                undo.callback(os.replace, replaced[path], path)
            os.replace(drafts[path], path)
            undo.callback(path.unlink)
        os.replace(drafts[last], last)
        undo.pop_all()
    for old in replaced.values():
        old.unlink()


def save_together(writers: Mapping[Path, Writer], *, force: bool) -> None:
    """Write every file, or leave all as they were. A name that ends in .gz or .mgz is compressed."""
    drafts = {path: temporary_beside(path) for path in writers}
    at_fault = ""
    try:
        for path in writers:
            at_fault = str(path)
            refuse_existing(path, force)
            if path.is_dir():
                raise InputError(f"{path} is a folder: name a file")
        for path, writer in writers.items():
            at_fault = str(path)
            _fill(drafts[path], writer, path.name.lower().endswith((".gz", ".mgz")))
        at_fault = " and ".join(map(str, writers))
        _move_together(drafts)
    except OSError as error:
        raise unwritable(at_fault, error) from error
    finally:
        for draft in drafts.values():
            if os.path.lexists(draft):
                draft.unlink()
