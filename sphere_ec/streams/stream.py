"""A task over many pieces, with its checkpoint, its notes and its progress."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any

from sphere_ec.checks import as_flag
from sphere_ec.errors import warn
from sphere_ec.hints import Executor, FilePath
from sphere_ec.streams.checkpoint import Checkpoint, key_of, settings_hash
from sphere_ec.streams.tasks import Piece, Record, Task
from sphere_ec.streams.workers import Finished, workers_for


class Stream:
    """Where the work of one call is done, and how it shows and keeps its progress.

    `reused` counts the records that came from the checkpoint.
    """

    def __init__(
        self, executor: Executor | None = None, *, checkpoint: FilePath | None = None, progress: bool = False
    ) -> None:
        self._workers, self.progress = workers_for(executor), as_flag(progress, "progress")
        self._checkpoint = None if checkpoint is None else Checkpoint(checkpoint)
        self._kinds_noted: set[str] = set()
        self.reused = 0

    def map(self, task: Task[Record], pieces: Iterable[Piece]) -> Iterator[tuple[int, Record]]:
        """Yield each piece's position and record, as they finish. Few pieces are held at a time.

        Warnings come in the order of the pieces, whatever the order of finishing, and each kind comes once.
        """
        # Not `enumerate`, which holds on to each piece while the next is made.
        numbered = map(lambda position, piece: (position, piece), count(), pieces)
        finished = self._resumed(task, numbered) if self._checkpoint else self._workers.run(task, numbered)
        early: dict[int, tuple[str, list[str]]] = {}
        turn = 0
        for position, name, record, notes in finished:
            early[position] = name, notes
            while turn in early:
                self._note(*early.pop(turn))
                turn += 1
            yield position, record
            del record

    def _note(self, name: str, notes: list[str]) -> None:
        for note in notes:
            kind = note.replace(name, "")
            if kind not in self._kinds_noted:
                self._kinds_noted.add(kind)
                warn(note)

    def _resumed(self, task: Task[Any], numbered: Iterator[tuple[int, Piece]]) -> Iterator[Finished]:
        """Yield what is kept, and hand the other pieces to the workers, keeping each record as it comes."""
        checkpoint, settings = self._checkpoint, settings_hash(task)
        assert checkpoint is not None
        found: deque[Finished] = deque()
        keys: dict[int, str] = {}

        def is_new(item: tuple[int, Piece]) -> bool:
            position, piece = item
            key = key_of(piece, settings)
            if key is None:
                return True
            kept = checkpoint.load(key, task, piece.name)
            if kept is None:
                keys[position] = key
                return True
            found.append((position, piece.name, *kept))
            self.reused += 1
            return False

        for position, name, record, notes in self._workers.run(task, filter(is_new, numbered)):
            if position in keys:
                checkpoint.save(keys.pop(position), task, name, record, notes)
            while found:
                yield found.popleft()
            yield position, name, record, notes
        yield from found
