"""The numba options of every kernel."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

# Signed indices make numba test for negative ones, which stops LLVM from vectorising a loop.
index = numba.uint64

_REORDER = {"reassoc", "contract"}


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder for the cache can be written: compile in each process instead.
        return numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with strict floating point."""
    return _compile(function)


def summing_kernel(function: Callable[..., Any]) -> Any:
    """Compile with leave to reorder sums, so that they vectorise. NaN keeps its meaning."""
    return _compile(function, fastmath=_REORDER)


def inlined(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a helper into its callers."""
    return numba.njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True, **options)(function)


def summing_inlined(function: Callable[..., Any]) -> Any:
    """The same, with the leave of `summing_kernel`."""
    return inlined(function, fastmath=_REORDER)


class _Notice(event.Listener):
    """Log the first compilation, so that a front end can explain the wait."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.given = True
            logging.getLogger("sphere_ec.compile").info(
                "Compiling kernels for this machine. This takes some seconds, and they are kept for later runs."
            )

    def on_end(self, ended: Any) -> None:
        """Nothing is left to say."""


event.register("numba:compile", _Notice())
