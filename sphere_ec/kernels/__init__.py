"""Compiled loops: arrays in, arrays out, and no checks. Each module is imported on first use."""

from __future__ import annotations

import importlib.util
from typing import Any


def __getattr__(name: str) -> Any:
    if not importlib.util.find_spec(f"{__name__}.{name}"):
        raise AttributeError(name)
    return importlib.import_module(f"{__name__}.{name}")
