"""What all results share: a table for people, and plain types for programs."""

from __future__ import annotations

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

# Of `to_dict` and the JSON files made from it. Keys may be added within a version, but none change or go.
FORMAT_VERSION = 1


def plain(value: Any) -> Any:
    """Nested values as strict JSON takes them, with None for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_record(content: dict[str, Any]) -> dict[str, Any]:
    """What `to_dict` and the commands give out: plain types, with the `format_version`."""
    return {"format_version": FORMAT_VERSION, **plain(content)}


def number(value: float, error: float = math.nan) -> str:
    """A number for reading, with its standard error if it has one."""
    if not 0 < error < math.inf:
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:.5g}"
    digits = min(6, max(0, 1 - math.floor(math.log10(error))))
    return f"{value:.{digits}f} +/- {error:.{digits}f}"


def numbers(values: Iterable[float]) -> str:
    """A few numbers for reading."""
    return ", ".join(map(number, values))


def a_few_of(count: int, most: int = 7) -> list[int]:
    """Evenly spread positions in a long list, for reading."""
    return sorted({round(place) for place in np.linspace(0, count - 1, most).tolist()})


class Result(ABC):
    """A frozen result, which shows as a small table."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @abstractmethod
    def _rows(self) -> list[tuple[str, str]]:
        """Labels and their texts."""

    @abstractmethod
    def _content(self) -> dict[str, Any]:
        """What `to_dict` holds, arrays and all."""

    def to_dict(self) -> dict[str, Any]:
        """The result in the types of strict JSON, with None for NaN and a `format_version`."""
        return as_record(self._content())

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(len(label) for label, _ in rows)
        return "\n".join([type(self).__name__, *(f"  {label:<{width}}  {text}" for label, text in rows)])

    def _repr_html_(self) -> str:
        cell = 'style="text-align:left"'
        body = "".join(
            f"<tr><th {cell}>{html.escape(label)}</th><td {cell}>{html.escape(text)}</td></tr>"
            for label, text in self._rows()
        )
        return f'<table><thead><tr><th colspan="2" {cell}>{type(self).__name__}</th></tr></thead>{body}</table>'


def table_text(table: Any, most_rows: int, hidden: Iterable[str] = ()) -> list[list[str]]:
    """The header and the first rows of a DataFrame, as text for reading."""

    def cell(value: Any, name: str) -> str:
        if not isinstance(value, float):
            return str(value)
        if math.isnan(value):
            return ""
        if "p" in name.split("_"):
            return f"{value:.2g}"
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"

    table = table.drop(columns=list(hidden), errors="ignore")
    names = list(map(str, table.columns))
    return [names, *(list(map(cell, row, names)) for row in table.head(most_rows).itertuples(index=False))]
