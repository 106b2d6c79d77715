"""Summaries kept on disk as they finish, so that a long run can resume.

Format 1: a JSON file for each piece, named by a hash of the piece and the settings, with the keys
`format_version`, `key` (that hash), `source`, `mean`, `variance`, `powers` and `steps`.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sphere_ec.errors import warn
from sphere_ec.estimators.sources import Piece, Recipe
from sphere_ec.estimators.summaries import Steps, Summaries, Summariser
from sphere_ec.io.files import atomic, companions, make_folder
from sphere_ec.results import plain

FORMAT_VERSION = 1


def _settings_hash(task: Summariser) -> str:
    fwhm = None if task.fwhm is None else np.ravel(task.fwhm).astype(float)
    digest = hashlib.sha256(json.dumps(plain([fwhm, task.curves])).encode())
    for array in (*task.domain._fingerprint(), *(vars(task.pointwise).values() if task.pointwise else ())):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _identity(piece: Piece) -> str | None:
    """What changes whenever the piece does; None for an array in memory, which is not kept."""
    if isinstance(piece.source, Recipe):
        return piece.source.identity()
    if not isinstance(piece.source, str):
        return None
    try:
        stats = [os.stat(path) for path in companions(Path(piece.source))]
    except OSError:  # Reading it will say why.
        return None
    # The change time tells of a file that was rewritten and given its old modification time again.
    states = [[stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns] for stat in stats]
    return json.dumps([piece.source, vars(piece.options), states])


def encode(summaries: Summaries) -> dict[str, Any]:
    """Summaries in the types of JSON, which keeps every digit of a float."""
    columns = {name: getattr(summaries, name) for name in ("mean", "variance", "powers")}
    return plain({"format_version": FORMAT_VERSION, **columns, "steps": [vars(s) for s in summaries.steps]})


def decode(record: dict[str, Any], name: str) -> Summaries:
    """The reverse of `encode`."""
    if record["format_version"] != FORMAT_VERSION:
        raise ValueError(f"its format is version {record['format_version']}")
    mean, variance, powers = (np.array(record[key], np.float64) for key in ("mean", "variance", "powers"))
    steps = [Steps(s["exponent"], np.array(s["positions"], int), np.array(s["jumps"], int)) for s in record["steps"]]
    return Summaries(mean, variance, powers, (name,) * len(mean), tuple(steps))


class Checkpoint:
    """A folder of summaries, which counts how many of them were used again."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder, self.reused = make_folder(folder), 0

    def _load(self, key: str, name: str) -> Summaries | None:
        path = self.folder / f"{key}.json"
        try:
            record = json.loads(path.read_bytes())
            return decode(record, name) if record["key"] == key else None
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError) as error:
            warn(f"the kept summary {path} cannot be used ({error}), so {name} is read again")
            return None

    def around(
        self,
        task: Summariser,
        pieces: Iterable[tuple[int, Piece]],
        compute: Callable[[Iterable[tuple[int, Piece]]], Iterator[tuple[int, Any]]],
    ) -> Iterator[tuple[int, Any]]:
        """Yield what is kept, and pass the other pieces to `compute`, keeping each result as it comes."""
        settings = _settings_hash(task)
        found: deque[tuple[int, Summaries]] = deque()
        keys: dict[int, str] = {}

        def is_new(numbered: tuple[int, Piece]) -> bool:
            position, piece = numbered
            if (identity := _identity(piece)) is None:
                return True
            key = hashlib.sha256((settings + identity).encode()).hexdigest()[:40]
            if (kept := self._load(key, piece.name)) is None:
                keys[position] = key
                return True
            found.append((position, kept))
            self.reused += 1
            return False

        for position, result in compute(filter(is_new, pieces)):
            if position in keys and isinstance(result, Summaries):
                record = encode(result) | {"key": keys[position], "source": result.names[0]}
                with atomic(self.folder / f"{keys[position]}.json", force=True) as temporary:
                    temporary.write_text(json.dumps(record))
            yield position, result
            while found:
                yield found.popleft()
        yield from found
