"""Where a task runs: in this process, on a `concurrent.futures` executor, or on a dask cluster."""

from __future__ import annotations

import contextlib
import functools
import logging
import os
import pickle
import sys
import uuid
import weakref
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

from sphere_ec.errors import InputError, held_warnings
from sphere_ec.streams.tasks import Piece, Task

if TYPE_CHECKING:
    from concurrent.futures import Future

# A piece's position and name, its record, and its warnings, which another process would otherwise keep to itself.
Finished = tuple[int, str, Any, list[str]]
Numbered = Iterator[tuple[int, Piece]]

# Tasks by token. A task holds the mask, so a worker keeps it rather than get it with every piece.
_own_tasks: weakref.WeakValueDictionary[str, Task[Any]] = weakref.WeakValueDictionary()
_received_tasks: dict[str, Task[Any]] = {}

# dask warns of any one argument that is larger than 10 MB.
_LARGEST_ARGUMENT = 2**22


class _TaskUnknown(Exception):
    """This worker has not been sent the task yet."""


def _pack(task: Task[Any]) -> bytes:
    import cloudpickle  # Unlike pickle, it can send a function from a notebook.

    return zlib.compress(cloudpickle.dumps(task), 1)


def _unpack(*parts: bytes) -> Any:
    return pickle.loads(zlib.decompress(b"".join(parts)))


def _apply(task: Task[Any], piece: Piece) -> tuple[Any, list[str]]:
    with held_warnings() as notes:
        return task(piece), notes


def _finished(position: int, piece: Piece, outcome: tuple[Any, list[str]]) -> Finished:
    record, notes = outcome
    return position, piece.name, record, notes


@functools.lru_cache(maxsize=1)
def _openmp(n_modules: int) -> Any:
    """The OpenMP libraries that are loaded. Finding them is slow, so it is done again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="openmp")


def _apply_known(token: str, packed: bytes | None, piece: Piece, sender: int) -> tuple[Any, list[str]]:
    task = _own_tasks.get(token) or _received_tasks.get(token)
    if task is None:
        if packed is None:
            raise _TaskUnknown
        _received_tasks.clear()
        task = _received_tasks[token] = _unpack(packed)
    # In a forked process OpenMP, which healpy uses, would wait for ever on threads that only the parent has.
    with contextlib.nullcontext() if os.getpid() == sender else _openmp(len(sys.modules)).limit(limits=1):
        return _apply(task, piece)


class ThisProcess:
    """One piece at a time, each on all the cores."""

    def run(self, task: Task[Any], pieces: Numbered) -> Iterator[Finished]:
        """Do the task on every piece."""
        for position, piece in pieces:
            finished = [_finished(position, piece, _apply(task, piece))]
            del piece  # Neither it nor its record may still be held while the next is made.
            yield finished.pop()


class OnExecutor:
    """The workers of a `concurrent.futures` executor."""

    def __init__(self, executor: Any) -> None:
        self._executor = executor
        self._task: Task[Any] | None = None

    def _share(self, task: Task[Any]) -> None:
        self._token, self._packed = uuid.uuid4().hex, functools.cache(functools.partial(_pack, task))
        _own_tasks[self._token] = task

    def _submit(self, piece: Piece, *, with_task: bool = False) -> Future[Any]:
        packed = self._packed() if with_task else None
        return self._executor.submit(_apply_known, self._token, packed, piece, os.getpid())

    def _capacity(self) -> int:
        return getattr(self._executor, "_max_workers", 8)

    def run(self, task: Task[Any], pieces: Numbered) -> Iterator[Finished]:
        """After a failure no more are started. Those under way are still yielded, and then it is raised."""
        from concurrent.futures import FIRST_COMPLETED, wait

        if task is not self._task:
            self._task = task
            self._share(task)
        running: dict[Future[Any], tuple[int, Piece]] = {}
        failure = None
        try:
            while True:
                room = 0 if failure else max(0, 2 * max(1, self._capacity()) - len(running))
                running.update((self._submit(piece), (position, piece)) for position, piece in islice(pieces, room))
                if not running:
                    break
                # The timeout lets a cluster that has grown be given more work.
                for future in wait(running, timeout=2, return_when=FIRST_COMPLETED).done:
                    position, piece = running.pop(future)
                    if isinstance(future.exception(), _TaskUnknown):
                        running[self._submit(piece, with_task=True)] = position, piece
                    elif future.exception():
                        failure = failure or future.exception()
                    else:
                        yield _finished(position, piece, future.result())
        finally:
            for future in running:
                future.cancel()
        if failure:
            raise failure


class OnCluster(OnExecutor):
    """The workers of a dask Client, who may come and go."""

    def __init__(self, client: Any) -> None:
        super().__init__(client.get_executor(pure=False))
        self._client, self._waiting = client, False
        self._address = getattr(client.scheduler, "address", "its address")

    def _share(self, task: Task[Any]) -> None:
        # A computed future, unlike scattered data, is made again if the worker that holds it dies.
        packed, submit = _pack(task), functools.partial(self._client.submit, pure=False)
        starts = range(0, len(packed), _LARGEST_ARGUMENT)
        self._shared = submit(_unpack, *(submit(bytes, packed[at : at + _LARGEST_ARGUMENT]) for at in starts))

    def _submit(self, piece: Piece, *, with_task: bool = False) -> Future[Any]:
        return self._executor.submit(_apply, self._shared, piece)

    def _capacity(self) -> int:
        if self._is_lost():
            raise ConnectionError
        threads = sum(self._client.nthreads().values())
        if not threads and not self._waiting:
            logging.getLogger(__name__).warning(
                f"Waiting for workers: the dask scheduler has none. Start some with 'dask worker {self._address}'."
            )
        self._waiting = not threads
        return threads

    def _is_lost(self) -> bool:
        return self._client.status != "running" or self._client.scheduler_comm.closed()

    def run(self, task: Task[Any], pieces: Numbered) -> Iterator[Finished]:
        """As on an executor. Whatever dask raises once its scheduler has gone becomes one ConnectionError."""
        try:
            yield from super().run(task, pieces)
        except Exception as error:
            if isinstance(error, InputError) or not self._is_lost():
                raise
            raise ConnectionError(f"the dask scheduler at {self._address} was lost") from error


def workers_for(executor: object) -> ThisProcess | OnExecutor:
    """For an executor, a dask Client or None."""
    if executor is None:
        return ThisProcess()
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise InputError(
            f"executor is of type {type(executor).__name__}, but it must be a concurrent.futures.Executor or a "
            "dask Client"
        )
    is_dask = hasattr(executor, "get_executor") and hasattr(executor, "nthreads")
    return OnCluster(executor) if is_dask else OnExecutor(executor)
