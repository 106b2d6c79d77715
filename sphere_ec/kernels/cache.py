"""Compiled kernels on disk.

numba's own cache looks only at a kernel's file, so it misses a change to one that the kernel calls. Here each
compiled signature is a file of its own, whose name holds a hash of all the kernels' source.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, runtime, serialize

# Up to this release, numba is known to need only its runtime to load a kernel.
_LOADS_LIGHTLY = (0, 68)


@functools.cache
def source_stamp(module: str) -> str:
    """A hash of whatever the kernels of a module are compiled from: all the kernels, and the compiler."""
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__} {np.__version__}".encode())
    for file in sorted(resources.files(module.rpartition(".")[0]).iterdir(), key=lambda file: file.name):
        if file.name.endswith(".py"):
            digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def _announce_compilation() -> None:
    """Once, so that a front end can explain the wait."""
    logging.getLogger("sphere_ec.compile").info(
        "Compiling kernels for this machine. This takes some seconds, and they are kept for later runs."
    )


class _Files:
    """The compiled forms of one kernel. A file that cannot be read or written costs only a compilation."""

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self._folder, self._stamp = Path(folder), source_stamp(function.__module__)
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def _path(self, key: Any) -> Path:
        settings = f"{key!r} {sys.implementation.cache_tag} {numba.config.BOUNDSCHECK} {numba.config.OPT}"
        return self._folder / f"{self._name}.{self._stamp}.{hashlib.sha256(settings.encode()).hexdigest()[:16]}.kernel"

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            content = b""
        checksum, pickled = content[:32], content[32:]
        if hashlib.sha256(pickled).digest() == checksum:
            return pickle.loads(pickled)
        _announce_compilation()
        return None

    def save(self, key: Any, compiled: Any) -> None:
        self._remove(lambda path: self._stamp not in path.name)
        pickled, temporary = serialize.dumps(compiled), self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            temporary.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            os.replace(temporary, self._path(key))
        finally:
            temporary.unlink(missing_ok=True)

    def is_empty(self) -> bool:
        return not any(self._folder.glob(f"{self._name}.{self._stamp}.*.kernel"))

    def flush(self) -> None:
        self._remove(lambda path: True)

    def _remove(self, chosen: Callable[[Path], bool]) -> None:
        for path in filter(chosen, self._folder.glob(f"{self._name}.*.kernel")):
            path.unlink(missing_ok=True)


class KernelCache(caching.FunctionCache):
    """numba's choice of folder, with our files in it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(self.cache_path, function)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Load without first importing all that numba can compile, which is a quarter of a short command's time."""
        if numba.version_info.short > _LOADS_LIGHTLY:
            return super().load_overload(signature, target_context)
        runtime.rtsys.initialize(target_context)
        return self._load_overload(signature, target_context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Keep a compilation, if the disk has room."""
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


def awaits_compilation(kernel: Any) -> bool:
    """Whether a kernel has a cache, with nothing in it yet, and is not compiled in this process either."""
    return isinstance(kernel._cache, KernelCache) and kernel._cache._cache_file.is_empty() and not kernel.signatures
