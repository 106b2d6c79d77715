"""The folder of --out, in which a command's results appear together or not at all."""

from __future__ import annotations

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sphere_ec.errors import InputError
from sphere_ec.io.files import make_folder, refuse_existing

# In a draft, the names of the files that have begun to move into place.
_MOVING = ".moving"


class ResultsFolder:
    """Files are written to a hidden draft inside the folder, and moved out of it once all are whole.

    A run that is killed leaves its draft. The next run of that command removes it, and whatever had been moved.
    """

    def __init__(self, path: Path, command: str, force: bool) -> None:
        if any(place.is_file() for place in (path, *path.parents)):
            raise InputError(f"--out is {path}, which is a file or lies under one: name a folder")
        self.path, self._force, self._prefix = path, force, f".{command}-draft-"
        for draft in path.glob(f"{self._prefix}*"):
            self._discard(draft)

    def reserve(self, *names: str) -> None:
        """Refuse, before the work, to overwrite these files."""
        for name in names:
            refuse_existing(self.path / name, self._force)

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """Yield the folder to write the results in, and put them in place afterwards."""
        draft = make_folder(make_folder(self.path) / f"{self._prefix}{uuid.uuid4().hex[:8]}")
        try:
            yield draft
            names = sorted(file.name for file in draft.iterdir())
            self.reserve(*names)
            (draft / _MOVING).write_text(json.dumps(names))
            for name in names:
                os.replace(draft / name, self.path / name)
            (draft / _MOVING).unlink()
        except OSError as error:
            raise InputError(
                f"the results cannot be written to {self.path} ({error.strerror or error}), so none were: make room, "
                "or choose another folder"
            ) from error
        except InputError as error:
            raise InputError(str(error).replace(str(draft), str(self.path))) from error
        finally:
            self._discard(draft)

    def _discard(self, draft: Path) -> None:
        try:
            for name in json.loads((draft / _MOVING).read_text()):
                if not (draft / name).exists():
                    (self.path / Path(name).name).unlink(missing_ok=True)
        except (OSError, ValueError):  # Nothing had moved.
            pass
        shutil.rmtree(draft, ignore_errors=True)
