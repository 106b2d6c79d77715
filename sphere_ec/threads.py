"""Threads for kernels, which release the interpreter's lock.

A pool of our own, unlike numba's parallel loops, survives a fork, may be entered from several threads
at once, and keeps compilation short. It obeys NUMBA_NUM_THREADS and `numba.set_num_threads`.
"""

from __future__ import annotations

import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

T = TypeVar("T")
R = TypeVar("R")

_NAME = "sphere_ec"
# Below the first amount of work (in points) a thread costs more than it saves; above the second, buffers grow.
_LEAST_WORK, _MOST_WORK = 2**17, 2**20


def thread_count() -> int:
    """How many threads the calling thread may use: one, if it is itself in the pool."""
    if threading.current_thread().name.startswith(_NAME):
        return 1
    import numba

    try:
        numba.threading_layer()
    except ValueError:  # Asking for the count would start numba's own threads, which a fork breaks.
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


@functools.cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(size, thread_name_prefix=_NAME)


def _start(size: int, function: Callable[..., R], *arguments: Any) -> Callable[[], R]:
    """Start a call in the pool, and return what waits for its result."""
    try:
        return _pool(size, os.getpid()).submit(function, *arguments).result
    except RuntimeError:  # Python closes every pool once the main thread ends, so others must work alone.
        return functools.partial(function, *arguments)


def thread_map(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Apply `function` to every item, on every core, and return the results in order."""
    size = thread_count()
    if size == 1 or len(items) < 2:
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting = deque(enumerate(items))

    def work() -> None:
        while True:
            try:
                position, item = waiting.popleft()
            except IndexError:
                return
            results[position] = function(item)

    try:
        for wait in [_start(size, work) for _ in range(min(size, len(items)))]:
            wait()
    finally:
        waiting.clear()
    return results


def thread_stream(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """As `thread_map`, for items or results too large to hold all at once."""
    size = thread_count()
    if size == 1:
        yield from map(function, items)
        return
    running: deque[Callable[[], R]] = deque()
    for item in items:
        running.append(_start(size, function, item))
        if len(running) > size:
            yield running.popleft()()
    while running:
        yield running.popleft()()


def spans(count: int, work_each: int = 1, multiple: int = 1) -> list[tuple[int, int]]:
    """Cut `count` items, each worth `work_each` points of work, into (first, last) runs for threads.

    All runs but the last are a `multiple` long.
    """
    work = min(max(count * work_each // (4 * thread_count()), _LEAST_WORK), _MOST_WORK)
    step = max(1, work // max(1, work_each) // multiple) * multiple
    return [(first, min(first + step, count)) for first in range(0, count, step)]
