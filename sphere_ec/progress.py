"""Progress bars, shown only on a terminal or in a notebook."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sphere_ec.checks import as_flag


@contextmanager
def progress_bar(label: str, total: int | None, wanted: bool) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with each number of steps done."""
    if not as_flag(wanted, "progress"):
        yield lambda steps: None
        return
    from rich import console, progress

    screen = console.Console(stderr=True)
    if not (screen.is_terminal or screen.is_jupyter):
        yield lambda steps: None
        return
    columns = *progress.Progress.get_default_columns()[:2], progress.MofNCompleteColumn()
    with progress.Progress(*columns, progress.TimeRemainingColumn(), console=screen, transient=True) as bar:
        task = bar.add_task(label, total=total)
        yield lambda steps: bar.advance(task, steps)
