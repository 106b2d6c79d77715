"""The one error and the one warning that input can cause."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import SupportsInt

_held: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)


class InputError(ValueError):
    """The input cannot give a right answer. The message names the cause and the remedy."""


class DataWarning(UserWarning):
    """Something was dropped or guessed. The message says what, and how much."""

    # Whether the result is in doubt, so that a command puts it first. A subclass would slip past `category is` tests.
    _is_urgent = False


def warn(message: str, *, urgent: bool = False) -> None:
    """Issue a `DataWarning` that points at the first caller outside this package."""
    if (notes := _held.get()) is not None:
        notes.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "sphere_ec":
        frame, level = frame.f_back, level + 1
    warning = DataWarning(message)
    warning._is_urgent = urgent
    warnings.warn(warning, stacklevel=level)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings rather than issue them. Unlike Python's own filters, it is safe in threads."""
    notes: list[str] = []
    token = _held.set(notes)
    try:
        yield notes
    finally:
        _held.reset(token)


def counted(count: SupportsInt, noun: str, plural: str | None = None) -> str:
    """Write a count with its noun: "1 point", "7,602 points"."""
    return f"{int(count):,} {noun if count == 1 else plural or noun + 's'}"
