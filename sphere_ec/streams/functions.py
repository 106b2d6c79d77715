"""A digest of a user's function, which changes when the function does."""

from __future__ import annotations

import dis
import hashlib
import importlib
import os
import pickle
import sys
import sysconfig
import types
from collections.abc import Iterator
from functools import cached_property
from typing import Any

_UNCHANGING = {"__dict__", "__weakref__", "__builtins__", "__spec__", "__loader__", "__annotations__", "_abc_impl"}
_UNCHANGING |= {"__dataclass_fields__", "__dataclass_params__", "__slotnames__", "__warningregistry__"}


def _is_installed(name: str | None) -> bool:
    """Whether a module is Python's own or a package's, which changes only with its version."""
    package = (name or "__main__").partition(".")[0]
    if package == "sphere_ec" or package in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(name or ""), "__file__", None)
    if package == "__main__" or not file:
        return False
    is_package = bool({"site-packages", "dist-packages"} & set(file.split(os.sep)))
    return is_package or file.startswith(sysconfig.get_path("stdlib"))


def _release(name: str) -> tuple[str, str]:
    return name, str(getattr(sys.modules.get(name.partition(".")[0]), "__version__", ""))


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _reached_by(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    """The globals that it reads, and the modules that it imports."""
    for step in _instructions(function.__code__):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
            yield step.argval, function.__globals__[step.argval]
        elif step.opname == "IMPORT_NAME":
            yield step.argval, importlib.import_module(step.argval)


class _Describer(pickle.Pickler):
    """Pickles code by what it does, where a pickler would only name it. The result is hashed, and never loaded."""

    def __init__(self, digest: Any) -> None:
        super().__init__(types.SimpleNamespace(write=digest.update), protocol=5)
        self.fast = True  # Without a memo, equal values give equal bytes.
        self._seen: dict[int, tuple[int, Any]] = {}

    def _parts(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):
            constants = [sorted(map(repr, item)) if isinstance(item, frozenset) else item for item in value.co_consts]
            return value.co_code, constants, value.co_names, value.co_varnames, value.co_exceptiontable
        if isinstance(value, types.FunctionType):
            enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
            if _is_installed(value.__globals__.get("__name__")):
                return _release(value.__globals__["__name__"]), value.__code__, enclosed
            own = value.__code__, value.__defaults__, value.__kwdefaults__, vars(value)
            return own, enclosed, dict(_reached_by(value))
        if isinstance(value, types.ModuleType) and _is_installed(value.__name__):
            return _release(value.__name__)
        if isinstance(value, types.ModuleType) or (isinstance(value, type) and not _is_installed(value.__module__)):
            members = {name: member for name, member in vars(value).items() if name not in _UNCHANGING}
            return getattr(value, "__bases__", ()), members
        if isinstance(value, property):
            return (value.fget,)
        if isinstance(value, cached_property):
            return (value.func,)
        is_wrapper = isinstance(value, classmethod) or (callable(value) and not isinstance(value, type))
        return (value.__wrapped__,) if is_wrapper and hasattr(value, "__wrapped__") else None

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self._seen:
            return int, (self._seen[id(value)][0],)
        parts = self._parts(value)
        if parts is None:
            return NotImplemented
        self._seen[id(value)] = len(self._seen), value
        return tuple, (parts,)


def digest_of(function: Any) -> str | None:
    """Of its code, its defaults, and the values and the user's other code that it refers to. None if some has none."""
    digest = hashlib.sha256(sys.version.encode())
    try:
        _Describer(digest).dump(function)
    except Exception:  # Any object may be among them, and refuse in a way of its own.
        return None
    return digest.hexdigest()
