"""Where a column's values are found in the names of files.

Names and cells are split into runs of letters and of digits, so that s1 is in s01.mgh but not in s10.mgh. A column
must be found at one place in all the names, such as after "sub", so that subject 2 is not taken for run 2.
"""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from itertools import takewhile
from pathlib import Path

from sphere_ec.io.cells import MISSING
from sphere_ec.io.names import folded, names_ids, names_index, names_occasions, names_paths, names_subjects

Key = tuple[str, ...]
# ("after", a word), ("from the start", a count), ("from the end", a count) or ("anywhere", 0).
Place = tuple[str, str | int]

# What SPM and FSL number in the order of their making.
_COUNTERS = {"con", "beta", "spmt", "vol", "cope", "zstat", "tstat", "frame"}
_MOST_PLACES = 4


class Trust(IntEnum):
    """How unlikely it is that a column agrees with the names by chance."""

    NUMBER = 1  # numbers, under a name that says nothing
    LABEL = 2  # numbers under a name such as subject, or text without its prefix
    TEXT = 3
    PATH = 4


@dataclass(frozen=True)
class Clue:
    """One column's key for each row, and the key found in each file's name; None where there is none."""

    column: str
    rows: Sequence[Key | None]
    files: Sequence[Key | None]
    trust: Trust
    # One point if the column is named as an ID is, and two if the word before its key is like its name.
    aptness: int = 0
    loosened: bool = False
    doubtful: bool = False


def tokens(text: str) -> Key:
    """Runs of letters and of digits, without padding."""
    return tuple(token.lstrip("0") or "0" for token in re.findall(r"\d+|[^\W\d_]+", folded(text)))


def _keys(cells: Sequence[str]) -> list[Key]:
    # pandas saves 12 as 12.0 in a column with gaps.
    known = {cell: tokens(re.sub(r"^(\d+)[.,]0$", r"\1", cell)) for cell in set(cells) if cell.lower() not in MISSING}
    return [known.get(cell, ()) for cell in cells]


def _are_numbers(keys: list[Key]) -> bool:
    return all(word.isdecimal() for key in set(keys) for word in key)


def _n_shared(keys: list[Key]) -> int:
    """The number of tokens with which all the keys start."""
    return sum(1 for _ in takewhile(lambda words: len(set(words)) == 1, zip(*keys, strict=False)))


def _trimmed(keys: list[Key]) -> list[Key]:
    """Without what all the keys start or end with, such as a prefix, a folder or an extension."""
    filled = list(set(keys) - {()})
    if len(filled) < 2:
        return keys
    room = min(map(len, filled)) - 1
    end = min(room, _n_shared([key[::-1] for key in filled]))
    start = min(room - end, _n_shared(filled))
    return [key[start : len(key) - end] for key in keys]


def _is_like(word: str, column: str) -> bool:
    """Whether a word in a file's name could stand for the column, as ses does for session."""
    if names_subjects(column) and names_subjects(word):
        return True
    if word == "ses" and folded(column).startswith(("visit", "wave", "time", "tp")):
        return True
    return any(part.startswith(word) or word.startswith(part) for part in tokens(column) if len(part) > 1)


def _longest(keys: set[Key]) -> Key | None:
    """sub-01b holds sub-01 too, and is itself. None if two are as long."""
    if len(keys) == 1:
        return next(iter(keys))
    longest = [key for key in keys if len(key) == max(map(len, keys))]
    return longest[0] if len(longest) == 1 else None


class Names:
    """The names of distinct files, indexed by their tokens."""

    def __init__(self, files: Sequence[str]) -> None:
        self._paths = [(os.path.realpath(os.path.expanduser(file)),) for file in files]
        self._basenames = {os.path.basename(file) for file in files}
        self._tokens = [tokens(file) for file in files]
        # The many columns of a questionnaire all hold the same few values.
        self._remembered = cache(self._found)
        self._index: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for file, words in enumerate(self._tokens):
            for at, word in enumerate(words):
                self._index[word].append((file, at))

    def _occurrences(self, key: Key, *, glued: bool) -> Iterator[tuple[int, int, str]]:
        """The file, the position, and the word before. If `glued`, letters may be joined to the key's front."""
        glued = glued and len(key) > 1 and key[0].isalpha()
        rarest = min(range(glued, len(key)), key=lambda k: len(self._index.get(key[k], ())))
        for file, at in self._index.get(key[rarest], ()):
            words, start = self._tokens[file], at - rarest
            if start < 0 or words[start + 1 : start + len(key)] != key[1:]:
                continue
            if words[start] == key[0]:
                yield file, start, words[start - 1] if start else ""
            elif glued and words[start].endswith(key[0]):
                yield file, start, words[start].removesuffix(key[0])

    def _found(self, keys: frozenset[Key], glued: bool) -> dict[Place, tuple[Key | None, ...]]:
        """For each place, the key that each file has there."""
        hits: dict[Place, dict[int, set[Key]]] = defaultdict(lambda: defaultdict(set))
        for key in sorted(filter(None, keys)):
            for file, start, before in self._occurrences(key, glued=glued):
                places: list[Place] = [("from the start", start)]
                places += [("from the end", len(self._tokens[file]) - start - len(key))]
                places += [("after", before)] * before.isalpha()
                places += [("anywhere", 0)] * (len(key) > 1 or not key[0].isdecimal())
                for place in places:
                    hits[place][file].add(key)
        count, found = len(self._tokens), {}
        for place, held in hits.items():
            # What all the names share, such as a folder called study_1, tells none of them apart.
            shared = set.intersection(*held.values()) if len(held) == count else set()
            found[place] = tuple(_longest(held[k] - shared or held[k]) if k in held else None for k in range(count))
        return found

    def _exact(self, column: str, cells: Sequence[str], folder: Path) -> list[Clue]:
        """Paths from here, or from the table's own folder."""
        if self._basenames.isdisjoint(re.split(r"[\\/]", cell)[-1] for cell in set(cells)):
            return []
        clues = []
        for base in (Path(), folder):
            paths = (os.path.expanduser(cell.replace("\\", "/").replace("\0", "")) for cell in cells)
            rows = [(os.path.realpath(base / path),) for path in paths]
            listed = set(rows)
            files = [path if path in listed else None for path in self._paths]
            clues += [Clue(column, rows, files, Trust.PATH)] * any(files)
        return clues

    def _clue(self, column: str, keys: list[Key], files: Sequence[Key | None], words: set[str], loosened: bool) -> Clue:
        """`words` are those that come before the key in every name."""
        is_like = any(_is_like(word, column) for word in words)
        is_id = names_ids(column) or names_paths(column)
        if not loosened and not _are_numbers(keys):
            trust = Trust.TEXT
        else:
            trust = Trust.LABEL if loosened or is_id or is_like or names_occasions(column) else Trust.NUMBER
        doubtful = trust == Trust.NUMBER or (loosened and bool(words & _COUNTERS))
        return Clue(column, [key or None for key in keys], files, trust, is_id + 2 * is_like, loosened, doubtful)

    def clues(self, column: str, cells: Sequence[str], folder: Path) -> list[Clue]:
        """The likeliest ways in which a column of a table in `folder` names the files."""
        is_measure = any(re.fullmatch(r"-\d+|-?\d*[.,]\d*[1-9]\d*", cell) for cell in cells[:50])
        if is_measure and not (names_ids(column) or names_occasions(column) or names_index(column)):
            return []
        literal = _keys(cells)
        ends = (
            _keys([re.split(r"[\\/]", cell)[-1] for cell in cells]) if re.search(r"[\\/]", "".join(cells)) else literal
        )
        forms = [(literal, False), (ends, False), (_trimmed(literal), True), (_trimmed(ends), True)]
        clues: dict[tuple[Key | None, ...], Clue] = {}
        for keys, loosened in (form for k, form in enumerate(forms) if form not in forms[:k]):
            if loosened and _are_numbers(literal):
                continue
            words: dict[tuple[Key | None, ...], set[str]] = defaultdict(set)
            for (kind, word), files in self._remembered(frozenset(keys), loosened).items():
                words[files] |= {str(word)} if kind == "after" else set()
            for found, before in words.items():
                clues.setdefault(found, self._clue(column, keys, found, before, loosened))

        def promise(clue: Clue) -> tuple[int, ...]:
            return sum(map(bool, clue.files)), clue.aptness, len(set(clue.files)), clue.trust

        kept = filter(_is_telling, clues.values())
        return self._exact(column, cells, folder) + sorted(kept, key=promise, reverse=True)[:_MOST_PLACES]


def _is_telling(clue: Clue) -> bool:
    """Whether the column's values are found too often, and vary too much, for chance."""
    found = list(filter(None, clue.files))
    in_few_files = 2 * len(found) < min(len(clue.files), len(clue.rows))
    few_values = len(set(found)) < 0.7 * min(len(clue.files), len(set(clue.rows)))
    if clue.trust == Trust.NUMBER and (in_few_files or few_values):
        return False
    # A number that is the same in every name counts only where it is labelled, as in ses-1.
    return len(set(found)) > 1 or (bool(found) and (clue.trust == Trust.TEXT or clue.aptness > 1))
