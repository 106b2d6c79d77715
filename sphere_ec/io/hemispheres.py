"""Left and right: telling them from file names, and joining them end to end."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from sphere_ec.errors import InputError, warn
from sphere_ec.io.content import LEFT, RIGHT

_TAG = re.compile(r"(?<![A-Za-z0-9])(lh|rh|LH|RH|hemi-[LR]|(?<=\.)[LR](?=\.))(?![A-Za-z0-9])")
_WORD = re.compile(r"(?<![A-Za-z])(left|right|[LR])(?![A-Za-z0-9])", re.IGNORECASE)


def side_in_name(name: str, *, loosely: bool = False) -> str | None:
    """The hemisphere that a name's tag gives. Plain words could mean a task, and count only `loosely`."""
    base = Path(name).name
    tags = _TAG.findall(base) or (_WORD.findall(base) if loosely else [])
    sides = {LEFT if tag.lower().removeprefix("hemi-")[0] == "l" else RIGHT for tag in tags}
    return sides.pop() if len(sides) == 1 else None


def without_side(name: str) -> str:
    """A name that both hemispheres of one subject share."""
    path = Path(name)
    return str(path.parent / (_TAG if _TAG.search(path.name) else _WORD).sub("", path.name))


def pairs_of(names: Sequence[str], sides: Sequence[str | None]) -> list[tuple[int, int]]:
    """The positions of each subject's left and right files, in the order of the left ones."""
    sides = [side or side_in_name(name, loosely=True) for name, side in zip(names, sides, strict=True)]
    if len(names) == 2 and sides[0] != RIGHT and sides[1] != LEFT:
        if sides == [None, None]:
            warn(f"took {names[0]} to be the left hemisphere and {names[1]} the right")
        return [(0, 1)]
    if None in sides:
        raise InputError(
            f"{names[sides.index(None)]} holds one hemisphere, but does not say which: name the files lh.* and rh.*, "
            "or pass (left, right) pairs"
        )
    lefts, rights = ([k for k, side in enumerate(sides) if side == wanted] for wanted in (LEFT, RIGHT))
    if len(lefts) == len(rights) == 1:
        return [(lefts[0], rights[0])]
    partners = {without_side(names[k]): k for k in rights}
    pairs = [(k, partners.pop(without_side(names[k]), -1)) for k in lefts]
    if alone := [left for left, right in pairs if right < 0] + list(partners.values()):
        raise InputError(
            f"{names[alone[0]]} has no file of the same name for the other hemisphere: add it, give one "
            "hemisphere's mesh, or pass (left, right) pairs"
        )
    return pairs
