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

from sphere_ec.cli.options import Common
from sphere_ec.errors import DataWarning, InputError
from sphere_ec.estimators.checkpoint import Checkpoint
from sphere_ec.io.files import as_path, atomic, make_folder, refuse_existing
from sphere_ec.plots.report import Section, render
from sphere_ec.results import table_text

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_ROWS = 15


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
    folder: Path | None
    force: bool
    notes: list[str] = field(default_factory=list)

    def reserve(self, *names: str) -> None:
        """Refuse, before the work, to overwrite these files."""
        if self.folder:
            for name in names:
                refuse_existing(self.folder / name, self.force)

    def checkpoint(self) -> Checkpoint | None:
        """Where a long run keeps its finished work."""
        return Checkpoint(self.folder / "summaries") if self.folder else None

    def finish(
        self,
        title: str,
        inputs: dict[str, Sequence[str]],
        summary: str,
        record: Callable[[], dict[str, Any]],
        sections: Callable[[], Sequence[Section]],
    ) -> None:
        """Write the files, and print. What only the files need is made only if they are wanted."""
        encoded = json.dumps(record() | {"notes": self.notes}, allow_nan=False) if self.as_json or self.folder else ""
        notes = [printable(f"note: {note}") for note in self.notes]
        if self.folder:
            parts = sections()
            texts = {f"{name}.csv": csv_text(table) for part in parts for name, table in part.tables.items()}
            texts |= {
                f"{self.command}.json": encoded + "\n",
                "report.html": render(title, inputs, list(self.notes), parts),
            }
            self.reserve(*texts)
            for name, text in texts.items():
                with atomic(make_folder(self.folder) / name, force=self.force) as temporary:
                    temporary.write_text(text, "utf-8", "backslashreplace")
            summary += "\n\n" + printable(f"Wrote {self.folder / 'report.html'}, with the results beside it.")
        if self.as_json:
            print(*notes, sep="\n", end="\n" * bool(notes), file=sys.stderr)
        print(encoded if self.as_json else "\n".join([*notes, summary]))


@contextmanager
def reporting(command: str, flags: Common, tables: Sequence[str]) -> Iterator[Output]:
    """Check where the results will go, and gather the DataWarnings of the work."""
    output = Output(command, flags.as_json, None if flags.out is None else as_path(flags.out, "--out"), flags.force)
    if output.folder and any(path.is_file() for path in (output.folder, *output.folder.parents)):
        raise InputError(f"--out is {flags.out}, which is a file or lies under one: name a folder")
    output.reserve("report.html", f"{command}.json", *(f"{table}.csv" for table in tables))

    def gather(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, DataWarning) and str(message) not in output.notes:
            output.notes.append(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # What libraries say of a bad file, our own error says better.
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = gather
        yield output
