"""The names of an atlas's regions, from a table that lies beside it."""

from __future__ import annotations

import html
import os
import re
from collections.abc import Collection
from itertools import takewhile
from pathlib import Path

from sphere_ec.errors import InputError, warn
from sphere_ec.io.cells import is_comment, is_number, read_cells, read_words
from sphere_ec.io.designs import LIMIT
from sphere_ec.io.files import File, blaming
from sphere_ec.io.names import folded

_ENDINGS = (".tsv", ".csv", ".txt", ".xml", ".ctab", "_labels.tsv", "_labels.csv", "_labels.txt", "_LUT.txt")
_NAME = re.compile(r"((region|roi|label|structure)_?)?name|region|roi|structure|label")
_BACKGROUND = re.compile(r"background|unknown|unlabell?ed|none|medial_?wall|\?+")
_FSL_LABEL = re.compile(r'<label\b[^>]*\bindex="(\d+)"[^>]*>([^<]*)<')
_AAL_LABEL = re.compile(r"<index>\s*(\d+)\s*</index>\s*<name>([^<]*)<")


def _candidates(atlas: Path) -> list[Path]:
    whole = atlas.name.removesuffix(".gz")
    stem = Path(whole).stem
    names = [f"{start}{ending}" for start in (stem, whole) for ending in _ENDINGS]
    if stem.endswith("dseg"):  # In BIDS one table serves every space and resolution.
        names += [re.sub(r"_(space|res|den)-[a-zA-Z0-9]+", "", stem) + ".tsv", "dseg.tsv"]
    paths = [atlas.with_name(name) for name in names]
    if fsl := re.match(r"(.+)-maxprob-thr\d+-\dmm", stem):
        family = fsl[1].replace("-cort", "-Cortical").replace("-sub", "-Subcortical")
        paths.append(atlas.absolute().parent.parent / f"{family}.xml")
    if re.search("aseg|wmparc", stem) and "FREESURFER_HOME" in os.environ:
        paths.append(Path(os.environ["FREESURFER_HOME"], "FreeSurferColorLUT.txt"))
    return paths


def _from_xml(file: File) -> dict[int, str]:
    """FSL's or AAL's. The images of FSL's probabilistic atlases number their regions from 1, and its tables from 0."""
    text = file.content(LIMIT).decode(errors="replace")
    # Some of FSL's own files say "Probabalistic".
    shift = bool(re.search(r"<type>\s*(probab|statistic)", text, re.IGNORECASE))
    labels = _FSL_LABEL.findall(text) or _AAL_LABEL.findall(text)
    return {int(index) + shift: html.unescape(name).strip() for index, name in labels}


def _from_words(lines: list[list[str]]) -> list[list[str]]:
    """Rows in which the words of a name are one cell, between the numbers that every row starts and ends with."""
    first = int(all(line[0].isdecimal() for line in lines[1:]))
    last = min((sum(1 for _ in takewhile(is_number, line[:first:-1])) for line in lines[1:]), default=0)
    names = [" ".join(line[first : len(line) - last]) for line in lines]
    if last == 1 and 2 * len(set(names)) <= len(names):  # As in "Network 1".
        return [[*line[:first], " ".join(line[first:])] for line in lines]
    return [[*line[:first], name, *line[len(line) - last :]] for line, name in zip(lines, names, strict=True)]


def _from_list(names: list[str], values: Collection[int]) -> dict[int, str]:
    """Names without numbers, from 1 or from the background. A cropped atlas may lack the last regions."""
    if names and _NAME.fullmatch(folded(names[0])):
        names = names[1:]
    if names and _BACKGROUND.fullmatch(folded(names[0])):
        return dict(enumerate(names))
    highest = max(values, default=0)
    if len(names) == highest + 1:
        raise InputError(
            f"it has {len(names)} names for labels up to {highest}, so {names[0]!r} could be 0 or 1: put each one's "
            "number before it"
        )
    return dict(enumerate(names, 1)) if len(names) == highest else {}


def _from_rows(rows: list[list[str]], values: Collection[int]) -> dict[int, str]:
    """The numbers are the column that holds most of the atlas's `values`."""
    has_numbers = [any(map(str.isdecimal, row)) for row in rows]
    if not any(has_numbers):
        return _from_list([" ".join(row) for row in rows], values)
    header = [] if has_numbers[0] else [folded(cell) for cell in rows[0]]
    rows = [row for row, found in zip(rows, has_numbers, strict=True) if found]
    columns = list(zip(*rows, strict=False))
    numbers = [k for k, column in enumerate(columns) if all(map(str.isdecimal, column))]
    texts = [k for k, column in enumerate(columns) if not all(map(is_number, column))]
    if not numbers or not texts:
        return {}
    # A first column with no name counts the rows of a table saved by pandas.
    key = max(numbers, key=lambda k: (len(set(map(int, columns[k])) & set(values)), header[k : k + 1] != [""]))
    named = sorted(
        (k for k in texts if k < len(header) and _NAME.fullmatch(header[k])), key=lambda k: "name" not in header[k]
    )
    name = named[0] if named else max(texts, key=lambda k: len("".join(set(columns[k]))))
    return dict(zip(map(int, columns[key]), columns[name], strict=True))


def _legend(path: Path, values: Collection[int]) -> dict[int, str]:
    file = File.at(path)
    with blaming(path, "a table of regions"):
        if file.suffix == ".xml":
            return _from_xml(file)
        if file.suffix in (".tsv", ".csv") or b"\t" in file.head:
            return _from_rows([row for row in read_cells(file, LIMIT).rows if not is_comment(row)], values)
        return _from_rows(_from_words(read_words(file, LIMIT)), values)


def legend_beside(atlas: str, values: Collection[int]) -> dict[int, str]:
    """A name for each of the `values` that a table beside the atlas names. It warns of those that have none."""
    for path in filter(Path.is_file, _candidates(Path(atlas).expanduser())):
        try:
            legend = _legend(path, values)
        except InputError as error:
            warn(f"took no names of regions from {error}")
            continue
        if lacking := sorted(set(values) - set(legend)):
            if len(lacking) == len(values):
                continue
            warn(f"{path} has no name for {len(lacking)} of the regions of {atlas}, such as {lacking[0]}")
        return legend
    example = _candidates(Path(atlas))[0].name
    warn(f"{atlas} does not name its regions, so they go by number: list each index and name beside it, in {example}")
    return {}
