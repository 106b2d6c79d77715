"""Fields that come one piece at a time: arrays, files, or draws that are made where they are needed."""

from __future__ import annotations

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, replace
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import Fields, check_fields
from sphere_ec.domains.sphere import Sphere, nside_of
from sphere_ec.errors import InputError
from sphere_ec.io.content import Options
from sphere_ec.io.loading import is_readable
from sphere_ec.io.reading import read_onto
from sphere_ec.io.repeats import note_repeats
from sphere_ec.io.sidecars import files_behind

# The options that every checkpoint's key holds. Others enter it only when they are set, so that keys last.
_ALWAYS = ("column", "nside", "nest", "samples", "many")


class Draws(ABC):
    """A sequence of fields that can hand out small, picklable draws in their place."""

    @abstractmethod
    def _draws(self) -> Iterator[Draw]: ...


class Draw(ABC):
    """How to make one field."""

    @abstractmethod
    def make(self, domain: Domain, *, polarized: bool = False) -> Array:
        """The field, or Q and U, for that domain."""

    @abstractmethod
    def identity(self) -> str:
        """A text that is the same exactly when the field is."""

    def with_pixel_window(self) -> Draw | None:
        """The same draw as the mean over each pixel, if it is a sky that has the values at their centres."""
        return None


def _are_paths(source: Any) -> bool:
    is_pair = isinstance(source, tuple | list) and len(source) == 2
    return is_pair and all(isinstance(item, str | os.PathLike) for item in source)


@dataclass(frozen=True)
class FieldPiece:
    """One field or several, with the name that messages give it."""

    name: str
    source: Any
    options: Options = Options()  # noqa: RUF009 (it is frozen)

    def load(self, domain: Domain) -> Fields:
        """Read or make the fields, and check them."""
        source = self.source
        if isinstance(source, Draw):
            source = source.make(domain)
        elif is_readable(source):
            source = read_onto(source, domain, self.options, self.name)
        return check_fields(source, domain, name=self.name)

    def identity(self) -> str | None:
        """What changes whenever the fields do; None for an array in memory, which is not kept."""
        if isinstance(self.source, Draw):
            return self.source.identity()
        if _are_paths(self.source):
            identities = [replace(self, source=path).identity() for path in self.source]
            return None if None in identities else json.dumps(identities)
        if not isinstance(self.source, str):
            return None
        try:
            stats = [os.stat(path) for path in files_behind(Path(self.source))]
        except OSError:  # Reading it will say why.
            return None
        # The change time tells of a file that was rewritten and given its old modification time again.
        states = [[stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns] for stat in stats]
        defaults = vars(Options())
        options = {key: value for key, value in vars(self.options).items() if key in _ALWAYS or value != defaults[key]}
        return json.dumps([self.source, options, states])


def file_piece(path: str | os.PathLike[str], options: Options) -> FieldPiece:
    """A file, by its absolute path, since workers may have started in another folder."""
    return FieldPiece(os.fspath(path), os.path.abspath(os.path.expanduser(path)), options)


def as_piece(name: str, source: Any) -> FieldPiece:
    """A file, a pair of files of Q and U, or anything else under that name."""
    if isinstance(source, str | os.PathLike):
        return file_piece(source, Options())
    if _are_paths(source):
        files = [file_piece(path, Options()) for path in source]
        return FieldPiece(" and ".join(file.name for file in files), tuple(file.source for file in files))
    return FieldPiece(name, source)


@dataclass(frozen=True)
class Source:
    """Pieces, which can be gone through again unless they came from an iterator."""

    pieces: Iterable[FieldPiece]
    length: int | None
    # Whether a point missing from any piece leaves the domain, as in one array. In a stream it is an error.
    common: bool

    def held(self, *, copied: bool = False) -> Source:
        """The same, for work that needs more than one pass; `copied` if the caller's arrays may change first."""
        copied = copied or not isinstance(self.pieces, list)  # A generator may fill one buffer again and again.
        pieces = [
            replace(piece, source=piece.source.copy("K")) if copied and isinstance(piece.source, np.ndarray) else piece
            for piece in self.pieces
        ]
        return Source(pieces, len(pieces), self.common)

    def after(self, first: FieldPiece) -> Source:
        """The same, with one piece put before the others."""
        pieces = [first, *self.pieces] if isinstance(self.pieces, list) else chain([first], self.pieces)
        return Source(pieces, None if self.length is None else self.length + 1, self.common)


def _is_one_array(fields: Any, domain: Domain) -> bool:
    if isinstance(fields, list | tuple) and len(fields):
        first = fields[0]
        if is_readable(first) or isinstance(first, Draw) or _are_paths(first):
            return False
        return as_array(first, "the first field").ndim < len(domain.shape)
    return hasattr(fields, "__array__") or isinstance(fields, Mapping) or not isinstance(fields, Iterable)


def as_source(
    fields: Any, domain: Domain, *, name: str = "fields", split: bool = False, polarized: bool = False
) -> Source:
    """Tell an array from a stream. With `split`, an array is cut into pieces, to share out or to count."""
    if is_readable(fields):
        return Source([as_piece(name, fields)], 1, False)
    if isinstance(fields, np.ndarray) and fields.dtype.kind in "UO" and fields.ndim == 1:
        fields = list(fields)
    if not isinstance(fields, Draws) and _is_one_array(fields, domain):
        shape = as_array(fields, name).shape
        # Whether skies of another nside will do is for the task to say.
        are_skies = isinstance(domain, Sphere) and len(shape) == 2 + polarized and nside_of(shape[-1])
        if not split or not (are_skies or (shape[1:] == domain.shape and not polarized)) or not shape[0]:
            return Source([FieldPiece(name, fields)], 1, True)
        step = max(1, min(2**20 // domain._size, shape[0] // 16))
        parts = [FieldPiece(name, fields[start : start + step]) for start in range(0, shape[0], step)]
        return Source(parts, len(parts), True)
    length = len(fields) if isinstance(fields, Sized) else None
    if length == 0:
        raise InputError(f"{name} is empty: pass at least one field")
    if isinstance(fields, list | tuple):
        note_repeats(fields)
    items = fields._draws() if isinstance(fields, Draws) else fields
    pieces = map(as_piece, (f"{name}[{k}]" for k in count()), items)
    return Source(list(pieces) if isinstance(fields, list | tuple | Draws) else pieces, length, False)
