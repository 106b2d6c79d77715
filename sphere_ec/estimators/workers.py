"""One task over many pieces: in this process, on a `concurrent.futures` executor, or on a dask cluster."""

from __future__ import annotations

import pickle
import uuid
import warnings
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

from sphere_ec.errors import InputError, held_warnings, warn
from sphere_ec.estimators.sources import Piece

if TYPE_CHECKING:
    from concurrent.futures import Future

Task = Callable[[Piece], Any]

# Tasks by token. A task holds the mask, so a worker keeps it rather than get it with every piece.
_own_tasks: weakref.WeakValueDictionary[str, Task] = weakref.WeakValueDictionary()
_received_tasks: dict[str, Task] = {}


class _TaskUnknown(Exception):
    """This worker has not been sent the task yet."""


def _pack(task: Task) -> bytes:
    return zlib.compress(pickle.dumps(task), 1)


def _unpack(packed: bytes) -> Any:
    return pickle.loads(zlib.decompress(packed))


def _apply(task: Task, piece: Piece) -> tuple[Any, list[str]]:
    """The result, and its warnings, which another process would otherwise keep to itself."""
    with held_warnings() as notes:
        return task(piece), notes


def _apply_known(token: str, packed: bytes | None, piece: Piece) -> tuple[Any, list[str]]:
    task = _own_tasks.get(token) or _received_tasks.get(token)
    if task is None:
        if packed is None:
            raise _TaskUnknown
        _received_tasks.clear()
        task = _received_tasks[token] = _unpack(packed)
    return _apply(task, piece)


class Workers:
    """An executor, a dask Client or None, for the length of one call."""

    def __init__(self, executor: Any = None, *, quiet: bool = False) -> None:
        if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
            raise InputError(
                f"executor is of type {type(executor).__name__}, but it must be a concurrent.futures.Executor or a "
                "dask Client"
            )
        self._executor: Any = executor
        self._is_dask = hasattr(executor, "get_executor") and hasattr(executor, "nthreads")
        self._task: Task | None = None
        self._warned: set[str] = set()
        self._quiet = quiet

    def _share(self, task: Task) -> None:
        if task is self._task:
            return
        self._task, self._packed, self._token = task, _pack(task), uuid.uuid4().hex
        _own_tasks[self._token] = task
        if self._is_dask:
            # A computed future, unlike scattered data, is made again if the worker that holds it dies.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._shared = self._executor.submit(_unpack, self._packed, pure=False)
            self._pool = self._executor.get_executor(pure=False)

    def _submit(self, piece: Piece, *, with_task: bool = False) -> Future[Any]:
        if self._is_dask:
            return self._pool.submit(_apply, self._shared, piece)
        return self._executor.submit(_apply_known, self._token, self._packed if with_task else None, piece)

    def _capacity(self) -> int:
        return sum(self._executor.nthreads().values()) if self._is_dask else getattr(self._executor, "_max_workers", 8)

    def _accept(self, name: str, result: Any, notes: list[str]) -> Any:
        """Give each kind of warning once, however many files cause it."""
        for note in () if self._quiet else notes:
            if (kind := note.replace(name, "")) not in self._warned:
                self._warned.add(kind)
                warn(note)
        return result

    def run(self, task: Task, pieces: Iterable[tuple[int, Piece]]) -> Iterator[tuple[int, Any]]:
        """Yield (key, task(piece)) for each (key, piece), as they finish, with few pieces in flight."""
        if self._executor is not None:
            self._share(task)
            yield from self._run_remotely(iter(pieces))
            return
        for key, piece in pieces:
            finished = [self._accept(piece.name, *_apply(task, piece))]
            del piece  # Neither it nor its result may still be held while the next is made.
            yield key, finished.pop()

    def _run_remotely(self, waiting: Iterator[tuple[int, Piece]]) -> Iterator[tuple[int, Any]]:
        """After a failure no more are started. Those under way are still yielded, and then it is raised."""
        from concurrent.futures import FIRST_COMPLETED, wait

        running: dict[Future[Any], tuple[int, Piece]] = {}
        failure = None
        try:
            while True:
                room = 0 if failure else max(0, 2 * max(1, self._capacity()) - len(running))
                running.update((self._submit(piece), (key, piece)) for key, piece in islice(waiting, room))
                if not running:
                    break
                # The timeout lets a cluster that has grown be given more work.
                for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
                    key, piece = running.pop(future)
                    if isinstance(future.exception(), _TaskUnknown):
                        running[self._submit(piece, with_task=True)] = key, piece
                    elif future.exception():
                        failure = failure or future.exception()
                    else:
                        yield key, self._accept(piece.name, *future.result())
        finally:
            for future in running:
                future.cancel()
        if failure:
            raise failure
