"""The numba options of every kernel."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import numba

from sphere_ec.kernels.cache import KernelCache

# Signed indices make numba test for negative ones, which stops LLVM from vectorising a loop.
index = numba.uint64

# No kernel is called from C, so that wrapper would only take time to compile.
_ALWAYS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_REORDER = {"reassoc", "contract"}


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(nogil=True, **_ALWAYS, **options)(function)
    # Where no folder for the cache can be written, each process compiles for itself.
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = KernelCache(function)
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with strict floating point."""
    return _compile(function)


def summing_kernel(function: Callable[..., Any]) -> Any:
    """Compile with leave to reorder sums, so that they vectorise. NaN keeps its meaning."""
    return _compile(function, fastmath=_REORDER)


def helper(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a part of a kernel. Python cannot call it, which saves the time to compile a wrapper."""
    return numba.njit(no_cpython_wrapper=True, **_ALWAYS, **options)(function)


def summing_helper(function: Callable[..., Any]) -> Any:
    """The same, with the leave of `summing_kernel`."""
    return helper(function, fastmath=_REORDER)


def inlined(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a helper into its callers."""
    return helper(function, forceinline=True, **options)


def summing_inlined(function: Callable[..., Any]) -> Any:
    """The same, with the leave of `summing_kernel`."""
    return inlined(function, fastmath=_REORDER)
