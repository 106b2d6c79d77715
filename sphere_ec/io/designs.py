"""The design files of FSL and FreeSurfer, as named columns."""

from __future__ import annotations

from dataclasses import dataclass, field

from sphere_ec.errors import InputError, counted, warn
from sphere_ec.io.cells import first_word, is_number, read_words
from sphere_ec.io.files import File, blaming

LIMIT = 2**24


@dataclass(frozen=True)
class Stated:
    """A table that brings its own model: a formula, and the order of its groups."""

    names: list[str]
    rows: list[list[str]]
    formula: str
    levels: dict[str, list[str]] = field(default_factory=dict)


def _is_fsl(file: File) -> bool:
    return first_word(file).startswith(("/num", "/matrix", "/ppheights", "/contrastname"))


def _fsl_matrix(lines: list[list[str]]) -> list[list[str]]:
    cards = {line[0].lower(): line[1:] for line in lines if line[0].startswith("/")}
    rows = [line for line in lines if not line[0].startswith("/")]
    if "/matrix" not in cards or not rows:
        raise InputError("it is in FSL's format, but has no /Matrix: it may be cut short")
    width = int(cards.get("/numwaves", [len(rows[0])])[0])
    count = int(cards.get("/numpoints", cards.get("/numcontrasts", [len(rows)]))[0])
    if len(rows) != count or any(len(row) != width for row in rows):
        raise InputError(f"its FSL header promises {counted(count, 'row')} of {width} values, but they are not there")
    return rows


def _fsl(lines: list[list[str]]) -> Stated:
    if any(line[0].lower() == "/numcontrasts" for line in lines):
        raise InputError("it holds FSL's contrasts: give it as --contrast, and design.mat as --design")
    rows = _fsl_matrix(lines)
    names = [f"EV{k + 1}" for k in range(len(rows[0]))]
    return Stated(names, rows, " + ".join(["0", *names]))


def _fsgd(lines: list[list[str]], name: object) -> Stated:
    """Its model is mri_glmfit's default: an offset and a slope for each class, in the file's order."""
    tagged: dict[str, list[list[str]]] = {}
    for tag, *words in lines:
        tagged.setdefault(tag.lower(), []).extend([words] * bool(words))
    classes = [words[0] for words in tagged.get("class", [])]
    variables, rows = tagged.get("variables", [[]])[0], tagged.get("input", [])
    for row in rows:
        if len(row) != 2 + len(variables) or row[1] not in classes:
            raise InputError(
                f"its FSGD line 'Input {' '.join(row)[:60]}' must hold a subject, one of the classes "
                f"{', '.join(classes)} and {counted(len(variables), 'number')}"
            )
    if tagged.get("rescaleflag") == [["1"]]:
        warn(f"did not follow the ReScaleFlag of {name}: slopes are in the variables' own units")
    slopes = [f"center(`{v}`)" if tagged.get("demeanflag") == [["1"]] else f"`{v}`" for v in variables]
    slopes = [slope.replace("`", "") if v.isidentifier() else slope for slope, v in zip(slopes, variables, strict=True)]
    several = len({row[1] for row in rows}) > 1
    terms = ["0", "class", *(f"class:{slope}" for slope in slopes)] if several else ["1", *slopes]
    return Stated(["fsid", "class", *variables], rows, " + ".join(terms), {"class": classes})


def read_stated(file: File) -> Stated | None:
    """FSL's design.mat or FreeSurfer's FSGD; None for any other file."""
    if file.head.startswith(b"MATLAB"):
        raise InputError("it is a MATLAB file, not FSL's design.mat: save the design as CSV, with writetable")
    if _is_fsl(file):
        return _fsl(read_words(file, LIMIT))
    return _fsgd(read_words(file, LIMIT), file.path) if first_word(file) == "groupdescriptorfile" else None


def read_contrast(path: object) -> str:
    """The weights in FreeSurfer's .mtx, whose rows make one F; or in FSL's .con, if it holds one contrast."""
    file = File.at(path)
    with blaming(file.path, "a contrast"):
        lines = read_words(file, LIMIT)
        rows = _fsl_matrix(lines) if _is_fsl(file) else lines
        if not rows or not all(is_number(cell) for row in rows for cell in row):
            raise InputError("it must hold the weights of a contrast, and nothing else")
        weights = [",".join(f"{float(cell):.12g}" for cell in row) for row in rows]
        if _is_fsl(file) and len(rows) > 1:
            raise InputError(f"it holds {len(rows)} contrasts: give one as --contrast, from {' or '.join(weights[:9])}")
    return ";".join(weights)
