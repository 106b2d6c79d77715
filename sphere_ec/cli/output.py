"""What a command prints and writes."""

from __future__ import annotations

import json
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sphere_ec.cli.folder import ResultsFolder
from sphere_ec.cli.options import Common
from sphere_ec.errors import DataWarning
from sphere_ec.io.files import as_path
from sphere_ec.report.page import Section, render
from sphere_ec.results import table_text

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_ROWS = 15
# The inputs that say which of a file's columns was read, and their keys in the JSON.
_COLUMNS = {"Column": "column", "Mask's column": "mask_column"}


def printable(text: str) -> str:
    """Text in which a name can hold no terminal code, and nothing that the terminal cannot show."""
    encoding = sys.stdout.encoding or "utf-8"
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", text).encode(encoding, "backslashreplace").decode(encoding)


def rows_text(rows: Sequence[tuple[str, str]]) -> str:
    """Labels and their texts, aligned."""
    width = max(len(label) for label, _ in rows)
    return "\n".join(printable(f"{label:<{width}}  {text}") for label, text in rows)


def frame_text(title: str, table: DataFrame, hidden: Sequence[str] = ()) -> str:
    """The top of a table, without the columns that would make it too wide."""
    if table.empty:
        return f"{title}: none"
    lines = table_text(table, _MOST_ROWS, hidden)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    more = [f"... and {len(table) - _MOST_ROWS:,} more"] * (len(table) > _MOST_ROWS)
    return "\n".join([f"{title}:", *(printable("  ".join(map(str.rjust, line, widths))) for line in lines), *more])


def csv_text(table: DataFrame) -> str:
    """CSV in which a spreadsheet takes no text for a formula."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@") else value

    texts = {name: column.map(inert) for name, column in table.items() if column.dtype.kind not in "biuf"}
    return table.assign(**texts).rename(columns=inert).to_csv(index=False, lineterminator="\n")


@dataclass
class Output:
    """Where a command's results go, and the notes on what was dropped or guessed on the way."""

    command: str
    as_json: bool
    folder: ResultsFolder | None
    notes: list[str] = field(default_factory=list)
    _urgent: set[str] = field(default_factory=set)

    def note(self, warning: DataWarning) -> None:
        """Keep a warning, once."""
        if str(warning) not in self.notes:
            self.notes.append(str(warning))
        if warning._is_urgent:
            self._urgent.add(str(warning))

    def amend(self, note: str, addition: str) -> None:
        """Add to the end of a note."""
        self.notes = [kept + addition if kept == note else kept for kept in self.notes]
        if note in self._urgent:
            self._urgent.add(note + addition)

    def reserve(self, *names: str) -> None:
        """Refuse, before the work, to overwrite these files."""
        if self.folder:
            self.folder.reserve(*names)

    @property
    def checkpoint(self) -> Path | None:
        """Where a long run keeps its finished work."""
        return self.folder.path / "summaries" if self.folder else None

    def finish(
        self,
        title: str,
        inputs: dict[str, Sequence[str]],
        summary: str,
        record: Callable[[], dict[str, Any]],
        sections: Callable[[], Sequence[Section]],
        write_maps: Callable[[Path], None] | None = None,
    ) -> None:
        """Write the files, and print. What only the files need is made only if they are wanted."""
        columns = {label: inputs[label][0] for label in _COLUMNS if inputs.get(label)}
        encoded = ""
        if self.as_json or self.folder:
            chosen = {_COLUMNS[label]: name for label, name in columns.items()}
            encoded = json.dumps(record() | chosen | {"notes": self.notes}, allow_nan=False)
        if columns:
            summary = (
                printable("; ".join(f"{label.lower()}: {name}" for label, name in columns.items())) + "\n" + summary
            )
        alerts = [note for note in self.notes if note in self._urgent]
        others = [note for note in self.notes if note not in alerts]
        notes = [
            printable(f"{label}: {note}") for label, group in (("WARNING", alerts), ("note", others)) for note in group
        ]
        if self.folder:
            parts = sections()
            texts = {f"{name}.csv": csv_text(table) for part in parts for name, table in part.tables.items()}
            texts |= {
                f"{self.command}.json": encoded + "\n",
                "report.html": render(title, inputs, alerts, others, parts),
            }
            with self.folder.draft() as draft:
                if write_maps:
                    write_maps(draft)
                for name, text in texts.items():
                    (draft / name).write_text(text, "utf-8", "backslashreplace")
            summary += "\n\n" + printable(f"Wrote {self.folder.path / 'report.html'}, with the results beside it.")
        if self.as_json:
            print(*notes, sep="\n", end="\n" * bool(notes), file=sys.stderr)
        print(encoded if self.as_json else "\n".join([*notes, summary]))


@contextmanager
def reporting(command: str, flags: Common, tables: Sequence[str]) -> Iterator[Output]:
    """Check where the results will go, and gather the DataWarnings of the work."""
    folder = None if flags.out is None else ResultsFolder(as_path(flags.out, "--out"), command, flags.force)
    output = Output(command, flags.as_json, folder)
    output.reserve("report.html", f"{command}.json", *(f"{table}.csv" for table in tables))

    def gather(message: Warning | str, *_: Any, **__: Any) -> None:
        if isinstance(message, DataWarning):
            output.note(message)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # What libraries say of a bad file, our own error says better.
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = gather
        yield output
