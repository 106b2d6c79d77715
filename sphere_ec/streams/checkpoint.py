"""Records kept on disk as they finish, so that a long run can resume.

Format 1: a JSON file for each piece, named by a hash of the task's settings and the piece's identity. Its keys are
`format_version`, `key` (that hash), `source` (the piece's name), `notes` (its warnings; it may be absent), and those
of the task's `encode`.
"""

from __future__ import annotations

import hashlib
import json
import logging
from typing import Any

import numpy as np

from sphere_ec.errors import warn
from sphere_ec.hints import FilePath
from sphere_ec.io.files import atomic, make_folder
from sphere_ec.streams.tasks import Piece, Task

FORMAT_VERSION = 1


def settings_hash(task: Task[Any]) -> str:
    """A short text that stands for all the task's settings."""
    digest = hashlib.sha256()
    for part in task.settings():
        digest.update(part.encode() if isinstance(part, str) else np.ascontiguousarray(part).data)
    return digest.hexdigest()


def key_of(piece: Piece, settings: str) -> str | None:
    """The name under which a piece's record is kept, if it can be."""
    identity = piece.identity()
    return None if identity is None else hashlib.sha256((settings + identity).encode()).hexdigest()[:40]


class Checkpoint:
    """A folder of records."""

    def __init__(self, folder: FilePath) -> None:
        self.folder = make_folder(folder)
        self._told_of_lost_notes = False

    def load(self, key: str, task: Task[Any], name: str) -> tuple[Any, list[str]] | None:
        """The kept record and its notes, if there is one that can be used."""
        path = self.folder / f"{key}.json"
        try:
            kept = json.loads(path.read_bytes())
            if kept["format_version"] != FORMAT_VERSION:
                raise ValueError(f"its format is version {kept['format_version']}")
            if kept["key"] != key:
                return None
            return task.decode(kept, name), self._notes(kept, name)
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            warn(f"the kept summary {path} cannot be used ({error}), so {name} is read again")
            return None

    def _notes(self, kept: dict[str, Any], name: str) -> list[str]:
        if "notes" not in kept and not self._told_of_lost_notes:
            self._told_of_lost_notes = True
            logging.getLogger(__name__).warning(
                f"The summaries in {self.folder} were kept without their notes, so any guess about those files is "
                "not repeated. Delete the folder to have them read again."
            )
        return [note.replace(kept["source"], name) for note in kept.get("notes", ())]

    def save(self, key: str, task: Task[Any], name: str, record: Any, notes: list[str]) -> None:
        """Keep a record, unless the task would rather not."""
        content = task.encode(record)
        if content is None:
            return
        kept = {"format_version": FORMAT_VERSION, "key": key, "source": name, "notes": notes, **content}
        with atomic(self.folder / f"{key}.json", force=True) as temporary:
            temporary.write_text(json.dumps(kept))
