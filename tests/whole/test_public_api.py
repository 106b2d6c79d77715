"""What users may depend on. After an addition, run this file to record it."""

import dataclasses
import inspect
from pathlib import Path

import typer

import sphere_ec as sec
from sphere_ec.cli import app

RECORD = Path(__file__).with_name("public_api.txt")


def parameters(name, function):
    """A line for each parameter, so that adding one changes none of the others."""
    yield name
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else position
        yield f"{name}({place}: {parameter.replace(annotation=parameter.empty, kind=parameter.POSITIONAL_OR_KEYWORD)})"


def members(name, kind):
    is_result = hasattr(kind, "_rows")
    yield from (
        [name] if is_result or inspect.isabstract(kind) or issubclass(kind, Exception) else parameters(name, kind)
    )
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for member in sorted({*fields, *dir(kind)} - set(dir(ValueError))):
        if member == "__call__" or not member.startswith("_"):
            value = getattr(kind, member, None)
            yield from (
                parameters(f"{name}.{member}", value)
                if inspect.isroutine(value) and callable(value)
                else [f"{name}.{member}"]
            )


def public_api():
    for prefix, module in (("", sec), ("simulate.", sec.simulate)):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value):
                yield from members(prefix + name, value)
            else:
                yield from parameters(prefix + name, value) if callable(value) else [prefix + name]
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            yield from (f"sphere-ec {name} {flag}" for flag in (*option.opts, *option.secondary_opts))


def test_nothing_has_changed_or_gone_and_additions_are_recorded():
    assert sorted(public_api()) == sorted(RECORD.read_text().splitlines())


def test_every_public_name_is_in_the_manual():
    page = (Path(__file__).parents[2] / "docs/api.md").read_text()
    names = {line.partition("(")[0].replace(" ", ".").rpartition(".")[2] for line in public_api()}
    assert {name for name in names if name not in page} <= {"__call__", "files"}


if __name__ == "__main__":
    recorded = RECORD.read_text().splitlines()
    RECORD.write_text("\n".join(dict.fromkeys([*recorded, *public_api()])) + "\n")
