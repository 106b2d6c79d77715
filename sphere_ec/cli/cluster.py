"""The stream of a command: here, or on the dask cluster that --scheduler names."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sphere_ec.errors import InputError
from sphere_ec.hints import Executor
from sphere_ec.streams.stream import Stream


@contextmanager
def streaming(address: str | None, checkpoint: Path | None) -> Iterator[Stream]:
    """A stream that shows its progress."""
    with connected(address, resumes=bool(checkpoint)) as client:
        yield Stream(client, checkpoint=checkpoint, progress=True)


@contextmanager
def connected(address: str | None, *, resumes: bool) -> Iterator[Executor | None]:
    """A dask Client, or None without an address. What goes wrong with the cluster becomes one line."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs dask: install this package with its extra, [dask]") from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no dask scheduler answers at {address} ({error}): start one with 'dask scheduler'"
        ) from error
    again = "and repeat the command" + (", which resumes from what is finished" if resumes else "")
    try:
        with _silenced("distributed", "tornado", "asyncio"), client:
            yield client
    except ConnectionError as error:
        raise InputError(f"the dask scheduler at {address} was lost: start it again, {again}") from error
    except KilledWorker as error:
        raise InputError(
            f"one piece of work ended every dask worker that took it: give them more memory, {again}"
        ) from error


@contextmanager
def _silenced(*names: str) -> Iterator[None]:
    """These libraries log pages of tracebacks when a connection ends."""
    loggers = [logging.getLogger(name) for name in list(logging.root.manager.loggerDict) if name.startswith(names)]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
