"""The command line: parsing and printing only."""

from __future__ import annotations

import gc
import logging
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from sphere_ec.cli import compare, curve, demo, glm, lkc
from sphere_ec.cli.options import OnceEach
from sphere_ec.cli.output import printable
from sphere_ec.errors import InputError
from sphere_ec.version import __version__

# Plain help starts faster, and leaves square brackets as they are.
app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (curve.curve, lkc.lkc, glm.glm, compare.compare, demo.demo):
    app.command(cls=OnceEach)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"sphere-ec {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """The topology of random fields: Euler characteristic curves, curvatures and significance thresholds.

    To see it work, run: sphere-ec demo
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: with status 2, and one message, on bad input."""
    notices, handler = logging.getLogger("sphere_ec"), logging.StreamHandler()
    notices.setLevel(logging.INFO)
    notices.addHandler(handler)
    try:
        app(arguments, prog_name="sphere-ec")
    except (InputError, MemoryError) as error:
        cause = str(error) if isinstance(error, InputError) else f"out of memory ({error}): use fewer or smaller fields"
        print(f"error: {printable(cause)}", file=sys.stderr)
        sys.exit(2)
    finally:
        notices.removeHandler(handler)


def run() -> None:
    """`main`, for a process that does nothing else."""
    # Searches for garbage through all that numba and pandas hold, above all the last one, would take a
    # quarter of a short command's time. Maps are freed without them.
    gc.set_threshold(50_000)
    try:
        main()
    finally:
        gc.freeze()
